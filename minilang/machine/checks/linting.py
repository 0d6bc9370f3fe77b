"""Checking a program for one machine: the linter's findings, and what that machine refuses."""

from collections.abc import Iterator
from dataclasses import replace

from minilang.dataflow.travel import AxisFacts, MachineFacts
from minilang.drivers.contract import Feature
from minilang.lint import checker
from minilang.lint.config import Settings
from minilang.machine.checks.preflight import preflight
from minilang.machine.file.model import Machine
from minilang.semantics.folder import Folder, ProgramFinder, reachable_programs
from minilang.semantics.targets import target_of
from minilang.syntax.diagnostic import Diagnostic
from minilang.syntax.operands import ProgramTarget
from minilang.syntax.program import Program

_HOMING = {Feature.HOME_MINUS, Feature.HOME_PLUS}


def check_on(
    machine: Machine, program: Program, settings: Settings, folder: Folder | None = None
) -> list[Diagnostic]:
    folder = folder or Folder.of(program)
    axes = {
        number: AxisFacts(
            axis.settings.travel,
            axis.settings.parameters,
            can_home=not _HOMING.isdisjoint(axis.abilities.features),
            switch_steps=axis.settings.switches,
        )
        for number, axis in machine.axes.items()
    }
    facts = MachineFacts(axes, frozenset(machine.registers))
    refusals = _refusals(machine, program, folder.finder(program))
    return checker.check(program, settings, folder, facts, refusals)


def _refusals(machine: Machine, program: Program, find: ProgramFinder) -> Iterator[Diagnostic]:
    """Yield the program's own refusals, and the first of each other program at its call."""
    programs = reachable_programs(program, find)
    first_in: dict[str, Diagnostic] = {}
    for refusal in preflight(programs, machine):
        if refusal.path == program.label:
            yield refusal
        else:
            first_in.setdefault(refusal.path, refusal)
    if not first_in:
        return
    unseen = {other.name.upper(): other for other in programs[1:]}
    for word in program.words():
        target = target_of(word.node)
        if not isinstance(target, ProgramTarget) or target.name.upper() not in unseen:
            continue
        for other in reachable_programs(unseen.pop(target.name.upper()), find):
            if found := first_in.pop(other.label, None):
                message = f"{found.message}, on line {found.span.line} of {other.name}"
                yield replace(found, path=program.label, span=word.span, message=message)
