"""Each page is followed as a reader would follow it. docs/contributing.md has the conventions."""

import doctest
import json
import re
import shlex
import shutil
import tomllib
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from unittest.mock import patch

import click
import pytest

import minilang
from minilang.cli import main
from minilang.debugger.dap.arguments import LaunchArguments, misspelt_launch_keys, read_arguments
from minilang.drivers.clock import RealClock
from minilang.drivers.emulation.server import Server
from minilang.drivers.port import open_channel
from minilang.machine.file.loader import load_machine
from minilang.semantics.config_file import read_config
from minilang.simulation.scenario.schema import load_scenario
from tests.drivers.standalone import standalone_emulator
from tests.reference.pages import GENERATED
from tests.support import ROOT, SAMPLES, cli

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]
BLOCK = re.compile(r"^```(\w*)(.*?)\n(.*?)^```", re.MULTILINE | re.DOTALL)
COMMAND = re.compile(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", re.MULTILINE)
DIAGRAM = re.compile("[─│┌└┼]")
# test_discover_port.py follows this page, with a bus that has a baud rate.
FOLLOWED_ELSEWHERE = {"first-connection.md"}
DRIVER_OF_PAGE = {
    "ads": "ads",
    "ads-library": "ads",
    "kuebler": "kuebler",
    "mc100": "mc100",
    "mc200": "mc200",
}
EMULATOR_IN_THE_DOCS = "127.0.0.1:5000"


def text_of(page):
    return page.read_text(encoding="utf-8")


def page_id(page):
    return page.relative_to(ROOT).as_posix()


def load_toml(path):
    keys = tomllib.loads(text_of(path))
    load = load_machine if "devices" in keys else read_config
    (load_scenario if "program" in keys else load)(path)


def check_launch_json(content):
    for launch in json.loads(content)["configurations"]:
        assert read_arguments(launch, LaunchArguments).launch()
        assert list(misspelt_launch_keys(launch)) == []


def as_pattern(promised):
    # With its line end, an ellipsis could not stand for no line at all.
    return promised.replace("...\n", "...") or "..."


def run_command(command, promised):
    program, *arguments = shlex.split(command)
    assert program == "minilang"
    result = cli(*arguments)
    assert promised or result.exit_code == 0, f"{command} printed:\n{result.output}"
    return command, as_pattern(promised), result.output


def check_block(language, marks, content, folder):
    """Save a block that is no command, and check it in the way that fits its language."""
    path = folder / (marks.get("file") or marks.get("append") or f"example.{language}")
    path.parent.mkdir(exist_ok=True)
    with path.open("a" if "append" in marks else "w", encoding="utf-8") as file:
        file.write(content)
    if language == "mlg":
        findings = [each.message for each in minilang.check(path)]
        assert bool(findings) == ("mistakes" in marks), (content, findings)
    elif language == "toml":
        with pytest.raises(minilang.InputError) if "mistakes" in marks else nullcontext():
            load_toml(path)
    elif language == "json":
        check_launch_json(content)
    elif language == "python":
        exec(compile(content, path.name, "exec"), {})
    else:
        is_diagram = language == "text" and DIAGRAM.search(content)
        assert is_diagram, f'no test runs this; make it run, or add not-run="REASON":\n{content}'


def follow(page, folder, port="COM3", host=EMULATOR_IN_THE_DOCS):
    """Go through the blocks. Yield each command or file, its promised text, and its real text."""
    text = text_of(page).replace("COM3", port).replace(EMULATOR_IN_THE_DOCS, host)
    assert not re.search("```|~~~", BLOCK.sub("", text)), "begin each block with ``` in column 1"
    for language, marks, content in BLOCK.findall(text):
        marks = dict(mark.partition("=")[::2] for mark in shlex.split(marks))
        if "not-run" in marks:
            assert marks["not-run"], f"say why this is not run:\n{content}"
            if language == "toml":
                tomllib.loads(content)
        elif "written" in marks:
            yield marks["written"], as_pattern(content), text_of(folder / marks["written"])
        elif language == "console":
            assert content.startswith("$ ")
            yield from (run_command(*step) for step in COMMAND.findall(content))
        else:
            check_block(language, marks, content, folder)


@contextmanager
def emulator_on_every_com_port(driver):
    """Yield the emulator's HOST:PORT. No example can reach a real port or another computer."""
    with Server(standalone_emulator(driver, RealClock())) as server:

        def open_emulated(settings, timeout_s):
            port = server.url if settings.port.startswith("COM") else settings.port
            assert port.startswith("socket://127.0.0.1:") and not port.endswith(":48898")
            return open_channel(replace(settings, port=port), timeout_s)

        with patch("minilang.drivers.link.open_channel", open_emulated):
            yield server.url.removeprefix("socket://")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    shutil.copytree(SAMPLES, tmp_path / "samples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MINILANG_LOCK_DIR", str(tmp_path / "locks"))
    return tmp_path


def has_own_examples(page):
    """The examples of a generated page are tested with the table that they come from."""
    text = text_of(page)
    return (
        re.search("```|~~~", text) and GENERATED not in text and page.name not in FOLLOWED_ELSEWHERE
    )


@pytest.mark.parametrize("page", list(filter(has_own_examples, PAGES)), ids=page_id)
def test_the_examples_do_what_the_page_says(page, folder):
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE  # lines wrap at the terminal's width
    with emulator_on_every_com_port(DRIVER_OF_PAGE.get(page.stem, "mcc")) as host:
        for command, promised, printed in follow(page, folder, host=host):
            matches = doctest.OutputChecker().check_output(promised, printed, flags)
            assert matches, f"{command} printed:\n{printed}"


@pytest.mark.parametrize(
    "text",
    [
        "```sh\nminilang check a.mlg\n```\n",
        "```text\nerror: anything\n```\n",
        "```\nX+100\n```\n",
        "```sh not-run\nmake\n```\n",
        "1. A step\n   ```mlg\n   X+100\n   ```\n",
    ],
)
def test_an_example_that_nothing_runs_needs_a_reason(text, tmp_path):
    page = tmp_path / "page.md"
    page.write_text(text, encoding="utf-8")
    with pytest.raises(AssertionError, match=r"no test runs|say why|column 1"):
        list(follow(page, tmp_path))


def minilang_commands(page):
    """List what follows `minilang` in each command of a page, in its text and in its blocks."""
    text = text_of(page)
    blocks = "".join(content for _, _, content in BLOCK.findall(text))
    in_text = re.findall(r"`minilang ([a-z][^`]*)`", BLOCK.sub("", text))
    return in_text + re.findall(r"(?:^|^\$ |: )minilang ([a-z].*)", blocks, re.MULTILINE)


def unknown_words(command_line):
    """List the subcommand or the options that minilang does not have."""
    name, *arguments = command_line.split()
    context = click.Context(main)
    command = main.get_command(context, name)
    if isinstance(command, click.Group) and arguments and not arguments[0].startswith("-"):
        name, command = arguments[0], command.get_command(context, arguments[0])
    if command is None:
        return [name]
    if isinstance(command, click.Group):
        return []
    known = {flag for each in command.params for flag in (*each.opts, *each.secondary_opts)}
    return [word for word in arguments if re.match("--?[a-z]", word) and word not in known]


def test_a_misspelt_command_or_option_is_noticed():
    assert unknown_words("chek a.mlg") == ["chek"]
    assert unknown_words("check a.mlg --strict --stric") == ["--stric"]
    assert unknown_words("emulate mcc --axes 1 --axis 1") == ["--axis"]


@pytest.mark.parametrize("page", PAGES, ids=page_id)
def test_commands_that_are_only_mentioned_exist_with_their_options(page):
    commands = minilang_commands(page)
    assert {line: words for line in commands if (words := unknown_words(line))} == {}


def shell_signs(command_line):
    """List the signs that cmd.exe, PowerShell and a POSIX shell do not all pass on unchanged."""
    unquoted = re.sub(r'"[^"$%!]*"', "", command_line)
    return re.findall(r"""[#'"<>|&^;*$%!\\(){}]|(?<= )@""", unquoted)


def test_a_sign_that_a_shell_would_take_is_noticed():
    assert shell_signs("stop --address @  # all") == ["@", "#"]
    assert shell_signs("explain 'R1<5'") == ["'", "<", "'"]
    assert shell_signs('explain "R1<5" --input 1=1@2') == []


@pytest.mark.parametrize("page", PAGES, ids=page_id)
def test_commands_mean_the_same_in_every_shell(page):
    assert [line for line in minilang_commands(page) if shell_signs(line)] == []


def test_each_command_of_make_demo_succeeds(folder):
    recipe = re.search(r"^demo:.*\n((?:\t.*\n)+)", text_of(ROOT / "Makefile"), re.MULTILINE)
    commands = re.findall(r"\$\(BIN\)/minilang (.*)", recipe[1])
    (folder / "build").mkdir()
    assert len(commands) > 4
    assert [c for c in commands if cli(*shlex.split(c)).exit_code] == []


def anchors(page):
    titles = re.findall(r"^#+ (.*)", text_of(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=page_id)
def test_links_lead_somewhere(page):
    prose = re.sub(r"`[^`]*`", "", BLOCK.sub("", text_of(page)))
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_index_lists_every_page():
    listed = re.findall(r"\]\(([\w-]+\.md)\)", text_of(DOCS / "README.md"))
    assert {"README.md", *listed} == {page.name for page in PAGES}


@pytest.mark.parametrize("name", ["architecture.md", "contributing.md", "flow-analysis.md"])
def test_the_maintainers_pages_name_files_that_exist(name):
    folders = [ROOT / top for top in ("minilang", "lsp", "grammars", "tests")]
    tree = "".join(f"{f.as_posix()}\n" for top in folders for f in top.rglob("*.py"))
    named = re.findall(r"`([\w/]+\.py)`", text_of(DOCS / name))
    assert named and [path for path in named if f"/{path}\n" not in tree] == []
