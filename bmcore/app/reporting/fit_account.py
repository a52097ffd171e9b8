"""The account of the records, with which a fit begins, in words and as plain values."""

from __future__ import annotations

from dataclasses import asdict
from itertools import groupby
from typing import Any

from ...panel.account import FULL_YEAR, Account
from ...panel.fitted_scale import FittedScale

_MAX_SHARES = 10
"""The most shares of returning policies that are listed. Of more, the range is given."""


def paragraphs(fit: FittedScale) -> list[str]:
    """Return the account as one paragraph; a fit that an earlier release pickled has none."""
    account = fit._account
    if account is None:
        return []
    sentences = [_size(account)]
    if account.date_example:
        cell, year = account.date_example
        sentences.append(f"A date such as {cell!r:.40} counts as {year}.")
    sentences += [
        _returning(account),
        _part_years(account),
        f"The largest claim count in a policy year is {account.most_claims:,}.",
    ]
    return [" ".join(sentences)]


def content(fit: FittedScale) -> dict[str, Any] | None:
    """Return the account for JSON."""
    account = fit._account
    if account is None:
        return None
    values = asdict(account)
    del values["date_example"]
    values["returning"] = [
        {"year": year, "share": share} for year, share in account.returning.items()
    ]
    return values


def _size(account: Account) -> str:
    rows = f"{account.rows:,} rows"
    if account.unused_rows:
        rows += f", and left out {account.unused_rows:,} with no exposure or no policies"
    policies = _counted(account.policies, "policy", "policies")
    if account.policies != account.histories:
        policies += f" in {_counted(account.histories, 'history', 'histories')}"
    years = _counted(account.policy_years, "policy year", "policy years")
    return (
        f"Read {rows}. They hold {policies}, with {years} from {account.first_year} to "
        f"{account.last_year}."
    )


def _returning(account: Account) -> str:
    shares = account.returning
    runs = []
    for percent, run in groupby(shares, key=lambda year: _percent(shares[year])):
        first, *others = run
        years = f"from {first} to {others[-1]}" if others else f"in {first}"
        runs.append(f"{percent} {years}")
    if len(runs) > _MAX_SHARES:
        lowest = min(shares, key=shares.__getitem__)
        highest = _percent(max(shares.values()))
        listed = f"between {_percent(shares[lowest])}, in {lowest}, and {highest}"
    elif len(runs) > 1:
        listed = f"{', '.join(runs[:-1])} and {runs[-1]}"
    else:
        listed = runs[0]
    return f"The share of a year's policies that were there the year before is {listed}."


def _part_years(account: Account) -> str:
    if account.part_years is None:
        return "Every row counts as a full year."
    return (
        f"Part years, with an exposure below {FULL_YEAR}, are {_percent(account.part_years)} of "
        "the policy years."
    )


def _counted(count: float, one: str, several: str) -> str:
    number = f"{count:,.2f}".rstrip("0").removesuffix(".")  # weights need not be whole
    return f"{number} {one if count == 1 else several}"


def _percent(share: float) -> str:
    """Round a share, but keep 0% for none and 100% for all."""
    if 0 < share <= 0.005:
        return "under 1%"
    if 0.995 <= share < 1:
        return "over 99%"
    return f"{share:.0%}"
