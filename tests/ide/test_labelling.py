import pytest
from hypothesis import given
from hypothesis import strategies as st

import minilang
from minilang.ide.labelling import label_all_jumps, label_jump, unconverted_notes
from tests.ide.refactoring import (
    edited,
    examples,
    lines_of,
    outcome,
    scratch_folder,
    words,
    write,
)


def convert(place, text, **siblings):
    files = {"main.mlg": text} | {f"{name}.mlg": text for name, text in siblings.items()}
    result = label_all_jumps(write(place, files))
    return edited(files, result), result


@pytest.mark.parametrize(
    ("before", "after"),
    [
        *[(f"{code}3", f"{code}*L3*") for code in ["N", "NE", "NN", "U", "UE", "UN", "FN", "nn"]],
        *[(f"{code}L3", f"{code}*L3*") for code in ["G20", "G21E", "G21N", "G23"]],
        ("N+1", "N*L3*"),
        ("NE+001", "NE*L3*"),
        ("g21nl+1", "g21n*L3*"),
        ("UP[main]N3", "UP[main]N*L3*"),
        ("N3(go)", "N*L3*(go)"),
    ],
)
def test_each_form(tmp_path, before, after):
    texts, result = convert(tmp_path, f"H\n{before}\nPE\n")
    assert texts["main.mlg"] == f"H\n{after}\n*L3* PE\n"
    assert (result.converted, result.unconverted) == (1, [])


@pytest.mark.parametrize("word", ["NW2", "G22L2", "G79L2", "NN-0", "N+0", "NP[main]", "N*A*"])
def test_what_no_inserted_line_can_break_stays(tmp_path, word):
    _, result = convert(tmp_path, f"*A* H {word}\nG98L2 G99\n")
    assert (result.edits, result.unconverted) == ({}, [])


@pytest.mark.parametrize(
    ("target", "labelled"),
    [
        ("", "*L2*"),
        ("  \t", "*L2*"),
        ("; note", "*L2* ; note"),
        ("(note) H", "*L2* (note) H"),
        ("%", "*L2* (%)"),
        (" (a) % ; b", "*L2* (a) (%) ; b"),
        ("        H", "*L2*    H"),
        ("  H", "*L2* H"),
        ("X+ (half", "*L2* X+ (half"),
        ("*TOOLONG* H", "*L2* *TOOLONG* H"),
    ],
)
def test_where_the_label_goes(tmp_path, target, labelled):
    texts, _ = convert(tmp_path, f"N2\r\n{target}\r\n")
    assert texts["main.mlg"] == f"N*L2*\r\n{labelled}\r\n"


def test_a_line_gets_one_label_and_keeps_the_one_it_has(tmp_path):
    texts, _ = convert(tmp_path, "N2 NE3 U3\nH *Top*\nN–1 N1")
    assert texts["main.mlg"] == "*L1* N*Top* NE*L3* U*L3*\nH *Top*\n*L3* N*Top* N*L1*"


def test_a_duplicate_label_is_not_used_for_its_second_line(tmp_path):
    texts, _ = convert(tmp_path, "*A* N2\n*a* H")
    assert texts["main.mlg"] == "*A* N*L2*\n*L2* *a* H"


def test_new_names_avoid_defined_undefined_and_half_typed_ones(tmp_path):
    texts, _ = convert(tmp_path, "*l2* N2 N*L2A* N*L2B\nH", other="UP[main]N*L2C*")
    assert texts["main.mlg"].endswith("\n*L2D* H")


def test_names_stay_within_six_characters(tmp_path):
    texts, _ = convert(tmp_path, "*L12345* N12345" + "\n" * 12344 + "H")
    assert texts["main.mlg"].endswith("\n*J1* H")


def test_jumps_between_files_in_both_directions(tmp_path):
    texts, result = convert(tmp_path, "UP[sub]N2\nPE", sub="N2\nNEP[MAIN]N2 UP[main]NR1")
    assert texts == {
        "main.mlg": "UP[sub]N*L2*\n*L2* PE",
        "sub.mlg": "N2\n*L2* NEP[MAIN]N*L2* UP[main]NR1",
    }
    assert [kept.word.text for kept in result.unconverted] == ["UP[main]NR1"]


def test_one_jump_alone(tmp_path):
    files = {"main.mlg": "NN-0 N2\nH"}
    folder = write(tmp_path, files)
    result = label_jump(folder, folder.main.lines[0].words[0])
    assert edited(files, result) == {"main.mlg": "*L1* NN*L1* N2\nH"}


def test_the_hundred_and_first_label_is_not_made(tmp_path):
    texts, result = convert(tmp_path, "*A* H\n" + "NE+1\n" * 101 + "N3 N1")
    assert texts["main.mlg"].splitlines()[-3:] == ["*L101* NE+1", "NE+1", "N*L3* N*A*"]
    assert [kept.word.line for kept in result.unconverted] == [101, 102]
    assert "at most 100 labels" in result.unconverted[0].reason


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        *[(word, "register") for word in ["NR1", "NE+R1", "UR[R2]", "UP[main]NR3"]],
        *[(word, "outside") for word in ["N0", "N2\n", "N-1", "FN9", "N2\n$1,1\nnote\n"]],
        *[(word, "line number") for word in ["R1SZ", "R1SN"]],
        ("UP[gone]N1", "missing"),
        ("N1 G01 X5", "block number"),
        ("N2\n\n$1,1\nnote\n", "comments at the end of the file"),
    ],
)
def test_what_cannot_be_converted_is_named(tmp_path, text, reason):
    _, result = convert(tmp_path, text)
    assert result.edits == {}
    [kept] = result.unconverted
    assert reason in kept.reason


