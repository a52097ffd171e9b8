"""The checks on a fitted scale. Each returns notes, which the user gets as warnings."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import special

from ..common.checks import Floats, Integers
from ..common.columns import as_list
from .class_effects import ClassEffects, Coefficients
from .records import MAX_YEARLY_EXPOSURE, Columns, Records
from .regression import MIN_DISPERSION, Parameters, Regression
from .rules import Histories, Rule
from .tariff import Design

if TYPE_CHECKING:
    import pandas as pd

SIGNIFICANT = 2.0
"""An estimate is significant at about the 5% level if it exceeds this many standard errors."""
SIGNIFICANT_AFTER_SEARCH = 2.6
"""The same for the slope of the best of many rules, which chance alone makes look better."""
MATERIAL_CHANGE = 0.1
"""A trend matters if year effects change the slope by more than this share of it."""
MAX_DRIFT = 0.1
"""How far a scale's total may move from the tariff's, as a share, before there is a warning."""
_UNEVEN_YEARS = 0.01
"""The p-value below which the years differ in frequency, even without a steady trend."""


class Slope(NamedTuple):
    """An estimate of the slope, and its standard error if the rows were independent."""

    value: float
    error: float


def slope_with_year_effects(
    regression: Regression, records: Records, design: Design, levels: Integers, fit: Parameters
) -> Slope:
    """Fit the log-linear scale again, with a coefficient for each calendar year but the first."""
    # A class is a year and a level, and the basis has the years' indicators and then the level.
    level_count = np.ptp(levels) + 1
    keys = (records.year - records.year.min()) * level_count + (levels - levels.min())
    occurs = np.bincount(keys) > 0
    classes = (occurs.cumsum() - 1)[keys]
    del keys  # as long as the panel
    year, above_lowest = np.divmod(np.flatnonzero(occurs), level_count)
    indicators = np.equal.outer(year, np.unique(year)[1:])
    basis = np.column_stack([indicators, levels.min() + above_lowest]).astype(float)

    model = ClassEffects(regression, records, design, classes, basis)
    theta = np.append(np.zeros(indicators.shape[1]), fit.slope)
    coefficients, _ = model.fit(Coefficients(fit.beta, theta, fit.dispersion))
    error = np.sqrt(model.covariance(coefficients)[-1, -1])
    return Slope(float(coefficients.theta[-1]), float(error))


def frequency_changes(claims: Floats, expected: Floats, variances: Floats, years: Integers) -> bool:
    """Say whether the yearly claims depart from the tariff's `expected` ones by more than chance.

    A steady trend gets a score test of its own, which has more power than Pearson's chi-square.
    """
    # A negative binomial tariff need not expect just the actual total, and that is no trend.
    residuals = claims - expected * claims.sum() / expected.sum()
    centred = years - np.average(years, weights=expected)
    has_trend = abs(residuals @ centred) > SIGNIFICANT * np.sqrt(variances @ centred**2)
    chi_square = (residuals**2 / variances).sum()
    return bool(has_trend or special.chdtrc(len(years) - 1, chi_square) < _UNEVEN_YEARS)


def changes_materially(without: Slope, with_years: Slope) -> bool:
    """Say whether year effects change the slope by enough to matter."""
    change = abs(with_years.value - without.value)
    return bool(change > max(MATERIAL_CHANGE * abs(without.value), without.error))


def trend_note(without: Slope, with_years: Slope) -> str:
    """Return the warning for a slope that changes materially, in years whose frequency changes."""
    return (
        "The claim frequency has a calendar trend, which the fit confuses with the effect of the "
        f"level: with an effect for each year, the slope is {with_years.value:.3f} and not "
        f"{without.value:.3f}. Fit again with year_effects=True (--year-effects)."
    )


def drifting_level_notes(without: Slope, with_years: Slope) -> list[str]:
    """Warn if year effects change the slope although the claim frequency is steady."""
    # By chance alone, the variance of the change is the difference of the two (Hausman's test).
    chance = np.sqrt(max(with_years.error**2 - without.error**2, 0))
    is_significant = abs(with_years.value - without.value) > SIGNIFICANT_AFTER_SEARCH * chance
    if not (is_significant and changes_materially(without, with_years)):
        return []
    return [
        "Under this rule the policies move along the scale while their claim frequency stays "
        f"about the same. Within a year the slope is {with_years.value:.3f} and not "
        f"{without.value:.3f}; year_effects=True (--year-effects) fits that one."
    ]


def drift_notes(ratios: pd.Series) -> list[str]:
    """Warn if the scale on top of the tariff, over the tariff alone, leaves 1 in some year."""
    year = (ratios - 1).abs().idxmax()
    drift = ratios[year] - 1
    if abs(drift) <= MAX_DRIFT:
        return []
    direction = "more" if drift > 0 else "less"
    return [
        f"The scale's total drifts away from the tariff's: with the off-balance factor, in {year} "
        f"it charges {abs(drift):.0%} {direction} than the tariff alone, because the policies have "
        "moved along the scale. Work out that factor afresh each year."
    ]


def insignificance_note(slope: float, clustered_error: float, *, was_searched: bool) -> str:
    """Return the warning for a slope that is not significantly above 0."""
    if slope <= 0:
        return (
            "The slope is not positive: in these records, past claims do not predict more claims."
        )
    bar = f"a given rule takes {SIGNIFICANT:g}"
    if was_searched:
        bar = f"the best of several rules takes {SIGNIFICANT_AFTER_SEARCH:g}"
    return (
        f"The slope, {slope:.3f} with a standard error of {clustered_error:.3f}, is not "
        f"significant, which for {bar} standard errors. These records do not show that past "
        "claims predict more claims."
    )


def rule_notes(
    best: Rule, candidates: dict[str, list[int]], histories: Histories, *, advise_wider: bool
) -> list[str]:
    """Say which parts of the best rule the data have not pinned down."""
    levels = histories.levels(best)
    looser_rules = {
        "floor": best._replace(floor=best.floor - 1),
        "ceiling": best._replace(ceiling=best.ceiling + 1),
    }
    larger_jump = histories.levels(best._replace(jump=best.jump + 1))
    innermost = {"jump": 1, "floor": 0, "ceiling": 0}  # no grid can be widened past these
    notes = []
    for name, value in best._asdict().items():
        grid = candidates[name]
        is_on_edge = len(grid) > 1 and value in (grid[0], grid[-1]) and value != innermost[name]
        if name in looser_rules and np.array_equal(histories.levels(looser_rules[name]), levels):
            notes.append(
                f"The {name} of {value} never binds: no policy would have passed it, so the "
                f"records cannot tell it from a {'lower' if name == 'floor' else 'higher'} one."
            )
        elif name == "jump" and len(grid) > 1 and np.array_equal(larger_jump, levels):
            notes.append(
                f"With a jump of {value} every claim already leads to the ceiling, so the records "
                "cannot tell it from a larger one."
            )
        elif is_on_edge and advise_wider:
            side = "downwards" if value == min(grid) else "upwards"
            notes.append(
                f"The best {name}, {value}, lies on the edge of the grid; widen {name}s {side}."
            )
    return notes


def dispersion_notes(dispersion: float) -> list[str]:
    """Say if a negative binomial fit has ended at the Poisson distribution."""
    if 0 < dispersion < 2 * MIN_DISPERSION:
        return ["The claims show no overdispersion, so the shape is at its cap."]
    return []


def record_notes(records: Records, columns: Columns, factors: list[Hashable]) -> list[str]:
    """Point out signs that the table was not read as its user meant."""
    notes = []
    used = [*columns, *as_list(columns.policy), *factors]
    if "policies" in records.panel.columns and "policies" not in used:
        notes.append(
            "The column 'policies' was not used, so each history counts once. If it holds the "
            "number of policies with that history, give policies='policies'; if not, drop it."
        )
    # A larger exposure in one row shows that the unit is not the year.
    if columns.split_years and records.exposure.max() <= MAX_YEARLY_EXPOSURE:
        yearly_exposure = np.add.reduceat(records.exposure, records.year_starts)
        too_long = np.count_nonzero(yearly_exposure > MAX_YEARLY_EXPOSURE)
        if too_long:
            notes.append(
                f"In {too_long:,} of the {len(yearly_exposure):,} policy years, the rows add up to "
                "more than a year of exposure. If they are different vehicles, identify a policy "
                "by more columns; if rows are repeated, drop the repeats. If the exposure is "
                "expected claims, all is well."
            )
    return notes
