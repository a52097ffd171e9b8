"""No value of any flag ends in a traceback. The flags come from the parser, so new ones count."""

import argparse
import random
from pathlib import Path

import pytest
from panels import simulated

from bmcore.app.cli import COMMANDS
from bmcore.app.files.options import PLAIN_LAYOUT
from bmcore.cli import main

HUGE = "9" * 400
"""Too large for a float, and for the length of a range."""
WHOLE = ["0", "1", "-1", "2", "13", "1000", "-1000", "100001", HUGE, f"-{HUGE}", "9" * 20]
REAL = ["0.5", "1e-9", "1e-300", "5e-324", "1e9", "1e300", "1.7e308", "1e999", "nan", "1e300%"]
TEXT = ["", " ", "x", "top", "none", "²", "٣", "\udcff", "a\nb", "%s{}", "=", ".", ",", "x" * 5000]
TEXT += ["9" * 5000, "hex", "idna", "utf-16", "unicode_escape", "undefined", "a.csv", "a.xlsx"]
NAMES = ["policy", "year", "claims", "exposure", "zone", "age", "2004", "A", "spain", "spain=zone"]
VALUES = WHOLE + REAL + TEXT + NAMES

RULE = "--jumps 2 --floors -2 --ceilings 3"
LINES = {
    "report": ["report system.csv --entry B"],
    "claim": ["claim system.csv --class B --premium 500 --loss 300 --model lemaire"],
    "fit": [
        f"fit panel.csv {RULE}",
        f"fit panel.csv {RULE} --test-from 2004 --systems spain --relativities monotone",
    ],
    "systems": ["systems spain"],
    "book": ["book folder --no-build"],
}
"""Commands that work. Each gets one more flag, or another value for its one positional argument."""


def actions_with_values(command):
    parser = argparse.ArgumentParser()
    COMMANDS[command].add_options(parser)
    return [action for action in parser._actions if action.nargs != 0]


def changed(line, action, value, rng):
    """Return the arguments of a line, with a value for one of its actions."""
    arguments = line.split()
    if not action.option_strings:
        return [arguments[0], value, *arguments[2:]]
    flag = rng.choice(action.option_strings)
    if action.nargs is None:
        return [*arguments, f"{flag}={value}"]
    pair = rng.sample([value, rng.choice(["1", "-1", "150", value])], 2)
    return [*arguments, flag, *(pair if action.nargs == 2 else rng.choice([[value], pair]))]


def cases(command, values_for_each, seed):
    """Yield lists of arguments. Every flag gets a huge number, and a sample of the other values."""
    rng = random.Random(seed)
    for action in actions_with_values(command):
        for value in [HUGE, *rng.sample(VALUES, values_for_each)]:
            yield changed(rng.choice(LINES[command]), action, value, rng)


def write_inputs():
    Path("system.csv").write_text("class,premium,after_0,after_1\nA,70,A,B\nB,100,A,B\n")
    simulated(30).to_csv("panel.csv", index=False)


@pytest.mark.parametrize("command", COMMANDS)
@pytest.mark.parametrize("count", [2, pytest.param(len(VALUES), marks=pytest.mark.release)])
def test_any_value_gives_a_result_or_one_line(command, count, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_inputs()
    for arguments in cases(command, count, seed=0):
        status = main(arguments)
        error = capsys.readouterr().err.removesuffix(f"{PLAIN_LAYOUT}\n")
        assert status in (0, 2) and "more memory" not in error, arguments
        assert all(line.startswith("bmcore: ") for line in error.splitlines()), arguments


@pytest.mark.parametrize("flag", ["--jumps", "--floors", "--ceilings"])
def test_a_range_too_long_to_list_is_refused(flag, capsys):
    assert main(["fit", "absent.csv", flag, f"-{HUGE}", HUGE]) == 2
    assert f"{flag} must be" in capsys.readouterr().err
