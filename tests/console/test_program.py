"""Running, pausing and stepping a program, and its operator panel."""

from tests.console.bench import LONG_MOVE


async def test_a_program_is_stepped_resumed_and_paused(bench):
    async with bench.console("X+20 H\nA2S\n*L* R1+1 N*L*\n") as screen:
        await screen.press("f9")
        await screen.shows("Step through job.mlg from line 1?")
        screen.burst("enter")
        await screen.shows("PAUSED in line 1", "►1 X+20 H")
        assert bench.x.starts == 0
        screen.burst("f9")
        await screen.shows("X 20 steps stands", "PAUSED in line 1")
        screen.burst("f9")
        await screen.shows("PAUSED in line 2", "►2 A2S")
        assert not bench.output(2)
        screen.burst("right")
        await screen.shows("the program has the axes")
        screen.burst("f7")
        await screen.shows("RUNNING line 3", "A2 ON")
        screen.burst("f12", "f8")  # the list of keys hides the log, but holds up no pause or stop
        await screen.shows("PAUSED in line 3")
        screen.burst("f12")
        await screen.shows("any key closes this")
        screen.burst("escape")
        await screen.shows("job was stopped in line 3", "outputs still on: A2", "READY")
        assert bench.x.starts == 1


async def test_a_free_run_says_that_it_cannot_be_paused(bench):
    async with bench.console("XL+ E1S XS") as screen:
        screen.burst("f7", "enter")
        await screen.shows("RUNNING", "MOVING")
        screen.burst("f8")
        await screen.shows("a free run cannot be paused", "RUNNING")


async def test_a_program_gets_keys_and_numbers_and_its_text_is_no_markup(bench, monkeypatch):
    monkeypatch.setattr("minilang.console.panel.PRESS_S", 600)
    monkeypatch.setattr("minilang.console.panel._ASKING_S", 600)
    text = "*A* #vF2 NN*A* ; [b]x[/i] \x1b[2J\n*B* #v7 NN*B*\nR1ST R1*2 R1W2\n<[/red]>W1 D1<[/]>\n"
    async with bench.console(text) as screen:
        screen.burst("f7", "enter")
        await screen.shows("RUNNING line 1", "; [b]x[/i] \ufffd[2J")
        screen.burst("f2", "tab", "7")
        await screen.shows("The program waits for a number")
        await screen.send("2,5")
        await screen.shows("`2,5` is not a number")
        screen.burst(*["backspace"] * 3)
        await screen.send("21")
        await screen.shows("│[/red] │", "│42 │", "D: [/]", "job has finished")


async def test_a_refused_program_names_its_line_and_is_read_again_once_it_is_right(bench):
    async with bench.console("X+5 H\nA9S\n") as screen:
        screen.burst("f7", "enter")
        await screen.shows("job.mlg line 2:", "READY")
        assert bench.x.starts == 0
        bench.program("X+7 H\n")
        screen.burst("f7", "enter")
        await screen.shows("job has finished", "X 7 steps")


async def test_the_current_line_is_scrolled_into_view(bench):
    async with bench.console("R1+1\n" * 150 + f"{LONG_MOVE} H\n" + "R1+1\n" * 50) as screen:
        screen.burst("f7", "enter")
        await screen.shows(f"►151 {LONG_MOVE} H")
