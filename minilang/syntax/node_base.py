"""What instructions and operands share. Both are frozen dataclasses."""

from dataclasses import dataclass
from typing import TypeVar, dataclass_transform

_Node = TypeVar("_Node", bound="Node")


class Node:
    """A part of the syntax tree. Two are equal if their classes and their fields are."""

    def __eq__(self, other: object) -> bool:
        return vars(self) == vars(other) if type(self) is type(other) else NotImplemented

    def __hash__(self) -> int:
        return hash((type(self), *vars(self).values()))

    def __repr__(self) -> str:
        fields = ", ".join(f"{name}={value!r}" for name, value in vars(self).items())
        return f"{type(self).__name__}({fields})"


@dataclass_transform(frozen_default=True)
def frozen_node(cls: type[_Node]) -> type[_Node]:
    """Make a frozen dataclass that inherits the methods of Node.

    To compile them again for each of a hundred classes would lengthen every start.
    """
    return dataclass(frozen=True, eq=False, repr=False)(cls)
