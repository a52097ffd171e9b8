"""What a user may say about a table, and the refusal that asks for it."""

import shlex
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from ...common.checks import one_of, whole_number
from ...systems.builders import checked_up

Name = str | int
"""A column: its header, or its number from 1."""

PLAIN_LAYOUT = """This layout is always read:
    class,premium,after_0,after_1
    A,80,A,B
    B,100,A,B
The last after_ column is for that many claims or more. You may add after_2, after_3, ..."""


@dataclass(frozen=True)
class Options:
    """The options of `load_system` that concern the table, which are explained there."""

    label: Name | None = None
    premium: Name | None = None
    discount: Name | None = None
    loading: Name | None = None
    after: Sequence[Name] | None = None
    up: int | str | None = None
    down: int | None = None
    decimal: str | None = None

    def __post_init__(self) -> None:
        if self.premium is not None and len(self.amounts) > 1:
            raise ValueError(f"give only one of premium and {list(self.amounts)[1]}")
        if self.after is not None and not (isinstance(self.after, list | tuple) and self.after):
            raise ValueError(
                f"after must be a list of columns, for 0, 1, ... claims, not {self.after!r:.60}"
            )
        if self.up is not None:
            checked_up(self.up)
        if self.down is not None:
            whole_number("down", self.down, 1)
        if self.decimal is not None:
            one_of("decimal", self.decimal, ".,")

    @property
    def amounts(self) -> dict[str, Name]:
        """The columns of premiums, discounts or loadings that were named, under their kinds."""
        named = {"premium": self.premium, "discount": self.discount, "loading": self.loading}
        return {kind: name for kind, name in named.items() if name is not None}


class Refusal(ValueError):
    """A table that was not read: the `cause`, its `place`, and any options that are a `remedy`."""

    def __init__(self, cause: str, *place: str, **remedy: Any) -> None:
        self.cause = cause
        self.place = place
        self.remedy = remedy
        keywords = ", ".join(f"{name}={value!r}" for name, value in remedy.items())
        super().__init__(self.ending_in(keywords))

    def ending_in(self, options: str) -> str:
        """Return the message, with the options spelt as given."""
        return f"{', '.join(self.place)}: {self.cause} {options}".removeprefix(": ").rstrip()


class LayoutRefusal(Refusal):
    """A refusal whose one line is followed by the plain layout."""

    def __str__(self) -> str:
        return f"{super().__str__()}\n{PLAIN_LAYOUT}"


@contextmanager
def naming_file(source: str) -> Iterator[None]:
    """Put the name of a file in front of any refusal, and refuse a file that cannot be read."""
    try:
        yield
    except Refusal as refusal:
        raise type(refusal)(refusal.cause, source, *refusal.place, **refusal.remedy) from None
    except OSError as error:
        raise Refusal(f"it cannot be read: {error.strerror}", source) from None


def as_flags(options: Mapping[str, Any]) -> str:
    """Return options as they are written in a shell."""
    return " ".join(f"--{name} {shlex.quote(str(value))}" for name, value in options.items())
