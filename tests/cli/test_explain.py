import pytest

from tests.support import cli


def explained(*words):
    result = cli("explain", *words)
    assert result.exit_code == 0
    return " ".join(result.stdout.split())


@pytest.mark.parametrize(
    ("word", "phrases"),
    [
        ("XP14S2000", ["run frequency", "axis X to 2000 Hz", "1 to 40000 Hz", "Default: 4000 Hz"]),
        ("2p41s15", ["axis Y to 15 (1.5 A)"]),
        ("XP45S8", ["8 (1/8 step)"]),
        ("XP14S50000", ["error[parameter-value]"]),
        ("XP99S1", ["parameter 99 is out of range"]),
        ("ZA–R[R2]vvE3R", ["Z to position -R[R2]", "input 3 is off", "whose number R2 holds"]),
        ("NN-4", ["4 lines up if the last test was not met"]),
        ("UEP[stage]N*HOME*", ["label *HOME* of the program stage if the last test was met"]),
        ("X#H", ["axis X is not standing"]),
        ("M04", ["output 1 off and output 2 on"]),
        ("SH", ["only in direct mode"]),
        ("X+5 H", ["by +5 user units", "until all axes stand"]),
        ("P15", ["run ramp", "4000 to 500000 Hz/s"]),
        ("xp5", ["does not use"]),
        ("P49", ["read-only"]),
        ("endless-wait", ["(warning, motion)", "Bad XL+ E1S H", "Good XL+ E1S XS H"]),
        ("stalled", ["--input"]),
        ("condition", ["missing-test", "unused-test"]),
    ],
)
def test_it_speaks_of_this_very_word(word, phrases):
    text = explained(word)
    assert [phrase for phrase in phrases if phrase not in text] == []


def test_with_no_word_it_lists_instructions_parameters_and_rules():
    lists = [explained(name) for name in ("instructions", "parameters", "rules")]
    assert explained() == " ".join(lists)
    for text, entry in zip(lists, ("XL+ Run until", "P14 run", "idle-loop A loop"), strict=True):
        assert entry in text


@pytest.mark.parametrize(
    ("word", "advice"),
    [
        ("unused-lable", "did you mean unused-label?"),
        ("R1S1,5", "no decimal comma"),
        ("G17", "does not exist on this controller"),
        ("P50", "P01 to P49"),
        ("+5", "stands alone"),
        (";", "lists them"),
    ],
)
def test_an_unknown_word_gets_advice(word, advice):
    result = cli("explain", word)
    assert (result.exit_code, result.stdout) == (2, "")
    assert advice in result.stderr
