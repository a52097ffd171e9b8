"""The transition diagram of a system.

Each state is a box on a ladder, with the dearest at the top. Arrows on the left are the moves after
a claim-free year, and arrows on the right those after one claim. Columns beside the ladder give
each state's premium and name the state that follows each number of claims.

A ladder suits a narrow screen, and grows only in height. Whatever does not fit is left out, and a
note on the figure says so. All lengths are in inches, and y runs down from the top of the ladder.
"""

from __future__ import annotations

import textwrap
from collections.abc import Iterable
from dataclasses import dataclass
from string import ascii_uppercase
from typing import TYPE_CHECKING, Any

import numpy as np

from ...common.checks import Floats, Integers
from ...common.labels import printable
from ...systems.system import System
from .style import COLORS

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MAX_ROWS = 48
_SAMPLE_ROWS = 30  # for a system with more states than _MAX_ROWS
_SAMPLE_CLAIM_FREE_YEARS = 18
_SAMPLE_FIRST_YEARS = 3  # of a claim-free route that is too long to draw whole
_SAMPLE_CLAIM_YEARS = 6
_MAX_LABEL_LENGTH = 13
_MIN_CLAIM_COLUMNS = 3

_FONT_SIZE = 9
_LINE_HEIGHT = 0.17
_MARGIN = 0.06
_HEADER_HEIGHT = 0.45
_LEGEND_HEIGHT = 0.36
_MIN_WIDTH = 4.4
_CLAIM_COLUMNS_WIDTH = 2.0
_NOTE_CHARACTERS_PER_INCH = 14
_ARROW_HEAD = 0.07
_GREY = "#555555"
_DOTS = "\N{HORIZONTAL ELLIPSIS}"


@dataclass(frozen=True)
class _Arrows:
    """How the moves after one number of claims are drawn."""

    claims: int
    side: int  # -1 for the left of the ladder and 1 for its right
    room: float  # the width that they may take
    color: str
    linestyle: Any


_CLAIM_FREE = _Arrows(claims=0, side=-1, room=0.55, color=COLORS[0], linestyle="-")
_ONE_CLAIM = _Arrows(claims=1, side=1, room=0.95, color=COLORS[1], linestyle=(0, (4, 1.3)))


@dataclass(frozen=True)
class _Ladder:
    """The states that get a box, from the top down, and where they are."""

    states: list[int]
    heights: Floats  # of every state; one without a box lies halfway between two boxes
    row_height: float
    box_height: float
    box_width: float


def draw_rules(figure: Figure, system: System) -> None:
    """Draw the transition diagram on an empty figure, and give the figure the size it needs."""
    moves = _distinct_columns(system.transitions)
    order = _dearest_first(system)
    states = _states_to_draw(system, moves, order)
    named_states = np.union1d(states, moves[states]).tolist()
    names, naming_note = _names(system, named_states)
    needs_letters = len(set(names.values())) < len(names)
    if needs_letters:
        names, naming_note = _letters(states, named_states)
    name_width = _widest(names.values())
    ladder = _ladder(order, states, name_width)

    column_width = max(name_width + 0.12, 0.3)
    room_for_columns = max(int(_CLAIM_COLUMNS_WIDTH / column_width), _MIN_CLAIM_COLUMNS)
    n_columns = min(moves.shape[1], room_for_columns)
    notes = _notes(system, len(states), n_columns, moves.shape[1]) + naming_note

    axes = _blank_axes(figure)
    _draw_boxes(axes, system, ladder, names)
    _draw_arrows(axes, ladder, moves, _CLAIM_FREE)
    if moves.shape[1] > 1:
        _draw_arrows(axes, ladder, moves, _ONE_CLAIM)
    table_start = _draw_premiums(axes, system, ladder)
    # The heading of the columns needs more room than two or three narrow ones take.
    table_width = max(n_columns * column_width, 1.35)
    column_edges = np.linspace(table_start, table_start + table_width, n_columns + 1)
    _draw_destinations(axes, system, ladder, moves, names, column_edges)
    right = column_edges[-1]
    if needs_letters:
        right = _draw_full_labels(axes, system, ladder, left=right + 0.15)
    _draw_stripes(axes, ladder, right)
    _finish(figure, axes, ladder, notes, right)


def _distinct_columns(transitions: Integers) -> Integers:
    """Return the rules without any last columns that only repeat the one before."""
    differs_from_last = (transitions != transitions[:, -1:]).any(axis=0)
    last_different = np.flatnonzero(differs_from_last).max(initial=-1)
    return transitions[:, : last_different + 2]


