"""Where a simulated move ends: a stop cancels what was planned, and the nearest limit wins."""

import pytest

import minilang

# 0.1 s up from 400 Hz at 4000 Hz/s is 60 steps, and braking takes as many.
STOPPED_AFTER_100_MS = pytest.approx(120, abs=5)


@pytest.fixture
def dry_run(tmp_path):
    def run(program, axis_keys="travel = [-1000, 2000]", **arguments):
        path = tmp_path / "machine.toml"
        text = f'[devices.desk]\ndriver = "sim"\n[axes.X]\ndevice = "desk"\n{axis_keys}\n'
        path.write_text(text, encoding="utf-8")
        return minilang.run(program, machine=path, dry_run=True, **arguments)

    return run


def final_x(result):
    assert result.status == "finished", result.message
    return result.axes["X"].position


@pytest.mark.parametrize("sign", ["+", "-"])
def test_a_stop_cancels_the_way_back_from_a_backlash_overshoot(sign):
    result = minilang.run(f"XP25S{sign}50 X{sign}10000 T100 XS H")
    assert final_x(result) * int(f"{sign}1") == STOPPED_AFTER_100_MS


@pytest.mark.parametrize(
    "program",
    [
        "XP25S50 X+10000 T100 XSN H",
        "XP25S50 X+10000 T100 XMD T100 XMA H",
        "XP25S50 X+10000vE1S H",
        "XP25S50 X+10000vvE1S H",
        "FN3 XP25S50 X+10000 YP01S1 Y+100 H\nPE\nH",
    ],
)
def test_so_does_whatever_else_ends_a_move_early(dry_run, program):
    keys = '[axes.Y]\ndevice = "desk"\nswitches = [-60, 60]\n[inputs]\n1 = "desk/E1"'
    result = dry_run(program, keys, inputs=[(1, 1, 0.1)])
    assert 30 < final_x(result) == result.axes["X"].max < 200


@pytest.mark.parametrize("stop", ["XS", "XMD XMA"])
def test_a_relative_move_after_a_stop_starts_where_the_axis_stands(stop):
    result = minilang.run(f"X+7 H X+10000 T100 {stop} H R1SXP20 X+10 H")
    assert 50 < result.registers[1] < 200
    assert final_x(result) == result.registers[1] + 10


def test_a_stop_cancels_a_move_that_waits_for_s0():
    result = minilang.run("S1 X+500 Y+30 XS S0 H")
    assert (final_x(result), result.axes["Y"].position) == (0, 30)


@pytest.mark.parametrize(
    ("program", "end"),
    [
        ("XP23S100 XL+", 100),
        ("XP23S5000 XL+", 2000),
        ("XP24S-100 XL-", -100),
        ("XP24S-5000 XL-", -1000),
        ("XP24S-100 XL+", 2000),
        ("XP23S100 XL-", -1000),
        ("XP03S0.5 XP23S100 XL+", 100),
        ("XP20S70 XP23S100 XL+", 100),
        ("XP23S100 X+5000", 100),
        ("XP24S-100 X-5000", -100),
        ("XP23S100 X+101", 100),
        # Beyond a limit, a move outwards goes nowhere, and one inwards is free.
        ("X+300 H XP23S100 XL+", 300),
        ("X-300 H XP24S-100 XL-", -300),
        ("X+300 H XP23S100 X+10", 300),
        ("X-300 H XP24S-100 X-10", -300),
        ("X+300 H XP23S100 X-10", 290),
        ("XA2000", 2000),
        ("XA-1000", -1000),
    ],
)
def test_the_narrower_of_the_software_limit_and_the_travel_wins(dry_run, program, end):
    assert final_x(dry_run(f"{program} H")) == end


def test_a_backlash_overshoot_stays_within_the_software_limit():
    result = minilang.run("XP23S100 XP25S50 X+80 H")
    assert (final_x(result), result.axes["X"].max) == (80, 100)


@pytest.mark.parametrize(
    "program", ["XAR1", "XAR2", "XP23S5000 XAR1", "XP25SR3 XA1990", "XP25SR4 XA-990"]
)
def test_a_target_or_overshoot_outside_the_travel_moves_nothing(dry_run, program):
    result = dry_run(f"{program} H", registers={1: 2001, 2: -1001, 3: 11, 4: -11})
    assert result.status == "error" and "outside its travel" in result.message
    assert result.axes["X"].min == result.axes["X"].max == 0


def test_a_free_run_that_has_an_end_is_still_stopped_when_the_program_ends(dry_run):
    assert final_x(dry_run("XL+ T100")) == STOPPED_AFTER_100_MS


@pytest.mark.parametrize(("program", "end"), [("X+0 H", 0), ("G01 X100", 100), ("X-100 H", -100)])
def test_backlash_is_only_taken_up_by_a_positioning_move_in_its_direction(program, end):
    axis = minilang.run(f"XP25S50\n{program}").axes["X"]
    assert (axis.min, axis.max) == (min(0, end), max(0, end))


def test_a_reference_run_that_is_stopped_does_not_reset_the_position():
    assert 500 - final_x(minilang.run("XP20S500 X0- T100 XS H")) == STOPPED_AFTER_100_MS


@pytest.mark.parametrize("move", ["X+5", "XL+", "X0-", "G01 X5"])
def test_no_kind_of_move_starts_with_the_power_stage_off(move):
    result = minilang.run(f"XMD\n{move}")
    assert result.status == "error" and "turn it on with XMA" in result.message


@pytest.mark.parametrize(("units", "turn"), [("XP03S0.001", 1.05), ("XP03S0.5", 26)])
def test_backlash_is_in_steps(units, turn):
    for setup in (f"{units} XP25S50", f"XP25S50 {units}"):
        axis = minilang.run(f"{setup} X+1 H").axes["X"]
        assert (axis.position, axis.max) == (1, turn)


def test_the_way_back_from_an_overshoot_watches_the_stop_input():
    # At 400 Hz, it turns at 800 after 2 s, and is half the way back half a second later.
    axis = minilang.run("XP16S0 XP25S400 X+400vE1S H", inputs=[(1, 1, 2.502)]).axes["X"]
    assert (axis.position, axis.max) == (pytest.approx(600, abs=1), 800)


@pytest.mark.parametrize(
    ("program", "position"),
    [
        ("S1 X+500 XP23S100 S0", 100),
        ("S1 X-500 XP24S-100 S0", -100),
        ("XP23S100 S1 X+500 XP23S0 S0", 500),
        ("S1 XL+ XP23S100 S0 H", 100),
        ("R1S500 S1 X+R1 R1S7 S0", 500),
    ],
)
def test_a_held_move_obeys_the_limits_at_its_start(program, position):
    assert minilang.run(program).axes["X"].position == position


def test_no_held_move_starts_if_one_of_them_cannot():
    result = minilang.run("S1 X+500 Y+500 YMD S0")
    assert "YMA" in result.message and result.axes["X"].max == 0
