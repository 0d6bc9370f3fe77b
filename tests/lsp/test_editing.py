from dataclasses import replace

import pytest
from lsprotocol import types
from pygls.exceptions import JsonRpcException

import minilang
from minilang.support.decoding import read_text
from tests.lsp.editor import shared_loop, with_edits
from tests.support import SAMPLES, cli

pytestmark = shared_loop

AUTOMATIC = types.CodeActionTriggerKind.Automatic
OPTIONS = types.FormattingOptions(4, True)


def sample(editor, name):
    return editor.open(read_text(SAMPLES / name).text, name)


def run(editor, name):
    result = minilang.run(editor.folder / name)
    assert result.status == "finished"
    return replace(result, column=None)


async def test_the_whole_file_to_labels_names_the_register_jumps(editor):
    buffer = sample(editor, "filters.apr")
    original, before = buffer.text, run(editor, "filters.apr")
    actions = await buffer.actions("N|17", trigger_kind=AUTOMATIC)
    left = "NR3 on line 6, NER17 on line 18 (a register holds the target)"
    await editor.choose(actions[f"Turn all numeric jumps into labels, except {left}"])
    assert buffer.text == original.replace("N17", "N*L17*").replace("<Filter>", "*L17* <Filter>")
    await editor.choose(actions["Show what cannot become a label, and why"])
    assert editor.messages == [f"Cannot convert {left}."]
    assert run(editor, "filters.apr") == before


async def test_labels_for_jumps_from_a_sibling_let_a_line_be_inserted(editor):
    editor.write("top.mlg", "R1S3\n(😀) UP[main]N2 R1-1\nR1>0 NE2")
    buffer = editor.open("PE\nR2+R1 R2>4 NE+2\nX+R2 H\nUE")
    before = run(editor, "top.mlg")
    await editor.choose((await buffer.actions("P|E"))["Turn all numeric jumps into labels"])
    assert editor.read("top.mlg") == "R1S3\n(😀) UP[main]N*L2* R1-1\nR1>0 NE2"
    editor.write("main.mlg", "\n" + buffer.text.replace("H\n", "H\n\n\n"))
    assert run(editor, "top.mlg") == before


async def test_one_jump_to_a_label_in_a_half_typed_buffer(editor):
    buffer = editor.open("<ö😀>W1 NE2 N-0 X+\r\nR1S", uri="untitled:Untitled-2")
    actions = await buffer.actions("NE|2", only=["refactor"])
    assert [*actions] == ["Turn NE2 into a jump to a label", "Turn all numeric jumps into labels"]
    await editor.choose(actions["Turn NE2 into a jump to a label"])
    assert buffer.text == "<ö😀>W1 NE*L2* N-0 X+\r\n*L2* R1S"


async def test_no_light_bulb_away_from_jumps_and_a_reason_where_nothing_can_be_done(editor):
    buffer = editor.open("R1S3\nNR1\nPE")
    assert await buffer.actions("R1|S3", trigger_kind=AUTOMATIC) == {}
    [action] = (await buffer.actions("N|R1", trigger_kind=AUTOMATIC)).values()
    await editor.choose(action)
    assert "NR1 on line 2" in editor.messages[0]


async def test_a_lint_fix_and_all_safe_fixes(editor):
    buffer = editor.open("(😀) G01X10Y5\n*Go* E1S N*GO*\n")
    fix, *_ = (await buffer.actions("G01|X", only=["quickfix"])).values()
    assert fix.diagnostics[0].code == "cam-gcode"
    [everything] = (await buffer.actions("G01|X", only=["source.fixAll"])).values()
    [edits] = [change.edits for change in everything.edit.document_changes]
    fixed = cli("check", "--fix", "-", input=buffer.text).stdout
    assert with_edits(buffer.text, edits) == fixed != buffer.text
    await editor.choose(fix)
    assert buffer.text.startswith("(😀) G01 X10 Y5\n")


@pytest.mark.parametrize("name", ["main.mlg", "main.apr"])
async def test_suppressing_a_rule(editor, name):
    buffer = editor.open("(ü😀) XAR1 H\r\n", name)
    await buffer.reports("unset-register", "unhomed-move")
    await editor.choose((await buffer.actions("XA|R1"))["Suppress unset-register on line 1"])
    await buffer.reports("unhomed-move")
    await editor.choose((await buffer.actions("XA|R1"))["Suppress unhomed-move on line 1"])
    await buffer.reports()
    assert "noqa: unset-register, unhomed-move" in buffer.text


async def test_rename_across_files_gives_the_same_run(editor):
    editor.write("stage.mlg", read_text(SAMPLES / "stage.mlg").text)
    buffer = sample(editor, "wafer.mlg")
    before = run(editor, "wafer.mlg")
    assert buffer.covered(await buffer.ask("prepareRename", "N*GO|TO*")) == "GOTO"
    editor.apply(await buffer.ask("rename", "N*GO|TO*", new_name="MOVE"))
    assert buffer.covered(await buffer.ask("prepareRename", "R2|SIN")) == "R2"
    editor.apply(await buffer.ask("rename", "R2|SIN", new_name="R52"))
    editor.apply(await buffer.ask("rename", "R[R1|2]", new_name="R62"))
    assert "*MOVE* S1 XAR1 YAR52 S0 H" in editor.read("stage.mlg")
    registers = {{2: 52, 12: 62}.get(key, key): value for key, value in before.registers.items()}
    assert run(editor, "wafer.mlg") == replace(before, registers=registers)


async def test_rename_sees_unsaved_text_and_tells_what_it_leaves(editor):
    other = editor.open("PE", "other.mlg")
    other.type("|PE", "XAR101 R101+ ")
    buffer = editor.open("R101S5")
    editor.apply(await buffer.ask("rename", "R|101", new_name="200"))
    assert (buffer.text, other.text) == ("R200S5", "XAR200 R200+ PE")
    assert "stays in R101" in editor.messages[0]


@pytest.mark.parametrize(
    ("marked", "reason"), [("R|1", "R2 is in use: R2S1 on line 1"), ("|H", "Put the cursor on")]
)
async def test_a_refused_rename_says_why(editor, marked, reason):
    with pytest.raises(JsonRpcException, match=reason):
        await editor.open("R1S1 R2S1 H").ask("rename", marked, new_name="R2")


async def test_formatting_is_that_of_fmt(editor):
    buffer = editor.open("<ü😀>w1   x–5 x+\r\nH\r\nxa5   h\r\n\r\n$1,1\r\nkeep  this")
    edits = await buffer.ask("formatting", options=OPTIONS)
    expected = "<ü😀>W1 X-5 x+\r\nH\r\nXA5 H\r\n\r\n$1,1\r\nkeep  this"
    assert (with_edits(buffer.text, edits), len(edits)) == (expected, 2)
    top = types.Range(buffer.at("|<"), buffer.at("|xa5"))
    assert list(await buffer.ask("rangeFormatting", range=top, options=OPTIONS)) == [edits[0]]
