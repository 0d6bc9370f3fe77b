import codecs
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

import minilang
from minilang.semantics.validation import validate
from minilang.support.decoding import decode
from minilang.syntax.program import TrailerComment
from tests.syntax.forms import PROGRAM_FORMS

TEXT = "R1S5 X-100 ; Größe\n\n<µ – m>W1 H\n"


def words(source):
    return [[word.text for word in line.words] for line in minilang.parse(source).lines]


def nodes(source):
    return [[word.node for word in line.words] for line in minilang.parse(source).lines]


def findings(source):
    return [(d.span.line, d.span.column, d.rule) for d in validate(minilang.parse(source))]


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (b"", "utf-8"),
        (codecs.BOM_UTF8, "utf-8"),
        (codecs.BOM_UTF16_LE, "utf-16-le"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (b"", "utf-16-le"),
        (b"", "utf-16-be"),
        (b"", "cp1252"),
    ],
)
def test_every_encoding_and_line_end_reads_the_same_and_writes_back(mark, encoding, ending):
    data = mark + TEXT.replace("\n", ending).encode(encoding)
    assert nodes(data) == nodes(TEXT)
    assert decode(data, "f").encode(minilang.parse(data).text) == data


@pytest.mark.parametrize(
    "variant",
    [
        TEXT + "\x1a",
        TEXT + "\x1a\r\n",
        TEXT.rstrip("\n"),
        TEXT.replace("5 X", "5\tX"),
        TEXT.replace("5 X", "5\u00a0X"),
        TEXT.replace("X-", "x–"),
        TEXT.replace("X-", "X−"),
        TEXT.replace("\n\n", "\n%\n"),
    ],
)
def test_typing_habits_read_the_same(variant):
    assert nodes(variant) == nodes(TEXT)
    assert minilang.parse(variant).text == variant


def test_only_cr_and_lf_end_a_line():
    assert words("H\x0cH\u2028H ; a\x85b\nH") == [["H", "H", "H"], ["H"]]


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("AR1;2 ;note", ["AR1;2"]),
        ("X5(first)Y6 (a (nested) remark) H", ["X5", "Y6", "H"]),
        ("<a ;b (c>W1;2 H", ["<a ;b (c>W1;2", "H"]),
        ("R1<5 R2>3", ["R1<5", "R2>3"]),
        ("D1 <a b> D2<c d> H", ["D1 <a b>", "D2<c d>", "H"]),
        ("G74 X Y5", ["G74 X", "Y5"]),
        ("QPE R1S5", ["QPE", "R1S5"]),
    ],
)
def test_where_words_end(line, expected):
    assert words(line) == [expected]


def test_positions_count_from_one():
    [word] = minilang.parse("\n  X+100 ; c").words()
    assert (word.line, word.column, word.span.end_column) == (2, 3, 8)


def test_the_trailer_is_no_program_text():
    program = minilang.parse(b"H\r\nN1\r\n\r\n$2,1\r\nX+5 z\xe4hlt\r\n$1,7\r\n\r\n")
    assert len(program.lines) == 3
    assert program.trailer == (TrailerComment(2, "1", "X+5 zählt"), TrailerComment(1, "7", ""))
    assert program.diagnostics == ()


def test_instructions_added_below_the_trailer_draw_a_warning():
    assert findings("H\n\n$1,1\nwait\nX+5\n") == [(5, 1, "stray-trailer-text")]


def test_every_bad_word_is_reported_in_one_pass():
    assert [place[:2] for place in findings("foo H R1S1,5\nH\nE^5S1 R1S 2500")] == [
        (1, 1),
        (1, 7),
        (3, 1),
        (3, 11),
    ]


