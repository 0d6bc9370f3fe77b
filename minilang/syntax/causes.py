"""Why a word does not parse, in MiniLog's own terms."""

import re
import unicodedata
from collections.abc import Callable
from typing import NamedTuple

from lark import UnexpectedInput, UnexpectedToken

from minilang.support.files import PROGRAM_SUFFIXES
from minilang.support.wording import shown
from minilang.syntax.grammar import word_parser

SYNTAX_RULE = "syntax-error"
CAM_RULE = "cam-gcode"


class Cause(NamedTuple):
    message: str
    help: str | None = None
    rule: str = SYNTAX_RULE
    replacement: str | None = None  # what the word probably should be
    certain: bool = False  # the replacement is the only thing it can mean
    is_incomplete: bool = False  # an instruction begins like this


_NUMBER = r"[+-]?[\d.]+"
_CAM_WORDS = (
    (r"G20", "G20 is a jump here, not a switch to inches", "set the unit with P02 and P03"),
    (r"G21", "G21 is a conditional jump here, not a switch to millimetres",
     "set the unit with P02 and P03"),
    (r"G0*[23]", "arcs (G02, G03) do not exist on this controller",
     "approximate the arc with G01 lines"),
    (r"G1[789]", "plane selection (G17 to G19) does not exist on this controller", "remove it"),
    (r"M30", "M30 does not exist on this controller", "end the program with M02"),
    (rf"F{_NUMBER}", "the feed word F does not exist on this controller",
     "set each axis's speed in steps per second, as in XP14S2000"),
    (rf"S{_NUMBER}", "the spindle speed word S does not exist on this controller",
     "M03, M04 and M05 switch the spindle's outputs"),
    (rf"[IJK]{_NUMBER}", "arc centres (I, J, K) do not exist on this controller",
     "approximate the arc with G01 lines"),
    (r"G0*4(P[\d.]+)?", "G04 needs its time in the same word, after T",
     "write G04T1.5 to wait 1.5 s"),
    (r"O\d+", "program numbers do not exist on this controller",
     "remove it: a program is named after its file"),
)  # fmt: skip
_INCOMPLETE_G_WORDS = {"G22", "G23", "G79", "G98"}
_DIN_PIECE = re.compile(rf"G0*4T[\d.]+|[GMNXYZWFSIJK]{_NUMBER}", re.IGNORECASE | re.ASCII)
_NAME = re.compile(r"(?<=\*)[^*]{1,40}(?=\*$)|(?<=[Pp]\[)[^\]]{1,40}(?=\])")
_UNIT_ADVICE = {
    **dict.fromkeys(("mm", "cm", "um", "µm", "deg", "°"), "P03 sets the unit of distances"),
    **dict.fromkeys(("ms", "s"), "T and TTS count in milliseconds, and G04T in seconds"),
    "hz": "speeds are in steps per second",
}
_WITH_UNIT = re.compile(rf"(.*[0-9])({'|'.join(_UNIT_ADVICE)})", re.IGNORECASE | re.ASCII)

_EXPECTED = {
    "INT": "a whole number",
    "DIGIT": "an interface number",
    "ZERO": "0",
    "NUMBER": "a number",
    "SIGNED_NUMBER": "a number",
    "HEX": "a hexadecimal number",
    "BITS": "eight digits 0 or 1",
    "NAME": "a name of letters and digits",
    "TEXT": "<text>",
    "_BLANK": "a blank",
    "AXIS_LETTER": "an axis letter",
    "AXIS_P": "a parameter such as XP20",
    "HOME": "0+ or 0- (homing)",
    "ORIGIN": "A or E (an absolute move)",
    "AXIS_STATE": "H, E, M or N",
    "SIGN": "+ or -",
    "LEVEL": "S (on) or R (off)",
    "CONDITION": "E or N",
    "EQUALITY": "= or #",
    "ABOVE_BELOW": "< or >",
    "COMPARISON": "a comparison",
    "ARITHMETIC": "an arithmetic operator",
    "SHIFT": "BL or BR",
    "LOGIC": "B^, Bv or BX",
    "FUNCTION": "SIN, COS, TAN or QW",
    "FUNCTION_KEY": "F1 to F6",
    "KEY": "a key",
}
_EXPECTED_LITERALS = {"R[R": "a register", "*": "a label's *", "VE": "vE", "VVE": "vvE"}
_MAX_LISTED = 7
_expected_by_state: dict[tuple[int, ...], list[str]] = {}


def cause_of(word: str, error: UnexpectedInput, parses: Callable[[str], bool]) -> Cause:
    return _typing_mistake(word, parses) or _from_cam(word) or _unexpected(word, error)


