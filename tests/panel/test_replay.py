"""Replay, and the checks on a panel."""

import numpy as np
import pandas as pd
import pytest
from panels import simulated
from support import random_system

import bmcore as bm

LADDER = bm.ladder([60, 80, 100, 130, 170], up=2, entry=2)
PANEL = pd.DataFrame(
    {"policy": list("AAABB"), "year": [2001, 2002, 2003, 2002, 2003], "claims": [0, 1, 0, 7, 0]},
    index=list("vwxyz"),
).assign(exposure=1.0)
HELD = list("21324")


@pytest.mark.parametrize(
    "system", [bm.load_system("france"), random_system(np.random.default_rng(1))]
)
def test_it_follows_the_rules_through_shuffled_rows_with_gaps(system):
    panel = simulated(60).sample(frac=0.8, random_state=1)
    now, expected, last = {}, {}, system.transitions.shape[1] - 1
    for row in panel.sort_values("year").itertuples():
        held = now.get(row.policy, system.index(system.entry))
        expected[row.Index] = system.classes[held]
        now[row.policy] = system.transitions[held, min(row.claims, last)]
    found = bm.replay(system, panel)
    assert found.index.equals(panel.index) and found.to_dict() == expected


@pytest.mark.parametrize(
    "spelt",
    [
        lambda year: year.astype(float),
        lambda year: year.astype(str),
        lambda year: year.astype("Int64"),
        lambda year: year * 10_000 + 701,
        lambda year: year.map("31/12/{}".format),
        lambda year: pd.to_datetime(year.map("{}-07-01".format), utc=True),
        lambda year: pd.to_datetime(year.astype(str)).dt.date,
        lambda year: pd.to_datetime(year.astype(str)).dt.to_period("Y"),
    ],
)
def test_years_may_be_numbers_or_dates(spelt):
    assert bm.replay(LADDER, PANEL.assign(year=spelt(PANEL["year"]))[::-1]).tolist() == HELD[::-1]


def test_a_row_without_exposure_earns_no_bonus_and_is_no_duplicate():
    empty = pd.DataFrame({"policy": "A", "year": [2000, 2002], "claims": 0, "exposure": 0.0})
    assert bm.replay(LADDER, pd.concat([PANEL, empty])).tolist() == [*HELD, "2", "1"]


def test_an_exposure_in_the_index_marks_gaps_too():
    panel = PANEL.assign(exposure=[0, 1, 1, 1, 1]).set_index("exposure")
    assert bm.replay(LADDER, panel).tolist() == list("22424")


def test_a_polars_frame_keeps_the_years_of_its_time_zone():
    import polars as pl

    panel = pl.DataFrame(PANEL.to_dict("list"))
    months = pl.Series([7, 1, 7, 1, 7])  # in UTC, the second row would be a duplicate of the first
    dated = panel.with_columns(year=pl.datetime("year", months, 1, time_zone="Europe/Paris"))
    assert bm.replay(LADDER, dated).tolist() == HELD
    assert bm.fit_counts(panel, claims="claims", law="poisson").mean == pytest.approx(8 / 5)


def test_keys_may_be_several_columns_or_the_index():
    panel = PANEL.rename(columns={"policy": "car"}).assign(client=1).drop(columns="exposure")
    for table in (panel, panel.set_index(["client", "year"])):
        assert bm.replay(LADDER, table, policy=["client", "car"]).tolist() == HELD


def test_a_policy_is_the_same_as_a_number_and_as_padded_text():
    rows = pd.DataFrame({"policy": [7, "7.0", " 7 ", "07"], "year": range(4), "claims": 0})
    with pytest.warns(UserWarning, match="1 row has an identifier that differs .* policy = '07'"):
        held = bm.replay(LADDER, rows)
    assert held.equals(bm.replay(LADDER, rows.assign(policy=[1, 1, 1, 2])))


def test_known_starting_classes_are_read_from_the_first_row():
    panel = PANEL.assign(known=[4, np.nan, 0, 0, np.nan])
    assert bm.replay(LADDER, panel, start="known").tolist() == list("43404")
    assert bm.replay(LADDER, panel, start=0).tolist() == list("00204")
    with pytest.raises(
        ValueError, match="2 rows have an unknown starting class; the first is row v"
    ):
        bm.replay(LADDER, PANEL.assign(known=9), start="known")
    with pytest.raises(ValueError, match="several states"):
        bm.replay(bm.load_system("denmark"), PANEL.assign(known=1), start="known")
    with pytest.raises(ValueError, match="start must be one of the classes '0', '1'"):
        bm.replay(LADDER, PANEL, start=9)
    with pytest.raises(ValueError, match="no entry class"):
        bm.replay(bm.ladder([1, 2], up=1), PANEL)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"year": [1, 1, 1, 2, 3]}, "2 rows have a duplicate policy and year; the first is row w"),
        ({"year": [1, 2, 2.5, 2, 3]}, "1 row has a year that is neither .* row x, with year = 2.5"),
        ({"year": [98, 99, 0, 0, 1]}, "3 rows have a year of two digits .* the first is row x"),
        ({"year": "01/02/05"}, "5 rows have a year that is neither"),
        ({"policy": ["A", None, "A", " ", "B"]}, "2 rows have a missing value; the first is row w"),
        ({"claims": [0, 0, np.nan, 0, np.nan]}, "2 rows have a missing value; the first is row x"),
        ({"claims": [0, 0, 0, -1, 0]}, "1 row has a negative value; .* row y, with claims = -1"),
        ({"claims": [0, 0, 0, 0.5, 0]}, "not a whole number"),
        ({"claims": [0, 0, "two", 0, 0]}, "not a finite number; .* claims = 'two'"),
        ({"exposure": [1, 1, 1, np.inf, 1]}, "not a finite number"),
        ({"exposure": 0}, "2 rows have claims but no exposure; the first is row w"),
    ],
)
def test_bad_rows_are_counted_and_the_first_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        bm.replay(LADDER, PANEL.assign(**change))


def test_what_is_not_a_panel_is_told_what_to_do():
    with pytest.raises(ValueError, match="did you mean 'Claims'"):
        bm.replay(LADDER, PANEL.rename(columns={"claims": "Claims"}))
    with pytest.raises(ValueError, match="no rows"):
        bm.replay(LADDER, PANEL[:0])
    with pytest.raises(ValueError, match=r"call its \.to_pandas\(\)"):
        bm.replay(LADDER, type("Table", (), {"to_pandas": None})())


def test_a_tariff_class_with_several_states_is_not_silently_taken_for_one():
    france = bm.load_system("france")
    panel = pd.DataFrame({"policy": [1, 1, 2], "year": [1, 2, 1], "claims": [1, 0, 0]})
    for start in "known", 50, "50":
        with pytest.warns(UserWarning, match="the tariff class '50' has several: '50/3', "):
            assert bm.replay(france, panel.assign(known=50), start=start).iloc[1] == "62"
    # One label that only a state has shows that the column holds states.
    held = bm.replay(france, panel.assign(known=["50/3", "", "50"]), start="known")
    assert held.tolist() == ["50/3", "50", "50"]
    assert bm.replay(france, panel, start="50/0").tolist() == ["50", "62", "50"]
