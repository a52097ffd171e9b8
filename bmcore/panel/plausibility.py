"""Signs that records which can be read are not what they seem.

A portfolio may hold fleets, so a large count or a large exposure is not suspect in itself. It must
disagree with the rest of its own row or policy.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..common.checks import Floats, Integers
from ..common.columns import Column, Mask, as_list
from . import identifiers
from .records import MAX_YEARLY_EXPOSURE, Columns, Records, first_rows, group_codes
from .totals import total_rows
from .years import beyond_gap, is_coded, year_step

NINES = [99, 999, 9_999, 99_999, 999_999, 9_999_999, 99_999_999, 999_999_999]
"""What a database often holds in place of an unknown number."""
APART = 5
"""A value stands apart from another if it is at least this many times as large."""
_LARGE_COUNT = 30
"""No count below this is suspect. Among a million French policy years, the largest is 16."""
_LARGE_EXPOSURE = 30
"""No exposure of a single row below this is suspect, since small fleets are common."""
_LONGEST_STEP = 4
"""The most years from one year with rows to the next that passes unremarked."""
_FEW = 0.1
"""A share below this is an exception, and a larger one is a feature of the portfolio."""
_MANY = 20
"""Where this many claims or renewals are expected, chance will not give only a few of them."""
_CLAIMS_FOR_A_RATE = 5
"""With fewer claims than this, a claim frequency is too uncertain to compare with another."""


def record_warnings(records: Records, columns: Columns) -> list[str]:
    """Return the warnings about some records, all of which have exposure."""
    if not len(records.rows):
        return []
    keys = [records.column("policy", name) for name in as_list(columns.policy)]
    firsts = records.firsts
    labels = [np.asarray(key.take(records.rows[firsts]).selected_cells()) for key in keys]
    # Numbers have one spelling, and no words.
    labels = [identifiers.policy_text(each) if each.dtype == object else each for each in labels]
    sizes = np.diff(firsts, append=len(records.rows))

    is_total = total_rows(records, labels)
    claims = records.column("claims", columns.claims)
    notes = [
        _respelt_note(records, keys, labels, sizes, split_years=columns.split_years),
        _rounded_note(keys, labels, sizes),
        _renumbered_note(records),
        claims.describe(
            is_total,
            "the look of a total of other rows",
            keys=keys,
            advice="It is counted as a policy, so delete any totals and subtotals",
        ),
        _year_note(records, records.column("year", columns.year), keys),
        claims.describe(
            _implausible_counts(records, firsts, sizes) & ~is_total,
            "an implausible number of claims",
            keys=keys,
            advice="It may be an amount of money, a total, or a placeholder for an unknown count; "
            "if it is the count of a fleet, give the fleet its whole exposure",
        ),
    ]
    if columns.exposure is not None:
        of_rows = records.column("exposure", columns.exposure).describe(
            _implausible_exposures(records, firsts, sizes) & ~is_total,
            "an exposure far above the others, without the claims to match",
            keys=keys,
            advice="It may be in another unit, or a placeholder for an unknown exposure",
        )
        notes.append(_changed_unit_note(records) or of_rows)
    return [f"{note}." for note in notes if note]


def _respelt_note(
    records: Records,
    keys: list[Column],
    labels: list[NDArray[Any]],
    sizes: Integers,
    *,
    split_years: bool,
) -> str:
    """Point out policies whose labels differ only in the way that they are written."""
    if all(each.dtype != object for each in labels):
        return ""
    bare = [identifiers.bare_identifiers(each) if each.dtype == object else each for each in labels]
    groups = group_codes(bare)
    if groups.max() + 1 == len(groups):
        return ""
    # Two spellings that are insured at the same time are two policies. If that is common, then
    # the spelling is part of the identifier, also for those that never meet.
    have_met = _insured_together(records, np.repeat(groups, sizes), split_years=split_years)
    if have_met[np.bincount(groups) > 1].mean() >= _FEW:
        return ""
    # Policies are numbered as they appear, so the first of a group has the earlier spelling.
    earliest = first_rows(groups)[groups]
    is_respelt = (earliest != np.arange(len(groups))) & ~have_met[groups]
    other = earliest[is_respelt.argmax()]
    other_row = records.rows[records.firsts[other]]
    *outer_keys, last_key = keys
    return last_key.describe(
        np.repeat(is_respelt, sizes),
        "an identifier that differs from another only in leading zeros, letter case or spaces",
        keys=outer_keys,
        advice=f"Compare {last_key.show_row(other_row, outer_keys)}. They count as two policies, "
        "so if they are one, its history is cut; write its identifier in one way",
    )


def _insured_together(records: Records, groups: Integers, *, split_years: bool) -> Mask:
    """Say for each group of policies whether two of them overlap. `groups` has each row's group."""
    starts = records.year_starts
    group_years = group_codes([groups[starts], records.year[starts]])
    overlaps = np.bincount(group_years) > 1
    if split_years:  # the spelling may then change in the course of a year
        exposure = np.add.reduceat(records.exposure, starts)
        overlaps &= np.bincount(group_years, exposure) > MAX_YEARLY_EXPOSURE
    return np.bincount(groups[starts], overlaps[group_years]) > 0


