"""The rules of a fitted scale, after Boucher (2023), and the levels to which they lead.

A policy's level starts at 0. After a year with n claims it moves from l to::

    min(max(l - 1[n = 0] + jump n, floor), ceiling).

The level depends only on the claims so far, and a large panel has few distinct histories. So each
rule is applied to those alone.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple, TypeAlias

import numpy as np

from ..common.checks import Integers, whole_number
from ..common.columns import as_list
from .records import Records, first_rows, group_codes

Grid: TypeAlias = int | Iterable[int]
"""One whole number, or several to choose among."""

JUMPS = range(1, 7)
CEILINGS = range(1, 31)
DEEPEST_FLOOR = 20
"""The default floors go as deep as the longest history can fall, but no deeper than this."""
MAX_LEVELS = 1000
"""The farthest that a floor, a ceiling or one jump may reach from the entry."""
MAX_RULES = 100_000
BOUNDS = {"jumps": (1, MAX_LEVELS), "floors": (-MAX_LEVELS, 0), "ceilings": (0, MAX_LEVELS)}
"""The lowest and the highest value that each grid may hold."""


class Rule(NamedTuple):
    """The rules of a scale, in levels from the entry."""

    jump: int
    floor: int
    ceiling: int


class Grids(NamedTuple):
    """The values to try for each part of a rule, as the user gave them."""

    jumps: Grid
    floors: Grid | None
    ceilings: Grid

    def checked(self, longest_history: int) -> dict[str, list[int]]:
        """Return the values for each field of `Rule`, in order from the entry outwards."""
        floors = self.floors
        if floors is None:
            floors = range(-min(longest_history, DEEPEST_FLOOR), 0)
        jumps = _checked_grid("jumps", self.jumps)
        floors = _checked_grid("floors", floors)
        ceilings = _checked_grid("ceilings", self.ceilings)
        whole_number("the number of rules", len(jumps) * len(floors) * len(ceilings), 0, MAX_RULES)
        return {"jump": jumps, "floor": floors, "ceiling": ceilings}


class Histories:
    """The distinct claim histories that come before the rows of a panel, as a tree.

    History 0 is empty, and every other adds one year to its parent. They are numbered by length.
    """

    def __init__(self, records: Records) -> None:
        self.generations: list[tuple[Integers, Integers]] = []
        """For the histories of 1, 2, ... years: their parents, and the claims that they add."""
        self.count = 1

        def add_generation(parents: Integers, claims: Integers) -> Integers:
            children = group_codes([parents, claims])
            distinct = first_rows(children)
            self.generations.append((parents[distinct], claims[distinct]))
            first_number = self.count
            self.count += len(distinct)
            return first_number + children

        self.of_row = records.carry(0, add_generation, records.claims)
        """The history that comes before each row."""

    def levels(self, rule: Rule) -> Integers:
        """Return the level to which each history leads."""
        levels = np.zeros(self.count, np.intp)
        start = 1
        for parents, claims in self.generations:
            stop = start + len(parents)
            moved = levels.take(parents) + rule.jump * claims - (claims == 0)
            # The search calls this thousands of times, and `clip` is slow on short arrays.
            levels[start:stop] = np.minimum(np.maximum(moved, rule.floor), rule.ceiling)
            start = stop
        return levels


def _checked_grid(name: str, grid: Grid) -> list[int]:
    # A range may be too long to list, and is then refused at its first value out of bounds.
    given = grid if isinstance(grid, range) else as_list(grid)
    values = {whole_number(name, value, *BOUNDS[name]) for value in given}
    if not values:
        raise ValueError(f"{name} must hold at least one number, not {grid!r}")
    return sorted(values, key=abs)
