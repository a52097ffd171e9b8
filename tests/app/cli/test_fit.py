"""`bmcore fit`: the files that it reads, and those that it writes."""

import gzip
import json
import re

import openpyxl
import pandas as pd
import pytest
from panels import simulated

import bmcore as bm
from bmcore.cli import main

PANEL = simulated(60).drop(columns="level").round({"age": 2}).replace({"north": "nörth"})
TEXT = PANEL.to_csv(index=False, lineterminator="\n")
GERMAN = PANEL.to_csv(index=False, sep=";", decimal=",")
OPTIONS = ["--factors", "zone", "age", "--jumps", "2", "--floors", "-3", "-1", "--ceilings", "4"]


@pytest.fixture(scope="module")
def expected():
    with pytest.warns(bm.BoundaryWarning):
        fit = bm.fit_scale(PANEL, factors=["zone", "age"], jumps=2, floors=[-1, -2, -3], ceilings=4)
    return fit.to_dict()


@pytest.fixture
def run(tmp_path, capsys):
    def running(content, *more):
        path = tmp_path / "panel.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        status = main(["fit", str(path), *OPTIONS, *map(str, more)])
        out, error = capsys.readouterr()
        assert status == (2 if error and not error.startswith("bmcore: warning") else 0)
        return error + out

    return running


def workbook(path, *sheets):
    with pd.ExcelWriter(path) as writer:
        pd.DataFrame({"note": ["cover"]}).to_excel(writer, sheet_name="cover")
        for name in sheets:
            dated = PANEL.assign(year=pd.to_datetime(PANEL["year"].astype(str)))
            dated.to_excel(writer, sheet_name=name, startrow=2)
    return path.read_bytes()


FORMS = {
    "plain": TEXT,
    "gzip": gzip.compress(TEXT.encode()),
    "Excel's UTF-8": "\ufeff" + TEXT.replace("\n", "\r\n") + ",,,,,\r\n",
    "German Excel": ("sep=;\n" + GERMAN).encode("utf-8-sig"),
    "a header over two lines": TEXT.replace("zone", '"\nzone"', 1),
    "Unicode text": TEXT.replace(",", "\t").encode("utf-16"),
    "title and capitals": "Motor book\n\n" + TEXT.replace("policy,year", " Policy , YEAR", 1),
    "quoted decimal commas": PANEL.to_csv(decimal=","),
    "accents apart, and padding": TEXT.replace("nörth", "no\u0308rth \0", 9),
    "two files joined": TEXT.replace("\n0,2003", f"\n{TEXT.splitlines()[0]}\n0,2003"),
}


@pytest.mark.parametrize("form", FORMS)
def test_files_as_people_save_them_give_the_fit_of_the_frame(run, expected, form):
    assert json.loads(run(FORMS[form], "--json")) == expected
    assert {"jump", "floor", "ceiling", "slope", "loglik"} < set(expected)


@pytest.mark.parametrize(
    ("zone", "page"),
    [
        ("Север", "cp1251"),
        ("Юг?", "cp1251"),
        ("Łódź", "cp1250"),
        ("młody", "cp1250"),
        ("Piešťany", "cp1250"),  # Windows-1252 has no letter for the byte of its "ť"
        ("東京", "cp932"),
    ],
)
def test_a_code_page_that_garbles_a_level_is_asked_for(run, zone, page):
    content = TEXT.replace("nörth", zone).encode(page)
    refusal = run(content)
    assert f"{zone!r} in {page}" in refusal and refusal.endswith(f"--encoding {page}\n")
    assert f"zone = {zone}" in run(content, "--encoding", page)


@pytest.mark.parametrize(
    "content",
    [GERMAN.encode("cp1252"), TEXT.encode().replace("ö".encode(), b"\xf6", 1)],
    ids=["all", "one"],
)
def test_bytes_that_may_be_western_are_read_so_with_a_warning(run, expected, content):
    warning, fit = run(content, "--json").split("\n", 1)
    assert "if 'nörth' is misspelt" in warning and json.loads(fit) == expected


@pytest.mark.parametrize("zone", ["Škoda", "1600 cm³"])
def test_rare_western_signs_are_not_taken_for_another_code_page(run, zone):
    assert f"zone = {zone}" in run(TEXT.replace("nörth", zone).encode("cp1252"))


def test_a_workbook_gives_stored_values_and_no_error_becomes_a_level(run, expected, tmp_path):
    path = tmp_path / "a.xlsx"
    workbook(path, "data")
    book = openpyxl.load_workbook(path)
    for exposure, zone in book["data"]["E4:F363"]:
        exposure.number_format, zone.quotePrefix = "0%", zone.row % 2 == 0
    book.save(path)
    assert json.loads(run(path.read_bytes(), "--json")) == expected
    book["data"]["F9"] = "#N/A"
    book.save(path)
    assert "row 9: 'zone' holds the error '#N/A'" in run(path.read_bytes())


