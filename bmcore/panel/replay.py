"""The classes that a system would have given to the policies of a panel."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..common.checks import Integers, format_list, warn_user
from ..common.columns import Names, checked_frame, has_column
from ..common.labels import class_positions, label_text
from ..systems.system import System, checked_system, warn_if_tariff_classes
from .plausibility import record_warnings
from .records import Columns, Records, read_records

if TYPE_CHECKING:
    import pandas as pd


def replay(
    system: System,
    panel: pd.DataFrame,
    *,
    start: Hashable | None = None,
    policy: Names = "policy",
    year: Hashable = "year",
    claims: Hashable = "claims",
    exposure: Hashable | None = "exposure",
    split_years: bool = False,
) -> pd.Series:
    """Return the class that each policy held during each row's year.

    A gap leaves the class as it was. A gap is a year without a row, or a row with no exposure and
    no claims. Exposure has no other effect, so a part of a year counts as a year.

    Parameters
    ----------
    system : System
        The rules by which policies move.
    panel : DataFrame
        The records, with a row for each policy and year, in any order.
    start : label or column name, optional
        The class in which all policies begin, or a column whose value in a policy's first row is
        its class then. The default is the entry class. Under a rule with memory these classes are
        states, as in `system.classes`; a label that could also mean a tariff class with several
        states gets a warning.
    policy : column name or list of them, default "policy"
        The column or columns that identify a policy.
    year : column name, default "year"
        The column of whole numbers or dates, of which the calendar year counts.
    claims : column name, default "claims"
        The column with the number of claims in the year.
    exposure : column name or None, default "exposure"
        The column with the time insured. With None, or if the default column is absent, every row
        is insured.
    split_years : bool, default False
        Whether a policy may have several rows in a year. They then share a class, and the policy
        moves once, by their total claims.

    Returns
    -------
    Series
        The label of each row's class, or its state under a rule with memory, on the panel's index.

    Warns
    -----
    UserWarning
        Of rows that look wrong, such as a subtotal, an implausible number of claims, or an
        identifier in two spellings.

    Examples
    --------
    >>> import bmcore as bm
    >>> import pandas as pd
    >>> panel = pd.DataFrame({"policy": "A", "year": [2021, 2022, 2024], "claims": [0, 1, 0]})
    >>> bm.replay(bm.ladder([60, 80, 100, 130, 170], up=2, entry=2), panel).tolist()
    ['2', '1', '3']
    """
    system = checked_system(system)
    panel = checked_frame(panel)
    is_default_exposure = isinstance(exposure, str) and exposure == "exposure"
    if is_default_exposure and not has_column(panel, exposure):
        exposure = None
    columns = Columns(policy, year, claims, exposure, split_years=split_years)
    records = read_records(panel, columns)
    for note in record_warnings(records.where(records.insured), columns):
        warn_user(note)
    held = classes_held(system, records, starting_classes(system, records, start))
    return records.series(np.array(system.classes, object)[held], "class")


def classes_held(system: System, records: Records, first: ArrayLike) -> Integers:
    """Return the index of each row's class, for policies that begin at the index `first`."""
    last_column = system.transitions.shape[1] - 1  # it stands for that many claims or more

    def next_class(held: Integers, claims: Integers) -> Integers:
        return system.transitions[held, claims.clip(max=last_column)]

    return records.carry(first, next_class, records.claims)


def starting_classes(system: System, records: Records, start: Hashable | None) -> ArrayLike:
    """Return the index of the class in which policies begin: one for all, or one for each."""
    if start is None:
        if system.entry is None:
            raise ValueError(
                "the system has no entry class; give start= a class, or a column of classes"
            )
        return system.index(system.entry)
    if not isinstance(start, Hashable) or has_column(records.panel, start):
        return _starts_from_column(system, records, start)

    label = label_text(start)
    state = states_named(system, [label])[0]
    if state < 0:
        raise ValueError(
            f"start must be one of the classes {format_list(system.classes)}, or name a column of "
            f"the panel, not {start!r}"
        )
    warn_if_tariff_classes("start", [label], system)
    return state


def _starts_from_column(system: System, records: Records, name: Hashable) -> Integers:
    firsts = records.firsts
    first_year = np.repeat(records.year[firsts], np.diff(firsts, append=len(records.rows)))
    is_read = np.zeros(len(records.rows), bool)
    is_read[firsts] = True
    # If the first year is split, no row of it comes before the others, so they all must agree.
    follows_insured_row = np.append(False, records.insured[:-1])
    is_read |= (records.year == first_year) & follows_insured_row
    opening = records.where(is_read)

    column = opening.column("start", name)
    codes, values = column.labels()
    distinct = [label_text(value) for value in values]
    states = states_named(system, distinct)[codes]
    advice = f"The classes are {format_list(system.classes)}"
    if system.tariff != system.classes:
        advice += "; a tariff class with several states does not say which is meant"
    column.refuse(states < 0, "an unknown starting class", advice=advice)

    same_policy = np.diff(opening.policy, prepend=-1) == 0
    differs = same_policy & (np.diff(states, prepend=-1) != 0)
    column.refuse(differs, "another starting class than an earlier row of the policy's first year")
    warn_if_tariff_classes(f"the column {name!r}", distinct, system)
    return states[opening.firsts]


def states_named(system: System, labels: list[str]) -> Integers:
    """Return the index of the one state that each label names, or -1."""
    positions = class_positions(system.classes, system.tariff_classes)
    named = [positions.get(label, []) for label in labels]
    return np.array([states[0] if len(states) == 1 else -1 for states in named], np.intp)
