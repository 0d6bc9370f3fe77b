"""Which readings of an axis end a run, and which have a harmless cause."""

from dataclasses import replace

import pytest

from minilang.drivers.contract import Abilities, Feature, NativeState
from minilang.errors import DeviceError
from minilang.runtime.ports import AxisStatus
from tests.drivers.test_axis import HOMING, PROFILE, Puppet

HOMED = AxisStatus(referenced=True)


def standing_at(position, status=HOMED, *, keys=None, **abilities):
    drive = Puppet(Abilities(frozenset(Feature), **abilities), **(keys or {}))
    drive.set_power = drive.reset = lambda *on: None
    drive.now = NativeState(position, False, status)
    drive.axis.survey()
    return drive


@pytest.mark.parametrize(
    ("abilities", "tolerance", "harmless", "too_far"),
    [({"counts_steps": True}, 0, 0, 1), ({}, 0, 1, 2), ({}, 5, 10, 11)],
)
def test_a_standing_axis_may_jitter_but_not_creep(abilities, tolerance, harmless, too_far):
    drive = standing_at(100, keys={"tolerance": tolerance}, **abilities)
    assert not drive.moving_after(1, position=100 + harmless)
    with pytest.raises(DeviceError, match=f"stood at 100 steps and is now at {100 + too_far}"):
        drive.moving_after(1, position=100 + too_far)


def test_a_servo_stands_if_its_set_position_does():
    drive = standing_at(100)
    assert not drive.moving_after(1, position=108, set_position=100)
    with pytest.raises(DeviceError, match="no order"):
        drive.moving_after(1, set_position=108)


@pytest.mark.parametrize(
    "glitch",
    [
        NativeState(9, False, HOMED),
        NativeState(float("nan"), False, HOMED),
        NativeState(100, True, HOMED),
        NativeState(100, False, AxisStatus()),
        NativeState(100, False, replace(HOMED, powered=False)),
        NativeState(100, False, replace(HOMED, fault="hot")),
        NativeState(100, False, replace(HOMED, limit_stop=True)),
    ],
)
def test_one_glitched_reading_is_not_even_passed_on(glitch):
    drive = standing_at(100)
    readings = iter([glitch])
    drive.state = lambda: next(readings, drive.now)
    assert not drive.moving_after(1)
    assert (drive.axis.position_steps(), drive.axis.status()) == (100, HOMED)


def test_an_axis_that_we_switched_off_may_be_turned_by_hand():
    drive = standing_at(100)
    drive.axis.set_power(False)
    drive.moving_after(1, position=500, status=AxisStatus(powered=False))
    assert drive.axis.status().fault is None
    drive.axis.set_power(True)
    assert not drive.moving_after(1, position=520, status=AxisStatus())
    with pytest.raises(DeviceError, match="stood at 520"):
        drive.moving_after(1, position=0)


def test_a_counter_that_falls_to_0_with_the_enable_is_no_drift():
    drive = standing_at(100, AxisStatus())
    with pytest.raises(DeviceError, match="restarted"):
        drive.moving_after(1, position=0, status=AxisStatus(powered=False))


def test_an_enable_that_has_come_back_is_still_reported_once():
    drive = standing_at(100)
    drive.moving_after(1, status=replace(HOMED, powered=False))
    drive.moving_after(1, status=HOMED)
    assert [drive.axis.status().fault for _ in range(2)] == ["its enable was withdrawn", None]


def test_a_reading_may_be_skipped_only_while_it_has_nothing_more_to_tell():
    drive = standing_at(100)
    axis = drive.axis
    assert axis.last_reading is None  # nobody else polls it
    axis._group.is_watched = True
    for status in (replace(HOMED, powered=False), HOMED):
        drive.now = replace(drive.now, status=status)
        drive.clock.advance_to(drive.clock.now_s() + 1)
        axis.poll()
    assert axis.last_reading is None  # the lost enable is still to be reported
    assert axis.status().fault
    assert axis.last_reading == drive.now
    axis.reset()
    assert axis.last_reading is None


