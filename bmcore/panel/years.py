"""The calendar year of a cell, which may be a whole number or a date, and of a whole column."""

from __future__ import annotations

import re
from datetime import date, timedelta
from typing import Any

import numpy as np

from ..common.checks import Integers
from ..common.columns import Column, Mask
from ..common.labels import label_text
from .identifiers import TOTAL_ADVICE, names_a_total

_WHOLE_NUMBER = re.compile(r"\s*(-?\d{1,4})(?:[.,]0+)?\s*")  # 2021, 2021.0 or 2021,00
_FRACTION = re.compile(r"\d+[.,]\d")  # 2021.5, whereas 2021.05 may be a month
_YEAR_IN_DATE = re.compile(r"(?<!\d)((?:19|20)\d\d)(?!\d)")  # 31/12/2021 or 2021-12-31
_COMPACT_DATE = re.compile(r"((?:19|20)\d\d)[01]\d[0-3]\d(?:[.,]0+)?")  # 20211231
_COMPACT_MONTH = re.compile(r"((?:19|20)\d\d)(?:0[1-9]|1[0-2])(?:[.,]0+)?")  # 202112
_MONTH_THEN_YEAR = re.compile(r"(?:0?[1-9]|1[0-2])(?:19|20)\d\d")  # 122021 or 32021
_DAY_COUNT = re.compile(r"(\d{5})(?:[.,]\d+)?")  # 44561, or 44561.5 at noon
_NAMED_MONTH = re.compile(  # 31-Dec-21 or 31DEC21, perhaps with a time
    r"[0-3]?\d[-/. ]{0,2}[^\W\d_]{3,9}[-/. ]{0,2}(\d\d)(?:[ :]\d\d?[:.]\d\d.*)?"
)
_SHORT_DATE = re.compile(r"\d\d?[-/.]\d\d?([-/.]\d\d?)?( .*)?|\w+[- ]\d\d|\d\d?[- ]\w+")

_EXCEL_EPOCH = date(1899, 12, 30)
_EXCEL_YEARS = range(1980, 2050)
"""SAS, Stata and R count days from 1960 or 1970, so their recent dates fall before these years."""
_FIRST_SHORT_YEAR = 1969
"""A year of two digits in a date is one of the hundred from this, as in POSIX."""
_HALF_CENTURY = 50
_LONGEST_CODED_STEP = 10
"""The most years from one code such as 1819 to the next."""
_MISTYPED = 0.01
"""If a smaller share of the rows lies far from the rest, their years are mistakes, not codes."""


def calendar_year(value: Any) -> int | None:
    """Return the year of a whole number, a date, or a date in text; None if there is none."""
    if hasattr(value, "year"):
        return value.year
    if isinstance(value, np.datetime64):
        value = np.datetime_as_string(value)
    text = label_text(value).strip()
    if match := _WHOLE_NUMBER.fullmatch(text):
        return int(match[1])
    # This comes before the search for a year, which would find one in the time of 44561.2014.
    if match := _DAY_COUNT.fullmatch(text):
        year = (_EXCEL_EPOCH + timedelta(days=int(match[1]))).year
        return year if year in _EXCEL_YEARS else None
    if match := _COMPACT_DATE.fullmatch(text) or _COMPACT_MONTH.fullmatch(text):
        return int(match[1])
    if not isinstance(value, str) or _FRACTION.fullmatch(text):
        return None
    if match := _YEAR_IN_DATE.search(text):
        return int(match[1])
    if match := _NAMED_MONTH.fullmatch(text):
        return _FIRST_SHORT_YEAR + (int(match[1]) - _FIRST_SHORT_YEAR) % 100
    return None


def is_plain_year(value: Any) -> bool:
    """Say whether a cell is the number of its year, and so needs no interpreting."""
    return bool(_WHOLE_NUMBER.fullmatch(label_text(value)))


