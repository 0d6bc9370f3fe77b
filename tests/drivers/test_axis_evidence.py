"""What DeviceAxis takes as evidence that a move has begun or ended, and what it sends on."""

import math
from dataclasses import replace
from itertools import count

import pytest

from minilang.drivers.contract import Abilities, Feature
from minilang.drivers.link_errors import NoReplyError
from minilang.drivers.settings import ValueRange
from minilang.errors import DeviceError, ProgramError
from minilang.runtime.ports import AxisStatus, Homing
from tests.drivers.test_axis import HOMING, PROFILE, Puppet

AT_LIMIT = AxisStatus(limit_stop=True)


class FullPuppet(Puppet):
    change_speed = set_power = Puppet.move_to


def under_way(start=lambda axis: axis.move_to(100, PROFILE), seen_at=10, **keys):
    drive = FullPuppet(**keys)
    start(drive.axis)
    assert drive.moving_after(moving=True, position=seen_at)
    return drive


# The start of a move


def test_a_state_from_before_a_command_is_not_used_after_it():
    drive = FullPuppet()
    assert drive.axis.status().powered
    drive.now = replace(drive.now, status=AxisStatus(powered=False))
    drive.axis.set_power(False)
    assert not drive.axis.status().powered


def test_an_axis_that_something_else_moves_is_watched_closely_and_gets_no_start():
    drive = FullPuppet()
    assert drive.moving_after(moving=True)
    for start in (
        lambda: drive.axis.move_to(5, PROFILE),
        lambda: drive.axis.run(1, PROFILE),
        lambda: drive.axis.home(HOMING),
    ):
        with pytest.raises(DeviceError, match="this run did not start it"):
            start()
    assert drive.sent == []
    assert not drive.moving_after(0.02, moving=False)


@pytest.mark.parametrize(("error", "moving"), [(ProgramError, False), (DeviceError, True)])
def test_only_a_start_that_was_never_sent_is_known_to_move_nothing(error, moving):
    drive = FullPuppet()
    drive.reply = error("refused")
    with pytest.raises(error):
        drive.axis.move_to(100, PROFILE)
    assert drive.moving_after() is moving
    assert not drive.moving_after(2)


def test_a_tolerance_does_not_confirm_a_start_that_was_not_acknowledged():
    drive = FullPuppet(tolerance=5)
    drive.reply = NoReplyError("silence")
    drive.state = lambda: replace(drive.now)
    drive.clock.now_s = count(step=0.1).__next__  # time passes while the start is awaited
    with pytest.raises(DeviceError, match="did not start: silence"):
        drive.axis.move_to(3, PROFILE)


def test_a_stop_right_after_a_start_does_not_trust_a_state_from_before_both():
    drive = FullPuppet()
    drive.axis.move_to(100, PROFILE)
    drive.axis.stop()
    assert drive.moving_after()
    assert drive.moving_after(moving=True)
    assert not drive.moving_after(moving=False, position=3)


# Its end


@pytest.mark.parametrize(("tolerance", "position"), [(0, 99), (0, 101), (5, 94), (5, 106)])
def test_a_miss_on_either_side_of_the_target_is_an_error(tolerance, position):
    drive = under_way(tolerance=tolerance)
    assert drive.moving_after(moving=False, position=position)
    with pytest.raises(DeviceError, match=f"stopped at {position} steps, not at its target"):
        drive.moving_after(2)


@pytest.mark.parametrize(
    ("start", "message"),
    [
        (lambda axis: axis.home(HOMING), "without finding home"),
        (lambda axis: axis.run(1, PROFILE), "stopped by itself"),
    ],
)
def test_a_move_with_no_target_may_not_just_stop(start, message):
    drive = under_way(start)
    assert drive.moving_after(moving=False)
    with pytest.raises(DeviceError, match=message):
        drive.moving_after(2)


