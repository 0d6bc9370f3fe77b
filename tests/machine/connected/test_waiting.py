"""What `wait` says of a move that a stop has ended before the call."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from minilang import AbortedError

FAR = 900000
STARTS = {
    "move": lambda machine: machine.axes["X"].move_by(FAR, wait=False),
    "sent move": lambda machine: machine.send(f"X+{FAR}"),
    "move with a stop input": lambda machine: machine.send(f"X+{FAR}vE1S"),
    "homing": lambda machine: machine.axes["X"].home("+", wait=False),
}
STOPS = {
    "machine": lambda machine: machine.stop(),
    "axis": lambda machine: machine.axes["X"].stop(wait=False),
    "instruction": lambda machine: machine.send("XS"),
}


def elsewhere(action, *arguments):
    with ThreadPoolExecutor() as pool:
        pool.submit(action, *arguments).result()


@pytest.mark.parametrize("stop", STOPS)
@pytest.mark.parametrize("start", STARTS)
def test_a_stop_from_elsewhere_is_raised_once(machine, x, start, stop):
    STARTS[start](machine)
    elsewhere(STOPS[stop], machine)
    machine.axes["Y"].wait()
    with pytest.raises(AbortedError, match="axis X was stopped before the end of its move"):
        x.wait()
    x.wait()
    assert not x.moving


@pytest.mark.parametrize("stop", STOPS)
def test_a_thread_is_not_told_of_its_own_stop_but_another_is(machine, x, stop):
    x.move_by(FAR, wait=False)
    STOPS[stop](machine)
    x.wait()
    with pytest.raises(AbortedError):
        elsewhere(x.wait)


def test_only_the_last_move_counts(machine, x):
    x.move_by(FAR, wait=False)
    elsewhere(x.stop)
    x.move_to(5, wait=False)
    x.wait()
    elsewhere(x.stop)
    x.wait()
    assert x.position == 5


def test_a_stop_is_the_normal_end_of_a_free_run_and_of_a_move_with_a_stop_input(machine, x):
    machine.send("XL+")
    elsewhere(x.stop)
    x.wait()
    machine.send(f"X+{FAR}vE1S")
    machine.set("E1", True)
    x.wait()
    assert x.position < FAR
