"""Signs that records which can be read are not what they seem. Each warning shows a row.

A portfolio may hold fleets, so a large count or a large exposure is not suspect in itself. It must
stand apart from the other rows, and disagree with the rest of its own row or policy.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..common.checks import Floats, Integers
from ..common.columns import Column, Mask, as_list
from . import identifiers
from .records import Columns, Records, first_rows, group_codes
from .years import beyond_gap

_NINES = [99, 999, 9_999, 99_999, 999_999, 9_999_999, 99_999_999, 999_999_999]
"""What a database often holds in place of an unknown number."""
_LARGE_COUNT = 30
"""No count below this is suspect. Among a million French policy years, the largest is 16."""
_APART = 5
"""A value stands apart if it is at least this many times the next lower one."""
_LONGEST_STEP = 4
"""The most years from one year with rows to the next that passes unremarked."""
_STRAY_SHARE = 0.1
"""Years beyond a longer step are a period of their own if they hold this share of the rows."""
_CHANCE_SUM = 10
"""With fewer rows or claims than this, one row may well equal the sum of the others by chance."""
_MANY_CLAIMS = 20
"""A fleet that is expected to have this many claims will not have a tenth of them by chance."""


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

    is_total = _named_totals(records, labels, sizes) | _sums_of_others(records)
    claims = records.column("claims", columns.claims)
    notes = [
        _respelt_note(records, keys, labels, sizes),
        _rounded_note(keys, labels, sizes),
        claims.describe(
            is_total,
            "the look of a total of other rows",
            keys=keys,
            advice="It is counted as a policy, so delete the totals and subtotals",
        ),
        _stray_year_note(records, records.column("year", columns.year), keys),
        claims.describe(
            _implausible_counts(records, firsts, sizes) & ~is_total,
            "an implausible number of claims",
            keys=keys,
            advice="It may be an amount of money, a total, or a placeholder for an unknown count; "
            "if it is the count of a fleet, give the fleet its whole exposure",
        ),
    ]
    if columns.exposure is not None:
        note = records.column("exposure", columns.exposure).describe(
            _implausible_exposures(records) & ~is_total,
            "an exposure far above the others, without the claims to match",
            keys=keys,
            advice="It may be in another unit, or a placeholder for an unknown exposure",
        )
        notes.append(note)
    return [f"{note}." for note in notes if note]


def number_warnings(column: Column, values: Floats) -> list[str]:
    """Return the warnings about a numeric factor, whose `column` has these `values`."""
    notes = [
        column.describe(
            _placeholders(values),
            "a number that looks like a placeholder for an unknown value",
            advice="It is fitted as it stands; if the value is unknown, leave the cell empty",
        ),
        column.describe(
            _misread_thousands(values),
            "a small number among whole numbers in the hundreds",
            advice="A mark for thousands, as in 1.200, may have been read as the decimal mark",
        ),
    ]
    return [f"{note}." for note in notes if note]


def _respelt_note(
    records: Records, keys: list[Column], labels: list[NDArray[Any]], sizes: Integers
) -> str:
    """Point out policies whose labels differ only in the way that they are written."""
    if all(each.dtype != object for each in labels):
        return ""
    bare = [identifiers.bare_identifiers(each) if each.dtype == object else each for each in labels]
    groups = group_codes(bare)
    if groups.max() + 1 == len(groups):
        return ""
    # Policies are numbered as they appear, so the first of a group has the earlier spelling.
    earliest = first_rows(groups)[groups]
    is_respelt = earliest != np.arange(len(groups))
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


def _named_totals(records: Records, labels: list[NDArray[Any]], sizes: Integers) -> Mask:
    """Return the rows whose label calls them a total."""
    is_total = np.zeros(len(records.rows), bool)
    for texts in labels:
        if texts.dtype != object:
            continue
        has_word = identifiers.naming_totals(texts)
        if not has_word.any():
            continue
        # "Total Transport" may be a client, but "North Total" has no fewer claims than its parts.
        rows = np.repeat(has_word, sizes)
        if records.claims[rows].max() < records.claims[~rows].max(initial=0):
            has_word[has_word] = [identifiers.is_only_total(text) for text in texts[has_word]]
        is_total |= np.repeat(has_word, sizes)
    return is_total


def _sums_of_others(records: Records) -> Mask:
    """Return the rows that equal the sum of all the others, in their year or in the whole panel."""
    is_sum = np.zeros(len(records.rows), bool)
    has_exposures = np.ptp(records.exposure) > 0
    by_year = records.year - records.year.min()
    for group in by_year, np.zeros_like(by_year):
        claims = np.bincount(group, records.claims)
        # Such a row holds half of its group's claims, which rules out a large group at once.
        if not (claims[claims > 0] <= 2 * records.claims.max()).any():
            continue
        matches = (2 * records.claims == claims[group]) & (records.claims > 0)
        matches &= np.bincount(group)[group] > _CHANCE_SUM
        if has_exposures:
            exposure = np.bincount(group, records.exposure)
            matches &= np.isclose(2 * records.exposure, exposure[group], rtol=0.005)
        else:
            matches &= records.claims >= _CHANCE_SUM
        is_sum |= matches
    return is_sum


def _stray_year_note(records: Records, column: Column, keys: list[Column]) -> str:
    is_stray = beyond_gap(records.year, _LONGEST_STEP)
    if not 0 < is_stray.mean() < _STRAY_SHARE:
        return ""
    others = records.year[~is_stray]
    return column.describe(
        is_stray,
        f"a year apart from the others, which run from {others.min()} to {others.max()}",
        keys=keys,
        advice="If it is mistyped, the policy's history is out of order",
    )


def _implausible_counts(records: Records, firsts: Integers, sizes: Integers) -> Mask:
    """Return the rows whose claims seem to be amounts or placeholders."""
    claims = records.claims
    if claims.max() < _LARGE_COUNT:
        return np.zeros(len(claims), bool)
    # A fleet's claims are shared among as many ordinary policies as its exposure would make.
    scaled = claims / np.maximum(records.exposure / np.median(records.exposure), 1)
    is_suspect = _stands_apart(scaled, _LARGE_COUNT)
    # Where most rows have no claim, most of the others have one or two, unless they are amounts.
    with_claims = scaled[claims > 0]
    if 2 * len(with_claims) < len(claims) and np.median(with_claims) >= _LARGE_COUNT:
        is_suspect |= scaled >= _LARGE_COUNT
    # A fleet whose exposure does not show its size still has many claims in each of its years.
    lowest_of_policy = np.repeat(np.minimum.reduceat(scaled, firsts), sizes)
    is_steady = (np.repeat(sizes, sizes) > 1) & (scaled < _APART * lowest_of_policy)
    is_placeholder = np.isin(claims, _NINES) & (is_suspect | _stands_apart(claims, _LARGE_COUNT))
    return (is_suspect & ~is_steady) | is_placeholder


def _implausible_exposures(records: Records) -> Mask:
    """Return the rows with the exposure of a large fleet, and the claims of a single policy."""
    exposure = records.exposure
    if exposure.max() < _LARGE_COUNT:
        return np.zeros(len(exposure), bool)
    is_apart = _stands_apart(exposure, _LARGE_COUNT)
    if is_apart.mean() > 0.5:  # among large fleets, it is the short periods that stand apart
        return np.zeros(len(exposure), bool)
    frequency = records.claims[~is_apart].sum() / exposure[~is_apart].sum()
    expected = frequency * exposure
    is_telling = (expected >= _MANY_CLAIMS) | np.isin(exposure, _NINES)
    return is_apart & is_telling & (records.claims < expected / 10)


def _stands_apart(values: NDArray[Any], least: float) -> Mask:
    """Return the values above the first wide gap that ends at `least` or higher."""
    distinct = np.unique(values)
    is_gap = (distinct[1:] >= least) & (distinct[1:] >= _APART * distinct[:-1])
    if not is_gap.any():
        return np.zeros(len(values), bool)
    return values >= distinct[1:][is_gap][0]


def _placeholders(values: Floats) -> Mask:
    """Return the rows with a value such as 999 or -1 that is detached from the others."""
    found = np.zeros(len(values), bool)
    highest = values.max()
    if highest in _NINES:
        others = values[values < highest]
        if len(others) and highest - others.max() > np.ptp(others) > 0:
            found |= values == highest
    lowest = values.min()
    if -lowest in (1, 9, *_NINES):
        others = values[values > lowest]
        # Beside 0 or 1, a value of -1 is the next step of a scale, or one side of a contrast.
        if len(others) and others.min() >= 0 and others.min() - lowest > 2:
            found |= values == lowest
    return found


def _misread_thousands(values: Floats) -> Mask:
    """Return the rows with a value such as 1.2, where the others are like 950."""
    nothing = np.zeros(len(values), bool)
    if not (values.min() >= 1 and 100 <= values.max() < 1000):
        return nothing
    has_fraction = values != values.round()
    if not has_fraction.any():
        return nothing
    is_small = values <= np.ceil(values[has_fraction].max())
    thousands = 1000 * values[is_small]
    are_whole_thousands = np.allclose(thousands, thousands.round(), rtol=0, atol=1e-3)
    if is_small.all() or not are_whole_thousands:
        return nothing
    return is_small if values[~is_small].min() >= _APART * values[is_small].max() else nothing
