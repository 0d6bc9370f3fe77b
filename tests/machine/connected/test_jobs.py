"""Jobs: pausing, stepping, stopping, and the serial callback."""

import threading

import pytest

import minilang
from minilang import AbortedError, InputError, ProgramError
from minilang.machine.host.job import HostJob
from tests.drivers.ads.bench import ManualClock
from tests.drivers.toy import wait_until


@pytest.fixture
def motor_clock(monkeypatch):
    """Ask for it before `machine`. No move ends until the test winds it."""
    clock = ManualClock()
    monkeypatch.setattr("minilang.machine.emulation.RealClock", lambda: clock)
    return clock


def test_a_job_shares_the_machine_and_has_a_result_of_its_own(machine, x):
    machine.set("points", 30)
    x.home()
    x.move_to(-20)
    x.move_to(5)
    assert machine.start("D1<first> X+0.1").wait().warnings
    result = machine.start("X+R12 H R1SXP20 D1R1").wait()
    assert (result.status, result.serial, result.warnings) == ("finished", "35", [])
    assert (result.axes["X"].min, result.axes["X"].max, machine.get("R1")) == (5, 35, 35)


@pytest.mark.parametrize("second", ["X+1000", "XA9000", "G00 X1000", "X0-", "H A1S", "XL+ T1 XS"])
def test_a_pause_lets_the_move_end_and_starts_no_other(motor_clock, machine, x, second):
    job = machine.start(f"X+8000\nE1S\n{second}")
    machine.set("E1", True)
    wait_until(lambda: job.line == 3)
    job.pause(wait=False)
    assert x.moving
    motor_clock.time_s += 60
    job.pause()
    assert (job.state, job.line, x.position, x.moving) == ("paused", 3, 8000, False)
    assert not machine.get("A1")
    job.stop()
    assert (job.wait().status, x.position) == ("interrupted", 8000)


def test_a_step_is_one_instruction_or_one_din_block(machine, x):
    y = machine.axes["Y"]
    job = machine.start("R1S1 X+40\nG90 G01 X10 Y20\nT30\nR1>0 NE+2\nR1S9\nA1S", paused=True)
    seen = []
    while job.state != "ended":
        seen.append((job.line, machine.get("R1"), x.position, y.position))
        job.step()
    before = [(1, 0, 0, 0), (1, 1, 0, 0), (2, 1, 40, 0)]
    assert seen == before + [(line, 1, 10, 20) for line in (3, 4, 4, 6)]
    assert job.wait().outputs == [1]


def test_a_step_does_not_block_on_an_input_and_steps_do_not_pile_up(machine):
    job = machine.start("E1S R1+1 R1+1", paused=True)
    for _ in range(3):
        job.step()
    machine.set("E1", True)
    wait_until(lambda: job.state == "paused")
    assert machine.get("R1") == 0
    job.resume()
    assert job.wait().registers[1] == 2


def test_a_free_run_cannot_be_paused_or_stepped_into(machine, x):
    job = machine.start("XL+ E1S XS H", paused=True)
    with pytest.raises(ProgramError, match="free run"):
        job.step()
    job.resume()
    wait_until(lambda: x.moving)
    with pytest.raises(ProgramError, match="a free run cannot be paused"):
        job.pause()
    machine.set("E1", True)
    assert job.wait().status == "finished"


def test_a_stop_input_and_an_interlock_are_heeded_in_a_pause(machine, x):
    job = machine.start("X+900000vvE1S A1S", paused=True)
    job.step(wait=False)
    wait_until(lambda: x.moving)
    machine.set("E1", True)
    wait_until(lambda: job.state == "paused")
    assert x.position < 450000
    machine.set("door", False)
    result = job.wait()
    assert (result.status, "interlock" in result.message) == ("error", True)


def test_a_job_owns_the_axes_but_not_the_signals(machine, x):
    job = machine.start("R1=1 NN-0\nX+5")
    for order in (x.home, lambda: x.move_by(1), lambda: machine.send("XP14S9")):
        with pytest.raises(InputError, match="has the machine"):
            order()
    with pytest.raises(InputError, match="has the machine"):
        machine.start("A1S")
    with pytest.raises(TimeoutError):
        job.wait(0.01)
    machine.set("R1", 1)
    assert job.wait().axes["X"].position == 5


