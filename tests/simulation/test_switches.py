"""Limit switches, in a plain simulation and in a dry run of each kind of device."""

import pytest

import minilang

SWITCHES = "switches = [-600, 8400]\n"
FEEDBACK = 'position = "d/P257"\nmoving = "d/M2100"\nfault = "d/M7"\n'
PLC = 'host = "plc.invalid"\nnet_id = "1.2.3.4.1.1"\ntwincat = 3\n'
MACHINES = {
    "mc200": f'driver = "mc200"\nport = "COM9"\n[axes.X]\ndevice = "d"\nid = 0\n{FEEDBACK}',
    "ads": f'driver = "ads"\n{PLC}[axes.X]\ndevice = "d"\nid = 1\n',
    "mcc": 'driver = "mcc"\nport = "COM9"\n[axes.X]\ndevice = "d"\nid = 1\n',
    "sim": 'driver = "sim"\n[axes.X]\ndevice = "d"\n',
}
PASSED = "<program>:{}: axis X runs past its {} limit switch"


@pytest.fixture
def dry_run(tmp_path):
    def run(driver, program, extra=SWITCHES, *, emulate=False):
        path = tmp_path / "machine.toml"
        path.write_text(f"[devices.d]\n{MACHINES[driver]}{extra}")
        return minilang.run(program, machine=path, dry_run=not emulate, emulate=emulate)

    return run


def heads(result):
    return [warning.partition(";")[0] for warning in result.warnings]


@pytest.mark.parametrize("driver", ["mc200", "ads"])
@pytest.mark.parametrize(("move", "side"), [("X-5000", "-"), ("XA20000", "+"), ("XL+", "+")])
def test_a_switch_that_is_wired_to_the_drive_fails_the_move(dry_run, driver, move, side):
    result = dry_run(driver, f"X0- H\n{move} H\nR1S1", SWITCHES + "endless = true\n")
    assert (result.status, result.line, result.registers) == ("error", 2, {})
    assert f"{side} limit switch" in result.message
    assert -200 < result.axes["X"].position < 9200


def test_with_no_switches_in_the_file_a_drive_passes_its_home_switch(dry_run):
    result = dry_run("ads", "X0- H\nXL- T900 XS H", "endless = true\n")
    assert heads(result) == [PASSED.format(2, "-")] and result.axes["X"].position < -1000


def test_a_handler_can_reset_the_drive_and_leave_the_switch(dry_run):
    result = dry_run("ads", "FN2 X0- H X-5000 H PE\nXC XA100 H")
    assert (result.status, result.axes["X"].position, result.warnings) == ("finished", 100, [])


@pytest.mark.parametrize("driver", ["mcc", "sim"])
def test_on_a_controller_p01_decides(dry_run, driver):
    passed = dry_run(driver, "X0- H\nX-5000\nH\nXA9500 H")
    assert passed.status == "finished"
    assert heads(passed) == [PASSED.format(2, "-"), PASSED.format(4, "+")]
    assert "- limit switch" in dry_run(driver, "XP01S1 X0- H X-5000 H").message


@pytest.mark.parametrize("driver", MACHINES)
def test_moves_between_the_switches_draw_nothing(dry_run, driver):
    result = dry_run(driver, "X0- H XA8998 H XA0 H")
    assert (result.status, result.warnings) == ("finished", [])


@pytest.mark.parametrize("program", ["X0- H X-500", "X0+ H G01 X1", "X0- H XP25S-9 XA20 H XA5"])
def test_a_plain_simulation_warns_of_passing_the_home_switch(program):
    [warning] = minilang.run(program).warnings
    assert "runs past" in warning


@pytest.mark.parametrize("program", ["X0- H XA9000 H X-99999 T9 XS", "X0- H X0-", "X-99999"])
def test_a_switch_that_is_not_reached_draws_nothing(program):
    assert minilang.run(program).warnings == []


@pytest.mark.parametrize("limit", ["", "XP24S-9000"])
def test_a_switch_ends_a_free_run_and_the_program_goes_on(limit):
    result = minilang.run(f"X0- H XA5000 H {limit}\nXL- H R1SXP20 X=I- NN4\nR2S1 XA10 H\nH")
    braking_steps = (4000**2 - 400**2) / (2 * 100_000)  # from P14 to P04, on P07
    assert result.registers == {1: pytest.approx(-1 - braking_steps, abs=1), 2: 1}
    assert (result.status, result.axes["X"].position, result.warnings) == ("finished", 10, [])


def test_an_emulated_controller_ends_it_in_the_same_way(dry_run):
    extra = "switches = [-50, 50]\nendless = true\n"
    result = dry_run("mcc", "XL- H R1S1", extra, emulate=True)
    assert (result.status, result.registers) == ("finished", {1: 1})
    assert not any("runs past" in warning for warning in result.warnings)


def test_on_a_linear_axis_that_is_an_emergency_stop():
    assert "ran into its - limit switch" in minilang.run("XP01S1 X0- H\nXL- H").message


@pytest.mark.parametrize("between", ["", "XA500000 H"])
@pytest.mark.parametrize(("first", "second"), ["-+", "+-"])
def test_a_linear_axis_has_two_switches(first, second, between):
    between = between.replace("XA", f"XA{second}")
    result = minilang.run(f"XP01S1 X0{first} H {between}\nX0{second} H X{first}90000 H")
    assert (result.status, result.axes["X"].position) == ("finished", int(f"{first}90000"))


@pytest.mark.parametrize(
    ("program", "cause"),
    [("X0- H\nX0+ H", "with P01 = 0 it has only the other one"), ("YL- H", "no - switch")],
)
def test_a_stall_gives_its_cause(program, cause):
    result = minilang.run(program)
    assert result.status == "stalled" and cause in result.message
