"""The rows of a panel that are totals of other rows, found by their sums or by their labels."""

from __future__ import annotations

from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..common.checks import Integers
from ..common.columns import Mask
from . import identifiers
from .records import Records

_CHANCE_SUM = 10
"""With fewer rows or claims than this, one row may well equal the sum of the others by chance."""
_ROUNDING = 0.005
"""The share by which a total of exposures may be off, for having been rounded."""


def total_rows(records: Records, labels: list[NDArray[Any]]) -> Mask:
    """Return the rows that seem to be totals. `labels` has each policy's label in each key."""
    has_exposures = bool(np.ptp(records.exposure) > 0)
    if has_exposures:
        is_large = records.exposure > 2 * np.median(records.exposure)
    else:
        is_large = records.claims >= _CHANCE_SUM
    is_total = _sums_of_others(records, is_large)
    for texts in labels:
        if texts.dtype == object:
            is_total |= _named_totals(records, texts, is_large)
    return is_total


def _named_totals(records: Records, texts: NDArray[Any], is_large: Mask) -> Mask:
    """Return the rows whose label calls them a total, unless it seems to mean something else.

    "Total Transport" may be a client, and "Total" a kind of cover. Their rows are of the usual
    size, and do not add up to the others.
    """
    has_word = identifiers.naming_totals(texts)
    sizes = np.diff(records.firsts, append=len(records.rows))
    is_named = np.repeat(has_word, sizes)
    if not has_word.any():
        return is_named
    named_claims = records.claims[is_named].sum()
    named_exposure = records.exposure[is_named].sum()
    has_half_of_claims = _CHANCE_SUM <= named_claims == records.claims[~is_named].sum()
    has_half_of_exposure = np.isclose(2 * named_exposure, records.exposure.sum(), rtol=_ROUNDING)
    if is_large[is_named].mean() > 0.5 or (has_half_of_claims and has_half_of_exposure):
        return is_named
    # A label that says only "Total" is still suspect, unless several policies share it.
    uses = Counter(texts[has_word])
    is_plain = np.zeros(len(texts), bool)
    is_plain[has_word] = [
        uses[text] == 1 and identifiers.is_only_total(text) for text in texts[has_word]
    ]
    return np.repeat(is_plain, sizes)


def _sums_of_others(records: Records, is_large: Mask) -> Mask:
    """Return the largest rows of a year, or of the panel, where they add up to all the others."""
    is_sum = np.zeros(len(records.rows), bool)
    if not is_large.any():
        return is_sum
    years = np.unique(records.year)
    by_year = [_leading_sums(records, records.year == year, is_large) for year in years]
    overall = _leading_sums(records, np.ones(len(is_sum), bool), is_large)
    # Several fleets may make up half of one year by chance, but not of most years.
    matched_years = sum(len(rows) > 0 for rows in by_year)
    is_habit = matched_years > max(len(years) / 2, 1)
    for rows in *by_year, overall:
        if is_habit or len(rows) == 1:
            is_sum[rows] = True
    return is_sum


def _leading_sums(records: Records, is_member: Mask, is_large: Mask) -> Integers:
    """Return the largest rows of a group that together repeat the rest, once or twice.

    Subtotals repeat the rest once, and with a grand total beside them twice.
    """
    claims = records.claims[is_member].sum()
    rows = np.flatnonzero(is_member & is_large)
    if not claims or is_member.sum() <= _CHANCE_SUM:
        return rows[:0]
    rows = rows[np.lexsort((-records.claims[rows], -records.exposure[rows]))]
    leading_claims = records.claims[rows].cumsum()
    leading_exposure = records.exposure[rows].cumsum()
    other_claims = claims - leading_claims
    other_exposure = records.exposure[is_member].sum() - leading_exposure
    has_exposures = np.ptp(records.exposure[is_member]) > 0
    for repeats in 1, 2:
        matches = leading_claims == repeats * other_claims
        if has_exposures:
            matches &= np.isclose(leading_exposure, repeats * other_exposure, rtol=2 * _ROUNDING)
        matches[: repeats - 1] = False  # one row cannot repeat the rest twice
        if matches.any():
            return rows[: matches.argmax() + 1]
    return rows[:0]
