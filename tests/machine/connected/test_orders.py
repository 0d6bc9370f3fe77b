"""Axes, signals and single instructions."""

from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from fractions import Fraction

import pytest

import minilang
from minilang import AbortedError, InputError, ProgramError
from tests.drivers.toy import wait_until
from tests.machine.bench import written
from tests.machine.connected.conftest import DESK

FAR = 900000


def test_moves_are_in_user_units_and_share_the_origin_with_instructions(machine, x):
    machine.send("XP03S0.01")
    x.move_to(Decimal("1.5"))
    x.move_by(Fraction(-1, 4))
    assert (x.position, x.moving, x.referenced) == (1.25, False, False)
    machine.send("XP20S10")
    x.move_to(9)
    assert machine.send("XP20R XP21R") == "9 0.25"
    x.home()
    assert (x.position, x.referenced) == (0, True)


def test_a_move_waits_for_the_one_before_it(x):
    x.move_by(300, wait=False)
    x.move_by(-100, wait=False)
    x.wait()
    assert x.position == 200


def test_a_refused_move_changes_nothing_and_is_no_origin_for_the_next(tmp_path):
    text = DESK.replace("travel =", "require_reference = true\ntravel =")
    with minilang.connect(written(tmp_path, text), emulate=True) as machine:
        x = machine.axes["X"]
        machine.set("A1", True)
        with pytest.raises(ProgramError, match="not homed"):
            x.move_to(500)
        machine.send("XP20S7")
        assert (x.position, machine.get("A1")) == (7, True)


def test_a_target_past_a_software_limit_is_refused_and_not_shortened(machine, x):
    machine.send("XP23S50")
    with pytest.raises(ProgramError, match="software limit, P23"):
        x.move_to(51)
    assert x.position == 0


def test_signals_by_address_and_by_name(machine):
    machine.set("shutter", True)
    machine.set("Points", 15)
    machine.set("R101", 35)
    machine.set("e1", 1)
    machine.set("AD1", 512)
    values = [machine.get(name) for name in ("A1", "A2", "R12", "R101", "E1", "AD1")]
    assert values == [True, False, 15, 35, True, 512]
    assert machine.get("shutter") is True


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("A1", "off", "takes True or False"),
        ("A1", 2, "takes True or False"),
        ("A1", None, "takes True or False"),
        ("R1", "5", "must be a number"),
        ("R1", float("nan"), "finite"),
        ("R1001", 1, "has no register 1001"),
        ("A3", True, r"has no output 3; add it under \[outputs\]"),
        ("shuter", True, "shutter"),
        (1, True, "must be a str"),
    ],
)
def test_a_bad_name_or_value_is_refused(machine, name, value, message):
    with pytest.raises(InputError, match=message):
        machine.set(name, value)
    assert (machine.get("A1"), machine.get("R1")) == (False, 0)


def test_an_unknown_axis_names_those_that_there_are(machine):
    with pytest.raises(KeyError, match="it has X, Y"):
        machine.axes["Z"]


def test_send_answers_as_an_mcc_does(machine):
    assert machine.send("R1S2.5 A2S") == ""
    assert machine.send("R1R R1>2 R1>3") == "2.5 E N"
    assert machine.send("AR2") == "1"
    assert machine.send("D1<at> D1R1") == "at 2.5"


def test_g_modes_last_from_one_line_to_the_next(machine, x):
    for line in ("G90", "X30", "X40"):
        machine.send(line)
    assert x.position == 40


@pytest.mark.parametrize(
    "line",
    ["A1S XQ", "A1S Z+1", "A1S N1", "A1S IVR", "A1S XP14S0", "A1S A9S", "A1S\nA2S", "", "A1S R1ST"],
)
def test_a_line_is_checked_as_a_whole_before_its_first_word(machine, line):
    with pytest.raises((ProgramError, InputError)):
        machine.send(line)
    assert not machine.get("A1")


