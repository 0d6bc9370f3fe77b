"""One direct-mode telegram in the emulator.

The interpreter runs its words. Just before each, this module refuses what direct mode refuses,
notes the answer to a question, and carries out the orders that no program can give.
"""

from collections.abc import Iterable
from dataclasses import replace

from minilang.drivers.mcc.emulator.dialect import printed
from minilang.drivers.mcc.emulator.unit import DeclinedError, EmulatedUnit
from minilang.drivers.mcc.sending import STARTS
from minilang.drivers.mcc.status import AxisBit, Lock
from minilang.errors import ProgramError
from minilang.reference.numbers import format_number
from minilang.runtime.flow import Location
from minilang.runtime.interpreter import Interpreter
from minilang.runtime.registers import pointed_to
from minilang.semantics.din_blocks import is_din_word
from minilang.semantics.ranges import out_of_range
from minilang.semantics.usage import group_ports, usage_of
from minilang.semantics.validation import is_direct_only
from minilang.support.decoding import WINDOWS_1252
from minilang.syntax import nodes as n
from minilang.syntax.operands import Number
from minilang.syntax.program import Program, Word

_SAVING_MS = 200
_WORDS_A_TURN = 2000  # NW can make a telegram as long as it likes
_PROGRAMS_ONLY = (
    n.AbandonCalls,
    n.Call,
    n.End,
    n.Jump,
    n.Label,
    n.Return,
    n.SetHandler,
    n.WaitInputs,
    n.WaitStill,
)
_NO_OPERATION = n.Query("ITR")
_SWITCH_SIGNS = {
    AxisBit(0): "0",
    AxisBit.MINUS_SWITCH: "-",
    AxisBit.PLUS_SWITCH: "+",
    AxisBit.MINUS_SWITCH | AxisBit.PLUS_SWITCH: "2",
}


