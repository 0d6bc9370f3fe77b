import pytest

from minilang.errors import InputError
from minilang.ide.completion import Topic, proposals_at
from minilang.ide.explanation import explain_instruction
from minilang.ide.hints import hints_in
from minilang.ide.project import Project
from minilang.ide.rename import rename
from minilang.ide.symbols import occurrence_at
from minilang.semantics.names import Names
from minilang.syntax.parser import parse_text
from minilang.syntax.words import parse_word
from tests.ide.refactoring import edited, write

NAMES = Names({"R12": "points", "R5": "größe", "E1": "part", "A3": "shutter", "AD2": "temp"})


@pytest.mark.parametrize(
    ("word", "phrase"),
    [
        ("R12+R5", "Adds R5 (größe) to R12 (points)."),
        ("A3S4R", "output 3 (shutter) on and output 4 off"),
        ("E1S", "input 1 (part) is on"),
        ("R1SAD2", "analog input 2 (temp)"),
        ("M08", "output 3 (shutter) on"),
        ("R[R12]S1", "Sets R[R12] to 1. R12 is named points."),
        ("R1SE1-8", "E1 is named part."),
        ("<R12 input 1>W1", '"R12 input 1"'),
    ],
)
def test_an_explanation_has_the_names(word, phrase):
    assert phrase in explain_instruction(parse_word(word), NAMES).summary


def test_hints_name_what_a_word_uses():
    project = Project(parse_text("R12SR5 R1SR12 XP14SR12 A3S A1S E3S"))
    assert [(hint.column, hint.text) for hint in hints_in(project, range(1, 2), NAMES)] == [
        (7, "points, größe"),
        (14, "R12: points"),
        (23, "run frequency, points"),
        (27, "shutter"),
    ]


def completions(typed):
    found = proposals_at(Project(parse_text(f"H {typed}")), 1, 3 + len(typed), NAMES)
    before = f"H {typed}"[2 : found.replaces.column - 1]
    return [before + item.text for item in found.items if item.topic is Topic.NAME]


@pytest.mark.parametrize(
    ("typed", "words"),
    [
        ("poi", ["R12"]),
        ("POINTS", ["R12"]),
        ("p", ["R12", "E1"]),
        ("R", ["R12", "R5"]),
        ("XApoi", ["XAR12"]),
        ("R1+grö", ["R1+R5"]),
        ("XP14Spoi", ["XP14SR12"]),
        ("Tpoi", ["TR12"]),
        ("R[poi", ["R[R12]"]),
        ("R1SR[poi", ["R1SR[R12]"]),
        ("shu", ["A3"]),
        ("A1Sshu", ["A1S3"]),
        ("E^par", ["E^1"]),
        ("X+9vEpar", ["X+9vE1"]),
        ("R1Stem", ["R1SAD2"]),
        ("XAshu", []),
        ("E^shu", []),
        ("N*poi", []),
        ("<poi", []),
    ],
)
def test_completion_turns_a_name_into_what_can_stand_there(typed, words):
    assert completions(typed) == words


def renamed(folder, files, new):
    project = write(folder, files)
    result = rename(project, occurrence_at(project, 1, 1), new)
    return edited(files, result), result.notes


@pytest.mark.parametrize(
    "config",
    [
        '# R12 counts\r\n[names]\r\nR120 = "a"\r\n{} = "points"  # was R12\r\n',
        'names = {{ E12 = "b", "{}" = "points" }}',
        "[check.per-file-ignores]\nR12 = []\n[names]\n  {}='points'",
    ],
)
@pytest.mark.parametrize("key", ["R12", "r012"])
def test_a_renamed_register_keeps_its_name(tmp_path, config, key):
    files = {"main.mlg": "R12S1 R12+1", "minilang.toml": config.format(key)}
    texts, notes = renamed(tmp_path, files, "R15")
    assert texts == {"main.mlg": "R15S1 R15+1", "minilang.toml": config.format("R15")}
    assert notes == []


def test_a_rename_says_who_loses_the_name(tmp_path):
    files = {"main.mlg": "R12S1", "other.mlg": "R12S2", "minilang.toml": 'names.R12 = "points"'}
    assert renamed(tmp_path, files, "R15")[1] == [
        "other.mlg still uses R12, which is no longer named points."
    ]


@pytest.mark.parametrize(
    ("config", "reason"),
    [('names.R15 = "speed"', "R15 is named speed"), ('names.R12 = "n"', "deep.mlg uses R15")],
)
def test_a_rename_that_would_misname_a_register_is_refused(tmp_path, config, reason):
    (tmp_path / "below").mkdir()
    files = {"main.mlg": "R12S1", "below/deep.mlg": "R15S1", "minilang.toml": config}
    with pytest.raises(InputError, match=reason):
        renamed(tmp_path, files, "R15")
