"""`bmcore fit`: fit a scale to a file of records, and test it on the later years."""

from __future__ import annotations

import argparse
import json
import sys
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...common.checks import format_list, whole_number
from ...common.labels import label_text
from ...counts.fit_counts import BoundaryWarning
from ...panel.regression import LAWS
from ...panel.relativities import FORMS, checked_limits
from ...panel.rules import BOUNDS
from ...panel.years import calendar_year
from ...systems.system import System
from ..files.cells import cell_label
from ..files.load_system import load_system
from ..files.options import Refusal, as_flags
from ..files.outputs import replace_files
from ..files.panels import read_panel, same_column
from ..reporting.fit_scale import (
    Backtest,
    ScaleFit,
    backtest,
    checked_suffix,
    file_content,
    fit_scale,
)
from .options import add_format_options, check_outputs, command_terms

if TYPE_CHECKING:
    import pandas as pd

SUMMARY = "fit a scale to an insurer's records"
_GRIDS = {"jumps": "1 6", "floors": "-1 down to the lowest level reached", "ceilings": "1 30"}
"""The options that give a grid of rules, each with its default in words."""


def add_options(parser: argparse.ArgumentParser) -> None:
    # The list of all options would fill the screen, and each is explained below anyway.
    parser.usage = "%(prog)s FILE [options]"
    several: dict[str, Any] = {"nargs": "+", "action": "extend", "default": []}
    add = parser.add_argument
    add("panel", metavar="FILE", help="CSV, gzip, xlsx or Parquet: a row for each policy and year")
    add("--json", action="store_true", help="print JSON, for programs")
    add(
        "--out",
        metavar="FILE",
        help="also write the system (.csv), a self-contained page (.html) or a workbook (.xlsx)",
        **several,
    )

    add = parser.add_argument_group("columns").add_argument
    add("--policy", metavar="NAME", help="one or more (default policy)", **several)
    add("--year", metavar="NAME", default="year", help="years or dates (default year)")
    add("--claims", metavar="NAME", default="claims", help="numbers of claims (default claims)")
    add(
        "--exposure",
        metavar="NAME",
        default="exposure",
        help="years insured, or your model's expected claims (default exposure); 1 for full years",
    )
    add("--policies", metavar="NAME", help="the number of policies that a history stands for")
    add("--factors", metavar="NAME", help="rating factors; numbers get one slope", **several)
    add("--categorical", metavar="NAME", help="rating factors whose numbers are codes", **several)
    add("--split-years", action="store_true", help="allow several rows for a policy and year")

    add = parser.add_argument_group("the model").add_argument
    add("--law", choices=LAWS, default="poisson", help="claim distribution (default poisson)")
    add("--year-effects", action="store_true", help="give each calendar year a coefficient")
    for name, default in _GRIDS.items():
        add(f"--{name}", type=int, nargs="+", metavar="N", help=f"from and to (default {default})")

    add = parser.add_argument_group("the premiums").add_argument
    add(
        "--relativities",
        choices=FORMS,
        default="log-linear",
        help="equal steps (the default), or a premium for each level that does not fall",
    )
    add(
        "--limits",
        type=_limit_option,
        nargs=2,
        metavar=("LOW", "HIGH"),
        help="bounds on monotone premiums, with the entry at 100; 'none' leaves an end open",
    )

    add = parser.add_argument_group("the back-test").add_argument
    add("--test-from", metavar="YEAR", help="fit on the years before this, and test on the rest")
    add("--systems", metavar="SYSTEM", help="files or catalogue names to test as well", **several)
    add(
        "--starts",
        metavar="COLUMN",
        help="each policy's real class in that system; with several systems, NAME=COLUMN",
        **several,
    )
    add_format_options(parser)


def run(options: argparse.Namespace) -> None:
    _check_options(options)
    for path in options.out:
        checked_suffix(path)
    check_outputs(options.out, [options.panel, *options.systems])
    arguments = _fit_arguments(options)
    with command_terms():
        systems = [_load_system_to_test(source) for source in options.systems]
        starts = _start_columns(options, systems)
        panel = _read_panel(options, arguments, list(starts.values()))
    for system in systems:
        if system.name in starts and starts[system.name] not in arguments["factors"]:
            column = starts[system.name]
            panel[column] = _class_labels(panel[column], system)
    if sys.stderr.isatty():
        print(f"Read {len(panel):,} rows; fitting.", file=sys.stderr)

    result: ScaleFit | Backtest
    # The result repeats each of these warnings among its notes.
    with warnings.catch_warnings(action="ignore", category=BoundaryWarning):
        if options.test_from is None:
            result = fit_scale(panel, **arguments)
        else:
            result = backtest(
                panel, test_from=options.test_from, systems=systems, starts=starts, **arguments
            )
    # The files are written last, so that no later failure leaves them changed.
    shown = json.dumps(result.to_dict(), indent=2) if options.json else str(result)
    source = Path(options.panel).name  # the page is passed around, and a folder may name a client
    replace_files({path: file_content(result, path, source) for path in options.out})
    print(shown)
    if options.out and not options.json:
        print(f"\nWrote {', '.join(options.out)}")


