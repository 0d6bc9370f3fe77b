"""Every released command, flag, environment variable, exit code and JSON key still works."""

import json
import socket
from pathlib import Path

import click
import pytest

import minilang
from minilang.cli import main
from tests.released.tables import sections
from tests.support import ROOT, cli

COMMAND_LINES = [
    f"{command} {line}"
    for commands, lines in sections("commands.txt").items()
    for command in commands.split(", ")
    for line in lines
]
RULES = sections("rules.txt")

SYSTEM_BITS = (
    "program_running software_remote limit_switch power_stage_failure programming_error enabled "
    "service_request computer_mode"
)
AXIS_BITS = (
    "power_stage_error undervoltage overtemperature powered minus_switch plus_switch step_failure "
    "encoder_error standing referenced"
)


def written(name, text):
    Path(name).write_text(text)
    return name


def printed_json(*arguments):
    return json.loads(cli(*arguments).stdout)


def assert_includes(actual, **expected):
    assert {key: actual[key] for key in expected} == expected


@pytest.mark.parametrize("command_line", COMMAND_LINES)
def test_a_released_command_line_is_accepted(command_line, monkeypatch):
    """The line is parsed, and the command does not run."""
    monkeypatch.setattr("logging.basicConfig", lambda **options: None)
    monkeypatch.setattr("logging.Logger.setLevel", lambda logger, level: None)
    for name in ("a.mlg", "a.test.toml", "m.toml"):
        written(name, "")
    Path("folder").mkdir()
    command, context, words = main, click.Context(main), command_line.split()
    while isinstance(command, click.Group):
        command = command.get_command(context, words.pop(0))
    assert command.make_context("minilang", words, context).args == []


@pytest.mark.parametrize("family", RULES)
def test_rules_and_families_keep_their_names(family):
    assert minilang.check("", select=[family, "all"], ignore=RULES[family]) == []


@pytest.mark.parametrize(
    ("command_line", "program", "exit_code"),
    [
        ("--version", "", 0),
        ("explain", "", 0),
        ("check a.mlg", "R1S", 0),
        ("check a.mlg --strict", "R1S", 1),
        ("check a.mlg", "N*GONE*", 1),
        ("check missing.mlg", "", 2),
        ("check a.mlg --no-such-flag", "", 2),
        ("fmt a.mlg --check", "X+1\n", 0),
        ("fmt a.mlg --check", "x+1\n", 1),
        ("fmt a.mlg --diff", "x+1\n", 1),
        ("build a.mlg -o a.bin", "X+1", 0),
        ("build a.mlg -o a.bin", "X+1,5", 1),
        ("run missing.mlg", "", 2),
        ("run a.mlg --machine a.mlg", "X+1", 2),
        ("upload a.mlg --emulate", "T1", 0),
        ("upload a.mlg --emulate", "N*GONE*", 1),
        ("send QDR --emulate", "", 2),
        ("send KKK --emulate", "", 3),
    ],
)
def test_exit_codes(command_line, program, exit_code):
    written("a.mlg", program)
    assert cli(*command_line.split()).exit_code == exit_code


@pytest.mark.parametrize(
    ("program", "status", "exit_code", "started"),
    [
        ("T1", "finished", 0, True),
        ("T5000", "time-limit", 0, True),
        ("E1S", "stalled", 1, True),
        ("R1S1 R1/R2", "error", 1, True),
        ("X+1,5", "error", 1, False),
    ],
)
def test_how_a_run_ends(program, status, exit_code, started):
    result = cli("run", written("a.mlg", program), "--json", "--max-time", 2)
    assert result.exit_code == exit_code
    assert_includes(json.loads(result.stdout), status=status, started=started)


def test_run_json():
    path = written("a.mlg", "E3S R2SAD1 A2S D1<hi> <ok>W2\nX+100 H X-30 H T9000")
    options = "--json --set R1=5 --input 3=1@0.5 --analog 1=512@0 --max-time 4"
    result = printed_json("run", path, *options.split())
    assert_includes(result, time=4, program="a", line=2, column=16, serial="hi", diagnostics=[])
    assert_includes(result, registers={"1": 5, "2": 512}, outputs=[2], display=["", "ok", "", ""])
    assert_includes(result["axes"]["X"], position=70, min=0, max=100)
    assert "message" in result


