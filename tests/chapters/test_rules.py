"""The search for rules, against brute force, the solvers and logged integer programmes."""

from itertools import product

import numpy as np
import pytest
from support import chapter

import bmcore as bm


@pytest.fixture(scope="module")
def page():
    return chapter("beyond/rules")


def allowed(tables):
    monotone = [(np.diff(tables, axis=axis) >= 0).all(axis=(1, 2)) for axis in (1, 2)]
    descending = (tables[:, 1:, 0] < np.arange(1, tables.shape[1])).all(axis=1)
    inside = ((tables >= 0) & (tables < tables.shape[1])).all(axis=(1, 2))
    return monotone[0] & monotone[1] & descending & inside


def test_every_allowed_table_is_listed_once(page):
    everything = np.array(list(product(range(3), repeat=9))).reshape(-1, 3, 3)
    assert sorted(page.every_table(3, width=3).tolist()) == everything[allowed(everything)].tolist()


def test_a_walk_among_neighbours_stays_allowed_and_the_scores_agree_with_the_solvers(page):
    rng, rules = np.random.default_rng(3), page.ladder(7, up=2)
    for _ in range(20):
        near = np.array(page.neighbours(rules))
        assert allowed(near).all() and (near != rules).any(axis=(1, 2)).all()
        rules = rng.choice(near)
        for score in page.accuracy, page.power:
            assert score([rules])[0] == pytest.approx(page.exact(score, rules), abs=1e-5)


@pytest.mark.parametrize("name", ["accuracy", "power"])
def test_the_local_search_reaches_the_exhaustive_optimum(page, name):
    score = getattr(page, name)
    assert score([page.search(4, score)])[0] == pytest.approx(score(page.every_table(4)).max())


@pytest.mark.parametrize(
    ("classes", "ladder", "table"), [(6, 0.29613, 0.30575), (9, 0.40643, 0.42285)]
)
def test_the_search_reaches_the_best_known_accuracy(page, classes, ladder, table):
    simple = page.ladder(classes, *page.best_ladder(classes, page.accuracy))
    assert round(page.exact(page.accuracy, simple), 5) == ladder
    assert round(page.exact(page.accuracy, page.search(classes, page.accuracy)), 5) >= table


@pytest.mark.parametrize(("entry", "lapse"), [(0, 0.1), (4, 0.3)])
def test_the_accuracy_with_lapses_is_that_of_a_sum_over_ages(page, entry, lapse):
    rules = page.ladder(7, up=2)
    system = bm.System(range(7), np.ones(7), rules, entry=entry)
    ages = (1 - lapse) ** np.arange(200)
    design = bm.scale_design(system, page.frequency, heterogeneity=page.mixing, ages=ages)
    found = page.accuracy_with_lapses([rules], entry, lapse)[0]
    assert found == pytest.approx(design.accuracy(design.norberg()), abs=1e-5)


def test_a_table_chosen_for_lapses_beats_the_best_ladder_for_lapses(page):
    score = page.accuracy_with_lapses
    simple = page.ladder(15, *page.best_ladder(15, score))
    assert score([simple, page.search(15, score)]).round(3).tolist() == [0.289, 0.298]


@pytest.mark.parametrize("classes", [3, 4, 5])
def test_both_searches_reach_the_logged_optimum(page, classes):
    tried = page.minus_error(page.every_table(classes, width=3)).max()
    climbed = page.climb(page.ladder(classes, up=1)[:, :3], page.minus_error)
    assert -tried == pytest.approx(page.logged[classes], abs=1e-6)
    assert page.minus_error([climbed])[0] == pytest.approx(tried, abs=1e-12)


def test_the_error_of_a_fixed_rule_is_the_logged_one(page):
    """The log gives only the error; that the steps were -1, +3 and +4 is inferred from it."""
    rules = (np.arange(5)[:, None] + [-1, 3, 4]).clip(0, 4)
    assert -page.minus_error([rules])[0] == pytest.approx(24.25924092, abs=5e-9)