@pytest.mark.parametrize(
    ("word", "rule", "phrase"),
    [
        ("R1S1,5", "syntax-error", "decimal comma"),
        ("2500", "syntax-error", "stands alone"),
        ("X+2mm", "syntax-error", "P03 sets the unit"),
        ("T2s", "syntax-error", "T and TTS count in milliseconds"),
        ("XP14S500Hz", "syntax-error", "no unit such as `Hz`"),
        ("scan.mlg", "syntax-error", "looks like a file name"),
        ("C:\\jobs\\LINE.APR", "syntax-error", "give a Path"),
        ("E^5S1", "syntax-error", "S (on) or R (off)"),
        ("XP14", "syntax-error", "`R` or `S`"),
        ("AG1S101", "syntax-error", "eight digits"),
        ("XP14 S2000", "syntax-error", "no blanks write `XP14S2000`"),
        ("R1 S 5 H", "syntax-error", "no blanks write `R1S5`"),
        ("A1\tS", "syntax-error", "no blanks write `A1S`"),
        ("*a* N *a*", "syntax-error", "no blanks write `N*a*`"),
        ("<a b> W1", "syntax-error", "no blanks write `<a b>W1`"),
        ("R1W 2 ;5", "syntax-error", "no blanks write `R1W2`"),
        ("X+ R1S5", "syntax-error", "`X+` is incomplete"),
        ("*my_end*", "syntax-error", "only the letters"),
        ("NE*zurück*", "syntax-error", "only the letters"),
        ("UP[lib.mlg]", "syntax-error", "extension"),
        ("(open", "syntax-error", "never closed"),
        ("<open W1", "syntax-error", "never closed"),
        ("X+5;note", "syntax-error", "blank before `;`"),
        ("*a*H", "syntax-error", "word of its own"),
        ("FN*a**", "syntax-error", "ends after `FN*a*`"),
        ("X+5\u200b", "syntax-error", "zero width space"),
        ("R1S" + "9" * 400, "syntax-error", "too large"),
        ("R" + "9" * 5000 + "S1", "syntax-error", "too large"),
        ("G20", "cam-gcode", "jump"),
        ("G21", "cam-gcode", "jump"),
        ("G02", "cam-gcode", "arcs"),
        ("G3", "cam-gcode", "arcs"),
        ("G17", "cam-gcode", "plane"),
        ("G54", "cam-gcode", "does not exist"),
        ("M30", "cam-gcode", "M02"),
        ("F100", "cam-gcode", "XP14S"),
        ("S1000", "cam-gcode", "spindle"),
        ("I5", "cam-gcode", "arc"),
        ("J-5", "cam-gcode", "arc"),
        ("G4P1.5", "cam-gcode", "G04T1.5"),
        ("O1001", "cam-gcode", "program numbers"),
        ("G01X10Y5", "cam-gcode", "G01 X10 Y5"),
        ("N10 G01 X5", "cam-gcode", "not a block number"),
        ("IVR", "direct-mode-instruction", "direct mode"),
        ("G22L5", "undefined-subroutine", "G98L5"),
    ],
    ids=lambda value: value[:20],
)
def test_causes_are_in_minilogs_terms(word, rule, phrase):
    [found] = validate(minilang.parse(word))
    assert (found.rule, found.severity) == (rule, "error")
    assert phrase in f"{found.message} {found.help}"


def test_only_a_certain_fix_is_safe():
    safe = [minilang.parse(w).diagnostics[0].fix.safe for w in ("G01X10Y5", "N10G01", "R1S1,500")]
    assert safe == [True, False, False]


def test_labels_match_without_regard_to_case():
    assert findings("*Top* N*TOP*\nG98L05 G22L5") == []
    assert findings("*top*\n*TOP* N*tip*") == [(2, 1, "duplicate-label"), (2, 7, "undefined-label")]
    assert "*start*" in validate(minilang.parse("*start* N*strat*"))[0].help


@pytest.mark.parametrize(
    "data",
    [b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", bytes(range(1, 256)) * 4, b"\xff\xfeH\0H", b"\0" * 64],
)
def test_binary_data_is_refused(data):
    with pytest.raises(minilang.InputError, match="not"):
        minilang.parse(data)


def damaged(word, position, character):
    position %= len(word) + 1
    return word[:position] + character + word[position + 1 :]


near_misses = st.builds(
    damaged,
    st.sampled_from(PROGRAM_FORMS),
    st.integers(0, 30),
    st.text("0.-[*<;(ERSvö ", max_size=1),
)


@given(st.text() | st.lists(near_misses, max_size=40).map(" ".join))
def test_any_text_parses_whole_and_never_leaks_a_token_name(text):
    program = minilang.parse(text)
    assert program.text == text.removeprefix("\ufeff")
    bad = [word.span for word in program.words() if word.node is None]
    assert bad == [d.span for d in program.diagnostics if d.severity == "error"]
    for found in program.diagnostics:
        ours = re.sub(r"`[^`]*`", "", f"{found.message} {found.help}")
        assert "`" in text or not re.search(r"__ANON|\$END|[A-Z]+_[A-Z]+|\bINT\b|Token", ours)


@given(st.binary())
def test_any_bytes_give_a_result_or_a_one_line_error(data):
    try:
        assert minilang.run(data, max_time=1).status
    except minilang.InputError as error:
        assert "\n" not in str(error)
