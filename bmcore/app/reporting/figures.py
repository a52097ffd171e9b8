"""The figures of a report, each a `Kind`: a drawing with its caption and its description.

`fit_figures` uses `Kind` for the figures of a fitted scale too.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ...common.checks import one_of
from ...markov.efficiency import efficiency
from . import text
from .atlas import MEASURES, atlas_systems
from .diagram import draw_rules
from .findings import Findings
from .style import COLORS

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Kind(NamedTuple):
    """A figure's drawing, its caption, and its description for screen readers."""

    draw: Callable[[Figure, Any], None]
    caption: str
    alt: str

    def figure(self, result: Any) -> Figure:
        """Return this figure of a result, in our own style."""
        from .canvas import StyledFigure, own_style

        with own_style():
            figure = StyledFigure()
            self.draw(figure, result)
        return figure


def chosen(kind: str, kinds: Mapping[str, Kind]) -> Kind:
    """Return the one of `kinds` that a caller of `plot` has named."""
    return kinds[one_of("kind", kind, kinds)]


_OWN = COLORS[0]
_ACCENT = COLORS[1]
_PEERS = "#B5B5B5"

_MAX_LINEAR_YEARS = 500  # the years to the best class can span many powers of 10
_MAX_MARKERS = 60  # more would run together
_MAX_STATES_ON_FINE_GRID = 600  # with more, each point of a curve takes seconds
_MAX_TICKS = 32
_MAX_LABEL_LENGTH = 14
_AXIS_CHARACTERS = 80  # that fit side by side below a figure


def _draw_rules(figure: Figure, report: Findings) -> None:
    draw_rules(figure, report.system)


def _draw_atlas(figure: Figure, report: Findings) -> None:
    rows = math.ceil(len(report.ranks) / 2)
    figure.set_figheight(0.9 * rows + 0.2)
    grid = figure.add_gridspec(rows, 2, hspace=0.25, wspace=0.08)
    for place, name in enumerate(report.ranks):
        axes = figure.add_subplot(grid[place])
        values = np.append(report.peers[name], report.measures[name])
        if name == "years_to_best_class" and values.max() > _MAX_LINEAR_YEARS:
            values = np.log10(np.maximum(values, 1))
            axes.xaxis.set_major_formatter(_power_tick)
        peers = values[:-1]
        own = values[-1]
        axes.plot(peers, np.zeros(len(peers)), "o", color=_PEERS, alpha=0.6, markeredgewidth=0)
        axes.plot(own, 0, "D", color=_OWN, markersize=8)
        axes.set_title(f"{MEASURES[name].title}: rank {report.ranks[name]}", loc="left", size=9)
        axes.set_yticks([])
        axes.tick_params(labelsize=8)
        axes.spines["left"].set_visible(False)
        axes.locator_params(axis="x", nbins=5)
        if MEASURES[name].format.endswith("%"):
            axes.xaxis.set_major_formatter(_percent_tick)


# These two are not lambdas, because a figure keeps its formatters and must pickle.
def _power_tick(exponent: float, position: float) -> str:
    return f"$10^{{{exponent:g}}}$"


def _percent_tick(share: float, position: float) -> str:
    return f"{100 * share:.6g}%"


def _draw_classes(figure: Figure, report: Findings) -> None:
    top, bottom = figure.subplots(2, sharex=True)
    figure.set_figheight(4.2)
    table = _by_class(bottom, report)
    line_style = "o-" if len(table) <= _MAX_MARKERS else "-"
    top.plot(table["premium"].to_numpy(), line_style, color=_OWN)
    top.axhline(report.measures["mean_premium"], color=_ACCENT, ls="--", label="Long-run mean")
    top.set(ylabel="Premium", ylim=(0, None))
    top.legend(loc="upper left")
    bottom.bar(range(len(table)), 100 * table["probability"], color=_OWN, edgecolor=_OWN)
    bottom.set_ylabel("Long-run share (%)")


