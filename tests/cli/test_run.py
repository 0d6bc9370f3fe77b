import json
import signal
import subprocess
import sys
import time

import pytest

import minilang
from tests.support import COMMAND, SAMPLES, cli


@pytest.fixture
def program(tmp_path):
    def write(text):
        path = tmp_path / "demo.mlg"
        path.write_text(text, encoding="utf-8")
        return path

    return write


def test_json_has_the_promised_keys_and_equals_the_library(program):
    path = program("R1S5\nX+10000\nA1S3S <Hi >W2 D1R1\nH")
    printed = json.loads(cli("run", path, "--json").stdout)
    assert printed == minilang.run(path).to_json()
    promised = {
        "status": "finished",
        "time": 3.332,
        "program": "demo",
        "line": 4,
        "message": None,
        "registers": {"1": 5},
        "outputs": [1, 3],
        "axes": {"X": {"position": 10000, "min": 0, "max": 10000}},
        "display": ["", "Hi", "", ""],
        "serial": "5",
    }
    assert {key: printed[key] for key in promised} == promised


def test_the_summary(program):
    assert cli("run", program("R1S0.5 A2S X-10000 <Hi>W1")).stdout.splitlines()[:5] == [
        "demo finished after 3.332 s",
        "axes       X at -10000   (from -10000 to 0)",
        "outputs on 2",
        "registers  R1=0.5",
        "display    |Hi                  |",
    ]


def test_options(program):
    path = program("E3S R2SAD1 R1SIN R3RAND")
    options = "--set R1=30 --input 3=1@0.5 --analog 1=512@0 --angles degrees --seed 7 --json"
    printed = json.loads(cli("run", path, *options.split()).stdout)
    random = minilang.run("R3RAND", seed=7).registers[3]
    assert (printed["time"], printed["registers"]) == (0.504, {"1": 0.5, "2": 512, "3": random})


@pytest.mark.parametrize(
    ("text", "status", "exit_code"),
    [
        ("", "finished", 0),
        ("N-0", "time-limit", 0),
        ("E1S", "stalled", 1),
        ("R1:0", "error", 1),
        ("A1S\nwhat", "error", 1),
    ],
)
def test_exit_codes_and_json_after_a_failure(program, text, status, exit_code):
    result = cli("run", program(text), "--json", "--max-time", 1)
    printed = json.loads(result.stdout)
    assert (result.exit_code, printed["status"], printed["outputs"]) == (exit_code, status, [])


@pytest.mark.parametrize(
    ("text", "options", "advised"),
    [
        ("T9999999", "", ["--input", "--max-time"]),
        ("T9999999", "--input 1=1", ["--max-time"]),
        ("T9999999", "--max-time 1", []),
        ("E1S", "", ["--input"]),
        ("H", "", []),
    ],
)
def test_a_simulation_that_does_not_finish_says_what_to_try(program, text, options, advised):
    printed = cli("run", program(text), *options.split()).stdout
    assert [option for option in ("--input", "--max-time") if option in printed] == advised


def test_an_error_shows_its_excerpt_on_stderr(program):
    path = program("H\n\tR1S1 R1:R2 ; \x1b[31m")
    assert cli("run", path).stderr.splitlines()[:3] == [
        f"{path}:2:7: error[run-time-error] division by zero",
        " 2 |  R1S1 R1:R2 ; \ufffd[31m",
        "   |       ^^^^^",
    ]


@pytest.mark.parametrize(
    "option",
    [
        "--set R0=1",
        "--set R1=1,5",
        "--set R1=1e999",
        "--input 65=1@0",
        "--input 1=2@0",
        "--input 1=1@-1",
        "--analog 1=1024@0",
        "--analog 3=1@0",
        "--max-time 0",
        "--max-time nan",
    ],
)
def test_a_bad_option_runs_nothing(program, option):
    result = cli("run", program("H"), *option.split())
    assert (result.exit_code, result.stdout) == (2, "")


@pytest.mark.parametrize("command", ["run", "check"])
@pytest.mark.parametrize(
    ("content", "phrase"),
    [(None, "No such file"), (b"MZ\x90\0\3\0\0\0\4", "binary"), (b"H " * (4 * 2**20 + 1), "8 MB")],
    ids=["missing", "binary", "large"],
)
def test_an_unreadable_file_gets_one_line(tmp_path, command, content, phrase):
    path = tmp_path / "file.mlg"
    if content:
        path.write_bytes(content)
    result = cli(command, path)
    [line] = result.stderr.splitlines()
    assert result.exit_code == 2
    assert phrase in line
    assert str(path) in line


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc to see that the run has begun")
@pytest.mark.parametrize(("number", "exit_code"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_a_signal_still_gives_the_result(program, number, exit_code):
    command = [*COMMAND, "run", program("R1+1 N-0"), "--json", "--max-time", "1e8"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        try:
            while not catches_sigterm(process.pid):
                time.sleep(0.02)
            process.send_signal(number)
            printed = json.loads(process.communicate(timeout=30)[0])
        finally:
            process.kill()
    assert (process.returncode, printed["status"]) == (exit_code, "interrupted")


def test_a_signal_before_the_first_instruction_gives_a_result_too(program, monkeypatch):
    monkeypatch.setattr(
        "minilang.simulation.runner.refusals", lambda *_: signal.raise_signal(signal.SIGTERM)
    )
    result = cli("run", program("H"), "--json")
    printed = json.loads(result.stdout)
    assert (result.exit_code, printed["status"], printed["started"]) == (143, "interrupted", False)


def catches_sigterm(pid):
    with open(f"/proc/{pid}/status") as status:  # noqa: PTH123
        caught = next(int(line.split()[1], 16) for line in status if line.startswith("SigCgt"))
    return caught >> (signal.SIGTERM - 1) & 1


def test_the_vendor_editors_sample_jumps_through_its_registers():
    result = minilang.run(SAMPLES / "filters.apr")
    assert (result.status, result.display[0], result.axes["X"].max) == (
        "finished",
        "Filter 4",
        5500,
    )
