import json
import subprocess

import pytest

from tests.conformance.bench import bench_for
from tests.conformance.entries.mc1 import ENTRIES
from tests.machine.bench import MIXED, written
from tests.support import COMMAND, cli


@pytest.fixture
def bench(tmp_path):
    with bench_for(ENTRIES[0], tmp_path / "machine.toml", with_other=True) as bench:
        yield bench


@pytest.mark.parametrize(("text", "value"), [("-5", -5), ("0x1F", 31), ("on", 1), ("1e3", 1000)])
def test_set_reaches_the_device(bench, text, value):
    assert cli("set", "dut/V12", text, "--machine", bench.path).exit_code == 0
    assert bench.register(101) == value


def test_get_prints_one_value_a_line_and_opens_only_what_it_needs(bench):
    bench.servers["other"].close()
    bench.emulation.poke(bench.machine.registers[101], 6)
    names = ["dut/V12", "r101", '{at = "dut/V12", scale = 0.25}', '{at = "dut/V12", bit = 0}']
    assert cli("get", *names, "--machine", bench.path).stdout == "6\n6\n1.5\n0\n"
    result = cli("get", "dut/V12", "E1", "--json", "--machine", bench.path)
    assert json.loads(result.stdout) == {"dut/V12": 6, "E1": 0}


def test_watch_prints_each_change(bench):
    command = [*COMMAND, "get", "R101", "--watch", "--machine", bench.path]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout.readline() == "0\n"
            bench.emulation.poke(bench.machine.registers[101], 9)
            assert process.stdout.readline() == "9\n"
        finally:
            process.kill()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["get", "dutt/V1"], "'dut'"),
        (["get", "R100"], "'R10"),
        (["get", "{at ="], "should look like"),
        (["set", "dut/V12", "1.5"], "whole numbers"),
        (["set", "dut/V12", "nan"], "should be a number"),
        (["set", "dut/V12", "99999999999"], "the device takes"),
        (["set", "E1", "1"], "read-only"),
    ],
)
def test_a_mistake_sends_nothing(bench, arguments, message):
    result = cli(*arguments, "--machine", bench.path)
    assert result.exit_code == 2 and message in result.stderr
    assert bench.servers["dut"].received == []


def test_ping_tries_every_device(bench):
    bench.servers["dut"].close()
    result = cli("ping", "--machine", bench.path)
    assert result.exit_code == 3
    assert [line.split()[:2] for line in result.stdout.splitlines()] == [
        ["dut", "failed"],
        ["other", "ok"],
    ]
    assert bench.servers["dut"].url in result.stderr


def test_all_three_work_on_emulators(tmp_path):
    options = ["--machine", written(tmp_path, MIXED), "--emulate"]
    pinged = json.loads(cli("ping", "--json", *options).stdout)
    assert [(each["device"], each["ok"]) for each in pinged] == [
        ("plc", True),
        ("mc", True),
        ("counter", True),
    ]
    assert cli("get", "plc/MAIN.level", "counter/:3", "mc/V7", *options).stdout == "0\n0\n0\n"
    assert cli("set", "plc/%QW4", "12", *options).exit_code == 0
