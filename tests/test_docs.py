"""The docs are run as a reader would run them.

A block marked `file=NAME` is saved, and each `$` line of a console block must print what follows
it, with `...` for anything. COM3 stands for an emulator.
"""

import doctest
import re
import shlex
import shutil

import pytest

from tests.drivers.standalone import served
from tests.support import ROOT, SAMPLES, cli

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*)(?: file=(\S+))?\n(.*?)^```", re.MULTILINE | re.DOTALL)
COMMAND = re.compile(r"^\$ minilang (.*)\n((?:(?!\$ ).*\n)*)", re.MULTILINE)


def follow(page, folder, port):
    """Yields each command, what the page says that it prints, and what it printed."""
    for kind, name, content in BLOCK.findall(page.read_text(encoding="utf-8")):
        if name:
            (folder / name).write_text(content, encoding="utf-8")
        elif kind == "console":
            for command, promised in COMMAND.findall(content):
                yield command, promised, cli(*shlex.split(command.replace("COM3", port))).output


@pytest.fixture
def folder(tmp_path, monkeypatch):
    shutil.copytree(SAMPLES, tmp_path / "samples")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        "docs/tutorial.md",
        "docs/simulation.md",
        "docs/names.md",
        "docs/inherited-programs.md",
    ],
)
def test_commands_print_what_the_page_says(page, folder):
    with served("mcc", folder / "mcc.toml") as server:
        steps = list(follow(ROOT / page, folder, server.url))
    assert steps
    for command, promised, printed in steps:
        matches = doctest.OutputChecker().check_output(promised, printed, doctest.ELLIPSIS)
        assert matches, f"minilang {command} printed:\n{printed}"


def test_the_python_example_holds(folder):
    [(_, _, code)] = BLOCK.findall((ROOT / "docs/python-api.md").read_text(encoding="utf-8"))
    names = {}
    exec(code, names)
    assert names["result"].status == "finished"


def test_each_command_of_make_demo_succeeds(folder):
    recipe = re.search(r"^demo:.*\n((?:\t.*\n)+)", (ROOT / "Makefile").read_text(), re.MULTILINE)
    commands = re.findall(r"\$\(BIN\)/minilang (.*)", recipe[1])
    (folder / "build").mkdir()
    assert len(commands) > 4
    assert [c for c in commands if cli(*shlex.split(c)).exit_code] == []


def anchors(page):
    titles = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"`[^`]*`", "", BLOCK.sub("", page.read_text(encoding="utf-8")))
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []
