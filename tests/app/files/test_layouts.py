"""Tables as insurers publish them. All are invented, in the manner of their countries."""

import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from support import ROOT

import bmcore as bm

INPUTS = ROOT / "tests" / "app" / "files" / "inputs"
TWO = [[0, 1], [0, 1]]
TOP = [[0, 2], [0, 2], [1, 2]]


def content(system):
    return system.premiums.tolist(), system.transitions.tolist()


READ = {
    "dutch_discounts.csv": (
        [40, 57.5, 75, 100, 120],
        [[0, 2, 4], [0, 3, 4], [1, 4, 4], [2, 4, 4], [3, 4, 4]],
    ),
    "discount_column.csv": ([50, 70, 100], TOP),
    "german_claims.csv": ([70, 100], TWO),
    "premium_percentage.csv": ([70, 100], TWO),
    "two_row_unit.csv": ([70, 100], TWO),
    "three_row_header.csv": ([70, 100], TWO),
    "footnote_comma.csv": ([70, 100], TWO),
    "dropped_column_left.csv": ([70, 85, 100, 120], [[0, 1, 2], [0, 2, 3], [1, 3, 3], [2, 3, 3]]),
    "currency_dot.csv": ([950, 1200], TWO),
    "multiplier_x.csv": ([1, 1.125], TWO),
    "lakh.csv": ([95_000, 120_000], TWO),
    "written_by_r.csv": ([80, 100], TWO),
    "Stufe;Rabatt;ohne;mit / A;50%;A;C / B;30%;A;C / C;Nil;B;C": ([50, 70, 100], TOP),
    "merged.xlsx": ([70, 85, 100], TOP),
    "fill.xlsx": ([70, 85, 100], TOP),
    "strict.xlsx": ([70, 85, 100], TOP),
    "Класс;КБМ;Новый класс;;; / ;;0 выплат;1 выплата;2 выплаты;Более 2 выплат / "
    "M;2,45;0;M;M;M / 0;1,4;1;M;M;M / 1;0,95;1;0;0;M": (
        [2.45, 1.4, 0.95],
        [[1, 0, 0, 0], [2, 0, 0, 0], [2, 1, 1, 0]],
    ),
    "Current NCD,No claims made,Any claim made / 50%,50%,0% / 30%,50%,0% / 0%,30%,0%": (
        [50, 70, 100],
        TOP,
    ),
    "Trede;Schadevrije jaren;Korting;Geen schade;Schade / 3;2;40%;3;1 / 2;1;20%;3;1 / 1;0;0%;2;1": (
        [60, 80, 100],
        TOP,
    ),
    "等级,系数,无赔款,有赔款 / -1,0.8,-1,1 / 0,1.0,-1,1 / 1,1.2,0,1 / ※ 示例": ([0.8, 1, 1.2], TOP),
    "Jaar;2024 / Trede;Premie %;0 schades;1 schade / 3;80;3;1 / 2;100;3;1 / 1;120;2;1": (
        [80, 100, 120],
        TOP,
    ),
    "Stufe;2024;0;1 / 1;60;1;3 / 2;80;1;3 / 3;100;2;3": ([60, 80, 100], TOP),
    "| Trede | Korting | 0 | 1+ | / |---|---|---|---| / | b | 30% | b | a | / | a | 0% | b | a |": (
        [70, 100],
        TWO,
    ),
    "Starting level,Premium,0,1 / 0,60,0,2 / 1,80,0,2 / 2,100,1,2": ([60, 80, 100], TOP),
    "Class 2024,Premium 2024,0,1 / 1,60,1,3 / 2,80,1,3 / 3,100,2,3": ([60, 80, 100], TOP),
    "class,premium,After 1 claim-free year,After 1 claim / A,70,A,B / B,100,A,B": ([70, 100], TWO),
    "class,premium,Zone 2,0,1 / 1,70,1,1,2 / 2,100,,1,2": ([70, 100], TWO),
    "class,Zone 2,premium,0,1 / 1,1,60,1,3 / 2,1,80,1,3 / 3,2,100,2,3": ([60, 80, 100], TOP),
    "Excess,class,premium,0,1 / 0,0,70,0,1 / 0,1,100,0,1": ([70, 100], TWO),
    "class,discount,0,1+ / A,0.666,A,B / B,0,A,B": ([33.4, 100], TWO),
    "class,premium,0,1+ / ,in euros,, / A,70,A,B / B,100,A,B": ([70, 100], TWO),
}