def read_years(column: Column) -> Integers:
    """Return the year of each row."""
    codes, labels = column.labels(allow_missing=True)
    column.refuse(codes < 0, "a missing value", advice=f"{TOTAL_ADVICE}; otherwise give its year")
    # A cell such as 42021 could be a serial date, but a whole column of them hardly is.
    if all(_MONTH_THEN_YEAR.fullmatch(label_text(label).strip()) for label in labels):
        problem = "a year that seems to follow its month, as in 32021 for March 2021"
        column.refuse(codes >= 0, problem, advice="Write it like 2021, 03/2021 or 202103")
    distinct = np.array([calendar_year(label) for label in labels], dtype=float)  # None is NaN
    years = distinct[codes]
    is_unread = np.isnan(years)
    if is_unread.any():
        first_unread = label_text(labels[codes[is_unread.argmax()]])
        problem = "a year that is neither a whole number nor a date with a year of four digits"
        column.refuse(is_unread, problem, advice=_advice_on_unread(first_unread.strip()))
    return years.astype(np.intp)


def beyond_gap(years: Integers, longest: int) -> Mask:
    """Return the rows that a step of more than `longest` years cuts off from most of the others."""
    offsets = years - years.min()
    counts = np.bincount(offsets)
    present = np.flatnonzero(counts)
    run = np.cumsum(np.diff(present, prepend=0) > longest)
    main_run = present[run == np.bincount(run, counts[present]).argmax()]
    return (offsets < main_run[0]) | (offsets > main_run[-1])


def year_step(years: Integers) -> int:
    """Return the step from one year to the next: 1, or 101 for codes such as 1819 and 1920."""
    offsets = np.flatnonzero(np.bincount(years - years.min()))
    step = int(np.gcd.reduce(offsets))
    return step if step > _HALF_CENTURY else 1


def is_coded(distinct: Integers) -> bool:
    """Say whether sorted years that lie far apart are codes that rise with time.

    Such a code has two digits for the year, and two for the next year or for the month.
    """
    if np.diff(distinct).max(initial=0) <= _HALF_CENTURY:
        return False
    if len(distinct) > 2 and np.ptp(np.diff(distinct)) == 0:  # whatever the code, it is regular
        return True
    year, ending = np.divmod(distinct, 100)
    are_fiscal_years = (ending == (year + 1) % 100).all()
    are_months = ((ending >= 1) & (ending <= 12)).all()
    # After 99 the codes begin again, and their order is wrong. And 11 beside 2012 is no code.
    is_unbroken = np.diff(year).max() <= _LONGEST_CODED_STEP
    return bool((are_fiscal_years or are_months) and is_unbroken)


def refuse_far_years(column: Column, years: Integers) -> None:
    """Refuse years that lie half a century from the rest, as 21 and 2108 do from 2018."""
    if not len(years) or np.ptp(years) <= _HALF_CENTURY:
        return
    is_far = beyond_gap(years, _HALF_CENTURY)
    if not is_far.any():
        return
    # The years 2001 to 2012 look like the months of 2020, and a mistyped 2108 like one of 2021.
    if is_coded(np.unique(years)) and is_far.mean() >= _MISTYPED:
        return
    if years.min() >= 0 and years.max() < 100:  # such as 98, 99, 00 and 01
        problem = "a year of two digits that seems to come after 99"
        column.refuse(years < _HALF_CENTURY, problem, advice="Give the years four digits")
    others = years[~is_far]
    column.refuse(
        is_far,
        f"a year far from the others, which run from {others.min()} to {others.max()}",
        advice="Write every year in full, such as 2021, and correct any that is mistyped or stands "
        "for an unknown year",
    )


def _advice_on_unread(text: str) -> str:
    """Say what a cell without a year is likely to be."""
    if names_a_total(text):
        return TOTAL_ADVICE
    if _DAY_COUNT.fullmatch(text):
        return (
            f"A count of days is read only as a serial date of Excel from {_EXCEL_YEARS[0]} to "
            f"{_EXCEL_YEARS[-1]}; SAS, Stata and R count from other days, so export theirs as dates"
        )
    if _SHORT_DATE.fullmatch(text) and not _FRACTION.fullmatch(text):
        return "This date does not show which part is the year, so give the years four digits"
    return "Write it like 2021, 2021-12-31, 31/12/2021, 31-Dec-21, 20211231 or 202112"
