import json

import pytest

import minilang
from minilang.lint.fixes import apply_edits
from minilang.lint.noqa import silencing_edit
from tests.support import SAMPLES, cli, cli_process

MISTAKES = "*TOP* X+R5 H\nXP14S50000\n"  # a hint, a warning and an error


@pytest.fixture(autouse=True)
def in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def write(tmp_path):
    def write(name, content):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


def rules(*arguments, input=None):
    result = cli("check", *arguments, "--format", "json", input=input)
    return [found["rule"] for found in json.loads(result.stdout)]


def test_text_has_excerpt_carets_cause_and_help(write):
    write("a.mlg", "X0- XP20S0\n")
    result = cli("check", "a.mlg")
    assert result.stdout.splitlines()[:4] == [
        "a.mlg:1:5: warning[set-while-moving] "
        "P20 (mechanical zero counter) is set while axis X may be moving",
        " 1 | X0- XP20S0",
        "   |     ^^^^^^",
        "   = help: neither a move nor XS waits for the axis to stand: put H before this",
    ]
    assert result.stderr.startswith("Checked 1 file: 1 warning.")


def test_json_is_what_the_library_returns(write):
    path = write("a.mlg", MISTAKES)
    printed = json.loads(cli("check", path, "--format", "json").stdout)
    assert printed == [found.to_json() for found in minilang.check(path)]
    keys = ("line", "column", "end_line", "end_column", "rule", "severity", "fixable")
    assert [printed[2][key] for key in keys] == [2, 1, 2, 11, "parameter-value", "error", False]


def test_concise_and_github_print_a_line_for_each_finding(write):
    write("50%,a.mlg", MISTAKES)
    concise = cli("check", ".", "--format", "concise").stdout.splitlines()
    assert concise[2] == "50%,a.mlg:1:7: warning[unset-register] R5 is read before anything sets it"
    github = cli("check", ".", "--format", "github").stdout.splitlines()
    assert [line.split()[0] for line in github] == ["::notice", "::notice", "::warning", "::error"]
    assert github[3].startswith(
        "::error file=50%25%2Ca.mlg,line=2,endLine=2,col=1,endColumn=11,title=parameter-value::P14"
    )


@pytest.mark.parametrize(
    ("text", "plain", "strict"), [("*TOP* H", 0, 0), ("X+R5", 0, 1), ("N9", 1, 1), ("", 0, 0)]
)
def test_exit_codes(write, text, plain, strict):
    path = write("a.mlg", text)
    assert cli("check", path).exit_code == plain
    assert cli("check", path, "--strict").exit_code == strict


def test_an_unreadable_file_does_not_stop_the_others(write):
    write("a.mlg", b"\0\1\2")
    write("deep/b.DIN", "M30")
    write(".git/c.mlg", "M30")
    write("notes.txt", "M30")
    result = cli("check", ".", "deep/b.DIN", "gone.mlg", "--format", "concise")
    assert result.exit_code == 2
    assert len(result.stdout.splitlines()) == 1
    assert "cannot read a.mlg" in result.stderr
    assert "cannot read gone.mlg" in result.stderr


def test_stdin_may_stand_for_a_file(write):
    write("lib/sub.mlg", "R1S0 UE")
    text = "UP[sub] XP14SR1"
    assert rules("-", "--stdin-filename", "lib/new.mlg", input=text) == ["parameter-value"]
    assert cli("check", "-", input="N9").stdout.startswith("<stdin>:1:1: error")


def test_no_escape_code_gets_from_a_program_to_the_terminal(write):
    write("a.mlg", "X\x1b[2J+1 ; noqa: \x1b]0;x\n" + "X+1 H\n" * 9)
    for style in ("text", "concise", "github", "json"):
        assert "\x1b" not in cli("check", "a.mlg", "--format", style).output


def test_select_and_ignore_take_rules_and_families(write):
    write("a.mlg", MISTAKES)
    assert rules("a.mlg", "--select", "values") == ["unset-register", "parameter-value"]
    assert rules("a.mlg", "--ignore", "flow,unset-register") == ["parameter-value"]
    assert cli("check", "a.mlg", "--ignore", "parameter-value").exit_code == 0
    result = cli("check", "a.mlg", "--select", "unused-lable")
    assert result.exit_code == 2
    assert "did you mean unused-label?" in result.stderr


