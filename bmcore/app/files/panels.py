"""An insurer's records from a CSV, gzip, xlsx or Parquet file, as people save them.

The header is the first line that has all the columns asked for, in any case, and that also settles
the delimiter or the sheet. Each row keeps its number in the file as its label, so that a later
error can point to it. Parquet has no line for its header, so its first record is row 1.
"""

from __future__ import annotations

import gzip
import os
import re
import unicodedata
import warnings
import zlib
from array import array
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain
from typing import IO, TYPE_CHECKING, Any

import numpy as np

from ...common.checks import did_you_mean, format_list, one_of
from ...common.progress import progress
from . import delimited, parquet
from .cells import parse_number
from .delimited import Text
from .options import Refusal, naming_file
from .sheets import Unusable
from .sources import open_table

if TYPE_CHECKING:
    import pandas as pd

    from .workbooks import Workbook

Rows = Iterator[tuple[int, Sequence[str]]]

_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "."}
"""What stands for a missing value among numbers. Among labels, only an empty cell does."""
_MAX_LEVELS = 20
"""A factor with more distinct numbers than this is numeric, and any word in it is a mistake."""
_UNITS = "€$£¥₹% \xa0"
"""Numbers with these signs are still quantities, and must not become a level each."""


def read_panel(
    path: str | os.PathLike[str],
    labels: Sequence[str],
    numbers: Sequence[str],
    factors: Sequence[str] = (),
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    advice: Mapping[str, str] | None = None,
) -> pd.DataFrame:
    """Return some columns of a file: `labels` as text, `numbers`, and `factors` as either.

    The columns of a Parquet file keep the types that they have there. `advice` says, for some of
    the columns, what to do if the file lacks them.
    """
    wanted = list(dict.fromkeys([*labels, *numbers, *factors]))
    advice = advice or {}
    one_of("decimal", decimal or ".", ".,")
    with naming_file(os.fspath(path)), open(os.path.expanduser(path), "rb") as raw:
        try:
            unpacked: Any = gzip.GzipFile(fileobj=raw) if raw.peek(2)[:2] == b"\x1f\x8b" else raw
            if unpacked.peek(4)[:4] == parquet.MAGIC:
                _refuse_format_options(sheet=sheet, encoding=encoding, decimal=decimal)
                return _read_parquet(unpacked, wanted, advice)
            file = open_table(unpacked, encoding, sheet, records=True)
            part, header = _header(file, wanted, advice)
            if isinstance(file, Text) and raw.seekable():
                file.check_limits(part)
            table = _columns(_body(file, part, header), header, wanted)
        except (EOFError, zlib.error, gzip.BadGzipFile):
            raise Refusal("the compressed file is cut short or damaged") from None
        _warn_of_unused_counts(header, wanted)
        numeric = [n for n in wanted if n in numbers or (n not in labels and _is_numeric(table[n]))]
        values = {name: _values(table[name].cat.categories.tolist()) for name in numeric}
        # A workbook, or commas between the cells, mean a point unless the numbers show otherwise.
        mark = decimal or _decimal_mark(values.values(), part == "," or not isinstance(file, Text))
        for name in numeric:
            if decimal is None:
                _refuse_possible_thousands(table[name], values[name], mark)
            table[name] = _numbers(table[name], values[name][mark])
        words = chain.from_iterable(table[n].cat.categories for n in wanted if n not in numeric)
        word = _check_assumed_encoding(file, words)
        if word:
            remedy = f"if {word!r:.40} is misspelt, name the right one with --encoding"
            warnings.warn(f"{path} was read in the code page cp1252; {remedy}", stacklevel=2)
        return table


def same_column(name: str, other: str) -> bool:
    """Say whether two names would find the same column of a file."""
    return _key(name) == _key(other)


def _read_parquet(source: IO[bytes], wanted: list[str], advice: Mapping[str, str]) -> pd.DataFrame:
    import pandas as pd

    file = parquet.Parquet(source)
    stored_names = {name: _find_column(name, file.header, advice) for name in wanted}
    columns = file.columns(list(dict.fromkeys(stored_names.values())))
    _warn_of_unused_counts(file.header, wanted)
    return pd.DataFrame({name: columns[stored] for name, stored in stored_names.items()})


