"""Backups with chosen values, and the commands that start from them."""

import json
from pathlib import Path

from minilang.drivers.mcc.protocol import StoredProgram
from minilang.drivers.mcc.storage.backup import Origin, write_backup
from minilang.reference.numbers import format_number
from minilang.reference.parameters import PARAMETERS
from tests.support import cli

DESK = '[devices.d]\ndriver = "sim"\n[axes.X]\ndevice = "d"\n'


def backup(folder="unit", *, programs=(), registers=(), **axes):
    """Each axis has the factory's parameters but for those given. X is the default axis."""
    factory = {number: parameter.default for number, parameter in PARAMETERS.items()}
    write_backup(
        Path(folder),
        Origin("COM3", "0", "MCC Minilog V1.0"),
        [StoredProgram(name, text.encode()) for name, text in dict(programs).items()],
        "",
        parameters={name: _printed(factory | tuned) for name, tuned in (axes or {"X": {}}).items()},
        registers=_printed(dict(registers)),
    )
    return folder


def _printed(values):
    return {number: format_number(value) for number, value in values.items()}


def edit_manifest(change, folder="unit"):
    path = Path(folder, "manifest.json")
    manifest = json.loads(path.read_text("utf-8"))
    change(manifest)
    path.write_text(json.dumps(manifest), "utf-8")


def write(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text, "utf-8")
    return name


def run(*arguments):
    return json.loads(cli("run", "--json", *arguments).stdout)


def findings(*arguments):
    return json.loads(cli("check", "--format", "json", *arguments).stdout)


def rules(*arguments):
    return [found["rule"] for found in findings(*arguments)]
