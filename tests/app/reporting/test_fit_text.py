"""The conclusions of a fit and a back-test, and the page, workbook and JSON that carry them."""

import json
import warnings
from dataclasses import replace
from html import escape

import numpy as np
import openpyxl
import pandas as pd
import pytest
from panels import simulated

import bmcore as bm

RULE = {"jumps": 2, "floors": -2, "ceilings": 4}
PANEL = simulated(1500)
MODELS = ["tariff", "scale", "credibility"]


def quietly(solver, panel=PANEL, **options):
    with warnings.catch_warnings(action="ignore", category=bm.BoundaryWarning):
        return solver(panel, **RULE | options)


def words(result):
    return " ".join(repr(result).split())


def identical_drivers(policies, yearly_change):
    """Return a panel in which past claims say nothing of the next year's."""
    year = np.tile(np.arange(2016, 2022), policies)
    claims = np.random.default_rng(1).poisson(0.2 * (1 + yearly_change) ** (year - 2016))
    policy = np.repeat(np.arange(policies), 6)
    return pd.DataFrame({"policy": policy, "year": year, "claims": claims, "exposure": 1.0})


@pytest.fixture(scope="module")
def test():
    return quietly(bm.backtest, test_from=2004, factors=["zone", "age"])


@pytest.fixture(scope="module")
def trending():
    return quietly(bm.backtest, identical_drivers(10_000, -0.1), test_from=2020, jumps=1)


def scored(test, gains, rebalanced_gains, error=10.0):
    """Return the words for a test in which the scale and credibility have the given gains."""
    errors = pd.DataFrame(error * (1 - np.eye(3)), MODELS, MODELS)
    changed = replace(
        test,
        deviances=1000 - pd.Series([0, *gains], MODELS, float, "deviance"),
        rebalanced_deviances=1000 - pd.Series([0, *rebalanced_gains], MODELS, float),
        standard_errors=errors,
        rebalanced_errors=errors,
    )
    return words(changed)


def test_a_winner_is_clear_on_both_counts(test):
    assert "'scale' predicts best" in scored(test, (200, 100), (200, 100))
    for rebalanced in (100, 200), (100, 95), (-50, 0):
        said = scored(test, (200, 100), rebalanced)
        assert "No model is clearly better" in said and "predicts best" not in said
        assert "'scale' has the least deviance, but" in said


@pytest.mark.parametrize(
    ("gains", "standing"),
    [
        ((1, 0.5), "'scale' is not clearly ahead of 'credibility' and 'tariff'."),
        (
            (195, 200),
            "'credibility' is not clearly ahead of 'scale', and both clearly beat 'tariff'.",
        ),
        (
            (30, 15),
            "'scale' is not clearly ahead of 'credibility', and 'scale' clearly beats 'tariff'.",
        ),
    ],
)
def test_models_that_are_level_are_named_with_those_that_they_beat(test, gains, standing):
    said = scored(test, gains, gains)
    assert "No model is clearly better" in said and "predicts best" not in said
    assert f"As priced, {standing}" in said


def test_the_share_kept_needs_clear_gains_that_rebalancing_confirms(test):
    kept = "keeps 80% of credibility's gain, or 75% rebalanced"
    assert kept in scored(test, (160, 200), (150, 200))
    assert "scale keeps" not in scored(test, (8, 10), (8, 10))
    for rebalanced in (5, 200), (60, 200), (210, 200), (8, 10):
        assert "scale keeps" not in scored(test, (160, 200), rebalanced)


def test_a_trend_is_not_presented_as_a_gain(trending):
    assert trending.leaders() == ["scale"] and trending.fit.has_trend
    said = words(trending)
    after_account = repr(trending).split("\n\n")[1]
    assert after_account.startswith("Warning: The claim frequency has a calendar trend")
    assert "This fit cannot be relied on" in said and "No model is clearly better" in said
    assert "does not show that its relativities are of any use" in said
    assert "predicts best" not in said and "scale keeps" not in said


def test_with_year_effects_the_trend_leaves_no_slope_and_no_gain():
    panel = identical_drivers(10_000, -0.1)
    test = quietly(bm.backtest, panel, test_from=2020, jumps=1, year_effects=True)
    conclusions = test.to_dict()["conclusions"]
    assert conclusions[0].startswith("These records do not show that past claims predict")
    assert "No model is clearly better" in words(test) and "a clear gain" not in words(test)
    assert "later years take that of the last fitted year, 2019" in words(test)


def test_a_monotone_scale_is_not_priced_by_the_slope():
    fit = quietly(bm.fit_scale, relativities="monotone", limits=(80, None))
    said = words(fit)
    assert "Premiums are limited to at least 80, and run from 80.0" in said
    assert "Each level changes" not in said and "nan" not in said
    (intervals,) = fit.plot().axes[0].collections
    drawn = [segment[0, 0] for segment in intervals.get_segments()]
    assert drawn == fit.relativities.dropna().index.tolist() and -2 not in drawn


