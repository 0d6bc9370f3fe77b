"""What one instruction or parameter does, in plain words."""

from dataclasses import fields, is_dataclass
from typing import NamedTuple

from minilang.ide.naming import with_names
from minilang.reference.instructions import FORMS, Form
from minilang.reference.limits import AXIS_NAMES, REGISTER_BITS
from minilang.reference.numbers import format_number
from minilang.reference.parameters import PARAMETERS, Parameter, Role
from minilang.semantics.names import NO_NAMES, Names
from minilang.semantics.usage import group_ports, pointers_of, usage_of
from minilang.support.wording import counted
from minilang.syntax import nodes as n
from minilang.syntax import operands as o
from minilang.syntax.printer import print_operand

_SPECIALS = {
    "N": "the line on which the last emergency stop came",
    "Z": "the number of this line",
    "TT": "the time left on the timer, in ms",
    "RAND": f"a random whole number from 0 to {2**REGISTER_BITS - 1}",
}
# The fields that choose a node's form. A flag adds its name, and any other field its value.
_VARIANT_FIELDS = ("din", "condition", "operator", "code", "state")
_VARIANT_FLAGS = ("emergency", "on", "every", "left", "optional", "outputs")


class Explanation(NamedTuple):
    title: str
    summary: str  # one sentence about this instruction with its operands
    details: tuple[str, ...]  # plain text, a paragraph each


def explain_instruction(node: n.Instruction, names: Names = NO_NAMES) -> Explanation:
    form, parameter = form_of(node), usage_of(node).parameter
    assert is_dataclass(node)
    words = {field.name: _phrase(getattr(node, field.name)) for field in fields(node)}
    details = [form.note, form.limits]
    if parameter and parameter.number in PARAMETERS:
        about = explain_parameter(PARAMETERS[parameter.number])
        details = [about.summary, *about.details, *details]
    for number in dict.fromkeys(pointers_of(node)):
        details.append(f"R[R{number}] is the register whose number R{number} holds.")
    if form.direct_only:
        details.append("It works only in direct mode (`minilang send`), not in a program.")
    summary = with_names(form.sentence.format_map(words | _special_phrases(node)), node, names)
    return Explanation(form.title, summary, tuple(filter(None, details)))


def explain_parameter(parameter: Parameter) -> Explanation:
    title = f"P{parameter.number:02}: {parameter.name}"
    if parameter.role is Role.UNUSED:
        return Explanation(title, "The controller does not use this parameter.", ())
    details = [f"Range: {parameter.allowed}."]
    if parameter.unit not in parameter.allowed:
        details.append(f"Unit: {parameter.unit}.")
    if parameter.role is Role.READ_ONLY:
        details.append("It is read-only.")
    else:
        details.append(f"Default: {_setting(parameter, parameter.default)}.")
    return Explanation(title, parameter.help, (" ".join(details),))


def form_of(node: n.Instruction) -> Form:
    return FORMS[" ".join([type(node).__name__, *filter(None, _variant(node))])]


def _variant(node: n.Instruction) -> list[str | None]:
    match node:
        case n.Move(origin=None, stop=o.StopInput(fast=fast)):
            return ["vvE" if fast else "vE"]
        case n.Move(origin=origin):
            return [origin]
        case n.Home(to_index=True):
            return ["both" if node.to_switch else "index"]
        case n.Assign(source=o.Special(name)) | n.Function(name=name):
            return [name]
        case n.Assign(source=source) if not isinstance(source, o.Value | None):
            return [type(source).__name__]
        case n.ShowText(text=""):
            return ["empty"]
        case n.Jump(o.ProgramTarget(), None, False) | n.Call(o.ProgramTarget(), None, False):
            return ["program"]
        case n.SetHandler(o.ProgramTarget()):
            return ["program"]
    present = ((name, getattr(node, name, None)) for name in _VARIANT_FIELDS + _VARIANT_FLAGS)
    return [
        name if value is True else str(value)
        for name, value in present
        if value is not None and value is not False
    ]


def _setting(parameter: Parameter, value: float) -> str:
    if value in parameter.choices:
        return f"{format_number(value)} ({parameter.choices[int(value)]})"
    if parameter.amperes_per_count:
        return f"{format_number(value)} ({format_number(value * parameter.amperes_per_count)} A)"
    return f"{format_number(value)} {parameter.unit}".rstrip()


