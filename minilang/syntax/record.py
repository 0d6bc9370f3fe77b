"""Frozen dataclasses that are quick to define.

`@dataclass(frozen=True)` compiles six methods for each class, which for a hundred kinds of node
is a tenth of a cold start. A record compiles its `__init__`, and shares the other five.
"""

from collections.abc import Callable
from dataclasses import FrozenInstanceError, dataclass, field, fields
from operator import attrgetter
from typing import Any, NoReturn, TypeVar, dataclass_transform

T = TypeVar("T")


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
def record(cls: type[T]) -> type[T]:
    made: Any = dataclass(eq=False, repr=False)(cls)
    key: Callable[[object], object] = attrgetter(
        "__class__", *(part.name for part in fields(made) if part.compare)
    )
    made.__eq__ = lambda self, other: type(other) is cls and key(self) == key(other)
    made.__hash__ = lambda self: hash(key(self))
    made.__repr__, made.__setattr__, made.__delattr__ = _repr, _set_once, _refuse
    return cls


def _repr(self: Any) -> str:
    parts = (f"{part.name}={getattr(self, part.name)!r}" for part in fields(self) if part.repr)
    return f"{type(self).__name__}({', '.join(parts)})"


def _set_once(self: object, name: str, value: object) -> None:
    if name in self.__dict__:
        _refuse(self, name)
    self.__dict__[name] = value


def _refuse(self: object, name: str) -> NoReturn:
    raise FrozenInstanceError(f"cannot change {name}")
