"""A column of premiums, discounts or loadings, and the premiums that it comes to.

The column is read as a whole, because one cell can settle how another is meant: beside "56,3",
the cell "1.200" is twelve hundred.
"""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from ...common.checks import Floats
from .cells import MAX_UNIT_LENGTH, cell_text, is_nil, parse_number, split_unit
from .layout import Column
from .sheets import Number

_USUAL_MARK = {",": ".", "\t": ".", "|": ".", ";": ","}
_FACTOR = re.compile("[%\u2030x\u00d7]", re.IGNORECASE)
_THREE_DECIMALS = re.compile(r"(BHD|IQD|JOD|KWD|LYD|OMR|TND|[BJKL]\.?D|D\.?T|R\.?O)\.?|\u062f.*")
_MONEY = re.compile(r"[$\xa3\xa5\u20a0-\u20bf]|\b(eur|euros?|usd|gbp|chf)\b", re.IGNORECASE)
_DIGITS = 10  # kept in 100 less a discount, so that 100 - 66.6 is 33.4
_MIN_PERCENTAGE = 5  # a largest loading of 1.5 may be 150%, but one of 15 is 15%


def read_amounts(column: Column, decimal: str | None, paired: bool = False) -> tuple[Floats, str]:
    """Return the numbers, and their unit, which may stand in the header. "85%" is 85.

    "Nil" and a dash are 0. So is a blank, if the column is `paired` with another.
    """
    cells = column.cells
    digits, units = zip(*(_parts(column, i, paired) for i in range(len(cells))), strict=True)
    # In a cell that was stored as a number, the point is beyond doubt.
    marks = ["." if isinstance(cell, Number) else decimal for cell in cells]
    point, comma = (
        np.array([parse_number(text, own or mark) for text, own in zip(digits, marks, strict=True)])
        for mark in ".,"
    )
    for i in np.flatnonzero(~np.isfinite(np.fmin(point, comma))):
        mark = f" with the decimal mark {decimal!r}" if decimal else ""
        fault = "is not finite" if np.isinf(point[i]) else f"is not a number{mark}"
        raise column.error(f"the premium {cells[i]!r:.40} {fault}", i)
    if np.isnan(point).any() and np.isnan(comma).any():
        first, i = sorted([np.isnan(point).argmax(), np.isnan(comma).argmax()])
        cause = f"{cells[i]!r:.40} and {cells[first]!r:.40} use different decimal marks"
        raise column.error(cause, i)
    complete = [values for values in (point, comma) if not np.isnan(values).any()]
    values = complete[0]
    if (values != complete[-1]).any():
        values = _resolve_decimal_mark(column, point, comma, max(units))
    _check_units(column, units, values)
    in_header = re.search("%", column.title) or _MONEY.search(column.title)
    return values, max(units) or (in_header[0] if in_header else "")


def _parts(column: Column, position: int, paired: bool) -> tuple[str, str]:
    if is_nil(column.cells[position]) or (paired and not column.cells[position]):
        return "0", ""
    if not column.cells[position] and column.role != "premium":
        advice = (
            "delete the row if it is a subheading, write 0 for no discount or, beside surcharges, "
            "give both the discount and the loading option"
        )
        raise column.error(f"the premium is missing; {advice}", position)
    cell = column.required(position, "premium")
    parts = split_unit(cell)
    if not parts:
        raise column.error(f"the premium {cell!r:.40} is not a number", position)
    return parts


def _resolve_decimal_mark(column: Column, point: Floats, comma: Floats, unit: str) -> Floats:
    """Choose between decimals and thousands where every mark has three digits after it."""
    doubtful = point != comma
    large = comma > point
    delimiter = column.table.sheet.delimiter
    if (not large.any() or large[doubtful].all()) and not _THREE_DECIMALS.fullmatch(unit):
        mark, decimals, thousands = (".", point, comma) if large.any() else (",", comma, point)
        if unit and not _FACTOR.fullmatch(unit):
            return thousands  # other money has no third decimal
        out_of_scale = (point[~doubtful] > 50 * decimals[doubtful].min()).any()
        if mark == _USUAL_MARK.get(delimiter) and (delimiter == "," or not out_of_scale):
            return decimals
    i = int(doubtful.argmax())
    low, high = sorted([point[i], comma[i]])
    cause = f"the premium {column.cells[i]!r} may be {low:g} or {high:g}"
    raise column.error(f"{cause}; say with the decimal option which mark is the decimal one", i)


