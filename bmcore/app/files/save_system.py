"""A system as text or as a workbook, and any tables as the sheets of a workbook."""

from __future__ import annotations

import io
import math
import os
import re
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...common.labels import printable
from ...systems.builders import MAX_BUILT_STATES
from ...systems.system import System, checked_system
from .cells import spell_label
from .load_system import parse
from .options import Options
from .outputs import replace_file
from .sources import read_sheet

if TYPE_CHECKING:
    import pandas as pd


def save_system(system: System, path: str | os.PathLike[str]) -> None:
    """Write a system to a file that `load_system` reads back equal.

    Premiums keep every digit. In a workbook, labels are text cells. In a text file, a label
    that a spreadsheet would run as a formula, or that would not read back, gets an apostrophe
    in front.

    Parameters
    ----------
    system : System
        The system to write.
    path : str or path-like
        The file, whose ending gives the format: .csv, .tsv or .xlsx.

    Raises
    ------
    ValueError
        If the format cannot hold the system, or the file cannot be written. A file already at
        `path` then stays as it was.

    Examples
    --------
    >>> import bmcore as bm
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "denmark.csv")
    ...     bm.save_system(bm.load_system("denmark"), path)
    ...     bm.load_system(path) == bm.load_system("denmark")
    True
    """
    replace_file(path, system_file(checked_system(system), path))


def system_file(system: System, path: str | os.PathLike[str]) -> bytes:
    """Return the content of a system's file, in the format that the ending of `path` gives."""
    suffix = Path(path).suffix.lower()
    if suffix not in (".csv", ".tsv", ".xlsx"):
        raise ValueError(f"path must end in .csv, .tsv or .xlsx, not {os.fspath(path)!r}")
    if len(system.classes) > MAX_BUILT_STATES:
        raise ValueError(
            f"a file holds at most {MAX_BUILT_STATES:,} classes, not {len(system.classes):,}"
        )
    frame = system.to_frame().reset_index()
    if "after_1" not in frame:
        frame = frame.rename(columns={"after_0": "after_0+"})
    if suffix == ".xlsx":
        content = workbook({"system": frame})
    else:
        content = _text(frame, "," if suffix == ".csv" else "\t")
    if parse(read_sheet(content, f"cannot write {path}"), "", Options()) != system:
        raise ValueError(f"cannot write {path}: this format cannot hold the labels as they are")
    return content


def _digits(premium: float) -> str:
    """Return the shortest exact form of a number that cannot be taken for thousands."""
    text = repr(float(premium)).removesuffix(".0")
    return text + "0" if re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", text) else text


def _text(frame: pd.DataFrame, delimiter: str) -> bytes:
    cells = frame.astype(str).map(cache(lambda cell: cell and spell_label(cell)))
    cells["premium"] = frame["premium"].map(_digits)
    text = cells.to_csv(sep=delimiter, index=False, lineterminator="\r\n")
    # Without a byte-order mark, Excel reads anything beyond ASCII in the local code page.
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


_MIN_WIDTH = 12  # characters in a column
_MAX_WIDTH = 100
_FORBIDDEN = re.compile(r"[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
"""Characters that a workbook cannot hold, which are spelt out."""
_LINE_HEIGHT = 15  # points


@dataclass(frozen=True)
class Formatted:
    """A number for a workbook, with the format in which its cell shows it, such as "0.00"."""

    value: float
    cell_format: str


def workbook(tables: Mapping[str, pd.DataFrame], *, for_print: bool = False) -> bytes:
    """Return a workbook with a sheet for each table; a named index gives its first columns.

    Numbers are numbers, and a missing one is an empty cell. Text stays text, even if it looks like
    a formula or a number. `for_print` also lays each sheet out to be read on paper.
    """
    import openpyxl
    from openpyxl.styles import Alignment, Font

    book = openpyxl.Workbook()
    book.remove(book.worksheets[0])
    for title, table in tables.items():
        table = table.reset_index(drop=not any(table.index.names))
        sheet = book.create_sheet(title)
        sheet.freeze_panes = "A2"
        for j, (name, column) in enumerate(table.items(), 1):
            values = [str(name), *column.tolist()]
            longest = max(len(value) for value in values if isinstance(value, str))
            for i, value in enumerate(values, 1):
                _fill(sheet.cell(i, j), value)
                if longest > _MAX_WIDTH:
                    sheet.cell(i, j).alignment = Alignment(wrap_text=True, vertical="top")
            head = sheet.cell(1, j)
            head.font = Font(bold=True)
            width = min(max(longest + 2, _MIN_WIDTH), _MAX_WIDTH)
            sheet.column_dimensions[head.column_letter].width = width
        if for_print:
            _lay_out(sheet)
    out = io.BytesIO()
    book.save(out)
    return out.getvalue()


def _lay_out(sheet: Any) -> None:
    """Align each header with its column, make room for long texts, and fit the page's width."""
    from openpyxl.styles import Alignment, PatternFill

    for column in sheet.iter_cols():
        header, *cells = column
        has_text = any(cell.data_type == "s" for cell in cells)
        alignment = Alignment("left" if has_text else "right", vertical="top", wrap_text=True)
        for cell in column:
            cell.alignment = alignment
        header.fill = PatternFill("solid", fgColor="EEF5FA")
    for number, row in enumerate(sheet.iter_rows(values_only=True), start=1):
        # Not every spreadsheet program makes a row as high as its wrapped text needs.
        lines = max(len(textwrap.wrap(str(value), _MAX_WIDTH)) for value in row)
        if lines > 1:
            sheet.row_dimensions[number].height = _LINE_HEIGHT * lines
    sheet.print_title_rows = "1:1"
    sheet.page_setup.orientation = "landscape"
    sheet.page_setup.fitToHeight = 0
    sheet.sheet_properties.pageSetUpPr.fitToPage = True


def _fill(cell: Any, value: Any) -> None:
    if isinstance(value, Formatted):
        cell.number_format = value.cell_format
        value = value.value
    if value is None or value == "" or (isinstance(value, Real) and math.isnan(value)):
        return
    if isinstance(value, Real) and math.isfinite(value):
        # Given a float, openpyxl would drop its last digit.
        cell.value = repr(float(value)).removesuffix(".0")
        cell.data_type = "n"
    else:
        cell.value = _FORBIDDEN.sub(lambda found: printable(found[0]), str(value))
        cell.data_type = "s"
        cell.quotePrefix = True
        if len(cell.value) <= _MAX_WIDTH:  # so that a label stays text when it is retyped
            cell.number_format = "@"
