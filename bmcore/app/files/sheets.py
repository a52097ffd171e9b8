"""A file as rows of text, and the limits on its size."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ...systems.builders import MAX_BUILT_STATES
from .options import Refusal

MAX_BYTES = 20_000_000
MAX_ROWS = 2**20  # as in a spreadsheet, empty ones included
MAX_COLUMNS = 2**14
MAX_OTHER_ROWS = 200  # titles and notes
MAX_LINE = 1_000_000  # characters in a line of text, or in a cell of another format
MAX_RECORDS = 50_000_000  # rows in a file of records, empty ones included
MAX_UNPACKED = 4_000_000_000  # bytes in a workbook of records, or in the columns read from Parquet


class Number(str):
    """A cell that was stored as a number, so that its decimal point is beyond doubt."""


class Unusable(str):
    """A cell that holds neither text nor a number. Its text says what it is, and what to do."""


class Row(NamedTuple):
    """What the user calls a row, and its cells."""

    name: Any
    cells: Sequence[str]

    def at(self, column: int) -> str:
        """Return a cell, which is empty beyond the end of the row."""
        return self.cells[column] if column < len(self.cells) else ""

    def filled(self) -> list[str]:
        """Return the cells that are not empty."""
        return [cell for cell in filter(None, self.cells) if cell.strip()]


@dataclass(frozen=True)
class Sheet:
    """The rows that are not empty, and what is known of how they were written."""

    source: str
    rows: list[Row]
    form: str = ""
    """The format in words, for the account of the reading."""
    delimiter: str = ""
    doubtful_text: bool = False
    """The file names no encoding, and does not look like Windows-1252, in which it was read."""
    merged: Sequence[tuple[range, range]] = ()
    """The rows and columns of each area of a workbook that shows the value of its first cell."""


def nonempty_rows(rows: Iterable[tuple[Any, Sequence[str]]]) -> list[Row]:
    """Return the rows that hold something; stop as soon as a limit is passed."""
    kept = []
    for count, (name, cells) in enumerate(rows, 1):
        check_size(name, count, len(cells))
        if "".join(cells).strip():
            kept.append(Row(name, cells))
            if len(kept) > MAX_BUILT_STATES + MAX_OTHER_ROWS:
                raise Refusal(f"past the limit of {MAX_BUILT_STATES:,} classes", f"row {name}")
    return kept


def check_size(name: object, rows: int, columns: int) -> None:
    """Refuse a sheet that is larger than a spreadsheet."""
    if rows > MAX_ROWS or columns > MAX_COLUMNS:
        limit = f"{MAX_ROWS:,} rows and {MAX_COLUMNS:,} columns"
        raise Refusal(f"past the limit of {limit}", f"row {name}")


def check_records(rows: int) -> None:
    """Refuse a file of records with too many rows."""
    if rows > MAX_RECORDS:
        raise Refusal(f"the file has more than the limit of {MAX_RECORDS:,} rows")


def check_cell(length: int) -> None:
    """Refuse a cell that is longer than a line of text may be."""
    if length > MAX_LINE:
        raise Refusal(f"a cell is longer than the limit of {MAX_LINE:,} characters")


def check_unpacked(size: int) -> None:
    """Refuse records that would take too many bytes once they are unpacked."""
    if size > MAX_UNPACKED:
        raise Refusal(
            f"unpacked, the records are larger than the limit of {MAX_UNPACKED // 10**9} GB; "
            "save them as CSV"
        )
