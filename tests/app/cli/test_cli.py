"""The command: what it prints, its exit status, and the files that it leaves."""

import argparse
import json
import os
import shlex
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from scipy import stats
from support import ROOT

import bmcore as bm
from bmcore.app.cli.options import add_system_options, system_from
from bmcore.app.files.options import PLAIN_LAYOUT
from bmcore.cli import main

INPUTS = ROOT / "tests" / "app" / "files" / "inputs"
TABLE = "class;premium;0;1+\nTrès bon;62,5;Très bon;B\nB;100;Très bon;B\n"


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.csv").write_text(TABLE, "cp1252")
    Path("bad.csv").write_text(TABLE.replace("100", "?"), "cp1252")
    return lambda line: (main(shlex.split(line)), *capsys.readouterr())


def test_report_prints_what_the_python_call_gives(run):
    assert run("report spain") == (0, f"{bm.report('spain', 0.1)!r}\n", "")
    status, out, _ = run("report denmark --frequency 20% --json")
    assert (status, round(json.loads(out)["measures"]["efficiency"], 5)) == (0, 0.20286)


def test_options_reach_the_report(run):
    line = "report mine.csv --json --entry B --years 3 --mean-loss 500 --loss-cv 2"
    content = json.loads(run(line)[1])
    losses = stats.lognorm(1.2686362411795196, scale=500 / 5**0.5)
    assert (losses.mean(), losses.std()) == pytest.approx((500, 1000))
    expected = bm.report(bm.load_system("mine.csv", entry="B"), severity=losses)
    assert content["measures"] == pytest.approx(expected.measures)
    assert [row["mean_premium"] for row in content["path"]] == pytest.approx(
        expected.path["mean_premium"][:4].tolist()
    )


def test_out_writes_a_page_and_a_failed_run_leaves_it(run):
    status, out, _ = run("report mine.csv --json --out page.html")
    page = Path("page.html").read_text("utf-8")
    assert (status, json.loads(out)["system"]["entry"]) == (0, None)
    assert "Très bon" in page and "Rank in the atlas" in page
    assert run("report bad.csv --out page.html")[0] == 2
    assert Path("page.html").read_text("utf-8") == page
    assert sorted(os.listdir()) == ["bad.csv", "mine.csv", "page.html"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "choose a command"),
        ("reprot spain", "invalid choice"),
        ("report", "required: SYSTEM"),
        ("report spian", "did you mean 'spain'?"),
        ("report bad.csv", "bad.csv, row 3, column 2 ('premium')"),
        ("report spain --frequency 0,1", "such as 0.05 or 5%"),
        ("report spain --frequency nan", "frequency must be finite"),
        ("report spain --interest 5", "write 0.05 or 5%"),
        ("report spain --mean-loss 0", "--mean-loss must be"),
        ("report spain --loss-cv 0", "--loss-cv must"),
        ("report spain --entry 9", "entry '9' is not among"),
        ("report mine.csv --encoding klingon", "unknown encoding"),
        ("report mine.csv --up much", "at least 1 or 'top'"),
        ("report mine.csv --premium 2 --discount 2", "only one of premium and discount"),
        ("report spain --discount 2", "only for a file"),
        ("report mine.csv --out mine.csv", "must end in .html"),
        ("report spain --out nowhere/page.html", "cannot write nowhere/page.html"),
        ("systems frnace", "did you mean 'france'?"),
    ],
)
def test_a_mistake_gets_one_line_and_status_2(run, line, message):
    status, out, error = run(line)
    assert (status, out, error.count("\n")) == (2, "", 1)
    assert message in error


def test_the_flag_in_a_refusal_can_be_pasted(run):
    with open("own.csv", "w") as file:
        file.write("Trede;Korting;0;1+\nA;30;A;B\nB;0;A;B\n")
    status, _, error = run("report own.csv --json")
    assert status == 2 and "The columns are 1 (" in error
    _, out, _ = run("report own.csv --json" + error[error.index(" --") : error.index("\n")])
    assert [row["premium"] for row in json.loads(out)["states"]] == [70, 100]


def test_the_plain_layout_follows_one_line_that_no_text_can_break(run):
    Path("own.csv").write_text('class,premium,"a\x1b[2J\nb"\nA,70,\nB,100,\n')
    status, _, error = run("report own.csv --label 'x\ny'")
    first, rest = error.split("\n", 1)
    assert status == 2 and first.isprintable() and "The columns are" in first
    assert rest == f"{PLAIN_LAYOUT}\n"


def test_out_does_not_overwrite_the_system_under_another_name(run):
    bm.save_system(bm.load_system("spain"), "own.xlsx")
    os.link("own.xlsx", "same.xlsx")
    assert "would overwrite" in run("report own.xlsx --out same.xlsx")[2]


def test_a_warning_reaches_the_terminal_and_the_report(run):
    line = f"report {shlex.quote(str(INPUTS / 'discount_as_premium.csv'))}"
    status, out, error = run(line)
    assert status == 0 and out.startswith("Read discount_as_premium.csv")
    assert "Warning: A claim lowers" in out and error.startswith("bmcore: warning: A claim lowers")
    status, out, error = run(f"{line} --json --label 1 --discount 2 --after 0 1+")
    assert (status, error, json.loads(out)["warnings"]) == (0, "", [])


def test_a_command_with_a_premium_of_its_own():
    parser = argparse.ArgumentParser()
    parser.add_argument("--premium", type=float)
    add_system_options(parser, premium_is_taken=True)
    line = [str(INPUTS / "two_covers.tsv"), "--premium", "640", "--after", "4", "6"]
    with pytest.raises(ValueError, match="not clear which column holds the premiums"):
        system_from(parser.parse_args(line))
    assert system_from(parser.parse_args([*line, "--premium-column", "3"])).premiums[0] == 50


def test_systems(run):
    names = bm.catalogue().index.tolist()
    listed = run("systems")[1]
    assert [line.split()[0] for line in listed.splitlines()[2 : 2 + len(names)]] == names
    assert "model-transcribed" in listed
    assert [record["name"] for record in json.loads(run("systems --json")[1])] == names
    assert "bks-ks.org" in run("systems kosovo")[1]


def test_help_and_version(run):
    assert "--mean-loss" in run("report --help")[1]
    status, out, _ = run("--version")
    assert (status, out.split()[0]) == (0, "bmcore")


def test_book_passes_its_options_on(run, monkeypatch):
    calls = []
    stand_in = SimpleNamespace(make_book=lambda *args, **options: calls.append((args, options)))
    monkeypatch.setitem(sys.modules, "bmcore.app.publishing.book", stand_in)
    assert run("book here --no-build")[0] == run("book there --pdf")[0] == 0
    assert calls == [
        ((Path("here"),), {"pdf": False, "build": False}),
        ((Path("there"),), {"pdf": True, "build": True}),
    ]


def test_as_a_module_on_a_terminal_without_accents(run):
    done = subprocess.run(
        [sys.executable, "-m", "bmcore", "report", "mine.csv"],
        env=os.environ | {"PYTHONIOENCODING": "ascii", "PYTHONPATH": str(ROOT)},
        capture_output=True,
    )
    assert (done.returncode, done.stderr) == (0, b"")
    assert rb"Tr\xe8s bon" in done.stdout
