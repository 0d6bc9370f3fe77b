"""Checking a program for one machine: the linter's findings, and what that machine refuses."""

from typing import TYPE_CHECKING

from minilang.dataflow.analysis import Analysis
from minilang.dataflow.travel import AxisFacts, MachineFacts
from minilang.drivers.axis_rules import HOMING
from minilang.lint import checker
from minilang.lint.config import Settings
from minilang.machine.checks.calls import shown_in_first
from minilang.machine.checks.preflight import preflight
from minilang.machine.file.model import Machine
from minilang.semantics.folder import Folder
from minilang.syntax.diagnostic import Diagnostic
from minilang.syntax.program import Program

if TYPE_CHECKING:
    from minilang.machine.backup import ControllerBackup


def check_on(
    machine: Machine,
    program: Program,
    settings: Settings,
    folder: Folder | None = None,
    backup: "ControllerBackup | None" = None,
) -> list[Diagnostic]:
    folder = folder or Folder.of(program)
    axes = {
        number: AxisFacts(
            axis.settings.travel,
            {**(backup.tuning(number) if backup else {}), **axis.settings.parameters},
            can_home=not HOMING.isdisjoint(axis.abilities.features),
            switch_steps=axis.settings.switches,
        )
        for number, axis in machine.axes.items()
    }
    facts = MachineFacts(axes, frozenset(machine.registers), backup.registers if backup else {})
    analysis = Analysis(program, folder, facts, settings.host_registers)
    programs = [unit.program for unit in analysis.graph.programs]
    return checker.findings(
        analysis, settings, shown_in_first(programs, preflight(programs, machine))
    )
