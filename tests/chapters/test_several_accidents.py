"""The sequential model against the chapter's plain solver, simulated drivers and rival rules."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import chapter

import bmcore as bm


@pytest.fixture
def page():
    return chapter("beyond/several-accidents")


@pytest.fixture
def real():
    return chapter("beyond/savings")


def assert_mean(draws, expected):
    assert abs(draws.mean() - expected) <= 4 * stats.sem(draws)


def test_the_plain_solver_gives_the_check_case(page):
    assert page.plain[0] == pytest.approx(1763.4729, rel=1e-7)
    assert_allclose(page.solved["sequential"].values, page.plain, rtol=1e-8)


@pytest.mark.parametrize(
    "severity",
    [stats.expon(scale=150), bm.ObservedLosses([20, 45, 80, 130, 600], [3, 2, 2, 2, 1])],
    ids=["exponential", "observed"],
)
def test_drivers_simulated_accident_by_accident(page, severity):
    """Frequent accidents and dear money, so that the timing shows."""
    terms = {"frequency": 1.0, "severity": severity, "interest": 0.3}
    best = bm.optimal_claiming(page.six, model="sequential", **terms)
    fixed = bm.optimal_claiming(page.six, model="lemaire", **terms).thresholds
    lemaire = bm.claiming_cost(page.six, thresholds=fixed, model="sequential", **terms)
    cost, rival = (page.drive(page.six, r.rule, 3, 15_000, 40, **terms)[0] for r in (best, lemaire))
    assert_mean(cost, best.values[3])
    assert_mean(rival - cost, lemaire.values[3] - best.values[3])
    assert (rival - cost).mean() > 5 * stats.sem(rival - cost)

    _, count, claimed, level = page.drive(page.six, best.rule, 3, 300_000, 1, **terms)
    assert_mean(count, best.reported_frequency[3])
    assert_mean(claimed - count * best.mean_claim[3], 0)
    for target, probability in enumerate(bm.transition_matrix(page.six, best.reported)[3]):
        assert_mean(1.0 * (level == target), probability)
    assert abs(count.mean() - lemaire.reported_frequency[3]) > 8 * stats.sem(count)


def test_lemaires_plain_iteration_gives_the_check_case(page):
    assert page.V[0] == pytest.approx(1764.5429, rel=1e-7)
    assert_allclose(
        page.fixed, [59.6862, 109.8173, 150.9735, 195.9005, 146.2431, 82.3170], atol=1e-4
    )


def test_every_disturbed_policy_costs_more(page):
    rng = np.random.default_rng(3)
    assert_allclose(page.extra_cost(page.disturbed(1)), 0, atol=2e-3)
    for factors in (0.95, 1.05, rng.lognormal(0, 0.1, (*page.T.shape, 12))):
        assert page.extra_cost(page.disturbed(factors)).min() > 2e-3


def test_french_drivers_with_observed_amounts(page, real):
    system, best = real.priced("france"), real.best("france")
    start = system.index("100")
    assert_mean(
        page.drive(system, best.rule, start, 8000, 250, **real.terms)[0], best.values[start]
    )


@pytest.mark.parametrize("name", ["france", "belgium_1992_memory", "spain"])
def test_every_simpler_rule_costs_more(real, name):
    lost = real.shortfalls(name)
    assert lost["claim everything"] > lost["two years"] > lost["Lemaire"] > 1e-3
    assert lost["claim everything"] > lost["ten years"] > lost["Lemaire"]
    assert lost["one accident"] > 1e-3


@pytest.mark.parametrize("factor", [0.95, 1.05])
def test_no_stretch_of_the_belgian_thresholds_pays(real, factor):
    name = "belgium_1992_memory"
    assert real.shortfall(name, lambda *accident: factor * real.best(name).rule(*accident)) > 1e-4
