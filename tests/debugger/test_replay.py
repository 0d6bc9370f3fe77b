"""Any mix of steps forward and back reaches the state of a plain run at that instruction."""

import random
from contextlib import closing, suppress
from dataclasses import replace

import pytest

from minilang.debugger import timeline
from minilang.debugger.breakpoints import Breakpoint
from minilang.debugger.dap.variables import VariablesView, scopes
from minilang.debugger.expressions import Timer
from minilang.debugger.launch import Launch
from minilang.debugger.session import DebugSession
from minilang.debugger.state import UserChange
from minilang.machine.dispatch import execute
from minilang.machine.request import RunRequest
from minilang.semantics.names import RegisterOrPort
from minilang.simulation.runner import advance
from tests.sweeps import sampled

WORDS = [
    *("R1+1", "R2RAND", "R3SR2 R3/7", "R4SXP20", "R5STT", "R6S7 R[R6]+2", "R1>3", "R8+R9"),
    *("A1S", "A1R", "R1BA1-4", "E^1S", "D1R1", "R1W1", "T30", "TTS80", "R7+1 NW2"),
    *("X+300", "XA0", "Y-40", "X+500vE1S", "H", "XS", "X0-", "XP25S10", "X>100", "X=H"),
    *("U*SUB*", "UE*SUB*", "UP[other]", "NE+1", "S1 X+9 Y+9 S0"),
]
SCENARIO = """program = "main.mlg"
[[event]]
when.outputs.1 = true
after = 0.02
repeat = true
inputs.1 = true
duration = 0.05
[[event]]
when.positions.X = { min = 150 }
registers.9 = 4
[[event]]
at = 0.4
faults.Y = "too hot"
"""


def write_random_run(folder, rng):
    lines = [" ".join(rng.choices(WORDS, k=rng.randint(1, 3))) for _ in range(12)]
    ending = "R20+1 R20<3 NE2\nPE\n*SUB* R10+1 Y+5\nUP[other] UE\n*FAULT* YC R11SN N1\n"
    (folder / "main.mlg").write_text("\n".join(["FN*FAULT* XS", *lines, ending]))
    (folder / "other.mlg").write_text("R12RAND\nA2S UE\n")
    (folder / "s.toml").write_text(SCENARIO)
    scenario = folder / "s.toml" if rng.random() < 0.5 else None
    return folder / "main.mlg", RunRequest(seed=rng.randrange(99), scenario_file=scenario)


def state_of(machine, interpreter, location):
    controller = interpreter.controller
    return (
        (location.program.name, location.word),
        (machine.clock.now_s(), controller.timer_ms(), interpreter.condition),
        (controller.register_values[:30], sorted(controller.digital.outputs_on)),
        [(axis.position_steps(), axis.speed_hz()) for axis in machine.axes.values()],
        (machine.inputs[1].value, machine.terminal.rows()),
        interpreter.call_depth,
        controller.serial,
    )


def state_in(snapshot):
    """Return the same as `state_of`, but for the text that was sent."""
    return (
        (snapshot.location.program.name, snapshot.location.word),
        (snapshot.time_s, snapshot.read(Timer()), snapshot.condition),
        (snapshot.registers[:30], [number for number, on in snapshot.ports["A"].items() if on]),
        [(axis.position_steps, axis.speed_hz) for axis in snapshot.axes.values()],
        (snapshot.read(RegisterOrPort("E", 1)), snapshot.display),
        len(snapshot.calls),
    )


def plain_run(program, request, additions):
    """Return the state before each instruction of a run that never halts, and its result."""
    states = []

    def recording(machine, interpreter, until_s):
        def record(location):
            if len(states) in additions:
                interpreter.controller.registers[8] = additions[len(states)]
            states.append(state_of(machine, interpreter, location))

        interpreter.add_observer(record)
        return advance(machine, interpreter, until_s)

    return states, execute(program, replace(request, advance_with=recording)).result


def look_at(view, row):
    for child in view.children(row["variablesReference"]):
        if child["variablesReference"]:
            look_at(view, child)


def finish(movement):
    with suppress(StopIteration):
        while True:
            next(movement)


