import threading

import pytest

from tests.debugger.editor import Refused

CALLS = """R1S1 R2S2
; a comment
U*SUB* R3S3
UP[other]
PE
*SUB* R4S4
R5S5 UE
"""


def lines_after(editor, *commands):
    return [editor.go(command) and editor.line for command in commands]


@pytest.fixture
def calls(editor):
    editor.write("other.mlg", "R6S6\nUE\n")
    assert editor.launch(CALLS)["reason"] == "entry"
    return editor


def test_next_steps_over_calls_and_comments_and_then_ends(calls):
    assert lines_after(calls, "next", "next", "next") == [3, 4, 5]
    assert [calls.value(f"R{number}") for number in range(1, 7)] == list("123456")
    assert calls.go("next") == {"reason": "exited", "exitCode": 0}
    with pytest.raises(Refused, match="the run has ended"):
        calls.go("next")


def test_step_in_and_out_cross_files(calls):
    assert lines_after(calls, "stepIn", "stepIn") == [3, 6]
    assert [(f["name"], f["line"]) for f in calls.frames] == [("U*SUB*", 6), ("main", 3)]
    calls.go("stepOut")
    assert (calls.place, calls.value("R5"), calls.value("R3")) == ((3, 8), "5", "0")
    assert lines_after(calls, "stepIn", "stepIn") == [4, 1]
    assert [f["source"]["name"] for f in calls.frames] == ["other.mlg", "main.mlg"]
    assert lines_after(calls, "stepOut") == [5]


def test_steps_by_instruction_go_both_ways(calls):
    places = [(1, 1), (1, 6), (3, 1), (6, 7), (7, 1), (7, 6), (3, 8)]
    for place in places[1:]:
        calls.go("stepIn", granularity="instruction")
        assert calls.place == place
    for place in [*places[-2::-1], (1, 1)]:
        calls.go("stepBack", granularity="instruction")
        assert calls.place == place


def test_next_by_instruction_steps_over_a_call(calls):
    calls.go("next")
    calls.go("next", granularity="instruction")
    assert calls.place == (3, 8)


@pytest.mark.parametrize("command", ["next", "stepIn"])
def test_step_back_undoes_each_step(calls, command):
    places = [calls.place]
    while calls.line != 5:
        calls.go(command)
        places.append(calls.place)
    for place in places[-2::-1]:
        calls.go("stepBack")
        assert calls.place == place
    assert calls.value("R1") == "0"


def test_step_back_from_a_breakpoint_goes_over_calls(calls):
    calls.break_at(5)
    assert lines_after(calls, "continue", "stepBack", "stepBack", "stepBack") == [5, 4, 3, 1]


def test_a_g79_cycle_is_a_call(editor):
    editor.launch("G79L1\nG80\nM02\nG98L1\nR1+1\nG99\n")
    editor.break_at(5)
    editor.go("continue")
    assert [(f["name"], f["line"]) for f in editor.frames] == [("G79", 5), ("main", 1)]


@pytest.mark.parametrize("text", ["R1+1 N1", "R1+1 T60000 N1"])
def test_an_endless_program_runs_until_it_is_paused(editor, text):
    editor.launch(text)
    editor.ask("continue", threadId=1)
    assert all(editor.adapter.work() for _ in range(10))
    with pytest.raises(Refused, match="pause it first"):
        editor.go("next")
    assert editor.go("pause")["reason"] == "pause"
    assert int(editor.value("R1")) > 1000


def test_a_wait_with_endless_events_can_be_paused(editor):
    events = "".join(
        f"[[event]]\nwhen.inputs.2 = {now}\nafter = 0.001\nrepeat = true\ninputs.2 = {then}\n"
        for now, then in [("false", "true"), ("true", "false")]
    )
    editor.launch("E1S\nR1S1", scenario=editor.write("s.toml", f'program = "main.mlg"\n{events}'))
    editor.ask("continue", threadId=1)
    assert all(editor.adapter.work() for _ in range(3))
    editor.go("pause")
    assert editor.shown("Controller")["state"] == "waiting for input 1 to turn on"
    editor.set("E1", 1)
    editor.go("next")
    assert editor.line == 2


def test_pausing_a_reverse_continue_stays_where_it_was(editor):
    editor.launch("R1+1 R1<2000 NE1\nPE")
    editor.break_at(2)
    editor.go("continue")
    editor.ask("reverseContinue", threadId=1)
    editor.adapter.work()
    editor.go("pause")
    assert (editor.line, editor.value("R1")) == (2, "2000")


def test_steps_back_in_a_long_run_need_no_replay_from_the_start(editor):
    threads = threading.active_count()
    editor.launch("R1+1\nR1<3000 NE1\nPE")
    editor.break_at(3)
    editor.go("continue")
    while editor.adapter.work():
        pass
    for expected in ("3000", "2999", "2999", "2998"):
        editor.ask("stepBack", threadId=1)
        for _ in range(4):  # a replay from the start takes 18 slices
            editor.adapter.work()
        assert editor.value("R1") == expected
        editor.go("pause")
    editor.adapter.close()
    assert threading.active_count() == threads


def test_a_program_with_no_instruction_ends_at_once(editor):
    assert editor.launch("; nothing\n") == {"reason": "exited", "exitCode": 0}
    assert editor.frames == []
