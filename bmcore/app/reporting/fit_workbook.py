"""A fitted scale and its back-test as a workbook. Formats round what is shown, never the values."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

from ...panel.fitted_scale import FittedScale
from ...panel.scoring import Scores
from ..files.save_system import Formatted, workbook
from . import fit_account, fit_tables, fit_verdict
from .fit_tables import SCORE_STYLES, STYLES, Style

if TYPE_CHECKING:
    import pandas as pd

_SMALL = 1e-3
"""A coefficient below this, such as that of a sum insured, is shown with an exponent."""
_MAX_MOVES = 250_000
"""The most cells of transition rules, as for 500 levels and a jump of 1. More take minutes."""


def fit_workbook(fit: FittedScale, test: Scores | None, source: str | None) -> bytes:
    """Return the workbook, whose first two sheets hold what a pricing committee must see."""
    import pandas as pd

    levels, columns = fit.system.transitions.shape
    if levels * columns > _MAX_MOVES:
        raise ValueError(
            f"the transition rules of {levels:,} levels take {levels * columns:,} cells, and the "
            f"limit for a workbook is {_MAX_MOVES:,}; choose a floor and a ceiling nearer to 0"
        )
    tables = {
        "summary": _summary(fit, test, source),
        "system": _system(fit),
        "relativities": _styled(fit.relativities, STYLES),
        "coefficients": _styled(fit.coefficients, STYLES).map(_show_small),
        "rules": _styled(fit_tables.marked_rules(fit), STYLES),
    }
    if test is not None:
        tables |= _test_tables(test)
    notes = [
        *fit_verdict.warnings_of(fit, test),
        *fit_verdict.conclusions(fit, test),
        *fit_verdict.method(fit, test),
    ]
    tables["notes"] = pd.DataFrame({"Note": notes})
    return workbook(tables, for_print=True)


def _summary(fit: FittedScale, test: Scores | None, source: str | None) -> pd.DataFrame:
    import pandas as pd

    rows: list[tuple[str, Any]] = []
    if source:
        rows.append(("Source", source))
    rows += [("Records", paragraph) for paragraph in fit_account.paragraphs(fit)]
    rows.append(("Years and factors", fit_verdict.basis(fit, test)))
    rows += [("Warning", note) for note in fit_verdict.warnings_of(fit, test)]
    rows += [
        ("Conclusion", fit_verdict.opening(fit)),
        ("Off-balance factor", Formatted(fit.balance, "0.0000")),
        ("To keep the tariff's total in the last year", Formatted(fit.last_year_balance, "0.0000")),
        ("How to use it", fit_verdict.balance(fit)),
        ("Transition rules", f"{fit_verdict.rule(fit)} The next sheet has the table."),
        ("Premiums", fit_verdict.prices(fit)),
    ]
    if test is not None:
        rows += [("Back-test", paragraph) for paragraph in fit_verdict.backtest_conclusions(test)]
    lowest, highest = fit.limits or (None, None)
    rows += [
        ("Jump", fit.jump),
        ("Floor", fit.floor),
        ("Ceiling", fit.ceiling),
        ("Form of the relativities", fit.form),
        ("Lowest premium allowed", lowest),
        ("Highest premium allowed", highest),
        ("Log-linear slope", Formatted(fit.slope, "0.00000")),
        ("Its clustered error", Formatted(fit_verdict.slope_error(fit), "0.00000")),
        ("Slope with year effects", Formatted(fit.slope_with_year_effects, "0.00000")),
        ("Log-likelihood", Formatted(fit.loglik, "#,##0.00")),
        ("Log-likelihood without a scale", Formatted(fit.tariff_loglik, "#,##0.00")),
        ("Claim distribution", fit.law),
    ]
    if math.isfinite(fit.shape):
        rows.append(("Shape", Formatted(fit.shape, "#,##0.000")))
    return pd.DataFrame([row for row in rows if row[1] is not None], columns=["Item", "Value"])


def _system(fit: FittedScale) -> pd.DataFrame:
    """Return the transition rules, under headers that `load_system` knows too."""
    table = fit.system.to_frame()
    moves = table.filter(like="after_").set_axis(fit_tables.claim_headings(fit), axis="columns")
    moves.insert(0, "Premium", [Formatted(value, "#,##0.0") for value in table["premium"]])
    moves.insert(1, "Entry", table["entry"])
    return moves.rename_axis("Level")


def _test_tables(test: Scores) -> dict[str, pd.DataFrame]:
    # These columns are named after the models, whose names are the user's and stay as they are.
    models = test.deviances.index
    priced = test.totals.columns.drop("actual")
    deviances = {name: Style(f"Deviance: {name}", "", "#,##0.0") for name in models}
    expected = {name: Style(f"Expected claims: {name}", "", "#,##0.0") for name in priced}
    ratios = {name: Style(f"Over the tariff: {name}", "", "0.000") for name in priced}
    over_tariff = test.totals[priced.drop("tariff")].div(test.totals["tariff"], axis="index")
    totals = _styled(test.totals, STYLES | expected).join(_styled(over_tariff, ratios))
    return {
        "backtest scores": _styled(test.to_frame(), SCORE_STYLES),
        "backtest totals": totals,
        "backtest by_year": _styled(test.by_year, deviances),
        "backtest by_level": _styled(test.by_level, STYLES | expected),
        "backtest lift": _styled(test.lift, STYLES),
    }


def _styled(table: pd.DataFrame, styles: dict[str, Style]) -> pd.DataFrame:
    """Return a table under readable headers, with the format of each value."""
    import pandas as pd

    columns = {}
    for name, values in table.items():
        style = styles[name]
        columns[style.heading] = [
            value if isinstance(value, str) else Formatted(value, style.cell_format)
            for value in values
        ]
    index = table.index.set_names([name.capitalize() for name in table.index.names])
    return pd.DataFrame(columns, index)


def _show_small(cell: Formatted) -> Formatted:
    return Formatted(cell.value, "0.000E+00") if 0 < abs(cell.value) < _SMALL else cell
