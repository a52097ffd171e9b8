"""A panel, checked and put in order, and the walk along each policy's years.

A year without a row, or with a row that has no exposure and no claims, is a gap. The policy was
not insured then, so the year earns no bonus, and the policy comes back where it left.

With `split_years`, a policy may have several rows in a year. They share the state in which the year
began, and the policy moves once, by their total claims.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..common.checks import Floats, Integers
from ..common.columns import (
    NEGATIVE,
    Column,
    Faults,
    Mask,
    Names,
    as_list,
    checked_frame,
    find_column,
)
from .identifiers import (
    LOST_DIGITS,
    TOTAL_ADVICE,
    has_lost_digits,
    is_only_total,
    means_unknown,
    policy_text,
)
from .years import read_years, refuse_far_years

if TYPE_CHECKING:
    import pandas as pd

MAX_CLAIMS = 10_000
"""The most claims of one policy in one year. A larger number is surely an amount of money."""
MAX_YEARLY_EXPOSURE = 1.05
"""The most exposure of one risk in a year, with room for rounding and for a leap day."""

_NOT_A_COUNT: Faults = {
    f"a value that is not a whole number up to {MAX_CLAIMS:,}": lambda claims: (
        (claims != claims.round()) | (claims > MAX_CLAIMS)
    )
}

_PLACEHOLDER_ADVICE = dict.fromkeys(
    NEGATIVE, "If it is a placeholder for an unknown value, find the value or delete the row"
)
_COUNT_ADVICE = _PLACEHOLDER_ADVICE | dict.fromkeys(
    _NOT_A_COUNT, "It may be an amount of money, a total, or a placeholder for an unknown count"
)


class Columns(NamedTuple):
    """The names of a panel's columns. Without `exposure` or `policies`, each row has 1."""

    policy: Names
    year: Hashable
    claims: Hashable
    exposure: Hashable | None
    policies: Hashable | None = None
    split_years: bool = False
    """Whether a policy may have several rows in one year."""


@dataclass(frozen=True)
class Records:
    """Rows of a panel, sorted by policy and year. Each array has an entry for each row."""

    panel: pd.DataFrame
    """The user's table, whole and in its own order."""
    rows: Integers
    """The position of each row in the panel."""
    policy: Integers
    """A code for each row's policy."""
    year: Integers
    claims: Integers
    exposure: Floats
    policies: Floats
    """The number of policies that share the row's history, which is its weight in a fit."""

    @property
    def insured(self) -> Mask:
        """Which rows are not gaps."""
        return self.exposure > 0

    @property
    def firsts(self) -> Integers:
        """The first row of each policy."""
        return np.flatnonzero(np.diff(self.policy, prepend=-1))

    @property
    def year_starts(self) -> Integers:
        """The first row of each year of each policy."""
        is_new_policy = np.diff(self.policy, prepend=-1) != 0
        is_new_year = np.diff(self.year, prepend=0) != 0
        return np.flatnonzero(is_new_policy | is_new_year)

    def column(self, argument: str, name: Hashable) -> Column:
        """Return the column of the panel that an `argument` names, for these rows."""
        return find_column(self.panel, argument, name).take(self.rows)

    def where(self, kept: Mask) -> Records:
        """Return some of the rows."""
        if kept.all():
            return self
        return Records(
            panel=self.panel,
            rows=self.rows[kept],
            policy=self.policy[kept],
            year=self.year[kept],
            claims=self.claims[kept],
            exposure=self.exposure[kept],
            policies=self.policies[kept],
        )

    def carry(
        self, first: ArrayLike, move: Callable[[Any, Any], Any], values: NDArray[Any]
    ) -> NDArray[Any]:
        """Return the state in which each row's year begins, which only earlier years affect.

        A policy begins in the state `first`. `move(states, totals)` gives the states that follow
        years in which the `values`, such as the claims, had those totals.
        """
        starts = self.year_starts
        if len(starts) == len(self.rows):
            return _walk_years(self.policy, self.insured, values, first, move)
        insured = np.logical_or.reduceat(self.insured, starts)
        totals = np.add.reduceat(values, starts)
        states = _walk_years(self.policy[starts], insured, totals, first, move)
        return np.repeat(states, np.diff(starts, append=len(self.rows)))

    def first_years(self, policy: Names) -> pd.Series:
        """Return each policy's first year, indexed by a hash of its labels in the columns `policy`.

        The labels are hashed as text, since a later extract may hold 7 as "7" or 7.0.
        """
        import pandas as pd

        firsts = self.firsts
        keys = {}
        for name in as_list(policy):
            column = find_column(self.panel, "policy", name).take(self.rows[firsts])
            keys[name] = policy_text(np.asarray(column.selected_cells()))
        hashes = pd.util.hash_pandas_object(pd.DataFrame(keys), index=False, categorize=False)
        return pd.Series(self.year[firsts], hashes.to_numpy())

    def series(self, values: NDArray[Any], name: str) -> pd.Series:
        """Return a value for each row on the panel's own index; rows that were left out get 0."""
        import pandas as pd

        in_panel_order = np.zeros(len(self.panel), values.dtype)
        in_panel_order[self.rows] = values
        return pd.Series(in_panel_order, self.panel.index, name=name)


def _walk_years(
    policy: Integers,
    insured: Mask,
    totals: NDArray[Any],
    first: ArrayLike,
    move: Callable[[Any, Any], Any],
) -> NDArray[Any]:
    """Do the work of `Records.carry` for arrays with one entry for each policy and year.

    All policies advance together, so `move` is called once for each year.
    """
    has_next_year = np.diff(policy, append=-1) == 0
    states = np.empty(len(policy), np.asarray(first).dtype)
    years = np.flatnonzero(np.diff(policy, prepend=-1))
    states[years] = first
    years = years[has_next_year[years]]
    while len(years):
        moved = move(states[years], totals[years])
        states[years + 1] = np.where(insured[years], moved, states[years])
        years = years + 1
        years = years[has_next_year[years]]
    return states


