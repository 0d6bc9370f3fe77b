"""DeviceAxis against a drive whose state the test dictates, on a clock that the test winds."""

from dataclasses import replace

import pytest

from minilang.drivers.axis import DeviceAxis
from minilang.drivers.axis_group import StateCache
from minilang.drivers.axis_rules import AxisRules
from minilang.drivers.contract import Abilities, Feature, NativeAxis, NativeState
from minilang.drivers.link_errors import NoReplyError
from minilang.drivers.settings import AxisSettings, ValueRange
from minilang.errors import DeviceError, ProgramError
from minilang.runtime.ports import AxisStatus, Homing, Profile
from minilang.simulation.clock import VirtualClock

PROFILE = Profile(400, 4000, 8000)
HOMING = Homing(-1, PROFILE, 400, 0)


class Puppet(NativeAxis):
    def __init__(self, abilities=None, **keys):
        self.now, self.sent, self.polls, self.reply = NativeState(0, False), [], 0, None
        self.clock = VirtualClock()
        rules = AxisRules("X", AxisSettings(**keys), abilities or Abilities(frozenset(Feature)))
        cache = StateCache(self.clock, lambda drive: {drive: drive.state()})
        self.axis = DeviceAxis(self, rules, self.clock, cache)

    def state(self):
        self.polls += 1
        return self.now

    def move_to(self, *arguments):
        self.sent.append(arguments)
        if self.reply:
            raise self.reply

    home = run = stop = move_to

    def moving_after(self, seconds=0.02, **state):
        self.now = replace(self.now, **state)
        self.clock.advance_to(self.clock.now_s() + seconds)
        return self.axis.is_moving()


def test_a_status_from_before_the_move_does_not_end_it():
    drive = Puppet()
    drive.axis.move_to(100, PROFILE)
    assert drive.moving_after() and drive.moving_after()
    assert drive.moving_after(moving=True, position=40)
    assert not drive.moving_after(moving=False, position=100)


def test_a_move_may_fit_between_two_polls():
    drive = Puppet()
    drive.axis.move_to(1, PROFILE)
    assert not drive.moving_after(position=1)


def test_a_tolerance_does_not_hide_a_short_move_that_has_yet_to_start():
    drive = Puppet(tolerance=5)
    drive.axis.move_to(3, PROFILE)
    assert drive.moving_after()
    assert drive.moving_after(moving=True)
    assert not drive.moving_after(moving=False, position=7)


def test_a_servo_is_judged_by_its_set_position():
    drive = Puppet()
    drive.axis.move_to(100, PROFILE)
    assert not drive.moving_after(position=97, set_position=100)
    assert drive.axis.position_steps() == 97


@pytest.mark.parametrize(("settles", "moving"), [(False, True), (True, False)])
def test_settling_follows_the_move_unless_the_device_does_it(settles, moving):
    drive = Puppet(Abilities(settles=settles))
    drive.axis.move_to(5, replace(PROFILE, settle_s=0.5))
    assert drive.moving_after(3, position=5) is moving
    assert drive.moving_after(0.49) is moving
    assert not drive.moving_after(0.02)


def test_a_lost_acknowledgement_is_settled_by_the_state_before_the_program_goes_on(monkeypatch):
    drive = Puppet(Abilities(prompt_status=True))
    drive.reply = NoReplyError("silence")

    def arrive_at_100(seconds):
        drive.now = NativeState(100, False)
        drive.clock.advance_to(drive.clock.now_s() + seconds)

    monkeypatch.setattr(drive.axis.native, "pause", arrive_at_100)
    drive.axis.move_to(100, PROFILE)
    assert not drive.axis.may_be_moving
    with pytest.raises(DeviceError, match="axis X did not start: silence"):
        drive.axis.move_to(200, PROFILE)
    assert [target for target, _ in drive.sent] == [100, 200]


def test_stopping_short_is_an_error_unless_it_was_asked_for():
    for asked in (True, False):
        drive = Puppet()
        drive.axis.move_to(100, PROFILE)
        assert drive.moving_after(moving=True)
        if asked:
            drive.axis.stop()
        assert drive.moving_after(moving=False, position=60) is not asked
    with pytest.raises(DeviceError, match="stopped at 60 steps, not at its target of 100 steps"):
        drive.moving_after(2)