def test_a_line_that_fails_halfway_stops_the_machine(machine, x):
    with pytest.raises(ProgramError, match="zero"):
        machine.send(f"A1S X+{FAR} R1/R2")
    assert (x.moving, machine.get("A1")) == (False, False)


def test_moves_that_s1_would_hold_are_not_reported_as_done(machine, x):
    machine.send("S1")
    with pytest.raises(ProgramError, match="S1 holds"):
        x.move_to(10)


@pytest.mark.parametrize("stops_all", [True, False])
def test_a_stop_from_another_thread_ends_the_wait_and_what_was_queued(machine, x, stops_all):
    machine.set("A1", True)
    machine.send("XP25S40")  # the way back from the overshoot must not follow the stop
    with ThreadPoolExecutor(2) as pool:
        calls = [pool.submit(x.move_to, FAR) for _ in range(2)]
        wait_until(lambda: x.position > 500)
        (machine if stops_all else x).stop()
        assert [type(call.exception(10)) for call in calls] == [AbortedError] * 2
    stopped_at = x.position
    assert (x.moving, machine.get("A1")) == (False, not stops_all)
    x.move_by(-10)
    assert x.position == stopped_at - 10 < FAR / 2


def test_after_a_stop_the_axis_has_also_settled(machine, x):
    machine.send(f"XP16S150 X+{FAR}")
    machine.stop()
    assert not x.moving


def test_a_limit_switch_between_calls_is_raised_once_by_the_next_call(machine):
    y = machine.axes["Y"]
    machine.send("YP01S1 A1S")
    y.move_to(5000, wait=False)
    wait_until(lambda: machine.snapshot().last_stop)
    with pytest.raises(ProgramError, match="limit switch"):
        machine.get("R1")
    assert (machine.get("A1"), machine.get("R101")) == (False, 20)
    y.move_to(0)
    assert y.position == 0


def test_an_open_interlock_stops_at_once_and_refuses_orders_until_it_closes(machine, x):
    x.move_to(FAR, wait=False)
    machine.set("door", False)
    wait_until(lambda: machine.snapshot().last_stop)
    assert not machine.snapshot().status.axes["X"].moving
    with pytest.raises(ProgramError, match="interlock `door`"):
        machine.get("E1")
    machine.stop()
    stopped_at = x.position
    with pytest.raises(ProgramError, match="interlock `door`"):
        x.move_by(10)
    machine.set("door", True)
    x.move_by(10)
    assert x.position == stopped_at + 10
    machine.set("door", False)  # and it is watched again
    with pytest.raises(ProgramError, match="interlock `door`"):
        x.move_to(FAR)


def test_the_machine_is_watched_again_after_a_stop(machine):
    machine.stop()
    machine.set("door", False)
    wait_until(lambda: "interlock" in str(machine.snapshot().last_stop))
    with pytest.raises(ProgramError, match="interlock"):
        machine.close()


def test_the_heartbeat_goes_on_between_calls_and_after_a_stop(tmp_path):
    text = DESK + '[heartbeat]\nat = "desk/A2"\nperiod = 0.05\n'
    path = written(tmp_path, text.replace('2 = "desk/A2"\n', "").replace("desk/E1", "desk/A2"))
    with minilang.connect(path, emulate=True) as machine:
        for _ in range(2):
            wait_until(lambda: machine.get("E1"))
            wait_until(lambda: not machine.get("E1"))
            machine.stop()


def test_a_closed_machine_says_so(machine, x):
    machine.close()
    machine.close()
    machine.stop()
    with pytest.raises(InputError, match="closed; connect again"):
        x.move_to(1)


def test_the_classes_have_public_names(machine, x):
    assert type(machine) is minilang.ConnectedMachine
    assert type(x) is minilang.ConnectedAxis
    assert type(machine.start("")) is minilang.Job
    wait_until(lambda: machine.snapshot().job_state is None)