def test_stopping_one_axis_ends_the_job(machine, x):
    job = machine.start("X+900000 H A2S")
    wait_until(lambda: x.moving)
    x.stop()
    assert (job.wait().status, job.wait().outputs) == ("interrupted", [])


def test_a_stop_during_the_checks_keeps_the_job_from_starting(machine, monkeypatch):
    monkeypatch.setattr(HostJob, "check_text", lambda *_: machine.stop())
    with pytest.raises(AbortedError):
        machine.start("A2S")
    assert not machine.get("A2")


def test_stopping_a_job_that_has_ended_leaves_the_next_alone(machine):
    first = machine.start("")
    first.wait()
    second = machine.start("E1S")
    for control in (first.stop, first.pause, first.step, first.resume):
        control()
    assert second.state == "running"
    second.stop()


@pytest.mark.parametrize("program", ["Z+1", "A1S R1SAD1 R3/R1"])
def test_a_failed_job_is_told_once_by_its_result_or_by_the_next_call(machine, program):
    assert machine.start(program).wait().status == "error"
    assert not machine.get("A1")
    job = machine.start(program)
    wait_until(lambda: job.state == "ended")
    with pytest.raises(ProgramError):
        machine.get("A1")


def test_an_error_that_is_still_to_be_raised_does_not_keep_an_axis_from_stopping(machine, x):
    x.move_to(900000, wait=False)
    machine.start("Z+1")
    x.stop()
    with pytest.raises(ProgramError, match="no axis Z"):
        machine.get("R1")
    assert not x.moving


def test_the_callback_may_use_the_machine_while_the_program_waits(machine, x):
    seen = []

    def on_serial(text):
        seen.append((text, x.position, machine.get("R1")))
        machine.set("R2", 7)

    result = machine.start("X+10 H R1+1 D1<a> R1+R2 D1R1", on_serial=on_serial).wait()
    assert (seen, result.serial) == ([("a", 10, 1), ("8", 10, 8)], "a8")


def test_the_callback_may_pause_or_stop_its_job_but_not_wait_for_it(machine):
    def on_serial(text):
        {"pause": job.pause, "step": job.step, "stop": job.stop, "wait": job.wait}[text]()

    job = machine.start("D1<pause> R1+1 D1<stop> R1+1", on_serial=on_serial, paused=True)
    job.resume()
    wait_until(lambda: job.state == "paused")
    assert machine.get("R1") == 0
    job.resume()
    assert (job.wait().status, machine.get("R1")) == ("interrupted", 1)
    job = machine.start("D1<wait>", on_serial=on_serial, paused=True)
    job.resume()
    with pytest.raises(InputError, match="its own job"):
        job.wait()


def test_the_machine_is_watched_while_the_callback_hangs(machine):
    entered, release = threading.Event(), threading.Event()
    job = machine.start(
        "A1S X+900000 D1<a> A2S", on_serial=lambda text: (entered.set(), release.wait(60))
    )
    entered.wait(60)
    machine.set("door", False)
    wait_until(lambda: job.state == "ended")
    release.set()
    assert (job.wait().status, job.wait().outputs) == ("error", [])
    assert not machine.axes["X"].moving


@pytest.mark.parametrize("mode", [{"emulate": True}, {"dry_run": True}])
def test_what_the_callback_raises_ends_the_run_and_is_raised(desk_file, mode):
    with pytest.raises(ZeroDivisionError):
        minilang.run(
            "D1<a> E1S", machine=desk_file, inputs=[(5, 1, 0)], on_serial=lambda _: 1 / 0, **mode
        )


def test_a_raising_callback_stops_the_machine(machine, x):
    job = machine.start("A1S X+900000 D1<a> H", on_serial=lambda text: int(text))
    with pytest.raises(ValueError, match="invalid literal"):
        job.wait()
    assert job.result.message.startswith("on_serial raised ValueError")
    assert (x.moving, machine.get("A1")) == (False, False)


def test_a_jobs_speed_ends_with_it(machine, x):
    assert machine.start("X+100", speed=2).wait().time > 100 / 400
    assert machine.send("XP14R") == "20000"
    x.move_to(20000, wait=False)
    wait_until(lambda: x.position > 10000)  # at 2 % that would take 25 s
    x.stop()
