import minilang
from minilang.semantics.usage import named_axes, nodes_in, written_parameters


def test_instructions_are_listed_once_and_in_the_order_of_the_text():
    steps = [7, 3, 9, 1, 8, 2, 6, 4, 5]
    program = minilang.parse(" ".join(f"X+{step}" for step in steps * 2))
    assert [node.amount.value for node in nodes_in([program])] == steps


def test_an_axis_is_named_by_an_instruction_or_by_a_parameter():
    program = minilang.parse("X+1 R1SYP20 D1ZP20 WP14S100")
    assert named_axes([program]) == [1, 2, 3, 4]
    assert written_parameters([program]) == {(4, 14)}
