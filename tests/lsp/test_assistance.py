import pytest

from tests.lsp.editor import shared_loop, with_edits

pytestmark = shared_loop


async def hover(buffer, marked):
    return (await buffer.ask("hover", marked)).contents.value


async def test_hover_explains_this_very_instruction(editor):
    text = await hover(editor.open("H YP14S2000"), "YP1|4")
    for fact in ["run frequency", "axis Y", "2000 Hz", "1 to 40000", "Default: 4000"]:
        assert fact in text


async def test_hover_on_a_half_typed_parameter_and_on_nothing(editor):
    buffer = editor.open("XP41S   ?? ; note")
    assert "run current" in await hover(buffer, "XP|41")
    for marked in ["S | ", "?|?", "no|te"]:
        assert await buffer.ask("hover", marked) is None


@pytest.mark.parametrize("jump", ["N3", "N+2", "N*GO*", "G20L3", "NR16", "UP[main]N3"])
async def test_hover_shows_the_target_and_the_trailers_comments(editor, jump):
    text = f"R16S3 {jump}\r\nPE\r\n*GO* A1S\r\n\r\n$1,1\r\nStart\r\n$3,1\r\nOpen the shutter\r\n"
    shown = await hover(editor.open(text, "main.apr"), f" |{jump}")
    assert "→ line 3\n\n```minilog\n*GO* A1S\n```\n\nOpen the shutter" in shown
    assert shown.endswith("Comment: Start")


async def test_a_programs_text_is_never_markdown(editor):
    buffer = editor.open("<![x](http://a) *b*>W1 N2\n<```>W1\n\n$1,1\n<img src=x>")
    shown = await hover(buffer, "<|!")
    assert r"!\[x\](http:\//a) \*b\*" in shown
    assert r"\<img src=x\>" in shown
    assert "````minilog\n<```>W1\n````" in await hover(buffer, "|N2")


REST = "\n*LOOP* H ; each part\n*done* PE\nG98L7 G99\n"


async def complete(editor, marked):
    editor.write("stage.apr", "*HOME* UE")
    editor.write("not a name.mlg", "PE")
    buffer = editor.open(marked.replace("|", "") + REST)
    found = await buffer.ask("completion", marked)
    return {item.label: item for item in found.items} if found else {}


@pytest.mark.parametrize(
    ("marked", "label", "result"),
    [
        ("H |", "‹axis›A‹position›", "H ${1:X}A${2:1000}"),
        ("y|", "YA‹position›", "YA${1:1000}"),
        ("R12B|", "R12BT‹bit›", "R12BT${1:4}"),
        ("<😀>W1 G0|", "G04T‹seconds›", "<😀>W1 G04T${1:1.5}"),
        ("spin|", "M03", "M03"),
        ("XP|", "P14", "XP14S${1:4000}"),
        ("2p1|5S8000", "P14", "2P14S8000"),
        ("R1SYP|", "P20", "R1SYP20"),
        ("XP45S|", "16", "XP45S16"),
        ("N*|", "LOOP", "N*LOOP*"),
        ("ue*d|xx* H", "done", "ue*done* H"),
        ("G23*|", "LOOP", "G23*LOOP*"),
        ("UP[|]", "stage", "UP[stage]"),
        ("FP[st|", "stage", "FP[stage]"),
        ("UP[STAGE]N*|", "HOME", "UP[STAGE]N*HOME*"),
        ("G22L|", "7", "G22L7"),
        ("H ; noqa: recursion, un|", "unused-label", "H ; noqa: recursion, unused-label"),
    ],
)
async def test_completion_by_context(editor, marked, label, result):
    item = (await complete(editor, marked))[label]
    assert with_edits(marked.replace("|", ""), [item.text_edit]) == result
    assert (item.insert_text_format == 2) == ("${" in result)


@pytest.mark.parametrize(
    ("marked", "labels"),
    [
        ("NE*|", {"LOOP", "done"}),
        ("UP[stage]N*|", {"HOME"}),
        ("UP[|", {"main", "stage"}),
        *[
            (marked, set())
            for marked in ["X+10|", "N*LOOP*|", "<a X|", "H ; X|", "(X|)", "UP[gone]N*|", "QD|"]
        ],
    ],
)
async def test_completion_offers_nothing_else(editor, marked, labels):
    assert set(await complete(editor, marked)) == labels


async def test_completion_is_documented(editor):
    item = (await complete(editor, "XP|"))["P15"]
    assert item.detail == "run ramp"
    assert "4000 to 500000 Hz/s" in item.documentation.value


async def test_completion_in_an_empty_buffer_but_not_in_the_trailer(editor):
    items = (await editor.open("", uri="untitled:1").ask("completion", "|")).items
    assert len(items) > 100
    assert all(item.documentation.value for item in items)
    assert await editor.open("PE\n$1,1\nX").ask("completion", "X|") is None