def _special_phrases(node: n.Instruction) -> dict[str, str]:
    """Describe the fields whose meaning depends on their instruction."""
    phrases = {}
    if hasattr(node, "axis"):
        phrases["axis"] = AXIS_NAMES[node.axis]
    match node:
        case n.Move(_, origin, sign, amount, stop):
            plus = "" if origin else "+"  # a position needs no plus sign
            phrases["amount"] = ("-" if sign == "-" else plus) + _phrase(amount)
            phrases["stop"] = f", stopping early when {_input(stop.state)}" if stop else ""
        case n.FreeRun(_, direction) | n.Home(_, direction):
            phrases["direction"] = "+" if direction > 0 else "-"
        case n.WaitPosition(_, direction):
            phrases["side"] = "above" if direction > 0 else "below"
        case n.CheckAxis(negated=negated):
            phrases["negated"] = " not" if negated else ""
        case n.SetParameter(o.AxisParameter(_, number), o.Number(value)) if number in PARAMETERS:
            phrases["value"] = _setting(PARAMETERS[number], value)
        case n.SetOutputs(states):
            each = (f"output {s.number} {'on' if s.on else 'off'}" for s in states)
            phrases["states"] = " and ".join(each)
        case n.WaitInputs(states):
            phrases["states"] = ", and then until ".join(map(_input, states))
        case n.CheckInputs(every, states):
            phrases["states"] = (" and " if every else " or ").join(map(_input, states))
        case n.SetOutputGroup(group) | n.ReadPortGroup(_, group):
            kind = "outputs" if getattr(node, "outputs", True) else "inputs"
            ports = group_ports(group)
            phrases["group"] = f"{kind} {ports[0]} to {ports[-1]}"
        case n.HomeAxes(axes):
            phrases["axes"] = " and ".join(f"axis {AXIS_NAMES[a]}" for a in axes) or "every axis"
        case n.CheckKeys(keys):
            phrases["keys"] = " or ".join(keys)
        case n.ShowText(text):
            phrases["text"] = _phrase(o.Text(text))
        case n.Assign(source=None):
            phrases["source"] = "0, as no value is given"
        case n.Assign(source=o.PortRange() as bits):
            phrases["source"] = f"inputs {_phrase(bits)} in binary, the first being the highest bit"
        case n.Shift(_, _, bits):
            phrases["bits"] = counted(bits, "bit")
        case n.Truncate(_, decimals):
            phrases["decimals"] = counted(decimals, "decimal")
        case n.Repeat(count):
            phrases["count"] = counted(_phrase(count), "time")
        case n.Jump(target):
            phrases["where"] = _way_to(target)
        case n.Call(o.LabelTarget() | o.ProgramTarget() as target, din=True):
            phrases["target"] = f"the subroutine at {_target(target)}"
        case n.SetAutostart(""):
            phrases["name"] = "none"
    return phrases


def _input(state: o.PortState) -> str:
    return f"input {state.number} is {'on' if state.on else 'off'}"


def _phrase(part: object) -> str:
    match part:
        case o.Number() | o.Register():
            return print_operand(part)
        case o.Hexadecimal(value):
            return f"hexadecimal {value:X} ({value})"
        case o.AxisParameter(axis, number):
            title = PARAMETERS[number].title if number in PARAMETERS else f"P{number:02}"
            return f"{title} of axis {AXIS_NAMES[axis]}"
        case o.Text(text):
            return f'the text "{text}"'
        case o.PortRange(first, last):
            return f"{first} to {last}"
        case o.InputDigits(ports, decimals):
            return f"inputs {_phrase(ports)} read as BCD digits, {decimals} of them after the point"
        case o.AnalogInput(channel):
            return f"the reading of analog input {channel}"
        case o.Special(name):
            return _SPECIALS[name]
        case o.Place(decimals=decimals):
            row, column = part.row_and_column
            digits = "" if decimals is None else f", with {counted(decimals, 'decimal')}"
            return f" in row {row}, from column {column}{digits}"
        case tuple():
            return ", ".join(map(_phrase, part))
    return _target(part) if isinstance(part, o.Target) else str(part)


def _way_to(target: o.Target) -> str:
    if isinstance(target, o.OffsetTarget) and target.lines not in (o.Number(0), o.Number(1)):
        return f"{_phrase(target.lines)} lines {'down' if target.direction > 0 else 'up'}"
    return f"to {_target(target)}"


def _target(target: o.Target) -> str:
    match target:
        case o.LineTarget(o.Number(line)):
            return f"line {format_number(line)}"
        case o.LineTarget(register):
            return f"the line whose number is in {_phrase(register)}"
        case o.OffsetTarget(_, o.Number(0)):
            return "the start of this line"
        case o.OffsetTarget(direction, o.Number(1)):
            return "the next line" if direction > 0 else "the line above"
        case o.OffsetTarget(direction, lines):
            return f"the line {_phrase(lines)} lines {'below' if direction > 0 else 'above'}"
        case o.LabelTarget(name):
            return f"the label *{name}*"
        case o.SubroutineTarget(name):
            return f"the subroutine that G98L{name} begins"
        case o.ProgramTarget(name, o.LineTarget(o.Register() as register)):
            return f"the program {name}'s line whose number is in {_phrase(register)}"
        case o.ProgramTarget(name, start):
            return f"{_target(start) if start else 'line 1'} of the program {name}"
