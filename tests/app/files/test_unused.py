"""No classes and no moves are left out in silence, and a refusal gives no wrong advice."""

import pandas as pd
import pytest
from support import ROOT

import bmcore as bm

INPUTS = ROOT / "tests" / "app" / "files" / "inputs"
PARTIAL = "Klasa;Stawka;Bez szkód;1 szkoda / 1;60;;3 / 2;80;;4 / 3;100;{};4 / 4;150;{};4"
FULL = "class,premium,0,1 / A,60,A,B / B,80,A,C / C,100,B,C"


@pytest.fixture
def load(tmp_path):
    """Read a file of `INPUTS`, or a table whose rows are separated by " / "."""

    def load(table, **options):
        if " / " not in table:
            return bm.load_system(INPUTS / table, **options)
        (tmp_path / "scale.csv").write_text(table.replace(" / ", "\n"), "utf-8")
        return bm.load_system(tmp_path / "scale.csv", **options)

    return load


@pytest.mark.parametrize(
    ("table", "options", "cause"),
    [
        ("folded.csv", {"premium": 2, "up": 1}, "column 3 .* second block"),
        ("folded.csv", {"label": 1, "premium": 4, "up": 1}, "column 3 .* second block"),
        ("K1,150,K3,80 / K2,120,K4,65", {"label": 1, "premium": 2, "up": 1}, "second block"),
        ("two_tables.csv", {}, "column 4 .* another order"),
        ("two_tables.csv", {"label": 1, "premium": 2, "after": [5, 6]}, "4 .* another order"),
        ("two_tables.csv", {"label": 4}, "column 1 .* another order"),
        ("partial_claim_free.csv", {}, "column 3 .* looks like rules"),
        ("partial_claim_free.csv", {"down": 1}, "column 3 .* overrides"),
        (PARTIAL.format(1, 1), {"down": 1}, "column 3 .* overrides"),
        ("two_covers.csv", {}, "second column for after_1"),
        ("two_covers.csv", {"down": 1}, "second column for after_1"),
        ("across.csv", {"up": 3}, "across the page"),
        ("Stufe;A;B;C / Satz;70;85;100 / ohne;A;A;B / mit;C;C;C", {}, "across the page"),
        ("Step,Off / A,none / B,30% / C,40%", {"discount": 2, "up": 1}, "row 2 .* like a class"),
        (f"D,120,C,D / {FULL}", {}, "row 1 .* like a class"),
        (f"{FULL} / ,,,,D,120,C,D", {}, "row 5 .* like a class"),
        ("Step;Bonus;Malus / 3;25%;- / 2;-;- / 1;-;30%", {"discount": 2, "up": 1}, "column 3 "),
        ("class,premium / A,60 / B,80", {}, "rules are missing"),
    ],
)
def test_a_refusal_names_the_cause_and_the_way_out(load, table, options, cause):
    with pytest.raises(ValueError, match=f"{cause}.* The columns are 1") as refusal:
        load(table, **options)
    assert not refusal.value.remedy
    plain = str(refusal.value).rpartition("three lines: ")[2]
    assert load(plain).premiums.tolist() == [80, 100]


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        ("partial_claim_free.csv", {"down": 1, "after": [4, 5]}, "Column 3 .* overrides"),
        (FULL, {"after": [3], "up": 2}, "Column 4 .* overrides"),
        (FULL, {"after": [3, 4], "down": 1}, "may be for no claims"),
        ("class,premium,Claim / A,60,+2 / B,80,+2 / C,99,+2", {"up": 1}, "3 .* looks like rules"),
        ("class,premium,Years,0,1 / 0,60,2,0,2 / 1,80,1,0,2 / 2,99,0,1,2", {}, "another order"),
        ("Stufe;Satz;Malus;Preis / B2;60;M1;120 / B1;80;M2;150", {"premium": 2, "up": 1}, "block"),
        ("class,discount,Malus / A,25%, / B,0%, / C,0%,30%", {"up": 1}, "surcharges need both"),
    ],
)
def test_what_may_be_a_part_of_the_system_is_warned_of(load, table, options, message):
    with pytest.warns(UserWarning, match=message):
        load(table, **options)


def test_moves_may_be_left_out_by_name_or_if_the_option_agrees(load):
    first_cover = load("two_covers.csv", down=1, after=[3])
    assert first_cover.transitions.tolist() == [[0, 3], [0, 3], [1, 3], [2, 3]]
    assert load(PARTIAL.format(2, 3), down=1).transitions[:, 0].tolist() == [0, 0, 1, 2]


@pytest.mark.parametrize(
    "column",
    [
        ["Policies", 900, 2, 35],
        ["Years", 2, 1, 0],
        ["Nr", 3, 2, 1],
        ["Again", 1, 2, 3],
        ["Name", "Gold", "Silver", "Bronze"],
        ["Einstieg", "", "", 1],
        ["Fee", 0, 0, 0],
        ["Notes", 3, 3, 1],
    ],
    ids=lambda column: column[0],
)
def test_harmless_columns_change_nothing(column):
    frame = pd.DataFrame({"class": [1, 2, 3], "premium": [60, 80, 99], "0": [1, 1, 2], "1+": 3})
    title, *cells = column
    assert bm.from_frame(frame.assign(**{title: cells})) == bm.from_frame(frame)


def test_the_page_on_the_format_shows_a_true_refusal(load):
    page = " ".join((ROOT / "book/reference/file-format.md").read_text("utf-8").split())
    with pytest.raises(ValueError) as refusal:
        load("folded.csv", premium=2, up=1)
    assert str(refusal.value).partition("folded.csv")[2] in page


def test_a_folded_frame():
    with pytest.raises(ValueError, match="second block"):
        bm.from_frame(pd.read_csv(INPUTS / "folded.csv", sep=";"), premium=2, up=1)


@pytest.mark.parametrize(
    ("cells", "rules", "remedy"),
    [
        ((30, 0), "0 kár;1 kár", {"discount": "#2"}),
        ((-30, 0), "0 kár;1 kár", {"loading": "#2"}),
        ((0, 30), "0 kár;1 kár", {}),  # these could be premiums too
        ((30, 0), "nincs;van", {}),  # the rules could be the other way round
    ],
)
def test_an_option_is_proposed_only_if_no_other_fits(load, cells, rules, remedy):
    table = f"Osztály;Díj;{rules} / A;{cells[0]};A;B / B;{cells[1]};A;B"
    with pytest.raises(ValueError, match="may hold premiums, discounts") as refusal:
        load(table)
    assert refusal.value.remedy == remedy
    if remedy:
        assert load(table, **remedy).premiums.tolist() == [70, 100]
