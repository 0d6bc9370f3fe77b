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


def test_nodes_are_equal_by_class_and_fields():
    one = nodes.Delay(operands.Register(1))
    assert {one, nodes.Delay(operands.Register(1))} == {one}
    assert one not in (nodes.SetTimer(operands.Register(1)), nodes.Delay(operands.Register(2)))
    assert repr(one) == "Delay(milliseconds=Register(number=1, indirect=False))"
