"""The one look of every figure, in the book and in reports."""

from __future__ import annotations

import io
import re
from base64 import b64encode
from html import escape
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

COLORS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#888888"]
"""Okabe and Ito's palette for colour-blind readers, with grey in place of its yellow."""

RC: dict[Any, Any] = {
    "figure.figsize": (7, 3.6),
    "figure.constrained_layout.use": True,
    "font.size": 10,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "axes.prop_cycle": f"cycler(color={COLORS})",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10.5,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#E6E6E6",
    "legend.frameon": False,
    "legend.fontsize": 9,
    "lines.linewidth": 1.8,
    "lines.markersize": 5,
    "image.cmap": "cividis",
}
"""Settings for `matplotlib.rc_context`."""


SVG: dict[Any, Any] = {"svg.fonttype": "none", "svg.hashsalt": "bmcore"}

_NARROW = 6 * 72  # in points; stretched across a page, such a figure would have outsize text
_ENLARGEMENT = 1.1  # about what a page does to a figure of the usual width


def svg(figure: Figure) -> str:
    """Return a figure as an `<svg>` element, with its text as text, the same on every run."""
    from matplotlib import rc_context

    buffer = io.StringIO()
    with rc_context(SVG):
        blank = dict.fromkeys(["Date", "Creator", "Format", "Type"])
        figure.savefig(buffer, format="svg", metadata=blank, facecolor="white")
    text = buffer.getvalue()
    return text[text.index("<svg") :]


def image(picture: str, alt: str) -> str:
    """Return SVG as an `<img>` element, which a page may stretch unless it is narrow."""
    source = f"data:image/svg+xml;base64,{b64encode(picture.encode()).decode()}"
    limit = "100%"
    width = re.match(r'<svg[^>]* width="([\d.]+)pt"', picture)
    if width and float(width[1]) < _NARROW:
        limit = f"min(100%,{_ENLARGEMENT * float(width[1]):.0f}pt)"
    return f'<img src="{source}" alt="{escape(alt)}" style="max-width:{limit}">'
