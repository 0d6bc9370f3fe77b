"""An abort stops every axis and writes every safe value, or says which it could not."""

import signal
from dataclasses import replace

import pytest

import minilang
from minilang.drivers.emulation.faults import Fault
from minilang.errors import DeviceError
from minilang.machine.emulation import Emulation
from minilang.machine.file.loader import load_machine
from minilang.machine.host.hardware import Hardware
from minilang.simulation.axis import SimulatedAxis
from tests.conformance.bench import bench_for
from tests.conformance.entry import all_entries
from tests.machine.bench import SIMULATED, written

ENTRIES = {entry.name: entry for entry in all_entries()}
MCC, KUEBLER = ENTRIES["mcc"], ENTRIES["kuebler"]
ABORTED = "A2S X+999999 Y+999999 R1/R2"
MCC_NAK = b"\x02\x15\x03"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "machine.toml"


def assert_at_rest(bench, result):
    assert (result.not_stopped, result.not_safe) == ({}, {})
    assert not (bench.is_moving(1) or bench.is_moving(2) or bench.outputs_on())


def test_an_axis_that_moves_is_stopped_before_one_that_stands(path):
    with bench_for(MCC, path) as bench:
        minilang.run("Y+999999 R1/R2", machine=path)
        assert [each.telegram[2:5] for each in bench.telegrams(MCC.is_stop)[:2]] == [b"YSN", b"XSN"]


def test_a_lost_stop_does_not_hold_up_the_next_axis(path):
    with bench_for(MCC, path, timeout_s=0.5) as bench:
        bench.servers["dut"].inject(Fault.DROP_REQUEST, matching=MCC.is_stop)
        assert_at_rest(bench, minilang.run(ABORTED, machine=path))
        assert [each.telegram[2:3] for each in bench.telegrams(MCC.is_stop)[:2]] == [b"X", b"Y"]


def test_a_silent_unit_gets_one_try_before_its_neighbour_on_the_bus_is_stopped(tmp_path):
    def on_bus(url):
        devices = "".join(
            f'[devices.u{unit}]\ndriver = "kuebler"\nport = "{url}"\naddress = {unit}\n'
            "timeout = 0.3\n"
            for unit in (11, 12)
        )
        axes = "".join(
            f'[axes.{axis}]\ntarget = "{unit}/0{n}"\nstart = "{unit}/6{n}"\n'
            f'stop = "{unit}/6{n + 1}"\nposition = "{unit}/:{n}"\nmoving = "{unit}/;{n}"\n'
            for axis, unit, n in (("X", "u11", 0), ("Y", "u11", 2), ("Z", "u12", 0))
        )
        return written(tmp_path, devices + axes)

    def is_stop(request):
        return request[4:7] in (b"611", b"631")

    emulation = Emulation(load_machine(on_bus("COM1")), ["u11", "u12"])
    with emulation.server(["u11", "u12"]) as server:
        server.inject(Fault.DROP_REPLY, matching=lambda t: is_stop(t) and t[1:3] == b"11", times=99)
        result = minilang.run("R1/R2", machine=on_bus(server.url))
        units = [each.telegram[1:3] for each in server.received if is_stop(each.telegram)]
    assert units[:3] == [b"11", b"12", b"11"]
    assert list(result.not_stopped) == ["X", "Y"]


def test_a_refused_stop_is_sent_again(path):
    with bench_for(MCC, path) as bench:
        emulator = bench.servers["dut"].emulator
        answer = emulator.answer

        def refuse_until_the_output_is_safe(telegram, client):
            if MCC.is_stop(telegram) and bench.outputs_on():
                return [MCC_NAK]
            return answer(telegram, client)

        emulator.answer = refuse_until_the_output_is_safe
        assert_at_rest(bench, minilang.run(ABORTED, machine=path))


@pytest.mark.parametrize("name", ["mcc", "ads-tcp-twincat2"])
def test_a_link_that_breaks_at_the_stop_is_opened_again(path, name):
    entry = ENTRIES[name]
    with bench_for(entry, path, timeout_s=0.5) as bench:
        bench.servers["dut"].inject(Fault.CUT_BEFORE, matching=entry.is_stop)
        assert_at_rest(bench, minilang.run(ABORTED, machine=path))


def test_half_a_packet_from_a_broken_link_does_not_spoil_the_stop(path):
    with bench_for(ENTRIES["ads-tcp-twincat2"], path) as bench:
        emulator = bench.servers["dut"].emulator
        answer = emulator.answer

        def hang_up_in_mid_reply(telegram, client):
            replies = answer(telegram, client)
            if not bench.is_moving(2):
                return replies
            emulator.answer = answer
            client.close()
            return [b"\0\0\0\x10\0\0"]  # it announces 4096 bytes

        emulator.answer = hang_up_in_mid_reply
        with pytest.raises(DeviceError, match="lost the connection") as caught:
            minilang.run("A2S X+999999 Y+999999 H", machine=path)
        assert_at_rest(bench, caught.value.result)


@pytest.mark.parametrize(("lost", "not_safe"), [(2, []), (100, ["output 2"])])
def test_a_lost_safe_value_is_sent_again_even_if_it_switches_a_command_on(path, lost, not_safe):
    entry = replace(KUEBLER, machine=KUEBLER.machine.replace("safe = false", "safe = true"))
    with bench_for(entry, path, timeout_s=0.3) as bench:
        server = bench.servers["dut"]
        server.inject(Fault.DROP_REQUEST, matching=lambda sent: b"\x02651" in sent, times=lost)
        result = minilang.run("R1/R2", machine=path)
        assert list(result.not_safe) == not_safe
        assert bench.outputs_on() == result.outputs == ([] if not_safe else [2])


def test_an_axis_that_is_not_seen_to_stand_is_not_reported_as_stopped(path):
    with bench_for(MCC, path, timeout_s=0.3) as bench:
        server = bench.servers["dut"]
        server.inject(Fault.HANG, 2, matching=lambda _: bench.telegrams(lambda t: b"A2R" in t))
        result = minilang.run("A2S X+999999 R1/R2", machine=path)
    assert "X" in result.not_stopped and "could not stop axis X" in result.message


def test_a_bug_in_the_stop_of_one_axis_does_not_keep_the_rest_from_stopping(tmp_path, monkeypatch):
    stop, motors = SimulatedAxis.stop, []

    def fail_for_the_first_motor(motor, *ramp):
        motors.append(motor)
        if motor is motors[0]:
            raise RuntimeError("a bug")
        stop(motor, *ramp)

    monkeypatch.setattr(SimulatedAxis, "stop", fail_for_the_first_motor)
    result = minilang.run("A1S X+999999 Y+999999 R1/R2", machine=written(tmp_path, SIMULATED))
    assert (result.not_stopped, result.not_safe, result.outputs) == ({"X": "a bug"}, {}, [2])


@pytest.mark.parametrize(("program", "status"), [("A1S", "finished"), ("R1/R2", "error")])
def test_ctrl_c_while_the_links_close_is_raised(tmp_path, monkeypatch, program, status):
    close = Hardware.__exit__

    def interrupt_and_close(hardware, *exception):
        signal.raise_signal(signal.SIGINT)
        close(hardware, *exception)

    monkeypatch.setattr(Hardware, "__exit__", interrupt_and_close)
    with pytest.raises(KeyboardInterrupt) as caught:
        minilang.run(program, machine=written(tmp_path, SIMULATED))
    assert caught.value.result.status == status
