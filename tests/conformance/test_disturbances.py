"""The machine does what no order explains. The run ends at the right place, or in a stop."""

import random
from concurrent.futures import ThreadPoolExecutor

import pytest

from minilang.drivers.ads.nc_layout import NcControl, NcParameter
from tests.conformance.background import RUNS_AT_ONCE, side_by_side
from tests.conformance.bench import ONE_OF_EACH, bench_for, drivers

HOMING = ("mcc", "mc200", "ads-tcp-twincat3")
DWELL = "XA300 H A2S A1S T9000 X+100 H"
# Each gets the bench and the motor of axis X.
DISTURBANCES = {
    "zeroed": lambda bench, motor: motor.set_position(0),
    "restarted": lambda bench, motor: bench.emulation.restart("dut"),
    "moved": lambda bench, motor: motor.is_moving() or motor.push(2000),
    "jogged": lambda bench, motor: motor.is_moving() or motor.push(10**6, speed_hz=2000),
    "stopped": lambda bench, motor: motor.stop(10**9),
    "overrun": lambda bench, motor: setattr(motor, "overrun_steps", 10**6),
    "deaf": lambda bench, motor: setattr(motor, "ignores_starts", True),
}


def assert_aborted(bench, program, code, *words):
    found_code, result = bench.run(program)
    assert (found_code, result.status, result.not_stopped) == (code, "error", {}), result
    assert all(word in result.message for word in words), result.message
    assert not (bench.is_moving(1) or bench.is_moving(2) or 2 in bench.outputs_on())
    return result


@side_by_side(
    only=ONE_OF_EACH,
    variants=[("zeroed", "is now at 0"), ("restarted", "restarted"), ("moved", "is now at 2300")],
)
def test_a_standing_axis_that_changes_its_position_ends_the_run(entry, path, kind, words):
    with bench_for(entry, path, axis_keys="travel = [0, 350000]") as bench:
        motor = bench.emulation.motors[1]
        bench.after_output_1(lambda: DISTURBANCES[kind](bench, motor))
        assert_aborted(bench, DWELL, 3, words)
        assert motor.starts == 1


@drivers()
@pytest.mark.parametrize("rest", ["T20 X+100 H", ""], ids=["a move", "the end"])
def test_a_change_just_before_a_move_or_the_end_is_not_missed(entry, rest, tmp_path):
    with bench_for(entry, tmp_path / "m.toml") as bench:
        motor, output = bench.emulation.motors[1], bench.machine.outputs[1]
        bench.once(lambda request: bench.emulation.peek(output), lambda: motor.set_position(0))
        assert_aborted(bench, f"XA30 H A1S {rest}", 3, "stood at 30")
        assert motor.physical_steps == 30


@drivers(*HOMING)
def test_a_lost_reference_ends_the_run_though_the_position_is_the_same(entry, tmp_path):
    with bench_for(entry, tmp_path / "m.toml") as bench:
        motor = bench.emulation.motors[2]
        motor.stale_reference = True
        bench.after_output_1(lambda: bench.emulation.restart("dut"))
        assert_aborted(bench, "A1S T9000 Y+100 H", 3, "restarted")


@drivers("ads-tcp-twincat3")
@pytest.mark.parametrize("move", ["", "X+50 H", "X+900000 X>5"])
def test_no_handler_takes_a_restart_for_a_withdrawn_enable(entry, move, tmp_path):
    with bench_for(entry, tmp_path / "m.toml") as bench:
        bench.after_output_1(lambda: bench.emulation.restart("dut"))
        assert_aborted(bench, f"FN2 {move} A1S T9000 PE\nXMA XA7 H", 3, "restarted")


@drivers("mcc", "ads-tcp-twincat3")
@pytest.mark.parametrize("handled", [False, True])
def test_a_withdrawn_enable_goes_to_the_handler_or_ends_the_run(entry, handled, tmp_path):
    with bench_for(entry, tmp_path / "m.toml") as bench:
        emulator = bench.servers["dut"].emulator
        if entry.name == "mcc":
            bench.after_output_1(lambda: bench.emulation.motors[1].set_power(False))
        else:
            bench.after_output_1(lambda: emulator.router.axes[1].write_control(NcControl(0)))
        program = "A1S T9000 X+100 H PE\nXMA X+7 H"
        if handled:
            assert (bench.run(f"FN2 {program}")[0], bench.steps(1)) == (0, 7)
        else:
            assert_aborted(bench, program, 1, "axis X", "enable was withdrawn")


@drivers()
def test_an_axis_is_stopped_as_it_leaves_its_travel(entry, tmp_path):
    with bench_for(entry, tmp_path / "m.toml", axis_keys="travel = [0, 150]") as bench:
        bench.emulation.motors[1].overrun_steps = 10**6
        assert_aborted(bench, "A2S XA100 H", 3, "left its travel of 0 to 150")
        assert 150 < bench.steps(1) < 20000


@drivers()
def test_an_axis_outside_its_travel_may_come_back(entry, tmp_path):
    with bench_for(entry, tmp_path / "m.toml", axis_keys="travel = [0, 150]") as bench:
        with bench.motor() as motor:
            motor.push(250)
        assert (bench.run("XA100 H")[0], bench.steps(1)) == (0, 100)


