"""A fitted scale and its back-test as plain text, as a summary for notebooks, a page and JSON."""

from __future__ import annotations

import textwrap
from html import escape
from typing import TYPE_CHECKING, Any, NamedTuple

from ...common.labels import label_text
from ...common.results import NO_MATHJAX, json_ready
from ...panel.fitted_scale import FittedScale
from ...panel.scoring import Scores
from ..files.account import WARNING
from . import fit_account, fit_tables, fit_verdict, page, text
from .figures import Kind
from .fit_figures import BACKTEST, fit_kinds
from .fit_tables import SCORE_STYLES, rounded_rows

if TYPE_CHECKING:
    import pandas as pd

TITLE = "A bonus-malus scale fitted to records"
_ESTIMATES = ["jump", "floor", "ceiling", "slope", "loglik", "tariff_loglik", "law", "shape"]
_ESTIMATES += ["balance", "significant", "slope_with_year_effects", "year_effects"]
_ESTIMATES += ["has_trend", "last_year_balance", "years", "form", "limits"]


class Section(NamedTuple):
    """A table with its title, and the figures that follow it on a page."""

    title: str
    rows: text.Rows
    figures: tuple[tuple[Kind, FittedScale | Scores], ...] = ()


def plain(fit: FittedScale, test: Scores | None) -> str:
    """Return everything as plain text."""
    parts = [_filled(paragraph) for paragraph in fit_account.paragraphs(fit)]
    parts += [_filled(WARNING + note) for note in fit_verdict.warnings_of(fit, test)]
    parts += map(_filled, fit_verdict.conclusions(fit, test))
    for section in [*_test_sections(test), *_fit_sections(fit)]:
        parts.append(f"{section.title}\n{text.aligned(section.rows)}")
    parts += map(_filled, _notes(fit, test))
    return "\n\n".join(parts)


def summary(fit: FittedScale, test: Scores | None) -> str:
    """Return the account, the warnings, the conclusions and one table as HTML; fold the rest."""
    first, *rest = [*_test_sections(test), *_fit_sections(fit)]
    parts = [page.paragraphs(fit_account.paragraphs(fit))]
    parts += [
        f"<p><strong>{WARNING}</strong>{escape(note)}</p>"
        for note in fit_verdict.warnings_of(fit, test)
    ]
    parts.append(page.paragraphs(fit_verdict.conclusions(fit, test)))
    parts += [f"<p><strong>{first.title}</strong></p>", page.table(first.rows)]
    parts += [page.folded(title, page.table(rows)) for title, rows, _ in rest]
    parts.append(page.folded("Transition rules", _transitions(fit)))
    parts.append(page.folded("Notes", page.paragraphs(_notes(fit, test))))
    return f'<div class="bm-table {NO_MATHJAX}">{"".join(parts)}</div>'


def document(fit: FittedScale, test: Scores | None, source: str | None) -> str:
    """Return a whole page, which begins with what a pricing committee must see."""
    basis = fit_verdict.basis(fit, test)
    if source:
        basis = f"Source: {text.printable(source)}. {basis}"
    asides = [*fit_account.paragraphs(fit), basis]
    parts = [f'<p class="aside">{escape(aside)}</p>' for aside in asides]
    notes = fit_verdict.warnings_of(fit, test)
    if notes:
        parts += ["<h2>Warnings</h2>", f'<div class="warnings">{page.paragraphs(notes)}</div>']
    findings = [fit_verdict.opening(fit), fit_verdict.balance(fit)]
    parts += [
        f'<div class="verdict">{page.paragraphs(findings)}</div>',
        "<h2>Transition rules</h2>",
        page.paragraphs([f"{fit_verdict.rule(fit)} {fit_verdict.prices(fit)}"]),
        _transitions(fit),
    ]
    if test is not None:
        conclusions = page.paragraphs(fit_verdict.backtest_conclusions(test))
        parts += ["<h2>What the back-test shows</h2>", f'<div class="verdict">{conclusions}</div>']
    for title, rows, figures in [*_test_sections(test), *_fit_sections(fit)]:
        parts += [f"<h2>{title}</h2>", page.table(rows)]
        parts += [page.figure(kind, result) for kind, result in figures]
    parts += ["<h2>Method</h2>", page.paragraphs(fit_verdict.method(fit, test))]
    return page.whole_page(TITLE, parts)


