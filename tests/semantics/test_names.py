import subprocess
import sys

import pytest

from minilang.errors import InputError
from minilang.lint.config import settings_for
from minilang.semantics.config import names_for
from minilang.semantics.names import Names

NAMES = Names({"R12": "points", "e1": "part_present", "A3": "shutter", "AD1": "Tür"})


def test_the_nearest_file_gives_the_names(tmp_path):
    (tmp_path / "minilang.toml").write_text('[names]\nR12 = "points"\n')
    program = tmp_path / "deep" / "a.mlg"
    assert names_for(program).label("R", 12) == "R12 (points)"
    assert names_for(program).label("A", 12) == "A12"
    assert settings_for(program).names == names_for(program)


def test_a_mistake_in_the_linters_settings_does_not_hide_the_names(tmp_path):
    (tmp_path / "minilang.toml").write_text('[check]\nstrikt = 1\n[names]\nR1 = "n"\n')
    assert names_for(tmp_path / "a.mlg").name_of("R", 1) == "n"


def test_without_a_file_no_toml_reader_is_imported(tmp_path):
    script = (
        "import sys, pathlib; from minilang.semantics.config import names_for;"
        "print(len(names_for(pathlib.Path('a.mlg'))), {'tomllib', 'msgspec'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path).split() == [
        b"0",
        b"set()",
    ]


@pytest.mark.parametrize(
    ("table", "reason"),
    [
        ('R1 = "R2"', "reads as a register, port or parameter"),
        ('R1 = "e5"', "reads as"),
        ('R1 = "AD9"', "reads as"),
        ('R1 = "xp20"', "reads as"),
        ('R1 = "\\uff32\\uff12"', "reads as"),  # R2 in full width
        ('R1 = "P14"', "reads as"),
        ('R1 = "5P20"', "begin with a letter"),
        ('R1 = "12"', "begin with a letter"),
        ('R1 = ""', "begin with a letter"),
        ('R1 = "two words"', "letters, digits and _"),
        ('R1 = "<b>\\u001b"', "letters, digits and _"),
        (f'R1 = "{"n" * 41}"', "at most 40"),
        ('R1 = "n"\nA1 = "N"', "R1 and A1 are both named `N`"),
        ('R1 = "t\\u00fcr"\nA1 = "tu\\u0308r"', "both named"),
        ('R1 = "a"\nr01 = "b"', "R1 is named twice"),
        ('R0 = "n"', "no register 0; they go from 1 to 1000"),
        ('R1001 = "n"', "no register 1001"),
        ('E65 = "n"', "no input 65"),
        ('AD3 = "n"', "no analog input 3"),
        ('points = "R12"', 'write R12 = "points"'),
        ('XP14 = "speed"', "`XP14` is not a register or a port"),
        ("R1 = 5", "names.R1: expected text in quotes"),
    ],
)
@pytest.mark.parametrize("read", [names_for, settings_for])
def test_a_bad_name_is_refused(tmp_path, read, table, reason):
    (tmp_path / "minilang.toml").write_text(f"[names]\n{table}\n")
    with pytest.raises(InputError, match=r"minilang\.toml: names") as error:
        read(tmp_path / "a.mlg")
    assert reason in str(error.value)
    assert str(error.value).isprintable()


@pytest.mark.parametrize("text", ["12", "R12", "r012", "points", "POINTS"])
def test_a_register_is_found_by_number_or_name(text):
    assert NAMES.number_of("R", text) == 12


def test_an_accent_is_found_in_either_form():
    assert str(NAMES.find("tu\u0308r")) == "AD1"


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("pionts", "no register is named `pionts`; did you mean 'points'"),
        ("speed", r"name it under \[names\]"),
        ("shutter", "`shutter` is output 3, and no register"),
        ("E1", "`E1` is input 1, and no register"),
    ],
)
def test_what_is_no_register_is_refused(text, reason):
    with pytest.raises(InputError, match=reason):
        NAMES.number_of("R", text)


@pytest.mark.parametrize(
    ("message", "annotated"),
    [
        ("R12 is read, but R12 is never set", "R12 (points) is read, but R12 is never set"),
        ("waits for input 1.", "waits for input 1 (part_present)."),
        ("analog input 1, output 3", "analog input 1 (Tür), output 3 (shutter)"),
        ("`R12 ` R12S5 R[R12] R120 E1-8 *A3* A3.mlg R12 (points)", None),
    ],
)
def test_a_message_gains_names(message, annotated):
    assert NAMES.annotate(message) == (annotated or message)
