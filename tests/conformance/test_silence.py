"""The device `dut` goes silent, while Z moves on the device `other`."""

import re

import pytest

from tests.conformance.background import await_telegrams, running, side_by_side
from tests.conformance.bench import bench_for
from tests.drivers.toy import wait_until


@pytest.fixture(autouse=True)
def only_silence_is_overdue(monkeypatch):
    """On a loaded computer, the sound device would count as silent now and then."""
    monkeypatch.setattr("minilang.drivers.link._OVERDUE_S", 1)


def signal_on_other(bench, section):
    """Map input 1's twin on the other device, as E3 or an interlock. Give it a usual timeout."""
    text = "timeout = 3".join(bench.path.read_text().rsplit("timeout = 100", 1))
    twin = re.search(r"(?m)^\[inputs\]\n1 = (.*)", text)[1].replace("dut", "other")
    if section == "inputs":
        bench.path.write_text(text.replace("[inputs]\n", f"[inputs]\n3 = {twin}\n"))
    else:
        bench.path.write_text(f"{text}\n[interlocks]\ndoor = {twin}\n")
    ref = bench.machine.inputs[1]
    return lambda on: bench.emulation.emulators["other"].poke(ref.address.target, on)


@side_by_side(variants=[["inputs"], ["interlocks"]])
def test_other_axes_are_watched_while_one_device_is_silent(entry, path, section):
    # The run would wait for its reply for longer than this test does.
    with bench_for(entry, path, with_other=True, timeout_s=100) as bench:
        switch, silent = signal_on_other(bench, section), bench.servers["dut"]
        with bench.emulation.wired():
            switch(1)
        program = "Z+999999vE3R H T60000" if section == "inputs" else "Z+999999 H"
        with running(program, bench, lambda: bench.steps(3) > 300) as run:
            with silent.lock:
                silent.hung = True
            await_telegrams(silent, 1)
            with bench.emulation.wired():
                switch(0)
            try:
                wait_until(lambda: not bench.is_moving(3))
            finally:
                silent.close()
            run.exception(60)