@pytest.mark.parametrize("table", READ, ids=range(len(READ)))
def test_tables_that_need_no_option(load, table):
    assert content(load(table)) == READ[table]


ASKED = [
    ("signed_loadings.csv", {"loading": "premium"}, [100, 125, 150], [[0, 1], [0, 2], [1, 2]]),
    (
        "discounts_only.csv",
        {"up": 2},
        [100, 80, 65, 50],
        [[1, 0, 0], [2, 0, 0], [3, 0, 0], [3, 1, 0]],
    ),
    (
        "polish_no_claim_free.csv",
        {"down": 1},
        [200, 140, 100, 85, 70],
        [[1, 0, 0, 0], [2, 0, 0, 0], [3, 1, 0, 0], [4, 2, 1, 0], [4, 2, 1, 0]],
    ),
    (
        "two_covers.tsv",
        {
            "premium": "Beitragssatz Haftpflicht",
            "after": ["schadenfrei", "nach 1 Schaden Haftpflicht"],
        },
        [55, 70, 100, 140],
        [[0, 2], [0, 3], [1, 3], [2, 3]],
    ),
    (
        "Basamak;Oran;Hasarsiz;1 hasar / 3;-%20;3;1 / 2;%0;3;1 / 1;%45;2;1",
        {"loading": "Oran"},
        [80, 100, 145],
        TOP,
    ),
    (
        "Nr;Stufe;Satz;0 Schäden;1 Schaden / 1;3;60;3;1 / 2;2;80;3;1 / 3;1;100;2;1",
        {"label": "Stufe"},
        [60, 80, 100],
        TOP,
    ),
    (
        "Degré;Taux;sans;avec;Années / 0;60;0;2;2 / 1;80;0;2;1 / 2;100;1;2;0",
        {"label": "Degré"},
        [60, 80, 100],
        TOP,
    ),
    (
        "Klasa;Polisy;Stawka;0 szkód;1 szkoda / A;900;70%;A;B / B;300;100%;A;B",
        {"premium": "Stawka"},
        [70, 100],
        TWO,
    ),
    (
        "Klasa;Stawka;1 szkoda;brak / A;60;C;A / B;80;C;A / C;100;C;B",
        {"after": ["brak", "1 szkoda"]},
        [60, 80, 100],
        TOP,
    ),
    (  # Read in their order, these columns would make discounts of the premiums.
        "Stufe;Satz %;mit Schaden;ohne / A;30;C;A / B;50;C;A / C;90;C;B",
        {"after": ["ohne", "mit Schaden"]},
        [30, 50, 90],
        TOP,
    ),
    (
        "Years,NCB / After two years,35% / After one year,20% / New,0%",
        {"up": 2, "discount": "NCB"},
        [65, 80, 100],
        TOP,
    ),
    (
        "Trede;Premie;Na 1 schadevrij jaar;Na 1 schade / A;70;A;B / B;100;A;B",
        {"after": ["Na 1 schadevrij jaar", "Na 1 schade"]},
        [70, 100],
        TWO,
    ),
    ("class,premium,0,1+,Years / 1,7,1,2,2 / 2,9,1,2,2", {"after": [3, "1+"]}, [7, 9], TWO),
    ("Prämie / 0,6 / 0,8 / 1,3", {"up": 2}, [0.6, 0.8, 1.3], TOP),
    ("A,70,A,B / B,100,A,B", {"premium": 2, "after": [3, 4]}, [70, 100], TWO),
    (
        "class,premium,0,1-2,3+ / A,70,A,A,B / B,100,A,B,B",
        {"after": [3, "1-2", "1-2", "3+"]},
        [70, 100],
        [[0, 0, 0, 1], [0, 1, 1, 1]],
    ),
]


