"""No classes and no moves are left out in silence, and a refusal gives no wrong advice."""

import re

import pandas as pd
import pytest
from support import ROOT

import bmcore as bm

INPUTS = ROOT / "tests" / "app" / "files" / "inputs"
PARTIAL = "Klasa;Stawka;Bez szkód;1 szkoda / 1;60;;3 / 2;80;;4 / 3;100;{};4 / 4;150;{};4"
FULL = "class,premium,0,1 / A,60,A,B / B,80,A,C / C,100,B,C"


@pytest.mark.parametrize(
    ("table", "options", "cause"),
    [
        ("folded.csv", {"premium": 2, "up": 1}, "column 3 .* second block"),
        ("folded.csv", {"label": 1, "premium": 4, "up": 1}, "column 3 .* second block"),
        ("K1,150,K3,80 / K2,120,K4,65", {"label": 1, "premium": 2, "up": 1}, "second block"),
        ("two_tables.csv", {}, "column 4 .* another order"),
        ("two_tables.csv", {"label": 1, "premium": 2, "after": [5, 6]}, "4 .* another order"),
        ("two_tables.csv", {"label": 4}, "column 1 .* another order"),
        ("fold_other_words.csv", {"up": 2}, "column 3 .* second block"),
        ("fold_de_words.csv", {"premium": 2, "up": 2}, "column 3 .* second block"),
        ("fold_pandas.csv", {}, "column 3 .* second block"),
        ("partial_claim_free.csv", {}, "column 3 .* may hold moves"),
        ("partial_claim_free.csv", {"down": 1}, "column 3 .* may hold moves"),
        ("footmarks.csv", {"up": 2}, "column 3 .* may hold moves"),
        ("de_prefix.csv", {"premium": 2}, "column 3 .* may hold moves"),
        ("surcharge_text.csv", {}, "column 3 .* beside a dash"),
        ("cli_header2.csv", {"premium": "2"}, "write '#2' or '#6'"),
        ("Nr,Name,premium,0,1,2 / 1,A,7,A,A,B / 2,B,9,A,B,B", {"label": "2"}, "'#2' or '#6'"),
        ("two_covers.csv", {}, "second column for after_1"),
        ("two_covers.csv", {"down": 1}, "second column for after_1"),
        ("across.csv", {"up": 3}, "across the page"),
        ("Stufe;A;B;C / Prämie;70;85;100 / ohne;A;A;B / mit;C;C;C", {}, "across the page"),
        (f"D,120,C,D / {FULL}", {}, "row 1 .* may be a class"),
        (f"{FULL} / ,,,,D,120,C,D", {}, "row 5 .* may be a class"),
        ("Step;Bonus;Malus / 3;25%;- / 2;-;- / 1;-;30%", {"discount": 2, "up": 1}, "column 3 "),
        ("class,premium / A,60 / B,80", {}, "rules are missing"),
    ],
)
def test_a_refusal_names_the_cause_and_the_way_out(load, table, options, cause):
    with pytest.raises(ValueError, match=f"{cause}.* The columns are 1") as refusal:
        load(table, **options)
    assert not refusal.value.remedy
    _, _, *lines, _ = str(refusal.value).splitlines()
    plain = " / ".join(lines)
    assert load(plain).premiums.tolist() == [80, 100]


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        ("partial_claim_free.csv", {"down": 1, "after": [4, 5]}, "Column 3 .* moves"),
        (PARTIAL.format(1, 1), {"down": 1}, "Column 3 .* moves"),
        ("down_stay.csv", {"down": 1}, "Column 4 .* moves"),
        ("de_prefix.csv", {"premium": 2, "up": 2}, "Column 3 .* moves"),
        ("uk_stepback_pct.csv", {"label": 1, "discount": 2, "up": 2}, "Column 3 .* moves"),
        ("last_col_nil_de.csv", {}, "Column 5 .* moves"),
        (FULL, {"after": [3], "up": 2}, "Column 4 .* moves"),
        (FULL, {"after": [3, 4], "down": 1}, "may be for no claims"),
        ("class,premium,0,1,2 / A,7,A,A,B / B,9,A,B,B", {"after": [3, 4]}, "Column 5 .* moves"),
        ("class,premium,Claim / A,60,+2 / B,80,+2 / C,99,+2", {"up": 1}, "Column 3 .* moves"),
        ("h_group.csv", {"premium": 2, "up": 2}, "Column 3 .* claim-free move.* 'notes'"),
        ("h_old_before.csv", {}, "Column 2 .* another order.* 'notes'"),
        ("class,premium,From,0,1 / 0,60,2,1,2 / 1,80,1,0,2 / 2,99,0,0,1", {}, "another order"),
        ("fold_bm_up.csv", {"up": 2}, "Column 3 .* second block"),
        ("class,discount,Malus / A,25%, / B,0%, / C,0%,30%", {"up": 1}, "may hold surcharges"),
        ("dash_rules.csv", {"discount": 3}, "Column 2 .* beside a dash"),
        ("india.csv", {"discount": 2, "up": "top"}, "'New policy'.* may be a class"),
        ("class,discount / K2, / K1,10% / K0,30%", {"label": 1, "up": 1}, "'K2'.* may be a class"),
        ("india_blank.csv", {"up": "top"}, "'New policy'.* may be a class"),
        ("india_last.csv", {"up": "top"}, "'In the first year'.* may be a class"),
    ],
)
def test_what_may_be_a_part_of_the_system_is_warned_of(load, table, options, message):
    with pytest.warns(UserWarning) as caught:
        load(table, **options)
    assert any(re.search(message, str(warning.message)) for warning in caught)