def _typing_mistake(word: str, parses: Callable[[str], bool]) -> Cause | None:
    with_point = re.sub(r"(?<=\d),(?=\d)", ".", word)
    if with_point != word and parses(with_point):
        help = f"write {shown(with_point)} if the comma marks the decimals"
        return Cause("MiniLog has no decimal comma", help, replacement=with_point)
    if re.fullmatch(r"[+-]?[\d.,]+", word):
        help = "an instruction holds no blanks: join the number to the word before it"
        return Cause(f"the number {shown(word)} stands alone", help)
    if word.startswith("("):
        return Cause("this comment is never closed", "end it with `)` on the same line")
    if re.fullmatch(r"(?i)(D\d *)?<[^>]*", word):
        return Cause("this text is never closed", "end it with `>` on the same line")
    if word.lower().endswith(PROGRAM_SUFFIXES):
        help = "in a program, call it with UP[name]; in Python, give a Path and not a str"
        return Cause(f"{shown(word)} looks like a file name, not an instruction", help)
    if (found := _WITH_UNIT.fullmatch(word)) and found[2] != "S" and parses(found[1]):
        help = f"write only the number: {_UNIT_ADVICE[found[2].lower()]}"
        return Cause(f"a number takes no unit such as {shown(found[2])}", help)
    head, semicolon, tail = word.partition(";")
    if semicolon and not tail[:1].isdigit() and parses(head):
        help = "put a blank before `;`"
        return Cause("a comment must start a word", help, replacement=f"{head} ;{tail}")
    if (found := re.fullmatch(r"(\*\w+\*)(.+)", word)) and all(map(parses, found.groups())):
        apart = " ".join(found.groups())
        return Cause("a label is a word of its own", f"write {shown(apart)}", replacement=apart)
    if (renamed := _NAME.sub("A", word)) != word and parses(renamed):
        advice = "leave out the file's extension" if "." in word and "[" in word else "rename it"
        return Cause("a name holds only the letters A to Z and digits", advice)
    return None


def _from_cam(word: str) -> Cause | None:
    for pattern, message, help in _CAM_WORDS:
        if re.fullmatch(pattern, word, re.IGNORECASE):
            return Cause(message, help, CAM_RULE)
    if re.fullmatch(r"(?i)[GM][\d.]+", word) and word.upper() not in _INCOMPLETE_G_WORDS:
        return Cause(f"{shown(word)} does not exist on this controller", None, CAM_RULE)
    pieces = _DIN_PIECE.findall(word)
    if len(pieces) > 1 and "".join(pieces) == word:
        apart = " ".join(pieces)
        # Only G, M and axis words mean here what they mean in CAM output.
        certain = not any(piece[0] in "NnSs" for piece in pieces)
        help = f"put blanks between them: {shown(apart, 60)}"
        return Cause("these words are run together", help, CAM_RULE, apart, certain)
    return None


def _unexpected(word: str, error: UnexpectedInput) -> Cause:
    at_end = isinstance(error, UnexpectedToken) and error.token.type == "$END"
    position = len(word) if at_end else error.pos_in_stream or 0
    good, rest = word[:position], word[position:]
    if rest and not (rest[0].isascii() and rest[0].isprintable()):
        name = unicodedata.name(rest[0], "a control character").lower()
        message = f"U+{ord(rest[0]):04X} ({name}) cannot be part of an instruction"
        return Cause(message, "remove it, or start a comment with `;`")
    if not good:
        remark = "if it is a comment, put `;` before it"
        return Cause(f"{shown(word)} is not a MiniLog instruction", remark)
    expected = _expected(error)
    if len(expected) > _MAX_LISTED:
        help = "`minilang explain` lists the instructions"
    elif expected:
        help = f"after {shown(good)} comes " + " or ".join(expected)
    else:
        help = f"the instruction ends after {shown(good)}; put a blank before the next one"
    if at_end:
        return Cause(f"{shown(word)} is incomplete", help, is_incomplete=True)
    return Cause(f"{shown(rest)} cannot follow {shown(good)}", help)


def _expected(error: UnexpectedInput) -> list[str]:
    parser = error.interactive_parser
    state = tuple(parser.parser_state.state_stack)
    if state not in _expected_by_state:
        names = parser.accepts() - {"$END"}  # type: ignore[no-untyped-call]
        literals = {
            word_parser().get_terminal(name).pattern.value for name in names - _EXPECTED.keys()
        }
        if "R[R" in literals:
            literals -= {"R", "[R", "R["}
        phrases = {_EXPECTED[name] for name in names & _EXPECTED.keys()}
        phrases |= {_EXPECTED_LITERALS.get(text, f"`{text}`") for text in literals}
        _expected_by_state[state] = sorted(phrases)
    return _expected_by_state[state]