def read_records(panel: Any, columns: Columns) -> Records:
    """Check a panel and sort its rows."""
    panel = checked_frame(panel)
    keys = [find_column(panel, "policy", name) for name in as_list(columns.policy)]
    if not keys:
        raise ValueError("policy must name at least one column")
    policy = group_codes(_policy_codes(key) for key in keys)
    year = read_years(find_column(panel, "year", columns.year))
    claim_column = find_column(panel, "claims", columns.claims)
    claims = claim_column.numbers(NEGATIVE, _NOT_A_COUNT, advice=_COUNT_ADVICE)
    exposure = _read_exposure(panel, columns.exposure, claims)
    if columns.policies is None:
        policies = np.ones(len(panel))
    else:
        policies = find_column(panel, "policies", columns.policies).numbers(NEGATIVE)

    # One integer key sorts faster than three. Within a year, a row without exposure comes first.
    policy_year = policy * (np.ptp(year) + 1) + (year - year.min())
    rows = np.argsort(2 * policy_year + (exposure > 0), kind="stable")
    records = Records(
        panel=panel,
        rows=rows,
        policy=policy[rows],
        year=year[rows],
        claims=claims.astype(np.intp)[rows],
        exposure=exposure[rows],
        policies=policies[rows],
    )
    _check_histories(records.where(records.insured), columns, keys)
    return records


def group_codes(arrays: Iterable[NDArray[Any]]) -> Integers:
    """Number the distinct combinations of some arrays from 0, in order of appearance."""
    import pandas as pd

    groups: Any = None
    for array in arrays:
        codes, values = pd.factorize(array)
        if groups is None:
            groups = codes
        else:  # numbering afresh at each array keeps the product from overflowing
            groups, _ = pd.factorize(groups * len(values) + codes)
    return groups


def first_rows(groups: Integers) -> Integers:
    """Return the first row of each group, for groups that are numbered from 0 with none skipped."""
    rows = np.full(groups.max() + 1, len(groups), np.intp)
    np.minimum.at(rows, groups, np.arange(len(groups)))
    return rows


def _policy_codes(column: Column) -> Integers:
    """Number the policies, so that 7, "7", "7.0" and "7 " from different extracts are one."""
    codes, labels = column.labels(allow_missing=True)
    advice = f"{TOTAL_ADVICE}; otherwise give every row its policy's identifier"
    column.refuse(codes < 0, "a missing value", advice=advice)
    if labels.dtype != object:  # numbers have only one spelling
        return codes
    return group_codes([policy_text(labels)])[codes]


def _read_exposure(panel: pd.DataFrame, name: Hashable | None, claims: Floats) -> Floats:
    if name is None:
        return np.ones(len(panel))
    advice = "If every row is a full year, give exposure=None (--exposure 1)"
    column = find_column(panel, "exposure", name, advice=advice)
    exposure = column.numbers(NEGATIVE, advice=_PLACEHOLDER_ADVICE)
    column.refuse((exposure == 0) & (claims > 0), "claims but no exposure")
    return exposure


def _check_histories(insured: Records, columns: Columns, keys: list[Column]) -> None:
    """Refuse far years, a year twice without `split_years`, and a weight that changes."""
    year = insured.column("year", columns.year)
    refuse_far_years(year, insured.year)
    same_policy = np.diff(insured.policy) == 0
    later_rows = insured.rows[1:]  # the second of each pair of rows that `diff` compares

    is_repeat = same_policy & (np.diff(insured.year) == 0)
    if is_repeat.any() and not columns.split_years:
        repeats = year.take(later_rows)
        position = repeats.first_position(is_repeat)
        are_copies = columns.exposure is not None and _are_copies(insured, is_repeat)
        advice = _advice_on_duplicate(keys, position, are_copies=are_copies)
        repeats.refuse(is_repeat, "a duplicate policy and year", keys=keys, advice=advice)
    if columns.policies is not None:
        policies = find_column(insured.panel, "policies", columns.policies).take(later_rows)
        policies.refuse(
            same_policy & (np.diff(insured.policies) != 0),
            "another number of policies than the year before in the same history",
            keys=keys,
        )


def _are_copies(records: Records, is_repeat: Mask) -> bool:
    """Say whether the rows that repeat a policy and year also repeat its claims and exposure."""
    is_same = (np.diff(records.claims) == 0) & (np.diff(records.exposure) == 0)
    are_halves = 2 * records.exposure[1:][is_repeat].max() <= MAX_YEARLY_EXPOSURE
    return bool(is_same[is_repeat].all() and not are_halves)


def _advice_on_duplicate(keys: list[Column], position: int, *, are_copies: bool) -> str:
    """Say why the row at a position in the panel may repeat another's policy and year."""
    labels = [key.cells.iloc[position] for key in keys]
    if any(map(has_lost_digits, labels)):
        return LOST_DIGITS
    if all(is_only_total(str(label)) for label in labels):
        return TOTAL_ADVICE
    if all(means_unknown(str(label)) for label in labels):
        return "The identifier seems to be unknown; give these rows their own, or delete them"
    if are_copies:
        likeliest = (
            "They have the same claims and exposure too, so if they were exported twice or "
            "repeated by a join, delete the copies"
        )
    else:
        likeliest = "If they are parts of one year, give split_years=True (--split-years)"
    return (
        f"{likeliest}. If they are different risks, identify a policy by more columns, such as "
        "the vehicle"
    )