def test_an_axis_that_gets_nowhere_runs_out_of_time():
    drive = Puppet()
    drive.axis.move_to(100, PROFILE)
    assert drive.moving_after(9, moving=True, position=10) and drive.moving_after(9)
    with pytest.raises(DeviceError, match="stayed at 10 steps"):
        drive.moving_after(2)


def test_flags_of_the_move_before_do_not_count_for_this_one():
    drive = Puppet()
    drive.now = NativeState(7, False, AxisStatus(referenced=True, limit_stop=True))
    drive.axis.home(HOMING)
    assert drive.moving_after()
    assert drive.axis.status() == AxisStatus()
    assert drive.moving_after(moving=True, status=AxisStatus())
    assert not drive.moving_after(moving=False, position=0, status=AxisStatus(referenced=True))
    assert drive.axis.status().referenced


def test_a_fault_ends_the_move_at_once():
    drive = Puppet()
    drive.axis.move_to(100, PROFILE)
    assert not drive.moving_after(status=AxisStatus(fault="hot"))


def test_one_look_at_an_axis_costs_one_poll():
    drive = Puppet()
    drive.axis.is_moving(), drive.axis.position_steps(), drive.axis.status()
    assert drive.polls == 1


def test_rounding_to_whole_units_does_not_add_up():
    drive = Puppet(Abilities(positions=ValueRange(whole=True)), step=0.3)
    for steps in range(1, 1001):
        drive.axis.move_to(steps, PROFILE)
        assert not drive.moving_after(position=drive.sent[-1][0])
    assert [target for target, _ in drive.sent[:5]] == [0, 1, 1, 1, 2]
    assert drive.sent[-1][0] == 300


def test_speeds_are_in_device_units():
    drive = Puppet(step=0.001)
    drive.axis.move_to(1234, PROFILE)
    [(target, speeds)] = drive.sent
    assert (target, speeds.start, speeds.run, speeds.acceleration) == (1.234, 0.4, 4, 8)


def test_a_line_too_gentle_for_the_device_still_takes_the_same_time():
    drive = Puppet(Abilities(frozenset(Feature), accelerations=ValueRange(4000, 500_000)))
    drive.axis.move_to(-1000, Profile(0, 500, 1000, interpolated=True))
    [(_, speeds)] = drive.sent
    assert speeds.acceleration == 4000
    assert 1000 / speeds.run + speeds.run / 4000 == pytest.approx(1000 / 500 + 500 / 1000)
    assert speeds.run < 500


@pytest.mark.parametrize(
    ("abilities", "request_"),
    [
        (Abilities(positions=ValueRange(-99, 99)), lambda axis: axis.move_to(100, PROFILE)),
        (Abilities(speeds=ValueRange(1, 3999)), lambda axis: axis.move_to(1, PROFILE)),
        (Abilities(accelerations=ValueRange(8001)), lambda axis: axis.move_to(1, PROFILE)),
        (Abilities(), lambda axis: axis.move_to(1, replace(PROFILE, interpolated=True))),
        (Abilities(), lambda axis: axis.run(1, PROFILE)),
        (Abilities(), lambda axis: axis.change_speed(5)),
        (Abilities(frozenset({Feature.HOME_PLUS})), lambda axis: axis.home(HOMING)),
        (Abilities(), lambda axis: axis.set_power(True)),
        (Abilities(), lambda axis: axis.reset()),
        (Abilities(), lambda axis: axis.write_parameter(41, 5)),
    ],
)
def test_what_the_device_cannot_do_is_refused_before_anything_is_sent(abilities, request_):
    drive = Puppet(abilities)
    with pytest.raises(ProgramError, match="axis X"):
        request_(drive.axis)
    assert drive.sent == []


@pytest.mark.parametrize("seen_moving", [False, True])
def test_a_stepper_that_rests_on_the_way_is_reported_at_once(seen_moving):
    drive = Puppet(Abilities(counts_steps=True))
    drive.axis.move_to(100, PROFILE)
    assert drive.moving_after(moving=seen_moving, position=10)
    assert drive.moving_after(0.15, moving=False, position=20)  # its status may only lag
    assert drive.moving_after(0.15, position=30)
    with pytest.raises(DeviceError, match="stopped at 30 steps, not at its target"):
        drive.moving_after(0.15)
