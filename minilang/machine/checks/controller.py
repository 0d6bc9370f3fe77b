"""Checking a program for one controller, as its backup describes it."""

from collections.abc import Collection, Iterator

from minilang.dataflow.analysis import Analysis
from minilang.dataflow.travel import AxisFacts, MachineFacts
from minilang.lint import checker
from minilang.lint.config import Settings
from minilang.machine.backup import ControllerBackup
from minilang.machine.checks.calls import shown_in_first
from minilang.reference.limits import AXIS_NAMES
from minilang.semantics.folder import Folder
from minilang.semantics.usage import usage_of
from minilang.syntax.diagnostic import Diagnostic
from minilang.syntax.program import Program, error_at


def check_for_controller(
    backup: ControllerBackup, program: Program, settings: Settings, folder: Folder
) -> tuple[Analysis, list[Diagnostic]]:
    """Check a program whose folder has the backup's programs."""
    # A counter that is given counts as unknown: the axis will not always start there.
    axes = {
        axis: AxisFacts(parameters=backup.tuning(axis) | backup.counters(axis))
        for axis in backup.axes or ()
    }
    facts = MachineFacts(axes, first_registers=backup.registers, stores_programs=True)
    analysis = Analysis(
        program, folder, facts if axes or backup.registers else None, settings.host_registers
    )
    programs = [unit.program for unit in analysis.graph.programs]
    missing = _missing_axes(programs, axes, backup.origin.backup) if axes else ()
    return analysis, checker.findings(analysis, settings, shown_in_first(programs, missing))


def _missing_axes(
    programs: list[Program], axes: Collection[int], folder: str
) -> Iterator[Diagnostic]:
    help = f"the backup {folder} has only {', '.join(AXIS_NAMES[axis] for axis in sorted(axes))}"
    for program in programs:
        for word in program.words():
            for axis in usage_of(word.node).axes if word.node else ():
                if axis in AXIS_NAMES and axis not in axes:
                    message = f"this controller has no axis {AXIS_NAMES[axis]}"
                    yield error_at(program, word.span, "not-on-machine", message, help)
