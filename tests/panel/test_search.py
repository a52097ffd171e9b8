"""The fit of a scale, against statsmodels and against known rules."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from panels import levels, simulated
from statsmodels.discrete.discrete_model import NegativeBinomial, Poisson
from statsmodels.genmod import families
from statsmodels.genmod.generalized_linear_model import GLM

import bmcore as bm
from bmcore.panel.records import first_rows

pytestmark = pytest.mark.filterwarnings("ignore::bmcore.BoundaryWarning")

PANEL = simulated(400, shape=2).sample(frac=0.9, random_state=2)
GRID = {"jumps": [1, 2], "floors": [-1, -3], "ceilings": [2, 5]}
RULE = {"jumps": 2, "floors": -2, "ceilings": 4}


def refit(panel, rule, law, numeric):
    columns = [np.ones(len(panel)), panel["zone"] == "north", panel["zone"] == "south"]
    design = np.column_stack([*columns, *(panel[n] for n in numeric), levels(panel, *rule)])
    arguments = panel["claims"].to_numpy(), design.astype(float)
    result = Poisson(*arguments, exposure=panel["exposure"].to_numpy()).fit(disp=0)
    if law == "poisson":
        return result
    model = NegativeBinomial(*arguments, exposure=panel["exposure"].to_numpy())
    return model.fit(np.append(result.params, 0.5), method="newton", disp=0)


@pytest.mark.parametrize("law", ["poisson", "negative-binomial"])
@pytest.mark.parametrize("numeric", [[], ["age"]])
def test_every_rule_agrees_with_a_refit_on_the_rows(law, numeric):
    fit = bm.fit_scale(PANEL, factors=["zone", *numeric], law=law, **GRID)
    refits = {rule: refit(PANEL, rule, law, numeric) for rule in product(*GRID.values())}
    found = fit.rules.set_index(["jump", "floor", "ceiling"])["loglik"].to_dict()
    assert found == pytest.approx({rule: one.llf for rule, one in refits.items()}, abs=1e-5)
    best = refits[fit.jump, fit.floor, fit.ceiling]
    assert fit.loglik == pytest.approx(max(one.llf for one in refits.values()), abs=1e-8)
    table = fit.coefficients.drop(("zone", "city"))
    assert table["estimate"].to_numpy() == pytest.approx(best.params[: len(table)], abs=1e-5)
    assert table["standard_error"].to_numpy() == pytest.approx(best.bse[: len(table)], rel=2e-3)
    assert fit.predict(PANEL).to_numpy() == pytest.approx(best.predict(), rel=1e-5)
    assert fit.shape == (np.inf if law == "poisson" else pytest.approx(1 / best.params[-1], 1e-4))

    # The sandwich, with the shape taken as known, from statsmodels' own gradients.
    family = (
        families.Poisson() if law == "poisson" else families.NegativeBinomial(alpha=1 / fit.shape)
    )
    glm = GLM(best.model.endog, best.model.exog, family, exposure=PANEL["exposure"].to_numpy())
    options = {"groups": PANEL["policy"].to_numpy(), "use_correction": False}
    policies = PANEL["policy"].nunique()
    errors = glm.fit(cov_type="cluster", cov_kwds=options).bse * np.sqrt(policies / (policies - 1))
    assert table["clustered_error"].to_numpy() == pytest.approx(errors, rel=1e-4)
    top = np.exp(fit.ceiling * (fit.slope + np.array([-1.959964, 1.959964]) * errors[-1]))
    assert fit.relativities.iloc[-1][["lower", "upper"]].tolist() == pytest.approx(top, rel=1e-4)


def test_known_rules_are_recovered_without_a_warning():
    panel = simulated(12_000, years=7, rule=(3, -2, 5), slope=0.2)
    fit = bm.fit_scale(panel.round({"age": -1}), factors=["zone", "age"], ceilings=range(1, 9))
    assert (fit.jump, fit.floor, fit.ceiling, fit.notes) == (3, -2, 5, ())
    assert abs(fit.slope - 0.2) < 3 * fit.coefficients.loc[("slope", ""), "standard_error"]
    assert bm.replay(fit.system, panel).astype(int).equals(panel["level"].rename("class"))
    assert fit.system.premiums == pytest.approx(100 * np.exp(fit.slope * np.arange(-2, 6)))
    assert fit.relativities["claims"].tolist() == panel.groupby("level")["claims"].sum().tolist()


@pytest.mark.parametrize("law", ["poisson", "negative-binomial"])
def test_grouped_histories_give_the_fit_of_their_copies(law):
    grouped = PANEL.assign(count=PANEL["policy"] % 3)
    copies = pd.concat(grouped[grouped["count"] > n].assign(copy=n) for n in range(2))
    one = bm.fit_scale(grouped, factors="zone", policies="count", law=law, **RULE)
    other = bm.fit_scale(copies, factors="zone", policy=["policy", "copy"], law=law, **RULE)
    assert one.loglik == pytest.approx(other.loglik, abs=1e-7)
    pd.testing.assert_frame_equal(one.coefficients, other.coefficients)
    with pytest.raises(ValueError, match="another number of policies"):
        bm.fit_scale(PANEL, policies="year")


def test_the_base_level_has_the_most_claims_when_each_history_counts_for_its_policies():
    grouped = PANEL.assign(count=np.where(PANEL["zone"] == "north", 10, 1))
    assert PANEL.groupby("zone")["claims"].sum().idxmax() == "city"
    table = bm.fit_scale(grouped, factors="zone", policies="count", **RULE).coefficients
    assert table.index[table["standard_error"] == 0].tolist() == [("zone", "north")]


def test_first_rows_are_the_first():
    assert first_rows(np.array([1, 0, 1, 2, 0, 2])).tolist() == [1, 0, 3]


def test_a_column_of_policies_that_is_not_used_is_warned_of():
    grouped = PANEL.assign(policies=1 + PANEL["policy"] % 3)
    with pytest.warns(bm.BoundaryWarning, match="'policies' was not used"):
        bm.fit_scale(grouped, **RULE)
    for use in ("policies", "factors"):
        assert not bm.fit_scale(grouped, **RULE, **{use: "policies"}).notes


def test_expected_claims_as_exposure_carry_a_tariff():
    joint = bm.fit_scale(PANEL, factors=["zone", "age"], **RULE)
    own = joint.predict(PANEL) / np.exp(joint.slope * levels(PANEL, 2, -2, 4))
    fit = bm.fit_scale(PANEL.assign(own=own), exposure="own", **RULE)
    assert (fit.slope, fit.loglik) == pytest.approx((joint.slope, joint.loglik))


def test_rows_without_exposure_and_the_unit_of_a_factor_change_nothing():
    empty = PANEL[:50].assign(year=1990, claims=0, exposure=0, zone=None)
    padded = pd.concat([PANEL, empty]).assign(age=lambda rows: 1e9 + 1e4 * rows["age"])
    padded["age"] = padded["age"].astype(object).where(padded["exposure"] > 0, "unknown")
    plain, fit = (bm.fit_scale(p, factors=["zone", "age"], **RULE) for p in (PANEL, padded))
    assert fit.predict(padded).tolist() == pytest.approx([*plain.predict(PANEL), *[0] * 50])


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ({"ceilings": [1, 2]}, "best ceiling, 2, lies on the edge"),
        ({"jumps": [5, 6]}, "best jump, 5, lies on the edge"),
        ({"floors": [-9, -8]}, "floor of -8 never binds"),
        ({"ceilings": 900}, "ceiling of 900 never binds"),
    ],
)
def test_rules_that_the_data_do_not_pin_down_are_warned_of(grid, message):
    with pytest.warns(bm.BoundaryWarning, match=message):
        assert len(bm.fit_scale(PANEL, **RULE | grid).notes) == 1


@pytest.mark.parametrize("law", ["poisson", "negative-binomial"])
def test_collinear_factors_and_a_level_without_claims_give_no_nan(law):
    quiet = (PANEL.groupby("policy")["claims"].transform("sum") == 0) & (PANEL["policy"] < 99)
    panel = PANEL.assign(region=PANEL["zone"].str.upper(), one=0.1, months=12 * PANEL["age"])
    factors = ["zone", "region", "one", "age", "months", "quiet"]
    fit = bm.fit_scale(panel.assign(quiet=quiet), factors=factors, law=law, **GRID)
    rest = bm.fit_scale(PANEL[~quiet], factors=["zone", "age"], law=law, **GRID)
    assert "'region = NORTH'" in fit.notes[0] and "'one', 'months'" in fit.notes[0]
    assert "no claims with 'quiet = True'" in fit.notes[1]
    assert fit.rules["loglik"].to_numpy() == pytest.approx(rest.rules["loglik"], abs=1e-4)
    assert np.isfinite(fit.coefficients).all(axis=None)
    assert np.isfinite(fit.predict(panel.assign(quiet=quiet))).all()


def test_claims_that_vary_too_little_cap_the_shape():
    panel = PANEL.assign(claims=PANEL["claims"].clip(upper=1))
    fit = bm.fit_scale(panel, law="negative-binomial", **RULE)
    assert "shape is at its cap" in fit.notes[-1]
    assert fit.loglik == pytest.approx(bm.fit_scale(panel, **RULE).loglik, abs=0.01)


def test_predict_warns_of_policies_whose_past_was_left_out():
    fit = bm.fit_scale(PANEL.query("year < 2004"), **RULE)
    late = PANEL.query("year >= 2004 and policy < 30")
    for kind in (int, float, str, "category"):
        with pytest.warns(UserWarning, match=f"earlier years for {late['policy'].nunique()} of"):
            fit.predict(late.astype({"policy": kind}))
    for spelling in ("{} ", "{}.0"):
        with pytest.warns(UserWarning, match=f"earlier years for {late['policy'].nunique()} of"):
            fit.predict(late.assign(policy=late["policy"].map(spelling.format)))
    newcomers = late.assign(policy=late["policy"] + 1000)
    assert (fit.predict(pd.concat([PANEL, newcomers])) > 0).all()


def test_levels_are_listed_in_order_and_two_spellings_are_noted():
    bands = np.array(["band 10", "band 9", "Band 9 ", "a longer name"])[PANEL["policy"] % 4]
    fit = bm.fit_scale(PANEL.assign(band=bands), factors="band", **RULE)
    assert fit.coefficients.loc["band"].index[1:].tolist() == ["a longer name", "band 9", "band 10"]
    assert "spacing or zeros are fitted apart: 'Band 9 ', 'band 9'." in fit.notes[0]


def test_the_claims_cannot_be_their_own_exposure():
    with pytest.raises(ValueError, match="exposure must not be 'claims'"):
        bm.fit_scale(PANEL, exposure="claims", **RULE)


def test_an_unseen_level_is_refused_in_predict():
    fit = bm.fit_scale(PANEL, factors="zone", **RULE)
    later = PANEL.assign(zone=PANEL["zone"].mask(PANEL.index.isin(PANEL.index[[5, 9]]), "coast"))
    message = f"2 rows have a level unseen in the fit; the first is row {PANEL.index[5]}, .*'coast'"
    with pytest.raises(ValueError, match=message):
        fit.predict(later)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({}, {"law": "normal"}, "law must be one of"),
        ({}, {"floors": [1]}, "floors must be at most 0"),
        ({}, {"jumps": range(3, 1)}, "jumps must hold at least one"),
        ({}, {"factors": ["claims"]}, "the claims to be predicted"),
        ({}, {"exposure": "years"}, "give exposure=None"),
        ({"claims": 0}, {}, "no claims"),
        ({"policy": range(len(PANEL))}, {}, "none has a history"),
        ({"age": np.nan}, {"factors": "age"}, "rows have a missing value"),
        ({"born": pd.Timestamp("1970")}, {"factors": "born"}, "'born' holds dates"),
        ({"age": ["n/a", *PANEL["age"][1:]]}, {"factors": "age"}, "values of several types"),
        ({"slope": PANEL["age"]}, {"factors": "slope"}, "cannot have the name 'slope'"),
        ({"id": list(map(str, PANEL.index))}, {"factors": "id"}, "'id' alone has 2,160 levels"),
        ({"level": levels(PANEL, 2, -2, 4)}, {"factors": "level"}, "do not determine the slope"),
        ({}, {"floors": 0, "ceilings": 0}, "do not determine the slope"),
    ],
)
def test_what_cannot_be_fitted_is_refused(change, options, message):
    with pytest.raises(ValueError, match=message):
        bm.fit_scale(PANEL.assign(**change), **RULE | options)


def test_tiny_panels_get_a_finite_fit_or_an_error():
    fitted = 0
    for seed in range(20):
        panel, law = simulated(4, years=3, seed=seed), ["poisson", "negative-binomial"][seed % 2]
        try:
            fit = bm.fit_scale(panel, factors="zone", law=law, **GRID)
        except ValueError as error:
            assert "claims" in str(error)
        else:
            fitted += 1
            assert fit.loglik >= fit.tariff_loglik - 1e-6 and np.isfinite(fit.predict(panel)).all()
    assert fitted >= 5


@pytest.mark.parametrize("law", ["poisson", "negative-binomial"])
def test_the_totals_by_level_are_those_of_the_rows(law):
    fit = bm.fit_scale(PANEL, factors="zone", law=law, **RULE)
    totals = PANEL.assign(fitted=fit.predict(PANEL)).groupby(levels(PANEL, 2, -2, 4))
    for name in ("exposure", "claims", "fitted"):
        assert fit.relativities[name].to_dict() == pytest.approx(totals[name].sum().to_dict())


def test_the_default_floors_reach_as_far_as_five_claim_free_years_do():
    fit = bm.fit_scale(PANEL, jumps=2, ceilings=4)
    assert sorted(fit.rules["floor"]) == [-5, -4, -3, -2, -1]


def test_a_negative_slope_is_warned_of():
    with pytest.warns(bm.BoundaryWarning, match="slope is not positive"):
        assert bm.fit_scale(simulated(400, slope=-0.2), **RULE).slope < 0
