"""Fields of a dataclass that are computed when they are first read.

A cached property would not do, since it cannot be an argument of the constructor.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast

_Value = TypeVar("_Value")


def later(function: Callable[..., _Value], *arguments: Any) -> _Value:
    """Return a stand-in for `function(*arguments)`, to be given to a deferred field."""
    return cast(_Value, partial(function, *arguments))  # unlike a closure, it can be pickled


def defer_fields(kind: type, *names: str) -> None:
    """Let some fields of a dataclass take a stand-in from `later`, as well as a value."""
    for name in names:
        setattr(kind, name, _DeferredField(name))


class _DeferredField:
    """A descriptor that puts the result in place of a stand-in."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __get__(self, instance: Any, owner: type | None = None) -> Any:
        if instance is None:  # like any field without a default, it has no value on the class
            raise AttributeError(self._name)
        fields = vars(instance)
        if isinstance(fields[self._name], partial):
            fields[self._name] = fields[self._name]()
        return fields[self._name]

    def __set__(self, instance: Any, value: Any) -> None:
        vars(instance)[self._name] = value
