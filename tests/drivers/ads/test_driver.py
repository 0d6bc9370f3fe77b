"""Programs, machine files and commands on the emulated system."""

import json
import struct
import subprocess

import pytest

import minilang
from minilang.drivers.ads import Status
from minilang.drivers.ads.addresses import Named
from minilang.drivers.ads.nc_layout import NcControl, NcParameter
from minilang.drivers.emulation.faults import Fault
from minilang.errors import DeviceError, InputError
from minilang.machine.file.loader import load_machine
from tests.drivers.ads.bench import FAST, NET_ID, emulated, failure, is_start, machine_file
from tests.support import COMMAND, SAMPLES, cli


def test_p14_and_p15_become_velocity_and_ramp(tmp_path):
    with emulated() as bench:
        bench.router.axes[1].override = 0
        assert bench.run("X+100 H", tmp_path, FAST).axes["X"].position == 100
        assert bench.calls(0x21) == [struct.pack("<IddIdIdId", 1, 0.1, 40, 0, 400, 0, 400, 1, 0)]
        assert bench.router.axes[1].override == 1_000_000


def test_the_override_is_the_machine_files(tmp_path):
    with emulated() as bench:
        bench.run("X+1 H", tmp_path, "override = 12.5")
        assert bench.router.axes[1].override == 125_000


def test_free_run_speed_change_and_emergency_ramp(tmp_path):
    program = "XP07S500000 XL- XP14S10000 X<-50 XSN H"
    with emulated(3) as bench:
        result = bench.run(program, tmp_path, f"{FAST}\nendless = true")
        assert result.status == "finished" and result.axes["X"].position < -50
        assert bench.calls(0x21)[0][:4] == struct.pack("<I", 4)
        assert bench.calls(0x12) == [struct.pack("<IIddd", 2, 1, 0, 10, 0)]
        assert bench.calls(0x04) == [struct.pack("<dd", 500, 1e7)]


def test_an_emergency_ramp_weaker_than_the_moves_becomes_a_plain_stop(tmp_path):
    with emulated() as bench:
        assert bench.run("XP07S4000 X+9000000 XSN H", tmp_path, FAST).status == "finished"
        assert (bench.calls(0x04), bench.calls(0x02)) == ([], [b""])


def test_h_does_not_return_on_a_status_from_before_the_start(tmp_path):
    with emulated() as bench:
        bench.router.axes[1].status_lag_s = 0.05
        program = "X+20 H R1SXP20 X0- H X+30 H X0- H R2SXP20 X+7 H"
        result = bench.run(program, tmp_path, FAST)
        assert (result.registers, result.axes["X"].position) == ({1: 20}, 7)
        assert bench.router.axes[1].motor.starts == 7  # a reference run has two legs


@pytest.mark.parametrize(
    ("target_monitoring", "range_monitoring", "missing", "waits"),
    [(1, 1, Status.IN_TARGET, True), (0, 1, Status.IN_TARGET, False),
     (0, 1, Status.IN_RANGE, True), (0, 0, Status.IN_RANGE | Status.IN_TARGET, False)],
)  # fmt: skip
def test_a_move_is_over_in_the_window_that_the_nc_monitors(
    target_monitoring, range_monitoring, missing, waits, tmp_path
):
    with emulated() as bench:
        axis, looks = bench.router.axes[1], []
        axis.parameters[NcParameter.TARGET_MONITORING] = target_monitoring
        axis.parameters[NcParameter.RANGE_MONITORING] = range_monitoring
        snapshot = axis.snapshot

        def slow_to_settle():
            now = snapshot()
            if now.position and Status.HAS_JOB not in now.flags:
                looks.append(now)
            return now._replace(flags=now.flags & ~missing) if len(looks) < 12 else now

        axis.snapshot = slow_to_settle
        bench.run("X+10 H", tmp_path, FAST)
        assert (len(looks) >= 12) == waits


@pytest.mark.parametrize("homing", ["XP12S70 X0-", "XP11S40 X0+", "X0-^I"])
def test_home_is_where_the_simulator_has_it(homing, tmp_path):
    axis = f'switches = [-300, 200]\n{FAST}\nencoder = "plc/%MD0:dint"'
    path = machine_file(tmp_path, axis, host="127.0.0.1")
    # Then into the far switch at a crawl: where it trips tells where home was.
    far = "+" if "X0-" in homing else "-"
    program = f"FN*HIT* XP01S1 {homing} H XP14S1000 XP07S400000 X{far}2000 H\n*HIT* H"
    dry = minilang.run(program, machine=path, dry_run=True).axes["X"].position
    real = minilang.run(program, machine=path, emulate=True, max_time=60)
    assert real.status == "finished" and 100 < abs(dry) < 600
    assert real.axes["X"].position == pytest.approx(dry, abs=1)


