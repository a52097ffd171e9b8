"""The `bmcore` command. A mistake gets one line on standard error, and exit status 2.

If the layout of a table is in doubt, a fixed example of the plain layout follows that line.

Each subcommand is a module with a `SUMMARY`, `add_options(parser)` and `run(options)`.
"""

import argparse
import io
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from ... import __version__
from ...common.labels import printable
from ..files.options import PLAIN_LAYOUT, LayoutRefusal
from . import book, claim, fit, report, systems

COMMANDS = {"report": report, "claim": claim, "fit": fit, "systems": systems, "book": book}


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command with `argv`, by default the process's own, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a label that the terminal lacks
    try:
        options = _parser().parse_args(argv)
        options.run(options)
        sys.stdout.flush()
    except SystemExit as stop:  # --help and --version
        return int(stop.code or 0)
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except LayoutRefusal as refusal:
        print(f"bmcore: {printable(refusal.args[0])}\n{PLAIN_LAYOUT}", file=sys.stderr)
        return 2
    except (ValueError, OSError) as error:
        print(f"bmcore: {printable(str(error))}", file=sys.stderr)
        return 2
    except MemoryError:
        print("bmcore: this needs more memory than the machine has free", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    return 0


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message}; see '{self.prog} --help'")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="bmcore", description="Measure and compare bonus-malus systems.")
    parser.add_argument("--version", action="version", version=f"bmcore {__version__}")
    *others, last = COMMANDS
    choice = f"choose a command: {', '.join(others)} or {last}"
    parser.set_defaults(run=lambda _: parser.error(choice))
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for name, module in COMMANDS.items():
        summary = module.SUMMARY
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        command.set_defaults(run=module.run)
        module.add_options(command)
    return parser
