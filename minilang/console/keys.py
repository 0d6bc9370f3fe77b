"""What the keys mean, by the names that Textual gives them, and how the screen tells of them."""

from collections.abc import Iterable

from minilang.console.bars import Hint
from minilang.console.view import ConsoleMode, View

LEAVE_AT_ONCE = "ctrl+c"
ACTIONS = {
    "f7": "run",
    "f8": "pause",
    "f9": "step",
    "f12": "help",
    "ctrl+r": "reconnect",
    "ctrl+q": "leave",
}
JOG_DIRECTIONS = {"left": -1, "right": 1}
INCREMENT_CHANGES = {"-": -1, "+": 1, "=": 1}  # = is + without Shift on many keyboards
LEVELS = {"0": False, "1": True}  # no toggle: a held key would make the output flicker
FUNCTION_KEYS = {f"f{number}": f"F{number}" for number in range(1, 7)}
_NAMED_PANEL_KEYS = {"left": "L", "right": "R", "up": "U", "down": "D", "home": "H", "enter": "E"}
_PANEL_CHARACTERS = frozenset("0123456789LRUDHBCEP?+-.")

HELP = (
    Hint("Esc", "Stop everything: program, axes and outputs with a safe value"),
    Hint("Tab", "Go to the next frame. Shift+Tab goes back"),
    Hint("← →", "In Axes: jog by one increment. + and - change the increment"),
    Hint("Home", "In Axes: home the axis"),
    Hint("1 0", "In Signals: switch the output on or off"),
    Hint("A-Z", "Begin an instruction, such as X+100 or R1R. Enter sends it"),
    Hint("F1-F6", "Press that key of the operator panel. Panel has the other keys"),
    Hint("F7", "Run the program, or resume it"),
    Hint("F8", "Pause: moves finish, and the program waits"),
    Hint("F9", "Carry out one instruction of the program"),
    Hint("Ctrl+R", "Connect again after a fault"),
    Hint("Ctrl+Q", "Stop everything and quit. Ctrl+C does the same"),
)


def is_stop(key: str) -> bool:
    """Tell whether it is Esc. A terminal reports Esc and a quick second key as Alt + that key."""
    *modifiers, name = key.split("+")
    return name == "escape" or "alt" in modifiers


def begins_instruction(character: str | None) -> bool:
    return character is not None and (character.isalnum() or character in "<#")


def panel_key(key: str, character: str | None) -> str | None:
    """Name the key of the operator panel that this key stands for, if any."""
    letter = (character or "").upper()
    return _NAMED_PANEL_KEYS.get(key) or (letter if letter in _PANEL_CHARACTERS else None)


def hints_for(view: View) -> Iterable[Hint]:
    """List the keys that work from any focus, and would do something now."""
    yield Hint("Tab", "Next frame", "focus_next")
    if view.mode is ConsoleMode.DRIVING and view.program:
        state = view.job.state if view.job else None
        yield Hint("F7", "Run" if state is None else "Resume", "run")
        yield Hint("F8", "Pause", "pause")
        yield Hint("F9", "Step", "step")
    elif view.mode is ConsoleMode.FAILED:
        yield Hint("Ctrl+R", "Connect again", "reconnect")
    elif view.mode is ConsoleMode.WATCHING and not view.readings.stored_program_runs:
        yield Hint("Ctrl+R", "Take control", "reconnect")
    yield Hint("F12", "Help", "help")
    yield Hint("Ctrl+Q", "Stop and quit", "leave")
