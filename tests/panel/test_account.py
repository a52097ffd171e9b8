"""The account of the records, with which every form of a fit begins."""

import warnings
from dataclasses import replace
from html import escape

import numpy as np
import openpyxl
import pandas as pd
import pytest
from panels import simulated

import bmcore as bm

PANEL = simulated(150).sample(frac=0.8, random_state=0)


def fitted(panel, solver=bm.fit_scale, **options):
    with warnings.catch_warnings(action="ignore", category=bm.BoundaryWarning):
        return solver(panel, jumps=2, floors=-2, ceilings=4, **options)


def account(panel, *solver, **options):
    return fitted(panel, *solver, **options).to_dict()["records"]


def test_it_agrees_with_a_count_by_sets():
    present = PANEL.groupby("year")["policy"].agg(set)
    returning = [
        {"year": year, "share": len(present[year] & present[year - 1]) / len(present[year])}
        for year in range(2001, 2006)
    ]
    expected = {
        "rows": 720,
        "unused_rows": 0,
        "histories": PANEL["policy"].nunique(),
        "policies": PANEL["policy"].nunique(),
        "policy_years": 720,
        "first_year": 2000,
        "last_year": 2005,
        "returning": returning,
        "part_years": (PANEL["exposure"] == 0.5).mean(),
        "most_claims": PANEL["claims"].max(),
    }
    assert account(PANEL) == expected
    assert account(PANEL, bm.backtest, test_from=2004) == expected


def test_a_history_counts_for_its_policies():
    grouped = PANEL.assign(policies=PANEL["policy"] % 4)
    single = grouped.loc[grouped.index.repeat(grouped["policies"])].drop(columns="policies")
    single["copy"] = single.groupby(level=0).cumcount()
    found = account(grouped, policies="policies")
    expected = account(single, policy=["policy", "copy"])
    for key in "policies", "policy_years", "returning", "part_years", "most_claims":
        assert found[key] == expected[key]
    assert found["unused_rows"] == (grouped["policies"] == 0).sum()


def test_the_rows_of_a_split_year_count_as_one():
    half = PANEL.assign(exposure=PANEL["exposure"] / 2)
    spring = half.assign(claims=PANEL["claims"] // 2)
    autumn = half.assign(claims=PANEL["claims"] - spring["claims"])
    found = account(pd.concat([spring, autumn]), split_years=True)
    assert found == account(PANEL) | {"rows": 1440}


def test_a_fiscal_year_follows_the_code_before_it():
    fiscal = account(PANEL.assign(year=1819 + 101 * (PANEL["year"] - 2000)))
    for found, expected in zip(fiscal["returning"], account(PANEL)["returning"], strict=True):
        assert found["share"] == expected["share"]


def test_every_form_begins_with_it(tmp_path):
    fit = fitted(PANEL.assign(year=PANEL["year"] * 100 + 3))
    opening = " ".join(repr(fit).split("\n\n")[0].split())
    assert opening.startswith("Read 720 rows.") and "'200003' counts as 2000" in opening
    assert fit._repr_html_().split("<p>")[1] == f"{escape(opening)}</p>"
    fit.save(tmp_path / "a.html")
    assert f'</h1>\n<p class="aside">{escape(opening)}' in (tmp_path / "a.html").read_text("utf-8")
    fit.save(tmp_path / "a.xlsx")
    assert list(openpyxl.load_workbook(tmp_path / "a.xlsx")["summary"].values)[1][1] == opening


def test_it_stays_short_for_many_years():
    panel = simulated(30, years=60).sample(frac=0.7, random_state=0)
    opening = repr(fitted(panel)).split("\n\n")[0]
    assert len(opening) < 400 and "between" in opening


def test_a_fit_that_was_pickled_without_it_still_shows():
    fit = replace(fitted(PANEL))
    del vars(fit)["_account"]
    assert "Read 720" not in repr(fit) and fit.to_dict()["records"] is None


def test_too_many_years_are_refused():
    panel = pd.DataFrame({"policy": 1, "year": np.arange(201), "claims": 1, "exposure": 1})
    with pytest.raises(
        ValueError, match="201 different years, from 0 to 200, and the limit is 200"
    ):
        fitted(panel)
