"""The check that no part of a system is left out in silence.

An unused column could be a second block of classes, a second list of the classes, a rule or a
surcharge, and an unused row could be a class. Each gets a warning, unless its structure rules that
out. If it plainly is a part of the system, the table is refused.
"""

import re

import numpy as np

from .cells import cell_label, counts_rows, header_key, header_role, is_nil, is_number
from .columns import MOSTLY, Columns
from .layout import IF_HARMLESS, Column, Table
from .options import Options
from .sheets import Row

_BLOCK_WIDTH = 20  # columns from a label to its amount, so that a wide table is checked quickly
_BLOCK = f"may start a second block of classes. If so, put it under the first; {IF_HARMLESS}"
_ORDER = f"may list the classes in another order. If so, give each a single row; {IF_HARMLESS}"
_MOVES = f"may hold moves. If so, write the next class's label in every row; {IF_HARMLESS}"
_BOTH = "may hold surcharges or discounts. If so, give both the discount and the loading option"
_DASH = f"has a number beside a dash or 'Nil', so it {_BOTH}; if not, write 0 for the dash or 'Nil'"
_ROW = "was not read, but may be a class. If so, write it like the others; if not, delete it"


class Unused:
    """What a reading leaves out of a table."""

    def __init__(self, table: Table, columns: Columns, options: Options) -> None:
        self.table = table
        self.options = options
        self.label = columns.label or columns.amount
        self.amount = columns.amount
        self.rules = columns.rules.columns
        self.used = columns.used()
        self.unused = {c.number: c for c in table.columns if c not in self.used and any(c.cells)}
        self.numeric_rows = {number: _numeric_rows(c) for number, c in self.unused.items()}
        self.row_of_class = {cell_label(c): i for i, c in enumerate(self.label.cells) if c}
        self.class_keys = set(_keys(self.label))
        self.adds_rules = bool(options.up or options.down)
        self.lacks_rules = self.adds_rules or not self.rules or bool(columns.rules.first)
        self.warnings: dict[Column, str] = {}

    def check(self) -> list[str]:
        """Refuse the table if a part of the system is left out; return a warning for each doubt."""
        for column in self.unused.values():
            self._check_surcharges(column)
            if column.role == "notes":
                continue
            self._check_second_block(column)
            if column.cells in (self.label.cells, self.amount.cells):
                continue
            self._check_second_list(column)
            if self.lacks_rules:
                self._check_missing_rule(column)
            else:
                self._check_further_rule(column)
        row_warnings = [self._doubt_row(row) for row in self._possible_classes()]
        return [*self.warnings.values(), *row_warnings]

    def _doubt(self, column: Column, finding: str, certain: bool = False) -> None:
        if certain:
            raise self.table.refusal(f"column {column} was not used, but {finding}")
        self.warnings.setdefault(column, f"Column {column} was not used, but {finding}.")

    def _check_surcharges(self, column: Column) -> None:
        """Doubt a number beside a dash, and numbers that stand only beside a discount of 0."""
        rows = [i for i, cell in enumerate(column.cells) if re.search("[1-9]", cell)]
        amounts = [self.amount.cells[i] for i in rows]
        only_beside_zero = not re.search("[1-9]", "".join(amounts))
        figures = [column.cells[i] for i in rows if column.cells[i] != "1"]  # 1 may mark the entry
        has_figures = any(is_number(cell) or "%" in cell for cell in figures)
        if any(map(is_nil, amounts)) and not counts_rows(column.cells):
            # "Nil" says that there is no discount; a dash may also point to the other column.
            self._doubt(column, _DASH, only_beside_zero and not "".join(amounts).isalpha())
        elif only_beside_zero and has_figures and column.role != "notes":
            self._doubt(column, f"{_BOTH}; {IF_HARMLESS}")

    def _check_second_block(self, column: Column) -> None:
        """Doubt what a second block needs: distinct labels, and numbers in the same rows."""
        is_index = column.number == 1 and self.label.number == 2 and counts_rows(column.cells)
        is_amount = _has_amounts(column) and not _has_amounts(self.label)
        if column.repeats() or is_index or is_amount:
            return
        same_heading = _heading(column) == _heading(self.label) != ""
        if same_heading and set(_keys(column)) != self.class_keys:
            self._doubt(column, _BLOCK, certain=True)
        amounts = self._numbers_beside(column)
        if amounts:
            twin = column.number + self.amount.number - self.label.number
            runs_on = any(_continues(self.amount, c) for c in amounts if c.number == twin)
            self._doubt(column, _BLOCK, same_heading or runs_on or _continues(self.label, column))

    def _numbers_beside(self, column: Column) -> list[Column]:
        """Return the unused columns that have numbers in most of a column's rows, and no others."""
        rows = {i for i, cell in enumerate(column.cells) if cell}
        found = []
        for number in range(column.number - _BLOCK_WIDTH, column.number + _BLOCK_WIDTH + 1):
            other = self.unused.get(number)
            if other is None or other is column or set(other.cells) <= {"", *self.label.cells}:
                continue
            numeric = self.numeric_rows[number]
            if numeric <= rows and len(numeric) >= MOSTLY * len(rows):
                found.append(other)
        return found

    def _check_second_list(self, column: Column) -> None:
        """Doubt a second list of the classes, to which the columns after it may belong."""
        if not _all_differ(column):
            return
        is_complete = set(_keys(column)) == self.class_keys
        # A count of rows or of claim-free years may use the numbers of the classes by chance.
        is_count = counts_rows(column.cells) and _heading(column) != _heading(self.label)
        label_is_first = self.label.number == min(c.number for c in self.used)
        if is_count and label_is_first and not self._rules_look_reversed():
            return
        following = [c for c in self.used if c.number > column.number]
        next_used = min(following, key=lambda c: c.number, default=self.label)
        heads_others = next_used is not self.label
        if is_complete or (heads_others and self._names_classes(column)):
            self._doubt(column, _ORDER, is_complete and heads_others and not is_count)

    def _rules_look_reversed(self) -> bool:
        """Say whether a rule leads the first and the last row past each other."""
        return any(moves[0] - moves[-1] >= len(moves) for moves in map(self._moves, self.rules))

    def _check_further_rule(self, column: Column) -> None:
        """Beside complete rules, doubt a column of classes, or the rule for one claim more."""
        if _all_differ(column):
            return
        last = self.rules[-1]
        may_go_on = not any(count.or_more for count in last.claims)
        is_next = may_go_on and abs(column.number - last.number) == 1
        has_next_header = is_next and [n.number for n in column.claims] == [len(self.rules)]
        # Such a rule may be written as dashes, or with a word before the class, as in "Class B".
        last_words = {header_key(c.split()[-1]) for c in column.cells if c and not is_nil(c)}
        has_next_cells = is_next and last_words <= {"", *self.class_keys}
        holds_classes = has_next_cells or self._names_classes(column)
        if has_next_header or (holds_classes and not self.options.after):
            self._doubt(column, _MOVES, self._is_plain_rule(column) and column.number > last.number)

    def _check_missing_rule(self, column: Column) -> None:
        """Where a rule is missing, doubt words, and numbers that could be moves."""
        if self.options.after and self._is_other_cover(column):
            return
        # A move may be a class, the number in its label, its amount, or a small step.
        numbers = re.findall(r"\d+", " ".join(self.label.cells))
        possible = {*self.class_keys, *numbers, *_keys(self.amount), *"0123456789"}
        keys = {key.lstrip("+") for key in _keys(column)}
        could_be_moves = keys <= possible and not _all_differ(column)
        if not could_be_moves and not any(map(_is_word, column.cells)):
            return
        if self.adds_rules:
            longest = max(map(abs, self._moves(column)))
            may_agree = 0 < longest <= (self.options.down or 1)
            self._doubt(column, _MOVES, self._is_plain_rule(column) and not may_agree)
        else:  # the next refusal would advise up or down, which would override the column
            self._doubt(column, _MOVES, could_be_moves)

    def _is_other_cover(self, column: Column) -> bool:
        """Say whether a column is like one of the rules that the user chose in its place."""
        chosen_way = sum(sum(self._moves(rule)) for rule in self.rules)
        same_way = chosen_way * sum(self._moves(column)) > 0
        same_claims = bool(column.claims) and any(column.claims == r.claims for r in self.rules)
        return same_way or same_claims

    def _is_plain_rule(self, column: Column) -> bool:
        """Say whether a column holds nothing but classes, and the user has not left it out."""
        if self.options.after or _all_differ(column) or not self._names_classes(column):
            return False
        keys = _keys(column)
        return len(keys) > 1 and self.class_keys.issuperset(keys)

    def _names_classes(self, column: Column) -> bool:
        """Say whether most cells are classes. Numbers do not count, since that may be chance."""
        keys = _keys(column)
        found = [key for key in keys if key in self.class_keys]
        return len(found) > MOSTLY * len(keys) and not all(map(str.isdecimal, found))

    def _moves(self, column: Column) -> list[int]:
        """Return how many rows away each cell leads; 0 if it is no class."""
        labels = map(cell_label, column.cells)
        return [self.row_of_class.get(label, i) - i for i, label in enumerate(labels)]

    def _possible_classes(self) -> list[Row]:
        """Return the unread rows that are as wide as a class, apart from titles and headers."""
        rows = self.table.sheet.rows
        top = next((row for row in rows if len(row.filled()) > 1), self.table.rows[0])
        titles = rows[: rows.index(top)]
        headers = [row.cells for row in self.table.header]
        found = [r for r in self.table.skipped_rows() if r.cells not in headers and r not in titles]
        if self.rules:
            width = len({self.label, self.amount, *self.rules})
            return [row for row in found if len(_labels(row)) >= width]
        # No rule leads to a lost class here, so any row counts. A first class that has words for
        # its discount is taken for the header, or for its last row.
        for row in self.table.header[-1:]:
            roles = set(map(header_role, row.cells))
            is_header = roles & {"class", "level", "premium", "discount"} or row in (top, *titles)
            if row.at(self.label.number - 1) and not is_header:
                found = [row, *(other for other in found if other is not top)]
        return [row for row in found if _labels(row)]

    def _doubt_row(self, row: Row) -> str:
        """Return the warning for a row, or refuse it if it has an amount and is plainly a class."""
        name, *others = _labels(row)
        if self.rules:
            targets = [cell for cell in others if cell in self.row_of_class or cell == name]
            is_class = len(targets) >= len(self.rules)
        else:  # a class that has slipped into other columns
            is_class = not row.at(self.label.number - 1)
        finding = f"{row.name} ({name!r:.40}) {_ROW}"
        if is_class and any(map(is_number, others)) and not name.startswith("#"):
            raise self.table.refusal(f"row {finding}")
        return f"Row {finding}."