def test_each_system_is_said_to_be_restarted_or_not(test):
    systems = {"old": test.fit.system, "new": test.fit.system}
    said = words(quietly(bm.backtest, test_from=2004, systems=systems, starts={"old": "level"}))
    assert "'new' was restarted" in said and "starts (--starts)" in said
    assert "'old' took each policy's first class from 'level'" in said
    assert "knows of the years before the records" in said


def test_approximate_rules_are_marked():
    fit = quietly(bm.fit_scale, ceilings=range(1, 8))
    assert "approximate" not in repr(fit)
    rough = replace(fit, rules=fit.rules.assign(exact=fit.rules.index <= 3))
    assert "4 of the 7 rules are approximate" in words(rough)
    assert repr(rough).count("  approximate\n") == 2


def test_every_form_has_the_warnings_first_and_the_off_balance_factor(trending, tmp_path):
    trending = replace(trending, notes=("The <total> drifts.",))
    notes = [*trending.fit.notes, *trending.notes]
    factor = f"The off-balance factor is {trending.fit.balance:.4f}."
    trending.save(tmp_path / "a.html", source="<b>.csv")
    page = (tmp_path / "a.html").read_text("utf-8")
    for html in page, trending._repr_html_():
        places = [html.index(escape(part)) for part in (*notes, factor, "Transition rules")]
        assert places == sorted(places)
    places = [words(trending).index(part) for part in (*notes, factor)]
    assert places == sorted(places)
    assert page.index("Transition rules") < page.index("What the back-test shows")
    assert "Source: &lt;b&gt;.csv. The fit uses 2016 to 2019, and" in page

    content = json.loads(json.dumps(trending.to_dict(), allow_nan=False))
    assert (content["notes"], content["balance"]) == (notes, trending.fit.balance)
    assert content["backtest"]["totals"] == trending.totals.reset_index().to_dict("records")
    assert content["backtest"]["rebalanced_leaders"] == trending.leaders(rebalanced=True)
    tariff, scale = trending.totals.loc[2021, ["tariff", "scale"]]
    assert f"{scale:,.0f} ({scale / tariff - 1:+.1%})" in words(trending)


def test_the_page_shows_where_each_level_leads(test, tmp_path):
    test.fit.save(tmp_path / "a.html")
    page = " ".join((tmp_path / "a.html").read_text("utf-8").split())
    assert "The rating factors are &#x27;zone&#x27; and &#x27;age&#x27;" in page
    cells = " ".join(f"<td>{cell}</td>" for cell in ["100.0", -1, 2, 4, 4])
    assert f">0</span></div></th> {cells}" in page and "After 3 or more claims" in page


def test_the_workbook_is_readable_and_keeps_every_digit(trending, tmp_path):
    fit = trending.fit
    trending.save(tmp_path / "a.xlsx", source="=1+1")
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    assert book.sheetnames[:5] == ["summary", "system", "relativities", "coefficients", "rules"]
    later = [f"backtest {name}" for name in ("scores", "totals", "by_year", "by_level", "lift")]
    assert book.sheetnames[5:] == [*later, "notes"]

    cells = {item.value: value for item, value in book["summary"].iter_rows()}
    assert (cells["Source"].value, cells["Source"].data_type) == ("=1+1", "s")
    balance = cells["Off-balance factor"]
    assert (balance.value, balance.number_format) == (fit.balance, "0.0000")
    assert cells["Warning"].row < balance.row < cells["Transition rules"].row

    header, *rows = book["relativities"].values
    assert header[:4] == ("Level", "Relativity", "Lower 95%", "Upper 95%")
    assert rows == list(fit.relativities.itertuples(name=None))
    assert book["relativities"]["B2"].number_format == "0.000"


@pytest.mark.parametrize(
    "options",
    [{}, {"jumps": 1, "ceilings": 45}, {"jumps": 6, "floors": 0, "ceilings": 1}],
    ids=["short", "long", "two levels"],
)
def test_the_workbook_reads_back_as_the_system(options, tmp_path):
    fit = quietly(bm.fit_scale, **options)
    fit.save(tmp_path / "a.xlsx")
    assert bm.load_system(tmp_path / "a.xlsx") == fit.system


def test_a_system_keeps_its_name_even_if_a_column_has_it(tmp_path):
    test = quietly(bm.backtest, test_from=2004, systems={"claims": "spain", "<i>": "denmark"})
    test.save(tmp_path / "a.xlsx")
    header = next(openpyxl.load_workbook(tmp_path / "a.xlsx")["backtest totals"].values)
    assert "Expected claims: claims" in header and "<i>" not in test._repr_html_()
