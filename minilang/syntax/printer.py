"""From nodes back to text, in the manual's spelling."""

from decimal import Decimal

from minilang.reference.limits import AXIS_NAMES
from minilang.syntax import nodes as n
from minilang.syntax import operands as o
from minilang.syntax.program import Program

_SIGNS = {1: "+", -1: "-"}


def print_program(program: Program) -> str:
    """Print every line at its number, without comments. A bad word stays as it was."""
    return "".join(
        " ".join(print_instruction(word.node) if word.node else word.text for word in line.words)
        + "\n"
        for line in program.lines
    )


def print_instruction(node: n.Instruction) -> str:
    for family in (_io, _flow, _registers, _terminal, _axes, _din, _system):
        if (text := family(node)) is not None:
            return text
    raise TypeError(f"{node!r} has no spelling")


def print_operand(operand: o.Source | o.Text | o.PortState | o.Place) -> str:
    match operand:
        case o.Number(value, text):
            return text or f"{Decimal(repr(value)).normalize():f}"
        case o.Register(number, indirect):
            return f"R[R{number}]" if indirect else f"R{number}"
        case o.Hexadecimal(value):
            return f"{value:X}"
        case o.AxisParameter(axis, number):
            return f"{AXIS_NAMES[axis]}P{number:02}"
        case o.Text(text):
            return f"<{text}>"
        case o.PortState(number, on):
            return f"{number}{'S' if on else 'R'}"
        case o.PortRange(first, last):
            return f"{first}-{last}"
        case o.InputDigits(ports, decimals):
            return f"E{print_operand(ports)}.{decimals}"
        case o.AnalogInput(channel):
            return f"AD{channel}"
        case o.Special(name):
            return name
        case o.Place(row, column, decimals):
            parts = (("", row), (";", column), (".", decimals))
            return "".join(f"{mark}{part}" for mark, part in parts if part is not None)


def print_target(target: o.Target) -> str:
    match target:
        case o.LineTarget(line):
            return print_operand(line)
        case o.OffsetTarget(direction, lines):
            return _SIGNS[direction] + print_operand(lines)
        case o.LabelTarget(name):
            return f"*{name}*"
        case o.SubroutineTarget(name):
            return f"L{name}"
        case o.ProgramTarget(name, start):
            return f"P[{name}]" + (f"N{print_target(start)}" if start else "")


def _join(*parts: str | o.Source | o.Text | o.PortState | o.Place) -> str:
    return "".join(part if isinstance(part, str) else print_operand(part) for part in parts)


def _io(node: n.Instruction) -> str | None:
    match node:
        case n.SetOutputs(states):
            return _join("A", *states)
        case n.SetOutputGroup(group, bits):
            return f"AG{group}S{bits}"
        case n.ReadAnalog(channel):
            return f"AD{channel}R"
        case n.CheckInputs(every, states):
            return _join("E^" if every else "Ev", *states)
        case n.WaitInputs(states):
            return _join("E", *states)
        case n.ConfigurePorts(bits):
            return f"EAS{bits}"
        case n.Send(interface, what):
            return _join(f"D{interface}", what)
        case n.ReadPorts(outputs, numbers):
            return ("AR" if outputs else "ER") + ";".join(map(str, numbers))
        case n.ReadPortGroup(outputs, group):
            return f"{'A' if outputs else 'E'}G{group}R"
    return None


def _flow(node: n.Instruction) -> str | None:
    match node:
        case n.Label(name):
            return f"*{name}*"
        case n.Jump(target, condition, din=False):
            return f"N{condition or ''}{print_target(target)}"
        case n.Call(target, condition, din=False):
            return f"U{condition or ''}{print_target(target)}"
        case n.Return(din):
            return "G99" if din else "UE"
        case n.AbandonCalls():
            return "UA"
        case n.Repeat(count):
            return _join("NW", count)
        case n.SetHandler(target):
            return ("F" if isinstance(target, o.ProgramTarget) else "FN") + print_target(target)
        case n.End(din):
            return "M02" if din else "PE"
        case n.Delay(milliseconds):
            return _join("T", milliseconds)
        case n.SetTimer(milliseconds):
            return _join("TTS", milliseconds)
        case n.CheckTimer(operator, milliseconds):
            return _join("TT", operator, milliseconds)
    return None


