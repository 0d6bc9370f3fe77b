"""A run looks before it gives any order, and a run that is refused gives none."""

import pytest

import minilang
from minilang.machine.file.loader import load_machine
from minilang.machine.host.session import Session
from tests.conformance.bench import bench_for, drivers, every_driver, machine_text

HOMING = ("mcc", "mc200", "ads-tcp-twincat3")
TRAVEL = "travel = [-100, 5000]"


def assert_refused(bench, entry, program, code, message):
    found_code, result = bench.run(program)
    assert (found_code, result.started) == (code, False), result
    assert message in result.message
    assert bench.telegrams(entry.is_order) == []
    return result


@every_driver
def test_an_axis_that_already_moves_refuses_the_run_and_is_left_alone(entry, tmp_path):
    with bench_for(entry, tmp_path / "m.toml") as bench:
        with bench.motor(2) as motor:
            motor.push(10**6, speed_hz=500)
        assert_refused(bench, entry, "A1S X+10 H", 3, "axis Y is moving")
        assert bench.is_moving(2)


@drivers()
@pytest.mark.parametrize(
    ("program", "rule"),
    [("XA1000 H XA2000 H XA9000 H", "outside-travel"), ("A1S X+10 H R1/0 H", "division-by-zero")],
)
def test_what_check_calls_an_error_refuses_the_run(entry, program, rule, tmp_path):
    with bench_for(entry, tmp_path / "m.toml", axis_keys=TRAVEL) as bench:
        code, result = bench.run(program)
        assert (code, result.started, bench.telegrams(bool)) == (1, False, [])
        assert result.diagnostics[0].rule == rule


@drivers()
def test_a_run_starts_from_the_position_and_the_outputs_that_it_finds(entry, tmp_path):
    with bench_for(entry, tmp_path / "m.toml") as bench:
        with bench.motor() as motor:
            motor.push(700)
        bench.emulation.poke(bench.machine.outputs[1], 1)
        code, result = bench.run("X+10 H")
        assert (code, result.outputs, result.warnings) == (0, [1], [])
        assert result.axes["X"].position == bench.steps(1) == 710


@drivers("kuebler", "mc100")
@pytest.mark.parametrize("ending", ["", "X+9000 R5/R6"], ids=["finished", "aborted"])
def test_a_positioners_speed_and_ramp_are_used_and_put_back(entry, ending, tmp_path):
    with bench_for(entry, tmp_path / "m.toml") as bench:
        axis = bench.machine.axes[1].settings
        bench.emulation.poke(axis.speed, 200)
        bench.emulation.poke(axis.ramp, 3000)
        code, result = bench.run(f"R1SXP14 R2SXP15 XP14S900 XP15S90000 X+5 H {ending}")
        assert (code, result.registers, result.warnings) == (bool(ending), {1: 200, 2: 3000}, [])
        assert [bench.emulation.peek(ref) for ref in (axis.speed, axis.ramp)] == [200, 3000]


@drivers("kuebler", "mc100")
@pytest.mark.parametrize("speed", [200, 0], ids=["tuned", "never set"])
def test_several_jobs_put_back_what_was_there_before_the_first(entry, speed, tmp_path):
    with bench_for(entry, tmp_path / "m.toml") as bench:
        axis = bench.machine.axes[1].settings
        bench.emulation.poke(axis.speed, speed)
        bench.emulation.poke(axis.ramp, 3000)
        with minilang.connect(bench.path) as machine:
            for program in ("XP14S900 XP15S90000 X+5 H", "XP14S800 XP15S80000 X+5 H"):
                assert machine.start(program).wait().status == "finished"
        found = [bench.emulation.peek(ref) for ref in (axis.speed, axis.ramp)]
        assert found == [speed or 800, 3000]


@drivers(*HOMING)
def test_cr_turns_off_an_output_that_an_earlier_run_left_on(entry, tmp_path):
    with bench_for(entry, tmp_path / "m.toml") as bench:
        assert bench.run("A1S")[1].outputs == [1]
        assert bench.run("CR")[1].outputs == bench.outputs_on() == []


@drivers()
def test_an_origin_lasts_for_one_run(entry, tmp_path):
    with bench_for(entry, tmp_path / "m.toml") as bench:
        assert bench.run("X+30 H XP20S0")[1].axes["X"].position == 0
        assert bench.run("R1SXP20")[1].registers == {1: 30}


