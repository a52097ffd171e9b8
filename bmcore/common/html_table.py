"""The one writer of HTML tables, for results, reports and the book.

Every cell and label is text, and is escaped, unless the caller has wrapped it in `Html`.
"""

from __future__ import annotations

import re
from dataclasses import dataclass
from html import escape
from numbers import Number
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Html:
    """A cell or label that is already HTML. Whoever makes one escapes the text inside it."""

    markup: str


def flush_left(content: str | Html) -> Html:
    """Return a cell or label that is set flush left, whatever the page's style sheet says."""
    return Html(f'<div style="text-align:left">{_markup(content)}</div>')


def html_table(table: pd.DataFrame, *, show_index: bool = True, **display: Any) -> str:
    """Return a DataFrame as a `<table>` element.

    `display` holds the options of `DataFrame.to_html` that round numbers and shorten long tables:
    `float_format`, `max_rows` and `max_cols`.
    """
    table = table.set_axis(_label_markup(table.index), axis="index")
    table = table.set_axis(_label_markup(table.columns), axis="columns")
    for position, dtype in enumerate(table.dtypes):
        if _may_hold_text(dtype):
            table.isetitem(position, table.iloc[:, position].map(_markup))

    # pandas gives the name of the index a row of its own. Where the corner is free, it goes there.
    has_one_level = table.index.nlevels == 1 and table.columns.nlevels == 1
    if has_one_level and table.columns.name is None:
        table = table.rename_axis(index=None, columns=table.index.name)
    html = table.to_html(escape=False, border=0, index=show_index, **display)

    # A screen reader would announce an empty header, such as the corner, as a label.
    return re.sub(r"<th( [^>]*)?></th>", r"<td\1></td>", html)


def scrollable(html: str) -> str:
    """Return HTML in a box that scrolls sideways on a narrow page, by keyboard too."""
    return f'<div class="bm-scroll" tabindex="0">{html}</div>'


def _label_markup(labels: pd.Index) -> pd.Index:
    """Return the labels of an axis, and the names of its levels, as HTML."""
    import pandas as pd

    if isinstance(labels, pd.MultiIndex):
        levels = [_label_markup(level) for level in labels.levels]
        labels = labels.set_levels(levels, verify_integrity=False)
    elif _may_hold_text(labels.dtype):
        labels = labels.map(_markup)
    return labels.set_names([_markup(name) for name in labels.names])


def _may_hold_text(dtype: Any) -> bool:
    return dtype.kind in "OSU"


def _markup(value: Any) -> Any:
    """Return a value as HTML. Numbers and None are left for pandas to format."""
    if isinstance(value, Html):
        return value.markup
    if value is None or isinstance(value, Number):
        return value
    return escape(str(value))