@pytest.mark.parametrize(("table", "options", "premiums", "moves"), ASKED, ids=range(len(ASKED)))
def test_a_table_in_doubt_is_refused_until_options_settle_it(load, table, options, premiums, moves):
    with pytest.raises(ValueError) as refusal:
        load(table)
    assert refusal.value.remedy.keys() <= options.keys()
    assert content(load(table, **options)) == (premiums, moves)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        ("matrix.csv", {}, "(?s)probabilities.*class,premium,after_0"),
        ("formula.xlsx", {}, "row 2, column 2 .* formula with no saved value"),
        ("formula_entry.xlsx", {}, "row 2, column 5 .* formula with no saved value"),
        ("Class,1,2,3 / Premium,60,80,100 / after 0,1,1,2", {}, "transpose"),
        ("Stufe;Satz;ohne;mit / Neu;?;A;B / A;70;A;B / B;85;A;B", {}, r"row 2, .*'\?' is not a"),
        ("Stufe;Satz;ohne;mit / A;70;A;C / B;85;A;c / C;99;B;C", {}, "unknown class 'c'"),
        ("class,premium,0,1,2 Schäden / A,7,A,B,b / B,9,A,B,b", {}, "5 .* may hold moves"),
        ("class,premium,0,1,before / A,7,A,C,A / B,8,A,C,A / C,9,B,C,B", {}, "order of the col"),
        ("Stufe;Satz;ohne;1 Schaden;2 Schäden / A;70;A;B; / B;85;A;B;", {}, "class is missing"),
        ("Stufe;Satz;ohne;mit / ;70;A;C / A;85;A;C / C;99;A;C", {}, "row 2, .* class is missing"),
        ("Years,Off / 0,none / 1,30% / 2,40%", {"discount": 2, "up": 1}, "'none' is not a number"),
        ("class,premium / A,80 / B,70 / C,100", {"up": 1}, "must run from the cheapest"),
        ("class,discount,0,1 / A,£50,A,B / B,£0,A,B", {}, "must be a percentage"),
        ("class,discount (£),0,1 / A,50,A,B / B,0,A,B", {}, "must be a percentage"),
        ("Stufe;Satz;ohne;1 Unfall;2 Unfälle / A;70;A;B;b / B;85;A;B;b", {}, "unknown class 'b'"),
        ("Stufe;Satz;0 kár;1 kár / 1;70;1;\u041c / M;85;1;\u041c", {}, "another alphabet"),
        ("Stufe;Satz;mit;ohne / A;30%;B;A / B;50%;C;A / C;90%;C;B", {}, "premiums, discounts, or"),
        ("class,premium,0,1,3 / A,7,A,A,B / B,9,A,B,B", {}, "'after_2'.* repeat one"),
        ("class,x,0,1 / A,0,A,B / B,1.5,A,B", {"loading": "x"}, "percentages or fractions"),
        ("class,premium,0 / A,7,A / B,9,A", {}, "no column 'after_1'.*the up option"),
        ("class,premium,2,3 / A,7,B,B / B,9,B,B", {"down": 1}, "no column 'after_1'"),
        ("german_claims.csv", {"up": 1}, "leave out the up option"),
        ("german_claims.csv", {"down": 1}, "leave out the down option"),
        ("german_claims.csv", {"premium": "Pramie"}, "did you mean 'Prämie'"),
        ("german_claims.csv", {"label": 9}, "no column"),
        ("german_claims.csv", {"after": "0 Schäden"}, "must be a list"),
        ("two_covers.tsv", {"premium": "Vollkasko"}, "more than one column"),
        ("class,premium,0,1,2,3,4 / A,7,A,B,B,B,B / B,9,A,B,B,B,B", {"after": ["3", "4"]}, "'#3'"),
    ],
)
def test_refusals(load, table, options, message):
    with pytest.raises(ValueError, match=message):
        load(table, **options)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        ("discount_as_premium.csv", {}, "claim lowers .* discounts"),
        ("discount_column.csv", {"premium": 2}, "claim lowers"),
        ("discounts_only.csv", {"premium": 2, "up": 1}, "pays nothing"),
        ("Years,NCB / 1,20% / 2,25%", {"premium": 2, "up": 1}, "as much as 100%"),
        ("class,discount,0,1 / A,-30%,A,B / B,0%,A,B", {}, "claim lowers .* loadings"),
        ("polish_no_claim_free.csv", {"after": [3, 4, 5]}, "may be for one claim"),
        ("class,premium,Schaden / A,7,C / B,8,C / C,9,C", {"up": "top"}, "may be for one claim"),
        ("class,premium,meer,1,0 / A,7,B,B,A / B,9,B,B,A", {}, r"3 \('meer'\) .* may hold moves"),
        ("class,premium,0,1,2 oder mehr / A,7,A,B, / B,8,A,C,C / C,9,B,C,", {}, "5 .* hold moves"),
        ("class,premium,0,1,Group / 1,7,1,2,3 / 2,8,1,3,3 / 3,9,2,3,3", {}, "no number of claims"),
        ("class,discount / A,0% / B,-10% / C,-25%", {"up": 2}, "read as surcharges"),
        ("class,premium,mit,ohne / A,7,B,A / B,8,C,A / C,9,C,B", {}, "reverse order"),
        ("# C,120,B,B / class,premium,0,1 / A,7,A,B / B,9,A,B", {}, r"1 \('# C'\)"),
    ],
)
def test_doubts_are_warned_of_and_kept(load, table, options, message):
    with pytest.warns(UserWarning, match=message):
        system = load(table, **options)
    assert re.search(message, system.reading[-1])