def content(fit: FittedScale, test: Scores | None) -> dict[str, Any]:
    """Return everything as plain values for JSON."""
    values: dict[str, Any] = {"records": fit_account.content(fit)}
    values |= {name: getattr(fit, name) for name in _ESTIMATES}
    values["relativities"] = _records(fit.relativities)
    values["coefficients"] = _records(fit.coefficients)
    values["rules"] = _records(fit.rules)
    values["backtest"] = None if test is None else _test_content(test)
    values["conclusions"] = fit_verdict.conclusions(fit, test)
    values["notes"] = fit_verdict.warnings_of(fit, test)
    return json_ready(values)


def _test_content(test: Scores) -> dict[str, Any]:
    starts = {
        name: None if start is None else label_text(start) for name, start in test.starts.items()
    }
    return {
        "shape": test.shape,
        "scores": _records(test.to_frame()),
        "by_year": _records(test.by_year),
        "by_level": _records(test.by_level),
        "lift": _records(test.lift),
        "totals": _records(test.totals),
        "leaders": test.leaders(),
        "rebalanced_leaders": test.leaders(rebalanced=True),
        "starts": starts,
    }


def _records(table: pd.DataFrame) -> list[dict[str, Any]]:
    return table.reset_index().to_dict("records")


def _filled(paragraph: str) -> str:
    # A flag such as --year-effects must stay in one piece.
    return textwrap.fill(text.printable(paragraph), text.WIDTH, break_on_hyphens=False)


def _notes(fit: FittedScale, test: Scores | None) -> list[str]:
    return [fit_verdict.basis(fit, test), *fit_verdict.method(fit, test)]


def _transitions(fit: FittedScale) -> str:
    table = page.table(fit_tables.transition_rows(fit), marked=fit.system.index("0"))
    note = (
        "Each row gives a level, its premium, and the next level after a year with those claims. "
        "A new policy enters at level 0."
    )
    if fit.system.transitions.shape[1] > fit_tables.SHOWN_CLAIMS + 1:
        note += f" Each further claim adds {fit.jump} to the level, up to the ceiling."
    return f'{table}<p class="aside">{note}</p>'


def _fit_sections(fit: FittedScale) -> list[Section]:
    kinds = fit_kinds(fit)
    rules_title = "The best rules"
    coefficients = fit.coefficients
    if fit.form == "monotone":
        rules_title += ", under the log-linear form"
        # The slope is no coefficient of this model, and must not be priced by.
        coefficients = coefficients.iloc[:-1]
    return [
        Section(
            "Relativities, with 95% intervals",
            rounded_rows(fit.relativities),
            ((kinds["relativities"], fit),),
        ),
        Section(rules_title, fit_tables.rule_rows(fit), ((kinds["rules"], fit),)),
        Section("Coefficients, on the log scale", rounded_rows(coefficients)),
    ]


def _test_sections(test: Scores | None) -> list[Section]:
    if test is None:
        return []
    scores = test.to_frame()
    rebalanced = scores.filter(like="rebalanced")
    as_priced = scores.drop(columns=rebalanced.columns)
    return [
        Section("Back-test, as priced", rounded_rows(as_priced, SCORE_STYLES)),
        Section("Back-test, rebalanced", rounded_rows(rebalanced, SCORE_STYLES)),
        Section(
            "Total claims by test year, against the tariff's",
            fit_tables.total_rows(test),
            ((BACKTEST["lift"], test), (BACKTEST["levels"], test)),
        ),
    ]
