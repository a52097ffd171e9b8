"""A Parquet file of records, which pandas reads with the optional package pyarrow."""

from __future__ import annotations

import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import IO, TYPE_CHECKING

from .options import Refusal
from .sheets import check_cell, check_records, check_unpacked

if TYPE_CHECKING:
    import pandas as pd

MAGIC = b"PAR1"
"""The bytes with which every Parquet file begins."""


class Parquet:
    """A Parquet file. Its `header` names the columns, with those that pandas keeps as the index."""

    def __init__(self, file: IO[bytes]) -> None:
        try:
            from pyarrow.parquet import read_metadata, read_schema
        except ImportError:
            raise Refusal(
                "this is a Parquet file, and reading it needs pyarrow, which is the extra "
                "'parquet'; run 'pip install pyarrow', or save the records as CSV"
            ) from None
        # The schema is at the end of the file, and a pipe cannot go back from there.
        self._file = file if file.seekable() else io.BytesIO(file.read())
        with _refusing_damage():
            self._schema = read_schema(self._file)
            self.header: list[str] = self._schema.names
            self._metadata = read_metadata(self._file)
        check_records(self._metadata.num_rows)

    def columns(self, names: Sequence[str]) -> dict[str, pd.Series]:
        """Return some columns, each in its own type, with the rows numbered from 1."""
        import pandas as pd
        from pyarrow.types import is_nested

        for name in names:
            kind = self._schema.field(name).type
            if is_nested(getattr(kind, "storage_type", kind)):
                raise Refusal(f"the column {name!r} must hold one value in each row, not {kind}")
        with _refusing_damage():
            self._check_size(names)
            # A thread that still holds a Python file when the program ends would abort it.
            table = pd.read_parquet(
                self._file, engine="pyarrow", columns=list(names), use_threads=False
            )
        if not len(table):
            raise Refusal("there are no rows")

        rows = pd.RangeIndex(1, len(table) + 1)
        columns = {str(name): column.set_axis(rows) for name, column in table.items()}
        for position, name in enumerate(table.index.names):
            level = table.index.get_level_values(position)
            columns.setdefault(str(name), pd.Series(level, rows))
        return columns

    def _check_size(self, names: Sequence[str]) -> None:
        """Refuse columns that a small file would unpack into more than memory can hold."""
        from pyarrow.compute import binary_length
        from pyarrow.parquet import ParquetFile

        groups = map(self._metadata.row_group, range(self._metadata.num_row_groups))
        chunks = [group.column(index) for group in groups for index in range(group.num_columns)]
        chunks = [chunk for chunk in chunks if chunk.path_in_schema in names]
        check_unpacked(sum(chunk.total_uncompressed_size for chunk in chunks))

        # A text is stored once, however many rows repeat it, so it is measured in that form.
        texts = {chunk.path_in_schema for chunk in chunks if chunk.physical_type == "BYTE_ARRAY"}
        file = ParquetFile(self._file, read_dictionary=list(texts))
        size = 0
        for group in range(file.num_row_groups):
            for column in file.read_row_group(group, list(texts), use_threads=False).columns:
                for cells in column.chunks:
                    if hasattr(cells, "dictionary"):  # a decimal may be stored as bytes too
                        lengths = binary_length(cells.dictionary).take(cells.indices).fill_null(0)
                        check_cell(lengths.to_numpy().max(initial=0))
                        size += int(lengths.to_numpy().sum(dtype="int64"))
            check_unpacked(size)


@contextmanager
def _refusing_damage() -> Iterator[None]:
    try:
        yield
    except (MemoryError, Refusal):
        raise
    except Exception as error:  # damage shows in many ways, in the pages or in pandas's metadata
        detail = str(error).partition("\n")[0]
        raise Refusal(
            "this is a Parquet file that is cut short, damaged or in a form that pyarrow cannot "
            f"read; export it again ({detail:.160})"
        ) from error
