"""The same programs in the simulator and through each driver give the same results."""

import pytest

import minilang
from tests.conformance.background import side_by_side
from tests.conformance.bench import bench_for, every_driver, machine_text

# Each with its positions of X and Y, outputs and registers, worked out from the manual.
PROGRAMS = {
    "moves": ("X+60 Y-25 H XA-10 H X+1 X+1 YA0 H X+0 R1SXP20", (-8, 0), [], {1: -8}),
    "user units": (
        "XP03S0.01 X+0.304 H X+0.304 H XP20S5 XA4.9 H R1SXP20",
        (4.9, 0),
        [],
        {1: 4.9},
    ),
    "backlash and limits": ("XP25S10 X+30 H YP23S20 Y+500 H", (30, 20), [], {}),
    "held start": ("S1 X+20 Y+30 R1SXP20 S0 H", (20, 30), [], {}),
    "polling": ("X+50\nX=H NN-0\nR1SXP20 Y+40 Y>10 H", (50, 40), [], {1: 50}),
    "din": ("G90 G00 X40 Y-20\nX10\nG91 Y5\nM03", (10, -15), [1], {}),
    "signals": (
        "A1S2S A1R R101S-1234 R102SR101 R102*2 R102+1\nE1S R1BE1-2",
        (0, 0),
        [2],
        {1: 2, 101: -1234, 102: -2467},
    ),
}
# What some devices lack. It must then be refused before anything moves.
OPTIONAL_PROGRAMS = {
    "line": ("G01 X120 Y-60", (120, -60), [], {}),
    "speed": ("XP14S2000 XP15S40000 X+150 H", (150, 0), [], {}),
    "power": ("XMD XMA XC X+10 H", (10, 0), [], {}),
    "homing": ("X+20 H X0- H R1SXP20 X+15 H", (15, 0), [], {}),
    "free run": ("XP23S80 XL+ T20 XP14S3000 H", (80, 0), [], {}),
}
INPUTS = [(1, 1, 0.05)]


def outcome(result):
    assert result.status == "finished", result.message
    positions = tuple(result.axes[n].position if n in result.axes else 0 for n in "XY")
    return positions, result.outputs, result.registers


@pytest.mark.parametrize("name", PROGRAMS | OPTIONAL_PROGRAMS)
def test_the_simulator_agrees_with_the_manual(name):
    program, *expected = (PROGRAMS | OPTIONAL_PROGRAMS)[name]
    assert outcome(minilang.run(program, inputs=INPUTS)) == tuple(expected)


@side_by_side(variants=[[name] for name in PROGRAMS | OPTIONAL_PROGRAMS])
def test_each_driver_agrees_with_the_simulator(entry, path, name):
    program, *expected = (PROGRAMS | OPTIONAL_PROGRAMS)[name]
    path.write_text(machine_text(entry, axis_keys="switches = [-100, 5000]"), encoding="utf-8")
    dry = minilang.run(program, machine=path, dry_run=True, inputs=INPUTS)
    real = minilang.run(program, machine=path, emulate=True, inputs=INPUTS, max_time=60)
    if name in OPTIONAL_PROGRAMS and not real.started:
        assert {error.rule for error in real.diagnostics} == {"unsupported-on-machine"}
        assert dry.diagnostics == real.diagnostics
    else:
        assert outcome(dry) == outcome(real) == tuple(expected)


@every_driver
def test_the_device_itself_ends_where_the_result_says(entry, tmp_path):
    with bench_for(entry, tmp_path / "machine.toml") as bench:
        bench.emulation.poke(bench.machine.registers[102], -77)
        result = minilang.run("X+40 YAR102 H A1S R101SXP20", machine=bench.path)
        assert outcome(result) == ((40, -77), [1], {101: 40, 102: -77})
        assert (bench.steps(1), bench.steps(2)) == (40, -77)
        assert (bench.outputs_on(), bench.register(101)) == ([1], 40)
        assert len(bench.telegrams(entry.is_start)) == 2


@every_driver
def test_an_input_ends_a_move_early(entry, tmp_path):
    with bench_for(entry, tmp_path / "machine.toml") as bench:
        program = "X+1000000vvE1S X>10 A1S H"
        # Input 1 follows output 1, as if a wire joined them.
        machine, emulation, server = bench.machine, bench.emulation, bench.servers["dut"]
        answer = server.emulator.answer

        def answer_with_wire(telegram, client):
            emulation.poke(machine.inputs[1], emulation.peek(machine.outputs[1]))
            return answer(telegram, client)

        server.emulator.answer = answer_with_wire
        result = minilang.run(program, machine=bench.path, max_time=60)
        assert 10 < outcome(result)[0][0] == bench.steps(1) < 1000000
        assert not bench.is_moving(1)
