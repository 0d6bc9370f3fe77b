import shutil
import socket

import pytest

from minilang.debugger.dap.wire import encode
from tests.debugger.editor import Refused
from tests.support import SAMPLES


@pytest.mark.parametrize("scenario", ["pick", "pick.fault", "pick.no-grip", "drill", "wafer"])
def test_a_scenario_brings_its_program_and_is_judged(editor, scenario):
    editor.ask("setExceptionBreakpoints", filters=[])
    editor.ask("launch", scenario=f"{scenario}.test.toml", cwd=str(SAMPLES))
    assert editor.go("configurationDone")["reason"] == "exited"
    assert editor.printed("console").endswith("the scenario passed\n")


def test_a_failed_scenario_says_what_differs(editor):
    scenario = editor.write("s.toml", 'program = "main.mlg"\nexpect.registers.1 = 2')
    editor.launch("R1S1", scenario=scenario)
    assert editor.go("continue")["exitCode"] == 1
    assert "expected 2, actual 1" in editor.printed("stderr")


def test_a_machine_file_is_simulated_and_no_device_is_opened(editor, monkeypatch):
    monkeypatch.setattr(socket, "socket", None)
    monkeypatch.setattr("serial.serial_for_url", None)
    machine = shutil.copy(SAMPLES / "machines/table.toml", editor.folder)
    editor.launch("R1S1\nR1*900000 XAR1", machine=machine)
    with pytest.raises(Refused, match="this machine has no input 64"):
        editor.set("E64", 1)
    assert "outside its travel" in editor.go("continue")["text"]


def test_a_replay_uses_the_programs_as_they_were_launched(editor):
    editor.write("other.mlg", "R1S1 UE")
    editor.launch("UP[other]\nH\nPE")
    editor.go("next")
    editor.go("next")
    editor.write("main.mlg", "R1S3")
    editor.write("other.mlg", "R1S2 UE")
    editor.go("stepBack")
    assert (editor.line, editor.value("R1")) == (2, "1")


def test_a_changed_machine_file_is_not_replayed(editor):
    text = (SAMPLES / "machines/table.toml").read_text("utf-8")
    editor.launch("R1S1\nPE", machine=editor.write("m.toml", text))
    editor.go("next")
    editor.write("m.toml", f"{text}\n# changed")
    editor.go("stepBack")  # to a snapshot
    editor.go("next")
    assert "restart the debugger" in editor.printed("important")
    assert editor.line == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "nothing to debug"),
        ({"program": 5}, "got `int` - at `program`"),
        ({"program": "a\0b"}, "is not a file name"),
        ({"program": "missing.mlg"}, "cannot read .*missing.mlg"),
        ({"program": "."}, "it is a folder"),
        ({"program": "bad.mlg"}, "bad.mlg:2:1: error"),
        ({"program": "good.mlg", "stopOnEntry": "yes"}, "at `stopOnEntry`"),
        ({"program": "good.mlg", "scenario": "bad.mlg"}, "not valid TOML"),
        ({"program": "good.mlg", "machine": "missing.toml"}, "cannot read .*missing.toml"),
        ({"program": "good.mlg", "controller": "missing"}, "controller|missing"),
    ],
)
def test_a_bad_launch_says_why_and_another_may_follow(editor, arguments, message):
    editor.write("bad.mlg", "H\nXX+1")
    good = editor.write("good.mlg", "H")
    with pytest.raises(Refused, match=message):
        editor.ask("launch", cwd=str(editor.folder), **arguments)
    editor.ask("launch", program=good)
    with pytest.raises(Refused, match="launched already"):
        editor.ask("launch", program=good)


def test_a_misspelt_key_is_pointed_out_and_the_editors_own_are_not(editor):
    own = {"type": "minilang", "request": "launch", "name": "x", "__sessionId": "1"}
    editor.launch("H", senario="s.toml", internalConsoleOptions="", preLaunchTask="", **own)
    expected = "warning: the launch key `senario` is ignored; did you mean `scenario`?\n"
    assert editor.printed("important") == expected


def test_a_run_without_debugging_stops_nowhere(editor):
    editor.write("main.mlg", "H\nE1S")
    editor.break_at(2)
    assert editor.launch("H\nE1S", noDebug=True) == {"reason": "exited", "exitCode": 1}


def test_lines_and_columns_count_as_the_editor_says(editor):
    editor.ask("initialize", linesStartAt1=False, columnsStartAt1=False)
    editor.ask("launch", program=editor.write("main.mlg", "H\n(😀) H"))
    assert editor.break_at(1)[0]["line"] == 1
    editor.go("configurationDone")
    assert editor.place == (1, 5)  # columns are in UTF-16 units


@pytest.mark.parametrize("command", ["next", "pause", "stackTrace", "evaluate", "goto"])
def test_a_request_that_comes_too_early_or_is_unknown_is_refused(editor, command):
    with pytest.raises(Refused, match=r"launch|no request"):
        editor.ask(command)


@pytest.mark.parametrize(
    "data",
    [
        b"hello\r\n\r\n",
        b"x" * 5000,
        b"Content-Length: -1\r\n\r\n",
        b"Content-Length: 99999999999\r\n\r\n",
        b"Content-Length: 0\r\n\r\n",
        b"Content-Length: 2\r\n\r\n\xff\xfe",
        b'Content-Length: 5030\r\n\r\n{"seq":1,"arguments":' + b"[" * 5009,
        encode([]),
        encode({"seq": "1", "command": "threads"}),
    ],
    ids=range(9),
)
def test_a_malformed_message_is_reported_and_the_next_is_answered(editor, data):
    editor.feed(data)
    assert editor.printed("stderr").startswith("error: ")
    assert editor.ask("threads")["threads"][0]["id"] == 1


def test_a_message_may_arrive_byte_by_byte(editor):
    for byte in encode({"seq": 7, "type": "request", "command": "threads"}):
        editor.feed(bytes([byte]))
    assert [message["request_seq"] for message in editor.messages] == [7]
