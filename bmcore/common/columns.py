"""The one reader of columns, for panels, claim counts and claim amounts.

`find_column` looks a column up in a table, and a `Column` turns its cells into numbers or labels.
An error gives the cause, counts the rows that have it, and shows the first of them.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .checks import Floats, Integers, did_you_mean, format_list
from .labels import is_pandas, label_text

if TYPE_CHECKING:
    import pandas as pd

Names: TypeAlias = Hashable | Sequence[Hashable]
"""The name of a column, or a list of names."""
Mask: TypeAlias = NDArray[np.bool_]
Faults: TypeAlias = Mapping[str, Callable[[Floats], Mask]]
"""What may be wrong with numbers: words that follow "1 row has", and a test for each row."""

NEGATIVE: Faults = {"a negative value": lambda values: values < 0}
FRACTIONAL: Faults = {"a value that is not a whole number": lambda values: values != values.round()}

_MISSING = "a missing value"
_NUMBER_KINDS = "biuf"
"""NumPy's codes for booleans, signed and unsigned integers, and floats."""
_MAX_COLUMNS_LISTED = 20


@dataclass(frozen=True, eq=False)
class Column:
    """The cells of a column, as the user gave them."""

    name: Hashable
    """What a message calls the column."""
    cells: Any
    """A Series of pandas or polars, a list, an array, a masked array, or one value for all rows."""
    rows: Integers | None = None
    """The positions of the rows to read, in the order wanted; None for all."""

    def take(self, rows: Integers) -> Column:
        """Return a column of pandas that reads only the rows at these positions in the table."""
        return replace(self, rows=rows)

    def selected_cells(self) -> Any:
        """Return the cells of the rows to read."""
        cells = _decode_arrow(self.cells)
        return cells if self.rows is None else cells.take(self.rows)

    def numbers(
        self, *faults: Faults, allow_infinite: bool = False, advice: Mapping[str, str] | None = None
    ) -> Floats:
        """Return the cells as floats, or refuse the first row that is no number or has a fault.

        `advice` holds the end of the message for some of the faults.
        """
        cells = self.selected_cells()
        values = _to_floats(cells)
        tests: dict[str, Callable[[Floats], Mask]]
        if allow_infinite:
            tests = {"a value that is not a number": np.isnan}
        else:
            tests = {"a value that is not a finite number": lambda values: ~np.isfinite(values)}
        for more_tests in faults:
            tests.update(more_tests)

        bad = np.zeros(values.shape, bool)
        for test in tests.values():
            bad |= test(values)
        if bad.any():
            # Telling a missing cell from an unreadable one is slow, so it waits until now.
            masks = {_MISSING: _is_missing(cells)}
            masks.update({problem: test(values) for problem, test in tests.items()})
            first = self._first(bad)
            problem = next(problem for problem, mask in masks.items() if np.ravel(mask)[first])
            self.refuse(masks[problem], problem, advice=(advice or {}).get(problem, ""))
        return values

    def labels(self, *, allow_missing: bool = False) -> tuple[Integers, NDArray[Any]]:
        """Return a code for each cell of a Series, and the distinct values that the codes index.

        The values are a NumPy array of numbers, or else of Python objects, however the column
        stores them. Text that is blank counts as missing. A missing cell is refused, or with
        `allow_missing` gets the code -1.
        """
        codes, distinct = self.selected_cells().factorize()
        if distinct.dtype.kind in _NUMBER_KINDS:
            values = np.asarray(distinct)
            is_empty = np.isnan(values)  # Arrow keeps NaN apart from its own missing value
        else:
            values = distinct.to_numpy(object)
            is_empty = np.array([isinstance(value, str) and not value.strip() for value in values])
        is_missing = (codes < 0) | np.isin(codes, np.flatnonzero(is_empty))
        if allow_missing:
            return np.where(is_missing, -1, codes), values
        self.refuse(is_missing, _MISSING)
        return codes, values

    def categorical(self) -> pd.Categorical:
        """Return the cells as a Categorical, whose categories are sorted unless it was one."""
        import pandas as pd

        cells = self.selected_cells()
        if np.ma.isMaskedArray(cells):
            cells = cells.tolist()  # which has None under the mask
        labels = pd.Categorical(cells)
        self.refuse(labels.isna(), _MISSING)
        return labels.remove_unused_categories()

    def refuse(
        self, bad: Mask, problem: str, *, keys: Sequence[Column] = (), advice: str = ""
    ) -> None:
        """Raise a ValueError that describes the `bad` rows, if there are any."""
        message = self.describe(bad, problem, keys=keys, advice=advice)
        if message:
            raise ValueError(message)

    def describe(
        self, bad: Mask, problem: str, *, keys: Sequence[Column] = (), advice: str = ""
    ) -> str:
        """Return a message that counts the `bad` rows among those to read; empty if none is.

        The message shows the first bad row's cell, after its cells in the columns `keys`.
        """
        count = np.count_nonzero(bad)
        if not count:
            return ""
        if np.ndim(self.cells) == 0:
            message = f"the rows have {problem}, with {self.name} = {self._cell_text(0)} for all"
        else:
            subject = "1 row has" if count == 1 else f"{count:,} rows have"
            first = self.show_row(self.first_position(bad), keys)
            message = f"{subject} {problem}; the first is {first}"
        if advice:
            message += f". {advice}"
        return message

    def first_position(self, bad: Mask) -> int:
        """Return the position in the user's table of the first `bad` row among those to read."""
        first = self._first(bad)
        return first if self.rows is None else int(self.rows[first])

    def show_row(self, position: int, keys: Sequence[Column] = ()) -> str:
        """Name the row at a position in the table, with its cells in `keys` and in this column."""
        row = self.cells.index[[position]].tolist()[0] if is_pandas(self.cells) else position
        shown = [f"{column.name} = {column._cell_text(position)}" for column in (*keys, self)]
        return f"row {row}, with {', '.join(shown)}"

    def _first(self, bad: Mask) -> int:
        """Return the index in `bad` of the bad row that comes first in the user's table."""
        indices = np.flatnonzero(bad)
        if self.rows is None:
            return int(indices[0])
        return int(indices[self.rows[indices].argmin()])

    def _cell_text(self, position: int) -> str:
        if is_pandas(self.cells):
            cell = self.cells.iloc[position]
        elif np.ndim(self.cells) == 0:
            cell = self.cells
        else:
            cell = self.cells[position]
        return f"{str(cell)!r:.40}" if isinstance(cell, str) else label_text(cell)


