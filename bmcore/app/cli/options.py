"""What the subcommands share: how they read rates and systems, and where they may write."""

import argparse
import math
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from ...common.labels import printable
from ...systems.system import System
from ..files.load_system import load_system
from ..files.options import Refusal, as_flags
from ..files.outputs import checked_targets

_READING = ["entry", "label", "discount", "loading", "after", "up", "down"]
_READING += ["sheet", "encoding", "decimal"]


def rate_option(argument: str) -> float:
    """Read 0.05 or 5%."""
    try:
        if argument.endswith("%"):
            return float(argument.removesuffix("%")) / 100
        return float(argument)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"write a number such as 0.05 or 5%, not {argument!r}"
        ) from None


def interest_option(argument: str) -> float:
    """Read a rate, and refuse a bare 5, which is likelier to mean 5% than 500%."""
    rate = rate_option(argument)
    if 1 <= rate < math.inf and not argument.endswith("%"):
        raise argparse.ArgumentTypeError(
            f"{argument} would be {rate:.0%} a year; write {rate / 100:g} or {argument}%"
        )
    return rate


def add_system_options(parser: argparse.ArgumentParser, *, premium_is_taken: bool = False) -> None:
    """Add SYSTEM, and the options that say how to read its file.

    A command that has a `--premium` of its own sets `premium_is_taken`. The column of premiums is
    then named with `--premium-column` alone.
    """
    add = parser.add_argument
    add("system", metavar="SYSTEM", help="a CSV, TSV or xlsx file, or a name from 'bmcore systems'")
    add("--entry", metavar="CLASS", help="class of a new policy (default: as the table marks it)")

    premium = ["--premium-column"] if premium_is_taken else ["--premium", "--premium-column"]
    add = parser.add_argument_group("columns of a file, by header or by number from 1").add_argument
    add("--label", metavar="COLUMN", help="the classes")
    add(*premium, dest="premium_column", metavar="COLUMN", help="the premiums")
    add("--discount", metavar="COLUMN", help="percentages to take off 100")
    add("--loading", metavar="COLUMN", help="percentages to add to 100, with their signs")
    add("--after", nargs="+", metavar="COLUMN", help="the next class after 0, 1, ... claims")

    add = parser.add_argument_group("rules that a file lacks").add_argument
    add("--down", type=int, metavar="N", help="rows gained by a claim-free year")
    add("--up", type=_up_option, metavar="N", help="rows lost by each claim, or 'top' for all")
    add_format_options(parser)


def add_format_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that say how a file is written."""
    add = parser.add_argument_group("for a file that leaves them in doubt").add_argument
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add("--encoding", metavar="NAME", help="the encoding of text, such as cp1251")
    add("--decimal", metavar="MARK", help="the decimal mark, '.' or ','")


def system_from(options: argparse.Namespace) -> System:
    """Return the system that the options of `add_system_options` describe."""
    reading = {name: getattr(options, name) for name in _READING}
    with command_terms():
        return load_system(options.system, premium=options.premium_column, **reading)


@contextmanager
def command_terms() -> Iterator[None]:
    """Spell a refusal's options as flags, and make each warning a line on standard error."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            yield
    except Refusal as refusal:
        raise type(refusal)(refusal.ending_in(as_flags(refusal.remedy))) from None
    for warning in caught:
        print(f"bmcore: warning: {printable(str(warning.message))}", file=sys.stderr)


def check_outputs(paths: Sequence[str], sources: Sequence[str]) -> None:
    """Refuse, before any work is done, files that cannot be written or are to be read."""
    for path in paths:
        target = os.path.expanduser(path)
        for source in map(os.path.expanduser, sources):
            both_exist = os.path.exists(target) and os.path.exists(source)
            if both_exist and os.path.samefile(target, source):
                raise ValueError(f"--out would overwrite {path}, which is to be read")
    checked_targets(paths)


def _up_option(argument: str) -> int | str:
    return int(argument) if argument.removeprefix("+").isdecimal() else argument