def test_a_stop_during_homing_starts_no_last_leg(tmp_path):
    with emulated() as bench:
        result = bench.run("XP08S1 XP10S1 X0- XS H", tmp_path)
        assert result.status == "finished" and bench.calls(0x20) == []


@pytest.mark.parametrize(
    ("program", "message"),
    [
        ("XA5001 H", "which has soft limits, would be 5.001; the device takes -1 to 5"),
        ("XP14S20001 X+1 H", "velocity of NC axis 1 would be 20.001"),
        ("XP14S100 X0+ H", "would shift the soft limits"),
        ("XP14S100 XP12S5 X0- H", "would shift the soft limits"),
        ("XP14S100 XP12S5 X0-^I H", "between cam and index"),
        ("XP41S5", "P41"),
    ],
)
def test_what_the_axis_cannot_do_is_refused_before_it_is_sent(program, message, tmp_path):
    with emulated() as bench:
        limits = {NcParameter.SOFT_MIN: -1, NcParameter.SOFT_MAX: 5, NcParameter.MAX_VELOCITY: 20}
        bench.router.axes[1].parameters |= limits
        bench.router.axes[1].parameters |= {NcParameter.SOFT_MIN_ON: 1, NcParameter.SOFT_MAX_ON: 1}
        code, text = failure(bench, program, tmp_path)
        assert (code, bench.calls(0x21), bench.calls(0x10)) == (1, [], [])
        assert message in text


def test_an_nc_error_in_mid_move_is_a_drive_fault(tmp_path):
    with emulated() as bench:
        axis = bench.router.axes[1]
        bench.on_request(lambda *_: axis.motor.is_moving() and axis.trip(0x4550))
        code, text = failure(bench, "X+100000 H", tmp_path)
        assert code == 1 and "reports a fault: NC error 0x4550 (the following error" in text
        assert failure(bench, "R1S1 X+1 H", tmp_path)[0] == 1  # it is not cleared unasked
        program = "FN*BAD* X+100000 H PE\n*BAD* XC R1S1"
        result = bench.run(program, tmp_path, "reset_at_start = true")
        assert (result.status, result.registers, axis.motor.starts) == ("finished", {1: 1}, 2)
        assert axis.snapshot().error == 0


def test_a_start_that_the_nc_refuses_is_a_drive_fault_too(tmp_path):
    with emulated() as bench:
        axis = bench.router.axes[1]
        bench.on_request(
            lambda telegram, _: is_start(telegram) and axis.write_control(NcControl(1))
        )
        code, text = failure(bench, "X+100 H", tmp_path)
        assert code == 1 and "fault: NC error 0x4223" in text
        assert bench.run("FN*BAD* X+100 H PE\n*BAD* R1S1", tmp_path).registers == {1: 1}


def test_power_off_in_mid_move_leaves_no_fault(tmp_path):
    with emulated() as bench:
        result = bench.run("X+9000000 X>5 XMD H XMA XA3 H", tmp_path, FAST)
        assert (result.status, result.axes["X"].position) == ("finished", 3)


@pytest.mark.parametrize(
    ("keys", "plc_enables", "message"),
    [
        ("", False, "the PLC owns the enable of NC axis 1"),
        ('enable = "external"', False, "something else must enable it"),
        ('enable_variable = "plc/MAIN.ready"', False, "must pass plc/MAIN.ready on"),
        ('enable = "external"', True, None),
        ("", True, None),
        ("override = 10", True, "owns the override of NC axis 1, and holds it at 100 %"),
    ],
)
def test_an_axis_that_is_linked_to_a_plc(keys, plc_enables, message, tmp_path):
    with emulated() as bench:
        bench.router.axes[1].plc_enable = lambda: plc_enables
        code, text = failure(bench, "X+5 H", tmp_path, f"{keys}\nenable_timeout = 0.05")
        assert (code, len(bench.calls(0x21))) == ((3, 0) if message else (0, 1))
        assert (message or "finished") in text