def test_the_account_names_what_was_used_and_what_was_not(load):
    system = load("Tarief / Trede;Korting;Regio;Geen;Wel / 2;40%;x;2;1 / 1;0%;y;2;1 / Bron: wij")
    assert system.reading == (
        "Read scale.csv as utf-8 text, split at semicolons.",
        "The classes are in rows 3 to 4, labelled in column 1 ('Trede').",
        "Premiums are 100 less the percentage discounts in column 2 ('Korting'); "
        "they run from 60 to 100.",
        "The next class after 0, 1 or more claims is in columns 4 ('Geen'), 5 ('Wel'), "
        "judged by their order.",
        "Columns not used: 3 ('Regio').",
        "Rows passed over: 1 ('Tarief'), 5 ('Bron: wij').",
    )
    assert system == bm.System("21", [60, 100], TWO)


@pytest.mark.parametrize("nothing", ["Nil", "NIL", "-", "\N{EM DASH}"])
def test_nil_or_a_dash_is_no_discount(load, nothing):
    table = (INPUTS / "first_discount_nil.csv").read_text().replace("Nil", nothing)
    assert load(table.replace("\n", " / "), up=2).premiums.tolist() == [100, 70, 60, 50, 40]


def test_discounts_beside_surcharges(load):
    system = load("discount_and_loading.csv", discount=2, loading=3, up=1)
    assert system == bm.System("54321", [75, 90, 100, 130, 170], system.transitions)
    assert "plus the loadings in column 3" in system.reading[2]
    for cells in "10;30", ";", "-10;", ";-10":
        with pytest.raises(
            ValueError, match=r"row 3, .* (a discount or a|no discount or) surcharge"
        ):
            load(f"Step;Bonus;Malus / A;25; / B;{cells} / C;;70", discount=2, loading=3, up=1)


def test_the_entry_column_as_r_writes_it(load):
    assert load("written_by_r.csv").entry == "high"


def test_merged_cells_under_a_merged_header(load):
    system = load("merged_header.xlsx", label=1, premium=2, after=[4, 6])
    assert content(system) == ([60, 80, 100, 150], [[0, 3], [0, 3], [1, 3], [2, 3]])


