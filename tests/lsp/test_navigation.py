import pytest
from lsprotocol import types

from tests.lsp.editor import Buffer, shared_loop

pytestmark = shared_loop

MAIN = """\
R1S5 (😀) UP[sub]N*GO*
*LOOP* R1-1 R1>0 NE*loop* X+
G22L07 E^1S NE4 E^2S NN+1 R16S4 E^3S NER16
  A1S UP[sub]N2 ; four
PE
G98L7 XAR1 G99
"""
SUB = "*LOOP* UE\r\n*GO* (µ) R1+1 NEP[main]N*LOOP* NNP[main]N4 UE\r\n"


@pytest.fixture
def buffer(editor):
    editor.write("sub.apr", SUB, "cp1252")
    editor.write("apart.mlg", "R1S0 *LOOP* N4")
    return editor.open(MAIN)


def shown(locations):
    texts = {"main.mlg": MAIN, "sub.apr": SUB}
    names = [location.uri.rpartition("/")[2] for location in locations]
    return [
        f"{name}:{each.range.start.line + 1} {Buffer(None, '', texts[name]).covered(each.range)}"
        for name, each in zip(names, locations, strict=True)
    ]


LINE_4 = ["main.mlg:4 A1S UP[sub]N2"]


@pytest.mark.parametrize(
    ("marked", "expected"),
    [
        ("NE*lo|op*", ["main.mlg:2 *LOOP*"]),
        ("|NE*loop*", ["main.mlg:2 *LOOP*"]),
        ("N*G|O*", ["sub.apr:2 *GO*"]),
        ("[s|ub]", ["sub.apr:1 "]),
        ("[sub]N2|", ["sub.apr:2 *GO* (µ) R1+1 NEP[main]N*LOOP* NNP[main]N4 UE"]),
        ("G22|L07", ["main.mlg:6 L7"]),
        *[(marked, LINE_4) for marked in ["NE|4", "NN+|1", "|NER16"]],
        ("NER1|6", ["main.mlg:3 R16"]),
        ("XAR|1", ["main.mlg:1 R1"]),
        *[(marked, []) for marked in ["A|1S", "fo|ur", "X+|"]],
    ],
)
async def test_definition(buffer, marked, expected):
    assert shown(await buffer.ask("definition", marked) or []) == expected


async def test_a_jump_through_a_register_has_all_its_known_targets_or_none(editor):
    buffer = editor.open("R1S4 E^1S NE3\nR1S5\nNR1\nA1S\nA2S")
    assert [each.range.start.line + 1 for each in await buffer.ask("definition", "|NR1")] == [4, 5]
    buffer.type("|R1S5", "R1SAD1", replacing=4)
    assert not await buffer.ask("definition", "|NR1")


JUMPS_TO_4 = ["main.mlg:3 NE4", "main.mlg:3 NN+1", "main.mlg:3 NER16", "sub.apr:2 NNP[main]N4"]


@pytest.mark.parametrize(
    ("marked", "definitions", "uses"),
    [
        ("*LO|OP*", ["main.mlg:2 *LOOP*"], ["main.mlg:2 *loop*", "sub.apr:2 *LOOP*"]),
        ("G98L|7", ["main.mlg:6 L7"], ["main.mlg:3 L07"]),
        ("NN|+1", LINE_4, JUMPS_TO_4),
        ("A|1S", LINE_4, JUMPS_TO_4),
        ("[s|ub]", [], ["main.mlg:1 [sub]", "main.mlg:4 [sub]"]),
        ("R|1S5", ["main.mlg:1 R1"], [*["main.mlg:2 R1"] * 2, "main.mlg:6 R1", "sub.apr:2 R1"]),
    ],
)
async def test_references(buffer, marked, definitions, uses):
    async def found(with_definitions):
        context = types.ReferenceContext(with_definitions)
        return shown(await buffer.ask("references", marked, context=context))

    assert await found(False) == uses
    assert sorted(await found(True)) == sorted(definitions + uses)


@pytest.mark.parametrize(
    ("marked", "expected"),
    [
        ("R|1>0", [(1, "R1", "Write"), (2, "R1", "Write"), (2, "R1", "Read"), (6, "R1", "Read")]),
        ("*lo|op*", [(2, "*LOOP*", "Write"), (2, "*loop*", "Read")]),
        (
            "NE|4",
            [(4, "A1S UP[sub]N2", "Write"), *[(3, w, "Read") for w in ["NE4", "NN+1", "NER16"]]],
        ),
        ("A|1S", []),
    ],
)
async def test_highlights(buffer, marked, expected):
    found = await buffer.ask("documentHighlight", marked)
    assert [
        (each.range.start.line + 1, buffer.covered(each.range), each.kind.name) for each in found
    ] == expected
