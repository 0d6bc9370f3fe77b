import pytest

from tests.debugger.editor import Refused

LOOP = "R1S0\n*TOP*\nR1+1\nR1<9 NE*TOP*\nPE\n; the end\n"
WRITES = "R7S1\nR2S7\nR[R2]S5\nR7S5\nR1S1 R7>0\nA3S\nM03\nPE\n"


def values_at_stops(editor, expression="R1"):
    values = []
    while editor.go("continue")["reason"] != "exited":
        values.append(int(editor.value(expression)))
    return values


def test_a_breakpoint_moves_to_the_next_instruction_and_stops_before_it(editor):
    editor.launch(LOOP)
    moved, beyond, negative = editor.break_at(2, 6, -1)
    assert (moved["verified"], moved["line"]) == (True, 3)
    assert beyond["message"] == "main has no instruction on line 6 or below it"
    assert not negative["verified"]
    assert editor.go("continue")["hitBreakpointIds"] == [moved["id"]]
    assert (editor.line, editor.value("R1")) == (3, "0")


def test_a_breakpoint_on_the_first_line_set_before_the_launch_stops(editor):
    program = editor.write("main.mlg", LOOP)
    editor.write("stranger.mlg", "H")
    assert editor.break_at(1)[0]["verified"]
    (stranger,) = editor.break_at(1, file="stranger.mlg")
    editor.ask("launch", program=program)
    changed = editor.messages[-1]["body"]["breakpoint"]
    assert (changed["id"], changed["verified"]) == (stranger["id"], False)
    assert editor.go("configurationDone")["reason"] == "breakpoint"


def test_a_return_into_its_line_is_no_second_hit(editor):
    editor.write("Other.mlg", "R1+1\nUE")
    editor.launch("H\nUP[other] UP[OTHER]")
    editor.break_at(2)
    editor.break_at(2, file="Other.mlg")
    assert values_at_stops(editor) == [0, 1, 2]


@pytest.mark.parametrize(
    ("conditions", "expected"),
    [
        ({"condition": "R1>6"}, [7, 8]),
        ({"condition": " r1 = 4 "}, [4]),
        ({"condition": "count<2"}, [0, 1]),
        ({"condition": "R1BT4"}, [8]),
        ({"condition": "E^1S"}, []),
        ({"hitCondition": "3"}, [2]),
        ({"hitCondition": ">= 8"}, [7, 8]),
        ({"hitCondition": "%4"}, [3, 7]),
        ({"condition": "R1>3", "hitCondition": "2"}, [5]),
    ],
)
def test_conditions_and_hit_counts(editor, conditions, expected):
    editor.write("minilang.toml", '[names]\nR1 = "count"')
    editor.launch(LOOP)
    assert editor.break_at(3, **conditions)[0]["verified"]
    assert values_at_stops(editor) == expected


@pytest.mark.parametrize(
    ("conditions", "message"),
    [
        ({"condition": "R1S5"}, "is an instruction, not a value or a test"),
        ({"condition": "E1S"}, "E^1S"),
        ({"condition": "R1"}, "compare it, as in `R1=1`"),
        ({"condition": "R1>=5"}, "MiniLog has no `>=`"),
        ({"condition": "R1001>5"}, "1001"),
        ({"condition": "pionts>5"}, "cannot read `pionts`"),
        ({"hitCondition": "%0"}, "is not a hit count"),
        ({"hitCondition": "often"}, "is not a hit count"),
        ({"logMessage": "{X+100}"}, "is an instruction"),
    ],
)
def test_a_bad_breakpoint_says_why(editor, conditions, message):
    editor.launch(LOOP)
    (breakpoint,) = editor.break_at(3, **conditions)
    assert not breakpoint["verified"]
    assert message in breakpoint["message"]


def test_a_condition_that_fails_stops_and_says_so(editor):
    editor.launch(LOOP)
    editor.break_at(3, condition="R[R2]>1")
    assert "R2 holds 0" in editor.go("continue")["text"]


def test_a_condition_leaves_the_condition_byte_and_the_clock_alone(editor):
    editor.launch("R1=0\nNE4\nR2S1\nPE")
    editor.break_at(2, 4, condition="R1#0")
    editor.break_on_write("R2")
    assert editor.go("continue")["reason"] == "exited"
    assert "finished after 0.003 s" in editor.printed("console")


def test_hits_count_from_the_start_whichever_way_the_run_went(editor):
    editor.launch(LOOP)
    editor.break_at(5)
    editor.go("continue")
    editor.break_at(3, hitCondition="%4")
    for command, expected in [
        ("reverseContinue", "7"),
        ("reverseContinue", "3"),
        ("continue", "7"),
    ]:
        assert editor.go(command)["reason"] == "breakpoint"
        assert editor.value("R1") == expected