def test_more_than_two_claims_without_a_claim_free_column(load):
    assert load("more_than_two.csv", down=1).transitions[-1].tolist() == [4, 3, 2, 1]


def test_either_cover_by_header_or_number(load):
    by_header = load("two_covers.tsv", premium="beitragssatz  vollkasko", after=["schadenfrei", 6])
    assert by_header == load("two_covers.tsv", label=1, premium="3", after=["4", "#6"])
    assert content(by_header) == ([50, 65, 90, 110], [[0, 1], [0, 2], [1, 3], [2, 3]])


@pytest.mark.parametrize(("up", "down"), [(1, None), (2, 1), (3, 2), ("top", None), (99, 99)])
def test_a_bare_list_is_a_ladder_whichever_way_it_runs(up, down):
    premiums = [50, 60, 60, 85, 100, 130]
    ladder = bm.ladder(premiums, up=up, down=down or 1)
    rising = pd.DataFrame({"premium": premiums})
    assert bm.from_frame(rising, up=up, down=down) == ladder
    falling = bm.from_frame(rising.rename_axis("class")[::-1], up=up, down=down)
    assert falling.to_frame()[::-1].equals(ladder.to_frame())


def test_frames_take_the_same_options():
    frame = pd.DataFrame({"Trede": [2, 1], "Korting": [0.3, 0], 0: 2, 1: 1})
    expected = bm.System("21", [70, 100], TWO)
    assert bm.from_frame(frame, label="Trede", discount="Korting", after=[0, 1]) == expected
    assert bm.from_frame(frame.set_index("Trede"), discount=2) == expected


def test_a_number_names_a_frames_column_by_label_in_every_option():
    frame = pd.DataFrame([["A", 70, 60, "A", "B"], ["B", 100, 90, "A", "B"]])
    assert content(bm.from_frame(frame, label=0, premium=2, after=[3, 4])) == ([60, 90], TWO)


def test_a_frame_that_took_a_title_for_its_header():
    rows = [["Trede", "Premie", "0 schades", "1 schade"], ["A", 70, "A", "B"], ["B", 100, "A", "B"]]
    frame = pd.DataFrame(rows, columns=["Tarief", "Unnamed: 1", "Unnamed: 2", "Unnamed: 3"])
    assert content(bm.from_frame(frame)) == ([70, 100], TWO)


@pytest.mark.parametrize("header", [0, [0, 1]])
def test_a_frame_with_a_header_in_two_rows(header):
    frame = pd.read_csv(INPUTS / "two_row_unit.csv", header=header)
    assert content(bm.from_frame(frame)) == ([70, 100], TWO)


def test_the_page_on_the_format_shows_the_true_account(load):
    page = (ROOT / "book/reference/file-format.md").read_text("utf-8")
    _, table, account, *_ = re.findall(r"```text\n(.*?)\n```", page, re.S)
    reading = "\n".join(load(table.replace("\n", " / ")).reading)
    assert reading == account.replace("treden", "scale").replace("\n  ", " ")


def test_ladders_under_headers_that_no_list_knows(load):
    """Whatever the labels, the order and the unit, a table is read rightly or refused."""
    rng, read = np.random.default_rng(0), 0
    for _ in range(300):
        size, up, width = rng.integers([3, 1, 2], [15, 4, 5])
        spelling, start = rng.choice(["{}", "K{}", "SF {}"]), rng.integers(-2, 2)
        names = [spelling.format(start + i) for i in range(size)][:: rng.choice([1, -1])]
        premiums = 40 + 5 * np.cumsum(rng.integers(1, 3, size))
        moves = (np.arange(size)[:, None] + [-1, *range(up, up * width, up)]).clip(0, size - 1)
        amounts = [f"{x}%" for x in (premiums if rng.random() < 0.5 else 100 - premiums)]
        digits = [f"po {k} szk." for k in range(width)]
        words = ["brak", "jedna", "dwie", "trzy"][:width]
        claims = [digits, words, words[:1] + digits[1:]][rng.integers(3)]
        order = rng.permutation(size) if rng.random() < 0.3 else np.arange(size)
        rows = [[names[i], amounts[i], *(names[j] for j in moves[i])] for i in order]
        above = [[["Taryfa 2024"]], [["", "", "Nowa klasa"]], []][rng.integers(3)]
        table = " / ".join(map(";".join, [*above, ["Szczebel", "Stawka", *claims], *rows]))
        try:
            system = load(table)
        except ValueError:
            continue
        expected = bm.System(names, premiums, moves).to_frame().iloc[order]
        assert system.to_frame().equals(expected), table
        read += 1
    assert read > 290


