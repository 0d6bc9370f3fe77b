"""Each driver, driven through `minilang.connect`."""

from concurrent.futures import ThreadPoolExecutor

import pytest

import minilang
from minilang import AbortedError, DeviceError, InputError, ProgramError
from tests.conformance.background import side_by_side
from tests.conformance.bench import bench_for
from tests.conformance.test_conformance import OPTIONAL_PROGRAMS, PROGRAMS
from tests.drivers.toy import wait_until

TRAVEL = "travel = [-1000, 2000000]"


@side_by_side
def test_single_orders_reach_the_device(entry, path):
    keys = "switches = [-100, 5000]"
    with bench_for(entry, path, axis_keys=keys) as bench, minilang.connect(path) as machine:
        x, y = machine.axes["X"], machine.axes["Y"]
        y.move_to(-25, wait=False)
        x.move_to(60)
        x.move_by(-20)
        y.wait()
        assert (x.position, y.position) == (bench.steps(1), bench.steps(2)) == (40, -25)
        assert len(bench.telegrams(entry.is_start)) == 3
        bench.emulation.poke(bench.machine.inputs[1], 1)
        bench.emulation.poke(bench.machine.registers[102], -77)
        machine.set("A1", True)
        machine.set("R101", -5)
        assert [machine.get(name) for name in ("E1", "E2", "A1", "R102")] == [
            True,
            False,
            True,
            -77,
        ]
        assert (bench.outputs_on(), bench.register(101)) == ([1], -5)
        if minilang.check("X0-", machine=path):
            with pytest.raises(ProgramError, match="cannot home"):
                x.home()
        else:
            x.home()
            assert (x.position, x.referenced) == (0, True)


@side_by_side
def test_the_programs_give_the_same_results_one_after_another(entry, path):
    keys = "switches = [-100, 5000]"
    with bench_for(entry, path, axis_keys=keys) as bench, minilang.connect(path) as machine:
        bench.emulation.poke(bench.machine.inputs[1], 1)
        for name, (program, positions, outputs, registers) in (
            PROGRAMS | OPTIONAL_PROGRAMS
        ).items():
            result = machine.start(program).wait()
            if name in OPTIONAL_PROGRAMS and not result.started:
                assert {error.rule for error in result.diagnostics} == {"unsupported-on-machine"}
                continue
            assert result.status == "finished", result.message
            assert tuple(axis.position for axis in machine.axes.values()) == positions, name
            assert (result.outputs, result.registers) == (outputs, registers)
            machine.send("XP03S1 XP20S0 YP20S0 XP25S0 XP23S0 YP23S0 A1R2R R1S0 R101S0 R102S0")


@side_by_side
def test_a_bad_target_raises_and_sends_nothing(entry, path):
    with bench_for(entry, path, axis_keys=TRAVEL) as bench, minilang.connect(path) as machine:
        x, orders = machine.axes["X"], len(bench.telegrams(entry.is_order))
        for move in (x.move_to, x.move_by):
            for target in (-1001, 2000001, 1e300):
                with pytest.raises(ProgramError, match="axis X"):
                    move(target)
            for target in (float("nan"), float("inf"), 10**400, "5", None, True, [5], 5j):
                with pytest.raises(InputError, match="axis X must be a"):
                    move(target)
        with pytest.raises(ProgramError, match="outside its travel"):
            machine.send("XA-1001")
        with pytest.raises(InputError):
            machine.set("R101", 1e30)
        assert not bench.telegrams(entry.is_start) + bench.telegrams(entry.is_stop)
        if entry.is_order is not bool:
            assert len(bench.telegrams(entry.is_order)) == orders
        x.move_by(10)
        assert bench.steps(1) == 10


@side_by_side
def test_a_stop_from_another_thread_leaves_it_usable(entry, path):
    with bench_for(entry, path) as bench, minilang.connect(path) as machine:
        x = machine.axes["X"]
        machine.set("A2", True)
        with ThreadPoolExecutor(1) as pool:
            move = pool.submit(x.move_to, 1000000)
            wait_until(lambda: bench.steps(1) > 20)
            machine.stop()
            assert (bench.is_moving(1), bench.outputs_on()) == (False, [])
            assert isinstance(move.exception(60), AbortedError)
        stopped_at = round(bench.steps(1))
        job = machine.start("X+30 X+30", paused=True)
        job.step()
        assert bench.steps(1) == stopped_at + 30
        job.resume()
        assert job.wait().axes["X"].position == bench.steps(1) == stopped_at + 60


@side_by_side
def test_a_fault_between_calls_stops_at_once_and_is_raised_by_the_next(entry, path):
    with bench_for(entry, path) as bench, minilang.connect(path) as machine:
        machine.set("A2", True)
        machine.axes["X"].move_to(1000000, wait=False)
        wait_until(lambda: bench.is_moving(1))
        with bench.motor(2) as motor:
            motor.push(10**6, 300)
        wait_until(lambda: not (bench.is_moving(1) or bench.outputs_on()))
        with pytest.raises(DeviceError, match="axis Y"):
            machine.get("R1")
        with pytest.raises(DeviceError, match="connect again"):
            machine.axes["X"].move_by(1)
        minilang.connect(path).close()