def test_no_start_goes_to_an_axis_whose_enable_has_just_gone():
    drive = standing_at(100)
    drive.now = replace(drive.now, status=replace(HOMED, powered=False))
    drive.clock.advance_to(0.05)
    drive.axis.move_to(200, PROFILE)
    assert (drive.sent, drive.axis.status().fault) == ([], "its enable was withdrawn")


def test_a_position_may_lag_behind_a_stop_for_a_moment():
    drive = standing_at(0)
    drive.axis.move_to(9000, PROFILE)
    drive.moving_after(moving=True, position=400)
    drive.axis.stop()
    assert not drive.moving_after(moving=False, position=500)
    assert not drive.moving_after(0.11, position=540)
    with pytest.raises(DeviceError, match="stood at 540"):
        drive.moving_after(1, position=580)


def test_a_limit_switch_may_take_the_reference():
    drive = standing_at(0)
    drive.axis.move_to(9000, PROFILE)
    assert drive.moving_after(moving=True, position=400, status=AxisStatus())
    assert not drive.moving_after(moving=False, status=AxisStatus(limit_stop=True))


def test_an_axis_that_says_that_it_moves_for_ever_runs_out_of_time():
    drive = standing_at(0)
    assert drive.moving_after(1, moving=True) and drive.moving_after(9)
    with pytest.raises(DeviceError, match="says that it moves"):
        drive.moving_after(2)


@pytest.mark.parametrize("target", [3100, 2000])
def test_a_counter_that_is_zeroed_as_the_move_starts(target):
    drive = standing_at(3000)
    drive.axis.move_to(target, PROFILE)
    with pytest.raises(DeviceError, match="set its counter"):
        drive.moving_after(moving=True, position=10)
        drive.moving_after(position=50)


def test_a_positioner_may_choose_its_own_way():
    rotary = standing_at(350, may_detour=True)
    rotary.axis.move_to(10, PROFILE)
    assert rotary.moving_after(moving=True, position=359)
    looping = standing_at(0, keys={"travel": (0, 500)}, may_detour=True)
    looping.axis.move_to(100, PROFILE)
    assert looping.moving_after(moving=True, position=150) and looping.moving_after(position=120)


@pytest.mark.parametrize(
    ("travel", "offset", "most"),
    [((0, 20_000), 0, 22_000), ((-50_000, 50_000), 300, 110_300), ((4000, 5000), 0, 7000)],
)
def test_homing_may_cover_the_travel_a_margin_and_its_offset(travel, offset, most):
    drive = standing_at(500_000, keys={"travel": travel})
    drive.axis.home(replace(HOMING, offset_steps=offset))
    assert drive.moving_after(moving=True, position=500_000 - most)
    with pytest.raises(DeviceError, match="without finding home"):
        drive.moving_after(position=500_000 - most - 1)


def test_a_counter_that_is_set_at_the_switch_is_no_distance():
    drive = standing_at(500_000, keys={"travel": (0, 1000)})
    drive.axis.home(HOMING)
    assert drive.moving_after(moving=True, position=499_500, status=AxisStatus())
    assert drive.moving_after(position=-20) and drive.moving_after(position=-10)
    assert not drive.moving_after(moving=False, position=0, status=HOMED)


def test_homing_that_the_program_stops_leaves_the_axis_unreferenced():
    drive = standing_at(7000)
    drive.axis.home(HOMING)
    drive.moving_after(moving=True, position=4500)
    drive.axis.stop()
    assert not drive.moving_after(moving=False)
    assert not drive.axis.status().referenced


def test_a_fresh_reference_counts_wherever_the_device_puts_home():
    drive = standing_at(7000)
    drive.axis.home(HOMING)
    drive.moving_after(moving=True, status=AxisStatus())
    assert drive.moving_after(moving=False, position=250, status=HOMED)
    assert not drive.moving_after(1.1) and drive.axis.status().referenced


def test_a_stop_from_outside_is_named_at_once():
    drive = standing_at(0)
    drive.axis.move_to(100, PROFILE)
    with pytest.raises(DeviceError, match=r"stopped at 60 steps: the PLC stopped it$"):
        drive.moving_after(moving=False, position=60, stop_cause="the PLC stopped it")
