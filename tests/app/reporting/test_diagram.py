"""The transition diagram, read back from its boxes, arrows and columns as a reader would."""

import io
from dataclasses import replace
from itertools import pairwise
from xml.etree import ElementTree

import numpy as np
import pytest
from support import reordered

import bmcore as bm
from bmcore.app.reporting.diagram import draw_rules
from bmcore.app.reporting.figures import Kind
from bmcore.app.reporting.style import image, svg

RANDOM = np.random.default_rng(0)
ODD = {
    "one class": bm.System(["only"], [100], [[0]], "only"),
    "a cycle": bm.System("ab", [1, 2], [[1, 1], [0, 0]]),
    "a claim lowers the premium": bm.ladder([9, 8, 7, 6], up=2),
    "equal premiums": bm.ladder(np.ones(7), up=2, entry="3"),
    "2,500 classes": bm.ladder(np.linspace(50, 200, 2500), up=700, entry="1000"),
    "many classes and no entry": bm.ladder(np.arange(1, 61), up="top"),
    "forty columns at random": bm.System(
        list("abcdefghijkl"), RANDOM.integers(1, 9, 12), RANDOM.integers(0, 12, (12, 40)), "c"
    ),
}
USUAL = ["denmark", "belgium_1992", "france", "japan_20_memory", "morocco_2006", "spain"]


class Diagram:
    """What a figure shows. Heights run down the page."""

    def __init__(self, system):
        self.figure = Kind(draw_rules, "", "").figure(system)
        (self.axes,) = self.figure.axes
        *cells, note = self.axes.texts
        self.note = " ".join(note.get_text().split())
        self.legend = [text.get_text() for text in self.axes.get_legend().get_texts()]
        rows = {}
        for cell in sorted(cells, key=lambda cell: cell.get_position()):
            rows.setdefault(cell.get_position()[1], []).append(cell.get_text())
        _, (_, _, *self.headers), *body = (rows[height] for height in sorted(rows))
        self.heights = np.array(sorted(rows)[2:])
        self.labels = [row[0] for row in body]
        self.premiums = [float(row[1].replace(",", "")) for row in body]
        self.destinations = [row[2:] for row in body]

    def part(self, name):
        return self.axes.findobj(lambda artist: artist.get_gid() == name)

    def nearest(self, height):
        return self.labels[np.abs(self.heights - height).argmin()]

    def arrows(self, claims):
        """Return the height at which the arrow from each box ends."""
        (curves,) = self.part(f"arrows-{claims}")
        heights = curves.get_path().vertices[:, 1]
        (heads,) = self.part(f"heads-{claims}")
        assert set(heads.get_ydata()) == set(heights[3::4])
        assert len(heights) == 4 * len(self.labels)
        return dict(zip(map(self.nearest, heights[::4]), heights[3::4], strict=True))


def check(system):
    """Hold all that is drawn to the system, and all that is not drawn to the note."""
    diagram = Diagram(system)
    states = [system.index(label) for label in diagram.labels]
    assert diagram.premiums == pytest.approx(system.premiums[states], rel=5e-5)
    assert diagram.premiums == sorted(diagram.premiums, reverse=True)

    labels = np.array(system.classes)
    n_columns = len(diagram.headers)
    assert [int(header.rstrip("+")) for header in diagram.headers] == list(range(n_columns))
    assert diagram.destinations == labels[system.transitions[states, :n_columns]].tolist()
    from_last_column = system.transitions[:, n_columns - 1 :]
    is_complete = (from_last_column == from_last_column[:, :1]).all()
    assert diagram.headers[-1].endswith("+") == is_complete
    assert (f"{n_columns} or more claims are left out" in diagram.note) != is_complete

    is_sample = len(states) < len(labels)
    assert (f"only {len(states)} of the {len(labels):,}" in diagram.note) == is_sample
    for claims in range(min(n_columns, 2)):
        arrows = diagram.arrows(claims)
        for state in states:
            target = system.transitions[state, claims]
            end = arrows[labels[state]]
            if target in states:
                assert end == diagram.heights[states.index(target)]
            else:  # at dots, between a box that costs no less and one that costs no more
                assert end in diagram.part("gaps")[0].get_ydata() and end not in diagram.heights
                below = np.searchsorted(diagram.heights, end)
                dearer, cheaper = system.premiums[states[below - 1 : below + 1]]
                assert dearer >= system.premiums[target] >= cheaper

    heavy = [box for box in diagram.axes.patches if box.get_linewidth() >= 2]
    marked = [diagram.nearest(box.get_center()[1]) for box in heavy]
    assert marked == ([] if system.entry is None else [system.entry])
    return diagram


