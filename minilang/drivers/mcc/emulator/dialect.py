"""Instructions as another firmware reads them. The interpreter itself knows only one reading.

Each reading replaces or wraps a step when the step is built, so the usual one costs nothing.
"""

import math
import struct
from collections.abc import Callable, Mapping
from dataclasses import replace

from minilang.drivers.mcc.emulator.firmware import Firmware
from minilang.errors import ProgramError
from minilang.reference.arithmetic import OVERFLOW
from minilang.reference.limits import REGISTER_BITS
from minilang.runtime.flow import Redirect, Step, StepResult, Waiting
from minilang.runtime.instructions import build_step
from minilang.runtime.instructions.operands import address
from minilang.runtime.linker import Site
from minilang.syntax import nodes as n
from minilang.syntax import operands as o

_LARGEST_SINGLE = 3.4e38


def _single(value: float) -> float:
    if abs(value) > _LARGEST_SINGLE:
        raise ProgramError(OVERFLOW)
    return float(struct.unpack("f", struct.pack("f", value))[0])


_ROUNDINGS: Mapping[str, Callable[[float], float]] = {
    "single": _single,
    "8-digits": lambda value: float(f"{value:.8g}"),
    "10-digits": lambda value: float(f"{value:.10g}"),
}
_CUTS: Mapping[str, Callable[[float], int]] = {"binary": math.trunc, "rounds": round}


def printed(value: float, firmware: Firmware) -> str:
    """Print a register."""
    text = f"{value:.{firmware.printed_decimals}f}"
    if "." in text and not firmware.prints_zeros:
        text = text.rstrip("0").rstrip(".")
    return "0" if text == "-0" else text


def step_for(firmware: Firmware, node: n.Instruction, site: Site) -> Step:
    """Build a word's step. With the firmware bound, this is the interpreter's Builder."""
    if _is_unknown(firmware, node):
        raise ProgramError("this firmware does not have the instruction")
    step = _own_step(firmware, node, site) or build_step(_respelled(firmware, node), site)
    if firmware.numbers != "double" and (register := _written(node)):
        step = _followed_by(step, _change(register, _ROUNDINGS[firmware.numbers], site))
    return _with_condition(firmware, node, step, site)


def _is_unknown(firmware: Firmware, node: n.Instruction) -> bool:
    match node:
        case n.Assign(source=None):
            return firmware.bare_set == "nak"
        case n.Arithmetic(operator="E"):
            return not firmware.has_power
        case n.CheckBit(position=0):
            return firmware.first_bit == 1 and firmware.bit_zero == "nak"
    return False


def _respelled(firmware: Firmware, node: n.Instruction) -> n.Instruction:
    """Return the instruction that does, in our reading, what this one does in the firmware's."""
    match node:
        case n.Assign(register, None) if firmware.bare_set == "keeps":
            return n.Assign(register, register)
        case n.Assign(source=o.PortRange(first, last)) if firmware.first_port == "lowest":
            return replace(node, source=o.PortRange(last, first))
        case n.CheckBit(position=position):
            return replace(node, position=position + 1 - firmware.first_bit)
        case n.Repeat(o.Number(count)) if firmware.repeat_count == "total":
            return n.Repeat(o.Number(max(count - 1, 0)))
    return node


def _own_step(firmware: Firmware, node: n.Instruction, site: Site) -> Step | None:
    match node:
        case n.Assign(register, o.Special("TT")) if firmware.timer == "ticker":
            now_s = site.controller.ports.clock.now_s
            return _change(register, lambda _: round(1000 * now_s()), site)
        case n.Truncate(register, decimals) if firmware.truncation != "decimal":
            cut, scale = _CUTS[firmware.truncation], 10**decimals
            return _change(
                register, lambda x: x if x.is_integer() else cut(x * scale) / scale, site
            )
        case n.Shift(register, left, bits) if firmware.register_bits != REGISTER_BITS:
            mask = (1 << firmware.register_bits) - 1
            if left:
                return _change(register, lambda value: int(value) << bits & mask, site)
            return _change(register, lambda value: (int(value) & mask) >> bits, site)
    return None


def _with_condition(firmware: Firmware, node: n.Instruction, step: Step, site: Site) -> Step:
    flow = site.flow
    if isinstance(node, n.Logic) and firmware.logic_condition == "not-zero":
        return lambda: not step()
    if isinstance(node, n.Jump) and firmware.condition_lasts == "one-instruction":
        return _followed_by(step, lambda: setattr(flow, "condition", None))
    if firmware.condition_lasts == "until-next-test":
        return lambda: flow.condition if (outcome := step()) is None else outcome
    return step


def _written(node: n.Instruction) -> o.Register | None:
    return node.register if isinstance(node, n.Assign | n.Arithmetic | n.Function) else None


def _change(register: o.Register, change: Callable[[float], float], site: Site) -> Step:
    registers, target = site.controller.registers, address(register, site)

    def step() -> None:
        number = target()
        registers[number] = float(change(registers[number]))

    return step


def _followed_by(step: Step, then: Callable[[], object]) -> Step:
    def both() -> StepResult | Waiting | Redirect:
        outcome = step()
        then()
        return outcome

    return both
