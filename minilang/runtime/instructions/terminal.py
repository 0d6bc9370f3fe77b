"""The operator panel: display, keys and entry."""

from functools import partial

from minilang.errors import ProgramError
from minilang.reference import messages
from minilang.reference.limits import DISPLAY_COLUMNS
from minilang.runtime.flow import Step, Waiting
from minilang.runtime.instructions.operands import Builders, address, reader
from minilang.runtime.linker import Site
from minilang.runtime.wait import Wait
from minilang.support.decoding import composed
from minilang.support.wording import shown
from minilang.syntax import nodes as n


def _show_text(node: n.ShowText, site: Site) -> Step:
    display, (row, column) = site.controller.display, node.place.row_and_column
    if not node.text:
        return partial(display.erase_row, row, column)

    text = composed(node.text)  # a letter and its accent share a column

    def step() -> None:
        display.show_text(row, column, text)
        _warn_if_cut(text, column, site)

    return step


def _warn_if_cut(text: str, column: int, site: Site) -> None:
    room = len(DISPLAY_COLUMNS) - column + 1
    if text[room:].strip():
        site.warn(
            f"the display shows only {shown(text[:room])} of {shown(text)}: "
            f"it has {len(DISPLAY_COLUMNS)} columns",
            kind="cut off",
        )


def _show_register(node: n.ShowRegister | n.EnterRegister, site: Site) -> Step:
    row, column = node.place.row_and_column
    show = partial(site.controller.display.show_number, row, column)
    read = reader(node.register, site)
    return lambda: _warn_if_cut(show(read(), node.place.decimals), column, site)


def _enter_register(node: n.EnterRegister, site: Site) -> Step:
    controller, target = site.controller, address(node.register, site)
    show = _show_register(node, site)

    def step() -> Waiting:
        if controller.settings.panel == 0:
            raise ProgramError(messages.NO_TERMINAL)
        number = target()
        show()
        while (entry := controller.ports.terminal.take_entry()) is None:
            yield Wait(f"the operator to enter R{number}")
        controller.registers[number] = float(entry)
        show()
        return None

    return step


def _check_keys(node: n.CheckKeys, site: Site) -> Step:
    is_pressed = site.controller.ports.terminal.is_pressed
    return lambda: any(map(is_pressed, node.keys))


BUILDERS: Builders = {
    n.ShowText: _show_text,
    n.ShowRegister: _show_register,
    n.EnterRegister: _enter_register,
    n.ClearDisplay: lambda node, site: site.controller.display.clear,
    n.CheckKeys: _check_keys,
}
