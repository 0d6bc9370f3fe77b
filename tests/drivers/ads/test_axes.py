"""Axes as a real NC has them: cams, jerk, types, encoders, and others who touch them."""

import itertools
import math
import struct
import time

import pytest

import minilang
from minilang.drivers.ads import AdsError, Status
from minilang.drivers.ads.nc_layout import NcParameter
from tests.drivers.ads.bench import FAST, ManualClock, emulated, failure, machine_file

QUICK_HOMING = "parameters = { P08 = 40000, P10 = 20000, P15 = 400000, P07 = 400000 }"
AXIS_Y = f'[axes.Y]\ndevice = "plc"\nid = 2\nstep = 0.001\n{FAST}'
EXTENDED_START = struct.Struct("<IddIdIdId")


def orders(bench):
    return bench.requests(command=3) + bench.requests(9, 0xF081)


# Homing


@pytest.mark.parametrize(("side", "options"), [("-", {"no_plc": True}), ("+", {"no_cam": True})])
def test_homing_with_no_cam_stops_within_the_travel_and_its_margin(side, options, tmp_path):
    # The NC's time passes with each request, so a busy computer does not lengthen the way.
    clock = ManualClock()
    with emulated(clock=clock, **options) as bench:
        bench.on_request(lambda *_: setattr(clock, "time_s", clock.time_s + 0.004))
        axis = f"travel = [0, 20000]\n{QUICK_HOMING}"
        code, text = failure(bench, f"XP08S40000 X0{side} H", tmp_path, axis)
        motor = bench.router.axes[1].motor
        assert code == 3 and "gets its homing cam from the PLC" in text
        assert not motor.is_moving() and motor.starts == 1
        travel_mm, margin_mm, braking_mm, reaction_mm = 20, 2, 40**2 / (2 * 400), 40 * 0.004 * 6
        assert travel_mm < abs(motor.position) <= travel_mm + margin_mm + braking_mm + reaction_mm


@pytest.mark.parametrize(
    ("program", "keys", "warns"),
    [("X0- H", "", True), ("X+5 H", "", False), ("X0- H", 'enable = "external"', False)],
)
def test_the_cam_is_warned_of_if_no_plc_enables_an_axis_that_homes(program, keys, warns, tmp_path):
    path = machine_file(tmp_path, f"{keys}\n{QUICK_HOMING}", host="127.0.0.1:1")
    result = minilang.run(program, machine=path, emulate=True)
    assert any("homing cam from the PLC" in text for text in result.warnings) == warns


def test_homing_starts_from_the_ncs_values_and_puts_back_what_it_changed(tmp_path):
    with emulated() as bench:
        axis, while_homing = bench.router.axes[1], []
        axis.parameters |= {NcParameter.SYNC_VELOCITY: 7, NcParameter.REFERENCE_POSITION: -0.25}
        before = dict(axis.parameters)
        home = struct.pack("<II", 0x4201, 0x10)
        bench.on_request(
            lambda sent, _: sent[38:46] == home and while_homing.append(dict(axis.parameters))
        )
        assert bench.run("XP08S20000 X0- H", tmp_path).status == "finished"
        assert while_homing[0] == before | {NcParameter.CAM_VELOCITY: 20}
        assert axis.parameters == before


def test_a_later_job_does_not_take_our_homing_values_for_the_ncs_own(tmp_path):
    with emulated() as bench:
        axis = bench.router.axes[1]
        before = dict(axis.parameters)
        with minilang.connect(bench.machine(tmp_path, QUICK_HOMING)) as machine:
            for program in ("XP12S100 X0- H", "CR", "X0-^I H"):  # an index takes no offset
                assert machine.start(program).wait().status == "finished"
        assert axis.parameters == before


@pytest.mark.parametrize(("held_mm", "offset", "starts"), [(0, 100, False), (-2.5, 0, True)])
def test_a_later_jobs_homing_is_checked_with_the_offset_of_now(held_mm, offset, starts, tmp_path):
    with emulated() as bench:
        parameters = bench.router.axes[1].parameters
        parameters[NcParameter.CAM_SEARCH_NEGATIVE] = 1
        parameters[NcParameter.REFERENCE_POSITION] = held_mm
        with minilang.connect(bench.machine(tmp_path, QUICK_HOMING)) as machine:
            machine.send(f"XP12S{offset}")
            assert machine.start("X0-^I H").wait().started == starts


def test_the_ncs_reference_position_holds_in_any_user_unit(tmp_path):
    with emulated() as bench:
        axis = bench.router.axes[1]
        axis.parameters |= {NcParameter.REFERENCE_POSITION: -0.25, NcParameter.SOFT_MAX_ON: 1}
        axis.parameters[NcParameter.SOFT_MAX] = 9
        assert bench.run("X0- H", tmp_path, "parameters = { P03 = 0.001 }").status == "finished"


def test_an_override_that_the_run_raised_is_lowered_again(tmp_path):
    with emulated() as bench:
        bench.router.axes[1].override = 100_000
        bench.run("X+5 H", tmp_path)
        assert bench.router.axes[1].override == 100_000


