import pytest

from minilang.debugger.expressions import parse_assignment
from tests.debugger.editor import Refused

NAMES = '[names]\nR12 = "points"\nE1 = "part_present"\nA3 = "shutter"\nR30 = "Größe"'


@pytest.fixture
def halted(editor):
    editor.write("minilang.toml", NAMES)
    editor.launch("R12S2.5 R1S12 R5S77 R[R5]S1 A3S <Hi>W2 XP03S0.5 XA10 H TTS50 R1>0\nPE")
    editor.go("next")
    return editor


def test_the_view_shows_what_is_used_named_or_not_zero(halted):
    registers = {"R1": "12", "R5": "77", "R12 (points)": "2.5", "R30 (Größe)": "0", "R77": "1"}
    assert halted.shown("Registers") == registers
    assert halted.shown("Inputs") == {"E1 (part_present)": "0"}
    assert halted.shown("Outputs") == {"A3 (shutter)": "1"}
    assert halted.shown("Display")["row 2"] == '"Hi"'
    assert halted.shown("Controller")["condition byte"] == "E (true)"
    axis = halted.rows(halted.rows("Axes")["X"]["variablesReference"])
    assert (axis["position"]["value"], axis["steps from home"]["value"]) == ("10", "20")
    parameters = halted.rows(axis["parameters"]["variablesReference"]).values()
    assert {row["evaluateName"]: row["value"] for row in parameters}["XP03"] == "0.5"


def test_the_clock_counts_a_millisecond_an_instruction(editor):
    editor.launch("R1S1 R2S2 R3S3\nPE")
    editor.go("next")
    assert editor.shown("Controller")["clock"] == "0.003 s"


def test_expressions_give_bare_values(halted):
    expected = {
        "R12": "2.5",
        "points": "2.5",
        "POINTS": "2.5",
        "r1": "12",
        "R[R1]": "2.5",
        "XP20": "10",
        "xp3": "0.5",
        "E1": "0",
        "part_present": "0",
        "shutter": "1",
        "AD1": "0",
        "TT": "48",
        "F1": "0",
        "key L": "0",
        "größe": "0",
        "points<R1": "true",
        "XP20>10": "false",
        "X=H": "true",
        "E^1R": "true",
        "#vF1": "false",
        "TT>0": "true",
        "shutter=1": "true",
        "R1>-1": "true",
    }
    assert {text: halted.value(text) for text in expected} == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("pionts", "did you mean 'points'"),
        ("YP20", "this machine has no axis Y"),
        ("E65", "there is no input 65"),
        ("XP99", "99"),
        ("R1S5", "is an instruction"),
        ("R1RAND", "is an instruction"),
        ("", "cannot read"),
        ("9" * 400, "too long"),
    ],
)
def test_a_bad_expression_says_why_and_changes_nothing(halted, text, message):
    with pytest.raises(Refused, match=message):
        halted.value(text)
    assert halted.value("R1") == "12"


@pytest.mark.parametrize("name", ["R12 (points)", "R12", "points"])
def test_a_row_can_be_set_by_number_or_name(halted, name):
    reference = halted.reference("Registers")
    answer = halted.ask("setVariable", variablesReference=reference, name=name, value=" -7.50")
    assert answer["value"] == halted.value("R12") == "-7.5"


def test_the_console_sets_a_register_as_a_program_does(halted):
    halted.ask("evaluate", expression="R900S4", context="repl")
    assert halted.value("R900") == "4"


def test_an_assignment_that_is_too_long_is_not_cut_to_fit():
    assert parse_assignment(f"R1S{'0' * 200}5") is None


@pytest.mark.parametrize(
    ("target", "value", "message"),
    [
        ("R1", "1,5", "is not a number"),
        ("R1", "nan", "is not a number"),
        ("R1", "9" * 400, "is not a number"),
        ("E1", "2", "E1 cannot be 2: it takes 0 or 1"),
        ("AD1", "1024", "from 0 to 1023"),
        ("F1", "0.5", "it takes 0 or 1"),
        ("XP20", "1", "only registers, inputs and keys"),
        ("A3", "0", "only registers, inputs and keys"),
    ],
)
def test_a_bad_value_is_refused(halted, target, value, message):
    before = halted.value(target)
    with pytest.raises(Refused, match=message):
        halted.set(target, value)
    assert halted.value(target) == before


@pytest.mark.parametrize(
    ("text", "target", "value"),
    [("E3S", "E3", "on"), ("R4ST1", "R4", 17), ("XL+ E3S XS", "E3", 1), ("R1S4 R[R1]ST1", "R4", 2)],
)
def test_setting_what_a_stalled_program_waits_for_lets_it_go_on(editor, text, target, value):
    editor.launch(f"{text}\nPE")
    editor.break_at(2)
    assert "waiting for" in editor.go("continue")["text"]
    assert editor.go("next")["reason"] == "exception"
    shown = editor.set(target, value)
    assert editor.go("continue")["reason"] == "breakpoint"
    assert editor.value(target) == shown


@pytest.mark.parametrize(
    ("loop", "target"), [("#vF2 NN1", "F2"), ("#vL NN1", "key L"), ("R1=1 NN1", "R1")]
)
def test_a_polling_loop_sees_a_change_made_while_it_runs(editor, loop, target):
    editor.launch(f"{loop}\nPE")
    editor.break_at(2)
    editor.ask("continue", threadId=1)
    editor.adapter.work()
    editor.set(target, 1)
    editor.adapter.work()
    assert editor.messages[-1]["body"]["reason"] == "breakpoint"


def test_only_the_program_causes_warnings(editor):
    editor.launch("XP14R\nR1SXP22")
    assert (editor.value("XP22"), editor.value("R1BT0")) == ("0", "false")
    editor.go("continue")
    (warning,) = editor.printed("stderr").splitlines()
    assert "main.mlg:2: P22 does not follow axis X" in warning


def test_a_key_is_set_from_its_row(halted):
    halted.ask("setVariable", variablesReference=halted.reference("Keys"), name="5", value="1")
    assert halted.value("#v5") == "true"


def test_a_move_stops_on_an_input_that_the_user_sets(editor):
    editor.launch("X+100000vE1S T100\nH\nPE")
    editor.go("next")
    editor.set("E1", 1)
    editor.go("next")
    assert 0 < int(editor.value("XP20")) < 100


def test_replay_includes_edits_and_a_new_edit_replaces_the_later_ones(editor):
    editor.launch("R1RAND\nR2+1\nR2*2\nR2+R3\nPE")
    editor.go("next")
    random = editor.value("R1")
    editor.set("R2", 10)
    editor.go("next")
    editor.set("R3", 100)
    editor.break_at(5)
    for _ in range(2):
        editor.go("continue")
        assert (editor.value("R1"), editor.value("R2")) == (random, "122")
        editor.go("reverseContinue")
        assert editor.value("R2") == "0"
    editor.set("R4", 1)
    editor.go("continue")
    assert (editor.value("R2"), editor.value("R4")) == ("2", "1")


def test_a_stall_that_the_user_ended_does_not_stop_a_replay(editor):
    editor.launch("E1S\nPE")
    editor.break_at(2)
    editor.go("continue")
    editor.set("E1", 1)
    editor.go("continue")
    editor.go("stepBack")
    assert (editor.line, editor.value("E1")) == (1, "0")
    assert editor.go("continue")["reason"] == "breakpoint"
