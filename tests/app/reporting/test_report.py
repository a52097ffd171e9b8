"""The report and the atlas, against closed forms and printed values."""

import json
import re
from base64 import b64decode
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy import stats
from support import reordered

import bmcore as bm

TWO = bm.System(["good", "bad"], [80, 100], [[0, 1], [0, 1]], "bad", name="two")


def test_two_classes_in_closed_form():
    verdict = bm.report(TWO, 0.1, interest=0.05)
    p, v = np.exp(-0.1), 1 / 1.05
    mean, slope = 100 - 20 * p, 0.1 * 20 * p
    # The first reported claim costs 20 a year later, and any further one nothing.
    retention = 0
    for _ in range(50):
        reported = np.exp(-retention * 0.1 / mean)
        retention = 20 * v * np.exp(-0.1 * reported)
    assert verdict.measures == pytest.approx(
        {
            "mean_premium": mean,
            "relative_level": 1 - p,
            "best_class_share": p,
            "variation": 20 * np.sqrt(p * (1 - p)) / mean,
            "entry_surcharge": 100 / mean - 1,
            "efficiency": slope / mean,
            "discounted_efficiency": slope / 0.05 / (100 + mean / 0.05),
            "years_to_long_run": 1,
            "years_to_best_class": 1 / p,
            "retention": retention / mean,
            "withheld": 1 - reported,
        },
        rel=1e-8,
    )
    assert verdict.path.iloc[:2].to_numpy().ravel() == pytest.approx([100, p, mean, 0])


def test_results_by_tariff_class():
    table = bm.report("denmark", 0.2).classes
    printed = [0.04721, 0.13406 + 0.03865, 0.14140, 0.63868]
    assert table["probability"].tolist() == pytest.approx(printed, abs=1e-5)
    japan = bm.report("japan_20_memory")
    mean = japan.classes["probability"] @ japan.classes["premium"]
    assert (len(japan.classes), mean) == (20, pytest.approx(japan.measures["mean_premium"]))


def test_a_class_that_is_only_passed_through_keeps_its_premium():
    system = bm.System(["good", "bad", "new"], [80, 100, 150], [[0, 1]] * 3, "new")
    assert bm.report(system).classes.loc["new"].tolist()[:2] == [150, 0]


def test_ranks():
    atlas, verdict = bm.atlas(0.1), bm.report("kosovo")
    places = atlas.round(9).rank(ascending=False, method="min").loc["kosovo"]
    assert verdict.ranks == places.drop("mean_premium").to_dict()
    assert (len(verdict.peers), len(bm.report(TWO).peers)) == (len(atlas) - 1, len(atlas))
    assert np.isfinite(atlas).all(axis=None)
    assert "retention" not in bm.report(TWO, severity=stats.expon(scale=500)).ranks


def test_order_of_rows_and_currency_do_not_matter():
    system = bm.load_system("belgium_1992")
    other = reordered(system, np.random.default_rng(0).permutation(23))
    first, second = bm.report(system), bm.report(other.with_premiums(7 * other.premiums))
    scaled = first.measures | {"mean_premium": 7 * first.measures["mean_premium"]}
    assert second.measures == pytest.approx(scaled, rel=1e-7)
    assert second.ranks == first.ranks


def test_only_the_catalogue_system_gets_its_source():
    assert "Charpentier" in repr(bm.report("spain"))
    assert "Charpentier" not in repr(bm.report(replace(TWO, name="spain")))


def test_a_report_starts_with_how_the_file_was_read(tmp_path):
    path = tmp_path / "mine.csv"
    path.write_text("Trede,<b>Korting %,0,1+\ngood,20,good,bad\nbad,0,good,bad\n")
    verdict = bm.report(path)
    verdict.save(tmp_path / "a.html")
    assert repr(verdict).startswith("Read mine.csv") and str(tmp_path) not in repr(verdict)
    assert (verdict.to_dict()["reading"], verdict.warnings) == (list(verdict.system.reading), ())
    for html in (tmp_path / "a.html").read_text("utf-8"), verdict._repr_html_():
        assert html.index("&lt;b&gt;Korting") < html.index("mine: 2 classes")
    assert bm.report("spain").reading == ()
    assert bm.report(verdict.system.with_premiums([1, 2])).reading == ()


def test_every_report_warns_if_a_claim_lowers_the_premium():
    verdict = bm.report(TWO.with_premiums([20, 0]))
    for shown in repr(verdict), verdict._repr_html_(), *verdict.to_dict()["warnings"]:
        assert "A claim lowers" in shown and "discount option" in " ".join(shown.split())
    assert len(verdict.warnings) == len(bm.report(bm.ladder([6, 9, 8, 10], up=1)).warnings) + 1 == 1
    assert bm.report(bm.ladder([6, 9, 8, 7, 10], up=1)).warnings