class TestConfig:
    def test_the_nearest_one_above_the_file_applies(self, write):
        write("minilang.toml", '[check]\nignore = ["values"]')
        write("own/minilang.toml", '[check]\nselect = ["unset-register"]\nstrict = true')
        write("deep/er/a.mlg", MISTAKES)
        write("own/a.mlg", MISTAKES)
        assert rules("deep") == rules("own/../deep") == ["unused-label"]
        assert rules("-", input=MISTAKES) == ["unused-label"]
        assert rules("own") == ["unset-register"]
        assert cli("check", "own").exit_code == 1
        assert rules("deep", "--select", "parameter-value") == ["parameter-value"]

    def test_rules_can_be_ignored_by_file(self, write):
        write("minilang.toml", '[check.per-file-ignores]\n"old/*" = ["all"]\n"b.*" = ["values"]')
        for name in ("old/a.mlg", "new/b.mlg"):
            write(name, MISTAKES)
        assert rules(".") == ["unused-label"]

    def test_host_registers_are_neither_unset_nor_constant(self, write):
        write("minilang.toml", "[check]\nhost-registers = [5, 6]")
        write("a.mlg", "X+R5 R6S0 E1S XP14SR6")
        assert rules(".") == []

    @pytest.mark.parametrize(
        ("content", "words"),
        [
            ("[check]\nignor = []", "did you mean 'ignore'"),
            ("ignore = []", "put it under [check]"),
            ('[check]\nignore = "flow"', "check.ignore"),
            ('[check]\nignore = ["flwo"]', "did you mean flow"),
            ("[check]\nhost-registers = [0]", "no register 0"),
            ("[check", "not valid TOML"),
        ],
    )
    def test_a_mistake_in_it_is_named_once(self, write, content, words):
        write("minilang.toml", content)
        result = cli("check", write("a.mlg", "H"), write("b.mlg", "H"))
        assert result.exit_code == 2
        assert result.stderr.count("minilang.toml") == 1
        assert words in result.stderr


class TestNoqa:
    @pytest.mark.parametrize(
        ("comment", "left"),
        [
            ("; noqa", []),
            ("; noqa: unused-label", ["unset-register"]),
            ("; the host sets it; NOQA:unset-register , flow and says why", []),
            ("(noqa: values)", ["unused-label"]),
            ("; noqa: nonsense", ["unused-label", "unset-register", "unknown-noqa"]),
            ("<noqa>W1", ["unused-label", "unset-register"]),
            ("\n; noqa", ["unused-label", "unset-register"]),
            ("\n\n$1,1\nnoqa: unset-register", ["unused-label"]),
        ],
    )
    def test_it_silences_its_own_line(self, comment, left):
        assert rules("-", input=f"*TOP* X+R5 {comment}") == left

    @pytest.mark.parametrize(
        ("name", "before", "after"),
        [
            ("a.mlg", "X+R5\n", "X+R5  ; noqa: unset-register\n"),
            ("a.mlg", "X+R5 (noqa: flow)\n", "X+R5 (noqa: flow, unset-register)\n"),
            ("a.apr", "X+R5\r\n", "X+R5\r\n\r\n$1,1\r\nnoqa: unset-register\r\n"),
            ("a.apr", "X+R5\n\n$1,1\nOut\n", "X+R5\n\n$1,1\nOut noqa: unset-register\n"),
            ("a.apr", "X+R5\n\n$2,1\nB\x1a", "X+R5\n\n$2,1\nB\n$1,1\nnoqa: unset-register\n\x1a"),
        ],
    )
    def test_the_edit_that_adds_one(self, write, name, before, after):
        edit = silencing_edit(minilang.parse(write(name, before)), 1, "unset-register")
        assert apply_edits(before, [edit]) == after
        assert minilang.check(after) == []


class TestFix:
    @pytest.mark.parametrize("encoding", ["cp1252", "utf-16", "utf-8-sig"])
    def test_it_changes_only_what_is_safe(self, write, encoding):
        before = "*Go* R1S  R1E2 ; Maß\r\n*OLD* G01X1Y2\r\nX0- XP20S0 N*GO*"
        after = "*Go* R1S  R1*R1 ; Maß\r\n*OLD* G01 X1 Y2\r\nX0- XP20S0 N*Go*"
        path = write("a.mlg", before.encode(encoding))
        assert rules(path, "--fix") == ["missing-value", "unused-label", "set-while-moving"]
        assert path.read_bytes() == after.encode(encoding)

    def test_a_silenced_finding_is_not_fixed(self, write):
        path = write("a.mlg", "R1S ; noqa\nG01X1Y2\nR3S2 R3E2\n")
        assert "Fixed 1." in cli("check", path, "--fix", "--ignore", "power-operator").stderr
        assert path.read_text() == "R1S ; noqa\nG01 X1 Y2\nR3S2 R3E2\n"

    @pytest.mark.parametrize("text", ["R28S ; input: the count\n", "R28S\nX+R28 H\n", "R1S\n"])
    def test_a_value_that_may_have_been_forgotten_is_not_guessed(self, write, text):
        path = write("a.mlg", text)
        assert rules(path, "--fix") == ["missing-value"]
        assert path.read_text() == text

    def test_stdin_comes_back_on_stdout(self):
        result = cli("check", "-", "--fix", input="R1E2 N9\n")
        assert (result.stdout, result.exit_code) == ("R1*R1 N9\n", 1)
        assert "jump-outside-program" in result.stderr


def test_a_machine_file_is_read_before_any_program(write):
    path = write("a.mlg", "Y+1")
    write("m.toml", '[devices.desk]\ndriver = "sim"\n[axes.X]\ndevice = "desk"')
    assert rules(path, "--machine", "m.toml") == ["not-on-machine"]
    assert cli("check", path, "--machine", "gone.toml").exit_code == 2


def test_the_samples_pass_strictly_in_a_process_of_their_own():
    result = cli_process("check", SAMPLES, "--strict")
    assert (result.returncode, result.stdout) == (0, "")
