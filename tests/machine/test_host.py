"""Whole runs in this process. What depends on the driver is in tests/conformance."""

from concurrent.futures import ThreadPoolExecutor

import pytest

import minilang
from minilang.drivers.ads.codes import AdsError
from minilang.drivers.emulation.faults import Fault
from minilang.errors import DeviceError, InputError
from minilang.machine.emulation import Emulation
from minilang.machine.file.loader import load_machine
from minilang.machine.host import stopping
from minilang.machine.host.pacing import POLL_S
from tests.conformance.bench import bench_for, machine_text
from tests.conformance.entry import all_entries
from tests.drivers.toy import wait_until
from tests.machine.bench import MIXED, SIMULATED, written

ENTRIES = {entry.name: entry for entry in all_entries()}
MC200 = ENTRIES["mc200"]
FAR = "A2S X+1000000 Y+1000000 H"


@pytest.fixture
def desk(tmp_path):
    return written(tmp_path, SIMULATED)


@pytest.fixture
def background():
    with ThreadPoolExecutor(1) as pool:
        yield lambda *arguments, **keys: pool.submit(minilang.run, *arguments, max_time=60, **keys)


@pytest.mark.parametrize("mode", ["emulate", "dry_run"])
def test_one_program_spans_three_vendors(tmp_path, mode):
    program = "X+300 Y-40 Z+50 H R1SXP22 R2SAD1 R3BE1-2 R101S0.9873 R102SZP20 A1S"
    path, changes = written(tmp_path, MIXED), {"inputs": [(2, 1, 0)], "analog": [(1, 512, 0)]}
    result = minilang.run(program, machine=path, **changes, **{mode: True})
    assert [result.axes[name].position for name in "XYZ"] == [300, -40, 50]
    assert result.registers == {1: 300, 2: 512, 3: 1, 101: 0.9873, 102: 50}
    assert (result.status, result.outputs) == ("finished", [1])


@pytest.mark.parametrize("mode", ["emulate", "dry_run"])
@pytest.mark.parametrize(
    ("program", "message"),
    [
        ("XP20S-9000 XA-14001", "outside its travel"),
        ("R102S1.5", "whole numbers"),
        ("R1S8 R2SR[R1] R1S101 R[R1]S0.00005", "multiples of 0.0001"),
    ],
)
def test_a_bad_value_is_refused_in_a_dry_run_as_on_the_devices(tmp_path, mode, program, message):
    result = minilang.run(program, machine=written(tmp_path, MIXED), **{mode: True})
    assert result.status == "error" and message in result.message
    assert [axis.max - axis.min for axis in list(result.axes.values())[1:]] == [0, 0]


def test_simulated_devices_do_all_that_an_axis_can(desk):
    program = "YP41S9 R1SYP41 YMD YMA YC Y0- H Y+30 XL+ X>5 XP14S500 XS H R2SYP20"
    result = minilang.run(program, machine=desk)
    assert (result.status, result.registers) == ("finished", {1: 9, 2: 30})


def test_a_finished_run_leaves_its_outputs(desk):
    result = minilang.run("A1S R101S90", machine=desk)
    assert (result.outputs, result.registers) == ([1], {101: 90})


@pytest.mark.parametrize(
    ("ending", "status", "message"),
    [
        ("R1/R2", "error", "zero"),
        ("YP01S1 Y+500 H", "error", "limit switch"),
        ("H", "time-limit", "still running"),
    ],
)
def test_an_abort_stops_the_axes_and_writes_safe_values(desk, ending, status, message):
    program = f"A1S3S R101S90 X+1000000 X>5\n{ending}"
    result = minilang.run(program, machine=desk, max_time=1 if status == "time-limit" else 60)
    assert (result.status, result.line) == (status, 2) and message in result.message
    assert (result.outputs, result.registers, result.not_stopped) == ([2, 3], {101: 20}, {})
    assert 5 < result.axes["X"].position < 1000000


@pytest.mark.parametrize("handled", [True, False])
def test_a_drive_fault_goes_to_the_handler_or_ends_the_run(tmp_path, background, handled):
    with bench_for(MC200, tmp_path / "machine.toml") as bench:
        run = background(f"{'FN3' * handled} {FAR}\nPE\nA1S", machine=bench.path)
        wait_until(lambda: bench.is_moving(2))
        with bench.emulation.wired():
            bench.emulation.motors[1].fail("hot")
        assert run.result().status == ("finished" if handled else "error")
        assert not bench.is_moving(2)
        assert bench.outputs_on() == ([1, 2] if handled else [])


