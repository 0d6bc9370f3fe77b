import pytest
from hypothesis import given

from minilang.errors import InputError
from minilang.lint.documents import Document
from tests.ide.refactoring import examples, lines_of, outcome, scratch_folder, words, write
from tests.support import cli

FILES = {"a.mlg": "r1S0\r\nUP[b]N2 R1+1\r\nR1<3 NE-1\r\n", "b.mlg": "NP[a]N3\nR2+1 UE\n"}
LABELLED = {
    "a.mlg": "R1S0\r\n*L2* UP[b]N*L2* R1+1\r\n*L3* R1<3 NE*L2*\r\n",
    "b.mlg": "NP[a]N*L3*\n*L2* R2+1 UE\n",
}


def texts(folder):
    return {path.name: path.read_bytes().decode() for path in folder.iterdir()}


def test_jumps_become_labels_across_files_once(tmp_path):
    write(tmp_path, FILES)
    assert cli("fmt", "--labels", tmp_path).stderr == "2 files changed, 0 already tidy.\n"
    assert texts(tmp_path) == LABELLED
    assert cli("fmt", "--labels", "--check", tmp_path).exit_code == 0


@pytest.mark.parametrize(("flag", "shown"), [("--check", "would reformat"), ("--diff", "+*L2* ")])
def test_check_and_diff_write_nothing(tmp_path, flag, shown):
    write(tmp_path, FILES)
    done = cli("fmt", "--labels", flag, tmp_path)
    assert (done.exit_code, done.stdout.count(shown), texts(tmp_path)) == (1, 2, FILES)


def test_a_file_that_is_not_given_is_not_changed(tmp_path):
    write(tmp_path, FILES)
    done = cli("fmt", "--labels", tmp_path / "a.mlg")
    assert texts(tmp_path) == FILES | {"a.mlg": "R1S0\r\n*L2* UP[b]N2 R1+1\r\nR1<3 NE*L2*\r\n"}
    assert "a.mlg:2:1: UP[b]N2 stays as it is: its target needs a label" in done.stderr
    assert "b.mlg:1:1: NP[a]N3 stays as it is: its file is not among those given" in done.stderr


def test_stdin_goes_to_stdout_and_what_stays_is_said():
    done = cli("fmt", "--labels", "-", input="N2\nNR1\n")
    assert (done.exit_code, done.stdout) == (0, "N*L2*\n*L2* NR1\n")
    assert "NR1 stays as it is: a register holds the target" in done.stderr


def test_a_label_is_not_reused_in_a_file_with_another_extension(tmp_path):
    write(tmp_path, {"a.mlg": "H\n", "b.txt": "*L2* N2\nH\n"})
    cli("fmt", "--labels", tmp_path / "a.mlg", tmp_path / "b.txt")
    assert texts(tmp_path)["b.txt"] == "*L2* N*L2A*\n*L2A* H\n"


@pytest.mark.parametrize("failing_write", range(4))
def test_whichever_write_fails_the_programs_run_as_before(tmp_path, monkeypatch, failing_write):
    write(tmp_path, FILES)
    before, save, writes = [outcome(tmp_path / name) for name in FILES], Document.save, []

    def failing_save(document, text):
        if len(writes) == failing_write:
            raise InputError("the disk is full")
        writes.append(save(document, text))

    monkeypatch.setattr(Document, "save", failing_save)
    assert cli("fmt", "--labels", tmp_path).exit_code == 2
    assert [outcome(tmp_path / name) for name in FILES] == before


WORDS = words(
    "{word}",
    word=[
        *("R1+1", "R2+R1", "R1>3", "R1<9", "UE", "D1R1", "R3SZ", "*L2*", "NW2", "G23L2"),
        *(
            f"{jump}{target}"
            for jump in ("N", "NE", "NN", "U")
            for target in ("2", "4", "+1", "-1")
        ),
        *(f"{jump}P[{name}]N{line}" for jump in "NU" for name in "ab" for line in (1, 3)),
    ],
)


@examples(40)
@given(lines_of(WORDS, 5), lines_of(WORDS, 5))
def test_labels_never_change_a_run(first, second):
    files = {"a.mlg": "\n".join(["R1+1", *first, "PE"]), "b.mlg": "\n".join(["H", *second, "UE"])}
    with scratch_folder() as folder:
        write(folder, files)
        before = outcome(folder / "a.mlg")
        assert cli("fmt", "--labels", folder).exit_code == 0
        assert outcome(folder / "a.mlg") == before
