"""Jogging, homing, switching and typing."""

import threading

import pytest
from textual import events

from minilang.console import keys, targets
from minilang.console.control import now_s
from minilang.console.driving import DrivenMachine
from minilang.console.increments import increments
from minilang.console.orders import Orders
from tests.console.bench import LONG_MOVE, opened, shown, wait_for


async def test_a_jog_moves_the_chosen_axis_by_its_increment_within_its_travel(bench):
    async with bench.console() as screen:
        await screen.press("plus", "left")
        await screen.shows("X -100 steps", "READY")
        screen.burst("down", "right")
        await screen.shows("Y 0.10 mm", "jog Y by 0.1 mm", "READY")
        await screen.press("right")
        await screen.shows("travel")
        assert (bench.x.physical_steps, bench.y.physical_steps, bench.y.starts) == (-100, 10, 1)


async def test_a_held_key_queues_nothing(bench):
    async with bench.console() as screen:
        with bench.server.lock:  # the first jog cannot end before the last key is pressed
            screen.burst(*["right"] * 30)
        await screen.shows("X 10 steps", "READY")
        await screen.send("XP20R")
        await screen.shows("XP20R: 10")
        assert bench.x.starts == 1


def test_a_key_that_was_pressed_during_a_move_does_not_act_after_it(bench):
    with opened(targets.machine_file(bench.path, None, emulate=False)) as control:
        x, held = control.view().readings.axes[0], Orders(control, now_s())
        held.jog(x, 10)
        wait_for(lambda: control.view().activity is None)
        held.jog(x, 10)
        assert control.view().activity is None
        assert bench.x.starts == 1


def test_an_order_that_a_silent_device_has_held_up_is_not_carried_out(bench, monkeypatch):
    with opened(targets.machine_file(bench.path, None, emulate=False)) as control:
        answers = threading.Event()
        monkeypatch.setattr(DrivenMachine, "await_turn", lambda machine: answers.wait(60))
        Orders(control, now_s()).jog(control.view().readings.axes[0], 10)
        monkeypatch.setattr("minilang.console.control.now_s", lambda: now_s() + 3600)
        answers.set()
        wait_for(lambda: control.view().activity is None)
        assert "not done, since it could not begin" in control.log.entries()[-1].text
        assert bench.x.starts == 0


async def test_no_move_waits_behind_a_typed_move(bench):
    async with bench.console() as screen:
        await screen.send(LONG_MOVE)
        await screen.until(lambda: screen.rows[0].startswith(" MOVING"))
        screen.burst("tab", "right")
        await screen.shows("jog X by +10 steps: axis X is still moving")
        for line in ("X+1", "A2S XL-", "X0-", "G74"):
            await screen.send(line)
            await screen.shows(f"{line}: axis X is still moving")
        assert bench.x.starts == 1
        await screen.send("Y+0.1 XS X-1")
        await screen.shows("Y 0.10 mm", "READY")
        assert bench.x.starts == 2


async def test_homing_asks_first(bench):
    async with bench.console() as screen:
        await screen.press("home")
        await screen.shows("Home axis X?")
        screen.burst("right", "enter", "backspace", "home", "-")
        await screen.shows("X 0 steps stands, homed")
        assert bench.x.starts == 1


@pytest.mark.parametrize("opens", ["home", "f7", "f12"])
async def test_a_typed_instruction_is_no_answer_to_a_question_and_loses_no_letter(bench, opens):
    async with bench.console("Y+1") as screen:
        screen.burst(opens, *"X+7", "enter")
        await screen.shows("X 7 steps stands, not homed", "READY")
        assert (bench.x.starts, bench.y.starts) == (1, 0)


async def test_a_paste_ends_a_question_and_tells_of_the_lines_that_it_leaves_out(bench):
    async with bench.console("Y+1") as screen:
        screen.burst("f7")
        screen.app.post_message(events.Paste("X+7\nX+8\n"))
        await screen.shows("> X+7", "only the first line")
        screen.burst("enter")
        await screen.shows("X 7 steps stands", "READY")
        assert bench.y.starts == 0


async def test_outputs_are_switched_and_real_inputs_are_not(bench):
    async with bench.console() as screen:
        screen.burst("tab", "tab", "down", "1", "1", "1")
        await screen.shows("A1 shutter ON", "READY")
        assert bench.output(1)
        screen.burst("0")
        await screen.shows("A1 shutter off", "READY")
        screen.burst("down", "down", "1")
        await screen.shows("E1 (part_present) is not an output")
        assert not bench.output(1)


async def test_no_letter_is_an_order_and_a_bad_line_is_explained(bench):
    async with bench.console("X+5") as screen:
        await screen.send("rhpsq[/b]")
        await screen.shows("rhpsq[/b]: ", "READY")
        await screen.send("R1S6 R1*7 R1R")
        await screen.shows("R1R: 42")
        screen.burst("up", "up")
        await screen.shows("> rhpsq[/b]")
        assert bench.x.starts == 0


async def test_keys_that_come_at_once_keep_their_order(bench):
    async with bench.console() as screen:
        screen.burst(*"X+19", "backspace", "2", "enter", "0")
        await screen.shows("X 12 steps stands", "> 0")


async def test_bare_emulate_is_an_mcc_2_whose_inputs_can_be_set(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    async with shown(targets.emulated_mcc(None)) as screen:
        await screen.shows("EMULATED", "X 0 steps", "Y 0 steps")
        screen.burst("tab", "tab", *["down"] * 8, "1")
        await screen.shows("E1 ON")


@pytest.mark.parametrize(
    ("units_per_step", "smallest", "largest"),
    [(1, 1, 10000), (0.001, 0.001, 10), (0.0025, 0.01, 100), (1.8, 10, 100000)],
)
def test_the_smallest_increment_is_at_least_one_step(units_per_step, smallest, largest):
    first, *_, last = increments(units_per_step)
    assert (first, last) == (smallest, largest)


def test_every_key_of_the_panel_can_be_pressed():
    pressed = {keys.panel_key(c, c) for c in "0123456789lrudhbcep?+-.x"} - {None}
    assert pressed == set("0123456789LRUDHBCEP?+-.")