def _registers(node: n.Instruction) -> str | None:
    match node:
        case n.Assign(register, o.Hexadecimal() as digits):
            return _join(register, "BS", digits)
        case n.Assign(register, o.PortRange() as ports):
            return _join(register, "BE", ports)
        case n.Assign(register, o.Special("RAND")):
            return _join(register, "RAND")
        case n.Assign(register, source):
            return _join(register, "S", source or "")
        case n.WriteBits(register, ports):
            return _join(register, "BA", ports)
        case n.Truncate(register, decimals):
            return _join(register, f".{decimals}")
        case n.Shift(register, left, bits):
            return _join(register, f"B{'L' if left else 'R'}{bits}")
        case n.CheckBit(register, position):
            return _join(register, f"BT{position}")
        case n.Logic():
            return _join(node.register, "B", node.operator, node.operand)
        case n.Compare() | n.Arithmetic():
            return _join(node.register, node.operator, node.operand)
        case n.Function(register, name):
            return _join(register, name)
        case n.ReadRegister(register):
            return _join(register, "R")
    return None


def _terminal(node: n.Instruction) -> str | None:
    match node:
        case n.ShowText(text, place):
            return _join(o.Text(text), "W", place)
        case n.ShowRegister(register, place):
            return _join(register, "W", place)
        case n.EnterRegister(register, place):
            return _join(register, "ST", place)
        case n.ClearDisplay():
            return "CT"
        case n.CheckKeys(keys):
            return _join("#v", *keys)
    return None


def _axes(node: n.Instruction) -> str | None:
    match node:
        case n.Move(axis, origin, sign, amount, stop):
            ending = _join("vvE" if stop.fast else "vE", stop.state) if stop else ""
            return _join(AXIS_NAMES[axis], origin or "", sign, amount, ending)
        case n.FreeRun(axis, direction):
            return f"{AXIS_NAMES[axis]}L{_SIGNS[direction]}"
        case n.Home(axis, direction, to_switch, to_index):
            how = ("^I" if to_switch else "I") if to_index else ""
            return f"{AXIS_NAMES[axis]}0{_SIGNS[direction]}{how}"
        case n.Stop(axis, emergency):
            return AXIS_NAMES[axis] + ("SN" if emergency else "S")
        case n.ResetAxis(axis):
            return f"{AXIS_NAMES[axis]}C"
        case n.Power(axis, on):
            return AXIS_NAMES[axis] + ("MA" if on else "MD")
        case n.CheckAxis(axis, state, negated):
            return f"{AXIS_NAMES[axis]}{'#' if negated else '='}{state}"
        case n.WaitPosition(axis, direction, position):
            return _join(AXIS_NAMES[axis], ">" if direction > 0 else "<", position)
        case n.ReadParameter(parameter):
            return _join(parameter, "R")
        case n.SetParameter(parameter, value):
            return _join(parameter, "S", value)
        case n.WaitStill(din):
            return "G05" if din else "H"
        case n.HoldMoves():
            return "S1"
        case n.ReleaseMoves():
            return "S0"
    return None


def _din(node: n.Instruction) -> str | None:
    match node:
        case n.Mode(code):
            return f"G{code:02}"
        case n.Dwell(seconds):
            return _join("G04T", seconds)
        case n.Jump(target, condition):
            return (f"G21{condition}" if condition else "G20") + _din_target(target)
        case n.Call(target):
            return f"G22{print_target(target)}"
        case n.LeaveSubroutine(target):
            return f"G23{_din_target(target)}"
        case n.HomeAxes(axes):
            return " ".join(("G74", *(AXIS_NAMES[axis] for axis in axes)))
        case n.StartCycle(target):
            return f"G79{print_target(target)}"
        case n.EndCycle():
            return "G80"
        case n.SetOrigin():
            return "G92"
        case n.SubroutineStart(name):
            return f"G98L{name}"
        case n.Halt(optional):
            return "M01" if optional else "M00"
        case n.Switch(code):
            return f"M{code:02}"
    return None


def _din_target(target: o.Target) -> str:
    return ("" if isinstance(target, o.LabelTarget) else "L") + print_target(target)


def _system(node: n.Instruction) -> str | None:
    match node:
        case n.Query(code) | n.Command(code):
            return code
        case n.ResetController():
            return "CR"
        case n.SetAutostart(name):
            return f"IBS{name}"
        case n.SetChecksum(value):
            return f"ITS{value}"
        case n.SetPanel(kind):
            return f"ITTS{kind}"
        case n.Unlock(password):
            return f"PA{password}"
        case n.SetPassword(password):
            return f"PS{password}"
        case n.SetLocks(mask):
            return f"PWS{mask}"
        case n.SetBaud(interface, baud):
            return f"IC{interface}S{baud}"
        case n.ReadBaud(interface):
            return f"IC{interface}R"
        case n.ReadProgramName(index):
            return f"IP{index}"
        case n.ReadProgramLine(name, line):
            return f"QP{name} N{line}R"
        case n.StartProgram(name, line):
            return f"QP{name} N{line}A"
        case n.BeginUpload(name, size_bytes):
            return f"QP{name} S{size_bytes}"
        case n.BeginDownload(name):
            return f"QP{name} R"
    return None