def test_a_log_message_prints_once_and_does_not_stop(editor):
    editor.launch("R1+1\nD1R1 R1<2 NE1\nPE")
    editor.ask(
        "setBreakpoints",
        source={"path": str(editor.folder / "main.mlg")},
        breakpoints=[{"line": 2, "logMessage": "R1 is {R1}: {R1>1} {"}, {"line": 3}],
    )
    editor.go("continue")
    assert editor.go("reverseContinue")["reason"] == "entry"
    assert editor.printed("console").startswith("R1 is 1: false {\nR1 is 2: true {\nthis is the")
    assert editor.printed("stdout") == "1\n2\n"


def test_a_data_breakpoint_stops_after_each_write_even_of_the_same_value(editor):
    editor.launch(WRITES)
    editor.break_on_write("R7")
    assert [(editor.go("continue")["text"], editor.line) for _ in range(3)] == [
        ("R7S1 on line 1 of main sets R7 from 0 to 1", 2),
        ("R[R2]S5 on line 3 of main sets R7 from 1 to 5", 4),
        ("R7S5 on line 4 of main sets R7 from 5 to 5", 5),
    ]
    assert editor.go("continue")["reason"] == "exited"


def test_reverse_continue_finds_who_set_a_register(editor):
    editor.launch(WRITES)
    editor.break_at(8)
    editor.go("continue")
    editor.break_on_write("R7")
    for line, old in [(4, "5"), (3, "1"), (1, "0")]:
        assert editor.go("reverseContinue")["reason"] == "data breakpoint"
        assert (editor.line, editor.value("R7")) == (line, old)


@pytest.mark.parametrize("writer", ["A3S", "A1R3S", "AG1S00100000", "R1S1 R1BA1-3"])
def test_a_write_to_an_output_stops_even_as_the_last_instruction(editor, writer):
    editor.launch(f"A4S\n{writer}")
    editor.break_on_write("A3")
    assert editor.go("continue")["reason"] == "data breakpoint"
    assert (editor.line, editor.value("A3")) == (2, "1")
    editor.go("stepBack")
    assert (editor.place, editor.value("A3")) == ((2, 1), "0")


def test_writes_by_the_scenario_and_by_the_user_are_told_apart(editor):
    events = 'program = "main.mlg"\n[[event]]\nat = 0.5\nregisters.7 = 3'
    editor.launch("T1000\nH\nH\nPE", scenario=editor.write("s.toml", events))
    editor.break_on_write("R7")
    assert editor.go("continue")["text"] == "R7 changes from 0 to 3 during T1000 on line 1 of main"
    editor.go("next")
    editor.set("R7", 9)
    assert editor.go("next")["reason"] == "step"
    assert (editor.go("reverseContinue")["text"], editor.line) == ("you set R7 to 9 here", 3)


def test_a_data_breakpoint_takes_a_condition(editor):
    editor.launch(LOOP)
    editor.break_on_write("R1", condition="R1>7")
    assert values_at_stops(editor) == [8, 9]


@pytest.mark.parametrize("name", ["E1", "XP20", "clock", "R0"])
def test_only_registers_and_outputs_can_be_watched(editor, name):
    editor.launch(LOOP)
    assert editor.ask("dataBreakpointInfo", name=name)["dataId"] is None


def test_an_error_stops_where_it_happened_and_can_be_stepped_back_from(editor):
    editor.launch("XL+ T500\nR1S4 R1/R2\nPE")
    assert editor.go("continue")["reason"] == "exception"
    assert editor.place == (2, 6)
    assert "zero" in editor.ask("exceptionInfo", threadId=1)["description"]
    assert editor.shown(editor.rows("Axes")["X"]["variablesReference"])["moving"] == "true"
    with pytest.raises(Refused, match="step back first"):
        editor.set("R2", 2)
    editor.go("stepBack", granularity="instruction")
    editor.set("R2", 2)
    editor.go("next")
    assert (editor.line, editor.value("R1")) == (3, "2")


@pytest.mark.parametrize("text", ["R1/R2", "E1S"])
@pytest.mark.parametrize("filters", [[], ["error", "stall"]])
def test_an_error_or_a_stall_ends_the_run_as_it_does_a_plain_one(editor, text, filters):
    editor.launch(text)
    editor.ask("setExceptionBreakpoints", filters=filters)
    if filters:
        assert editor.go("continue")["reason"] == "exception"
    assert editor.go("continue") == {"reason": "exited", "exitCode": 1}
    assert "main.mlg:1:1: error" in editor.printed("stderr")
