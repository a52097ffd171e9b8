"""The check that the columns and rows which a reading leaves out hold no part of the system.

Whatever the layout, a part that is lost in silence gives a wrong system, so the table is refused.
Other data may look like classes by chance, as small numbers do if the classes are numbered. Where
that may be so, the table is read with a warning.
"""

import re

from .cells import cell_label, header_key, is_nil, is_number
from .columns import MOSTLY, Columns, continues_count, counts_rows
from .layout import Column, Table
from .options import Options
from .sheets import Row

_STEP = re.compile(r"[+-]\d( \w+)?|0")  # a move that is printed as -1, or as +2 classes


class Unused:
    """What a reading leaves out of a table."""

    def __init__(self, table: Table, columns: Columns, options: Options) -> None:
        self.table = table
        self.options = options
        self.label = columns.label or columns.amount
        self.amount = columns.amount
        self.rules = columns.rules.columns
        self.used = columns.used()
        self.classes = {cell_label(cell): i for i, cell in enumerate(self.label.cells) if cell}
        self.shapes = set(map(_shape, self.classes))
        self.warnings: list[str] = []

    def check(self) -> list[str]:
        """Refuse the table if a part of the system is left out; return a warning for each doubt."""
        for column in (c for c in self.table.columns if c not in self.used):
            self._check_split_cells(column)
            if column.role != "notes":
                self._check_second_block(column)
                self._check_surcharges(column)
                self._check_classes(column)
        # Without rules, a first class that lacks its number is taken for a row of the header.
        header = [] if self.rules else self.table.header[-1:]
        for row in filter(Row.filled, [*self.table.skipped_rows(), *header]):
            self._check_row(row)
        return self.warnings

    def _report(self, finding: str, certain: bool) -> None:
        if certain:
            raise self.table.refusal(finding)
        self.warnings.append(f"{finding[0].upper()}{finding[1:]}.")

    def _check_split_cells(self, column: Column) -> None:
        """Look for a class that has been pushed out of the columns of the rules."""
        if self.options.after or any(c.number > column.number for c in self.used):
            return
        width = max((len(row.cells) for row in self.table.header), default=0)
        for i, cell in enumerate(column.cells):
            shifted = self.table.sheet.delimiter and len(self.table.rows[i].cells) > width
            if (shifted or not column.title) and cell_label(cell) in self.classes:
                cause = "a header is missing, or an unquoted decimal comma has split a cell"
                raise column.error(f"{cell!r:.40} stands beyond the columns in use; {cause}", i)

    def _check_second_block(self, column: Column) -> None:
        """Look for further classes, under the same headers or with amounts of their own."""
        filled = [cell_label(cell) for cell in column.cells if cell]
        new = [label for label in filled if label not in self.classes]
        if column.repeats() or len(new) <= MOSTLY * len(filled):
            return
        repeated = _heading(column) == _heading(self.label) != ""
        places = column.number + 1, column.number + self.amount.number - self.label.number
        free = (c for c in self.table.columns if c not in (column, *self.used))
        rows = list(map(bool, column.cells))
        priced = [c for c in free if c.number in places and list(map(is_number, c.cells)) == rows]
        echoed = any(_echoes(column) and _echoes(amounts) for amounts in priced)
        alike = not (self.shapes - {"9"}).isdisjoint(map(_shape, new))
        if repeated or echoed or (priced and (alike or counts_rows([*self.classes, *new]))):
            finding = f"column {column} seems to start a second block of classes"
            self._report(f"{finding}; put it under the first", repeated or not column.title)

    def _check_surcharges(self, column: Column) -> None:
        """Look for numbers that stand only beside the classes that have no discount."""
        # A 1 may mark the entry class.
        rows = [i for i, c in enumerate(column.cells) if is_number(c) and c not in ("0", "0%", "1")]
        beside = [self.amount.cells[i] for i in rows]
        if beside and not re.search("[1-9]", "".join(beside)):
            finding = f"column {column} has numbers where column {self.amount.number} has none"
            advice = "discounts beside surcharges need both the discount and the loading option"
            self._report(f"{finding}; {advice}", certain=any(map(is_nil, beside)))

    def _check_classes(self, column: Column) -> None:
        """Look for classes other than each row's own, and for moves that are written otherwise."""
        worded = [cell_label(cell) for cell in column.cells if any(map(str.isalnum, cell))]
        found = [label for label in worded if label in self.classes]
        if worded == ["1"] and not (column.claims or self.options.down):
            return  # it marks a row, such as that of the entry class
        numbered = all(label.lstrip("-").isdecimal() for label in found)
        # Numbers are classes by chance, unless they repeat and few other numbers are among them.
        likely = column.repeats() and len(found) > MOSTLY * sum(map(is_number, worded))
        enough = len(found) > 1 and (likely or not numbered)
        if not enough and found != worded:
            mistyped = continues_count(column, self.rules) and not self.options.after
            steps = all(map(_STEP.fullmatch, worded)) and set(worded) != {"0"}
            if column.repeats() and (mistyped or steps):
                self._report(f"column {column} looks like rules, but was not used", certain=False)
        elif any(self._moves(column).values()):
            if len(set(worded)) == len(column.cells):
                self._check_second_order(column)
            elif self.options.up or self.options.down:
                self._check_overridden(column, numbered)
            elif not self.options.after:
                self._check_further_rules(column, numbered)

    def _moves(self, column: Column) -> dict[int, int]:
        """Return, for each row in which a column names a class, how many rows away that is."""
        labels = enumerate(map(cell_label, column.cells))
        return {i: self.classes[label] - i for i, label in labels if label in self.classes}

    def _check_second_order(self, column: Column) -> None:
        """Judge a second list of the classes, to which the amounts or rules after it may belong."""
        following = [c for c in (self.label, self.amount, *self.rules) if c.number > column.number]
        leads = min(following, key=lambda c: c.number, default=self.label) is not self.label
        # A count of the rows, or of claim-free years, may happen to use the same numbers.
        by_chance = counts_rows(column.cells) and _heading(self.label) not in _heading(column)
        if leads or not by_chance:
            finding = f"column {column} lists the classes in another order"
            self._report(f"{finding}; give each class a single row", leads and not by_chance)

    def _check_overridden(self, column: Column, numbered: bool) -> None:
        """Judge printed moves where an option adds moves of its own."""
        moves = self._moves(column)
        ends = 0, len(column.cells) - 1
        down = 0 if self.options.up else self.options.down or 0
        agree = all(abs(n) == down or (abs(n) < down and i + n in ends) for i, n in moves.items())
        # Beside rules that the user has named, those that lead the same way are another cover's.
        named = sum(sum(self._moves(rule).values()) for rule in self.rules)
        if not agree and not (self.options.after and named * sum(moves.values()) > 0):
            finding = f"column {column} prints moves that the up or down option overrides"
            certain = not self.options.after and (len(moves) > 1 or not numbered)
            self._report(f"{finding}; fill in that column and leave out the option", certain)

    def _check_further_rules(self, column: Column, numbered: bool) -> None:
        """Judge next classes beside rules that were found without the user's help."""
        if numbered and all(rule.number > column.number + 1 for rule in self.rules):
            return  # numbers that describe the classes, such as a zone or an excess
        # Headers such as after_0 and after_1 name the rules, so other data may stand before them.
        before = all(rule.role == "claims" and rule.number > column.number for rule in self.rules)
        certain = not before and (not numbered or column.title[:1].isdecimal())
        finding = f"column {column} looks like rules, but was not used"
        self._report(f"{finding}; fill it in, or list the rules with the after option", certain)

    def _check_row(self, row: Row) -> None:
        """Look for a label like those of the classes, or for an amount with rules."""
        label = cell_label(row.at(self.label.number - 1))
        finding = f"row {row.name} ({row.filled()[0]!r:.40}) looks like a class, but was not read"
        if any(row.cells == header.cells for header in self.table.header):
            if row is not self.table.sheet.rows[0] and _shape(label) in self.shapes:
                self._report(finding, certain=not self.rules)
            return
        cells = [cell_label(cell) for cell in row.filled()]
        new = cells[0] not in self.classes and _shape(cells[0]) in self.shapes
        priced = any(map(str.isdigit, row.at(self.amount.number - 1)))
        has_rules = all(cell_label(row.at(c.number - 1)) in self.classes for c in self.rules)
        if _shape(cells[0]) in self.shapes or (priced and has_rules):
            self._report(finding, certain=new and any(map(is_number, cells[1:])))


def _shape(label: str) -> str:
    """Return what labels such as "B1" and "M12", or "1 year" and "2 years", have in common."""
    letters = re.sub(r"(?<![^\W\d])[^\W\d](?![^\W\d])", "a", label)
    return re.sub(r"-?\d\d?\+?", "9", re.sub(r"s\b", "", letters))


def _heading(column: Column) -> str:
    """Return the lowest row of a header, without the ".1" that pandas adds to a repeated one."""
    return header_key(re.sub(r"\.\d$", "", "".join(column.parts[-1:])))


def _echoes(column: Column) -> bool:
    """Say whether a header ends in that of an earlier column, as "Malus class" does in "Class"."""
    earlier = (_heading(c) for c in column.table.columns if c.number < column.number)
    return _heading(column).endswith(tuple(filter(None, earlier)))