def test_enable_through_a_plc_variable(tmp_path):
    with emulated() as bench:
        bench.router.axes[1].plc_enable = lambda: bench.router.peek(Named("MAIN.ready"))
        result = bench.run("X+5 H XMD", tmp_path, 'enable_variable = "plc/MAIN.ready"')
        assert (result.axes["X"].position, bench.router.peek(Named("MAIN.ready"))) == (5, 0)
        assert not bench.requests(3, 0x4301) and not bench.requests(9, 0xF081)
        path = bench.machine(tmp_path, 'enable_variable = { at = "plc/GVL.off", invert = true }')
        assert minilang.run("X+5 H", machine=path, emulate=True).axes["X"].position == 5


def test_one_poll_reads_all_axes(tmp_path):
    with emulated(3) as bench:
        others = "".join(f'[axes.{n}]\ndevice = "plc"\nid = {i}\n' for n, i in ("Y2", "Z3"))
        bench.run("X+50 Y+50 Z+50 H", tmp_path, rest=others)
        first_start = bench.requests().index(bench.requests(3, 0x4201, 0x21)[0])
        to_nc = [each for each in bench.requests()[first_start:] if each[6:8] == b"\xf4\x01"]
        reads = [each for each in to_nc if each[16] != 3]
        assert {each[32:40] for each in reads} == {struct.pack("<II", 0xF084, 3)}


@pytest.mark.parametrize(("twincat", "serial"), [(2, False), (3, True)])
def test_an_old_system_with_no_sum_commands(twincat, serial, tmp_path):
    with emulated(twincat, serial, no_sum_commands=True) as bench:
        rest = '[axes.Y]\ndevice = "plc"\nid = 2\n[registers]\n101 = "plc/MAIN.level"'
        result = bench.run("X+9 Y-4 H R101SYP20 R1SR101", tmp_path, rest=rest)
        assert (result.axes["X"].position, result.registers) == (9, {1: -4, 101: -4})


def test_the_wrong_generation_is_noticed_before_any_start(tmp_path):
    with emulated(3) as bench:
        code, text = failure(bench, "X+5 H", tmp_path, twincat=2, plc_port=851)
        assert (code, len(bench.requests())) == (3, 1) and "set twincat = 3" in text


def test_a_system_with_no_plc_or_a_stopped_one(tmp_path):
    with emulated() as bench:
        bench.router.plc.ads_state = 6
        code, text = failure(bench, "A1S", tmp_path, rest='[outputs]\n1 = "plc/%QX0.0"')
        assert code == 3 and "the PLC is in stop" in text
        del bench.router.ports[801]
        assert "NC with no PLC" in cli("ping", "--machine", bench.machine(tmp_path)).stdout
        assert bench.run("X+5 H", tmp_path).axes["X"].position == 5


def test_a_wrong_net_id_or_axis_id(tmp_path):
    with emulated(axes=0) as bench:
        assert "check `net_id`" in failure(bench, "X+5", tmp_path, net_id="1.2.3.4.1.1")[1]
        code, text = failure(bench, "X+5", tmp_path)
        assert code == 3 and "NC axis 1" in text and "no such axis" in text


def test_a_raw_address_is_never_written_twice(tmp_path):
    with emulated() as bench:
        bench.server.inject(Fault.DROP_REPLY, matching=lambda telegram: telegram[22] == 3)
        with pytest.raises(DeviceError, match="no reply"):
            rest = '[registers]\n101 = "plc/500:0x4202:1"'
            bench.run("R101S1", tmp_path, None, rest, timeout=0.5)
        assert len(bench.calls(0x01, axis_id=2)) == 1


def test_emulation_provides_raw_addresses_on_any_port(tmp_path):
    places = ["14000:0x3000:0x201:lreal", "900:5:6", "500:0x4101:0x10002:lreal", "%MD70000"]
    rest = "[registers]\n" + "".join(f'{n} = "plc/{at}"\n' for n, at in enumerate(places, 101))
    path = machine_file(tmp_path, rest=rest, host="127.0.0.1")
    program = "R101S2.5 R102S-7 R104S9 X+250 H R1SR101 R2SR102 R3SR103 R4SR104"
    registers = minilang.run(program, machine=path, emulate=True).registers
    assert [registers[n] for n in (1, 2, 3, 4)] == [2.5, -7, 0.25, 9]
    untyped = cli("get", "plc/500:0x4101:0x10002", "--machine", path, "--emulate")
    assert untyped.exit_code == 3 and "give its type" in untyped.stderr