def _refuse_format_options(**options: str | None) -> None:
    for name, value in options.items():
        if value is not None:
            raise Refusal(f"this is a Parquet file, to which --{name} does not apply")


def _warn_of_unused_counts(header: Sequence[str], wanted: list[str]) -> None:
    if "policies" in set(map(_key, header)) - set(map(_key, wanted)):
        warnings.warn(
            "the column 'policies' was not used, so each history counts once; if it holds the "
            "number of policies with that history, add --policies policies",
            stacklevel=3,
        )


def _find_column(name: str, header: Sequence[str], advice: Mapping[str, str]) -> str:
    """Return the one cell of a header that has a name, in any case."""
    found = [cell for cell in header if same_column(cell, name)]
    if len(found) != 1:
        hint = "" if found else did_you_mean(name, header)
        if not found and name in advice:
            hint = f"{hint or '.'} {advice[name]}"
        raise Refusal(
            f"there must be one column {name!r}, and the header has {len(found)}: "
            f"{format_list(header, 20)}{hint}"
        )
    return found[0]


def _check_assumed_encoding(file: Text | Workbook, cells: Iterable[str]) -> str | None:
    """Return a cell that depends on an assumed encoding; refuse one that looks misread."""
    if not (isinstance(file, Text) and file.assumed):
        return None
    words = [cell for cell in cells if not cell.isascii()]
    garbled = next(filter(delimited.is_garbled, words), None)
    if garbled:
        cause, page = delimited.encoding_advice(garbled)
        raise Refusal(cause, encoding=page)
    return words[0] if words else None


def _key(name: str) -> str:
    return re.sub(r"[\s_]+", " ", _clean(name)).casefold()


def _header(
    file: Text | Workbook, wanted: list[str], advice: Mapping[str, str]
) -> tuple[str, Sequence[str]]:
    """Return the one delimiter or sheet that gives the columns, and the row that names them."""
    lines = [(part, row) for part in file.choices for row in file.first_rows(part)]
    if not lines:
        raise Refusal("the file is empty")
    keys = set(map(_key, wanted))
    scored = [(len(keys & set(map(_key, row))), part, row) for part, row in lines]
    _, part, header = max(scored, key=lambda line: (line[0], line[0] or len(line[2])))
    for column in wanted:
        try:
            _find_column(column, header, advice)
        except Refusal:
            _check_assumed_encoding(file, header)  # which may be why it was not found
            raise
    able = sorted({part for score, part, _ in scored if score == len(keys)})
    if len(able) > 1 and not isinstance(file, Text):
        cause = (
            f"the sheets {format_list(able)} each have the columns; choose one, for example with"
        )
        raise Refusal(cause, sheet=part)
    return part, header


def _body(file: Text | Workbook, part: str, header: Sequence[str]) -> Rows:
    """Yield the rows below the header that hold data, at least as wide as it."""
    rows: Rows = file.rows(part)
    next((number for number, row in rows if row == header), None)
    width = max(place for place, name in enumerate(header, 1) if name.strip())
    for number, row in rows:
        if not "".join(row).strip("\x1a \t\xa0") or row == header:
            continue
        if len(row) != width:
            if isinstance(file, Text) and (len(row) < width or "".join(row[width:]).strip()):
                raise Refusal(f"row {number} should have {width} cells, and has {len(row)}")
            row = [*row, *[""] * (width - len(row))]
        yield number, row


