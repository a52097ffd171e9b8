"""Figures, tables and quoted numbers as the output of a cell."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from html import escape
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

from ...common.html_table import flush_left, html_table, scrollable
from ...common.progress import building_book
from ...common.results import NO_MATHJAX
from ..reporting.style import RC, image, svg

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_WORD = re.compile(r"[a-z]{4}")
"""What makes a column one of words, which read from the left."""


@dataclass(frozen=True, repr=False)
class Table:
    """A finished table. It shows itself when it is the last value of a cell."""

    html: str
    text: str

    def __repr__(self) -> str:
        return self.text

    def _repr_html_(self) -> str:
        return self.html


def setup() -> None:
    """Give all later matplotlib figures the book's style."""
    import matplotlib

    matplotlib.rcParams.update(RC)


def show(figure: Figure, *, caption: str, alt: str) -> None:
    """Display a figure with its caption and its description for screen readers, and close it.

    Parameters
    ----------
    figure : matplotlib.figure.Figure
        The figure, which is shown as SVG.
    caption : str
        The text below the figure, which says what to see in it.
    alt : str
        A description of the figure for readers who cannot see it.
    """
    display_html(captioned(image(compact_svg(figure), alt), caption), caption)


def table(
    frame: pd.DataFrame | pd.Series,
    formats: str | Mapping[Any, str] = ".4g",
    *,
    caption: str = "",
) -> Table:
    """Return a table rounded for people. Text stays text, and a missing value is a dash.

    Parameters
    ----------
    frame : pandas.DataFrame or pandas.Series
        The values. An index that only numbers the rows, and has no name, is not shown in HTML.
    formats : str or mapping, default ".4g"
        A format specification for all floats, or a mapping from column to specification. In a
        mapping it applies to integers too, and the floats of other columns get ".4g".
    caption : str, default ""
        The text above the table.

    Returns
    -------
    Table
        An object that shows itself when it is the last value of a cell. Its `html` and `text`
        hold the table in those two forms.

    Examples
    --------
    >>> import pandas as pd
    >>> from bmcore.notebook import table
    >>> table(pd.DataFrame({"share": [0.256]}, index=["best"]), ".0%")
         share
    best   26%
    """
    if frame.ndim == 1:
        frame = frame.to_frame()
    cells = frame.astype(object)
    word_columns = []
    for position, name in enumerate(frame.columns):
        if isinstance(formats, str):
            column_format = None
            float_format = formats
        else:
            column_format = formats.get(name)
            float_format = ".4g"
        texts = [_cell(value, column_format, float_format) for value in cells.iloc[:, position]]
        cells.isetitem(position, texts)
        if any(_WORD.search(text) for text in texts):
            word_columns.append(position)
    return captioned_table(cells, cells, caption, word_columns)


def quote(**texts: str) -> None:
    """Name computed numbers, so that the prose can use them through the `glue:text` role.

    The built book writes them into the prose. Under a kernel they are listed below the cell,
    folded.

    Parameters
    ----------
    **texts : str
        Each number as it should read, under the name by which the prose refers to it.
    """
    from IPython.display import display

    if not building_book():
        listed = "; ".join(f"{name} = {text}" for name, text in texts.items())
        summary = (
            "<summary><small>The numbers quoted in the text, as computed now</small></summary>"
        )
        display(Table(f'<details class="{NO_MATHJAX}">{summary}{escape(listed)}</details>', listed))
        return
    prefix = "application/papermill.record/"
    for name, text in texts.items():
        metadata = {"scrapbook": {"name": name, "mime_prefix": prefix}}
        literal = repr(_minus(str(text)))  # MyST-NB evaluates it: bare, 7,178 would be a tuple
        display({f"{prefix}text/plain": literal}, raw=True, metadata=metadata)


def captioned_table(
    cells: pd.DataFrame, plain: pd.DataFrame, caption: str, word_columns: Collection[int] = ()
) -> Table:
    """Return a table from `cells` of text or `Html`, and the same cells as `plain` text.

    The columns at the positions `word_columns` are flush left, and so are their headers.
    """
    import pandas as pd

    has_labels = not isinstance(cells.index, pd.RangeIndex) or cells.index.name is not None
    cells = cells.set_axis(_labels(cells.index), axis="index")
    cells = cells.set_axis(_labels(cells.columns), axis="columns")
    headers = list(cells.columns)
    for position in word_columns:
        cells.isetitem(position, cells.iloc[:, position].map(flush_left))
        headers[position] = flush_left(headers[position])
    if cells.columns.nlevels == 1:  # a header of several levels may span other columns too
        cells.columns = pd.Index(headers, name=cells.columns.name)
    html = scrollable(html_table(cells, show_index=has_labels))
    return Table(html=captioned(html, caption, "bm-table"), text=plain.to_string())


def compact_svg(figure: Figure) -> str:
    """Return a figure as compact SVG, and close it."""
    import matplotlib.pyplot as plt

    # The coordinates of paths make up most of the size, and two decimals of a point are enough.
    rounded = re.sub(r' d="[^"]*"', lambda path: _round_coordinates(path[0]), svg(figure))
    plt.close(figure)
    return re.sub(r"\s*\n\s*", " ", rounded)


def captioned(body: str, caption: str, kind: str = "bm-figure") -> str:
    """Return HTML inside a `<figure>`, with a caption if there is one.

    A table's caption stands above it, since a long table runs over several pages or screens.
    """
    words = f"<figcaption>{escape(caption)}</figcaption>" if caption else ""
    content = words + body if kind == "bm-table" else body + words
    return f'<figure class="{kind} {NO_MATHJAX}">{content}</figure>'


def display_html(html: str, text: str) -> None:
    """Display HTML, with plain text for a front end that has none."""
    from IPython.display import display

    display({"text/html": html, "text/plain": text}, raw=True)


def _round_coordinates(path: str) -> str:
    return re.sub(r"(\.\d\d)\d+", r"\1", path)


def _labels(index: pd.Index) -> pd.Index:
    """Return the labels of an axis as text, level by level."""
    import pandas as pd

    levels = []
    for level in range(index.nlevels):
        levels.append([_label(value) for value in index.get_level_values(level)])
    if index.nlevels > 1:
        return pd.MultiIndex.from_arrays(levels, names=index.names)
    return pd.Index(levels[0], name=index.name)


def _label(value: Any) -> str:
    """Return a label as text; "class 1" and "r = 5%" are not broken across lines."""
    text = f"{value:g}" if isinstance(value, float) else str(value)
    return re.sub(r" (?=[=\d])", "\N{NO-BREAK SPACE}", text)


def _cell(value: Any, column_format: str | None, float_format: str) -> str:
    """Return a value as text. A format given for its column applies to integers too."""
    import pandas as pd

    if pd.api.types.is_scalar(value) and pd.isna(value):
        return "\N{EN DASH}"
    if pd.api.types.is_bool(value):
        return "yes" if value else "no"
    if not isinstance(value, Real):
        return str(value)
    default_format = "d" if isinstance(value, Integral) else float_format
    text = format(value, column_format or default_format)
    return _minus(text.replace("inf", "\N{INFINITY}"))


def _minus(text: str) -> str:
    """Set a leading hyphen as a minus sign, and drop it from a rounded zero."""
    text = re.sub(r"^-(?=[0.]+%?$)", "", text)
    return re.sub(r"^-(?=[\d.])", "\N{MINUS SIGN}", text)
