"""CSV and TSV files as rows of text: their encodings and delimiters."""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice

from .options import Refusal
from .sheets import MAX_COLUMNS, MAX_LINE, MAX_OTHER_ROWS, check_records

DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}  # the first wins a tie
_BLOCK = 200_000  # characters, which are enough to tell how a file is written
_SHOWN = 20  # characters of a cell, in each code page that it may be in
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_END = "\x1e\x1e"  # a last line that only an unclosed quotation mark can swallow
_TOO_WIDE = f"a line has more than the limit of {MAX_COLUMNS:,} cells"
_NOT_UTF8 = re.compile("[\udc80-\udcff]+")
_NOT_ASCII = re.compile("[^\0-\x7f]+")
_WESTERN = "".join(bytes([n]).decode("cp1252", "ignore") or chr(n) for n in range(256))
"""The letter for each byte. As in Windows, the five bytes that have none are control codes."""
_LATIN_PAGES = ["cp1250", "cp1254", "cp1257", "cp1252"]
_OTHER_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "cp936", "cp949", "cp950"]


class Text:
    """A text file, whose `rows` can be read once. Its `head` is the first block of lines.

    If no encoding is named, text that is not UTF-8 is `assumed` to be Windows-1252. `records` may
    have been joined from several files, so there this holds only for the bytes that are not.
    """

    choices = tuple(DELIMITERS)

    def __init__(self, file: io.BufferedReader, encoding: str | None, records: bool) -> None:
        self.records = records
        self.assumed = False
        self.encoding = _evident_encoding(file.peek(1000)[:1000], encoding)
        self._lenient = encoding is None and self.encoding.startswith("utf-8")
        errors = "surrogateescape" if self._lenient else "strict"
        try:
            self._file = io.TextIOWrapper(file, self.encoding, errors, newline="")
        except LookupError:
            raise ValueError(f"unknown encoding {encoding!r}; try 'cp1250' or 'utf-8'") from None
        self._line_count = 0
        self.head = self._block()

    def check_limits(self, delimiter: str) -> None:
        """Run through a file that can be rewound, to refuse one past a limit before it is split."""
        while text := self._read_lines():
            # The mean of a block is quick to find, and `rows` finds a single line that is too wide.
            if text.count(delimiter) >= MAX_COLUMNS * (_count_lines(text) + 1):
                raise Refusal(_TOO_WIDE)
        self._file.seek(0)
        self._line_count = 0
        self.head = self._block()

    def first_rows(self, delimiter: str) -> list[list[str]]:
        """Return the first rows that are not blank, as far as this delimiter can split them."""
        rows: list[list[str]] = []
        with suppress(csv.Error):
            filled = (row for row in _split(self.head, delimiter) if "".join(row).strip())
            rows.extend(islice(filled, MAX_OTHER_ROWS))
        return rows

    def rows(self, delimiter: str) -> Iterator[tuple[int, list[str]]]:
        """Yield each row after its number. In records, a closing quotation mark ends its cell."""
        lines = chain(self.head, chain.from_iterable(iter(self._block, [])), [_END])
        number = 0
        try:
            for number, cells in enumerate(_split(lines, delimiter, self.records), 1):
                if cells == [_END]:
                    return
                if self.records and len(cells) > MAX_COLUMNS:
                    raise Refusal(_TOO_WIDE, f"row {number}")
                yield number, cells
        except csv.Error:
            number += 1
        cause = "a quotation mark is never closed or is misplaced, or a cell is far too long"
        raise Refusal(cause, f"row {number}")

    def _read_lines(self) -> str:
        """Return the next whole lines, but never read far into one that is too long."""
        try:
            text = self._file.read(_BLOCK) + self._file.readline(MAX_LINE + 1)
        except UnicodeError:
            raise Refusal(f"the file is not valid {self.encoding} text") from None
        # Only the last line can be longer than a block.
        body = text.rstrip("\r\n")
        last_line_start = max(body.rfind("\n"), body.rfind("\r")) + 1
        if len(body) - last_line_start > MAX_LINE:
            number = self._line_count + _count_lines(body) + 1
            raise Refusal(f"line {number} is longer than the limit of {MAX_LINE:,} characters")
        self._line_count += _count_lines(text)
        check_records(self._line_count - 1)  # one line is the header
        return text

    def _block(self) -> list[str]:
        text = self._read_lines()
        lines = io.StringIO(text, newline="").readlines()
        if self._lenient and not text.isascii() and _NOT_UTF8.search(text):
            self.assumed = True
            foreign = _NOT_UTF8 if self.records else _NOT_ASCII
            lines = [foreign.sub(_western, line) for line in lines]
        if lines:
            lines[-1] = lines[-1].rstrip("\x1a")  # the end of a file in DOS
        return lines


