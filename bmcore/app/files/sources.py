"""Opening a file, whose content tells its format, and finding the sheet of a system in it."""

from __future__ import annotations

import io
import re
from collections import Counter
from typing import TYPE_CHECKING

from ...common.checks import format_list
from . import layout
from .cells import is_complete_header
from .delimited import DELIMITERS, Text, looks_misread
from .options import Refusal, naming_file
from .sheets import MAX_BYTES, Sheet, nonempty_rows
from .workbook_size import check_workbook

if TYPE_CHECKING:
    from .workbooks import Workbook

_DECIMAL = re.compile(r"\s*[+-]?\d+,\d+[\s%]*")
_NOT_READ = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password; save it as .xlsx or CSV",
    b"\x1f\x8b": "a gzip file, which can hold records but not a system; unpack it first",
    b"PAR1": "a Parquet file, which can hold records but not a system; save it as CSV or .xlsx",
}


def open_table(
    file: io.BufferedReader, encoding: str | None, sheet: str | None, records: bool
) -> Text | Workbook:
    """Return the text or the workbook in a file of a system, or of an insurer's `records`."""
    start = file.peek(4)[:4]
    if start == b"PK\x03\x04":
        from .workbooks import Workbook

        if records:  # a system's workbook has a far lower limit on its size
            check_workbook(file)
        return Workbook(file, sheet, records)
    for signature, kind in _NOT_READ.items():
        if start.startswith(signature):
            raise Refusal(f"this is {kind}")
    if sheet is not None:
        raise Refusal(f"sheet {sheet!r} was asked for, but this is not a workbook")
    return Text(file, encoding, records)


def read_sheet(
    content: bytes, source: str, encoding: str | None = None, sheet: str | None = None
) -> Sheet:
    """Return the rows of a system file."""
    with naming_file(source):
        if len(content) > MAX_BYTES:
            raise Refusal(f"the file is larger than the limit of {MAX_BYTES // 10**6} MB")
        file = open_table(io.BufferedReader(io.BytesIO(content)), encoding, sheet, records=False)
        return _from_text(file, source) if isinstance(file, Text) else _from_book(file, source)


def _from_text(text: Text, source: str) -> Sheet:
    sample = "".join(text.head)
    if "\0" in sample:
        raise Refusal("this is not a text file or an .xlsx workbook")
    delimiter = max(DELIMITERS, key=lambda mark: _delimiter_score(text.first_rows(mark), mark))
    rows = nonempty_rows(text.rows(delimiter))
    encoding = "cp1252 (assumed)" if text.assumed else text.encoding
    form = f"{encoding} text, split at {DELIMITERS[delimiter]}"
    return Sheet(source, rows, form, delimiter, text.assumed and looks_misread(sample))


def _delimiter_score(rows: list[list[str]], delimiter: str) -> tuple[bool, int]:
    """Say whether a delimiter gives a known header, and how many cells in rows of one length."""
    # A line such as 62,5 is one number, unless a header shows otherwise.
    lengths = Counter(len(row) for row in rows if not _DECIMAL.fullmatch(delimiter.join(row)))
    regular = max(((length - 1) * count**2 for length, count in lengths.items()), default=0)
    return any(map(is_complete_header, rows)), regular


def _from_book(book: Workbook, source: str) -> Sheet:
    title = book.choices[0] if len(book.choices) == 1 else _likeliest_sheet(book)
    source += f", sheet {title!r}" if len(book.parts) > 1 else ""
    return Sheet(source, nonempty_rows(book.rows(title)), "a workbook", merged=book.merged[title])


def _likeliest_sheet(book: Workbook) -> str:
    """Return the title of the sheet whose first rows look most like a system."""
    scores = {title: layout.system_likeness(book.first_rows(title)) for title in book.choices}
    best = [title for title, score in scores.items() if score == max(scores.values())]
    if len(best) > 1:
        hold = "each hold" if scores[best[0]] >= layout.HAS_RULES else "might each hold"
        cause = f"the sheets {format_list(best)} {hold} a system; choose one, for example with"
        raise Refusal(cause, sheet=best[0])
    return best[0]