def test_after_the_stops_and_safe_outputs_only_reads_are_sent(tmp_path):
    entry = ENTRIES["mcc"]
    with bench_for(entry, tmp_path / "machine.toml") as bench:
        assert minilang.run("A2S X+99999 R1/R2 A1S", machine=bench.path).status == "error"
        texts = [each.telegram[2:].split(b":")[0].rstrip(b"\3") for each in bench.telegrams(bool)]
    after = texts[texts.index(b"XSN") :]
    assert after[:3] == [b"XSN", b"YSN", b"A2R"]
    assert set(after[3:]) <= {b"SE", b"XP20R", b"YP20R"}


def test_a_cut_link_is_opened_again_to_stop_its_axes(tmp_path, background):
    with bench_for(MC200, tmp_path / "machine.toml", timeout_s=0.7) as bench:
        run = background(FAR, machine=bench.path)
        wait_until(lambda: bench.is_moving(2))
        bench.servers["dut"].cut()
        with pytest.raises(DeviceError, match="lost the connection") as caught:
            run.result()
        assert not (bench.is_moving(1) or bench.is_moving(2) or bench.outputs_on())
        assert caught.value.result.not_stopped == {}


def test_a_lost_stop_is_sent_again(tmp_path):
    with bench_for(MC200, tmp_path / "machine.toml", timeout_s=0.3) as bench:
        bench.servers["dut"].inject(Fault.DROP_REQUEST, matching=MC200.is_stop)
        assert minilang.run("X+999999 R1/R2", machine=bench.path).not_stopped == {}
        assert not bench.is_moving(1)


def test_an_axis_that_ignores_the_stop_is_reported(tmp_path, monkeypatch):
    monkeypatch.setattr(stopping, "STANDSTILL_TIMEOUT_S", 0.1)
    with bench_for(MC200, tmp_path / "machine.toml") as bench:
        bench.emulation.motors[1].stop = lambda *ramp: None
        result = minilang.run("X+999999 R1/R2", machine=bench.path)
    assert list(result.not_stopped) == ["X"] and "could not stop axis X" in result.message


def test_a_silent_unit_does_not_keep_its_neighbour_on_the_bus_moving(tmp_path, background):
    def on_bus(url):
        return "".join(
            f'[devices.u{unit}]\ndriver = "kuebler"\nport = "{url}"\naddress = {unit}\n'
            f'timeout = 0.3\n[axes.{axis}]\ntarget = "u{unit}/01"\nstart = "u{unit}/60"\n'
            f'stop = "u{unit}/61"\nposition = "u{unit}/:8"\nmoving = "u{unit}/;1"\n'
            for unit, axis in ((11, "X"), (12, "Y"))
        )

    emulation = Emulation(load_machine(written(tmp_path, on_bus("COM1"))), ["u11", "u12"])
    with emulation.server(["u11", "u12"]) as server:
        run = background("X+999999 Y+999999 H", machine=written(tmp_path, on_bus(server.url)))
        wait_until(lambda: emulation.motors[2].starts)
        server.inject(Fault.DROP_REQUEST, matching=lambda request: request[1:3] == b"11", times=999)
        with pytest.raises(DeviceError) as caught:
            run.result()
        assert not emulation.motors[2].is_moving()
    assert list(caught.value.result.not_stopped) == ["X"]


def test_a_device_with_no_axis_does_not_die_unnoticed(tmp_path, background):
    with bench_for(MC200, tmp_path / "machine.toml") as bench:
        url = bench.servers["dut"].url
        text = f'{SIMULATED}[devices.io]\ndriver = "mc200"\nport = "{url}"\n'
        run = background("X+1000000 H", machine=written(tmp_path, text, "other.toml"))
        wait_until(lambda: len(bench.servers["dut"].received) > 3)
        bench.servers["dut"].close()
        with pytest.raises(DeviceError, match=url):
            run.result()


def test_nothing_is_written_unless_every_device_answers(tmp_path):
    with bench_for(MC200, tmp_path / "machine.toml", with_other=True) as bench:
        bench.servers["other"].close()
        with pytest.raises(DeviceError, match="other: cannot open") as caught:
            minilang.run("A1S X+10 H", machine=bench.path)
        assert not caught.value.result.started
        assert (bench.outputs_on(), bench.emulation.motors[1].starts) == ([], 0)


