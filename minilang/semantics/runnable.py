"""Whether a program can run on a target: the simulator, a controller or a machine.

Targets differ on purpose. A simulation meets a bad value only if it reaches it, a controller may
hold programs that we do not have, and a machine must not stop halfway for a known mistake.
"""

from collections.abc import Callable, Collection, Iterable, Iterator
from typing import NamedTuple

from minilang.errors import InputError
from minilang.reference import messages
from minilang.reference.parameters import PARAMETERS
from minilang.semantics.folder import ProgramFinder, reachable_programs
from minilang.semantics.ranges import out_of_range
from minilang.semantics.targets import target_of
from minilang.semantics.validation import validate
from minilang.syntax import nodes as n
from minilang.syntax.diagnostic import Diagnostic, Severity
from minilang.syntax.operands import Number, ProgramTarget
from minilang.syntax.program import Program


class RunTarget(NamedTuple):
    """How severe each kind of mistake is on one target. None: it is not looked for."""

    validates: bool = True  # words that do not parse, bad labels, direct-mode instructions
    out_of_range: Severity | None = None
    parameter_value: Severity | None = None
    missing_program: Severity | None = None
    rule: str = "cannot-run"  # the name under which those three are reported
    own_limits: Callable[[list[Program]], Iterable[Diagnostic]] = lambda programs: ()


SIMULATOR = RunTarget()
_ERRORS: tuple[Severity] = ("error",)


def refusals(
    program: Program,
    target: RunTarget,
    find: ProgramFinder | None = None,
    stop_at: Collection[Severity] = _ERRORS,
) -> list[Diagnostic]:
    """List what keeps the program from running there, in the order of the text.

    With `find`, the programs that it calls are checked too.
    """
    programs = reachable_programs(program, find) if find else [program]
    found: list[Diagnostic] = []
    for each in programs:
        if target.validates:
            found += validate(each)
        if target.out_of_range or target.parameter_value or target.missing_program:
            found += _failing_words(each, target, find)
    found += target.own_limits(programs)
    order = {each.label: index for index, each in enumerate(programs)}
    stopping = (problem for problem in found if problem.severity in stop_at)
    return sorted(stopping, key=lambda problem: (order[problem.path], problem.span))


def _failing_words(
    program: Program, target: RunTarget, find: ProgramFinder | None
) -> Iterator[Diagnostic]:
    for word in program.words():
        if word.node:
            severity, message = _failure(word.node, target, find)
            if severity and message:
                yield Diagnostic(program.label, word.span, target.rule, severity, message)


def _failure(
    node: n.Instruction, target: RunTarget, find: ProgramFinder | None
) -> tuple[Severity | None, str | None]:
    if problem := out_of_range(node):
        return target.out_of_range, str(problem)
    if isinstance(node, n.SetParameter) and isinstance(node.value, Number):
        return target.parameter_value, PARAMETERS[node.parameter.number].refusal(node.value.value)
    if find and isinstance(called := target_of(node), ProgramTarget):
        try:
            if find(called.name) is None:
                return target.missing_program, messages.no_program_beside(called.name)
        except InputError as error:
            return target.missing_program, str(error)
    return None, None
