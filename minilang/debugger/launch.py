"""What is debugged: the files of one run, fixed so that every replay starts the same."""

import os
import random
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from minilang.errors import InputError
from minilang.machine.dispatch import prepare, simulate_prepared
from minilang.machine.request import RunOutcome, RunRequest
from minilang.recording.lines import first_instruction
from minilang.runtime.warnings import RunWarnings
from minilang.semantics.folder import reachable_programs
from minilang.simulation.runner import LONGEST_RUN_S, Advance
from minilang.simulation.scenario.schema import scenario_names
from minilang.support.files import read_bytes
from minilang.syntax.program import Program


def file_identity(path: Path) -> str:
    """Return one text for all the ways to write a file's path."""
    return os.path.normcase(os.path.realpath(path))


class Launch:
    """Reads the programs, the scenario and the names once. It never opens a device."""

    def __init__(self, source: Program | Path | None, request: RunRequest) -> None:
        request = replace(request, dry_run=request.machine_file is not None)
        run, self._scenario = prepare(source, request)
        request = run.request
        self._run = run._replace(
            request=replace(
                request,
                seed=random.getrandbits(32) if request.seed is None else request.seed,
                max_time_s=request.max_time_s or LONGEST_RUN_S,  # the user ends an endless program
            )
        )
        self.names = scenario_names(request.scenario_file, run.program.path)
        self.programs = reachable_programs(run.program, run.find)
        # By id, since hashing a word is slow. The programs keep each word alive.
        self.line_starts = frozenset(
            id(word)
            for program in self.programs
            for line in program.lines
            if (word := first_instruction(line))
        )
        self._machine_file_bytes = self._read_machine_file()

    def program_at(self, path: Path) -> Program | None:
        """Return the program of that file, if this run can reach it."""
        wanted = file_identity(path)
        return next((p for p in self.programs if p.path and file_identity(p.path) == wanted), None)

    def simulate(self, advance_with: Advance, on_warning: Callable[[str], object]) -> RunOutcome:
        """Make the run from its start, with the same set-up as `minilang run`."""
        warnings = RunWarnings(on_warning)
        request = replace(self._run.request, advance_with=advance_with, warnings=warnings)
        if self._read_machine_file() != self._machine_file_bytes:
            raise InputError(
                f"{request.machine_file} has changed, so the run cannot be replayed; "
                "restart the debugger"
            )
        return simulate_prepared(self._run._replace(request=request), self._scenario)

    def _read_machine_file(self) -> bytes | None:
        path = self._run.request.machine_file
        return read_bytes(path) if path else None
