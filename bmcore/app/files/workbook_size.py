"""The limits on a workbook of records, checked on its bytes, which is far faster than parsing."""

import zipfile
import zlib
from contextlib import suppress
from typing import IO

from .options import Refusal
from .sheets import MAX_COLUMNS, MAX_ROWS, check_cell, check_unpacked

_BLOCK = 2**16  # bytes


def check_workbook(file: IO[bytes]) -> None:
    """Refuse a workbook that is past a limit. Any damage is left for its reader to name."""
    damage = zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, UnicodeError
    with suppress(*damage), zipfile.ZipFile(file) as archive:
        check_unpacked(sum(part.file_size for part in archive.filelist))
        for name in archive.namelist():
            if "worksheets/" in name or "sharedStrings" in name:
                with archive.open(name) as part:
                    _check_part(part)


def _check_part(part: IO[bytes]) -> None:
    """Count the tags in some XML. A tag that spans two blocks is missed, and so does no harm."""
    rows = 0
    cells_in_row = 0
    text_length = 0
    while block := part.read(_BLOCK):
        new_rows = block.count(b"<row ") + block.count(b"<row>") + block.count(b"<row/")
        rows += new_rows
        cells_in_row = 0 if new_rows else cells_in_row + block.count(b"</c>") + block.count(b"<c/>")
        text_length = 0 if b"<" in block else text_length + len(block)
        check_cell(text_length)
        if rows > MAX_ROWS or cells_in_row > MAX_COLUMNS:
            limit = f"{MAX_ROWS:,} rows and {MAX_COLUMNS:,} columns"
            raise Refusal(f"a sheet is past the limit of {limit}")