def test_a_label_does_not_hide_a_block_number(tmp_path):
    _, result = convert(tmp_path, "H N2\nN1 G01 X5")
    assert (result.edits, len(result.unconverted)) == ({}, 2)


def test_files_of_one_stem_and_unreadable_files_are_reported(tmp_path):
    files = {"main.mlg": "H", "main.apr": "H", "top.mlg": "UP[main]N1", "junk.din": "\0\1\2"}
    folder = write(tmp_path, files)
    result = label_all_jumps(folder)
    assert result.edits == {}
    assert result.notes == ["junk.din cannot be read as a program, and was left out."]
    assert unconverted_notes(folder, result.unconverted, 3) == [
        "UP[main]N1 on line 1 of top.mlg ([main] could be main.apr or main.mlg)"
    ]


LINES = 8
NUMBERS = range(1, LINES + 1)
# R1 takes another value for every other path through the program.
WORK = words("R1*3 R1+{k} R1B^FFFF R1BT{bit}", k=range(1, 9), bit=[1, 2, 3])
PLAIN_FLOW = st.one_of(
    words("{code}{line}", code=["N", "NE", "NN", "U", "UE", "UN", "FN"], line=NUMBERS),
    words("{code}L{line}", code=["G20", "G21E", "G21N", "G23"], line=NUMBERS),
    words("{code}{by:+}", code=["NE", "NN", "G21EL", "G21NL"], by=range(-2, 4)),
    words("{code}P[{name}]N{line}", code=["NE", "U"], name=["main", "sub"], line=NUMBERS),
    st.sampled_from(["UE", "UA", "NW2", "G79L1", "G80", "G22L1", "A1S", "NEP[sub]", "N*L3*"]),
)
OTHER_FLOW = st.one_of(
    words("R2S{line} NER2", line=NUMBERS),
    st.sampled_from(["R2SZ R2+1 NR2", "N0", "NE99", "G90 X1", "X2 Y1", "G91"]),
)


@st.composite
def programs(draw, word):
    lines = draw(lines_of(word, LINES))
    for index in draw(st.lists(st.integers(0, LINES - 1), max_size=3)):
        lines[index] = draw(st.sampled_from(["", "; note", "%", "   R3+1 (note)"]))
    # The last lines give forward jumps, G22, G79 and N*L3* something to go to.
    return [*lines, "*L3* R4+1", "R5+1", "PE", "G98L1 R6+1 G99"]


@examples(100)
@given(
    st.lists(programs(WORK | WORK | PLAIN_FLOW | PLAIN_FLOW | OTHER_FLOW), min_size=2, max_size=2),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from([[], ["", "$2,1", "N1 is a comment"]]),
)
def test_every_run_stays_the_same(both, ending, trailer):
    names = ["main.mlg", "sub.mlg"]
    files = {name: ending.join(lines + trailer) for name, lines in zip(names, both, strict=True)}
    with scratch_folder() as place:
        texts = edited(files, label_all_jumps(write(place, files)))
        before = [outcome(place / name) for name in names]
        again = label_all_jumps(write(place, texts))
        assert [outcome(place / name) for name in names] == before
    assert again.edits == {}
    assert texts["main.mlg"].endswith(ending.join(trailer))


@examples(50)
@given(programs(WORK | PLAIN_FLOW), programs(WORK | PLAIN_FLOW), st.integers(1, LINES))
def test_afterwards_inserting_a_line_changes_nothing(main, sub, index):
    files = {"main.mlg": "\n".join(["", "", *main]), "sub.mlg": "\n".join(sub)}
    with scratch_folder() as place:
        result = label_all_jumps(write(place, files))
        before = outcome(place / "main.mlg")
        texts = edited(files, result)
        rows = texts["main.mlg"].split("\n")
        rows.insert(index, "; inserted")
        write(place, texts | {"main.mlg": "\n".join(rows)})
        after = outcome(place / "main.mlg")
    assert {kept.reason for kept in result.unconverted} <= {
        "a label would hide a G-code block number, which is an error here"
    }
    assert (after.status, after.time, after.registers) == (
        before.status,
        before.time,
        before.registers,
    )


def test_a_handler_still_catches_the_emergency_stop(tmp_path):
    text = "FN4 XP01S1 XP14S40000 XP15S500000\nX0- H XL- H\nPE\nR1SN A2S"
    texts, _ = convert(tmp_path, text)
    before, after = minilang.run(text), minilang.run(texts["main.mlg"])
    assert "FN*L4*" in texts["main.mlg"]
    assert (after.registers, after.outputs, after.time) == ({1: 2}, [2], before.time)