def test_without_an_entry_class():
    verdict = bm.report(replace(TWO, entry=None))
    content = verdict.to_dict()
    assert content["path"] is content["measures"]["entry_surcharge"] is None
    assert "no entry class" in repr(verdict)
    with pytest.raises(ValueError, match="no entry class"):
        verdict.plot("path")


def test_a_cycle_never_settles_and_the_report_says_so():
    verdict = bm.report(bm.System("ab", [1, 2], [[1, 1], [0, 0]], "a"))
    assert np.isnan(verdict.measures["years_to_long_run"])
    assert "cycle" in verdict.notes[0]


@pytest.mark.parametrize("frequency", [0, 1000])
def test_extreme_frequencies(frequency):
    verdict = bm.report(TWO, frequency)
    content = json.loads(json.dumps(verdict.to_dict(), allow_nan=False))
    assert content["measures"]["mean_premium"] == (100 if frequency else 80)
    assert not re.search(r"\bnan\b", repr(verdict))
    assert len(verdict.plot("atlas").axes) == len(verdict.ranks)


def test_the_page_stands_alone_and_escapes_labels(tmp_path):
    labels = ["$x^$", "<script>&", "優\x01"]
    system = bm.System(labels, [1, 2, 3], [[0, 2], [0, 2], [1, 2]], labels[1], name="</title>")
    verdict = bm.report(system)
    verdict.save(tmp_path / "a.html")
    page = (tmp_path / "a.html").read_text("utf-8")
    for html in page, verdict._repr_html_():
        assert "<script" not in html and "&lt;script&gt;&amp;" in html
    assert page.count("</title>") == 1
    assert all(link.startswith("data:") for link in re.findall(r'(?:src|href)="([^"]*)', page))
    pictures = [ElementTree.fromstring(b64decode(x)) for x in re.findall(r'base64,([^"]*)', page)]
    assert len(pictures) == 6
    for picture in pictures[0], pictures[3]:  # the rules, and the long run by class
        assert {"$x^$", "<script>&", "優\\x01"} <= set(picture.itertext())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"frequency": [0.1, 0.2]}, "frequency must be one number"),
        ({"frequency": -1}, "frequency must be finite"),
        ({"interest": 0}, "interest must be above 0"),
        ({"tolerance": 0}, "tolerance must lie"),
        ({"years": 10**6}, "years must be at most"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        bm.report(replace(TWO, entry=None), **options)


def test_the_share_withheld_weights_the_classes_by_the_claims_that_are_reported():
    # Claims lead to the top, so a class's share is the chance of the claim-free run that it needs.
    system = bm.System("abc", [60, 90, 100], [[0, 2], [0, 2], [1, 2]], "c")
    verdict = bm.report(system, 0.3, severity=stats.expon(scale=100))
    reported = np.exp(-verdict.states["retention"].to_numpy() / 100)
    free_a, free_b, free_c = np.exp(-0.3 * reported)
    shares = [free_c * free_b / (1 - free_a), free_c, 1]
    assert verdict.measures["withheld"] == pytest.approx(np.average(1 - reported, weights=shares))


def test_the_verdict_says_whether_a_newcomer_pays_more_or_less():
    # The long-run mean is 100 - 20 exp(-0.1) = 81.90.
    assert "pays 22.1% more than" in bm.report(TWO)._repr_html_()
    assert "pays 2.3% less than" in bm.report(replace(TWO, entry="good"))._repr_html_()


def test_the_page_marks_this_system_and_explains_each_measure_under_its_name(tmp_path):
    bm.report(TWO).save(tmp_path / "a.html")
    page = (tmp_path / "a.html").read_text("utf-8")
    assert re.findall('class="marked">([^<]*)', page) == ["This system"]
    assert "Share in the best class<small>of policies in the long run</small>" in page


def test_the_share_withheld_counts_tied_losses_in_part():
    italy, frequency = bm.load_system("italy_cu_quixa_2014"), 0.2
    system = italy.with_premiums(italy.premiums * 300 / bm.mean_premium(italy, 0.1))
    table = bm.load_table("belgium_amounts")
    terms = {"severity": bm.ObservedLosses(table["amount"], table["claims"]), "interest": 0.05}
    best = bm.optimal_claiming(system, frequency, model="lemaire", **terms)
    assert best.tie_shares.any()
    reported = bm.stationary(system, best.reported) @ best.reported_frequency / frequency
    assert bm.report(system, frequency, **terms).measures["withheld"] == pytest.approx(1 - reported)