def test_moves_may_be_left_out_by_name(load):
    first_cover = load("two_covers.csv", down=1, after=[3])
    assert first_cover.transitions.tolist() == [[0, 3], [0, 3], [1, 3], [2, 3]]


def test_a_number_names_a_header_if_the_column_of_that_number_cannot_be_meant(load):
    covers = "Stufe,1,2,ohne,mit / 1,60,65,1,2 / 2,80,85,1,2"
    assert load(covers, premium="1", after=[4, 5]).premiums.tolist() == [60, 80]
    by_header = load("cli_header2.csv", premium="#2", after=["0", "1", "2"])
    assert by_header == load("cli_header2.csv", premium=2)


def test_a_surcharge_is_not_taken_for_a_discount_in_silence(load):
    table = "class,Percentage,0,1 / A,40%,A,B / B,20%,A,C / C,0%,B,D / D,{},C,D"
    with pytest.raises(ValueError, match=r"row 5.* may mark a surcharge"):
        load(table.format("+10%"), discount=2)
    with pytest.warns(UserWarning, match="mixes discounts and surcharges"):
        load(table.format("30%"), discount=2)
    assert load(table.format("-10%"), discount=2).premiums.tolist() == [60, 80, 100, 110]


def test_two_columns_of_amounts_are_not_taken_for_classes_and_a_rule(load):
    printed = pd.read_csv(INPUTS / "two_amounts.csv", sep=";").iloc[:, 1]
    system = load("two_amounts.csv", label=1, premium=2, up=4)
    assert system.premiums.tolist() == printed.tolist()


def test_a_header_may_hold_a_year(load):
    table = "Stufe,Satz 2021,0,1,2+ / 0,120,1,0,0 / 1,100,2,0,0 / 2,80,2,1,0"
    assert load(table, premium=2).premiums.tolist() == [120, 100, 80]


def test_no_false_cause_is_given(load):
    assert len(load("legend.csv").classes) == len(load("h_zone_letters.csv").classes) == 6
    with pytest.raises(ValueError, match=r"row 2, column 3 .* unknown class 'Nil'"):
        load("uk_nil_moves.csv", down=1)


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
        ["Hinweis", "", "", "see 1"],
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
    assert " ".join(str(refusal.value).partition("folded.csv")[2].split()) in page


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