def test_workbook_with_a_cover_sheet_merged_titles_and_far_formats(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Tarif", 2024])
    page = book.create_sheet("Stufen")
    for row in (
        ["Unser Tarif"],
        ["Stufe", "Satz", "Neue Stufe"],
        [None, None, "ohne", "1 Schaden", "2 Schäden"],
        ["A", 70, "A", "B", "C"],
        ["B", 85, "A", "C"],
        ["C", 100, "B"],
        ["Stand: Januar"],
    ):
        page.append(row)
    for area in "A1:E1", "A2:A3", "B2:B3", "C2:E2", "D5:E6", "A7:E7":
        page.merge_cells(area)
    page["XFD9"].number_format = "0.0"
    book.save(tmp_path / "a.xlsx")
    system = bm.load_system(tmp_path / "a.xlsx")
    assert content(system) == ([70, 85, 100], [[0, 1, 2], [0, 2, 2], [1, 2, 2]])
    assert "sheet 'Stufen'" in system.reading[0]


def edited(folder, *replacements, **parts):
    """Read a workbook whose XML has been changed to what other programs write."""
    with (
        zipfile.ZipFile(INPUTS / "formula_entry.xlsx") as old,
        zipfile.ZipFile(folder / "a.xlsx", "w") as new,
    ):
        for name in old.namelist():
            text = old.read(name).decode()
            for pattern, replacement in replacements:
                text = re.sub(pattern, replacement, text)
            new.writestr(name, text)
        for name, text in parts.items():
            new.writestr(f"xl/{name}.xml", text)
    return bm.load_system(folder / "a.xlsx")


SAVED = r'(r="E\d")><f>', r'\1 t="str"><f>'


def test_a_formula_gives_the_value_that_was_saved(tmp_path):
    assert edited(tmp_path, SAVED, (r"(B4=100[^<]*</f>)<v />", r"\1<v>yes</v>")).entry == "C"
    with pytest.raises(ValueError, match="no saved value"):
        edited(tmp_path, ("<v />", "<v>0</v>"))


def test_a_value_that_a_merge_hides_is_not_read(tmp_path):
    merge = "(?<=</sheetData>)", '<mergeCells><mergeCell ref="C3:C4"/></mergeCells>'
    assert edited(tmp_path, SAVED).transitions[:, 0].tolist() == [0, 0, 1]
    assert edited(tmp_path, SAVED, merge).transitions[:, 0].tolist() == [0, 0, 0]


def test_shared_texts_lose_their_formatting_and_their_phonetic_guides(tmp_path):
    link = '<Relationship Id="t" Type="http://x/sharedStrings" Target="texts.xml"/>'
    texts = '<sst xmlns="x"><si><r><t>1</t></r><r><t>等級</t></r><rPh><t>とう</t></rPh></si></sst>'
    shared = 't="inlineStr"><is><t>A</t></is>', 't="s"><v>0</v>'
    system = edited(tmp_path, SAVED, shared, ("(?=</Relationships>)", link), texts=texts)
    assert system.classes == ("1等級", "B", "C")


def test_a_released_file_opens_though_its_last_column_looks_like_a_rule(tmp_path):
    path = tmp_path / "scale.csv"
    path.write_text("class,premium,after_0,after_1,Zone 2\n1,70,1,2,\n2,80,1,3,1\n3,90,2,3,\n")
    with pytest.warns(UserWarning, match="'Zone 2'.* may hold moves"):
        assert bm.load_system(path).transitions.shape == (3, 2)