def _check_options(options: argparse.Namespace) -> None:
    """Refuse options that do not go together, before a large file is read."""
    if options.systems and options.test_from is None:
        raise ValueError("--systems are scored in a back-test, so they need --test-from")
    if options.starts and not options.systems:
        raise ValueError("--starts gives the classes of a system, so it needs --systems")
    if options.limits and options.relativities != "monotone":
        raise ValueError("--limits needs --relativities monotone; a log-linear scale has no bounds")
    checked_limits(options.relativities, options.limits)
    if options.year_effects and _names_year(options, options.factors + options.categorical):
        raise ValueError(
            f"--year-effects gives each year a coefficient, so leave {options.year!r} out of "
            "--factors and --categorical"
        )
    if options.test_from is not None and _names_year(options, options.categorical):
        raise ValueError(
            f"--categorical {options.year} has no coefficient for a test year; give "
            "--year-effects in its place, under which later years take the last fitted year's"
        )


def _names_year(options: argparse.Namespace, names: list[str]) -> list[str]:
    """Return those of the names that mean the column of years."""
    return [name for name in names if same_column(name, options.year)]


def _fit_arguments(options: argparse.Namespace) -> dict[str, Any]:
    """Return the keywords that `fit_scale` and `backtest` share."""
    arguments = {
        "policy": options.policy or ["policy"],
        "year": options.year,
        "claims": options.claims,
        "exposure": None if options.exposure == "1" else options.exposure,
        "policies": options.policies,
        "factors": options.factors + options.categorical,
        "law": options.law,
        "split_years": options.split_years,
        "year_effects": options.year_effects,
        "relativities": options.relativities,
        "limits": options.limits,
    }
    for name in _GRIDS:
        ends = getattr(options, name)
        if ends:
            arguments[name] = _grid_range(name, ends)
    return arguments


def _start_columns(options: argparse.Namespace, systems: list[System]) -> dict[str, str]:
    """Return the columns of `--starts`, by the name of their system."""
    # A system may be called by its name, or as it was given to --systems.
    names = {system.name: system.name for system in systems}
    names |= {source: system.name for source, system in zip(options.systems, systems, strict=True)}
    starts: dict[str, str] = {}
    for argument in options.starts:
        called = max((key for key in names if argument.startswith(f"{key}=")), key=len, default="")
        if called:
            name = names[called]
            column = argument.removeprefix(f"{called}=")
        elif len(systems) == 1 and "=" not in argument:
            name = systems[0].name
            column = argument
        else:
            raise ValueError(
                f"--starts must be NAME=COLUMN, with one of the systems "
                f"{format_list(system.name for system in systems)}, not {argument!r}"
            )
        if name in starts:
            raise ValueError(f"--starts gives two columns for the system {name!r}")
        starts[name] = column
    return starts


def _read_panel(
    options: argparse.Namespace, arguments: dict[str, Any], starts: list[str]
) -> pd.DataFrame:
    """Return the columns that the options name, each in the type that its role needs."""
    year_factors = _names_year(options, arguments["factors"])
    numbers = [name for name in (options.claims, arguments["exposure"], options.policies) if name]
    # A class that is also a numeric factor stays a number, and the solver matches 3.0 to "3".
    classes = [name for name in starts if name not in options.factors]
    panel = read_panel(
        options.panel,
        labels=[*arguments["policy"], options.year, *year_factors, *options.categorical, *classes],
        numbers=numbers,
        factors=options.factors,
        sheet=options.sheet,
        encoding=options.encoding,
        decimal=options.decimal,
        advice={options.exposure: "If every row is a full year, give --exposure 1"},
    )
    for name in year_factors:
        panel[name] = _calendar_years(panel[name])
    for name in options.categorical:
        if name not in numbers:
            panel[name] = panel[name].astype("category")
    return panel


def _calendar_years(column: pd.Series) -> pd.Series:
    """Return years or dates as whole numbers; if one is neither, the solver will show its row."""
    import pandas as pd

    codes, labels = column.factorize()
    years = [calendar_year(label) for label in labels]
    if None in years or (codes < 0).any():
        return column
    return pd.Series(np.array(years)[codes], column.index)


def _class_labels(column: pd.Series, system: System) -> pd.Series:
    """Return recorded classes as the system spells them.

    A column of whole numbers with empty cells is often saved as 3.0, and a database pads its text.
    """
    known = {*system.classes, *system.tariff_classes}

    def respelt(cell: object) -> str:
        label = label_text(cell)
        return label if label in known else cell_label(label)

    return column.astype("category").map(respelt, na_action="ignore")


def _limit_option(argument: str) -> float | None:
    if argument.casefold() == "none":
        return None
    try:
        return float(argument)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"write a premium such as 50, or 'none' for no limit, not {argument!r}"
        ) from None


def _load_system_to_test(source: str) -> System:
    try:
        return load_system(source)
    except Refusal as refusal:
        if not refusal.remedy and " option" not in refusal.cause:
            raise
        # This command has no options for the columns or the rules of a system.
        message = refusal.ending_in(as_flags(refusal.remedy)).removesuffix(".")
        raise type(refusal)(
            f"{message}. Give the option to 'bmcore report' with --out FILE.xlsx, and name that "
            "workbook in --systems"
        ) from None


def _grid_range(name: str, ends: list[int]) -> range:
    if len(ends) > 2:
        raise ValueError(f"--{name} takes one number, or the two ends of a range, not {len(ends)}")
    for end in ends:
        whole_number(f"--{name}", end, *BOUNDS[name])
    return range(min(ends), max(ends) + 1)
