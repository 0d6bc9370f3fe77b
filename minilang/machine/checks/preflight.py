"""What a program asks for that a machine cannot give, found with no port open."""

from collections.abc import Iterable, Iterator
from functools import partial

from minilang.dataflow.machine_risks import machine_risks
from minilang.drivers.axis_rules import lives_on_device
from minilang.drivers.contract import Feature
from minilang.errors import ProgramError
from minilang.machine.file.model import Machine, MachineAxis
from minilang.reference import messages
from minilang.reference.limits import AXIS_NAMES
from minilang.reference.parameters import P
from minilang.semantics.folder import ProgramFinder
from minilang.semantics.ranges import out_of_range
from minilang.semantics.runnable import RunTarget, refusals
from minilang.semantics.usage import usage_of, written_parameters
from minilang.syntax import nodes as n
from minilang.syntax.diagnostic import Diagnostic
from minilang.syntax.program import Program

MISSING_RULE = "not-on-machine"
UNSUPPORTED_RULE = "unsupported-on-machine"

_STATUS_FEATURES = {
    "E": Feature.FAULT_STATUS,
    "M": Feature.STEP_FAILURE_STATUS,
    "N": Feature.SWITCH_STATUS,
    "I+": Feature.SWITCH_STATUS,
    "I-": Feature.SWITCH_STATUS,
}
_CONTROLLER_SETTINGS = (n.SetAutostart, n.SetChecksum, n.SetPassword, n.SetLocks, n.ConfigurePorts)


class _Refusal(ProgramError):
    def __init__(self, message: str, help: str, rule: str = UNSUPPORTED_RULE) -> None:
        super().__init__(message)
        self.help, self.rule = help, rule


def preflight(
    programs: Iterable[Program], machine: Machine, *, entries: bool = True
) -> list[Diagnostic]:
    """List an error for each word that the machine cannot serve.

    `entries` says whether an operator can type numbers. Words that no machine could run are left
    to the checker, and what depends on registers is refused at run time. The first program starts.
    """
    return list(_Preflight(list(programs), machine, entries).refusals())


def reasons_to_refuse(
    program: Program, find: ProgramFinder, machine: Machine, *, entries: bool = True
) -> list[Diagnostic]:
    """List the preflight's errors, and the mistakes that would stop the run halfway."""
    target = RunTarget(
        out_of_range="error",
        parameter_value="error",
        missing_program="error",
        own_limits=partial(preflight, machine=machine, entries=entries),
    )
    return refusals(program, target, find)