def _dearest_first(system: System) -> Integers:
    """Return the states by falling premium, and those with one premium by their prospects."""
    premiums = system.premiums
    claim_free = system.transitions[:, 0]

    # Each pass drops the states that no claim-free year leads to, so a state that lies further
    # along the claim-free routes lasts for more passes.
    passes_lasted = np.zeros(len(premiums))
    remaining = np.arange(len(premiums))
    while True:
        reached = np.unique(claim_free[remaining])
        if len(reached) == len(remaining):
            break
        passes_lasted[reached] += 1
        remaining = reached

    next_premiums = premiums[system.transitions].sum(axis=1)
    return np.lexsort((-next_premiums, passes_lasted, -premiums))  # the last key decides first


def _states_to_draw(system: System, moves: Integers, order: Integers) -> list[int]:
    """Return all the states, or else the two ends and those that a policy is apt to meet."""
    if len(order) <= _MAX_ROWS:
        return order.tolist()
    claim_free = moves[:, 0]
    one_claim = moves[:, min(1, moves.shape[1] - 1)]
    start = order[-1] if system.entry is None else system.index(system.entry)
    good_years = _good_years(claim_free, start)
    bad_years = _route(one_claim, start, _SAMPLE_CLAIM_YEARS)

    candidates = [order[0], order[-1], *good_years, *bad_years]
    recovering = np.array(bad_years)
    for _ in range(_SAMPLE_ROWS):
        recovering = claim_free[recovering]
        candidates.extend(recovering)
    chosen = list(dict.fromkeys(candidates))[:_SAMPLE_ROWS]
    return order[np.isin(order, chosen)].tolist()


def _good_years(claim_free: Integers, start: int) -> list[int]:
    """Return a newcomer's claim-free route, without its middle if it is long.

    The end of the route is kept, since that is where careful drivers gather.
    """
    route = list(dict.fromkeys(_route(claim_free, start, len(claim_free))))
    first = route[: _SAMPLE_FIRST_YEARS + 1]
    later = route[len(first) :]
    room = _SAMPLE_CLAIM_FREE_YEARS - _SAMPLE_FIRST_YEARS
    return first + later[-room:]


def _route(next_state: Integers, start: int, years: int) -> list[int]:
    """Return the states of a policy that makes the same kind of move year after year."""
    route = [start]
    for _ in range(years):
        route.append(next_state[route[-1]])
    return route


def _names(system: System, states: list[int]) -> tuple[dict[int, str], list[str]]:
    """Return a short name for each of the states, and notes that explain the names.

    Two states may get the same name.
    """
    labels = [printable(label) for label in system.classes]
    if all(len(labels[state]) <= _MAX_LABEL_LENGTH for state in states):
        return {state: labels[state] for state in states}, []

    notes = []
    own_parts, pattern = _without_shared_words(labels)
    if pattern != _DOTS:
        notes.append(f'Every label reads "{pattern}", and only the part that differs is shown.')
    names = {state: _shortened(own_parts[state]) for state in states}
    if any(names[state] != own_parts[state] for state in states):
        notes.append("Long labels are shortened.")
    return names, notes


def _without_shared_words(labels: list[str]) -> tuple[list[str], str]:
    """Drop the words with which all labels start or end, but leave each label one word.

    The second value holds the dropped words, with dots in place of the rest.
    """
    words = [label.split(" ") for label in labels]
    start: list[str] = []
    end: list[str] = []

    def all_share(place: int) -> bool:
        return all(len(each) > 1 and each[place] == words[0][place] for each in words)

    while all_share(0):
        start.append(words[0][0])
        words = [each[1:] for each in words]
    while all_share(-1):
        end.insert(0, words[0][-1])
        words = [each[:-1] for each in words]
    return [" ".join(each) for each in words], " ".join([*start, _DOTS, *end])


def _letters(states: list[int], named_states: list[int]) -> tuple[dict[int, str], list[str]]:
    """Name the boxes A, B, C from the top, and return notes that say so.

    Numbers would be taken for those of the classes, or of the rows in the user's file.
    """
    letters = [*ascii_uppercase, *(2 * letter for letter in ascii_uppercase)]
    names = dict.fromkeys(named_states, _DOTS) | dict(zip(states, letters, strict=False))
    notes = ["Each letter stands for the label at the end of its row."]
    if len(named_states) > len(states):
        notes.append("Dots in a column stand for a label that has no box.")
    return names, notes


def _shortened(label: str) -> str:
    """Cut the middle out of a long label, since labels tend to differ at one of their ends."""
    if len(label) <= _MAX_LABEL_LENGTH:
        return label
    kept = _MAX_LABEL_LENGTH // 2
    return f"{label[:kept]}{_DOTS}{label[-kept:]}"


def _widest(texts: Iterable[str]) -> float:
    """Return the width of the widest of some texts."""
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import text_to_path

    font = FontProperties(size=_FONT_SIZE)
    sizes = [text_to_path.get_text_width_height_descent(text, font, False) for text in texts]
    return max(width for width, _, _ in sizes) / 72


