"""A system from a catalogue name, a file or a DataFrame.

A file or a DataFrame first becomes rows of text, which `parse` turns into a system. Whatever is
wrong or ambiguous is refused, with its place.
"""

from __future__ import annotations

import os
import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from ...common.checks import Floats, Integers, did_you_mean, format_list
from ...systems import memory
from ...systems.system import System
from . import account, delimited, layout, moves, premiums, sheets
from .catalogue import FOLDER, entries, nearest
from .cells import (
    cell_label,
    cell_text,
    column_labels,
    header_role,
    is_complete_header,
    is_number,
    spell_label,
)
from .columns import Columns, choose_columns
from .layout import Column, Table
from .options import Name, Options, Refusal, naming_file
from .sheets import Sheet
from .sources import read_sheet
from .unused import Unused

if TYPE_CHECKING:
    import pandas as pd


def load_system(
    source: str | os.PathLike[str],
    *,
    entry: str | int | None = None,
    label: Name | None = None,
    premium: Name | None = None,
    discount: Name | None = None,
    loading: Name | None = None,
    after: Sequence[Name] | None = None,
    up: int | Literal["top"] | None = None,
    down: int | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> System:
    """Return a system of the catalogue by its name, or read one from a CSV, TSV or xlsx file.

    The file is a table with a row for each class: its label, its premium or discount, and the
    next class after 0, 1, ... claims, the last for that many or more. The headers may be in any
    language. An `entry` column may mark the entry class, and a `tariff_class` column may group
    the rows.

    The options after `entry` decide what a file leaves in doubt. A table is refused if classes or
    moves would be left out of the system. A column is named by its header, or by its number from 1.

    Parameters
    ----------
    source : str or path-like
        A name from `catalogue`, or the path of a file.
    entry : str or int, optional
        The entry class, whatever the table says.
    label : str or int, optional
        The column of classes.
    premium : str or int, optional
        The column of premiums. It excludes `discount` and `loading`, which may go together.
    discount : str or int, optional
        A column of percentages that are taken off 100.
    loading : str or int, optional
        A column of percentages that are added to 100, such as -20% and +25%.
    after : list of str or int, optional
        The columns of the next class after 0, 1, ... claims.
    up : int or "top", optional
        For a table that lacks the rule, as in `ladder`: each claim leads this many rows towards
        the dearest class, or to the "top".
    down : int, optional
        For a table that lacks the rule: a claim-free year leads this many rows towards the
        cheapest class. The columns of rules then start at 1 claim.
    sheet : str, optional
        The sheet of a workbook.
    encoding : str, optional
        The encoding of a text file, such as "cp1251".
    decimal : {".", ","}, optional
        The decimal mark.

    Returns
    -------
    System
        The system, with its classes in the order of the table. Its `reading` says how the table
        was read.

    Raises
    ------
    ValueError
        If the table is faulty or can be read in two ways. The message names the cause and
        its place.

    Warns
    -----
    UserWarning
        If the table was read but the result is suspect, as when a claim lowers the premium.

    Examples
    --------
    >>> import bmcore as bm
    >>> bm.load_system("spain").premiums
    array([ 70.,  80.,  90., 100., 100.])
    >>> bm.load_system("belgium_1992", entry=14).entry
    '14'
    """
    if not isinstance(source, str | os.PathLike):
        raise ValueError(
            f"source must be a catalogue name or a path, not a {type(source).__name__}; "
            "from_frame reads a DataFrame"
        )
    options = Options(
        label=label,
        premium=premium,
        discount=discount,
        loading=loading,
        after=after,
        up=up,
        down=down,
        decimal=decimal,
    )
    if source in entries():
        if options != Options(decimal=decimal):
            raise ValueError(
                f"{source!r} is a system of the catalogue; columns and rules can be given only "
                "for a file"
            )
        system = _catalogue_system(source)
        return system if entry is None else replace(system, entry=str(entry))
    rows = read_sheet(_read_bytes(source), os.fspath(source), encoding, sheet)
    return _issue_warnings(parse(rows, Path(source).stem, options, entry))


def from_frame(
    frame: pd.DataFrame,
    *,
    entry: str | int | None = None,
    name: str = "",
    label: Name | None = None,
    premium: Name | None = None,
    discount: Name | None = None,
    loading: Name | None = None,
    after: Sequence[Name] | None = None,
    up: int | Literal["top"] | None = None,
    down: int | None = None,
    decimal: str | None = None,
) -> System:
    """Return the system in a DataFrame that is laid out like a system file.

    The options are those of `load_system`. A number names the column that has it as its label, if
    there is one; otherwise it counts from 1, and an index that may hold the classes is column 1.

    Parameters
    ----------
    frame : pandas.DataFrame
        A row for each class. The classes are a column or the index, so `System.to_frame` is the
        way back.
    entry : str or int, optional
        The entry class, whatever the table says.
    name : str, default ""
        The name of the system.
    label : str or int, optional
        The column of classes.
    premium : str or int, optional
        The column of premiums. It excludes `discount` and `loading`, which may go together.
    discount : str or int, optional
        A column of percentages that are taken off 100.
    loading : str or int, optional
        A column of percentages that are added to 100, such as -20% and +25%.
    after : list of str or int, optional
        The columns of the next class after 0, 1, ... claims.
    up : int or "top", optional
        For a table that lacks the rule, as in `ladder`: each claim leads this many rows towards
        the dearest class, or to the "top".
    down : int, optional
        For a table that lacks the rule: a claim-free year leads this many rows towards the
        cheapest class. The columns of rules then start at 1 claim.
    decimal : {".", ","}, optional
        The decimal mark.

    Returns
    -------
    System
        The system, with its classes in the order of the table. Its `reading` says how the table
        was read.

    Raises
    ------
    ValueError
        If the table is faulty or can be read in two ways. The message names the cause and
        its place.

    Warns
    -----
    UserWarning
        If the table was read but the result is suspect, as when a claim lowers the premium.

    Examples
    --------
    >>> import bmcore as bm
    >>> import pandas as pd
    >>> rules = pd.DataFrame({"class": ["A", "B"], "premium": [80, 100], 0: "A", "1+": "B"})
    >>> bm.from_frame(rules, entry="B").transitions.tolist()
    [[0, 1], [0, 1]]
    >>> offer = pd.DataFrame({"Years": [0, 1, 2], "Off": ["0%", "20%", "35%"]})
    >>> bm.from_frame(offer, discount="Off", up="top").premiums
    array([100.,  80.,  65.])
    """
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        raise ValueError(f"frame must be a pandas DataFrame, not a {type(frame).__name__}")
    header = [_title(column) for column in frame.columns]
    cells = frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
    title = _title_of_index(frame, header)
    if title:
        header = [title, *header]
        cells = [[index, *row] for index, row in zip(frame.index, cells, strict=True)]

    def named(column: Any) -> Any:
        """Return the place of the column with this label, or else leave the name as it is."""
        places = [j for j, own in enumerate(frame.columns, 1 + bool(title)) if own == column]
        return f"#{places[0]}" if len(places) == 1 else column

    label, premium, discount, loading = map(named, (label, premium, discount, loading))
    if isinstance(after, list | tuple | pd.Index):
        after = list(map(named, after))
    options = Options(
        label=label,
        premium=premium,
        discount=discount,
        loading=loading,
        after=after,
        up=up,
        down=down,
        decimal=decimal,
    )
    body = zip(frame.index, ([_cell(value) for value in row] for row in cells), strict=True)
    with naming_file("the DataFrame"):
        rows = [sheets.Row(layout.KNOWN_HEADER, header), *sheets.nonempty_rows(body)]
    return _issue_warnings(parse(sheets.Sheet("the DataFrame", rows), name, options, entry))


def _title(column: object) -> str:
    """Return a column's label as a header, without the names that pandas gives to blank cells."""
    parts = map(str, column if isinstance(column, tuple) else [column])
    return " ".join(part for part in parts if not part.startswith("Unnamed: ")).strip()


def _title_of_index(frame: pd.DataFrame, header: list[str]) -> str:
    """Return a header for the index if it may hold the classes, and otherwise nothing."""
    name = "" if frame.index.name is None else str(frame.index.name)
    roles = {header_role(title) for title in header}
    if "class" in roles or (not name and type(frame.index).__name__ == "RangeIndex"):
        return ""
    if roles & {"level", "tariff_class"} and header_role(name) != "class":
        return ""
    may_be_row_numbers = not name and frame.index.dtype.kind == "i"
    if is_complete_header(["class", *header]) and not may_be_row_numbers:
        return "class"
    return name or "index"


def _cell(value: object) -> str:
    if isinstance(value, str):
        return spell_label(value.strip()) if value.strip() else ""
    return sheets.Number(value)


def _issue_warnings(system: System) -> System:
    for line in system.reading:
        if line.startswith(account.WARNING):
            warnings.warn(line.removeprefix(account.WARNING), stacklevel=3)
    return system


@cache
def _catalogue_system(name: str) -> System:
    if name == "france":
        return memory.france()
    if name == "belgium_1992_memory":
        return memory.belgium(_catalogue_system("belgium_1992"))
    if name == "luxembourg_memory":
        return memory.luxembourg(_catalogue_system("luxembourg"))
    if name == "japan_20_memory":
        return memory.japan(_catalogue_system("japan_20"))
    return replace(load_system(FOLDER / f"{name}.csv"))  # a copy has no account of its reading


def _read_bytes(source: str | os.PathLike[str]) -> bytes:
    """Return a file's bytes, or just enough of them to show that there are too many."""
    name = os.fspath(source)
    path = os.path.expanduser(name)
    if not os.path.exists(path):
        raise ValueError(f"{name!r} is not a file or a catalogue name{_nearest(name)}")
    with naming_file(name), open(path, "rb") as file:
        return file.read(sheets.MAX_BYTES + 1)


def _nearest(name: str) -> str:
    """Suggest a catalogue name, or a table in the same folder."""
    path = Path(name)
    beside = [str(p) for end in ("csv", "tsv", "xlsx") for p in path.parent.glob(f"*.{end}")]
    if path.suffix or path.name != name:
        return did_you_mean(name, beside) or did_you_mean(name, entries())
    return nearest(name) or did_you_mean(name, beside)


_YES = {"yes", "y", "x", "true", "1", "*", "entry", "start", "\u2713", "ja", "oui", "wahr", "vrai"}
_NO = {"", "no", "n", "na", "false", "0", "-", "nein", "non", "falsch", "faux"}
_AMOUNTS = "premium", "discount"
_SUM_TOLERANCE = 0.02  # of a row of printed probabilities


def parse(sheet: Sheet, name: str, options: Options, entry: str | int | None = None) -> System:
    """Return the system in a sheet, with the account of its reading."""
    with naming_file(sheet.source):
        return _build_system(Table(sheet, options), name, options, entry)


def _build_system(table: Table, name: str, options: Options, entry: str | int | None) -> System:
    _refuse_transposed(table)
    _refuse_probabilities(table)
    columns = choose_columns(table, options)
    table.keep_rows_in(columns.used() - {columns.entry, columns.tariff})
    _refuse_split_cells(table, columns, options)
    doubts = Unused(table, columns, options).check()
    classes = _classes(columns.label) if columns.label else list(map(str, range(len(table.rows))))
    amount = columns.amount
    if columns.surcharge:
        values = premiums.from_both(amount, columns.surcharge, options.decimal)
        unit = ""
    else:
        values, unit = premiums.read_amounts(amount, options.decimal)
    listed = _listed_rules(columns, classes)
    moves.check_rules(table, columns.rules, listed, values, options)
    effect = moves.effect_of_a_claim(listed, values, options)
    reversible = moves.is_reversible(columns.rules, listed, values)
    kind = columns.kind or premiums.evident_kind(amount, values, unit, effect, reversible)
    if kind is None:
        uses_all_rules = not (doubts or options.after or columns.rules.first is None)
        raise _unknown_kind(amount, values, effect if uses_all_rules else 0)
    named = options.premium is not None
    scale = values if columns.surcharge else premiums.to_premiums(amount, values, unit, kind, named)
    transitions = moves.complete_rules(table, listed, scale, options)
    marked = _entry(columns.entry, classes) if columns.entry else None
    tariff = _labels(columns.tariff, "tariff class") if columns.tariff else None
    entry = marked if entry is None else entry
    try:
        system = System(classes, scale, transitions, entry, name=name, tariff_classes=tariff)
    except ValueError as error:
        raise Refusal(str(error)) from None
    reading = account.describe_reading(system, table, columns, kind, options, doubts)
    # `reading` is no argument of System, so that a changed copy does not claim to come from a file.
    object.__setattr__(system, "reading", reading)
    return system


def _unknown_kind(amount: Column, values: Floats, effect: int) -> Refusal:
    """Refuse numbers of an unknown kind. Propose an option if no other makes a claim cost money."""
    cause = f"column {amount.number} may hold premiums, discounts, or loadings to add to 100"
    if (effect < 0 and values.max() < 100) or (effect > 0 and values.min() < 0):
        remedy = {"discount" if effect < 0 else "loading": f"#{amount.number}"}
        return amount.table.refusal(cause, None, **remedy)
    return amount.table.refusal(f"{cause}; name it with the premium, discount or loading option")


def _refuse_transposed(table: Table) -> None:
    """Refuse a table that has a row of classes and a row of premiums."""
    top, *below = [row.filled() for row in table.sheet.rows if row.filled()[1:]] or [[""]]
    priced = [row for row in below if len(row) > 2 and all(map(is_number, row[1:]))]
    across = any(header_role(row[0]) in _AMOUNTS for row in priced)
    if len(below) == len(priced) == 1:  # one row of plain numbers, none of them a next class
        figures = priced[0][1:]
        across |= set(top).isdisjoint(figures) and not any(map(str.isalpha, "".join(figures)))
    if across and not any(header_role(cell) in _AMOUNTS for cell in top):
        raise table.refusal("the classes run across the page; transpose the table")


def _refuse_probabilities(table: Table) -> None:
    """Refuse a square of numbers whose rows add up to 1."""
    size = len(table.rows)
    if len(table.columns) - size not in (0, 1) or any(c.role == "premium" for c in table.columns):
        return
    try:
        last = [column.cells for column in table.columns[-size:]]
        square = np.array([[float(c.replace(",", ".") or 0) for c in cells] for cells in last])
    except ValueError:
        return
    if (square >= 0).all() and np.allclose(square.sum(axis=0), 1, atol=_SUM_TOLERANCE):
        raise table.refusal("these are transition probabilities, which hold for one frequency only")


def _refuse_split_cells(table: Table, columns: Columns, options: Options) -> None:
    """Refuse a class that has been pushed out of the columns of the rules."""
    if options.after or not (columns.rules.columns and columns.label):
        return
    classes = set(map(cell_label, columns.label.cells))
    width = max((len(row.cells) for row in table.header), default=0)
    last = max(column.number for column in columns.used())
    for column in (c for c in table.columns if c.number > last):
        for i, cell in enumerate(column.cells):
            shifted = table.sheet.delimiter and len(table.rows[i].cells) > width
            if cell and (shifted or not column.title) and cell_label(cell) in classes:
                cause = "a header is missing, or an unquoted decimal comma has split a cell"
                raise column.error(f"{cell!r:.40} stands beyond the columns in use; {cause}", i)


def _labels(column: Column, what: str) -> list[str]:
    """Return a column of labels, none of them missing."""
    for i in range(len(column.cells)):
        cell = column.required(i, what)
        if column.table.sheet.doubtful_text and not cell.isascii():
            cause, page = delimited.encoding_advice(cell)
            raise column.error(cause, i, encoding=page)
    return column_labels(column.cells)


def _classes(column: Column) -> list[str]:
    """Return the labels of the classes, all different."""
    names = _labels(column, "class")
    seen: dict[str, int] = {}
    for i, name in enumerate(names):
        if seen.setdefault(name, i) != i:
            first = column.table.rows[seen[name]].name
            raise column.error(f"duplicate class {name!r:.40}, first in row {first}", i)
    return names


def _listed_rules(columns: Columns, classes: Sequence[str]) -> Integers:
    """Return the index of the next class, by class and column of rules."""
    by_label = {name: i for i, name in enumerate(classes)}
    by_cell = {cell: i for i, cell in enumerate(columns.label.cells)} if columns.label else {}

    def target(column: Column, position: int) -> int:
        cell = column.cells[position]
        if cell in by_cell:
            return by_cell[cell]
        for name in cell_text(column.required(position, "next class")), cell_label(cell):
            if name in by_label:
                return by_cell.setdefault(cell, by_label[name])
        hint = did_you_mean(name[:100], classes) or f"; the classes are {format_list(classes):.200}"
        if not name.isascii() and "".join(classes).isascii():
            hint += " (the cell has a letter of another alphabet)"
        if not column.claims:
            hint += " (if the column is no rule, delete it or head it 'notes')"
        raise column.error(f"unknown class {name!r:.40}{hint}", position)

    targets = [[target(c, i) for c in columns.rules.columns] for i in range(len(classes))]
    return np.array(targets, np.intp)


def _entry(column: Column, classes: Sequence[str]) -> str | None:
    """Return the class that the entry column marks, if there is one."""
    marks = {i: cell_label(cell) for i, cell in enumerate(column.cells) if cell}
    if len(marks) == 1 and all(mark == classes[i] for i, mark in marks.items()):
        return next(iter(marks.values()))
    marked = [i for i, mark in marks.items() if mark.casefold() not in _NO]
    for i in marked:
        column.required(i, "mark of the entry class")
        if marks[i].casefold() not in _YES:
            cause = f"write 'yes' for the entry class and nothing elsewhere, not {marks[i]!r:.40}"
            raise column.error(cause, i)
    if len(marked) > 1:
        first = column.table.rows[marked[0]].name
        raise column.error(f"a second entry class; the first is in row {first}", marked[1])
    return classes[marked[0]] if marked else None
