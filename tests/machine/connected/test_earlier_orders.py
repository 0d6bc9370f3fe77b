"""An order is judged by what earlier orders, and other threads, have left behind."""

from concurrent.futures import ThreadPoolExecutor

import pytest

import minilang
from minilang import AbortedError, ProgramError
from tests.machine.bench import written

PLAIN = '[devices.desk]\ndriver = "sim"\n[axes.X]\ndevice = "desk"\n'


@pytest.mark.parametrize(
    ("earlier", "program", "position"),
    [
        ("XP03S10", "XA-500 H", -500),  # 50 steps, and the travel begins at -100
        ("XP20S-5000", "XA-4990 H", -4990),
        ("XP19S-5000", "XE-4990 H", 10),
        ("XP24S-20", "XA-500 H", -20),
        ("R1S5", "R2S10 R2:R1 X+R2 H", 2),
    ],
)
def test_a_job_inside_the_travel_is_not_refused(machine, x, earlier, program, position):
    machine.send(earlier)
    assert machine.start(program).wait().status == "finished"
    assert x.position == position


def test_a_job_that_a_new_unit_takes_outside_the_travel_never_starts(machine, x):
    machine.send("XP03S0.01")
    result = machine.start("XA1 H XA-2 H").wait()
    assert (result.started, x.position) == (False, 0)
    assert "-200 steps" in result.message


def test_an_earlier_software_limit_ends_a_free_run(tmp_path):
    with minilang.connect(written(tmp_path, PLAIN)) as machine:
        machine.send("XP23S10")
        machine.send("XL+ H")
        machine.send("XP23S20")
        assert machine.start("XL+ H").wait().axes["X"].position == 20


@pytest.mark.parametrize("line", ["A2S XA-500", "Y+10 XA-500", "XA10 H X-200"])
def test_a_line_with_a_target_outside_the_travel_does_nothing(machine, x, line):
    with pytest.raises(ProgramError, match="outside its travel"):
        machine.send(line)
    assert (machine.get("A2"), x.position, machine.axes["Y"].position) == (False, 0, 0)


@pytest.mark.parametrize("reset", [lambda m: m.send("CR"), lambda m: m.start("CR").wait()])
def test_cr_turns_off_an_output_that_something_else_turned_on(machine, reset):
    session = machine._connection.session
    session.hardware.emulation.poke(session.machine.outputs[2], 1)
    assert machine.get("A2")
    reset(machine)
    assert not machine.get("A2")


@pytest.mark.parametrize(
    "order", [lambda m: m.axes["X"].move_by(10), lambda m: m.set("A1", 1), lambda m: m.start("A1S")]
)
def test_a_stop_ends_a_loop_that_is_between_two_orders(machine, x, order):
    with ThreadPoolExecutor(1) as loop:
        loop.submit(x.move_by, 10).result()
        machine.stop()
        assert loop.submit(machine.get, "E1").result() is False
        assert isinstance(loop.submit(order, machine).exception(), AbortedError)
        assert (x.position, machine.get("A1")) == (10, False)
        loop.submit(x.move_by, 10).result()
    assert x.position == 20


def test_a_stop_is_not_raised_in_the_thread_that_asked_for_it(machine, x):
    x.move_by(10)
    machine.stop()
    x.move_by(10)
    assert x.position == 20


def test_homing_that_was_cut_short_refuses_a_job_despite_a_stale_reference(tmp_path):
    keys = "require_reference = true\nswitches = [-900000, 900000]\n"
    text = PLAIN.replace('"sim"', '"mcc"\nport = "COM1"') + f'id = "X"\n{keys}'
    with minilang.connect(written(tmp_path, text), emulate=True) as machine:
        machine._connection.session.hardware.emulation.motors[1].stale_reference = True
        machine.axes["X"].home(wait=False)
        machine.stop()
        result = machine.start("XA10 H").wait()
    assert not result.started
    assert "not homed" in result.message


@pytest.mark.parametrize(("keys", "warns"), [("", True), ("switches = [-20, 900]", False)])
def test_homing_by_hand_warns_only_if_nothing_bounds_it(tmp_path, keys, warns):
    with minilang.connect(written(tmp_path, f"{PLAIN}endless = false\n{keys}")) as machine:
        machine.axes["X"].home(wait=False)
        machine.stop()
    assert any("nothing ends the homing" in text for text in machine.warnings) is warns