def _labels(row: Row) -> list[str]:
    """Return the cells of a row that hold more than marks."""
    return [cell_label(cell) for cell in row.filled() if header_key(cell)]


def _keys(column: Column) -> list[str]:
    """Return the cells without case and marks, apart from those that hold nothing else."""
    return [key for key in map(header_key, column.cells) if key]


def _numeric_rows(column: Column) -> set[int]:
    return {i for i, cell in enumerate(column.cells) if is_number(cell)}


def _all_differ(column: Column) -> bool:
    """Say whether all rows differ. That is no rule, since a rule leads two classes to one."""
    return all(column.cells) and not column.repeats()


def _is_word(cell: str) -> bool:
    return any(map(str.isalpha, cell)) or not (cell == "" or is_number(cell) or is_nil(cell))


def _has_amounts(column: Column) -> bool:
    """Say whether a column has a percentage, a decimal or a number above 99, unlike most labels."""
    figures = (cell_label(cell) for cell in column.cells if not _is_word(cell))
    return any(re.search(r"[%.,]|\d{3}", figure) for figure in figures)


def _continues(first: Column, second: Column) -> bool:
    """Say whether the numbers of a column run on from those of another, without a great leap."""
    texts = (" ".join(column.cells).replace(",", ".") for column in (first, second))
    before, after = (np.array(re.findall(r"-?\d+\.?\d*", text), float) for text in texts)
    if not (before.size and after.size):
        return False
    steps = np.diff([*before, *after])
    one_way = (steps >= 0).all() or (steps <= 0).all()
    return bool(one_way and 0 < abs(after[0] - before[-1]) <= 2 * np.ptp(before))


def _heading(column: Column) -> str:
    """Return the lowest row of a header, without the ".1" that pandas adds to a repeated one."""
    return header_key(re.sub(r"\.\d$", "", "".join(column.parts[-1:])))