def _renumbered_note(records: Records) -> str:
    """Point out a year to which hardly any policy returns, though they do to other years."""
    starts = records.year_starts
    year = records.year[starts]
    step = year_step(year)
    index = (year - year.min()) // step
    is_return = (np.diff(records.policy[starts]) == 0) & (np.diff(index) == 1)
    if not is_return.any():
        return ""
    # These arrays have an entry for each year but the first. No more policies can return than the
    # smaller of two years has, so a portfolio that grows or shrinks fast passes.
    present = np.bincount(index)
    possible = np.minimum(present[:-1], present[1:])
    returned = np.bincount(index[:-1][is_return], minlength=len(possible))
    expected = possible * (returned.sum() / possible[returned > 0].sum())
    is_break = (expected >= _MANY) & (returned < _FEW * expected)
    if not is_break.any():
        return ""
    first = is_break.argmax()
    earlier_year = year.min() + first * step
    return (
        f"Of the {present[first]:,} identifiers of {earlier_year}, {returned[first]:,} came back "
        f"in {earlier_year + step}, far fewer than between other years. If the policies were "
        "renumbered, their histories are cut; give each policy one identifier for all its years"
    )


def _rounded_note(keys: list[Column], labels: list[NDArray[Any]], sizes: Integers) -> str:
    for key, texts in zip(keys, labels, strict=True):
        if texts.dtype != object:
            continue
        is_rounded = identifiers.in_scientific_notation(texts)
        if is_rounded.any():
            problem = "an identifier in scientific notation"
            advice = identifiers.LOST_DIGITS
            return key.describe(np.repeat(is_rounded, sizes), problem, advice=advice)
    return ""


def _year_note(records: Records, column: Column, keys: list[Column]) -> str:
    """Point out years that are written as codes, or a few rows that lie outside the rest."""
    distinct = np.unique(records.year)
    if is_coded(distinct):
        if len(distinct) > 2 and year_step(distinct) > 1:  # one code to a year, beyond doubt
            return ""
        return (
            f"The years run from {distinct[0]} to {distinct[-1]}, and look like codes, such as "
            "1920 for 2019/20 or 1903 for March 2019. Each different number counts as a year of "
            "its own, in rising order. If that is wrong, give the calendar years, such as 2019"
        )
    is_stray = beyond_gap(records.year, _LONGEST_STEP)
    if not 0 < is_stray.mean() < _FEW:
        return ""
    others = records.year[~is_stray]
    return column.describe(
        is_stray,
        f"a year well outside the others, which run from {others.min()} to {others.max()}",
        keys=keys,
        advice="If it is mistyped, the policy's history is out of order",
    )


def _implausible_counts(records: Records, firsts: Integers, sizes: Integers) -> Mask:
    """Return the large counts that neither their exposure nor their policy's record explains."""
    claims = records.claims
    is_large = claims >= _LARGE_COUNT
    # A last year without any claim may be the one to be priced, which says nothing of frequencies.
    is_last = records.year == records.year.max()
    is_to_come = is_last & (not claims[is_last].any())
    is_small = ~is_large & ~is_to_come
    if not is_small.any() or not is_large.any():
        return np.zeros(len(claims), bool)
    # A fleet has the exposure for its claims, at about the frequency of the other rows.
    frequency = max(claims[is_small].sum(), 1) / records.exposure[is_small].sum()
    is_explained = frequency * records.exposure >= _FEW * claims
    # Or it has many claims in all its years, though not the same number, as a placeholder would be.
    most = np.repeat(np.maximum.reduceat(claims, firsts), sizes)
    fewest = np.repeat(np.minimum.reduceat(np.where(is_to_come, most, claims), firsts), sizes)
    is_steady = (fewest < most) & (claims < APART * fewest)
    return is_large & ~is_explained & ~is_steady


def _changed_unit_note(records: Records) -> str:
    """Point out years whose exposures are far larger than in others, while their claims are not."""
    import pandas as pd

    medians = pd.Series(records.exposure).groupby(records.year).median()
    is_high_year = APART * medians > medians.max()
    is_high = np.isin(records.year, medians.index[is_high_year])
    low_claims = records.claims[~is_high].sum()
    if low_claims < _CLAIMS_FOR_A_RATE:
        return ""
    # A year that the extract covers only in part has small exposures too, but as few claims.
    expected = low_claims * records.exposure[is_high].sum() / records.exposure[~is_high].sum()
    if APART * records.claims[is_high].sum() > expected:
        return ""
    high_year = medians[is_high_year].index[0]
    low_year = medians[~is_high_year].idxmax()
    return (
        f"The median exposure is {medians[high_year]:.4g} in {high_year} but "
        f"{medians[low_year]:.4g} in {low_year}, without the claims to match. The unit may have "
        "changed, as from years to months or days; give every year the same unit"
    )


def _implausible_exposures(records: Records, firsts: Integers, sizes: Integers) -> Mask:
    """Return the rows with the exposure of a large fleet, and the claims of a single policy."""
    exposure = records.exposure
    if exposure.max() < _LARGE_EXPOSURE:
        return np.zeros(len(exposure), bool)
    is_apart = _stands_apart(exposure, _LARGE_EXPOSURE)
    if is_apart.mean() > 0.5:  # among large fleets, it is the short periods that stand apart
        return np.zeros(len(exposure), bool)
    frequency = records.claims[~is_apart].sum() / exposure[~is_apart].sum()
    expected = frequency * exposure
    is_telling = (expected >= _MANY) | np.isin(exposure, NINES)
    lacks_claims = records.claims < _FEW * expected
    # A fleet that had the claims for its size in one year may have none in another, such as the
    # year to be priced.
    proven_size = np.maximum.reduceat(np.where(lacks_claims, 0, exposure), firsts)
    is_unproven = exposure / APART >= np.repeat(proven_size, sizes)
    return is_apart & is_telling & lacks_claims & is_unproven


def _stands_apart(values: Floats, least: float) -> Mask:
    """Return the values above the first wide gap that ends at `least` or higher."""
    distinct = np.unique(values)
    is_gap = (distinct[1:] >= least) & (distinct[1:] >= APART * distinct[:-1])
    if not is_gap.any():
        return np.zeros(len(values), bool)
    return values >= distinct[1:][is_gap][0]
