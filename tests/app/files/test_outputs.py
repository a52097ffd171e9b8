"""Outputs are written all together or not at all."""

import errno
import os
from pathlib import Path

import pytest
from panels import simulated

from bmcore.app.files.outputs import replace_files
from bmcore.cli import main

CONTENTS = {"old.csv": b"1", "new.csv": b"2", "link.csv": b"3"}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("old.csv").write_text("old")
    Path("old.csv").chmod(0o640)
    Path("real.csv").write_text("real")
    Path("link.csv").symlink_to("real.csv")
    Path("folder.html").mkdir()


def state():
    return {
        path.name: (path.lstat().st_mode, path.is_file() and path.read_bytes())
        for path in Path().iterdir()
    }


def test_modes_and_links_are_those_of_a_plain_write():
    replace_files(CONTENTS)
    found = state()
    os.remove("new.csv")
    Path("old.csv").chmod(0o640)
    for name, content in CONTENTS.items():
        Path(name).write_bytes(content)
    assert found == state() and Path("link.csv").is_symlink()
    assert set(found) == {*CONTENTS, "real.csv", "folder.html"}


@pytest.mark.parametrize("has_links", [True, False])
@pytest.mark.parametrize("step", ["fsync", "replace"])
@pytest.mark.parametrize("failure", [OSError(errno.ENOSPC, "No space"), KeyboardInterrupt()])
def test_a_failure_at_the_last_file_leaves_all_as_they_were(monkeypatch, step, failure, has_links):
    before = state()
    calls = []
    real = getattr(os, step)

    def failing(*arguments):
        calls.append(arguments)
        if len(calls) == len(CONTENTS):
            raise failure
        return real(*arguments)

    def no_link(*_):
        raise PermissionError

    monkeypatch.setattr(os, step, failing)
    if not has_links:
        monkeypatch.setattr(os, "link", no_link)
    with pytest.raises((ValueError, KeyboardInterrupt)):
        replace_files(CONTENTS)
    assert state() == before


@pytest.mark.parametrize(
    ("outputs", "message"),
    [
        ("old.csv folder.html", "it is a folder"),
        ("old.csv old.csv", "the same file as old.csv"),
        ("real.csv link.csv", "the same file as real.csv"),
        ("old.csv panel.csv", "which is to be read"),
        ("old.csv absent/a.html", "no folder"),
        ("old.csv locked.html", "read-only"),
        ("old.csv loop.html", "cannot write loop.html"),
    ],
)
def test_the_command_writes_nothing_if_one_output_is_bad(capsys, monkeypatch, outputs, message):
    simulated(20).to_csv("panel.csv")
    Path("locked.html").touch()
    Path("loop.html").symlink_to("loop.html")
    # The superuser may write anything, so a mode would not do.
    monkeypatch.setattr(os, "access", lambda path, _: Path(path).name != "locked.html")
    before = state()
    assert main(["fit", "panel.csv", "--out", *outputs.split()]) == 2
    assert message in capsys.readouterr().err and state() == before


def test_an_output_that_cannot_be_made_stops_the_others(capsys):
    simulated(20).to_csv("panel.csv")
    before = state()
    line = "fit panel.csv --jumps 1 --floors -1 --ceilings 600 --out big.xlsx old.csv"
    assert main(line.split()) == 2
    assert "the limit for a workbook" in capsys.readouterr().err and state() == before
