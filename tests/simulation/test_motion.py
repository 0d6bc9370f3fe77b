"""Simulated motion against the closed-form trapezoid."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

import minilang
from minilang.runtime.controller import Controller
from minilang.runtime.interpreter import Interpreter
from minilang.runtime.ports import Homing, Profile
from minilang.simulation.axis import SimulatedAxis
from minilang.simulation.clock import VirtualClock
from minilang.simulation.machine import SimulatedMachine
from minilang.simulation.runner import advance


def move_time_s(steps, start_hz, run_hz, ramp):
    start_hz = min(start_hz, run_hz)
    ramps_steps = (run_hz**2 - start_hz**2) / ramp
    if steps >= ramps_steps:
        return 2 * (run_hz - start_hz) / ramp + (steps - ramps_steps) / run_hz
    return 2 * (math.sqrt(start_hz**2 + ramp * steps) - start_hz) / ramp


steps = st.integers(1, 200_000)
profiles = st.tuples(st.integers(0, 2000), st.integers(100, 40_000), st.integers(4000, 500_000))


@given(steps, profiles, st.sampled_from("+-"))
def test_move_times(distance, profile, sign):
    result = minilang.run("XP04S{} XP14S{} XP15S{} X{}{} H".format(*profile, sign, distance))
    assert result.axes["X"].position == int(f"{sign}{distance}")
    assert result.time == pytest.approx(0.004 + move_time_s(distance, *profile) + 0.02, abs=2e-6)


@given(steps, steps, profiles, profiles)
def test_g01_stays_on_its_line_and_within_each_axis_limits(x, y, x_profile, y_profile):
    setup = "XP04S{} XP14S{} XP15S{} YP04S{} YP14S{} YP15S{}".format(*x_profile, *y_profile)
    machine = SimulatedMachine([1, 2])
    program = minilang.parse(f"{setup}\nG01 X{x} Y{-y}")
    interpreter = Interpreter(program, Controller(machine.ports), {}.get)
    slowest_s = max(move_time_s(x, *x_profile), move_time_s(y, *y_profile))
    while not interpreter.finished:
        advance(machine, interpreter, machine.clock.now_s() + slowest_s / 9 + 0.001)
        here_x, here_y = (axis.position_steps() for axis in machine.axes.values())
        assert abs(here_x / x + here_y / y) <= 1 / x + 1 / y
        assert machine.axes[1].speed_hz() <= x_profile[1] + 1e-6
        assert -machine.axes[2].speed_hz() <= y_profile[1] + 1e-6
    assert (here_x, here_y) == (x, -y)


def test_speed_changes_on_the_fly():
    result = minilang.run("XP14S2000 XL+\nX>5000 XP14S1000\nX>10000 XS XP14S2000")
    up_s, down_s = 1600 / 4000, 1000 / 4000  # covering 480 and 375 steps
    expected_s = up_s + (5000 - 480) / 2000 + down_s + (5000 - 375) / 1000 + 600 / 4000 + 0.02
    assert result.time == pytest.approx(expected_s, abs=0.005)
    assert result.axes["X"].position == pytest.approx(10000 + (1000**2 - 400**2) / 8000, abs=3)


@pytest.mark.parametrize(
    ("text", "extents"),
    [
        ("XP25S50 X+1000", (1000, 0, 1050)),
        ("XP25S50 X-1000", (-1000, -1000, 0)),
        ("XP25S-50 X-1000", (-1000, -1050, 0)),
        ("XP25S50 XP23S1020 X+1000", (1000, 0, 1020)),
        # The switch is 1000 steps away, and braking takes as long as speeding up did.
        ("X0-", (0, -2000, 0)),
        ("X0+ H X-5", (-5, -5, 2000)),
    ],
)
def test_extents(text, extents):
    axis = minilang.run(text).axes["X"]
    assert (axis.position, axis.min, axis.max) == extents


def test_homing_time():
    search_s, leave_s = move_time_s(2000, 400, 4000, 4000), 1001 / 400
    offset_s = move_time_s(300, 400, 4000, 4000)
    expected_s = 0.002 + search_s + leave_s + offset_s + 3 * 0.02
    assert minilang.run("XP12S300 X0- H").time == pytest.approx(expected_s, abs=1e-5)


@pytest.mark.parametrize(
    ("offset", "to_switch", "to_index", "home"),
    [
        (0, True, False, -999),
        (100, True, False, -899),
        (0, False, True, -800),
        (0, True, True, -800),
    ],
)
def test_where_home_is(offset, to_switch, to_index, home):
    clock, profile = VirtualClock(), Profile(400, 4000, 4000)
    axis = SimulatedAxis(clock, switches=(-1000, 5000))
    axis.home(Homing(-1, profile, 400, offset, to_switch, to_index))
    clock.advance_to(100)
    assert (axis.position_steps(), axis.status().referenced) == (0, True)
    for position, on_switch in [(5000 - home - 1, False), (5000 - home, True)]:
        axis.move_to(position, profile)
        clock.advance_to(clock.now_s() + 100)
        assert axis.status().on_plus_switch is on_switch


def test_homing_that_is_stopped_zeroes_nothing():
    assert minilang.run("X0- T498 XS H").axes["X"].position == -1400


def test_a_rotary_axis_runs_past_its_switch():
    assert minilang.run("X0- H X-500").axes["X"].position == -500


@pytest.mark.parametrize(
    ("text", "line", "phrase"),
    [
        ("H\nE3S", 2, "input 3"),
        ("XL+\nH", 2, "axis X"),
        ("X0- H\nX0+ H", 2, "axis X"),
        ("XL+ X<-5", 1, "pass -5"),
        ("M00", 1, "input 2"),
        ("R1ST", 1, "enter R1"),
    ],
)
def test_a_wait_that_nothing_can_end_stalls(text, line, phrase):
    result = minilang.run(text, inputs=[(1, 1, 2)])
    assert (result.status, result.line) == ("stalled", line)
    assert phrase in result.message


@pytest.mark.parametrize("text", ["N-0", "T99000", "X+99999 H", "E1S", "T" + "9" * 308])
def test_the_time_limit(text):
    result = minilang.run(text, max_time=2.5, inputs=[(1, 1, 3)])
    assert (result.status, result.time) == ("time-limit", 2.5)
