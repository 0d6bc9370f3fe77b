"""Checking a program for one machine: the linter's findings, and what that machine refuses."""

from collections.abc import Iterator
from dataclasses import replace

from minilang.dataflow.analysis import Analysis
from minilang.dataflow.travel import AxisFacts, MachineFacts
from minilang.drivers.contract import Feature
from minilang.lint import checker
from minilang.lint.config import Settings
from minilang.machine.checks.preflight import preflight
from minilang.machine.file.model import Machine
from minilang.semantics.folder import Folder, reachable_programs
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
    analysis = Analysis(program, folder, facts, settings.host_registers)
    programs = [unit.program for unit in analysis.graph.programs]
    return checker.findings(analysis, settings, _refusals(machine, programs))


def _refusals(machine: Machine, programs: list[Program]) -> Iterator[Diagnostic]:
    """Yield the first program's own refusals, and the first of each other one at its call."""
    program, by_name = programs[0], {each.name.upper(): each for each in programs}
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
        called = unseen.pop(target.name.upper())
        for other in reachable_programs(called, lambda name: by_name.get(name.upper())):
            if found := first_in.pop(other.label, None):
                message = f"{found.message}, on line {found.span.line} of {other.name}"
                yield replace(found, path=program.label, span=word.span, message=message)