def test_each_pause_in_a_reference_run_gets_the_whole_patience():
    drive = under_way(lambda axis: axis.home(HOMING))
    for position in (20, 30, 40):
        assert drive.moving_after(moving=False) and drive.moving_after(0.8)
        assert drive.moving_after(moving=True, position=position)


def test_a_reference_run_may_fit_between_two_polls():
    drive = FullPuppet()
    drive.axis.home(HOMING)
    assert not drive.moving_after(status=AxisStatus(referenced=True))


def test_a_limit_switch_ends_a_move_that_was_never_seen_to_run():
    drive = FullPuppet()
    drive.axis.move_to(100, PROFILE)
    assert not drive.moving_after(position=2, status=AT_LIMIT)
    assert drive.axis.status().limit_stop


def test_a_second_limit_stop_in_a_row_shows_while_the_axis_still_brakes():
    drive = FullPuppet()
    drive.now = replace(drive.now, status=AT_LIMIT)
    drive.axis.move_to(100, PROFILE)
    assert drive.moving_after(moving=True, status=AxisStatus())
    assert drive.moving_after(status=AT_LIMIT)
    assert drive.axis.status().limit_stop


@pytest.mark.parametrize("on", [False, True])
def test_only_switching_the_power_off_excuses_a_short_move(on):
    drive = under_way()
    drive.axis.set_power(on)
    assert drive.moving_after(moving=False) is on


@pytest.mark.parametrize("position", [math.nan, math.inf])
def test_a_position_that_is_no_number_is_a_device_error(position):
    with pytest.raises(DeviceError, match="as its position"):
        under_way().moving_after(position=position)


# Progress


def test_jitter_of_less_than_a_step_is_no_progress():
    drive = under_way()
    assert drive.moving_after(6, position=10.3)
    with pytest.raises(DeviceError, match="stayed at 10 steps"):
        drive.moving_after(6, position=9.8)


def test_a_long_move_backwards_is_progress():
    drive = under_way(lambda axis: axis.move_to(-100, PROFILE), seen_at=-10)
    assert all(drive.moving_after(6, position=position) for position in (-20, -30, -40))


def test_a_run_that_was_slowed_down_gets_time_for_its_next_step():
    drive = under_way(lambda axis: axis.run(1, PROFILE), stall_timeout=0.1)
    drive.axis.change_speed(1)
    assert drive.moving_after(1)


# What is sent


def test_a_change_of_speed_does_not_follow_a_stop():
    drive = under_way(lambda axis: axis.run(1, PROFILE))
    drive.axis.stop()
    drive.sent.clear()
    drive.axis.change_speed(900)
    assert drive.sent == []


def test_every_ramp_speed_and_offset_is_in_device_units():
    drive = FullPuppet(step=0.001)
    search = replace(PROFILE, switch_ramp_hz_per_s=50_000)
    drive.axis.home(Homing(-1, search, leave_hz=300, offset_steps=20))
    drive.axis.stop(100_000)
    [(homing,), (deceleration,)] = drive.sent
    assert (homing.leave_speed, homing.offset) == (0.3, 0.02)
    assert (homing.search.switch_deceleration, deceleration) == (50, 100)


@pytest.mark.parametrize(
    ("abilities", "request_"),
    [
        (Abilities(positions=ValueRange(-999, 999)), lambda axis: axis.move_to(100, PROFILE)),
        (Abilities(speeds=ValueRange(1, 39_999)), lambda axis: axis.move_to(1, PROFILE)),
        (Abilities(accelerations=ValueRange(1, 79_999)), lambda axis: axis.move_to(1, PROFILE)),
        (
            Abilities(frozenset({Feature.HOME_MINUS})),
            lambda axis: axis.home(replace(HOMING, to_index=True)),
        ),
        (Abilities(), lambda axis: axis.write_parameter(14, 5)),
    ],
)
def test_limits_of_the_device_hold_in_its_own_units(abilities, request_):
    drive = FullPuppet(abilities, step=10)
    with pytest.raises(ProgramError, match="axis X"):
        request_(drive.axis)
    assert drive.sent == []
