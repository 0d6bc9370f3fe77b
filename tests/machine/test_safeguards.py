"""[interlocks] and [heartbeat]."""

import pytest

import minilang
from minilang.drivers.emulation.faults import Fault
from minilang.errors import InputError
from minilang.machine.file.loader import load_machine
from tests.conformance.bench import ONE_OF_EACH, bench_for, drivers, machine_text
from tests.machine.bench import MIXED, written

MC200 = ONE_OF_EACH["mc200"]


def with_door(bench):
    """Make register 101 an interlock, and turn it on."""
    door = bench.machine.registers[101]
    kind = ', type = "dint"' if "%" in door.text else ""
    bench.add(f'[interlocks]\ndoor = {{ at = "{door.text}"{kind} }}\n')
    bench.emulation.poke(door, 1)
    return door


@drivers()
def test_an_interlock_that_falls_ends_the_run_and_no_handler_takes_it(entry, tmp_path):
    with bench_for(entry, tmp_path / "m.toml") as bench:
        door = with_door(bench)
        bench.after_output_1(lambda: bench.emulation.poke(door, 0))
        code, result = bench.run("FN2 A2S X+900000 A1S H\nPE")
        assert (code, "interlock `door`" in result.message) == (1, True)
        assert (bench.is_moving(1), bench.outputs_on()) == (False, [1])


def test_an_interlock_is_watched_while_a_start_is_in_doubt(tmp_path):
    with bench_for(MC200, tmp_path / "m.toml", timeout_s=0.3) as bench:
        door, server = with_door(bench), bench.servers["dut"]
        server.inject(Fault.DROP_REQUEST, matching=MC200.is_start)
        bench.once(lambda _: bench.telegrams(MC200.is_start), lambda: bench.emulation.poke(door, 0))
        code, result = bench.run("X+30 H")
        assert (code, "interlock `door`" in result.message) == (1, True)


def test_one_glitched_reading_of_an_interlock_ends_nothing(tmp_path):
    with bench_for(MC200, tmp_path / "m.toml") as bench:
        door = with_door(bench)
        glitched = bench.once(
            lambda request: 1 in bench.outputs_on() and request[0] == 0xC3 and request[2] == 12,
            lambda: bench.emulation.poke(door, 0),
            undo=lambda: bench.emulation.poke(door, 1),
        )
        assert bench.run("A1S T150 T10")[0] == 0
        assert glitched


def test_under_emulate_an_interlock_is_on_unless_it_can_be_set_as_an_input(tmp_path):
    text = machine_text(MC200) + '[interlocks]\ndoor = "dut/E1"\nair = "dut/E7"\n'
    options = {"machine": written(tmp_path, text), "emulate": True}
    assert "`door`" in minilang.run("X+5 H", **options).message
    assert minilang.run("X+5 H", inputs=[(1, 1, 0)], **options).status == "finished"
    opened = minilang.run("T30000", inputs=[(1, 1, 0), (1, 0, 0.05)], **options)
    assert (opened.started, "`door`" in opened.message) == (True, True)


@drivers()
def test_the_heartbeat_toggles_while_the_program_waits_and_ends_with_the_run(entry, tmp_path):
    with bench_for(entry, tmp_path / "m.toml") as bench:
        beat, levels = bench.machine.outputs[1], [0]
        text = bench.path.read_text(encoding="utf-8").replace(f'1 = "{beat.text}"\n', "")
        bench.path.write_text(f'{text}[heartbeat]\nat = "{beat.text}"\nperiod = 0.02\n')

        def count_edges(request):
            if bench.emulation.peek(beat) != levels[-1]:
                levels.append(bench.emulation.peek(beat))
            return len(levels) > 5

        bench.once(count_edges, lambda: bench.emulation.poke(bench.machine.inputs[1], 1))
        code, result = bench.run("E1S R1/R2")
        assert (code, levels, result.time > 5 * 0.02) == (1, [0, 1, 0, 1, 0, 1], True)
        orders = [each.telegram for each in bench.telegrams(entry.is_order)]
        first_stop = max(i for i, order in enumerate(orders) if entry.is_stop(order)) - 1
        assert len(orders) - first_stop <= 5  # two stops, their ends, and the safe value


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ('[interlocks]\ndoor = "nc/E5"', "interlocks.door: there is no device 'nc'"),
        ("[interlocks]\ndoor = true", "interlocks.door: a signal is"),
        ('[interlocks]\ndoor = { at = "mc/V1", scale = 2 }', "takes no `scale`"),
        ('[interlocks]\ndoor = { at = "mc/A5", safe = true }', "interlocks.door.safe"),
        ("[heartbeat]", "heartbeat: a signal is"),
        ('[heartbeat]\nat = "mc/E5"', "heartbeat.at: mc/E5 is read-only"),
        ('[heartbeat]\nat = "mc/A1"', "has another use"),
        ('[heartbeat]\nat = "counter/60"', "has another use"),
        ('[heartbeat]\nat = "mc/A5"\nperiod = 0', "heartbeat.period"),
        ('[heartbeat]\nat = "mc/A5"\nperiod = nan', "heartbeat.period"),
        ('[heartbeat]\nat = "mc/A5"\nperoid = 1', "did you mean 'period'"),
    ],
)
def test_mistakes_in_the_tables(tmp_path, tables, message):
    with pytest.raises(InputError) as caught:
        load_machine(written(tmp_path, f"{MIXED}\n{tables}\n"))
    assert message in str(caught.value)


def test_require_reference_on_an_axis_made_of_signals_needs_a_referenced_signal(tmp_path):
    text = MIXED.replace("[axes.Z]", "[axes.Z]\nrequire_reference = true")
    with pytest.raises(InputError, match="give it a `referenced` signal"):
        load_machine(written(tmp_path, text))
    path = written(tmp_path, text.replace("[axes.Z]", '[axes.Z]\nreferenced = "mc/M2101"'))
    assert "axis Z is not homed" in minilang.run("Z+5", machine=path, emulate=True).message
