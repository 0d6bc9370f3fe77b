"""A run on an MCC that somebody has tuned, and that may restart or lose its Enable input."""

import pytest

from minilang.drivers.emulation.faults import Fault
from minilang.drivers.mcc.signals import MccAddress
from minilang.machine.host import stopping
from tests.conformance.bench import ONE_OF_EACH, bench_for

MCC = ONE_OF_EACH["mcc"]
TUNED = {4: 20, 8: 2000, 12: 50, 14: 1500, 16: 5}
NEAR_SWITCH = "switches = [-30, 900000]\ntravel = [0, 100000]"


@pytest.fixture
def tuned(tmp_path):
    """Make a bench whose axis X holds these parameters, unsaved."""
    benches = []

    def make(parameters, **keys):
        benches.append(bench_for(MCC, tmp_path / "m.toml", **keys))
        bench = benches[-1].__enter__()
        bench.emulator = bench.servers["dut"].emulator
        for number, value in parameters.items():
            bench.emulator.poke(MccAddress("P", number, 1), value)
        return bench

    yield make
    for each in benches:
        each.__exit__(None, None, None)


def held(bench):
    with bench.emulation.wired():
        numbers = set(range(1, 48)) - {19, 20, 21, 22}
        return {number: bench.emulator.peek(MccAddress("P", number, 1)) for number in numbers}


def orders(bench):
    return [each.telegram[2:-1].decode() for each in bench.telegrams(MCC.is_order)]


def test_a_run_uses_the_controllers_parameters_and_writes_none(tuned):
    bench = tuned(TUNED, axis_keys=NEAR_SWITCH)
    code, result = bench.run("X0- H X+100 H R1SXP14 R2SXP12")
    assert (code, result.registers, result.warnings) == (0, {1: 1500, 2: 50}, [])
    assert orders(bench) == ["X0-", "XA+100"]
    assert bench.emulation.motors[1].physical_steps == -29 + 50 + 100


@pytest.mark.parametrize("ending", ["", "X+90000 R5/R6"], ids=["finished", "aborted"])
def test_the_file_and_then_the_program_override_them_until_the_run_ends(tuned, ending):
    bench = tuned(TUNED, axis_keys="parameters = { P14 = 3000, P15 = 80000, P41 = 9 }")
    before = held(bench)
    code, result = bench.run(f"R1SXP04 R2SXP14 XP01S1 XP15S40000 X+10 H {ending}")
    assert (code, result.registers) == (bool(ending), {1: 20, 2: 3000})
    assert {"XP14S3000", "XP15S40000", "XP41S9", "XP01S1"} < set(orders(bench))
    assert held(bench) == before


def test_cr_goes_back_to_the_controllers_values(tuned):
    bench = tuned({14: 200, 41: 3})
    assert bench.run("XP41S9 CR")[0] == 0
    assert {order for order in orders(bench) if "P" in order} == {"XP41S9", "XP41S3"}


def test_a_home_offset_keeps_its_size_when_the_program_sets_a_unit(tuned):
    bench = tuned({3: 0.005, 12: 0.25}, axis_keys=NEAR_SWITCH)
    code, result = bench.run("XP03S0.005 X0- H R1SXP12")
    assert (code, result.registers, result.warnings) == (0, {1: 0.25}, [])
    assert bench.emulation.motors[1].physical_steps == -29 + 50


def test_the_controllers_limit_and_backlash_act_once(tuned):
    bench = tuned({23: 60, 25: -10, 15: 400000})
    code, result = bench.run("X+500 H X-20 H")
    assert (code, vars(result.axes["X"])) == (0, {"position": 40, "min": 0, "max": 60})
    assert orders(bench) == ["XP25S0", "XA+60", "XA+30", "XA+40", "XP25S-10"]


def test_the_controllers_own_unit_is_not_used_and_the_warning_gives_the_line(tuned):
    bench = tuned({3: 0.005})
    code, result = bench.run("X+10 H")
    assert (code, bench.steps(1)) == (0, 10)
    [warning] = result.warnings
    assert "`parameters = { P03 = 0.005 }` to [axes.X]" in warning
    text = bench.path.read_text(encoding="utf-8")
    bench.path.write_text(text.replace("[axes.X]", "[axes.X]\nparameters = { P03 = 0.005 }"))
    assert (bench.run("X+0.1 H")[1].warnings, bench.steps(1)) == ([], 30)


@pytest.mark.parametrize("factor", [0.00001953, 0.00001003, 360 / 51200, 1 / 3])
def test_a_unit_with_more_decimals_than_are_printed_lands_on_the_step(tuned, factor):
    bench = tuned({3: factor})
    bench.emulator.poke(MccAddress("R", 100), 7)
    with bench.motor() as motor:
        motor.set_position(2_999_980)
    assert (bench.run("XA3000000 H")[0], bench.steps(1)) == (0, 3_000_000)
    assert [bench.emulator.peek(MccAddress("R", number)) for number in (99, 100)] == [0, 7]


