"""It fits 80 x 24, in the characters of a Windows console's fonts."""

from minilang.console import keys, targets
from tests.console.bench import shown

ARROWS = "←↑→↓►…"


def in_console_fonts(text):
    return all(c in ARROWS or c.encode("cp437", "ignore") for c in text)


async def test_all_parts_and_the_whole_help_fit(bench):
    async with bench.console("X+1") as screen:
        for _ in range(6):
            hints = [" ".join(hint) for hint in screen.app.focused.hints]
            await screen.shows(*hints, "F7 Run", "Ctrl+Q Stop and quit", "Esc STOP")
            await screen.shows("Axes", "Panel", "Signals", "job.mlg", "Log", "door ON")
            assert in_console_fonts(screen.text)
            screen.app.screen.focus_next()
        screen.burst("f12")
        await screen.shows(*(f"{hint.key} {hint.meaning}" for hint in keys.HELP))
        assert in_console_fonts(screen.text)


async def test_the_keys_in_the_bottom_line_can_be_clicked(bench):
    async with bench.console("X+1") as screen:
        await screen.shows("F7 Run")
        await screen.pilot.click(offset=(screen.rows[-1].index("F7"), 23))
        await screen.shows("Run job.mlg from line 1?")


async def test_eight_axes_fit(tmp_path):
    path = tmp_path / "[red]eight.toml"
    axes = "".join(f'[axes.{name}]\ndevice = "sim"\n' for name in "XYZW5678")
    path.write_text(f'[devices.sim]\ndriver = "sim"\n{axes}')
    async with shown(targets.machine_file(path, None, emulate=False)) as screen:
        await screen.shows("[red]eight.toml", "X 0 steps", "8 0 steps", "Log", "Ctrl+Q")
        await screen.pilot.resize_terminal(30, 8)
        await screen.shows("Esc STOP")