def test_a_rival_that_needs_options_can_come_through_a_report(run, tmp_path, capsys):
    bare, saved = tmp_path / "bare.csv", tmp_path / "rival.xlsx"
    bare.write_text("class,premium,entry\nA,70,\nB,100,yes\n")
    refusal = run(TEXT, "--test-from", 2004, "--systems", bare).splitlines()[0]
    assert "up option" in refusal and "'bmcore report' with --out FILE.xlsx" in refusal
    assert main(["report", str(bare), "--up", "2", "--out", str(saved)]) == 0
    capsys.readouterr()
    assert "rival" in run(TEXT, "--test-from", 2004, "--systems", saved)


def test_the_sheet_is_found_or_asked_for(run, expected, tmp_path):
    assert json.loads(run(workbook(tmp_path / "a.xlsx", "data"), "--json")) == expected
    two = workbook(tmp_path / "b.xlsx", "old", "new")
    assert re.search("sheets 'new', 'old' each have the columns.* --sheet old", run(two))
    assert json.loads(run(two, "--json", "--sheet", "new")) == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        (TEXT.splitlines()[0], "no rows"),
        (TEXT.replace("claims", "claim"), "did you mean 'claim'"),
        (TEXT.replace("\n3,2000,", "\n3,2000,1,"), "row 5 should have 6 cells, and has 7"),
        (
            TEXT + TEXT.splitlines()[1],
            "1 row has a duplicate policy and year; the first is row 362",
        ),
        (TEXT + "99,2000,NA,1,city,30", "1 row has a missing value; the first is row 362"),
        (TEXT + "99,2000,0,1,city,3O", "the first is in row 362: '3O'"),
        (
            "policy;year;claims;exposure;zone;age\n1;1;0;1.000;a;3",
            "'1.000' can be read in two ways; if its mark is the decimal one, add --decimal .",
        ),
        (TEXT.replace(",city", ',"city', 1), "row 2: a quotation mark is never closed"),
        (gzip.compress(TEXT.encode())[:-30], "cut short"),
        (b"PK\x03\x04 and nothing", "damaged"),
        (b"PAR1\x15\x04", "a Parquet file"),
        (PANEL.assign(age=PANEL["policy"].map("€{}00".format)).to_csv(), "cannot be read as"),
    ],
    ids=range(13),
)
def test_a_bad_file_is_named_with_its_row(run, content, message):
    assert message in run(content)


def test_numbers_are_codes_on_request(run):
    coded = PANEL.assign(area=PANEL["policy"] % 2).to_csv()
    assert "area = 1" in run(coded, "--categorical", "area")
    assert "area = 1" not in run(coded, "--factors", "area")


def test_it_writes_a_system_a_page_and_a_workbook_in_which_text_stays_text(run, tmp_path):
    paths = [tmp_path / f"out.{suffix}" for suffix in ("csv", "html", "xlsx")]
    content = TEXT.replace("city", "=1+1").replace("south", "<script>")
    more = ["--test-from", 2004, "--systems", "spain", "--json", "--out", *paths]
    found = json.loads(run(content, *more))
    system = bm.load_system(paths[0])
    assert system == bm.load_system(paths[2]) and system.classes[0] == str(found["floor"])
    page = paths[1].read_text("utf-8")
    assert page.count("<img") == 4 and "&lt;script&gt;" in page and "<script" not in page
    book = openpyxl.load_workbook(paths[2])
    cells = [cell for row in book["coefficients"].iter_rows() for cell in row]
    assert [cell.data_type for cell in cells if cell.value == "=1+1"] == ["s"]
    header, *scores = book["backtest scores"].values
    assert header[:4] == ("Model", "Deviance", "Gain on the tariff", "Standard error")
    assert scores == [tuple(row.values()) for row in found["backtest"]["scores"]]


def test_output_is_checked_before_the_fit(run, tmp_path):
    assert "would overwrite" in run(TEXT, "--out", tmp_path / "panel.csv")
    assert (tmp_path / "panel.csv").read_text("utf-8") == TEXT
    assert "must end in .html" in run("", "--out", tmp_path / "out.pdf")
    assert "no folder" in run("", "--out", tmp_path / "absent" / "out.csv")


def test_counts_of_policies_are_not_passed_over_in_silence(run):
    grouped = PANEL.assign(Policies=2).to_csv(index=False)
    assert run(grouped).startswith("bmcore: warning: the column 'policies' was not used")
    assert "warning" not in run(grouped, "--policies", "policies")


def test_the_claim_distribution_is_passed_on(run):
    assert (
        json.loads(run(TEXT, "--law", "negative-binomial", "--json"))["law"] == "negative-binomial"
    )