def _check_units(column: Column, units: Sequence[str], values: Floats) -> None:
    """Refuse two units in one column, and letters that may be a slip of the hand."""
    first = next((i for i, unit in enumerate(units) if unit), None)
    if first is None:
        return
    unit = units[first]
    cells = column.cells
    sign = unit == "%" or (len(unit) == 1 and unicodedata.category(unit) == "Sc")
    if (
        len(unit) > MAX_UNIT_LENGTH
        or re.search("[<>=~?*/\u2013\u2014]|.%|%.", unit)
        or (not sign and "" in units)
    ):
        raise column.error(f"the premium {cells[first]!r:.40} is not a number", first)
    for i, other in enumerate(units):
        # A bare 1 among percentages may well be 100%.
        if other != unit and (other or (unit == "%" and 0 < values[i] < 10)):
            cause = f"{cells[i]!r:.40} and {cells[first]!r:.40} seem to be in different units"
            raise column.error(cause, i)


def evident_kind(
    column: Column, values: Floats, unit: str, effect: int, reversible: bool
) -> str | None:
    """Tell premiums, on which a claim has an `effect` of 1, from discounts, where it is -1.

    If the order of the rules is `reversible`, so is that effect. None means that nothing tells.
    """
    if reversible and _MIN_PERCENTAGE <= values.max() < 100 and values.min() > 0:
        return None
    if effect > 0 and values.min() > 0:
        return "premium"
    # Without rules, only a 0 under NCD or NCB, the no-claim discount or bonus, shows a discount.
    falls = effect < 0 if effect else column.title.upper() in ("NCD", "NCB") and not values.min()
    return "discount" if falls and unit == "%" and values.max() < 100 else None


def to_premiums(column: Column, values: Floats, unit: str, kind: str, named: bool) -> Floats:
    """Return the premiums; those from discounts or loadings are on a base of 100."""
    if kind == "premium":
        for i, cell in enumerate(column.cells):
            signed = cell_text(cell).startswith("+") and not named
            if values[i] < 0 or signed or is_nil(cell):
                cause = f"a premium is a number of at least 0 without a sign, not {cell!r:.40}"
                raise column.error(f"{cause}; percentages need the discount or loading option", i)
        return values
    if unit not in ("", "%"):
        raise column.error(f"a {kind} must be a percentage, not an amount in {unit!r}")
    has_plus = np.array([cell_text(cell).startswith("+") for cell in column.cells])[values > 0]
    if kind == "discount" and has_plus.any() and not has_plus.all():
        cause = "a + among discounts may mark a surcharge; write a surcharge with a minus sign"
        raise column.error(cause, np.flatnonzero(values > 0)[has_plus.argmax()])
    largest = np.abs(values).max()
    if not unit and 1 < largest < _MIN_PERCENTAGE:
        raise column.error("these may be percentages or fractions; write them with a %")
    percent = values if unit or largest > 1 else 100 * values
    premiums = np.round(100 + percent if kind == "loading" else 100 - percent, _DIGITS)
    if premiums.min() < 0:
        raise column.error(f"this {kind} leaves a premium below 0", int(premiums.argmin()))
    return premiums


def from_both(discount: Column, surcharge: Column, decimal: str | None) -> Floats:
    """Return the premiums from a column of discounts and a column of surcharges."""
    lowered = to_premiums(discount, *read_amounts(discount, decimal, True), "discount", True)
    raised = to_premiums(surcharge, *read_amounts(surcharge, decimal, True), "loading", True)
    for i, cells in enumerate(zip(discount.cells, surcharge.cells, strict=True)):
        if not any(cells):
            raise discount.error("there is no discount or surcharge; write 0 if that is right", i)
        if 100 not in (lowered[i], raised[i]) or lowered[i] > raised[i]:
            cause = "a class needs a discount or a surcharge, not both, and with no minus sign"
            raise discount.error(cause, i)
    return np.where(raised == 100, lowered, raised)