def _draw_path(figure: Figure, report: Findings) -> None:
    if report.path is None:
        raise ValueError("the system has no entry class, so there is no newcomer's path to plot")
    left, right = figure.subplots(1, 2)
    figure.set_figheight(3)
    left.plot(report.path["mean_premium"], color=_OWN)
    left.axhline(report.measures["mean_premium"], color=_ACCENT, ls="--", label="Long-run mean")
    left.set(ylabel="Mean premium", ylim=(0, 1.1 * left.get_ylim()[1]))
    right.plot(report.path["distance"], color=_OWN)
    right.axhline(report.assumptions["tolerance"], color=_ACCENT, ls="--", label="Tolerance")
    right.set(ylabel="Distance from the long run", ylim=(0, 1.05))
    for axes in left, right:
        axes.set_xlabel("Years since entry")
        axes.locator_params(axis="x", integer=True)
        axes.legend()


def _draw_efficiency(figure: Figure, report: Findings) -> None:
    axes = figure.subplots()
    frequency = report.assumptions["frequency"]
    grid = np.union1d(np.linspace(0, max(0.6, 1.5 * frequency), 61), frequency)
    systems = atlas_systems()
    for place, name in enumerate(report.peers.index):
        curve = efficiency(systems[name], grid)
        label = "The atlas" if place == 0 else None  # one entry in the legend for all
        axes.plot(grid, curve, color=_PEERS, lw=0.8, label=label)
    if len(report.system.classes) > _MAX_STATES_ON_FINE_GRID:
        grid = np.union1d(grid[::6], frequency)
    axes.plot(grid, efficiency(report.system, grid), color=_OWN, lw=2.5, label="This system")
    axes.plot(frequency, report.measures["efficiency"], "D", color=_OWN, markersize=8)
    axes.set(xlabel="Claims a year", ylabel="Efficiency")
    axes.legend()


def _draw_retentions(figure: Figure, report: Findings) -> None:
    axes = figure.subplots()
    figure.set_figheight(3)
    table = _by_class(axes, report)
    axes.bar(range(len(table)), table["retention"], color=_OWN, edgecolor=_OWN)
    axes.set_ylabel("Retention (unit of the premiums)")


def _by_class(axes: Axes, report: Findings) -> pd.DataFrame:
    """Label an axis with the tariff classes from cheapest to dearest, and return them so."""
    table = report.classes
    # Among classes with one premium, to rounding error, the one nearer the best class is first.
    order = np.lexsort((table["years_to_best_class"], table["premium"].round(9)))
    table = table.iloc[order]
    step = math.ceil(len(table) / _MAX_TICKS)
    ticks = range(0, len(table), step)
    names = [_tick_label(table.index[tick]) for tick in ticks]
    longest = max(len(name) for name in names)
    is_crowded = len(names) * (longest + 0.5) > _AXIS_CHARACTERS
    axes.set_xticks(ticks, names, rotation=90 if is_crowded else 0, parse_math=False, size=9)
    axes.set_xlabel("Class, from cheapest to dearest")
    for panel in axes.figure.axes:
        panel.grid(False, axis="x")
    return table


def _tick_label(label: str) -> str:
    name = text.printable(label)
    if len(name) <= _MAX_LABEL_LENGTH:
        return name
    return name[: _MAX_LABEL_LENGTH - 1] + "\N{HORIZONTAL ELLIPSIS}"


KINDS = {
    "rules": Kind(
        _draw_rules,
        "The transition diagram, with the dearest class at the top. Solid arrows show where a "
        "claim-free year leads, and dashed arrows where one claim leads.",
        "A ladder of boxes joined by arrows, beside columns that give each premium and the class "
        "that follows each number of claims.",
    ),
    "atlas": Kind(
        _draw_atlas,
        "The diamond is this system, and each grey dot is another system of the atlas.",
        "One strip for each measure, with this system marked among those of the atlas.",
    ),
    "classes": Kind(
        _draw_classes,
        "What each class pays, and where policies are in the long run. "
        "A premium that almost nobody pays does little to tell drivers apart.",
        "The premium of each class above a bar chart of its long-run share of policies.",
    ),
    "path": Kind(
        _draw_path,
        "A newcomer's mean premium, and the share of newcomers who would have to change class "
        "to match the long run.",
        "Two curves against the years since entry: mean premium, and distance from the long run.",
    ),
    "efficiency": Kind(
        _draw_efficiency,
        "Loimaranta's efficiency at other frequencies. A system tells drivers apart best near "
        "the peak of its curve.",
        "Efficiency against claim frequency for this system, over grey curves for the atlas.",
    ),
    "retentions": Kind(
        _draw_retentions,
        "A driver does better to pay a loss below the retention than to claim it.",
        "A bar chart of the optimal retention in each class.",
    ),
}