@pytest.mark.parametrize(
    ("keys", "axis", "message"),
    [
        ({}, "", "either `host`"),
        ({"host": "a", "port": "COM1"}, "", "either `host`"),
        ({"host": "a", "baud": 9600}, "", "`baud` and `format` are for a `port`"),
        ({"host": "a:x"}, "", "`host` should look like"),
        ({"host": "a/b"}, "", "`host` should look like"),
        ({"host": ""}, "", "`host` should look like"),
        ({"port": "COM1", "format": "7E1"}, "", "8 data bits"),
        ({"host": "a", "net_id": "1.2.3.4"}, "", "net_id.*six numbers"),
        ({"host": "a", "local_net_id": "1.2.3.4.1.256"}, "", "local_net_id.*six numbers"),
        ({"host": "a", "twincat": 4}, "", "twincat"),
        ({"host": "a"}, "id = 256", r"axes\.X\.id"),
        ({"host": "a"}, "id = 1\noverride = 0", "override"),
        ({"host": "a"}, 'id = 1\nenable = "external"\noverride = 50', "remove `override`"),
        ({"host": "a"}, 'id = 1\nenable = "direct"\nenable_variable = "plc/a"', "not both"),
        ({"host": "a"}, 'id = 1\n[inputs]\n1 = "plc/%IX0.9"', r"inputs\.1.*bit from 0 to 7"),
    ],
)
def test_mistakes_in_the_machine_file(keys, axis, message, tmp_path):
    keys = {"driver": "ads", "net_id": NET_ID, "twincat": 2} | keys
    path = tmp_path / "machine.toml"
    device = "".join(f"{key} = {value!r}\n" for key, value in keys.items())
    path.write_text(f'[devices.plc]\n{device}[axes.X]\ndevice = "plc"\n{axis or "id = 1"}')
    with pytest.raises(InputError, match=message):
        load_machine(path)


def test_the_emulate_command_serves_a_minimal_machine_file(tmp_path):
    command = [*COMMAND, "emulate", "ads", "--symbol", "GVL.gap:lreal=2.5"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            host = process.stdout.readline().strip().removeprefix("listening on socket://")
            path = tmp_path / "machine.toml"
            keys = f'driver = "ads"\nhost = "{host}"\nnet_id = "127.0.0.1.1.1"\ntwincat = 2'
            path.write_text(f'[devices.plc]\n{keys}\n[axes.Z]\ndevice = "plc"\nid = 3')
            assert cli("set", "plc/MAIN.level", "12", "--machine", path).exit_code == 0
            refused = cli("set", "plc/MAIN.level", "1.5", "--machine", path)
            assert refused.exit_code in (1, 2) and "whole numbers" in refused.stderr
            values = cli("get", "plc/MAIN.level", "plc/GVL.gap", "plc/%IX0.0", "--machine", path)
            assert values.stdout.split() == ["12", "2.5", "0"]
            assert minilang.run("Z+20 H", machine=path).axes["Z"].position == 20
        finally:
            process.kill()


@pytest.mark.parametrize(
    "options",
    [["--symbol", "MAIN.a"], ["--symbol", "a:int=x"], ["--symbol", "a:byte=256"], ["--axes", "256"],
     ["--net-id", "1.2"], ["--serial", "--evict"], ["--stepper", "4"], ["--jerk", "0"],
     ["--increment", "nan"], ["--local-router", "--serial"], ["--symbol", "a:string(1)=ab"]],
)  # fmt: skip
def test_bad_options_of_the_emulator(options):
    assert cli("emulate", "ads", *options).exit_code == 2


def test_the_sample_runs_across_three_vendors():
    folder = SAMPLES / "machines"
    result = cli(
        "run", folder / "cycle.mlg", "--machine", folder / "bench.toml", "--emulate", "--json"
    )
    report = json.loads(result.stdout)
    assert (report["status"], report["registers"]) == ("finished", {"1": 30000, "101": 3})
    assert (report["axes"]["X"]["position"], report["axes"]["Y"]["max"]) == (30000, 1500)
    assert (report["display"][0], report["outputs"]) == ("Scale reads: 30000", [])