@pytest.mark.parametrize("seed", sampled(range(12), 2))
def test_any_mix_of_steps_matches_a_plain_run(tmp_path, monkeypatch, seed):
    monkeypatch.setattr(timeline, "SPARE_LAG_POINTS", 5)
    rng = random.Random(seed)
    program, request = write_random_run(tmp_path, rng)
    edits = {}
    states, result = plain_run(program, request, edits)
    assert result == execute(program, request).result
    with closing(DebugSession(Launch(program, request))) as session:
        session.set_breakpoints([Breakpoint(1, RegisterOrPort("R", 20))])
        view = VariablesView(session)
        for _ in range(60):
            now = session.timeline.snapshot()
            before, choice = now.point, rng.randrange(10)
            if now.phase != "instruction" or choice == 0:
                finish(session.step_back(by_instruction=True))
                assert session.timeline.point == max(0, before - 1) or before > len(states)
            elif choice == 1:
                edits = {point: value for point, value in edits.items() if point < before}
                edits[before] = rng.random()
                session.edit(UserChange(RegisterOrPort("R", 8), edits[before]))
                states, result = plain_run(program, request, edits)
            elif choice == 2:
                finish(session.step("into", by_instruction=True))
                assert session.run.point == before + 1
            elif choice == 3:
                finish(rng.choice([session.resume, session.resume, session.reverse])())
            elif choice < 6:
                finish(session.step_back())
            else:
                finish(session.step(rng.choice(["into", "over"] + ["out"] * len(now.calls))))
            now = session.timeline.snapshot()
            if now.phase == "instruction":
                look_at(view, rng.choice(scopes()))  # which must change nothing
                assert state_in(now) == states[now.point][:-1]
                if (run := session.run).point == now.point:
                    state = state_of(run.state.machine, run.state.interpreter, run.location)
                    assert state == states[run.point]
            session.timeline.prepare_spares()
        while session.timeline.snapshot().phase != "end":
            finish(session.resume())
        assert session.run.outcome.result == result


LONG_CALLS = "R1+1\nU*COUNT*\nR1<12 NE1\nPE\n*COUNT* R2+1 NW599\nUE\n"


@pytest.fixture
def replays(editor, monkeypatch):
    """Run to the end of LONG_CALLS, and list the runs that are started after that."""
    editor.launch(LONG_CALLS)
    editor.break_at(4)
    editor.go("continue")
    started, simulate = [], Launch.simulate
    monkeypatch.setattr(Launch, "simulate", lambda *given: started.append(1) or simulate(*given))
    return started


def test_steps_back_over_long_calls_start_no_replay(editor, replays):
    assert editor.value("E^1S") == "false"
    editor.go("stepBack")
    assert editor.value("E^1S") == "false"
    for passes in range(12, 2, -1):
        assert (editor.line, editor.value("R2")) == (3, str(600 * passes))
        editor.go("stepBack")
        assert (editor.line, editor.value(f"R2={600 * (passes - 1)}")) == (2, "true")
        editor.go("stepBack")
        assert editor.shown("Registers")["R1"] == str(passes - 1)
        editor.go("stepBack")
    assert not replays


def test_a_snapshot_can_be_tested_changed_and_left(editor, replays):
    for _ in range(5):
        editor.go("stepBack")
    assert editor.value("R1BT1") == "true"  # R1 is 11
    editor.go("stepBack")
    assert (editor.line, editor.value("R1"), editor.set("R2", 0)) == (1, "10", "0")
    editor.go("continue")
    assert editor.value("R2") == "1200"
    for _ in range(5):
        editor.go("stepBack")
    assert (editor.line, editor.value("R2")) == (2, "0")


def test_a_value_can_be_set_while_a_continue_is_still_replaying(editor, replays):
    for _ in range(6):
        editor.go("stepBack")
    editor.adapter._session.timeline._close_spares_from(0)  # so that the replay is a long one
    editor.ask("continue", threadId=1)
    editor.adapter.work()
    editor.set("R2", 0)
    while editor.adapter.work():
        pass
    assert (editor.line, editor.value("R2")) == (4, "1200")


def test_only_the_first_reverse_searches_the_run(editor, replays):
    editor.break_on_write("R1")
    editor.go("reverseContinue")
    replays.clear()
    for before in range(10, 2, -1):
        assert editor.go("reverseContinue")["reason"] == "data breakpoint"
        assert editor.value("R1") == str(before)
    assert not replays
    editor.break_at(3)
    editor.go("reverseContinue")
    assert (editor.line, editor.value("R1")) == (3, "3")
