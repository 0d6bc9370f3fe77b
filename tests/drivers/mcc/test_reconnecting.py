"""`MccClient` and `send` after a lost connection."""

import pytest

from minilang.drivers import retrying
from minilang.drivers.emulation.faults import Fault
from minilang.drivers.link_errors import LinkError
from minilang.drivers.mcc.client import MccClient
from minilang.errors import DeviceError
from tests.conformance.bench import bench_for
from tests.conformance.entries.mcc import ENTRIES
from tests.drivers.toy import wait_until
from tests.support import cli

(MCC,) = ENTRIES


@pytest.fixture
def bench(tmp_path):
    with bench_for(MCC, tmp_path / "machine.toml") as bench:
        yield bench


@pytest.fixture
def mcc(bench):
    with MccClient(bench.servers["dut"].url, timeout=0.5) as mcc:
        yield mcc


def hang_up(bench, how="reset"):
    server = bench.servers["dut"]
    if how == "idle":
        server.idle_timeout_s = 0.01
    else:
        server.cut(reset=True)
    wait_until(lambda: not server.client_count)
    server.idle_timeout_s = None


@pytest.mark.parametrize("how", ["reset", "idle"])
def test_it_goes_on_after_a_connection_was_lost_between_two_calls(bench, mcc, how):
    for instruction in ("XP14S2000", "X+30", "H", "XP20R", "X+20", "H"):
        mcc.send(instruction)
        hang_up(bench, how)
    assert mcc.status().axes["X"].position == bench.steps(1) == 50


def test_a_read_is_repeated_on_a_new_connection_but_a_move_is_not(bench, mcc):
    bench.servers["dut"].inject(Fault.RESET, matching=lambda sent: b"P14R" in sent)
    assert mcc.send("XP14R") == "4000"
    bench.servers["dut"].inject(Fault.CUT_AFTER, matching=lambda sent: b"X+30" in sent)
    with pytest.raises(LinkError):
        mcc.send("X+30")
    mcc.send("H")
    assert bench.steps(1) == 30


@pytest.mark.parametrize(
    ("before", "outside", "message"),
    [
        (["X+30", "H"], "XP20S0", "axis X now counts 0"),
        (["XP14S200"], "XP14S4000", "XP14 is now 4000, not 200"),
        (["XA30", "H", "XP20R"], "XP20S70", "XP20 is now 70, not 30"),
    ],
)
@pytest.mark.parametrize("stops_first", [False, True])
def test_a_change_meanwhile_refuses_the_next_move_but_no_stop(
    bench, mcc, before, outside, message, stops_first
):
    for instruction in before:
        mcc.send(instruction)
    hang_up(bench)
    with MccClient(bench.servers["dut"].url, timeout=20) as other:
        other.send(outside)
    if stops_first:
        mcc.stop()
    with pytest.raises(DeviceError, match=f"was lost, and {message}"):
        mcc.send("Y+10")
    assert bench.emulation.motors[2].starts == 0


def test_send_keeps_trying_to_stop_what_it_started(bench, monkeypatch):
    monkeypatch.setattr(retrying, "KEEP_TRYING_S", 60)
    server = bench.servers["dut"]
    server.inject(Fault.RESET, times=7, matching=lambda _: bench.emulation.motors[1].starts)
    result = cli("send", "--port", server.url, "--timeout", 0.5, "X+999999", "H")
    assert (result.exit_code, bench.is_moving(1)) == (3, False)
    assert "trying again" in result.stderr and "was told to stop" in result.stderr
