"""The check that no part of a system is left out in silence.

A column or row that a reading leaves out gets a warning, unless its structure shows that it cannot
be a part of the system. If it plainly is one, the table is refused.
"""

import re
from collections.abc import Iterator

import numpy as np

from .cells import cell_label, counts_rows, header_key, header_role, is_nil, is_number
from .columns import MOSTLY, Columns
from .layout import IF_HARMLESS, Column, Table
from .options import Options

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
        self.used = sorted(columns.used(), key=lambda column: column.number)
        self.left = [c for c in table.columns if c not in self.used and any(c.cells)]
        self.classes = {cell_label(cell): i for i, cell in enumerate(self.label.cells) if cell}
        self.keys = set(_keys(self.label))
        self.adds_rules = bool(options.up or options.down)
        self.lacks_rules = self.adds_rules or not self.rules or bool(columns.rules.first)
        # The rows in which each column has numbers, unless all of them are classes.
        others = (c for c in self.left if set(c.cells) - {"", *self.label.cells})
        self.priced = {c.number: (c, _numeric_rows(c)) for c in others}
        self.warnings: dict[Column, str] = {}

    def check(self) -> list[str]:
        """Refuse the table if a part of the system is left out; return a warning for each doubt."""
        for column in self.left:
            self._check_surcharges(column)
            if column.role == "notes":
                continue
            self._check_block(column)
            if column.cells not in (self.label.cells, self.amount.cells):
                self._check_order(column)
                self._check_moves(column)
        return [*self.warnings.values(), *self._check_rows()]

    def _doubt(self, column: Column, finding: str, certain: bool = False) -> None:
        if certain:
            raise self.table.refusal(f"column {column} was not used, but {finding}")
        self.warnings.setdefault(column, f"Column {column} was not used, but {finding}.")

    def _check_surcharges(self, column: Column) -> None:
        """Doubt a number beside a dash, and numbers that stand only beside a discount of 0."""
        rows = [i for i, cell in enumerate(column.cells) if re.search("[1-9]", cell)]
        beside = [self.amount.cells[i] for i in rows]
        only_at_zero = not re.search("[1-9]", "".join(beside))
        figures = [column.cells[i] for i in rows if column.cells[i] != "1"]  # 1 may mark the entry
        priced = any(is_number(cell) or "%" in cell for cell in figures)
        if any(map(is_nil, beside)) and not counts_rows(column.cells):
            self._doubt(column, _DASH, only_at_zero and not "".join(beside).isalpha())
        elif only_at_zero and priced and column.role != "notes":
            self._doubt(column, f"{_BOTH}; {IF_HARMLESS}")

    def _check_block(self, column: Column) -> None:
        """Doubt what a second block needs: distinct labels, and numbers in the same rows."""
        is_index = column.number == 1 == self.label.number - 1 and counts_rows(column.cells)
        if column.repeats() or is_index or (_has_amounts(column) and not _has_amounts(self.label)):
            return
        rows = {i for i, cell in enumerate(column.cells) if cell}
        near = range(column.number - _BLOCK_WIDTH, column.number + _BLOCK_WIDTH + 1)
        others = (self.priced[j] for j in near if j in self.priced and j != column.number)
        amounts = [c for c, own in others if own <= rows and len(own) >= MOSTLY * len(rows)]
        repeated = _heading(column) == _heading(self.label) != ""
        place = column.number + self.amount.number - self.label.number
        runs_on = any(_continues(self.amount, c) for c in amounts if c.number == place)
        if amounts or (repeated and set(_keys(column)) != self.keys):
            self._doubt(column, _BLOCK, repeated or runs_on or _continues(self.label, column))

    def _check_order(self, column: Column) -> None:
        """Doubt a second list of the classes, to which the amounts or the rules may belong."""
        complete = set(_keys(column)) == self.keys
        if not _is_list(column) or not (complete or self._names_classes(column)):
            return
        by_chance = counts_rows(column.cells) and _heading(column) != _heading(self.label)
        # Rules that belong to a reversed list would lead the first and last rows past each other.
        crossed = any(moves[0] - moves[-1] >= len(moves) for moves in map(self._moves, self.rules))
        if by_chance and not crossed and self.used[0] is self.label:
            return  # it counts the rows, or claim-free years
        following = next((c for c in self.used if c.number > column.number), self.label)
        leads = following is not self.label
        if leads or complete:
            self._doubt(column, _ORDER, leads and complete and not by_chance)

    def _check_moves(self, column: Column) -> None:
        """Doubt a column that could be a rule. The user may leave one out by naming the others."""
        keys = _keys(column)
        moves = self._moves(column)
        plain = self._names_classes(column) and self.keys.issuperset(keys) and len(keys) > 1
        plain &= not (self.options.after or _is_list(column))
        if not self.lacks_rules:
            if self._may_follow_rules(column):
                self._doubt(column, _MOVES, plain and column.number > self.rules[-1].number)
            return
        same_way = sum(moves) * sum(sum(self._moves(rule)) for rule in self.rules) > 0
        same_claims = any(column.claims == rule.claims != [] for rule in self.rules)
        if self.options.after and (same_way or same_claims):
            return  # it stands for one of the named rules, under another cover
        # A move may be a class, the number in its label, its amount, or a small step.
        numbers = re.findall(r"\d+", " ".join(self.label.cells))
        known = {*self.keys, *numbers, *_keys(self.amount), *"0123456789"}
        refers = not _is_list(column) and known.issuperset(key.lstrip("+") for key in keys)
        if refers or any(map(_is_word, column.cells)):
            agrees = 0 < max(map(abs, moves)) <= (self.options.down or 1)
            # Without up or down, the next refusal would advise one, and so override the column.
            self._doubt(column, _MOVES, plain and not agrees if self.adds_rules else refers)

    def _may_follow_rules(self, column: Column) -> bool:
        """Say whether a column names classes, or could be the rule for one claim more."""
        last = self.rules[-1]
        is_next = abs(column.number - last.number) == 1 and not any(n.or_more for n in last.claims)
        if is_next and [n.number for n in column.claims] == [len(self.rules)]:
            return not _is_list(column)
        # The cells may be dashes, or all end in a class, as "Class B" does.
        ends = {header_key(cell.split()[-1]) for cell in column.cells if cell and not is_nil(cell)}
        ends = ends if all(column.cells) else set(_keys(column))
        refers = self._names_classes(column) or (is_next and ends <= {"", *self.keys})
        return refers and not (self.options.after or _is_list(column))

    def _names_classes(self, column: Column) -> bool:
        """Say whether most cells are classes. Numbers do not count, since that may be chance."""
        keys = _keys(column)
        found = [key for key in keys if key in self.keys]
        return len(found) > MOSTLY * len(keys) and not all(map(str.isdecimal, found))

    def _moves(self, column: Column) -> list[int]:
        """Return how many rows away each cell leads; 0 if it is no class."""
        return [self.classes.get(cell_label(cell), i) - i for i, cell in enumerate(column.cells)]

    def _check_rows(self) -> Iterator[str]:
        """Doubt a row as wide as a class. If no rules show that one is missing, doubt any row."""
        rows = self.table.sheet.rows
        headers = [row.cells for row in self.table.header]
        top = next((row for row in rows if len(row.filled()) > 1), self.table.rows[0])
        titles = rows[: rows.index(top)]
        passed = [
            r for r in self.table.skipped_rows() if r.cells not in headers and r not in titles
        ]
        width = len({self.label, self.amount, *self.rules}) if self.rules else 1
        # A first class that lacks its number is taken for the header, or for its last row.
        for row in [] if self.rules else self.table.header[-1:]:
            known = {"class", "level", "premium", "discount"} & set(map(header_role, row.cells))
            if row.at(self.label.number - 1) and not known and row not in (top, *titles):
                passed = [row, *(other for other in passed if other is not top)]
        for row in passed:
            cells = [cell_label(cell) for cell in row.filled() if header_key(cell)]
            if len(cells) < width:
                continue
            targets = [cell for cell in cells[1:] if cell in self.classes or cell == cells[0]]
            has_rules = len(targets) >= len(self.rules) > 0
            shifted = not self.rules and not row.at(self.label.number - 1)
            text = f"{row.name} ({cells[0]!r:.40}) {_ROW}"
            if (has_rules or shifted) and any(map(is_number, cells[1:])) and cells[0][0] != "#":
                raise self.table.refusal(f"row {text}")
            yield f"Row {text}."


def _keys(column: Column) -> list[str]:
    """Return the cells without case and marks, apart from those that hold nothing else."""
    return [key for key in map(header_key, column.cells) if key]


def _numeric_rows(column: Column) -> set[int]:
    return {i for i, cell in enumerate(column.cells) if is_number(cell)}


def _is_list(column: Column) -> bool:
    """Say whether all rows differ. That is no rule, under which two classes lead to the same."""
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
