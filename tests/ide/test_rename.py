import re
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from minilang.errors import InputError
from minilang.ide.pointers import indirect_accesses
from minilang.ide.rename import rename
from minilang.ide.symbols import occurrence_at
from tests.ide.refactoring import (
    edited,
    examples,
    lines_of,
    outcome,
    scratch_folder,
    words,
    write,
)


def renamed(place, new_name, text, **others):
    """Renames what the main program's first word names."""
    files = {"main.mlg": text} | {
        name.replace("_", ".") if "_" in name else f"{name}.mlg": text
        for name, text in others.items()
    }
    folder = write(place, files)
    result = rename(folder, occurrence_at(folder, 1, 2), new_name)
    return [*edited(files, result).values(), *result.notes]


def test_a_label_in_every_form_and_file(tmp_path):
    assert renamed(
        tmp_path,
        "*Top*",
        "*A* NE*a* FN*A* G23*A* UP[sub]N*A* <*A*>W1 N*AB* N*A ; *A*",
        sub="*A* N*A* UP[Main]N*A*",
    ) == [
        "*Top* NE*Top* FN*Top* G23*Top* UP[sub]N*A* <*A*>W1 N*AB* N*Top ; *A*",
        "*A* N*A* UP[Main]N*Top*",
    ]


def test_a_subroutine_is_neither_a_line_nor_a_label(tmp_path):
    assert renamed(tmp_path, "7", "G98L5 G22L05 G79L5 G20L5 *5*") == ["G98L7 G22L7 G79L7 G20L5 *5*"]


def test_a_register_in_every_form(tmp_path):
    form = "R{0}S300 R2S[R{0}] R2SR[{0}] r2+r{0} XAR{0} XP14SR{0} D1R{0} NWR{0} R{0}S- "
    lookalikes = "R15S5 A1R5S R2BR5 ER5 #vR5 <R5>W1 ; R5"
    assert renamed(tmp_path, "r07", form.format("05") + lookalikes) == [form.format(7) + lookalikes]


def test_a_volatile_register_is_shared_only_within_a_run(tmp_path):
    others = {"sub": "R1+1 UE", "second": "R1S2 UP[sub]", "lib": "UE", "apart": "R1S3 R2S3 UP[lib]"}
    assert renamed(tmp_path, "R2", "R1S1 UP[sub] UP[lib]", **others) == [
        *["R2S1 UP[sub] UP[lib]", "R2+1 UE", "R2S2 UP[sub]"],
        *["UE", "R1S3 R2S3 UP[lib]"],
    ]


def test_a_retained_register_is_shared_by_all_and_its_value_stays_behind(tmp_path):
    *texts, note = renamed(tmp_path, "102", "R101S1", apart="XAR101")
    assert texts == ["R102S1", "XAR102"]
    assert "minilang send R102SR101" in note


def test_the_programs_scenarios_and_unreadable_files_are_mentioned(tmp_path):
    scenario = 'program = "{}"\n[[check]]\nregisters = {{ 1 = 1 }}'
    files = {"a_toml": scenario.format("main.mlg"), "b_toml": scenario.format("x"), "c_toml": "="}
    assert renamed(tmp_path, "R2", "R1S1", **files)[4:] == [
        "a.toml names R1, and was not changed.",
        "c.toml cannot be read, and was not searched for registers.",
    ]


MACHINE = '[devices.plc]\ndriver = "sim"\n[registers]\n5 = "plc/x"\n'


@pytest.mark.parametrize(
    ("text", "new_name", "others", "reason"),
    [
        ("*A*", "SEVENCH", {}, "at most 6"),
        *[("*A*", name, {}, "letters") for name in ["", "a b", "Tür", "a_b"]],
        ("*A* *B*", "b", {}, r"taken: \*B\* on line 1"),
        ("*A* N*B*", "B", {}, "taken"),
        ("*A*", "B", {"sub": "UP[main]N*B*"}, "line 1 of sub.mlg"),
        ("*A*", "B", {"main_apr": "*A*", "sub": "UP[main]N*A*"}, "could be main.apr or main.mlg"),
        ("G98L1 G98L2", "02", {}, "taken"),
        ("UP[sub]", "other", {"sub": "UE"}, "file's name"),
        ("UP[gone]N*A*", "B", {}, "missing"),
        *[("R1S1", name, {}, "R1 to R1000") for name in ["speed", "R0", "R1001", "9" * 5000]],
        ("R1S1 R2S1", "R2", {}, "in use"),
        ("R1S1 UP[sub]", "R2", {"sub": "R2S1"}, "line 1 of sub.mlg"),
        ("R1S1", "R2", {"top": "UP[main] UP[sub]", "sub": "R2S1"}, "in use"),
        ("R101S1", "R102", {"apart": "R102S1"}, "in use"),
        ("R100S1", "R101", {}, "R101 keeps its value"),
        ("R101S1", "R100", {}, "R101 keeps its value"),
        ("R5S1", "R6", {"rig_toml": MACHINE}, "rig.toml connects a device to R5"),
        ("R6S1", "R5", {"rig_toml": MACHINE}, "rig.toml connects a device to R5"),
        ("R5S1", "R6", {"minilang_toml": "[check]\nhost-registers = [5]"}, "host set R5"),
        ("R1S1 R5S50 R[R5]S0", "R2", {"rig_toml": MACHINE}, "pointer"),
        ("R1S1 R9S1 R[R9]+1", "R2", {}, r"R\[R9\]\+1 on line 1 may reach R1"),
        ("R1S1 R9S2 XAR[R9]", "R2", {}, "may reach R2"),
        ("R1S1 R9SAD1 XAR[R9]", "R2", {}, "pointer"),
        ("R1S1 R9S50 U3 XAR[R9]\nPE\nR9S1 UE", "R2", {}, "pointer"),
        ("R1S1 R9S50 G79L1\nXAR[R9] PE\nG98L1 R9S1 G99", "R2", {}, "pointer"),
        ("R1S1 R9S50 FN3 R9S1\nPE\nXAR[R9]", "R2", {}, "pointer"),
        ("R1S1 R9S50 R8S9 R[R8]S1 XAR[R9]", "R2", {}, "pointer"),
        ("R1S1 R9S50\nXAR[R9] R9-1 NW60", "R2", {}, "pointer"),
        ("R1S1 R9S1 NR3\nR9S50\nXAR[R9]", "R2", {}, "pointer"),
        ("R1S1 PE\nXAR[R9]", "R2", {}, "pointer"),
    ],
)
def test_a_rename_that_could_change_a_run_is_refused(tmp_path, text, new_name, others, reason):
    with pytest.raises(InputError, match=reason):
        renamed(tmp_path, new_name, text, **others)