@pytest.mark.parametrize(
    ("options", "program", "message"),
    [
        ({"absolute": [1]}, "X+5 H X0- H", "absolute encoder"),
        ({"absolute": [1]}, "X+5 H X0+^I H", "absolute encoder"),
        ({"stepper": [1]}, "X+5 H XP15S8000 X+5 H", "stepper axis"),
        ({"stepper": [1]}, "X+5 H\nG01 X20 Y10", "stepper axis"),
        ({}, "X+5 H XP12S100 X0-^I H", "between cam and index"),
    ],
)
def test_what_an_axis_lacks_refuses_the_run_in_words(options, program, message, tmp_path):
    with emulated(**options) as bench:
        code, text = failure(bench, program, tmp_path, "", AXIS_Y)
        assert code == 1 and message in text and "0x703" not in text
        assert not orders(bench)


@pytest.mark.parametrize("twincat", [2, 3])
def test_a_stepper_axis_moves_homes_and_stops_with_what_it_has(twincat, tmp_path):
    with emulated(twincat, stepper=[1]) as bench:
        program = "X0- H XL+ X>20 XSN H XA50 H"
        assert bench.run(program, tmp_path, "endless = true").axes["X"].position == 50
        assert not bench.calls(0x21) and not bench.calls(0x04) and bench.calls(0x02)


def test_an_axis_with_an_absolute_encoder_moves_with_no_reference_run(tmp_path):
    with emulated(absolute=[1]) as bench:
        result = bench.run("XA50 H", tmp_path, "travel = [0, 100]")
        assert (result.axes["X"].position, result.warnings) == (50, [])


def test_the_library_says_what_an_axis_lacks():
    with emulated(stepper=[1], absolute=[1]) as bench, bench.connect() as plc:
        with pytest.raises(AdsError, match="only a servo axis"):
            plc.axis(1).move_to(1, 1, 5)
        with pytest.raises(AdsError, match="only an incremental encoder"):
            plc.axis(1).set_homing(-1, 1, 1, 0)


# Jerk


@pytest.mark.parametrize("jerk", [0, -1, math.nan, math.inf])
def test_an_axis_that_tells_no_usable_jerk_draws_lines_and_is_stopped(jerk, tmp_path):
    with emulated() as bench:
        bench.router.ports[500].cells[0x4001, 0x103] = struct.pack("<d", jerk)
        program = "G01 X200 Y20\nXP07S400000 X+9000000 XSN H"
        assert bench.run(program, tmp_path, FAST, AXIS_Y).status == "finished"
        assert bench.calls(0x02) and not bench.router.axes[1].motor.is_moving()


@pytest.mark.parametrize(
    ("line", "y_step", "y_jerk", "jerks"),
    [
        ("X200 Y20", 0.001, 2e6, (2e6, 2e5)),
        ("X-20 Y200", 0.001, 2e6, (2e5, 2e6)),
        ("X200 Y20", 0.001, 1e4, (1e5, 1e4)),  # the short axis sets the pace
        ("X200 Y20", 0.004, 2e6, (2e6, 8e5)),
    ],
)
def test_a_line_shares_out_the_jerk_as_it_does_the_way(line, y_step, y_jerk, jerks, tmp_path):
    with emulated(jerk=2e6) as bench:
        bench.router.axes[2].parameters[NcParameter.JERK] = y_jerk
        bench.router.axes[3].parameters[NcParameter.JERK] = 1
        rest = f'{AXIS_Y.replace("0.001", str(y_step))}\n[axes.Z]\ndevice = "plc"\nid = 3'
        bench.run(f"G01 {line}\nX+5 H", tmp_path, FAST, rest)
        (x_line, x_alone), (y_line,) = (
            map(EXTENDED_START.unpack, bench.calls(0x21, n)) for n in (1, 2)
        )
        assert (x_line[7], y_line[7], x_alone[7]) == (0, 0, 1)
        assert (x_line[8], y_line[8]) == pytest.approx(jerks)


@pytest.mark.parametrize(("y_jerk", "is_straight"), [(225, True), (None, False)])
def test_the_emulated_path_is_straight_only_with_a_shared_jerk(y_jerk, is_straight):
    clock = ManualClock()
    with emulated(clock=clock, jerk=2250) as bench, bench.connect() as plc:
        x, y, off_line = plc.axis(1), plc.axis(2), 0
        for axis in (x, y):
            plc.client.write(500, 0x4300 + axis.id, 1, struct.pack("<I", 7))
        x.move_to(20, 40, 400)
        y.move_to(2, 4, 40, y_jerk)
        while x.status().moving or y.status().moving:
            clock.time_s += 0.02
            off_line = max(off_line, abs(y.status().position - x.status().position / 10))
        assert off_line < 1e-5 if is_straight else off_line > 0.2