def _count_lines(text: str) -> int:
    """Count the ends of lines, whether they are those of Unix, of Windows or of an old Mac."""
    return text.count("\n") or text.count("\r")


def _split(lines: Iterable[str], delimiter: str, strict: bool = False) -> Iterator[list[str]]:
    # The module has one limit for the whole process, so it is only ever raised.
    csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE))
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _evident_encoding(start: bytes, named: str | None) -> str:
    """Return what a byte-order mark says, or else the user, or else the zeros of UTF-16."""
    marked = next(
        (name for mark, name in _BYTE_ORDER_MARKS.items() if start.startswith(mark)), named
    )
    if marked is None and start.count(0) > len(start) / 4:
        return "utf-16-be" if start[::2].count(0) > start[1::2].count(0) else "utf-16-le"
    return marked or "utf-8"


def _western(found: re.Match[str]) -> str:
    return "".join(_WESTERN[byte] for byte in found[0].encode("utf-8", "surrogateescape"))


def looks_misread(text: str) -> bool:
    """Read as Windows-1252, other alphabets give rare signs, or words without a plain letter."""
    signs = r"\xa0\xa3\xa7\xaa\xab\xb0\xb7\xba\xbb\xbd\u2013-\u20ac"
    power = r"(?<=m)[\xb2\xb3](?![^\W\d])"  # square metres, or cubic centimetres
    rare = rf"(?!{power})[^\0-\x7f\xc0-\xff\u0152\u0153{signs}]"
    foreign = r"(?<!\w)(?!\xe0\b)[\xc0-\xd6\xd8-\xf6\xf8-\xff]+(?![^\W\d])|[\xc0-\xff]{3}"
    return bool(re.search(f"{rare}|{foreign}", text))


def is_garbled(cell: str) -> bool:
    """Say whether a cell of records looks misread, and its likeliest page spells it otherwise."""
    # A cell with a letter that Windows-1252 lacks was UTF-8, and only other bytes were not.
    if not (looks_misread(cell) and set(cell) <= set(_WESTERN)):
        return False
    return next(iter(_decodings(cell)), None) != cell[:_SHOWN]


def encoding_advice(cell: str) -> tuple[str, str]:
    """Say what else a cell may be that was read as Windows-1252; return the likeliest page too."""
    readings = _decodings(cell)
    listed = ", ".join(f"{word!r} in {page}" for word, page in readings.items())
    cause = f"the file does not say its encoding, and {cell!r:.40} may be {listed or 'misread'}"
    advice = (
        "save it as UTF-8, or name its code page with the encoding option (cp1252 keeps the "
        "spelling as it is), for example"
    )
    return f"{cause}; {advice}", next(iter(readings.values()), "cp1252")


def _decodings(cell: str) -> dict[str, str]:
    """Return the words that the start of a cell may be, with their pages, the likeliest first."""
    raw = bytes(_WESTERN.index(letter if letter in _WESTERN else "?") for letter in cell[:_SHOWN])
    accented = re.search(rb"[A-Za-z][\x80-\xff]|[\x80-\xff][a-z]{2}", raw)
    readings: dict[str, str] = {}
    for page in _LATIN_PAGES + _OTHER_PAGES if accented else _OTHER_PAGES + _LATIN_PAGES:
        word = raw.decode(page, "replace")
        if all(letter.isascii() or letter.isalpha() for letter in word):
            readings.setdefault(word, page)
    return readings