@pytest.mark.parametrize("name", USUAL)
def test_the_moves_drawn_are_those_of_the_system(name):
    check(bm.load_system(name))


@pytest.mark.parametrize("name", ODD)
def test_the_moves_of_an_odd_system(name):
    check(ODD[name])


@pytest.mark.release
@pytest.mark.parametrize("name", bm.catalogue().index)
def test_every_system_is_true_and_fits_a_phone_without_overlaps(name):
    diagram = check(bm.load_system(name))
    assert diagram.figure.get_figwidth() < 5
    diagram.figure.draw_without_rendering()
    texts = [text for text in diagram.axes.texts if text.get_text()]
    extents = [part.get_window_extent() for part in [*texts, diagram.axes.get_legend()]]
    for extent in extents:
        assert extent.count_overlaps(extents) == 1  # only itself
        assert diagram.figure.bbox.count_contains(extent.corners()) == 4


def test_the_order_of_the_rows_does_not_matter():
    system = bm.load_system("belgium_1992")  # its three best classes have one premium
    shuffled = reordered(system, np.random.default_rng(1).permutation(23))
    assert Diagram(shuffled).labels == [str(level) for level in range(22, -1, -1)]


def test_france_shows_the_way_to_50_and_both_clauses():
    labels = Diagram(bm.load_system("france")).labels
    assert {"100", "95", "51", "50", "50/3", "125", "118/1", "350", "332/1"} <= set(labels)


def test_the_legend_says_how_many_claims_an_arrow_stands_for():
    assert Diagram(bm.load_system("denmark")).legend == ["entry", "no claim", "one claim"]
    assert Diagram(bm.load_system("spain")).legend == ["entry", "no claim", "one or more claims"]
    assert Diagram(ODD["a cycle"]).legend == ["any year"]


def test_the_two_kinds_of_arrow_differ_in_more_than_colour():
    diagram = Diagram(bm.load_system("spain"))
    (free,), (claim,) = diagram.part("arrows-0"), diagram.part("arrows-1")
    assert free.get_linestyle() != claim.get_linestyle()
    assert free.get_path().vertices[:, 0].max() < 0 < claim.get_path().vertices[:, 0].min()


def labelled(*labels):
    return Diagram(bm.System(labels, [3, 2, 1], [[1, 0], [2, 0], [2, 1]]))


def test_labels_stay_text():
    picture = ElementTree.fromstring(svg(labelled("$x^$", "<b>&", "a\nb").figure))
    assert {"$x^$", "<b>&", "a\\nb"} <= set(picture.itertext())


def test_long_labels_lose_the_words_that_all_share():
    diagram = labelled(*(f"No claims discount {years} years" for years in (1, 10, 11)))
    assert diagram.labels == ["1", "10", "11"]
    assert diagram.destinations == [["10", "1"], ["11", "1"], ["11", "10"]]
    assert '"No claims discount … years"' in diagram.note and "shortened" not in diagram.note


def test_a_label_keeps_at_least_one_word():
    diagram = labelled("Protected discount", "Protected discount 1", "Protected discount 2")
    assert diagram.labels == ["discount", "discount 1", "discount 2"]


def test_a_label_that_is_still_long_is_shortened():
    diagram = labelled("new policyholders", "1", "2")
    assert diagram.labels == ["new po…olders", "1", "2"] and "shortened" in diagram.note


def test_labels_that_would_clash_are_written_in_full_on_their_rows():
    labels = ["0 years", "4 years unprotected", "4 years protected"]
    diagram = labelled(*labels)
    assert diagram.labels == ["A", "B", "C"]
    assert diagram.destinations == [
        ["B", "A", labels[0]],
        ["C", "A", labels[1]],
        ["C", "B", labels[2]],
    ]
    diagram.figure.draw_without_rendering()
    assert all(text.get_window_extent().x1 < diagram.figure.bbox.x1 for text in diagram.axes.texts)


def test_a_long_ladder_shows_its_entry_and_its_cheap_end():
    diagram = check(bm.ladder(np.arange(50, 110), up=5, entry="50"))
    assert {str(level) for level in [*range(15), 49, 50, 55, 59]} <= set(diagram.labels)


def test_saving_does_not_move_the_figure():
    figure = Diagram(replace(bm.load_system("spain"), entry=None)).figure
    pictures = [io.BytesIO() for _ in range(3)]
    for picture in pictures:
        figure.savefig(picture, format="png")
    assert all(first.getvalue() == second.getvalue() for first, second in pairwise(pictures))


def test_a_page_does_not_stretch_a_diagram_as_it_does_a_wide_figure():
    verdict = bm.report("spain")
    assert "max-width:min(100%," in image(svg(verdict.plot("rules")), "")
    assert "max-width:100%" in image(svg(verdict.plot("retentions")), "")
