import json

import pytest
from lsprotocol import types

from minilang.support.decoding import read_text
from tests.lsp.editor import shared_loop, until
from tests.support import SAMPLES, cli

pytestmark = shared_loop

FAULTY = "XP14S99999 R1S1,5\nN*GONE* ; noqa: nonsense\n*SPARE* XAR7 H\nUP[lost]\n"
SEVERITIES = {1: "error", 2: "warning", 4: "hint"}


@pytest.mark.parametrize("name", ["faulty.mlg", "filters.apr", "wafer.mlg", "drill.din"])
async def test_they_are_those_of_check(editor, name):
    text = FAULTY if name == "faulty.mlg" else read_text(SAMPLES / name).text
    published = await editor.open(text, name).diagnostics()
    expected = json.loads(cli("check", "--format", "json", editor.folder / name).stdout)
    assert [
        (d.code, SEVERITIES[d.severity], d.message, d.range.start, d.range.end) for d in published
    ] == [
        (
            *(d["rule"], d["severity"], "\n".join(filter(None, [d["message"], d["help"]]))),
            types.Position(d["line"] - 1, d["column"] - 1),
            types.Position(d["end_line"] - 1, d["end_column"] - 1),
        )
        for d in expected
    ]
    assert len(expected) >= 5 or name != "faulty.mlg"


async def test_they_follow_typing_and_go_on_close(editor):
    buffer = editor.open("XP14S2000\n")
    await buffer.reports()
    for _ in range(3):
        buffer.type("XP14S2|", "0")
    await buffer.reports("parameter-value")
    editor.close(buffer)
    await buffer.reports()


async def test_unreachable_code_is_faded(editor):
    buffer = editor.open("PE\nA1S\nA2S\n")
    [found] = await buffer.diagnostics()
    assert (buffer.covered(found.range), list(found.tags)) == ("A1S\nA2S", [1])


async def test_the_projects_settings_apply_and_are_followed(editor):
    editor.write("minilang.toml", '[check]\nignore = ["unreachable-code"]')
    (editor.folder / "deep").mkdir()
    buffer = editor.open("PE\nA1S\n", "deep/main.mlg")
    await buffer.reports()
    editor.write("minilang.toml", "[check]\nignor = []")
    editor.notice("minilang.toml")
    await buffer.reports("unreachable-code")
    buffer.type("PE|", " ")
    await buffer.diagnostics()
    [message] = editor.messages
    assert "minilang.toml" in message and "ignor" in message


async def test_a_called_program_is_followed_on_disk_and_in_its_buffer(editor):
    await until(lambda: editor.client.registrations)
    watchers = editor.client.registrations[0].register_options["watchers"]
    assert {"**/*.apr", "**/minilang.toml"} <= {watcher["globPattern"] for watcher in watchers}

    main = editor.open("UP[sub]N*GO*\n")
    await main.reports("missing-program")
    editor.write("sub.apr", "*GO* UE\r\n", "utf-16")
    editor.notice("sub.apr")
    await main.reports()
    sub = editor.open("*GO* UE\n", "sub.apr")
    sub.type("*GO|", "NE")
    await main.reports("undefined-label")
    editor.close(sub)
    await main.reports()


@pytest.mark.parametrize(
    "uri", [None, "untitled:Untitled-1", "file:///c%3A/M%C3%BCller%20Lab/scan.apr"]
)
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
async def test_positions_in_any_text_and_buffer(editor, uri, ending):
    lines = ["\ufeff(😀) A99S", "; a form feed \f and \u2028 end no line", "<Tür 😀😀>W1 H", ""]
    buffer = editor.open(ending.join(lines), uri=uri)
    buffer.type("W1 |H", "N*😀* ")
    found = [d for d in await buffer.diagnostics() if d.code != "unsendable-text"]
    assert [buffer.covered(d.range) for d in found] == ["A99S", "N*😀*"]
    assert buffer.covered((await buffer.ask("hover", "* |H")).range) == "H"