@side_by_side(only=HOMING, variants=[("stopped", "stopped at"), ("deaf", "did not start")])
def test_a_stale_reference_does_not_pass_for_homing(entry, path, kind, words):
    with bench_for(entry, path, timeout_s=1) as bench:
        with bench.motor(2) as motor:
            motor.set_position(7000)
            motor.stale_reference = True
        is_due = {"stopped": lambda request: motor.position_steps() < 6990, "deaf": bool}[kind]
        bench.once(is_due, lambda: DISTURBANCES[kind](bench, motor))
        # An NC's flag is cleared before homing, so one that stays set is an error by itself.
        assert_aborted(bench, "Y0- H A1S", 3, "axis" if "ads" in entry.name else words)
        assert bench.outputs_on() == []


@drivers(*HOMING)
def test_homing_ends_after_the_travel_and_its_margin(entry, tmp_path):
    keys = "travel = [0, 100]\nswitches = [-10000000, 10000000]"
    with bench_for(entry, tmp_path / "m.toml", axis_keys=keys) as bench:
        fast = {"mc200": "", "mcc": "XP08S8000 XP09S400000"}.get(entry.name, "XP08S8000")
        assert_aborted(bench, f"{fast} X0- H A1S", 3, "travel of 100 and a margin of 2000")
        assert -40000 < bench.steps(1) < -2100


@drivers("mcc", "ads-tcp-twincat3")
def test_with_no_travel_homing_is_bounded_by_soft_limits_or_switches(entry, tmp_path):
    with bench_for(entry, tmp_path / "m.toml", axis_keys="switches = [-999999, 999999]") as bench:
        near = "switches = [-40, 60]" if entry.name == "mcc" else ""
        bench.path.write_text(bench.path.read_text().replace("switches = [-999999, 999999]", near))
        if not near:
            axis = bench.servers["dut"].emulator.router.axes[1]
            axis.parameters.update({NcParameter.SOFT_MIN_ON: 1, NcParameter.SOFT_MAX_ON: 1})
            axis.parameters[NcParameter.SOFT_MAX] = bench.machine.axes[1].units(100)
        fast = "XP08S8000 XP09S400000" if near else "XP08S8000"
        result = assert_aborted(bench, f"{fast} X0- H", 3, "range of 100 and a margin of 2000")
        assert not any("nothing ends the homing" in text for text in result.warnings)


@drivers()
def test_one_glitched_reading_ends_nothing(entry, tmp_path):
    def glitch_reply(count):
        with bench_for(entry, tmp_path / f"{count}.toml", axis_keys="travel = [0, 500]") as bench:
            motor, replies = bench.emulation.motors[1], iter(range(10**6))

            def shift(steps):
                motor.set_position(motor.position_steps() + steps)

            glitched = bench.once(
                lambda request: 1 in bench.outputs_on() and next(replies) == count,
                lambda: shift(9000),
                undo=lambda: shift(-9000),
            )
            code, result = bench.run("A1S T250 R1SXP20 T20")
            assert (code, result.registers, result.axes["X"].max) == (0, {}, 0), result
            return bool(glitched)

    with ThreadPoolExecutor(4) as pool:
        assert any(list(pool.map(glitch_reply, range(4))))


def disturbed_run(entry, seed, folder):
    """Disturb a run at one of its telegrams. Tell whether it finished all the same."""
    rng = random.Random(f"{entry.name} {seed}")
    kind = list(DISTURBANCES)[seed % len(DISTURBANCES)]
    start, first, second = rng.randint(300, 2000), rng.randint(20, 90), rng.randint(20, 90)
    program = f"A2S A1S XA{start + first} Y+40 H T{rng.randint(10, 120)} X+{second} H T20 A1R"
    keys = {"axis_keys": "travel = [-100, 5000]", "timeout_s": 1}
    with bench_for(entry, folder / f"{entry.name}-{seed}.toml", **keys) as bench:
        with bench.motor() as motor:
            motor.push(start)
            motor.stale_reference = rng.random() < 0.5
        at, replies = rng.randrange(40), iter(range(10**6))
        bench.once(  # while the program runs: after its last look, nobody could know
            lambda request: 1 in bench.outputs_on() and next(replies) == at,
            lambda: DISTURBANCES[kind](bench, motor),
        )
        code, result = bench.run(program)
        case = (entry.name, seed, kind, at, result)
        if code == 0:
            assert motor.physical_steps == start + first + second, case
        else:
            assert result.status == "error" and "bug" not in result.message, case
            assert not (bench.is_moving(1) or bench.is_moving(2)), case
            assert 2 not in bench.outputs_on(), case
        return code == 0


def test_a_run_that_is_disturbed_at_any_moment_ends_right_or_stopped(tmp_path):
    cases = [(entry, seed) for entry in ONE_OF_EACH.values() for seed in range(len(DISTURBANCES))]
    with ThreadPoolExecutor(RUNS_AT_ONCE) as pool:
        finished = list(pool.map(lambda case: disturbed_run(*case, tmp_path), cases))
    assert not all(finished)