def _ladder(order: Integers, states: list[int], name_width: float) -> _Ladder:
    """Give each state its height. A short ladder has taller rows."""
    is_sample = len(states) < len(order)
    row_height = float(np.clip(4.5 / len(states), 0.26 if is_sample else 0.215, 0.42))
    has_box = np.isin(order, states)
    boxes_so_far = np.cumsum(has_box)
    heights = np.empty(len(order))
    heights[order] = row_height * np.where(has_box, boxes_so_far - 0.5, boxes_so_far)
    return _Ladder(
        states=states,
        heights=heights,
        row_height=row_height,
        box_height=max(0.66 * row_height, 0.17),
        box_width=max(name_width + 0.16, 0.5),
    )


def _notes(system: System, n_rows: int, n_columns: int, all_columns: int) -> list[str]:
    """Return sentences that say what the figure leaves out."""
    notes = []
    n_states = len(system.classes)
    if n_rows < n_states:
        noun = "states" if _has_memory(system) else "classes"
        notes.append(
            f"Simplified: only {n_rows} of the {n_states:,} {noun} have a box. "
            "Dots stand for the rest, and an arrow to one of those ends at the dots."
        )
    if all_columns > 2:
        notes.append("Arrows are drawn only for no claim and for one claim.")
    if n_columns < all_columns:
        notes.append(f"The columns for {n_columns} or more claims are left out.")
    return notes


def _has_memory(system: System) -> bool:
    return len(system.tariff) < len(system.classes)


def _blank_axes(figure: Figure) -> Axes:
    """Return invisible axes that fill the figure."""
    from matplotlib import rc_context

    # All is placed by hand, and a figure with any layout engine is drawn twice when it is saved.
    with rc_context({"figure.constrained_layout.use": False}):
        figure.set_layout_engine(None)
    axes = figure.add_subplot()
    axes.set_position((0, 0, 1, 1))
    axes.set_axis_off()
    return axes


def _write(axes: Axes, x: float, y: float, text: str, **options: Any) -> None:
    """Write text as it is: a dollar sign in a label does not start a formula."""
    defaults: dict[str, Any] = {"size": _FONT_SIZE, "ha": "center", "va": "center_baseline"}
    axes.text(x, y, text, parse_math=False, **(defaults | options))


def _draw_boxes(axes: Axes, system: System, ladder: _Ladder, names: dict[int, str]) -> None:
    """Draw a box for each state of the ladder, and dots where states are left out."""
    from matplotlib.patches import Rectangle

    _write(axes, 0, -0.13, "State" if _has_memory(system) else "Class", color=_GREY)
    for state in ladder.states:
        height = ladder.heights[state]
        corner = (-ladder.box_width / 2, height - ladder.box_height / 2)
        box = Rectangle(corner, ladder.box_width, ladder.box_height, zorder=2)
        if system.classes[state] == system.entry:
            box.set(facecolor="#FFF1C9", edgecolor="black", linewidth=2, label="entry")
        else:
            box.set(facecolor="white", edgecolor=_GREY, linewidth=0.7)
        axes.add_artist(box)
        _write(axes, 0, height, names[state])

    gaps = np.setdiff1d(ladder.heights, ladder.heights[ladder.states])
    if len(gaps):
        x, y = np.meshgrid(np.linspace(-0.4, 0.4, 5) * ladder.box_width, gaps)
        axes.plot(x.ravel(), y.ravel(), "o", color=_GREY, markersize=1, gid="gaps")


def _draw_arrows(axes: Axes, ladder: _Ladder, moves: Integers, arrows: _Arrows) -> None:
    """Draw an arrow from each box to the state that follows it."""
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path

    edge = arrows.side * ladder.box_width / 2
    head = edge + arrows.side * _ARROW_HEAD
    targets = moves[ladder.states, arrows.claims]
    starts = ladder.heights[ladder.states]
    ends = ladder.heights[targets]

    # Longer arrows swing further out, so that those with one target do not run together.
    spans = np.abs(ends - starts) / ladder.row_height
    reaches = 0.14 + (arrows.room - 0.24) * (spans / max(spans.max(), 4)) ** 0.75
    # An arrow arrives at the middle of a box and leaves from nearer a corner, so that the two are
    # not taken for one line. A loop leaves from the corner that the other arrows pass least.
    usual_direction = 1 if (ends - starts).sum() >= 0 else -1
    directions = np.where(spans == 0, usual_direction, np.sign(ends - starts))
    starts = starts + directions * 0.42 * ladder.box_height

    vertices = []
    for start, end, reach in zip(starts, ends, reaches, strict=True):
        control = head + arrows.side * reach * 4 / 3  # a Bezier curve goes 3/4 of the way there
        vertices += [(edge, start), (control, start), (control, end), (head, end)]
    codes = [Path.MOVETO, Path.CURVE4, Path.CURVE4, Path.CURVE4] * len(starts)
    curves = PathPatch(Path(vertices, codes), fill=False, gid=f"arrows-{arrows.claims}")
    line = {"color": arrows.color, "linestyle": arrows.linestyle, "linewidth": 1.1}
    curves.set(**line)
    axes.add_artist(curves)

    tips = np.unique(ends)
    centers = np.full(len(tips), (edge + head) / 2)
    marker = "<" if arrows.side > 0 else ">"
    (heads,) = axes.plot(centers, tips, marker, gid=f"heads-{arrows.claims}")
    heads.set(color=arrows.color, markersize=72 * _ARROW_HEAD, markeredgewidth=0)
    axes.plot([], [], label=_legend_text(arrows.claims, moves.shape[1]), **line)


