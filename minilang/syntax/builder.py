"""Turns each grammar rule into its node, while the parser runs."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

from lark import Token

from minilang.reference.limits import AXIS_NUMBERS
from minilang.syntax import nodes as n
from minilang.syntax import operands as o

_MAX_WHOLE_DIGITS = 15  # all that a double holds exactly


class NumberTooLargeError(ValueError):
    """A double cannot hold the number."""


def _int(token: str, base: int = 10) -> int:
    digits = token.lstrip("0")
    if len(digits) > _MAX_WHOLE_DIGITS:
        raise NumberTooLargeError
    return int(digits or "0", base)


def _optional_int(token: str | None) -> int | None:
    return None if token is None else _int(token)


def _number(token: str) -> o.Number:
    value = float(token)
    if not math.isfinite(value):
        raise NumberTooLargeError
    return o.Number(value, str(token))


def _code(token: str | None) -> Any:
    """Spell a token as the manual does. The grammar guarantees the literal that a node wants."""
    return token and token.upper().replace("V", "v")


def _axis(token: str) -> int:
    return AXIS_NUMBERS[token.upper()]


def _direction(token: str) -> o.Direction:
    """Read the `+` or `-` of a move, or the `>` or `<` of a wait."""
    return 1 if token in "+>" else -1


def _home(axis: int, token: Token) -> n.Home:
    how = token[2:].upper()
    return n.Home(axis, _direction(token[1]), to_switch=how != "I", to_index=how != "")


def _ports(first: Token, last: Token) -> o.PortRange:
    return o.PortRange(_int(first), _int(last))


_port_state = lru_cache(256)(o.PortState)  # shared, since one word may hold thousands

RULES: dict[str, Callable[..., object]] = {
    # Operands
    "register": lambda number: o.Register(_int(number)),
    "indirect_register": lambda number: o.Register(_int(number), indirect=True),
    "number": _number,
    "signed_number": _number,
    "whole_number": lambda digits: o.Number(_int(digits), str(digits)),
    "hexadecimal": lambda digits: o.Hexadecimal(_int(digits, 16)),
    "parameter": lambda axis, number: o.AxisParameter(_axis(axis[0]), _int(number)),
    "port_state": lambda number, level: _port_state(_int(number), level in "Ss"),
    "text": lambda text: o.Text(text[1:-1]),
    "input_bits": _ports,
    "input_digits": lambda first, last, k: o.InputDigits(_ports(first, last), _int(k or "")),
    "analog_input": lambda channel: o.AnalogInput(_int(channel)),
    "emergency_line": lambda: o.Special("N"),
    "current_line": lambda: o.Special("Z"),
    "timer_value": lambda: o.Special("TT"),
    "row_place": lambda row, decimals: o.Place(_int(row), None, _optional_int(decimals)),
    "column_place": lambda *parts: o.Place(*map(_optional_int, parts)),
    "default_place": lambda decimals: o.Place(decimals=_optional_int(decimals)),
    "axis": _axis,
    "slow_stop": lambda state: o.StopInput(state, fast=False),
    "fast_stop": lambda state: o.StopInput(state, fast=True),
    "line": o.LineTarget,
    "fixed_line": o.LineTarget,
    "offset": lambda sign, lines: o.OffsetTarget(_direction(sign), lines),
    "fixed_offset": lambda sign, lines: o.OffsetTarget(_direction(sign), lines),
    "label_target": lambda name: o.LabelTarget(str(name)),
    "subroutine": lambda name: o.SubroutineTarget(str(name)),
    "program": lambda name: o.ProgramTarget(str(name)),
    "program_at": lambda name, start: o.ProgramTarget(str(name), start),
    # Inputs and outputs
    "set_outputs": lambda *states: n.SetOutputs(states),
    "set_output_group": lambda group, bits: n.SetOutputGroup(_int(group), str(bits)),
    "read_output_group": lambda group: n.ReadPortGroup(True, _int(group)),
    "read_input_group": lambda group: n.ReadPortGroup(False, _int(group)),
    "read_outputs": lambda *numbers: n.ReadPorts(True, tuple(map(_int, numbers))),
    "read_inputs": lambda *numbers: n.ReadPorts(False, tuple(map(_int, numbers))),
    "read_analog": lambda channel: n.ReadAnalog(_int(channel)),
    "check_all_inputs": lambda *states: n.CheckInputs(True, states),
    "check_any_input": lambda *states: n.CheckInputs(False, states),
    "wait_inputs": lambda *states: n.WaitInputs(states),
    "configure_ports": lambda bits: n.ConfigurePorts(str(bits)),
    "send": lambda interface, what: n.Send(_int(interface), what),
    # Jumps and calls
    "label": lambda name: n.Label(str(name)),
    "jump": lambda condition, target: n.Jump(target, _code(condition)),
    "repeat": n.Repeat,
    "call": n.Call,
    "call_if_met": lambda target: n.Call(target, "E"),
    "call_if_not_met": lambda target: n.Call(target, "N"),
    "return_": n.Return,
    "abandon_calls": n.AbandonCalls,
    "set_handler": n.SetHandler,
    "end": n.End,
    # Registers and time
    "assign": n.Assign,
    "randomise": lambda register: n.Assign(register, o.Special("RAND")),
    "write_bits": lambda register, first, last: n.WriteBits(register, _ports(first, last)),
    "truncate": lambda register, decimals: n.Truncate(register, _int(decimals)),
    "shift": lambda register, code, bits: n.Shift(register, code[1] in "Ll", _int(bits)),
    "check_bit": lambda register, position: n.CheckBit(register, _int(position)),
    "logic": lambda register, code, operand: n.Logic(register, _code(code[1]), operand),
    "compare": lambda register, code, operand: n.Compare(register, _code(code), operand),
    "arithmetic": lambda register, code, operand: n.Arithmetic(register, _code(code), operand),
    "function": lambda register, name: n.Function(register, _code(name)),
    "read_register": n.ReadRegister,
    "delay": n.Delay,
    "set_timer": n.SetTimer,
    "check_timer_ended": lambda zero: n.CheckTimer("=", _number(zero)),
    "check_timer": lambda operator, value: n.CheckTimer(_code(operator), value),
    # Operator panel
    "show_text": lambda text, *place: n.ShowText(text.text, o.Place(*map(_optional_int, place))),
    "show_register": n.ShowRegister,
    "enter_register": n.EnterRegister,
    "clear_display": n.ClearDisplay,
    "check_keys": lambda *keys: n.CheckKeys(tuple(key.upper() for key in keys)),
    # Axes
    "move_by": lambda axis, sign, *rest: n.Move(axis, None, _code(sign), *rest),
    "move_by_unsigned": lambda axis, *rest: n.Move(_axis(axis), None, "", *rest),
    "move_to": lambda axis, origin, sign, *rest: n.Move(
        axis, _code(origin), _code(sign or ""), *rest
    ),
    "free_run": lambda axis, sign: n.FreeRun(axis, _direction(sign)),
    "home": _home,
    "stop": n.Stop,
    "emergency_stop": lambda axis: n.Stop(axis, emergency=True),
    "reset_axis": n.ResetAxis,
    "power_on": lambda axis: n.Power(axis, on=True),
    "power_off": lambda axis: n.Power(axis, on=False),
    "check_axis": lambda axis, operator, state: n.CheckAxis(axis, _code(state), operator == "#"),
    "check_switch": lambda axis, _, sign: n.CheckAxis(axis, _code(f"I{sign}")),
    "wait_position": lambda axis, side, position: n.WaitPosition(axis, _direction(side), position),
    "read_parameter": n.ReadParameter,
    "set_parameter": n.SetParameter,
    "wait_still": n.WaitStill,
    "hold_moves": n.HoldMoves,
    "release_moves": n.ReleaseMoves,
    # The controller itself
    "query": lambda code: n.Query(code.upper()),
    "command": lambda code: n.Command(code.upper()),
    "reset_controller": n.ResetController,
    "set_autostart": lambda name: n.SetAutostart(str(name or "")),
    "set_baud": lambda interface, baud: n.SetBaud(_int(interface), _int(baud)),
    "read_baud": lambda interface: n.ReadBaud(_int(interface)),
    "read_program_name": lambda index: n.ReadProgramName(_int(index)),
    "set_checksum": lambda value: n.SetChecksum(_int(value)),
    "set_panel": lambda kind: n.SetPanel(_int(kind)),
    "unlock": lambda password: n.Unlock(str(password or "")),
    "set_password": lambda password: n.SetPassword(str(password)),
    "set_locks": lambda mask: n.SetLocks(_int(mask)),
    "read_program_line": lambda name, line: n.ReadProgramLine(str(name), _int(line)),
    "start_program": lambda name, line: n.StartProgram(str(name), _int(line)),
    "begin_upload": lambda name, size: n.BeginUpload(str(name), _int(size)),
    "begin_download": lambda name: n.BeginDownload(str(name)),
    # DIN 66025
    "mode": lambda word: n.Mode(_int(word[1:])),
    "dwell": n.Dwell,
    "din_wait_still": lambda: n.WaitStill(din=True),
    "din_jump": lambda target: n.Jump(target, din=True),
    "din_jump_if": lambda condition, target: n.Jump(target, _code(condition), din=True),
    "din_call": lambda target: n.Call(target, din=True),
    "leave_subroutine": n.LeaveSubroutine,
    "home_axes": lambda *axes: n.HomeAxes(tuple(map(_axis, axes))),
    "start_cycle": n.StartCycle,
    "end_cycle": n.EndCycle,
    "set_origin": n.SetOrigin,
    "subroutine_start": lambda name: n.SubroutineStart(str(name)),
    "din_return": lambda: n.Return(din=True),
    "halt": lambda word: n.Halt(optional=_int(word[1:]) == 1),
    "din_end": lambda: n.End(din=True),
    "switch": lambda word: n.Switch(_int(word[1:])),
}


class NodeBuilder:
    """The inline transformer: Lark asks it for a callback by each rule's name."""

    def __getattr__(self, rule: str) -> Callable[[list[object]], object]:
        if rule not in RULES:
            raise AttributeError(rule)
        build = RULES[rule]
        return lambda children: build(*children)
