"""The library's NC axis against the emulated NC, whose time passes only when a test says so."""

import math
import struct
from contextlib import contextmanager

import pytest

from minilang.drivers.ads import AdsError, Status
from minilang.drivers.ads.nc import NcAxis
from minilang.errors import DeviceError
from tests.drivers.ads.bench import ManualClock, emulated

h = bytes.fromhex
TO_100_AT_10 = {
    2: h("01000000 0000000000005940 0000000000002440"),
    3: h("01000000 00000000 0000000000005940 0000000000002440"),
}
# Where type, target, velocity, and each "default?" with its value stand in an extended start.
EXTENDED_OFFSETS = {2: (0, 4, 12, 20, 24, 32, 36, 44, 48), 3: (0, 8, 16, 24, 32, 40, 48, 56, 64)}
both_layouts = pytest.mark.parametrize("twincat", [2, 3])


@contextmanager
def enabled_axis(twincat=2, **options):
    clock = ManualClock()
    with emulated(twincat, clock=clock, **options) as bench, bench.connect() as plc:
        plc.client.write(500, 0x4301, 1, h("07000000"))

        def after(seconds):
            clock.time_s += seconds
            return plc.axis(1).status()

        yield bench, plc, plc.axis(1), after


def refusal(action, *arguments):
    with pytest.raises(AdsError) as caught:
        action(*arguments)
    return caught.value.code


@both_layouts
def test_the_standard_start_as_literal_bytes(twincat):
    with enabled_axis(twincat) as (bench, _, axis, after):
        axis.move_to(100, 10)
        assert bench.calls(0x20) == [TO_100_AT_10[twincat]]
        assert after(5).position == pytest.approx(50, abs=0.001)
        assert after(6)[1:] == (0, 100, 100)


@both_layouts
def test_the_extended_start_has_its_fields_in_place(twincat):
    with enabled_axis(twincat) as (bench, _, axis, after):
        axis.move_to(-100, 10, 5)
        ((data),) = bench.calls(0x21)
        places = zip("IddIdIdId", EXTENDED_OFFSETS[twincat], strict=True)
        fields = [struct.unpack_from(f"<{kind}", data, at)[0] for kind, at in places]
        assert (fields, len(data)) == ([1, -100, 10, 0, 5, 0, 5, 1, 0], {2: 56, 3: 72}[twincat])
        assert after(2).position == -10  # a * t^2 / 2
        assert after(9.9).moving and not after(0.2).moving


@pytest.mark.parametrize(
    ("twincat", "size", "offsets"),
    [(2, 112, (4, 20, 36, 52, 96, 100)), (3, 256, (8, 24, 40, 56, 104, 108))],
)
def test_the_online_structure_has_its_fields_in_place(twincat, size, offsets):
    with enabled_axis(twincat) as (_, plc, axis, after):
        axis.move_to(100, 10, 5)
        after(1)
        data = plc.client.read(500, 0x4101, 0, size)
        fields = [
            struct.unpack_from(f"<{k}", data, at)[0]
            for k, at in zip("dddIII", offsets, strict=True)
        ]
        ready, has_job, moving_plus, loop_closed = 1, 1 << 8, 1 << 9, 1 << 20
        assert fields == [2.5, 2.5, 5, 1_000_000, ready | has_job | moving_plus | loop_closed, 7]


@both_layouts
def test_a_start_in_the_other_layout_is_refused(twincat):
    with enabled_axis(twincat) as (bench, plc, _, after):
        assert refusal(plc.client.write, 500, 0x4201, 0x20, TO_100_AT_10[5 - twincat]) == 0x705
        with (
            bench.connect(twincat=5 - twincat) as other,
            pytest.raises(DeviceError, match=f"set twincat = {twincat}"),
        ):
            other.axis(1).move_to(100, 10, 5)
        assert after(20).position == 0 and not bench.calls(0x21)


