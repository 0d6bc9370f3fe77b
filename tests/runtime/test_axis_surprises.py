"""An axis does what the program did not order: it trips, hits a switch, or is moved by hand."""

import pytest

from minilang.simulation.machine import SimulatedMachine
from tests.runtime.test_interpreter import run_on


@pytest.fixture
def machine():
    return SimulatedMachine([1], switches={1: (-1000, 1000)})


def test_one_limit_stop_calls_the_handler_once(machine):
    result = run_on(machine, "FN2 XP01S1 X+5000 H\nT100 T100 R1S1")
    assert (result.status, result.registers) == ("finished", {1: 1})


def test_a_limit_stop_cancels_the_way_back_from_a_backlash_overshoot(machine):
    result = run_on(machine, "FN2 XP01S1 XP25S500 X+900 H\nH")
    assert result.status == "finished"
    assert 1000 <= result.axes["X"].position == result.axes["X"].max < 1400


def test_a_move_of_an_axis_that_is_still_faulty_is_an_emergency_again(machine):
    machine.schedule(0.1, lambda: machine.axes[1].fail("hot"))
    result = run_on(machine, "FN2 T200 PE\nFN3 X+5 PE\nR1S1")
    assert (result.status, result.registers) == ("finished", {1: 1})


@pytest.mark.parametrize(
    ("program", "trips"),
    [("X+10 H XMD T2000 XMA X+5 H", False), ("FN2 X+10 H T2000\nT1000 XC X+5 H", True)],
)
def test_an_axis_that_had_no_torque_moves_on_from_where_it_now_stands(machine, program, trips):
    if trips:
        machine.schedule(1, lambda: machine.axes[1].fail("hot"))
    machine.schedule(1.5, lambda: machine.axes[1].set_position(300))
    assert run_on(machine, program).axes["X"].position == 305


def test_a_small_error_of_a_servo_does_not_add_up(machine):
    machine.schedule(1, lambda: machine.axes[1].set_position(11))
    assert run_on(machine, "X+10 H T2000 X+5 H").axes["X"].position == 15


def test_a_reference_run_counts_if_the_stop_came_too_late_for_it(machine):
    machine.axes[1].stop = lambda *ramp: None
    assert run_on(machine, "XP20S500 X0- T100 XS H").axes["X"].position == 0