class _Preflight:
    def __init__(self, programs: list[Program], machine: Machine, entries: bool) -> None:
        self._programs = programs
        self._machine = machine
        self._entries = entries
        self._set_parameters = written_parameters(programs)
        for number, axis in machine.axes.items():
            self._set_parameters |= {(number, p) for p in axis.settings.parameters}

    def refusals(self) -> Iterator[Diagnostic]:
        # Following the paths takes time, and can find nothing if every axis can do both.
        needed, risky = {Feature.LINE, Feature.SPEED_CHANGE}, set()
        if any(needed.difference(axis.abilities.features) for axis in self._machine.axes.values()):
            risky = machine_risks(self._programs, self._machine.registers)
        for program in self._programs:
            for word in program.words():
                if word.node is None or out_of_range(word.node):
                    continue
                try:
                    self._check(word.node, is_risky=(program, word) in risky)
                except _Refusal as refusal:
                    rule, message = refusal.rule, str(refusal)
                    yield Diagnostic(program.label, word.span, rule, "error", message, refusal.help)

    def _check(self, node: n.Instruction, is_risky: bool) -> None:
        """Raise _Refusal if need be. `is_risky` says that `machine_risks` found the word."""
        self._check_presence(node)
        self._check_host(node)
        numbers: Iterable[int] = usage_of(node).axes
        if isinstance(node, n.ResetController | n.HomeAxes) and not numbers:
            numbers = self._machine.axes
        for number in numbers:
            axis = self._machine.axes[number]
            try:
                self._check_axis(node, axis, is_risky)
            except _Refusal:
                raise
            except ProgramError as error:
                table = f"[axes.{axis.name}] in {self._machine.path.name}"
                help = f"what it can do depends on its device, {axis.device}, and on {table}"
                raise _Refusal(str(error), help) from error

    def _check_presence(self, node: n.Instruction) -> None:
        machine, usage = self._machine, usage_of(node)
        for axis in usage.axes:
            if axis not in machine.axes:
                name = AXIS_NAMES[axis]
                help = f"add [axes.{name}] to {machine.path.name}"
                raise _Refusal(f"this machine has no axis {name}", help, MISSING_RULE)
        for what, section, wanted, present in (
            ("input", "inputs", usage.inputs, machine.inputs),
            ("output", "outputs", usage.outputs, machine.outputs),
            ("analog input", "analog", usage.analog, machine.analog),
        ):
            if missing := [str(number) for number in wanted if number not in present]:
                pronoun = "them" if len(missing) > 1 else "it"
                help = f"add {pronoun} under [{section}] in {machine.path.name}"
                message = f"this machine has no {what} {', '.join(missing)}"
                raise _Refusal(message, help, MISSING_RULE)

    def _check_host(self, node: n.Instruction) -> None:
        register = usage_of(node).register_written
        if register and not register.indirect:
            ref = self._machine.registers.get(register.number)
            if ref and not ref.address.writable:
                message = f"R{register.number} is {ref.text}, which is read-only"
                raise _Refusal(message, "copy it to another register, and change that")
        if isinstance(node, _CONTROLLER_SETTINGS):
            message = "this sets up a controller, and the program runs on the computer"
            raise _Refusal(message, "remove it, or send it with `minilang send`")
        if isinstance(node, n.CheckKeys) and not self._machine.has_panel_keys:
            message = "a run on the computer has no panel keys"
            raise _Refusal(message, "test an input, or ask for a number as in R1ST")
        if isinstance(node, n.EnterRegister) and not self._entries:
            message = "nobody can enter a number: the standard input is not a terminal"
            raise _Refusal(message, "run it from a terminal, or give the value with --set")

    def _check_axis(self, node: n.Instruction, axis: MachineAxis, is_risky: bool) -> None:
        match node:
            case n.Home(_, direction, to_switch, to_index):
                axis.require_homing(direction, to_switch=to_switch, to_index=to_index)
            case n.HomeAxes():
                axis.require(Feature.HOME_MINUS)
            case n.FreeRun():
                self._check_free_run(node, axis)
            case n.Power():
                axis.require(Feature.POWER)
            case n.ResetAxis() | n.ResetController():
                axis.require(Feature.RESET)
            case n.CheckAxis(_, state) if state in _STATUS_FEATURES:
                axis.require(_STATUS_FEATURES[state])
            case n.Move(stop=stop) if stop and not stop.fast:
                if P.RUN_HZ not in axis.abilities.parameters:
                    raise ProgramError(f"axis {axis.name} cannot creep: its speed cannot be set")
            case n.Move() if is_risky:
                axis.require(Feature.LINE)
            case n.SetParameter(parameter):
                axis.require_parameter(parameter.number)
                if is_risky:
                    axis.require(Feature.SPEED_CHANGE)
            case _ if (read := usage_of(node).parameter) and lives_on_device(read.number):
                axis.require_parameter(read.number)

    def _check_free_run(self, node: n.FreeRun, axis: MachineAxis) -> None:
        limit = P.LIMIT_PLUS if node.direction > 0 else P.LIMIT_MINUS
        if axis.settings.travel or (node.axis, limit) in self._set_parameters:
            return
        help = f"give [axes.{axis.name}] a `travel`"
        if Feature.FREE_RUN not in axis.abilities.features:
            raise _Refusal(f"axis {axis.name} cannot {Feature.FREE_RUN.value}", help)
        if not axis.settings.endless:
            message = messages.endless_free_run(axis.name)
            raise _Refusal(message, f"{help}, or `endless = true`")