def test_check_json():
    path = written("a.mlg", "R1S2\nT1 R1E2 TR1")
    [finding] = printed_json("check", path, "--format", "json")
    assert_includes(finding, path="a.mlg", line=2, column=4, end_line=2, end_column=8)
    assert_includes(finding, rule="power-operator", severity="warning", fixable=True)
    assert finding["message"] and "help" in finding
    assert [each.to_json() for each in minilang.check(Path(path))] == [finding]


def test_json_of_the_machine_commands():
    machine = written("m.toml", '[devices.d]\ndriver = "sim"\n[inputs]\n1 = "d/E1"')
    options = ["--machine", machine, "--json"]
    assert printed_json("get", "E1", "d/V1", *options) == {"E1": 0, "d/V1": 0}
    [ping] = printed_json("ping", *options)
    assert_includes(ping, device="d", ok=True)
    assert isinstance(ping["text"], str) and ping["seconds"] >= 0
    result = printed_json("run", written("a.mlg", "T1"), *options)
    assert_includes(result, status="finished", started=True, not_stopped={}, not_safe={})


def test_a_device_that_is_not_there():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        port = f"socket://127.0.0.1:{unused.getsockname()[1]}"
        machine = written("m.toml", f'[devices.d]\ndriver = "mcc"\nport = "{port}"')
        result = cli("run", written("a.mlg", "T1"), "--machine", machine, "--json")
        with pytest.raises(minilang.DeviceError) as failure:
            minilang.run("T1", machine=machine)
    assert result.exit_code == 3 and json.loads(result.stdout)["started"] is False
    assert failure.value.result.started is False


def test_mcc_status_json():
    status = printed_json("status", "--emulate", "--json", "--timeout", 30)
    assert status["version"].startswith("MCC") and status["autostart"] is None
    for bits, names in ((status["system"], SYSTEM_BITS), (status["axes"]["X"], AXIS_BITS)):
        for position, name in enumerate(names.split()):
            assert bits[name] is bool(bits["word"] >> position & 1)
    assert status["axes"]["Y"]["position"] == 0


def test_the_port_from_the_environment_and_a_backups_manifest(emulators, monkeypatch):
    monkeypatch.setenv("MINILANG_PORT", emulators["mcc"])
    for command in (["upload", written("cli.mlg", "T1")], ["send", "R7S3"], ["backup", "saved"]):
        assert cli(*command, "--timeout", 30).exit_code == 0
    assert "cli" in printed_json("ls", "--json", "--timeout", 30)
    manifest = json.loads(Path("saved/manifest.json").read_text())
    assert_includes(manifest, format="minilang-mcc-backup", autostart="")
    assert manifest.keys() >= {"version", "created"}
    assert manifest["controller"].keys() >= {"port", "address", "version"}
    assert manifest["programs"][-1].keys() >= {"name", "file", "sha256"}
    assert (manifest["parameters"]["X"]["14"], manifest["registers"]["7"]) == ("4000", "3")


def test_the_password_from_the_environment(monkeypatch):
    monkeypatch.setenv("MINILANG_PASSWORD", "much-too-long")
    result = cli("ls", "--emulate")
    assert result.exit_code == 2 and "password" in result.stderr


def test_the_settings_and_commands_of_the_vs_code_extension():
    manifest = json.loads((ROOT / "lsp/vscode/package.json").read_text(encoding="utf-8"))
    settings = manifest["contributes"]["configuration"]["properties"]
    commands = {each["command"] for each in manifest["contributes"]["commands"]}
    for name in ("path", "port", "simulateArguments", "uploadArguments"):
        assert f"minilang.{name}" in settings
    assert commands >= {"minilang.simulate", "minilang.upload"}
