"""One line of instructions, carried out at once with the checks of a program."""

from minilang.errors import InputError, ProgramError
from minilang.lint.config import Settings
from minilang.machine.checks.linting import check_on
from minilang.machine.checks.preflight import preflight
from minilang.machine.host import orders
from minilang.machine.host.current_machine import current_machine
from minilang.machine.host.survey import read_outputs_on
from minilang.machine.host.worker import Work, Worker
from minilang.reference.numbers import format_number
from minilang.runtime.digital import require
from minilang.runtime.flow import NO_MODES, Step
from minilang.runtime.instructions import build_step, io
from minilang.runtime.instructions.operands import reader
from minilang.runtime.interpreter import Interpreter
from minilang.runtime.linker import Site
from minilang.semantics.names import NOUNS, Prefix, RegisterOrPort
from minilang.semantics.runnable import RunTarget, refusals
from minilang.semantics.usage import group_ports, usage_of
from minilang.semantics.validation import is_direct_only
from minilang.support.wording import shown
from minilang.syntax import nodes as n
from minilang.syntax.operands import Text
from minilang.syntax.parser import parse_text
from minilang.syntax.program import Program

_QUESTIONS = (
    n.ReadRegister,
    n.ReadParameter,
    n.ReadAnalog,
    n.ReadPorts,
    n.ReadPortGroup,
    n.ConditionTest,
)
_NEED_A_PROGRAM = (n.HasTarget, n.Label, n.Return, n.Repeat, n.End, n.AbandonCalls, n.EndCycle)
_DISTURB_A_JOB = (
    n.HomeAxes,
    n.SetOrigin,
    n.HoldMoves,
    n.ReleaseMoves,
    n.ResetController,
    n.SetTimer,
    n.Send,
    n.EnterRegister,
)
_VALUES = RunTarget(validates=False, out_of_range="error", parameter_value="error")


def checked_line(text: str) -> Program:
    """Parse a line, and raise if any word of it cannot be sent to any machine."""
    program = parse_text(text, name="send")
    if program.diagnostics:
        raise ProgramError(f"{shown(text)}: {program.diagnostics[0].message}")
    if len(program.lines) != 1 or program.tail or not program.lines[0].words:
        raise InputError(f"send takes one line of instructions, not {shown(text)}")
    for word in program.words():
        if isinstance(word.node, (*_NEED_A_PROGRAM, n.SubroutineStart)):
            raise ProgramError(f"{shown(word.text)} works only in a program; start it as a job")
        is_for_an_mcc = is_direct_only(word.node) or isinstance(word.node, n.Query)
        if is_for_an_mcc and not isinstance(word.node, _QUESTIONS):
            raise ProgramError(
                f"{shown(word.text)} is for an MCC itself; use `minilang send`, or MccClient"
            )
    if errors := refusals(program, _VALUES):
        raise ProgramError(f"{shown(text)}: {errors[0].message}")
    return program


def only_asks(program: Program) -> bool:
    return all(isinstance(word.node, _QUESTIONS) for word in program.words())


def send(worker: Worker, program: Program) -> Work[str]:
    """Run the line, and return its answers as an MCC words them. Moves carry on afterwards."""
    controller, warnings = worker.controller, worker.warnings
    nodes = [word.node for word in program.words() if word.node]
    _require_fit(worker, program, nodes)
    for node in nodes:
        if isinstance(node, n.EnterRegister) and not worker.operator.enters_numbers:
            raise ProgramError("nobody can enter a number; set the register")
        changes_axis = usage_of(node).axes and not isinstance(node, _QUESTIONS)
        if changes_axis or isinstance(node, _DISTURB_A_JOB):
            orders.require_no_job(worker)
    orders.survey_homing(worker, program)
    orders.note_drive_parameters(worker, [program])
    if any(isinstance(node, n.ResetController) for node in nodes):
        controller.digital.outputs_on |= read_outputs_on(worker.session.hardware, warnings.add)
    answers: list[str] = []
    place = warnings.current_place
    interpreter = Interpreter(
        program,
        controller,
        lambda name: None,
        modes=worker.modes,
        direct=True,
        build=lambda node, site: _answering_step(node, site, worker, answers),
    )
    warnings.current_place = place  # a job's, which the new interpreter has replaced
    while True:
        interpreter.resume()
        if interpreter.finished:
            worker.modes = interpreter.modes
            return " ".join(answers)
        yield None


def _require_fit(worker: Worker, program: Program, nodes: list[n.Instruction]) -> None:
    """Raise if the machine cannot run the line, before its first word has acted."""
    machine = current_machine(worker)
    errors = preflight([program], machine)
    has_later_move = any(isinstance(node, n.Move) for node in nodes[1:])
    if has_later_move and worker.modes == NO_MODES and not (errors or worker.job):
        findings = check_on(machine, program, Settings())
        errors = [finding for finding in findings if finding.rule == "outside-travel"]
    if errors:
        raise ProgramError(f"{shown(program.text)}: {errors[0].message}")


def _answering_step(node: n.Instruction, site: Site, worker: Worker, answers: list[str]) -> Step:
    match node:
        case n.ReadRegister(operand) | n.ReadParameter(operand):
            read = reader(operand, site)
        case n.ReadAnalog(channel):
            read = io.analog_input(channel, site)
        case n.ReadPorts() | n.ReadPortGroup():
            return lambda: answers.append(_levels(node, worker))
        case n.ConditionTest():
            test = build_step(node, site)
            return lambda: answers.append("E" if test() else "N")
        case n.Send(_, Text(text)):
            return lambda: answers.append(text)
        case n.Send(_, what) if not isinstance(what, Text):
            read = reader(what, site)
        case _:
            return build_step(node, site)
    return lambda: answers.append(format_number(read()))


def _levels(node: n.ReadPorts | n.ReadPortGroup, worker: Worker) -> str:
    numbers = node.numbers if isinstance(node, n.ReadPorts) else group_ports(node.group)
    prefix: Prefix = "A" if node.outputs else "E"
    section = worker.session.machine.by_prefix[prefix]
    refs = [(number, require(section, number, f"{NOUNS[prefix]} {number}")) for number in numbers]
    levels = (
        orders.read_value(worker, RegisterOrPort(prefix, number), ref) for number, ref in refs
    )
    return "".join("1" if level else "0" for level in levels)