@drivers(*HOMING)
@pytest.mark.parametrize("homed", [False, True])
def test_a_travel_on_an_axis_that_is_not_homed_warns(entry, homed, tmp_path):
    with bench_for(entry, tmp_path / "m.toml", axis_keys="travel = [0, 20]") as bench:
        with bench.motor(2) as motor:
            motor.stale_reference = homed
        code, result = bench.run("YL+ H")
        assert (code, bench.steps(2)) == (0, 20)
        assert ["Y moves though it is not homed" in text for text in result.warnings] == (
            [] if homed else [True]
        )


@drivers(*HOMING)
def test_require_reference_refuses_to_position_until_the_axis_is_homed(entry, tmp_path):
    keys = f"{TRAVEL}\nswitches = [-20, 9000]\nrequire_reference = true"
    with bench_for(entry, tmp_path / "m.toml", axis_keys=keys) as bench:
        for program in ("A1S YL+", "A1S Y+5 H Y0- H", "A1S E^1S NE+1\nYA5", "A1S\nG00 Y5"):
            assert_refused(bench, entry, program, 1, "axis Y is not homed")
        code, result = bench.run("E^1S NN+2\nY0- H\nYA5 H")  # only the run can tell
        assert (code, result.line, "not homed" in result.message) == (1, 3, True)
        assert bench.telegrams(entry.is_start) == []
        code, result = bench.run("Y0- H YA5 H")
        assert (code, bench.steps(2)) == (0, 5)
        assert bench.run("YA9 H")[0] == 0


@drivers("ads-tcp-twincat3")
@pytest.mark.parametrize(
    "program",
    [
        "X+10 H XP12S100 X0-^I",
        "XP12S100 X+10 H\nE^1S NE+1\nX0-^I",
        "X+10 H U*HOME* PE\n*HOME* XP03S0.01 XP12S1 X0-^I UE",
    ],
)
def test_homing_that_the_device_cannot_do_is_refused_before_the_first_move(
    entry, program, tmp_path
):
    with bench_for(entry, tmp_path / "m.toml") as bench:
        result = assert_refused(bench, entry, program, 1, "offset")
        assert result.line == program.count("\n") + 1


@drivers("ads-tcp-twincat3")
@pytest.mark.parametrize("setting", ["XP12S0", "XP12SR1", "XP12S0.4", "E^1S NE+1\nXP12S0"])
def test_homing_that_may_work_is_not_refused(entry, setting, tmp_path):
    with bench_for(entry, tmp_path / "m.toml") as bench:
        program = f"XP12S100 {setting}\nE^1S NN*END*\nX0-^I\n*END* PE"
        assert bench.run(program)[0] == 0


@drivers()
def test_an_interlock_that_is_off_refuses_the_run(entry, tmp_path):
    with bench_for(entry, tmp_path / "m.toml") as bench:
        bench.add(f'[interlocks]\ndoor = "{bench.machine.outputs[1].text}"\n')
        assert_refused(bench, entry, "A2S X+10 H", 1, "interlock `door`")


@every_driver
def test_a_whole_survey_sends_no_order(entry, tmp_path):
    homing = "X0- H CR" if entry.name in HOMING else ""
    with (
        bench_for(entry, tmp_path / "m.toml") as bench,
        Session(load_machine(bench.path)) as session,
    ):
        session.survey([minilang.parse(f"{homing} X+1 Y+1 A1S E1S R101SR102")])
        assert bench.telegrams(bool) and bench.telegrams(entry.is_order) == []


@drivers(*HOMING)
@pytest.mark.parametrize(
    ("program", "started"), [("A1S Y+5 H", False), ("E^1S NN+2\nY0- H\nYA5 H", True)]
)
def test_a_dry_run_honours_require_reference(entry, program, started, tmp_path):
    path = tmp_path / "m.toml"
    path.write_text(machine_text(entry, axis_keys="require_reference = true"))
    result = minilang.run(program, machine=path, dry_run=True)
    assert (result.status, result.started) == ("error", started)
    assert "axis Y is not homed" in result.message
    assert minilang.run("Y0- H YA5 H", machine=path, dry_run=True).status == "finished"


@drivers("mcc")
def test_a_dry_run_warns_of_what_would_refuse_the_real_one(entry, tmp_path):
    path = tmp_path / "m.toml"
    path.write_text(machine_text(entry, axis_keys=TRAVEL))
    result = minilang.run("E^1S NN+2\nXA9000 H\nXA5 H", machine=path, dry_run=True)
    [warning] = result.warnings
    assert (result.status, result.axes["X"].position) == ("finished", 5)
    assert ":2: a run on the machine would be refused" in warning