def _columns(rows: Rows, header: Sequence[str], wanted: list[str]) -> pd.DataFrame:
    """Return columns as categories, which hold each distinct text once."""
    import pandas as pd

    places = [list(map(_key, header)).index(_key(name)) for name in wanted]
    distinct: list[dict[str, int]] = [{} for _ in wanted]
    numbers = array("i")
    codes = [array("i") for _ in wanted]
    columns = list(zip(places, distinct, codes, strict=True))
    for number, row in progress(rows, "Reading rows"):
        numbers.append(number)
        for place, seen, coded in columns:
            coded.append(seen.setdefault(row[place], len(seen)))
    if not numbers:
        raise Refusal("there are no rows below the header")
    table = pd.DataFrame(index=np.array(numbers, np.intp))
    for name, seen, coded in zip(wanted, distinct, codes, strict=True):
        for cell in seen:
            if isinstance(cell, Unusable):
                raise Refusal(f"{name!r} holds {cell}", f"row {numbers[coded.index(seen[cell])]}")
        table[name] = pd.Categorical(list(map(_clean, seen))).take(coded)
    return table


def _clean(cell: str) -> str:
    """Return a cell without its padding, and with each accent spelt in one way."""
    return unicodedata.normalize("NFC", cell.strip("\0").strip())


def _is_numeric(column: pd.Series) -> bool:
    """Say whether a factor holds quantities. Codes with a leading zero, such as 01, are labels."""
    cells = [cell for cell in column.cat.categories if cell.casefold() not in _MISSING]
    if any(re.fullmatch(r"0\d+", cell) for cell in cells):
        return False
    bare = [cell.strip(_UNITS) for cell in cells]
    amounts = _values(bare).notna().any(axis=1).sum()
    return amounts > max(_MAX_LEVELS, 0.9 * len(cells)) or (amounts == len(cells) and bare == cells)


def _values(cells: Sequence[str]) -> pd.DataFrame:
    """Return each cell as a number under either decimal mark, or NaN."""
    import pandas as pd

    return pd.DataFrame({mark: [parse_number(c, mark) for c in cells] for mark in ".,"}, cells)


def _decimal_mark(columns: Iterable[pd.DataFrame], usually_point: bool) -> str:
    """Return the mark under which more cells are numbers."""
    import pandas as pd

    values = pd.concat(columns)
    points, commas = values.count()
    either = values.index[(values["."] - values[","]).abs() > 0]
    if points == commas and len(either) and not usually_point:
        mark = "." if "." in either[0] else ","
        cause = f"{either[0]!r} can be read in two ways; if its mark is the decimal one, add"
        raise Refusal(cause, decimal=mark)
    return "," if commas > points else "."


def _refuse_possible_thousands(column: pd.Series, values: pd.DataFrame, mark: str) -> None:
    """Ask about a column such as 950, 1.200 and 1.175, whose mark would be read as a decimal one.

    `values` holds each distinct cell as a number under either mark.
    """
    other_mark = "," if mark == "." else "."
    numbers = values[values[mark].notna()]
    has_mark = numbers.index.str.contains(mark, regex=False)
    marked = numbers[has_mark]
    whole = numbers[~has_mark][mark].abs()
    if marked.empty or marked[other_mark].isna().any() or not 10 <= whole.max() < 1000:
        return
    # Whoever writes 1.200 for 1.2 writes 950.000 for 950. And decimals lie among the whole numbers.
    keeps_zeros = marked.index.str.endswith("0").any()
    if keeps_zeros or whole.median() > 10 * marked[mark].abs().median():
        cell = marked.index[0]
        raise Refusal(
            f"{column.name!r} has {cell!r} beside {whole.idxmax()!r}, so the decimal mark is in "
            f"doubt. If {mark!r} marks thousands, remove it from that column, or give --decimal "
            f"{other_mark} for the whole file; if it is the decimal mark, add",
            f"row {(column == cell).idxmax()}",
            decimal=mark,
        )


def _numbers(column: pd.Series, values: pd.Series) -> pd.Series:
    """Return a column as the `values` of its cells, with NaN for those that are missing."""
    words = [cell for cell in values.index[values.isna()] if cell.casefold() not in _MISSING]
    if words:
        bad = column[column.isin(words)]
        raise Refusal(
            f"{len(bad):,} of the cells in {column.name!r} cannot be read as numbers "
            f"with the decimal mark {values.name!r}; the first is in row {bad.index[0]}: "
            f"{bad.iloc[0]!r:.40}"
        )
    return values.take(column.cat.codes).set_axis(column.index)
