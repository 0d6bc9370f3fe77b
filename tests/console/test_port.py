"""`--port`: an MCC with no machine file."""

import re

import pytest

from minilang.console import targets
from minilang.console.mcc_port import MccLine
from minilang.drivers.clock import RealClock
from minilang.drivers.emulation.server import Server
from minilang.drivers.mcc.client import MccClient
from minilang.drivers.mcc.emulator.wire import MccEmulator
from minilang.errors import InputError
from tests.console.bench import LONG_MOVE, opened, shown, wait_for

QUESTION = re.compile(rb"\x02?0(ITR|IAR|IVR|ST|SE|[XY]P\d+R|AD\dR|[AE]R\d)(:..)?\x03?")


def on(server, timeout_s=2):
    return targets.mcc_on(MccLine(server.url, "0", 57600, timeout_s, "auto"), None)


@pytest.fixture
def running(bench):
    with MccClient(bench.server.url, timeout=60) as mcc:
        mcc.upload(f"A2S {LONG_MOVE} H".encode(), name="long")
        mcc.start("long")
    wait_for(bench.moves)
    return bench


def test_a_bad_option_is_named_before_the_port_is_opened(bench):
    with pytest.raises(InputError, match=r"^--timeout: "):
        on(bench.server, timeout_s=-1)
    assert bench.telegrams() == []


async def test_it_takes_the_controllers_own_axes_units_and_registers(bench):
    emulator = MccEmulator(RealClock(), "0", 1)
    with Server(emulator) as server:
        with MccClient(server.url, timeout=60) as mcc:
            for instruction in ("XP02S2", "XP03S0.005", "XP20S12.5", "R7S3"):
                mcc.send(instruction)
        async with shown(on(server), size=(80, 50)) as screen:
            await screen.shows("X 12.500 mm", "jog X by 0.1 mm", "R7 parts 3")
            assert not re.search(r"Y +0", screen.text)
            screen.burst("right")
            await screen.shows("X 12.600 mm")
            await screen.send("R8S5")
            await screen.until(lambda: emulator.unit.controller.registers[8] == 5)
        with MccClient(server.url, timeout=60) as mcc:
            assert (mcc.send("XP20R"), mcc.send("XP03R")) == ("12.6", "0.005")


async def test_it_only_watches_a_stored_program_and_can_stop_it(running):
    before = len(running.telegrams())
    async with shown(on(running.server)) as screen:
        await screen.shows("WATCHING a stored program runs", "MOVING", "A2 ON")
        screen.burst("right", "home", "tab", "tab", "1", *"XS", "enter")
        await screen.shows("XS: not done, since the console only watches")
        assert [t for t in running.telegrams()[before:] if not QUESTION.fullmatch(t)] == []
        screen.burst("escape")
        await screen.shows("no program runs", "outputs still on: A2", "Take control")
        assert not (running.moves() or running.unit.running)
        screen.burst("ctrl+r")
        await screen.shows("READY")


async def test_a_stored_program_that_begins_later_is_a_fault_that_esc_ends(bench):
    with MccClient(bench.server.url, timeout=60) as mcc:
        mcc.upload(b"*L* T10 N*L*", name="loop")
    async with shown(on(bench.server)) as screen:
        with bench.server.lock:
            bench.unit.start("loop", 1)
        await screen.shows("a stored program has begun to run", "Ctrl+R")
        screen.burst("escape")
        await screen.shows("stopped: all axes stand")
        assert not bench.unit.running


@pytest.mark.parametrize(
    ("keys", "runs_on"),
    [(["ctrl+c"], False), (["ctrl+q", "enter"], False), (["ctrl+q", "l"], True)],
)
async def test_leaving_stops_a_stored_program_unless_told_not_to(running, keys, runs_on):
    async with shown(on(running.server)) as screen:
        screen.burst(*keys)
        await screen.until(lambda: screen.control.is_leaving)
    assert bool(running.unit.running) == running.moves() == runs_on


def test_the_stop_overtakes_a_question_to_a_silent_controller(running):
    with opened(on(running.server, timeout_s=60)) as control:
        with running.server.lock:  # or the one unanswered question could slip in between
            running.server.hung = True
            before = len(running.telegrams())
        wait_for(lambda: len(running.telegrams()) > before)
        control.stop()
        wait_for(lambda: any(b"QPE" in each for each in running.telegrams()[before:]))
        running.server.close()
    assert "MAY STILL BE MOVING" in control.last_stop.failures[0]
