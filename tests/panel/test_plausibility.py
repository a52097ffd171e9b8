"""The warnings and refusals about records that look wrong, and the honest ones that get none."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from panels import simulated

import bmcore as bm
from bmcore.common.columns import Column
from bmcore.panel.factor_numbers import number_warnings

LADDER = bm.ladder([60, 80, 100, 130, 170], up=2, entry=2)
RULE = {"jumps": 2, "floors": -2, "ceilings": 4}
PANEL = simulated(100).assign(policy=lambda panel: panel["policy"].map("0{:03}a".format))
LATE = PANEL["year"] >= 2004
TOTALS = PANEL.groupby("year", as_index=False)[["claims", "exposure"]].sum()


def warned(panel, solver=None, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        if solver is None:
            bm.replay(LADDER, panel, **options)
        else:
            solver(panel, **RULE, **options)
    return " ".join(str(warning.message) for warning in caught)


def with_cell(column, value, panel=PANEL):
    return panel.assign(**{column: panel[column].mask(panel.index == 7, value)})


def with_rows(rows):
    return pd.concat([PANEL, rows], ignore_index=True)


@pytest.mark.parametrize(
    "respelt", [str.upper, lambda text: text[1:], "'{}".format, lambda text: f"{text[:4]} a"]
)
def test_an_identifier_in_two_spellings(respelt):
    panel = PANEL.assign(policy=PANEL["policy"].mask(LATE, PANEL["policy"].map(respelt)))
    assert re.match("200 rows have an identifier .* row 400, .* Compare row 0,", warned(panel))


def test_zeros_lost_after_a_prefix():
    numbers = PANEL.index % 100
    panel = PANEL.assign(
        policy=np.where(LATE, numbers.map("P{}".format), numbers.map("P{:03}".format))
    )
    assert warned(panel).startswith("200 rows have an identifier that differs")


def test_spellings_that_are_insured_together_are_different_policies():
    pairs = PANEL.assign(policy=[f"{k % 50}{'aA'[k % 100 // 50]}" for k in PANEL.index])
    # One pair never meets, but the others show that case matters.
    apart = pairs[pairs["policy"] != np.where(LATE, "0a", "0A")]
    assert warned(apart) == ""
    halves = pairs.assign(exposure=0.5)
    assert "letter case" in warned(halves, split_years=True)


def test_renumbering_is_told_from_fast_growth():
    renumbered = PANEL.assign(policy=PANEL["policy"].mask(LATE, "new" + PANEL["policy"]))
    assert warned(renumbered).startswith("Of the 100 identifiers of 2003, 0 came back in 2004")
    assert warned(PANEL[LATE | (PANEL.index % 100 < 3)]) == ""


def test_spellings_are_compared_across_all_the_columns_of_the_key():
    of_policy = PANEL.assign(car=np.where(PANEL.index % 2, "01", "1"))
    assert warned(of_policy, policy=["policy", "car"]) == ""
    of_year = PANEL.assign(car=np.where(LATE, "01", "1"))
    assert "policy = '0000a', car = '01'" in warned(of_year, policy=["policy", "car"])


def test_a_fit_that_fails_for_such_a_cause_names_it():
    panel = PANEL.assign(policy=PANEL["year"].map(lambda year: "0" * (year - 2000)) + PANEL.policy)
    with pytest.raises(ValueError, match=r"none has a history.* leading zeros"):
        bm.fit_scale(panel, **RULE)


def test_every_function_of_records_warns():
    panel = with_cell("claims", 999)
    with warnings.catch_warnings(action="ignore"):
        fit = bm.fit_scale(PANEL, **RULE)
    with pytest.warns(UserWarning, match="implausible"):
        fit.predict(panel)
    assert "implausible" in warned(panel, bm.fit_scale)
    in_test_year = PANEL.assign(claims=PANEL["claims"].mask(PANEL.index == 599, 999))
    assert "row 599" in warned(in_test_year, bm.backtest, test_from=2004)


@pytest.mark.parametrize("label", ["1.23457E+15", "1,23457E+15", 1.23457e15, 1.2345678901234568e17])
def test_rounded_identifiers_explain_their_duplicates(label):
    with pytest.raises(ValueError, match="lost their last digits"):
        bm.replay(LADDER, PANEL.assign(policy=label))


def test_rounded_identifiers_do_not_pass_as_split_years():
    assert "lost their last digits" in warned(PANEL.assign(policy="1.2E+15"), split_years=True)


@pytest.mark.parametrize(
    "name",
    ["Total", "Grand total", "SUBTOTAL:", "Sum", "Totaal", "Gesamtergebnis", "Total général"],
)
def test_a_total_is_known_by_its_name(name):
    row = pd.DataFrame({"policy": [name], "year": 2001, "claims": 1, "exposure": 3})
    assert f"other rows; the first is row 600, with policy = {name!r}" in warned(with_rows(row))


def test_a_subtotal_is_told_from_a_client_of_that_name():
    north = PANEL.query("zone == 'north'").groupby("year", as_index=False)
    subtotals = north[["claims", "exposure"]].sum().assign(policy="North Total")
    assert warned(with_rows(subtotals)).startswith("6 rows have the look of a total")
    assert warned(PANEL.replace({"0001a": "Total Transport", "0002a": "Summers"})) == ""


def test_a_word_for_a_total_may_be_part_of_ordinary_identifiers():
    is_odd = PANEL.index % 2 == 1
    covers = PANEL.assign(cover=np.where(is_odd, "Total", "Partial"))
    assert warned(covers, policy=["policy", "cover"]) == ""
    assert warned(PANEL.assign(policy=np.where(is_odd, "SUM-", "WIN-") + PANEL["policy"])) == ""
    worst = PANEL.at[PANEL["claims"].idxmax(), "policy"]
    assert warned(PANEL.replace({worst: "Total Logistics"})) == ""
    summed = pd.concat([PANEL.assign(cover="Glass"), PANEL.assign(cover="Total")])
    assert warned(summed, policy=["policy", "cover"]).startswith("600 rows have the look")


def test_subtotals_without_a_name_are_known_by_their_sum():
    by_zone = PANEL.groupby(["year", "zone"], as_index=False)[["claims", "exposure"]].sum()
    subtotals = by_zone.rename(columns={"zone": "policy"})
    assert warned(with_rows(subtotals)).startswith("18 rows have the look")
    both = pd.concat([subtotals, TOTALS.assign(policy="all")])
    assert warned(with_rows(both)).startswith("24 rows have the look")


@pytest.mark.parametrize("exposure", ["exposure", None])
def test_a_total_without_a_name_is_known_by_its_sum(exposure):
    assert "6 rows have the look" in warned(with_rows(TOTALS.assign(policy=0)), exposure=exposure)
    grand = TOTALS.sum().to_frame().T.assign(policy="zzz", year=2005)
    assert "1 row has the look" in warned(with_rows(grand), exposure=exposure)


@pytest.mark.parametrize(
    "rows",
    [
        TOTALS.assign(policy=""),
        TOTALS[:1].assign(policy="Total", year=None),
        TOTALS[:1].assign(policy="0001a", year="Total"),
        TOTALS.assign(policy="Total", year=2001),
    ],
    ids=["no identifier", "no year", "in place of the year", "repeated"],
)
def test_a_total_that_cannot_be_read_is_named(rows):
    with pytest.raises(ValueError, match=r"row 60\d, .* a total or a subtotal"):
        bm.replay(LADDER, with_rows(rows))


@pytest.mark.parametrize(
    ("column", "value"),
    [("claims", 99), ("claims", 9999), ("claims", 350), ("exposure", 9999), ("exposure", 365)],
)
def test_a_placeholder_is_shown(column, value):
    assert f"row 7, with policy = '0007a', {column} = {value}." in warned(with_cell(column, value))


@pytest.mark.parametrize(("column", "value"), [("claims", -1), ("claims", 99999), ("exposure", -1)])
def test_a_placeholder_that_cannot_be_read_is_named(column, value):
    with pytest.raises(ValueError, match=r"row 7, .* placeholder"):
        bm.replay(LADDER, with_cell(column, value))


def test_amounts_without_a_gap_below_them_are_shown():
    amounts = np.random.default_rng(0).lognormal(4, 1.5, len(PANEL)).round()
    assert "amount of money" in warned(PANEL.assign(claims=amounts * (PANEL["claims"] > 0)))


@pytest.mark.parametrize("exposure", ["exposure", None])
@pytest.mark.parametrize("fleets", [1, 10, 100])
def test_fleets_may_have_large_counts(fleets, exposure):
    rng = np.random.default_rng(fleets)
    sizes = np.ones(100)
    sizes[:fleets] = 100 + rng.lognormal(5, 1.5, fleets).round()
    vehicles = np.tile(sizes, 6)
    panel = PANEL.assign(exposure=vehicles, claims=rng.poisson(0.3 * vehicles))
    assert panel["claims"].max() > 50 and warned(panel, exposure=exposure) == ""


@pytest.mark.parametrize("unit", [12, 365])
def test_a_change_of_unit_is_told_from_a_short_year(unit):
    scaled = PANEL["exposure"] * unit
    changed = PANEL.assign(exposure=scaled.where(LATE, PANEL["exposure"]))
    assert warned(changed).startswith(f"The median exposure is {unit} in 2004 but 1 in 2000")
    short = PANEL.assign(
        exposure=scaled.mask(LATE, scaled / 8),
        claims=PANEL["claims"].mask(LATE & (PANEL.index % 8 > 0), 0),
    )
    assert short["claims"][LATE].sum() >= 5 and warned(short) == ""


@pytest.mark.parametrize(
    ("panel", "advice"),
    [
        (with_rows(PANEL[:9]), "delete the copies"),
        (with_rows(PANEL[:9]).assign(exposure=0.5), "--split-years"),
        (PANEL.replace({"0001a": "NA", "0002a": "NA"}), "seems to be unknown"),
    ],
)
def test_a_duplicate_gets_the_advice_for_its_cause(panel, advice):
    with pytest.raises(ValueError, match=advice):
        bm.replay(LADDER, panel)


@pytest.mark.parametrize("year", [21, 2108, 1900, 9999, 0, -1])
def test_a_far_year_is_refused(year):
    with pytest.raises(ValueError, match=f"2000 to 2005; the first is row 7, with year = {year}"):
        bm.replay(LADDER, with_cell("year", year))


def test_fiscal_years_in_equal_steps_are_not_far():
    fiscal = PANEL.assign(year=1819 + 101 * (PANEL["year"] - 2000))
    assert bm.replay(LADDER, fiscal).equals(bm.replay(LADDER, PANEL))


@pytest.mark.parametrize(
    ("years", "is_in_doubt"),
    [([1819, 1920, 2122], False), ([1920, 2021], True), ([1811, 1902, 2007], True)],
)
def test_years_in_a_code_keep_their_order(years, is_in_doubt):
    panel = pd.DataFrame({"policy": "A", "year": years, "claims": 0})
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert bm.replay(LADDER, panel).tolist() == ["2", "1", "0"][: len(years)]
    assert ["look like codes" in str(each.message) for each in caught] == [True] * is_in_doubt


@pytest.mark.parametrize("years", [[9798, 9899, 9900, 1], [11, 2012]])
def test_codes_whose_order_is_in_doubt_are_refused(years):
    with pytest.raises(ValueError, match="far from the others"):
        bm.replay(LADDER, pd.DataFrame({"policy": "A", "year": years, "claims": 0}))


def test_a_stray_year_is_shown_but_a_second_period_is_not():
    assert "row 7, with policy = '0007a', year = 2020" in warned(with_cell("year", 2020))
    assert warned(PANEL.assign(year=PANEL["year"] + 15 * LATE)) == ""


@pytest.mark.parametrize(
    "date",
    [
        *(43174, 43174.75, "43174", "43174.2014", 201803, "201803", 201803.0, 20180315),
        *("15-Mar-18", "15MAR18", "15 mrt 18", "15-Mar-18 09:30", "15-Mar-2018", "2018 "),
    ],
)
def test_a_date_is_read_beside_years_in_other_forms(date):
    years = pd.Series([2019, date, "201712", 42500], dtype=object)
    panel = pd.DataFrame({"policy": "A", "year": years, "claims": [0, 1, 0, 0]})
    assert bm.replay(LADDER, panel).tolist() == ["2", "0", "1", "2"]


@pytest.mark.parametrize(
    ("date", "cause"),
    [
        (21258, "SAS"),
        ("15/03/18", "which part"),
        ("Mar-18", "which part"),
        (201813, "202112"),
        (32018, "follow its month"),
    ],
)
def test_a_date_in_doubt_is_named(date, cause):
    with pytest.raises(ValueError, match=cause):
        bm.replay(LADDER, pd.DataFrame({"policy": ["A"], "year": date, "claims": 0}))


@pytest.mark.parametrize(
    ("usual", "rare"), [("Diesel", "diesel"), ("a", "a "), ("1", "01"), ("Zürich", "Zurich")]
)
def test_a_code_in_two_spellings(usual, rare):
    panel = with_cell("zone", rare, PANEL.replace({"city": usual}))
    assert f"row 7, with zone = {rare!r}" in warned(panel, bm.fit_scale, factors="zone")


@pytest.mark.parametrize("codes", [("1.1", "1.10", "11"), ("A", "Ä", "Å")])
def test_codes_that_differ_are_not_taken_for_one(codes):
    panel = PANEL.replace(["city", "north", "south"], codes)
    assert "fitted apart" not in warned(panel, bm.fit_scale, factors="zone")


@pytest.mark.parametrize(("age", "is_shown"), [(999, True), (-1, True), (99, False)])
def test_a_placeholder_in_a_factor(age, is_shown):
    said = warned(with_cell("age", age), bm.fit_scale, factors="age")
    assert (f"row 7, with age = {age}" in said) == is_shown


@pytest.mark.parametrize(
    ("steps", "first", "count"), [(20, [-1], 1), (5, [-1], 0), (20, [999, 9999], 2)]
)
def test_placeholders_beside_zero_or_each_other(steps, first, count):
    values = np.append(first, np.arange(steps))
    notes = number_warnings(Column("age", values), values)
    assert [note.split()[0] for note in notes] == [str(count)] * (count > 0)


@pytest.mark.parametrize(
    ("age", "cause"),
    [(999, "placeholder"), (-1, "placeholder"), (888, "far outside"), (0.045, "far outside")],
)
def test_a_factor_is_checked_in_the_test_years(age, cause):
    panel = PANEL.assign(age=PANEL["age"].mask(PANEL.index == 599, age))
    said = warned(panel, bm.backtest, factors="age", test_from=2004)
    assert re.search(f"{cause}[^;]*; the first is row 599", said)


def test_a_factor_is_checked_in_a_prediction():
    with warnings.catch_warnings(action="ignore"):
        fit = bm.fit_scale(PANEL, factors="age", **RULE)
    with pytest.warns(UserWarning, match="placeholder"):
        fit.predict(with_cell("age", 999))


def test_many_missing_numbers_are_refused_with_a_remedy():
    with pytest.raises(ValueError, match=r"over 5% .* a band 'unknown'"):
        bm.fit_scale(PANEL.assign(age=PANEL["age"].mask(LATE)), factors="age", **RULE)


def test_thousands_that_were_read_as_decimals():
    weight = (20 * PANEL["age"]).round()
    misread = PANEL.assign(weight=weight.mask(weight >= 1000, weight / 1000))
    assert "mark for thousands" in warned(misread, bm.fit_scale, factors="weight")
    assert "thousands" not in warned(
        PANEL.assign(weight=weight / 7), bm.fit_scale, factors="weight"
    )


def test_a_factor_with_about_one_level_for_each_policy_is_refused():
    panel = PANEL.assign(plate=(PANEL.index % 100).map(lambda policy: f"p{min(policy, 89)}"))
    with pytest.raises(ValueError, match="'plate' has 90 levels for 100 policies"):
        bm.fit_scale(panel, factors="plate", **RULE)
    warned(panel.assign(policies=50), bm.fit_scale, factors="plate", policies="policies")


def test_a_factor_with_many_levels_is_fitted_if_policies_share_them():
    ages = PANEL.assign(age=(PANEL.index % 100 + PANEL["year"]).astype(str))
    with warnings.catch_warnings(action="ignore"):
        assert len(bm.fit_scale(ages, factors="age", **RULE).coefficients.loc["age"]) == 105


@pytest.mark.parametrize("size", [400.0, 1.0])
def test_a_fleet_passes_in_a_year_that_is_still_to_be_priced(size):
    years = np.sort(PANEL["year"].unique())
    fleet = pd.DataFrame({"policy": "fleet", "year": years, "exposure": size})
    past = with_rows(fleet.assign(claims=90 + np.arange(len(years))))
    to_come = past[past["year"] == years[-1]].assign(year=years[-1] + 1, claims=0)
    panel = pd.concat([past, to_come], ignore_index=True)
    assert warned(panel) == ""
    assert warned(panel[panel["policy"] == "fleet"]) == ""


def test_a_value_that_the_fit_accepted_is_not_doubted_in_a_few_rows():
    engines = np.array([125.0, 999.0])
    assert number_warnings(Column("cc", engines), engines, (50, 999)) == []
    assert "placeholder" in number_warnings(Column("cc", engines), engines, (50, 130))[0]


@pytest.mark.parametrize("mistyped", [2108, 1901])
def test_a_mistyped_year_is_not_taken_for_the_code_of_a_month(mistyped):
    panel = PANEL.assign(year=PANEL["year"] + 5)  # 2005 to 2010 could be months of 2020
    with pytest.raises(ValueError, match="a year far from the others"):
        bm.replay(LADDER, with_cell("year", mistyped, panel))
