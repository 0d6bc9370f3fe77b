from dataclasses import FrozenInstanceError, fields, is_dataclass

import pytest

from minilang.syntax import nodes, operands

CLASSES = [
    *nodes.Instruction.__subclasses__(),
    *(each for each in vars(operands).values() if is_dataclass(each)),
]


@pytest.mark.parametrize("kind", CLASSES)
def test_a_node_cannot_be_changed(kind):
    """Equal words share one node, so a change would show in later parses."""
    names = [field.name for field in fields(kind)]
    node = kind(*[1] * len(names))
    for name in ["foo", *names]:
        with pytest.raises(FrozenInstanceError):
            setattr(node, name, 2)
        with pytest.raises(FrozenInstanceError):
            delattr(node, name)
