"""`bmcore fit` on one made-up panel, saved again and again with one ordinary flaw."""

import json
from pathlib import Path

import pytest

from bmcore.cli import main

INPUTS = Path(__file__).parent / "inputs"
RULE = ["--jumps", "2", "--floors", "-2", "--ceilings", "4"]


@pytest.fixture
def run(capsys):
    """Return the JSON, or the refusal."""

    def running(name, flags=""):
        path = name if isinstance(name, Path) else INPUTS / f"records_{name}.csv"
        status = main(["fit", str(path), "--json", *RULE, *flags.split()])
        out, error = capsys.readouterr()
        return error if status else json.loads(out)

    return running


def test_the_clean_file_gets_no_warning(run):
    fit = run("clean", "--factors weight --categorical zone")
    assert fit["notes"] == [] and round(run("clean")["slope"], 4) == 0.2268


@pytest.mark.parametrize(
    ("name", "flags", "cause", "row"),
    [
        ("ids_lose_zeros", "--test-from 2021", "leading zeros", "row 5, with policy = '1'"),
        ("subtotals", "", "total of other rows", "row 302, with policy = 'Total'"),
        ("placeholder", "", "placeholder", "row 2, with policy = '00001', claims = 999"),
        ("amounts", "", "amount of money", "row 8, with policy = '00002', claims = 850"),
        ("codes", "--categorical zone", "'1', '1.0'", "row 5, with zone = '2.0'"),
    ],
)
def test_the_first_warning_names_the_cause_and_shows_the_row(run, name, flags, cause, row):
    first = run(name, flags)["notes"][0]
    assert cause in first and row in first


@pytest.mark.parametrize(
    ("name", "flags", "message"),
    [
        ("mixed_years", "", "from 2018 to 2020; the first is row 5, with year = '21'"),
        ("scientific_ids", "", "have lost their last digits"),
        ("thousands", "", "If every row is a full year, give --exposure 1"),
        ("thousands", "--exposure 1 --factors weight", "the decimal mark is in doubt"),
        ("codes", "--categorical zone --test-from 2021", "'2' seems to be spelt otherwise"),
        ("clean", "--categorical policy", "60 levels for 60 policies"),
    ],
)
def test_a_refusal_names_the_cause(run, name, flags, message):
    assert message in run(name, flags)


def test_the_answer_about_the_decimal_mark_gives_the_coefficient(run):
    fit = run("thousands", "--exposure 1 --factors weight --decimal ,")
    assert round(fit["coefficients"][1]["estimate"], 6) == 0.000444


def test_three_decimals_among_whole_numbers_of_their_size_raise_no_question(run, tmp_path):
    header, *lines = (INPUTS / "records_clean.csv").read_text().splitlines()
    powers = ["55", "66.195", "74", "80.905"]
    rows = [f"{line},{powers[number % 4]}" for number, line in enumerate(lines)]
    (tmp_path / "a.csv").write_text("\n".join([f"{header},power", *rows]))
    assert run(tmp_path / "a.csv", "--factors power")["notes"] == []


def test_serial_dates_are_read(run):
    account = run("serial_dates")["records"]
    assert (account["first_year"], account["last_year"]) == (2018, 2022)


def test_an_output_that_names_a_folder_is_refused(run, tmp_path):
    assert "name of a folder" in run("clean", f"--out {tmp_path}/new.csv/")
    assert not list(tmp_path.iterdir())


def test_a_scale_too_large_for_a_text_file_is_refused(run, tmp_path, monkeypatch):
    monkeypatch.setattr("bmcore.app.reporting.fit_scale.MAX_TEXT_CELLS", 20)
    assert "7 levels take 28 cells" in run("clean", f"--out {tmp_path}/new.csv")