class DirectTelegram:
    """One telegram. Creating it and `resume` raise ProgramError for what gets NAK."""

    def __init__(self, unit: EmulatedUnit, text: Program) -> None:
        self.resets = False
        self._unit = unit
        self._controller = unit.controller
        self._answers: list[str] = []
        self._last: n.Instruction | None = None
        if len(text.lines) != 1 or text.tail or text.lines[0].comments or not text.lines[0].words:
            raise ProgramError("a telegram holds one line of instructions")
        line = text.lines[0]
        self._nodes = {word.column: _checked(word) for word in line.words}
        words = tuple(word._replace(node=self._for_interpreter(word.node)) for word in line.words)
        program = replace(text, lines=(line._replace(words=words),))
        self._interpreter = Interpreter(
            program,
            unit.controller,
            unit.memory.parsed,
            observer=self._before,
            direct=True,
            build=unit.build_step,
        )

    @property
    def answer(self) -> bytes:
        is_last_only = self._unit.firmware.several_answers == "last"
        return " ".join(self._answers[-1:] if is_last_only else self._answers).encode(
            WINDOWS_1252, "replace"
        )

    def resume(self) -> bool:
        """Run on, and tell whether the telegram is done."""
        self._unit.clock.free_ticks = _WORDS_A_TURN
        try:
            self._interpreter.resume()
        finally:
            self._unit.clock.free_ticks = None
        if self._interpreter.finished:
            self._note_condition()
        # The reply to RnnST says only that there is a terminal.
        return self._interpreter.finished or isinstance(self._last, n.EnterRegister)

    def _for_interpreter(self, node: n.Instruction | None) -> n.Instruction | None:
        if node == n.Command("SA"):
            return n.Delay(Number(_SAVING_MS))
        return _NO_OPERATION if is_direct_only(node) or self._goes_on_running(node) else node

    def _goes_on_running(self, node: n.Instruction | None) -> bool:
        """Tell whether this repeats the free run under way, as clients do after a new P14."""
        return (
            isinstance(node, n.FreeRun)
            and self._unit.free_runs.get(node.axis) == node.direction
            and self._controller.axis(node.axis).is_running_free
        )

    def _before(self, location: Location) -> None:
        self._note_condition()
        node = self._last = self._nodes[location.word.column]
        if self._unit.is_locked(_locks_of(node)):
            raise DeclinedError("it is locked")
        is_busy = isinstance(node, STARTS) and self._controller.axis(node.axis).is_moving()
        if is_busy and not self._goes_on_running(node):
            raise DeclinedError("the axis is moving")
        usage = usage_of(node)
        written = [usage.register_written.number] if usage.register_written else []
        if max((*usage.registers_read, *written), default=0) > self._unit.firmware.registers:
            raise ProgramError("there is no such register")
        if usage.parameter and usage.parameter.number > self._unit.firmware.parameters:
            raise ProgramError("there is no such parameter")
        if (answer := self._question(node)) is not None:
            if self._answers and self._unit.firmware.several_answers == "nak":
                raise ProgramError("a telegram holds one question")
            self._answers.append(answer)
        else:
            self._obey(node)

    def _note_condition(self) -> None:
        tells_logic = self._unit.firmware.logic_reply == "condition"
        if isinstance(self._last, (n.ConditionTest, n.Logic) if tells_logic else n.ConditionTest):
            self._answers.append("E" if self._interpreter.condition else "N")
            self._last = None

    def _question(self, node: n.Instruction) -> str | None:
        unit, controller = self._unit, self._controller
        match node:
            case n.Query(code):
                return self._query(code)
            case n.ReadRegister(register):
                number = register.number
                if register.indirect:
                    number = pointed_to(controller.registers, number)
                return printed(controller.registers[number], unit.firmware)
            case n.ReadParameter(parameter):
                return format_number(
                    controller.axis(parameter.axis).read_parameter(parameter.number)
                )
            case n.ReadAnalog(channel):
                return format_number(unit.machine.analog[channel].read())
            case n.ReadPorts(outputs, numbers):
                return self._levels(outputs, numbers)
            case n.ReadPortGroup(outputs, group):
                levels = self._levels(outputs, group_ports(group))
                return levels if unit.firmware.group_order == "lowest-first" else levels[::-1]
            case n.ReadBaud(interface):
                return str(unit.baud_rates[interface])
            case n.ReadProgramName(index):
                if (name := unit.memory.listed(index)) is None:
                    raise DeclinedError("the list ends here")
                return name
            case n.ReadProgramLine(name, line):
                if (text := unit.memory.single_line(name, line)) is None:
                    raise DeclinedError("there is no such line")
                return text.decode(WINDOWS_1252, "replace")
        return None

    def _query(self, code: str) -> str:
        unit, settings = self._unit, self._controller.settings
        match code:
            case "ST":
                return f"{unit.take_system_bits():d}"
            case "SB":
                return f"{unit.take_system_bits():08b}"
            case "SE":
                return "".join(f"{bits:04X}" for bits in unit.axis_bits())
            case "SH":
                return "N" if unit.is_moving() else "E"
            case "SUI":
                both = AxisBit.MINUS_SWITCH | AxisBit.PLUS_SWITCH
                return "I=" + "".join(_SWITCH_SIGNS[bits & both] for bits in unit.axis_bits())
            case "IBR" if not settings.autostart and unit.firmware.no_autostart == "nak":
                raise DeclinedError("there is no autostart name")
        return {
            "S": f"{len(unit.machine.axes)} IO",
            "IAR": str(len(unit.machine.axes)),
            "IBR": unit.memory.filled(settings.autostart),
            "ITR": f"{settings.checksum:d}",
            "IVR": unit.firmware.version,
            "PWR": f"{settings.unlocked:d}{settings.locks}",
        }[code]

    def _levels(self, outputs: bool, numbers: Iterable[int]) -> str:
        if outputs:
            return "".join(f"{self._unit.machine.outputs[i].read():.0f}" for i in numbers)
        return "".join(f"{self._controller.digital.input(i)():d}" for i in numbers)

    def _obey(self, node: n.Instruction) -> None:
        unit = self._unit
        match node:
            case n.StartProgram(name, line):
                unit.start(name, line)
            case n.FreeRun(axis, direction):
                unit.free_runs[axis] = direction
            case n.SetBaud(interface, baud):
                unit.baud_rates[interface] = baud
            case n.ResetController():
                self.resets = True
                unit.reset()
            case n.Command("QPE") if unit.firmware.qpe_ends_program:
                unit.end_program()
            case n.Command("IFR"):
                unit.software_remote = True
                unit.end_program()
            case n.Command("IFL"):
                unit.software_remote = False
            case n.Command("QDP*.*"):
                if unit.running:
                    raise DeclinedError("a program is running")
                unit.memory.delete_all()
                if not unit.firmware.delete_keeps_autostart:
                    unit.controller.settings.set_autostart("")
            case n.Command("QDR"):
                values = unit.controller.register_values
                values[:] = [0.0] * len(values)
            case n.Command("SA"):
                unit.save()


def _checked(word: Word) -> n.Instruction:
    node = word.node
    if node is None or isinstance(node, _PROGRAMS_ONLY) or is_din_word(node) or out_of_range(node):
        raise ProgramError(f"{word.text} is not an instruction for direct mode")
    if isinstance(node, n.BeginUpload | n.BeginDownload):
        raise ProgramError("a transfer begins with a telegram of its own")
    return node


def _locks_of(node: n.Instruction) -> Lock:
    usage = usage_of(node)
    touches = {
        Lock.PROGRAMS: isinstance(node, n.ReadProgramLine) or node == n.Command("QDP*.*"),
        Lock.PARAMETERS: usage.parameter is not None,
        Lock.REGISTERS: usage.registers_read or usage.register_written or node == n.Command("QDR"),
    }
    return Lock(sum(lock for lock, touched in touches.items() if touched))
