"""The report on one system: its measures and their ranks, to print, plot or save."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ...claiming.severity import Severity
from ...common.checks import whole_number
from ...common.results import labelled_frame
from ...markov.trajectory import trajectory
from ...systems.system import System
from ..files.catalogue import PROVENANCE, entries
from ..files.load_system import load_system
from ..files.outputs import replace_file
from ..files.save_system import workbook
from . import figures, page, text
from .atlas import MEASURES, assess, atlas, atlas_systems, checked_terms
from .figures import chosen
from .findings import Findings

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

MAX_YEARS = 1000
MAX_STATES = 5000
_TIE = 1e-9
"""Measures that differ by less than this share, which is rounding error, have one rank."""


@dataclass(frozen=True, eq=False, repr=False)
class Report(Findings):
    """The measures of a system beside those of the atlas. It displays as the verdict."""

    def plot(self, kind: str) -> Figure:
        """Return one figure of the report.

        Parameters
        ----------
        kind : {"rules", "atlas", "classes", "path", "efficiency", "retentions"}
            What to draw: the transition diagram; each measure among those of the atlas; the
            premium and long-run share of each class; a newcomer's path, which needs an entry
            class; the efficiency against the claim frequency; or the optimal retention in each
            class. The diagram of a system with more than 48 states shows at most 30 of them, and
            says so.

        Returns
        -------
        matplotlib.figure.Figure
            The figure. A notebook shows it when it is the last value of a cell.
        """
        return chosen(kind, figures.KINDS).figure(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the report as one self-contained HTML page, or as a workbook.

        Parameters
        ----------
        path : str or path-like
            The file to write: a workbook if it ends in .xlsx, and otherwise a page. If writing
            fails, a file at `path` stays as it was.
        """
        if os.fspath(path).lower().endswith(".xlsx"):
            replace_file(path, workbook(report_sheets(self)))
        else:
            replace_file(path, page.document(self).encode("utf-8", errors="replace"))

    def __repr__(self) -> str:
        return text.plain(self)

    def _repr_html_(self) -> str:
        return page.summary(self)


def report(
    system: System | str | os.PathLike[str],
    frequency: float = 0.1,
    *,
    interest: float = 0.05,
    severity: Severity | None = None,
    tolerance: float = 0.05,
    years: int | None = None,
) -> Report:
    """Measure a system, and rank it among the systems of the atlas.

    Parameters
    ----------
    system : System, str or path-like
        A system, a catalogue name or the path of a system file.
    frequency : float, default 0.1
        The expected number of claims a year. Claims are Poisson.
    interest : float, default 0.05
        The yearly rate that discounts Lemaire's efficiency and the optimal retentions, which
        follow his model.
    severity : distribution, optional
        The distribution of a loss in the unit of the premiums, in any form that
        `optimal_claiming` takes. By default it is exponential, with the mean that the long-run
        premium just pays for. With any other, the retentions are not ranked.
    tolerance : float, default 0.05
        The total variation distance from the stationary distribution within which the long run
        counts as reached.
    years : int, optional
        The number of years for which a newcomer's path is followed. By default it runs until the
        long run, but for at least 30 and at most 100 years.

    Returns
    -------
    Report
        The measures, their ranks and the tables behind them, which can be plotted and saved.

    Examples
    --------
    >>> import bmcore as bm
    >>> verdict = bm.report("denmark", 0.2)
    >>> round(verdict.measures["efficiency"], 5), verdict.classes.index.tolist()
    (0.20286, ['0', '1', '2', '3'])
    """
    system = system if isinstance(system, System) else load_system(system)
    frequency, interest, tolerance = checked_terms(frequency, interest, tolerance)
    if years is not None:
        whole_number("years", years, 1, MAX_YEARS)
    whole_number("the number of states in a report", len(system.classes), most=MAX_STATES)

    assessment = assess(system, frequency, interest, tolerance, severity)
    identity = _identity(system)
    others = [name for name, peer in atlas_systems().items() if _identity(peer) != identity]
    peers = atlas(frequency, interest=interest, tolerance=tolerance).loc[others]
    unranked = {"mean_premium"}  # each scale has its own unit
    if severity is not None:  # the atlas assumes other losses
        unranked |= {"retention", "withheld"}

    if years is None:
        # fmax passes over the NaN of a system that never reaches the long run.
        years = int(min(np.fmax(assessment.measures["years_to_long_run"], 30), 100))
    path = None if system.entry is None else trajectory(system, frequency, years).to_frame()
    assumptions = {
        "frequency": frequency,
        "interest": interest,
        "tolerance": tolerance,
        "loss_law": _severity_name(severity),
        "mean_loss": assessment.mean_loss,
    }
    return Report(
        system=system,
        assumptions=assumptions,
        measures=assessment.measures,
        ranks=_ranks(assessment.measures, peers, unranked),
        peers=peers,
        states=labelled_frame(system.classes, assessment.states, "class"),
        path=path,
        notes=(*assessment.notes, *_source_notes(system), PROVENANCE),
    )


def _ranks(measures: dict[str, float], peers: pd.DataFrame, unranked: set[str]) -> dict[str, int]:
    """Return the place of each measure among those of the peers, 1 for the highest."""
    ranks = {}
    for name, value in measures.items():
        if name not in unranked and not math.isnan(value):
            is_higher = peers[name] > value + _TIE * abs(value)
            ranks[name] = 1 + int(is_higher.sum())
    return ranks


def _identity(system: System) -> object:
    """Return what makes a system the same as another, whatever its entry and order of rows."""
    targets = np.array(system.classes, object)[system.transitions].tolist()
    return sorted(zip(system.classes, system.premiums.tolist(), targets, strict=True))


def _severity_name(severity: Any) -> str:
    """Return the name of a loss distribution, to follow the words "losses are"."""
    if severity is None:
        return "exponential"
    family = getattr(severity, "dist", None)  # only a frozen SciPy distribution has one
    name = getattr(family, "name", "")
    return {"expon": "exponential", "lognorm": "lognormal", "": "as given"}.get(name, name)


def _source_notes(system: System) -> list[str]:
    """Return the catalogue's record of a system, unless it has only the name in common."""
    record = entries().get(system.name)
    if record is None or _identity(load_system(system.name)) != _identity(system):
        return []
    return [
        f"Source: {record['source']}. Dates: {record['dates']}. "
        f"Confidence: {record['confidence']}.",
        record["caveats"],
    ]


def report_sheets(report: Findings) -> dict[str, pd.DataFrame]:
    """Return the tables of a workbook, at full precision, by the names of their sheets."""
    import pandas as pd

    system = report.system
    measures = report.to_frame()
    findings = [text.heading(report), text.verdict(report), text.assumptions(report)]
    notes = [*text.preface(report), *findings, *report.notes]
    tables = {
        "measures": measures.assign(meaning=[MEASURES[name].meaning for name in measures.index]),
        "classes": report.classes,
        "states": None if system.tariff == system.classes else report.states.rename_axis("state"),
        "path": report.path,
        "atlas": report.peers,
        "system": system.to_frame(),
        "assumptions": pd.DataFrame(report.assumptions.items(), columns=["name", "value"]),
        "notes": pd.DataFrame({"note": notes}),
    }
    return {name: table for name, table in tables.items() if table is not None}
