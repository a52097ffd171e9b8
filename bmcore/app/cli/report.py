"""`bmcore report`: measure a system and rank it in the atlas."""

import argparse
import json
import math
from pathlib import Path
from typing import Any

from ...common.checks import positive
from ...markov.long_run import mean_premium
from ...systems.system import System
from ..reporting.atlas import break_even_loss
from ..reporting.report import report
from .options import add_system_options, check_outputs, interest_option, rate_option, system_from

SUMMARY = "measure a system and rank it in the atlas"
_SMALLEST_MEAN_LOSS = 1e-100
"""A retention is divided by the mean loss, and far below this the ratio overflows."""


def add_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--json", action="store_true", help="print JSON, for programs")
    add("--out", metavar="FILE", help="also write a page (.html) or a workbook (.xlsx)")

    add = parser.add_argument_group("assumptions").add_argument
    add(
        "--frequency",
        type=rate_option,
        default=0.1,
        metavar="X",
        help="claims a year (default 0.1)",
    )
    add("--interest", type=interest_option, default=0.05, metavar="X", help="a year (default 0.05)")
    add(
        "--mean-loss",
        type=float,
        metavar="X",
        help="in the unit of the premiums (default: the long-run mean premium over the frequency)",
    )
    add(
        "--loss-cv",
        type=float,
        metavar="X",
        help="make losses lognormal with this coefficient of variation (default: exponential)",
    )
    add(
        "--tolerance",
        type=rate_option,
        default=0.05,
        metavar="X",
        help="distance at which the long run counts as reached (default 0.05)",
    )
    add("--years", type=int, metavar="N", help="of a newcomer's path (default: 30 to 100)")
    add_system_options(parser)


def run(options: argparse.Namespace) -> None:
    if options.out is not None:
        if Path(options.out).suffix.lower() not in (".html", ".htm", ".xlsx"):
            raise ValueError(f"--out must end in .html or .xlsx, not {options.out!r}")
        check_outputs([options.out], [options.system])
    system = system_from(options)
    verdict = report(
        system,
        options.frequency,
        interest=options.interest,
        severity=_severity(options, system),
        tolerance=options.tolerance,
        years=options.years,
    )
    # The file is written last, so that no later failure leaves it changed.
    shown = (
        json.dumps(verdict.to_dict(), indent=2, allow_nan=False) if options.json else str(verdict)
    )
    if options.out:
        verdict.save(options.out)
    print(shown)
    if options.out and not options.json:
        print(f"\nWrote {options.out}")


def _severity(options: argparse.Namespace, system: System) -> Any:
    """Return the loss distribution that the options ask for, or None for the report's own."""
    from scipy import stats

    if options.mean_loss is None and options.loss_cv is None:
        return None
    if options.mean_loss is None:
        mean = break_even_loss(float(mean_premium(system, options.frequency)), options.frequency)
    else:
        mean = float(positive("--mean-loss", options.mean_loss))
        if mean < _SMALLEST_MEAN_LOSS:
            raise ValueError(f"--mean-loss must be at least {_SMALLEST_MEAN_LOSS:g}, not {mean:g}")
    if options.loss_cv is None:
        return stats.expon(scale=mean)
    if not 0.001 <= options.loss_cv <= 1000:
        raise ValueError(f"--loss-cv must lie between 0.001 and 1000, not {options.loss_cv:g}")
    log_variance = math.log1p(options.loss_cv**2)
    return stats.lognorm(math.sqrt(log_variance), scale=mean * math.exp(-log_variance / 2))
