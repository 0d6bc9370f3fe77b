"""The stop key, faults and lost links."""

import threading

import pytest
from rich.color import Color

from minilang.console import targets
from minilang.console.control import now_s
from minilang.console.orders import Orders
from minilang.console.panes import FAINT
from minilang.errors import AbortedError
from minilang.machine.file.loader import load_machine
from minilang.machine.host.outside_stop import stop_from_outside
from tests.console.bench import LONG_MOVE, opened, wait_for


async def test_the_stop_is_shown_and_works_from_any_focus(bench):
    async with bench.console("X+1") as screen:
        places = [["tab"] * count for count in range(1, 6)] + [list("X+5"), ["f12"]]
        for keys in places:
            while screen.app.focused.__class__.__name__ != "AxesPane":
                screen.app.screen.focus_next()
            bench.emulation.poke(bench.machine.outputs[1], 1)
            screen.burst(*keys)
            await screen.pilot.pause(0)
            assert "Esc  STOP" in screen.rows[0]
            screen.burst("escape")
            await screen.until(lambda: not (bench.output(1) or screen.control.refusal()))


@pytest.mark.parametrize("how", ["escape", "alt+x", "click"])
async def test_the_stop_ends_a_move_that_blocks_the_line(bench, how):
    async with bench.console() as screen:
        await screen.send(f"A1S {LONG_MOVE} H")
        await screen.until(bench.moves)
        await (screen.pilot.click("#stop") if how == "click" else screen.press(how))
        await screen.shows("stopped: all axes stand", "READY")
        assert not bench.moves()
        assert not bench.output(1)


async def test_the_stop_cancels_a_question(bench):
    async with bench.console(LONG_MOVE) as screen:
        screen.burst("f7")
        await screen.shows("Run job.mlg from line 1?", "Esc STOP")
        screen.burst("escape")
        await screen.shows("stopped: all axes stand", "READY")
        screen.burst("enter")
        await screen.send("XP20R")
        await screen.shows("XP20R: 0")
        assert bench.x.starts == 0


async def test_a_silent_device_shows_and_holds_up_neither_screen_nor_stop(bench, monkeypatch):
    async with bench.console() as screen:
        await screen.send(f"{LONG_MOVE} H")
        await screen.until(bench.moves)
        bench.server.hung = True
        monkeypatch.setattr("minilang.console.control.STALE_AFTER_S", 0.2)
        await screen.shows("NO REPLY", "Axes: OLD VALUES", "state unknown")
        row = screen.app.screen._compositor.render_strips()[2]
        colours = {part.style.color.triplet for part in row if "steps" in part.text}
        assert colours == {Color.parse(FAINT).triplet}
        before = len(bench.telegrams())
        screen.burst("escape")
        await screen.until(lambda: any(b"XS" in each for each in bench.telegrams()[before:]))
        await screen.shows("Stop not confirmed: axis X MAY STILL BE MOVING", "Ctrl+R")
        assert "did not confirm the stop" in screen.control.view().fault  # and not a timeout
        bench.server.hung = False
        screen.burst("escape")
        await screen.shows("stopped: all axes stand")
        assert not bench.moves()
        await screen.until(lambda: "Stop not confirmed" not in screen.text)


async def test_a_lost_link_is_named_and_the_stop_is_not_called_a_success(bench):
    async with bench.console() as screen:
        await screen.send(LONG_MOVE)
        await screen.until(bench.moves)
        bench.server.close()
        await screen.shows("lost the connection", "axis X MAY STILL BE MOVING", "OLD VALUES")
        await screen.shows("Ctrl+R Connect again")
        assert "all axes stand" not in screen.text
    assert screen.control.last_stop.failures


async def test_it_connects_again_after_a_stop_from_outside(bench):
    async with bench.console() as screen:
        stop_from_outside(load_machine(bench.path), print)
        await screen.shows("FAULT", "minilang stop", "Ctrl+R")
        screen.burst("right")
        await screen.shows("there is a fault")
        screen.burst("ctrl+r")
        await screen.shows("READY")
        screen.burst("right")
        await screen.shows("X 10 steps")


async def test_an_interlock_is_named_until_the_next_order(bench):
    async with bench.console() as screen:
        await screen.send(LONG_MOVE)
        await screen.until(bench.moves)
        bench.shut_door(False)
        await screen.until(lambda: "FAULT" in screen.rows[0] and "door" in screen.rows[1])
        assert not bench.moves()
        bench.shut_door(True)
        await screen.send("A1S")
        await screen.shows("READY", "shutter ON")


def test_an_order_that_reaches_the_machine_after_the_stop_is_stopped_too(bench):
    with opened(targets.machine_file(bench.path, None, emulate=False)) as control:
        begun = threading.Event()

        def late(machine):
            begun.set()
            wait_for(lambda: not bench.output(1))
            while not bench.x.starts:
                try:
                    machine.send(LONG_MOVE)
                except AbortedError:
                    continue

        bench.emulation.poke(bench.machine.outputs[1], 1)
        control.order("late", late, now_s())
        begun.wait()
        control.stop()
        wait_for(lambda: not control.refusal())
        assert bench.x.starts == 1
        assert not bench.moves()


def test_a_key_from_before_the_stop_does_nothing(bench):
    with opened(targets.machine_file(bench.path, None, emulate=False)) as control:
        early = Orders(control, now_s())
        control.stop()
        wait_for(lambda: not control.refusal())
        assert not early.enter(LONG_MOVE)
