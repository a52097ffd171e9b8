"""An account of the records that were read, by which their owner can tell if they were misread."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..common.labels import label_text
from .records import Columns, Records
from .years import is_plain_year, year_step

FULL_YEAR = 0.99
"""The least exposure of a full year. A count of days often leaves it a day or two short of 1."""


@dataclass(frozen=True)
class Account:
    """What a panel holds.

    A history counts for as many policies as it stands for, and the rows of a split year count as
    one *policy year*. Rows without exposure or without policies count only among the rows.
    """

    rows: int
    unused_rows: int
    """The rows without exposure or without policies."""
    histories: int
    """The number of distinct identifiers."""
    policies: float
    policy_years: float
    first_year: int
    last_year: int
    returning: dict[int, float]
    """For each year with rows but the first, the share of its policies that had the year before."""
    part_years: float | None
    """The share of the policy years with less than a `FULL_YEAR`; None without exposures."""
    most_claims: int
    """The largest number of claims in a policy year."""
    date_example: tuple[str, int] | None
    """If the years were given as dates, one of them and its year."""


def take_account(records: Records, columns: Columns) -> Account:
    """Count what is in some records, all of which have exposure and policies."""
    starts = records.year_starts
    year = records.year[starts]
    policies = records.policies[starts]
    is_first = np.diff(records.policy[starts], prepend=-1) != 0
    is_returning = ~is_first & (np.diff(year, prepend=0) == year_step(year))

    first_year = int(year.min())
    present = np.bincount(year - first_year, policies)
    returned = np.bincount(year - first_year, policies * is_returning)
    later_years = np.flatnonzero(present)[1:].tolist()

    part_years = None
    if columns.exposure is not None:
        is_part = np.add.reduceat(records.exposure, starts) < FULL_YEAR
        part_years = float(np.average(is_part, weights=policies))
    return Account(
        rows=len(records.panel),
        unused_rows=len(records.panel) - len(records.rows),
        histories=int(is_first.sum()),
        policies=float(policies[is_first].sum()),
        policy_years=float(policies.sum()),
        first_year=first_year,
        last_year=int(year.max()),
        returning={first_year + k: float(returned[k] / present[k]) for k in later_years},
        part_years=part_years,
        most_claims=int(np.add.reduceat(records.claims, starts).max()),
        date_example=_date_example(records, columns),
    )


def _date_example(records: Records, columns: Columns) -> tuple[str, int] | None:
    """Return a cell that had to be interpreted, from the first year or the last."""
    column = records.column("year", columns.year)
    for index in records.year.argmin(), records.year.argmax():
        (cell,) = column.take(records.rows[[index]]).selected_cells()
        if not is_plain_year(cell):
            return label_text(cell).removesuffix(" 00:00:00"), int(records.year[index])
    return None