def checked_frame(panel: Any) -> pd.DataFrame:
    """Return a panel as a pandas DataFrame; one from polars is converted."""
    import pandas as pd

    if _is_polars_frame(panel):
        panel = _from_polars(panel)
    if not isinstance(panel, pd.DataFrame):
        advice = "pandas.read_csv reads a file, and pandas.DataFrame(...) takes columns"
        for method in ("toPandas", "to_pandas", "collect"):  # Spark, Arrow and lazy polars
            if hasattr(type(panel), method):
                advice = f"call its .{method}() first"
                break
        raise ValueError(f"panel must be a DataFrame, not a {type(panel).__name__}; {advice}")
    if not len(panel):
        raise ValueError("panel has no rows")
    return panel


def as_list(names: Any) -> list[Any]:
    """Return one name, several or None as a list."""
    if names is None:
        return []
    if isinstance(names, Iterable) and not isinstance(names, str):
        return list(names)
    return [names]


def is_table(value: Any) -> bool:
    """Say whether a value has named columns: a DataFrame of pandas or polars, or a mapping."""
    return hasattr(value, "keys") or _is_polars_frame(value)


def has_column(table: Any, name: Hashable) -> bool:
    """Say whether a column of a table, or a level of its pandas index, has this name."""
    if name in table:
        return True
    return is_pandas(table) and name is not None and name in table.index.names


