"""Signs that the numbers of a rating factor are not the quantities that they seem."""

from __future__ import annotations

import numpy as np

from ..common.checks import Floats
from ..common.columns import Column, Mask
from .plausibility import APART, NINES

MANY_MISSING_ADVICE = "group the numbers into named bands, with a band 'unknown'"
_SHORT_SCALE = 10
"""On a scale that ends below this, -1 may well be the step before 0, or one side of a contrast."""


def number_warnings(
    column: Column, values: Floats, fitted_range: tuple[float, ...] = ()
) -> list[str]:
    """Return the warnings about a numeric factor, whose `column` has these `values`.

    Rows that were not fitted are judged beside the `fitted_range`, which is the lowest and the
    highest of the values that were.
    """
    if not len(values):
        return []
    is_placeholder = _placeholders(np.append(values, fitted_range))[: len(values)]
    is_misread = _misread_thousands(values)
    if fitted_range:
        # The fit has judged its own range, on more rows than the few that may be priced here.
        is_new = (values < min(fitted_range)) | (values > max(fitted_range))
        is_placeholder &= is_new
        is_misread &= is_new
    notes = [
        column.describe(
            is_placeholder,
            "a number that looks like a placeholder for an unknown value",
            advice="It is used as it stands. If a few values are unknown, leave their cells "
            f"empty; if many are, {MANY_MISSING_ADVICE}",
        ),
        column.describe(
            is_misread,
            "a small number among whole numbers in the hundreds",
            advice="A mark for thousands, as in 1.200, may have been read as the decimal mark",
        ),
    ]
    if fitted_range:
        lowest, highest = fitted_range
        distance = np.maximum(lowest - values, values - highest)
        is_far = (distance > APART * (highest - lowest)) & (highest > lowest)
        is_far |= (values > 0) & (values < lowest / 100)  # as tonnes are beside kilograms
        note = column.describe(
            is_far & ~is_placeholder & ~is_misread,
            f"a number far outside those of the fit, which run from {lowest:g} to {highest:g}",
            advice="Its expected claims mean little; it may be in another unit, or mistyped",
        )
        notes.append(note)
    return [f"{note}." for note in notes if note]


def _placeholders(values: Floats) -> Mask:
    """Return the rows with a value such as -1 or 999 that is detached from the others."""
    found = np.zeros(len(values), bool)
    is_negative = values < 0
    others = values[~is_negative]
    if not len(others):
        return found
    if np.isin(-values[is_negative], [1, 9, *NINES]).all():
        is_short_scale = others.min() <= 1 and others.max() < _SHORT_SCALE
        found = values < -1 if is_short_scale else is_negative

    # The highest values may be several placeholders, such as 999 and 9999.
    ordinary = values[~found & ~np.isin(values, NINES)]
    if len(ordinary) and np.ptp(ordinary) > 0:
        found = found | (np.isin(values, NINES) & (values > ordinary.max() + np.ptp(ordinary)))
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
    return is_small if values[~is_small].min() >= APART * values[is_small].max() else nothing