@pytest.mark.parametrize(
    ("acceleration", "ramp_s"), [(100, 40 / 100 + 100 / 2250), (400, 2 * math.sqrt(40 / 2250))]
)
def test_the_emulator_follows_a_jerk_limited_profile(acceleration, ramp_s):
    clock = ManualClock()
    with emulated(clock=clock, jerk=2250) as bench, bench.connect() as plc:

        def at(time_s):
            clock.time_s = time_s
            return plc.axis(1).status()

        plc.client.write(500, 0x4301, 1, struct.pack("<I", 7))
        plc.axis(1).move_to(40, 40, acceleration)
        assert at(0.04).position == pytest.approx(2250 * 0.04**3 / 6, rel=0.01)
        assert at(0.7).position == pytest.approx(40 * (0.7 - ramp_s / 2), rel=1e-4)
        assert at(1 + ramp_s - 0.001).moving
        assert (at(1 + ramp_s + 0.001).moving, at(9).position) == (False, 40)


# What the status word shows


def show_invalid_data(axis, polls, position=None):
    """Raise bit 30 for some looks at the moving axis."""
    snapshot, looks = axis.snapshot, []

    def with_invalid_data():
        now = snapshot()
        if not (now.position and len(looks) < polls):
            return now
        looks.append(now)
        return now._replace(flags=now.flags | Status.IO_INVALID, position=position or now.position)

    axis.snapshot = with_invalid_data
    return looks


def test_one_poll_with_invalid_fieldbus_data_is_no_fault(tmp_path):
    with emulated() as bench:
        looks = show_invalid_data(bench.router.axes[1], 1, position=2.9)
        axis = bench.run("X+2000 H", tmp_path, FAST).axes["X"]
        assert (axis.position, axis.max) == (2000, 2000)
        assert looks and not bench.calls(0x04) and not bench.calls(0x02)


def test_invalid_fieldbus_data_that_last_are_a_fault(tmp_path):
    with emulated() as bench:
        show_invalid_data(bench.router.axes[1], math.inf)
        code, text = failure(bench, "X+200 H", tmp_path)
        assert code == 1 and "no valid data from the fieldbus" in text


def test_the_ncs_own_fieldbus_error_is_a_fault(tmp_path):
    with emulated() as bench:
        axis = bench.router.axes[1]
        bench.on_request(lambda *_: axis.motor.is_moving() and axis.trip(0x4655))
        assert "0x4655" in failure(bench, "X+900000 H", tmp_path)[1]


@pytest.mark.parametrize("program", ["X+900000 H", "XL+ H", "X0- H", "X+900000 XS H X+900000 H"])
def test_a_stop_from_outside_is_named(program, tmp_path):
    with emulated(no_cam=True) as bench:
        axis, starts = bench.router.axes[1], 1 + program.count("XS")
        looks = itertools.count()

        def stop_at_the_fifth_look(*_):
            if axis.motor.starts == starts and next(looks) == 5:
                axis.stop()

        bench.on_request(stop_at_the_fifth_look)
        code, text = failure(bench, program, tmp_path, f"{FAST}\nendless = true")
        assert code == 3 and "an HMI or another client stopped it" in text
        assert "tolerance" not in text


def test_the_flag_of_our_own_stop_is_not_taken_for_a_stop_from_outside(tmp_path):
    with emulated() as bench:
        bench.router.axes[1].status_lag_s = 0.05
        assert bench.run("X+900000 X>5 XS H XA7 H", tmp_path, FAST).axes["X"].position == 7


@pytest.mark.parametrize(
    ("program", "position"),
    [
        ("X+2 H", 0),
        ("X-4 H T200", 0),
        ("X+2 H X+2 H X+2 H", 6),
        ("X+4 H XP14S400 X+20 H", 24),
    ],
)
def test_a_move_that_the_encoder_cannot_resolve_is_done_at_once(program, position, tmp_path):
    with emulated(increment=0.005) as bench:
        result = bench.run(program, tmp_path, FAST)
        assert (result.status, result.axes["X"].position) == ("finished", position)


def test_a_longer_move_that_the_nc_ignores_still_did_not_start(tmp_path):
    with emulated(increment=0.005) as bench:
        bench.router.axes[1].motor.ignores_starts = True
        code, text = failure(bench, "X+6 H", tmp_path, timeout=1)
        assert code == 3 and "did not start" in text


def test_a_stop_from_outside_before_the_first_look_needs_no_timeout(tmp_path, monkeypatch):
    monkeypatch.setattr("minilang.drivers.ads.axis.STATUS_LAG_S", 1000)
    with emulated() as bench:
        axis = bench.router.axes[1]

        def stop_before_any_look(*_):
            if axis.motor.starts == 2 and axis.motor.is_moving():
                time.sleep(0.05)
                axis.stop()
                while axis.motor.is_moving():
                    time.sleep(0.01)

        bench.on_request(stop_before_any_look)
        code, text = failure(bench, "X+900000 XS H X+900000 H", tmp_path, FAST)
        assert code == 3 and "an HMI or another client stopped it" in text