@pytest.mark.parametrize(
    ("text", "others"),
    [
        ("R60S1 R9S20\n*A* R[R9]S0 R9+1 R9<50 NE*A*", {}),
        ("R60S1 R8S0\n*A* UP[sub] R9S201 R9+R8\nR[R9]SAD1 R8+1 N*A*", {"sub": "R3+1 UE"}),
        ("R60S1 R9S300 UP[sub]N*A*", {"sub": "PE\n*A* R[R9]S0 UE"}),
        ("R60S1 PE\nR9S300\nR[R9]S0", {}),
    ],
)
def test_a_table_elsewhere_is_no_obstacle(tmp_path, text, others):
    assert renamed(tmp_path, "R61", text, **others)[0] == text.replace("R60", "R61")


LINES = 6
DATA, POINTERS = [1, 2, 3], [20, 21]
WORDS = st.one_of(
    words("R{a}{code}{k}", a=DATA, code="S+*<", k=range(1, 5)),
    words("R{a}{code}R{b}", a=DATA + POINTERS, code="S+-<", b=DATA + POINTERS),
    words("R{p}{code}", p=POINTERS, code=["S1", "S4", "S9", "S20", "S30", "+1", "-1", "*2"]),
    words("R[R{p}]{code}", p=POINTERS, code=["+7", "S2"]) | words("R3+R[R{p}]", p=POINTERS),
    words("R{p}{side}{k} N{when}{line}", p=POINTERS, side="<>", k=[3, 9], when="EN", line="2345"),
    words("{code}{line}", code=["NE", "NN", "U", "G23L"], line=range(2, LINES + 2)),
    st.sampled_from(["UE", "NW3", "UP[sub]N2", "UP[sub]N*A*", "NE*A*", "G79L1", "NER21"]),
)


def random_files(main, sub):
    def text(lines):
        head = "R1+1 R20S10 R21S6"
        return "\n".join([head, *lines[:3], f"*A* {lines[3]}", *lines[4:], "UE", "G98L1 R20-1 G99"])

    return {"main.mlg": text(main), "sub.mlg": text(sub)}


@examples(80)
@given(lines_of(WORDS, LINES), lines_of(WORDS, LINES), st.sampled_from([4, 5, 7, 9, 11, 31]))
def test_a_renamed_register_gives_the_same_run(main, sub, new):
    files = random_files(main, sub)
    with scratch_folder() as place:
        folder = write(place, files)
        try:
            result = rename(folder, occurrence_at(folder, 1, 1), f"R{new}")
        except InputError as refusal:
            assert "pointer" in str(refusal)
            assert "R[" in "".join(files.values())
            return
        before = outcome(place / "main.mlg")
        write(place, edited(files, result))
        after = outcome(place / "main.mlg")
    moved = {new if number == 1 else number: value for number, value in before.registers.items()}
    assert after == replace(before, registers=moved)


@examples(100)
@given(lines_of(WORDS, LINES), lines_of(WORDS, LINES))
def test_no_run_takes_a_pointer_outside_its_range(main, sub):
    def probed(name, text):
        """Each line first sends the pointer's value, and then reads through it."""
        first, *rows = re.sub(r"R\[R(\d+)\]", r"R\1", text).split("\n")
        probes = [f"D1<;{name} {i} > D1R20 R4SR[R20] {row}" for i, row in enumerate(rows, 2)]
        return "\n".join([first, *probes])

    files = {name: probed(name, text) for name, text in random_files(main, sub).items()}
    with scratch_folder() as place:
        folder = write(place, files)
        accesses = indirect_accesses(folder.programs, ())
        sent = outcome(place / "main.mlg").serial
    ranges = {(each.program.path.name, each.word.line): each.registers for each in accesses}
    seen = re.findall(r";(\S+) (\d+) (-?\d+)", sent)
    assert seen
    for name, line, value in seen:
        assert int(value) in ranges[name, int(line)] or not 1 <= int(value) <= 1000


@examples(30)
@given(lines_of(WORDS, LINES), lines_of(WORDS, LINES))
def test_a_renamed_label_gives_the_same_run(main, sub):
    files = dict(reversed(random_files(main, sub).items()))
    with scratch_folder() as place:
        folder = write(place, files)
        before = outcome(place / "main.mlg")
        texts = edited(files, rename(folder, occurrence_at(folder, 5, 1), "B"))
        write(place, texts)
        assert outcome(place / "main.mlg") == before
    assert "*A*" not in texts["sub.mlg"]
