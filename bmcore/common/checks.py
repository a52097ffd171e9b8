"""Checks on arguments. Each error names the argument, the value and what is allowed."""

import sys
import warnings
from collections.abc import Callable, Iterable
from difflib import get_close_matches
from types import FrameType
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.intp]

MAX_YEARS = 100_000
"""The longest horizon that any solver follows year by year."""
MAX_RESULT_SIZE = 500_000_000
"""The most numbers in a result: 4 GB."""
SUM_TOLERANCE = 1e-9
"""How far from 1 given probabilities may add up to."""


class ConvergenceError(ValueError):
    """A solver did not reach its tolerance, so it has no answer to give."""


def warn_user(message: str) -> None:
    """Give a warning that points at the caller's own line, however deep the call has gone."""
    frame: FrameType | None = sys._getframe()
    depth = 1
    stacklevel = 1
    # Look for the outermost frame of ours: SciPy's optimisers may stand between two of them.
    while frame is not None:
        depth += 1
        if frame.f_globals.get("__name__", "").startswith("bmcore."):
            stacklevel = depth
        frame = frame.f_back
    warnings.warn(message, stacklevel=stacklevel)


def as_floats(name: str, value: ArrayLike) -> Floats:
    """Return `value` as an array of floats."""
    try:
        if value is None or np.iscomplexobj(value):
            raise TypeError
        return np.asarray(value, dtype=float)
    except OverflowError:  # Python's whole numbers have no bound
        raise ValueError(f"{name} holds a number that is too large to compute with") from None
    except (TypeError, ValueError):
        raise ValueError(
            f"{name} must be a number or an array of numbers, not {value!r:.60}"
        ) from None


def require(name: str, values: Floats, allowed: NDArray[np.bool_], what: str) -> Floats:
    """Return `values` if all are `allowed`; otherwise name the first that is not."""
    if not allowed.all():
        index = tuple(int(i) for i in np.argwhere(~allowed)[0])
        location = f" (at index {', '.join(map(str, index))})" if index else ""
        raise ValueError(f"{name} must be {what}, not {values[index]:g}{location}")
    return values


def non_negative(name: str, value: ArrayLike) -> Floats:
    """Return `value` as an array of finite floats, none below 0."""
    values = as_floats(name, value)
    return require(name, values, np.isfinite(values) & (values >= 0), "finite and at least 0")


def positive(name: str, value: ArrayLike) -> Floats:
    """Return `value` as an array of finite floats above 0."""
    values = as_floats(name, value)
    return require(name, values, np.isfinite(values) & (values > 0), "finite and above 0")


def safe_divide(top: ArrayLike, bottom: ArrayLike, empty: float = 0.0) -> Floats:
    """Return `top / bottom`, and `empty` where the bottom, a weight or a share, is 0."""
    result = np.full(np.broadcast(top, bottom).shape, empty, float)
    return np.divide(top, bottom, out=result, where=np.greater(bottom, 0))


def as_scalar(name: str, values: Floats) -> float:
    """Return the one number in a 0-dimensional array."""
    if values.ndim:
        raise ValueError(f"{name} must be one number, not an array of shape {values.shape}")
    return float(values)


def whole_number(name: str, value: Any, least: int = 0, most: float = np.inf) -> int:
    """Return `value` as an int from `least` to `most`; a float such as 1e6 passes."""
    is_number = isinstance(value, int | float | np.integer | np.floating)
    is_number = is_number and not isinstance(value, bool)  # Python counts True as an int
    if not (is_number and least <= value < np.inf and value % 1 == 0):
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}")
    if value > most:
        raise ValueError(f"{name} must be at most {most:,}, not {int(value):,}")
    return int(value)


def checked_years(name: str, value: Any, least: int = 0) -> int:
    """Return a number of years that a solver can follow."""
    return whole_number(name, value, least, MAX_YEARS)


def require_size(what: str, size: int) -> None:
    """Refuse to start on a result that has too many numbers to hold."""
    if size > MAX_RESULT_SIZE:
        raise ValueError(
            f"{what} would take {size:,} numbers, and the limit is {MAX_RESULT_SIZE:,}; "
            "ask for fewer at a time"
        )


def perpetual_interest(interest: float) -> float:
    """Return an interest rate at which an infinite horizon has a finite cost."""
    rate = as_scalar("interest", as_floats("interest", interest))
    if not 0 < rate < np.inf:
        raise ValueError(f"interest must be above 0 on an infinite horizon, not {rate:g}")
    return rate


def interest_and_years(interest: float, years: int | None) -> tuple[float, int | None]:
    """Return the terms of a present value. Without `years`, the horizon is infinite."""
    if years is None:
        return perpetual_interest(interest), None
    years = checked_years("years", years, least=1)
    return as_scalar("interest", non_negative("interest", interest)), years


def did_you_mean(word: str, options: Iterable[str]) -> str:
    """Return `"; did you mean 'x'?"` for the option nearest to `word`, or nothing."""
    by_lower_case = {option.casefold(): option for option in options}
    nearest = get_close_matches(word.casefold(), by_lower_case, n=1)
    return f"; did you mean {by_lower_case[nearest[0]]!r}?" if nearest else ""


def one_of(name: str, value: str, options: Iterable[str]) -> str:
    """Return `value` if it is among `options`."""
    options = list(options)
    if value not in options:
        allowed = ", ".join(map(repr, options))
        raise ValueError(
            f"{name} must be one of {allowed}, not {value!r}{did_you_mean(str(value), options)}"
        )
    return value


def format_list(
    labels: Iterable[object], most: int = 8, spell: Callable[[object], str] = repr
) -> str:
    """Return labels for a message, by default in quotes, and cut short after `most`."""
    labels = list(labels)
    more = f" and {len(labels) - most} more" if len(labels) > most else ""
    return ", ".join(map(spell, labels[:most])) + more
