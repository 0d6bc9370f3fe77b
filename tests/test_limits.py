"""Beyond a limit comes a one-line refusal. Up to it, a file opens."""

import tomllib

import pytest

import minilang
from minilang.errors import InputError
from minilang.semantics import folder
from minilang.support import toml
from minilang.syntax import parser
from tests.support import cli


def assert_one_line(result, phrase):
    assert (result.exit_code, result.stdout) == (2, "")
    [line] = result.stderr.splitlines()
    assert line.startswith("error: ") and phrase in line


@pytest.mark.parametrize("command", ["run", "check", "fmt", "build"])
def test_too_many_lines(command, tmp_path):
    path = tmp_path / "a.mlg"
    path.write_text("X+100 H\n" * 1_000_000, newline="\n")
    result = cli(command, path)
    assert result.exit_code == 2 and "more than 200,000 lines" in result.stderr.splitlines()[0]


@pytest.mark.parametrize(
    ("limit", "piece"),
    [
        ("MAX_FILE_LINES", "\n"),
        ("MAX_FILE_LINES", "H\r\n"),
        ("MAX_FILE_LINES", "\r"),
        ("MAX_INSTRUCTIONS", "H "),
        ("MAX_INSTRUCTIONS", "? (x)\n"),
        ("MAX_COMMENTS", "()"),
    ],
)
def test_a_limit_is_the_last_size_that_opens(limit, piece, monkeypatch):
    monkeypatch.setattr(parser, limit, 50)
    assert minilang.parse(piece * 50).text == piece * 50
    with pytest.raises(InputError, match=f"more than 50 {limit.split('_')[-1].lower()}"):
        minilang.parse(piece * 51)


def test_an_editor_gets_one_finding_and_keeps_its_text():
    text = "\n" * 200_001
    program = parser.parse_or_stub(text)
    [finding] = program.diagnostics
    assert program.text == text and "200,000 lines" in finding.message


def test_a_word_that_is_too_long_is_one_error():
    [finding] = minilang.parse("H A" + "1S" * 100_000).diagnostics
    assert finding.message == "this word has more than 10,000 characters"


@pytest.mark.parametrize("word", ["<{}>W1", "D1<{}>", "d1 <{}>"])
def test_text_does_not_count_to_the_length_of_a_word(word):
    assert minilang.parse(word.format("x 1" * 40_000)).diagnostics == ()


def test_called_programs_count_together(tmp_path, monkeypatch):
    monkeypatch.setattr(folder, "MAX_INSTRUCTIONS", 25)
    for number in range(3):
        (tmp_path / f"p{number}.mlg").write_text("H " * 9 + f"NP[p{(number + 1) % 3}]")
    assert_one_line(cli("run", tmp_path / "p0.mlg"), "that it calls have more than 25 instructions")


DEEP = ".".join("a" * 20_000)


@pytest.mark.parametrize(
    "text",
    [
        f"{DEEP} = 1",
        DEEP,
        f"[{DEEP}]",
        f"[[ {DEEP.replace('.', ' . ')} ]]",
        f"x = {{ {DEEP} = 1 }}",
        DEEP.replace("a", '"a.#"') + " = 1",
        DEEP.replace("a", "''") + " = 1",
        f'x = """a\\"""""\n{DEEP} = 1',
        f"x = '''\"''''' # it's\n{DEEP} = 1",
        f"x = 'a\\'\n{DEEP} = 1",
    ],
    ids=range(10),
)
def test_a_deep_key(text, tmp_path):
    path = tmp_path / "a.test.toml"
    path.write_text(text)
    assert_one_line(cli("run", "--scenario", path), "has more than 32 parts")


@pytest.mark.parametrize(
    "text",
    [
        ".".join("a" * 32) + " = 1",
        f'x = "{DEEP}"',
        f"x = '{DEEP}'",
        f'x = """\n{DEEP} = "1"\n"""',
        f"x = '''\n{DEEP} = 1'''",
        f"# {DEEP} = 1",
        "x = [" + "1.5," * 100 + "1979-05-27T07:32:00.5]",
    ],
    ids=range(7),
)
def test_dots_elsewhere_are_no_depth(text, tmp_path):
    (tmp_path / "a.toml").write_text(text)
    assert toml.read_toml(tmp_path / "a.toml") == tomllib.loads(text)


def test_too_many_keys(tmp_path, monkeypatch):
    monkeypatch.setattr(toml, "MAX_TOML_KEYS", 30)
    path = tmp_path / "a.toml"
    path.write_text("[[event]]\ninputs.1 = 0.5\n" * 10)
    assert len(toml.read_toml(path)["event"]) == 10
    path.write_text("[[event]]\ninputs.1 = 0.5\n" * 11)
    with pytest.raises(InputError, match="more than 30 keys"):
        toml.read_toml(path)


@pytest.mark.parametrize("command", ["run", "build"])
def test_junk_shows_a_bounded_number_of_errors(command, tmp_path):
    (tmp_path / "a.mlg").write_text("?\n" * 700)
    printed = cli(command, tmp_path / "a.mlg").stderr
    assert printed.count("error[") == 500 and "200 more findings are not shown" in printed
