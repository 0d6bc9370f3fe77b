from lsprotocol import types

from tests.lsp.editor import shared_loop

pytestmark = shared_loop

PROGRAM = """\
; A heading
; of two lines
*TOP* U7 G22L3 ; main loop
X+ N*TOP*

; waits
T100
UE
G98L3 (drill)
G99

$7,1
Pause
"""


def lines(first, last):
    return types.Range(types.Position(first - 1, 0), types.Position(last - 1, 99))


async def test_outline(editor):
    buffer = editor.open(PROGRAM)
    assert [
        (each.name, each.detail, each.kind.name, each.range.start.line + 1, each.range.end.line + 1)
        for each in await buffer.ask("documentSymbol")
    ] == [
        ("*TOP*", "main loop", "Key", 3, 4),
        ("line 7", "Pause", "Function", 7, 8),
        ("G98L3", "drill", "Function", 9, 10),
    ]


async def test_folding(editor):
    found = await editor.open(PROGRAM).ask("foldingRange")
    assert [(each.start_line + 1, each.end_line + 1, each.kind) for each in found] == [
        *[(1, 2, "comment"), (3, 4, None), (7, 8, None), (9, 10, None), (12, 13, "comment")]
    ]


async def test_inlay_hints(editor):
    buffer = editor.open("XP04S1\n(😀) YP14S2000 R1SXP20 XP99R\nNE-2 N1 N+R1\nXP15R\n$3,1\nAgain")
    found = await buffer.ask("inlayHint", range=lines(2, 3))
    assert [(hint.position, hint.label) for hint in found] == [
        (buffer.at("S2000|"), "run frequency"),
        (buffer.at("XP20|"), "mechanical zero counter"),
        (buffer.at("NE-2|"), "→ line 1"),
        (buffer.at("N+R1|"), "; Again"),
    ]


LEGEND = "comment function keyword macro namespace number property string type variable".split()  # noqa: SIM905


def decoded(buffer, data):
    line = start = 0
    for index in range(0, len(data), 5):
        down, right, length, kind, _ = data[index : index + 5]
        line, start = line + down, right if down else start + right
        place = types.Range(types.Position(line, start), types.Position(line, start + length))
        yield f"{buffer.covered(place)}:{LEGEND[kind]}"


async def test_semantic_tokens(editor):
    buffer = editor.open("<😀>W1 (c) XP14SR[R2]\r\n\r\n*A* UP[b]N5 Y-3 NE*A ;d\r\n$1,1\r\nX+5")
    first = "<😀>:string W:macro 1:number (c):comment XP14:property S:macro R[R2]:variable"
    third = (
        "*A*:function UP:keyword [b]:namespace N:keyword 5:function Y:type -:macro 3:number "
        "NE:macro *A:function ;d:comment"
    )
    everything = await buffer.ask("semanticTokens/full")
    assert " ".join(decoded(buffer, everything.data)) == f"{first} {third} $1,1:comment X+5:comment"
    some = await buffer.ask("semanticTokens/range", range=lines(2, 3))
    assert " ".join(decoded(buffer, some.data)) == third
