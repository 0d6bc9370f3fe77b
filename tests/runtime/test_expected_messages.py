"""A scenario's `expect.message` holds a part of an error's text, so released texts must stay."""

import pytest

import minilang


@pytest.mark.parametrize(
    ("program", "released"),
    [
        ("XP04S0 X+10vE1S", "axis X cannot creep: P04 is 0 Hz"),
        ("XMD X+10", "the power stage of axis X is off; turn it on with XMA"),
        ("G01 X1 X2", "this DIN block names axis X twice; use two lines"),
        ("S1 X+1 X+2", "axis X already has a move that waits for S0"),
        ("U1", " deep; does a subroutine call itself, or leave by a jump in place of UE?"),
        ("E1S", "which nothing will bring about"),
    ],
)
def test_a_released_message_is_still_part_of_the_message(program, released):
    assert released in minilang.run(program).message
