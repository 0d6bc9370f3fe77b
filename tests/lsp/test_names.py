from lsprotocol import types

from tests.lsp.editor import shared_loop, with_edits

pytestmark = shared_loop


async def test_a_name_shows_completes_and_follows_a_rename(editor):
    editor.write("minilang.toml", '[names] # 😀\nR12 = "point_count"\n')
    buffer = editor.open("R12S5\nG90\nXR12\nTpoi")
    assert r"R12 (point\_count) to 5" in (await buffer.ask("hover", "R1|2S")).contents.value
    assert r"to position R12 (point\_count)" in (await buffer.ask("hover", "X|R")).contents.value

    hints = await buffer.ask("inlayHint", range=types.Range(buffer.at("|R12"), buffer.at("R12|")))
    assert [hint.label for hint in hints] == ["point_count"]

    item = (await buffer.ask("completion", "Tpoi|")).items[0]
    assert (item.label, item.filter_text) == ("point_count", "Tpoi")
    assert with_edits(buffer.text, [item.text_edit]).endswith("\nTR12")

    editor.apply(await buffer.ask("rename", "R1|2S", new_name="R7"))
    assert buffer.text.startswith("R7S5")
    assert editor.read("minilang.toml") == '[names] # 😀\nR7 = "point_count"\n'