@pytest.mark.parametrize("loop", ["E1S", "E^1S NN-0"])
def test_polling_is_paced(tmp_path, loop):
    with bench_for(MC200, tmp_path / "machine.toml") as bench:
        result = minilang.run(loop, machine=bench.path, max_time=0.4)
        assert len(bench.servers["dut"].received) < 60 + 2.5 * result.time / POLL_S


@pytest.mark.parametrize(
    "arguments",
    [
        {"inputs": [(1, 1, 0)]},
        {"inputs": [(9, 1, 0)], "emulate": True},
        {"inputs": [(1, 2, 0)], "emulate": True},
        {"registers": {102: 0.5}},
        {"max_time": 0},
        {"emulate": True, "dry_run": True},
    ],
)
def test_bad_arguments_are_refused(tmp_path, arguments):
    with pytest.raises(InputError):
        minilang.run("X+1", machine=written(tmp_path, MIXED), **arguments)


@pytest.mark.parametrize("instruction", ["R101S1", "R1SR101"])
def test_a_variable_that_the_device_lacks_shows_before_the_first_move(tmp_path, instruction):
    with bench_for(ENTRIES["ads-tcp-twincat2"], tmp_path / "machine.toml") as bench:
        text = bench.path.read_text(encoding="utf-8")
        written(tmp_path, text.replace(bench.machine.registers[101].text, "dut/MAIN.gone"))
        with pytest.raises(DeviceError, match=r"dut/MAIN\.gone"):
            minilang.run(f"X+10 H {instruction}", machine=bench.path)
        assert bench.emulation.motors[1].starts == 0


@pytest.mark.parametrize(
    ("name", "part", "move"),
    [
        ("kuebler", b"\x020130\x03", "X+30"),  # the target
        ("mc200", b"\x00\x0c\xa0\x0f", "X+30"),  # the speed
        ("ads-tcp-twincat2", b"\x01\x42\x00\x00\x1b", "X0-"),  # clearing "referenced"
    ],
)
def test_a_move_that_cannot_be_set_up_ends_the_run_there(tmp_path, name, part, move):
    with bench_for(ENTRIES[name], tmp_path / "machine.toml", timeout_s=0.3) as bench:
        bench.servers["dut"].inject(Fault.DROP_REQUEST, matching=lambda t: part in t, times=9)
        with pytest.raises(DeviceError, match=r"^no reply"):
            minilang.run(f"{move} A1S Y+30 H", machine=bench.path)
        assert bench.outputs_on() == bench.telegrams(ENTRIES[name].is_start) == []


def test_a_plc_that_stops_does_not_leave_its_inputs_frozen(tmp_path, background):
    with bench_for(ENTRIES["ads-tcp-twincat2"], tmp_path / "machine.toml") as bench:
        run = background("X+1000000vvE1S H", machine=bench.path)
        wait_until(lambda: bench.is_moving(1))
        bench.servers["dut"].emulator.router.plc.ads_state = 6  # stop
        with pytest.raises(DeviceError, match="the PLC is in stop"):
            run.result()
        assert not bench.is_moving(1)


@pytest.mark.parametrize(
    ("mode", "program", "position", "message"),
    [
        ("emulate", "X+14 X+14 X+14 H", 40, None),
        ("emulate", "X+83886080", 0, "the device takes -83886080 to 83886070"),
        ("dry_run", "X+83886080", 0, "the device takes -83886080 to 83886070"),
    ],
)
def test_a_scaled_target_is_held_to_what_its_signal_can_store(
    tmp_path, mode, program, position, message
):
    text = machine_text(ENTRIES["mc100"])  # its variables have 24 bits
    for variable in ('"dut/V20"', '"dut/V23"'):
        text = text.replace(variable, f"{{ at = {variable}, scale = 10 }}")
    result = minilang.run(program, machine=written(tmp_path, text), **{mode: True})
    assert result.axes["X"].position == position
    assert message in result.message if message else result.status == "finished"


@pytest.mark.parametrize("handled", [True, False])
def test_nothing_follows_a_start_that_the_nc_refuses(tmp_path, handled):
    def refuse(*arguments):
        raise AdsError(0x4358)  # no feed enable

    with bench_for(ENTRIES["ads-tcp-twincat2"], tmp_path / "machine.toml") as bench:
        bench.servers["dut"].emulator.router.axes[1].start = refuse
        result = minilang.run(f"{'FN3' * handled} X+30 A1S Y+30 H\nPE\nA2S", machine=bench.path)
        assert result.status == "finished" if handled else "0x4358" in result.message
        assert (bench.outputs_on(), bench.emulation.motors[2].starts) == ([2] * handled, 0)
