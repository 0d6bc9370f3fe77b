"""Whichever one reply is spoilt, a run ends right or fails as a device error."""

import re
from concurrent.futures import ThreadPoolExecutor
from itertools import cycle, product

import pytest

import minilang
from minilang.drivers.emulation.faults import Fault
from minilang.errors import DeviceError
from tests.conformance.background import RUNS_AT_ONCE, side_by_side
from tests.conformance.bench import bench_for, every_driver
from tests.sweeps import FULL_SWEEPS, sampled

# Two values that could be mixed up, and a relative move that could run twice.
PROGRAM = minilang.parse("R1SR101 R2SR102 XP16S0 X+R1 H R102SXP20 A1S")
REPLIES_BEFORE_THE_START = 12  # those with the two values are among them
TIMEOUT_S = 0.15
FAULTS = {
    "dropped": (Fault.DROP_REPLY, None),
    "corrupted": (Fault.CORRUPT_REPLY, None),
    "late": (Fault.DELAY_REPLY, 1.5 * TIMEOUT_S),
}


def run_with(entry, path, fault=None, at=1, timeout_s=TIMEOUT_S, **details):
    """Whether the run finished, and the request of each of its replies."""
    with bench_for(entry, path, timeout_s=timeout_s) as bench:
        server, motor = bench.servers["dut"], bench.emulation.motors[1]
        bench.emulation.poke(bench.machine.registers[101], 3)
        bench.emulation.poke(bench.machine.registers[102], 58)
        requests, answer = [], server.emulator.answer

        def answer_and_note(request, client):
            replies = answer(request, client)
            requests.extend([request] * len(replies))
            return replies

        server.emulator.answer = answer_and_note
        if fault:
            server.inject(fault, at, byte=entry.corrupt_byte, **details)
        try:
            result = minilang.run(PROGRAM, machine=bench.path, max_time=60)
        except DeviceError as error:
            result = error.result
            assert bench.steps(1) in range(4), (at, result)
        else:
            assert result.status == "finished", (at, result)
            assert result.axes["X"].position == bench.steps(1) == bench.register(102) == 3, at
            assert (result.registers[2], bench.outputs_on()) == (58, [1]), at
        assert motor.starts <= 1, at
        assert result.registers.get(1, 3) == 3 and result.registers.get(2, 58) == 58, at
        return result.status == "finished", requests


def faults_to_try(entry, requests):
    """The reply to an order gets every fault. The many reads are alike, and get one in turn."""
    faults, numbers = list(FAULTS.values()), range(1, len(requests) + 1)
    orders = [at for at in numbers if entry.is_order(requests[at - 1])]
    reads = [at for at in numbers if at not in orders]
    if FULL_SWEEPS:
        return list(product(numbers, faults))
    if entry.name == "ads-tcp-twincat2":  # its reads take the same way as TwinCAT 3's
        return list(product(orders, faults))
    start = next(at for at in orders if entry.is_start(requests[at - 1]))
    of_registers = [at for at in reads if start - REPLIES_BEFORE_THE_START <= at < start]
    reads = sorted({*of_registers, *sampled(reads, 5)})
    return [*product(orders, faults), *zip(reads, cycle(faults))]


@every_driver
def test_any_one_reply_may_be_spoilt(entry, tmp_path):
    finished, requests = run_with(entry, tmp_path / "sound.toml", timeout_s=10)
    assert finished

    def spoil(case):
        at, (fault, seconds) = case
        return run_with(entry, tmp_path / f"{at}-{fault.value}.toml", fault, at, seconds=seconds)[0]

    cases = faults_to_try(entry, requests)
    with ThreadPoolExecutor(RUNS_AT_ONCE) as pool:
        assert any(list(pool.map(spoil, cases)))


@side_by_side
def test_every_reply_may_come_a_byte_at_a_time(entry, path):
    assert run_with(entry, path, Fault.SPLIT_REPLY, timeout_s=10, seconds=0.0002, times=10**6)[0]


@side_by_side
def test_the_answer_to_a_repeated_request_is_not_taken_for_the_next_value(entry, path):
    def read_registers(late_at=None):
        with bench_for(entry, path.with_stem(f"{path.stem}-{late_at}"), timeout_s=0.8) as bench:
            server = bench.servers["dut"]
            bench.emulation.poke(bench.machine.registers[101], 3)
            bench.emulation.poke(bench.machine.registers[102], 58)
            # With no axes to poll, nothing comes between two reads.
            text = bench.path.read_text(encoding="utf-8")
            bench.path.write_text(re.sub(r"(?ms)^\[axes.*?(?=^\[(?!axes)|\Z)", "", text))
            if late_at:  # and then it stays slow, so that its replies come well apart
                server.inject(Fault.DELAY_REPLY, late_at, seconds=0.9)
                server.inject(Fault.DELAY_REPLY, late_at + 1, seconds=0.15, times=4)
            result = minilang.run("R1SR101 R2SR102 R3SR101", machine=bench.path)
            assert [result.registers[number] for number in (1, 2, 3)] == [3, 58, 3], late_at
            return server.reply_count

    replies = read_registers()
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(read_registers, range(max(1, replies - 7), replies + 1)))


@side_by_side
def test_a_start_whose_reply_is_lost_is_not_sent_again(entry, path):
    with bench_for(entry, path, timeout_s=0.5) as bench:
        bench.servers["dut"].inject(Fault.DROP_REPLY, matching=entry.is_start)
        result = minilang.run("X+30 H", machine=bench.path)
        assert result.axes["X"].position == bench.steps(1) == 30
        first, *repeats = (each.telegram for each in bench.telegrams(entry.is_start))
        assert repeats == ([first] * len(repeats) if entry.numbers_frames else [])
        assert bench.emulation.motors[1].starts == 1


@side_by_side
def test_a_start_that_never_arrives_ends_the_run_there(entry, path):
    with bench_for(entry, path, timeout_s=0.3) as bench:
        bench.servers["dut"].inject(Fault.DROP_REQUEST, matching=entry.is_start, times=100)
        with pytest.raises(DeviceError, match="axis X did not start"):
            minilang.run("X+30 A1S H", machine=bench.path)
        assert (bench.steps(1), bench.outputs_on()) == (0, [])