def _legend_text(claims: int, n_columns: int) -> str:
    if claims == 0:
        return "no claim" if n_columns > 1 else "any year"
    return "one claim" if n_columns > 2 else "one or more claims"


def _draw_premiums(axes: Axes, system: System, ladder: _Ladder) -> float:
    """Write the column of premiums, and return where the next column may start."""
    premiums = [_premium_text(premium) for premium in system.premiums[ladder.states]]
    right = ladder.box_width / 2 + _ONE_CLAIM.room + _widest(["Premium", *premiums])
    _write(axes, right, -0.13, "Premium", ha="right", color=_GREY)
    for state, premium in zip(ladder.states, premiums, strict=True):
        _write(axes, right, ladder.heights[state], premium, ha="right")
    return right + 0.15


def _premium_text(premium: float) -> str:
    if 1e4 <= premium < 1e9:
        return f"{premium:,.0f}"
    return f"{premium:,.5g}"


def _draw_destinations(
    axes: Axes,
    system: System,
    ladder: _Ladder,
    moves: Integers,
    names: dict[int, str],
    column_edges: Floats,
) -> None:
    """Write a column for each number of claims, with the state that follows each box."""
    noun = "State" if _has_memory(system) else "Class"
    _write(axes, column_edges.mean(), -0.31, f"{noun} after claims:", color=_GREY)
    centers = (column_edges[:-1] + column_edges[1:]) / 2
    for claims, center in enumerate(centers):
        is_last = claims == moves.shape[1] - 1
        _write(axes, center, -0.13, f"{claims}+" if is_last else f"{claims}", color=_GREY)
        for state in ladder.states:
            _write(axes, center, ladder.heights[state], names[moves[state, claims]])


def _draw_full_labels(axes: Axes, system: System, ladder: _Ladder, left: float) -> float:
    """Write the label of each box in full, and return where that column ends."""
    labels = [printable(system.classes[state]) for state in ladder.states]
    _write(axes, left, -0.13, "Label", ha="left", color=_GREY)
    for state, label in zip(ladder.states, labels, strict=True):
        _write(axes, left, ladder.heights[state], label, ha="left")
    return left + _widest(["Label", *labels]) + 0.1


def _draw_stripes(axes: Axes, ladder: _Ladder, right: float) -> None:
    """Shade every other row, to lead the eye from a box to its columns."""
    from matplotlib.patches import Rectangle

    left = -ladder.box_width / 2 - _CLAIM_FREE.room
    for row in range(0, len(ladder.states), 2):
        corner = (left, row * ladder.row_height)
        stripe = Rectangle(corner, right - left, ladder.row_height, facecolor="#F4F4F4", zorder=0)
        axes.add_artist(stripe)
    axes.plot([left, right], [0, 0], color="#BBBBBB", linewidth=0.6, zorder=1)


def _finish(figure: Figure, axes: Axes, ladder: _Ladder, notes: list[str], right: float) -> None:
    """Put the legend and the notes below the ladder, and make one unit of the axes an inch."""
    left = -ladder.box_width / 2 - _CLAIM_FREE.room - _MARGIN
    width = max(right + _MARGIN - left, _MIN_WIDTH)
    foot = len(ladder.states) * ladder.row_height

    handles, labels = axes.get_legend_handles_labels()
    axes.legend(
        handles,
        labels,
        loc="center left",
        bbox_to_anchor=(left, foot + _LEGEND_HEIGHT / 2),
        bbox_transform=axes.transData,
        ncols=3,
        columnspacing=1.4,
    )
    lines = textwrap.wrap(" ".join(notes), int(_NOTE_CHARACTERS_PER_INCH * width))
    notes_top = foot + _LEGEND_HEIGHT
    _write(axes, left + 0.1, notes_top, "\n".join(lines), ha="left", va="top", color=_GREY)

    bottom = notes_top + len(lines) * _LINE_HEIGHT + _MARGIN
    axes.set(xlim=(left, left + width), ylim=(bottom, -_HEADER_HEIGHT))
    figure.set_size_inches(width, bottom + _HEADER_HEIGHT)