def test_a_unit_that_cannot_be_read_exactly_refuses_a_target_that_it_could_spoil(tuned):
    bench = tuned({3: 0.00001953})
    for number in range(1, 101):
        bench.emulator.poke(MccAddress("R", number), 1)
    code, result = bench.run("X+50 H X+29950 H")
    assert (code, bench.steps(1)) == (1, 50)
    assert "could miss its target" in result.message


def test_a_run_that_is_refused_does_not_spoil_the_stored_program(tuned):
    bench = tuned({})
    bench.servers["dut"].emulator.unit.running = stored = object()
    bench.emulator.tick = lambda: None
    code, result = bench.run("A1S X+5")
    assert (code, result.started, orders(bench)) == (3, False, [])
    assert "stored program is running" in result.message
    assert bench.emulator.unit.running is stored


@pytest.mark.parametrize(
    ("parameters", "program", "sign"),
    [
        ({14: 200}, "A1S A1R T50 X+100 H", "XP14 was 200 and is now 4000"),
        ({}, "XP14S900 X+5 H XA0 H A1S A1R T50 X+100 H", "XP14 was 900 and is now 4000"),
        ({}, "A1S T30000", "A1 was 1 and is now 0"),
        ({10: 50}, "A1S A1R T50", "XP10 was 50"),
    ],
)
def test_a_restart_shows_even_with_the_axes_at_0_and_not_homed(tuned, parameters, program, sign):
    bench = tuned(parameters)
    bench.after_output_1(lambda: bench.emulation.restart("dut"))
    code, result = bench.run(f"R1SXP14 {program}")
    assert (code, bench.steps(1)) == (3, 0)
    assert "has restarted" in result.message and sign in result.message


def test_enable_off_warns_and_enable_falling_ends_the_run(tuned):
    bench = tuned({})
    bench.emulator.unit.enabled = False
    code, result = bench.run("X+5 H")
    assert (code, ["Enable input is off" in text for text in result.warnings]) == (0, [True])
    bench.emulator.unit.enabled = True
    bench.after_output_1(lambda: setattr(bench.emulator.unit, "enabled", False))
    code, result = bench.run("X+900000 A1S H")
    assert (code, "Enable input" in result.message, bench.is_moving(1)) == (3, True, False)


def test_a_parameter_that_cannot_be_put_back_is_named_with_its_old_value(tuned):
    bench = tuned(TUNED, timeout_s=0.3)
    bench.servers["dut"].inject(Fault.DROP_REQUEST, matching=lambda t: b"S1500" in t, times=99)
    code, result = bench.run("XP14S3000 X+5 H")
    assert code == 0 and "`minilang send XP14S1500`" in result.warnings[-1]


def test_an_axis_that_did_not_stop_does_not_get_its_higher_speed_back(tuned, monkeypatch):
    monkeypatch.setattr(stopping, "STANDSTILL_TIMEOUT_S", 0.1)
    bench = tuned({}, axis_keys="endless = true")
    bench.emulation.motors[1].stop = lambda *ramp: None
    _, result = bench.run("XP14S500 XL+ R1/R2")
    assert (held(bench)[14], list(result.not_stopped)) == (500, ["X"])
    assert "`minilang send XP14S4000`" in result.warnings[-1]


def test_the_borrowed_register_is_0_again_after_each_telegram(tuned):
    """So no cut-off, not even of the power of the computer, can leave a value in it."""
    bench = tuned({3: 0.00001953})
    bench.emulator.poke(MccAddress("R", 100), 1e-9)  # it prints as 0
    spare = [MccAddress("R", number) for number in range(93, 101)]
    seen = set()
    bench.once(lambda request: seen.add(tuple(map(bench.emulator.peek, spare))), None)
    with bench.motor() as motor:
        motor.set_position(29_980)
    assert (bench.run("XA30000 H")[0], bench.steps(1)) == (0, 30_000)
    assert seen == {(0, 0, 0, 0, 0, 0, 0, 1e-9)}


def test_a_controller_that_takes_one_word_at_a_time_gets_its_register_back(tuned):
    bench = tuned({3: 0.00001953})
    answer = bench.emulator.answer
    bench.emulator.answer = lambda request, client: answer(request.replace(b" ", b"?"), client)
    with bench.motor() as motor:
        motor.set_position(29_980)
    assert (bench.run("XA30000 H")[0], bench.steps(1)) == (0, 30_000)
    bench.path.write_text(bench.path.read_text().replace("timeout = 5", "timeout = 0.3"))
    bench.servers["dut"].inject(Fault.DROP_REPLY, matching=lambda request: b"0R100*" in request)
    assert bench.run("XA30005 H")[0] == 3
    assert bench.emulator.peek(MccAddress("R", 100)) == 0


def test_no_register_is_borrowed_from_a_program_that_starts_after_the_survey(tuned):
    bench = tuned({3: 0.00001953})
    bench.emulator.tick = lambda: None
    unit = bench.emulator.unit
    bench.once(lambda request: b"AR2" in request, lambda: setattr(unit, "running", object()))
    assert bench.run("T2000 X+5")[0] == 3
    assert bench.telegrams(lambda request: b"R100" in request) == []