def find_column(table: Any, argument: str, name: Any, *, advice: str = "") -> Column:
    """Return the column, or the level of the index, whose `name` was given as an `argument`.

    The `advice` ends the message if there is no such column.
    """
    if not isinstance(name, Hashable):
        raise ValueError(f"{argument} must be the name of a column, not a {type(name).__name__}")
    names = list(table.columns if hasattr(table, "columns") else table.keys())
    if names.count(name) > 1:
        raise ValueError(f"the table has {names.count(name)} columns named {name!r}")
    if name in table:
        return Column(name, table[name])
    if has_column(table, name):
        level = table.index.get_level_values(name)
        return Column(name, level.to_series(index=table.index))
    known = [str(label) for label in names]
    message = (
        f"{argument} must name a column of the table, and {name!r} is not among "
        f"{format_list(known, _MAX_COLUMNS_LISTED)}{did_you_mean(str(name), known)}"
    )
    if advice:
        message += f". {advice}"
    raise ValueError(message)


def require_rows(column: Column, other: Column, *, advice: str = "") -> None:
    """Refuse a column that is neither one value nor as long as the `other`."""
    shape = np.shape(column.cells)
    count = len(other.cells)
    if shape in ((), (count,)):
        return
    message = (
        f"{column.name} must be one value, or have one for each of the {count:,} rows of "
        f"{other.name}, not shape {shape}"
    )
    if advice:
        message += f". {advice}"
    raise ValueError(message)


def _to_floats(cells: Any) -> Floats:
    """Return cells as floats, with NaN wherever there is no number. Floats are not copied."""
    if np.ma.isMaskedArray(cells):
        return np.where(np.ma.getmaskarray(cells), np.nan, _to_floats(cells.data))
    array = np.asarray(cells)
    if array.dtype.kind in _NUMBER_KINDS:
        return array.astype(float, copy=False)
    if array.dtype.kind in "cmM":  # complex numbers, durations and dates, which NumPy would cast
        return np.full(array.shape, np.nan)

    import pandas as pd

    objects = pd.Series(np.asarray(cells, dtype=object).ravel(), dtype=object)
    values = pd.to_numeric(objects, errors="coerce").to_numpy(float, na_value=np.nan)
    return values.reshape(array.shape)


def _is_missing(cells: Any) -> Mask:
    import pandas as pd

    missing = pd.isna(np.asarray(cells, dtype=object))
    if np.ma.isMaskedArray(cells):
        missing = missing | np.ma.getmaskarray(cells)
    return missing


def _decode_arrow(cells: Any) -> Any:
    """Convert the two Arrow encodings that pandas only half supports; leave other cells alone.

    For a dictionary, pandas counts entries that no row uses among the values. From a string view
    it cannot take rows.
    """
    arrow_type = str(getattr(getattr(cells, "dtype", None), "pyarrow_dtype", ""))
    if not arrow_type.startswith(("dictionary", "string_view")):
        return cells

    import pandas as pd

    if arrow_type.startswith("string_view"):
        series = pd.Series(cells)
        strings = series.array.__arrow_array__().cast("large_string")  # astype fails in pandas 3
        return pd.Series(pd.arrays.ArrowExtensionArray(strings), series.index)
    value_type = pd.ArrowDtype(cells.dtype.pyarrow_dtype.value_type)
    return cells.astype(value_type).astype("category")


def _is_polars_frame(value: Any) -> bool:
    return type(value).__module__.startswith("polars") and hasattr(value, "get_columns")


def _from_polars(frame: Any) -> pd.DataFrame:
    """Convert through NumPy, since `to_pandas` needs pyarrow. Nested columns are left out."""
    import pandas as pd

    arrays = {}
    for series in frame.get_columns():
        if series.dtype.is_nested():
            continue
        if getattr(series.dtype, "time_zone", None):
            # NumPy would hold the time in UTC, where 1 January may fall in the year before.
            series = series.dt.replace_time_zone(None)
        arrays[series.name] = series.to_numpy()
    return pd.DataFrame(arrays)