def test_what_the_nc_refuses():
    with enabled_axis() as (_, plc, axis, after):
        assert refusal(plc.axis(2).move_to, 1, 1) == 0x4223
        assert refusal(plc.axis(4).status) == 0x4012
        assert refusal(axis.move_to, 1, 1e7) == 0x4221
        assert refusal(axis.change_velocity, 1) == 0x4227
        assert refusal(plc.client.write, 500, 0x4201, 0x20, struct.pack("<Idd", 9, 1, 1)) == 0x4239
        assert refusal(plc.client.write, 500, 0x4201, 0x1A, struct.pack("<Id", 1, 1)) == 0x704
        plc.client.write(500, 0x4301, 4, h("0000"))  # no feed enable in the - direction
        assert refusal(axis.move_to, -1, 1) == 0x4223
        axis.move_to(1, 1, 50)
        assert refusal(axis.move_to, 2, 1) == 0x4220
        assert refusal(axis.set_position, 0) == 0x4257
        assert refusal(axis.emergency_stop, 49, 1e7) == 0x4226
        assert after(5).position == 1


def test_endless_move_speed_change_and_both_stops():
    with enabled_axis() as (_, _, axis, after):
        axis.run(-1, 10, 10)
        assert after(2).position == -15
        axis.change_velocity(20)
        assert after(2).position == -50
        axis.stop()  # v^2 / 2a = 20
        status = after(5)
        assert (status.position, status.moving, Status.STOPPED in status.flags) == (
            -70,
            False,
            True,
        )
        axis.run(1, 20, 10)
        assert after(2).position == -50
        axis.emergency_stop(100, 1e7)
        assert after(5).position == -48


def test_the_override_scales_and_pauses_a_move():
    with enabled_axis() as (_, _, axis, after):
        axis.set_override(0)
        axis.move_to(100, 10)
        assert (after(5).position, axis.status().moving) == (0, True)
        axis.set_override(50)
        assert after(2).position == pytest.approx(10, abs=0.001)
        axis.set_override(0)
        assert (round(after(9).position), axis.status().moving) == (10, True)
        axis.set_override(100)
        assert (after(10).position, axis.override_percent()) == (100, 100)


def test_losing_the_enable_is_an_error_until_a_reset():
    with enabled_axis() as (_, _, axis, after):
        axis.move_to(100, 10)
        after(1)
        axis.enable(False)
        axis.enable()
        status = after(1)
        assert (status.error, Status.ERROR in status.flags, status.moving) == (0x4260, True, False)
        assert refusal(axis.move_to, 0, 10) == 0x4260
        axis.reset()
        axis.move_to(0, 10)
        assert after(2)[1:] == (0, 0, 0)


def test_soft_limits_refuse_a_target_and_end_an_endless_move():
    with enabled_axis() as (_, _, axis, after):
        axis.set_soft_limits(-math.inf, 30)
        assert axis.setup().soft_limits == (-math.inf, 30)
        assert refusal(axis.move_to, 30.001, 10) == 0x4222
        axis.run(1, 10)
        assert after(60).position == 30


@both_layouts
def test_homing_ends_a_braking_distance_from_the_reference_position(twincat):
    with enabled_axis(twincat) as (_, _, axis, after):
        axis.set_homing(-1, 500, 100, reference_position=7)
        axis.home()
        assert Status.HOMING in axis.status().flags
        status = after(60)
        assert status.flags & (Status.HOMING | Status.REFERENCED) == Status.REFERENCED
        assert status.position == pytest.approx(7 + 100**2 / (2 * 1e5), abs=1e-5)
        axis.set_position(-3)
        assert axis.status().position == -3


@pytest.mark.parametrize(
    ("twincat", "serial", "sums", "round_trips"),
    [(2, False, True, 1), (3, False, True, 1), (3, False, False, 3),
     (2, True, True, 1), (3, True, True, 1), (2, True, False, 3), (3, True, False, 12)],
)  # fmt: skip
def test_round_trips_for_a_poll_of_three_axes(twincat, serial, sums, round_trips):
    with emulated(twincat, serial, no_sum_commands=not sums) as bench, bench.connect() as plc:
        axes = [plc.axis(number) for number in (1, 2, 3)]
        for axis in axes:
            axis.set_position(axis.id * 1.5)
        NcAxis.read_together(axes)
        before = len(bench.requests())
        assert [status.position for status in NcAxis.read_together(axes)] == [1.5, 3, 4.5]
        assert len(bench.requests()) - before == round_trips
