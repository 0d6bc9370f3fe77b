"""Chooses what programs are checked for: any MCC, one controller's backup, or a machine file.

Each target imports what it needs when it is chosen, which keeps the start of a plain check short.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from minilang.lint import checker
from minilang.lint.config import Settings
from minilang.semantics.folder import Folder
from minilang.syntax.diagnostic import Diagnostic
from minilang.syntax.program import Program

if TYPE_CHECKING:
    from minilang.machine.backup import ControllerBackup


class TargetChecker:
    """Reads each machine file, backup and folder once. `warn` gets the doubts about a backup."""

    def __init__(
        self,
        machine_file: Path | None,
        controller_folder: Path | None,
        warn: Callable[[str], object] = lambda text: None,
    ) -> None:
        self.backups: dict[Path, ControllerBackup] = {}  # those that were used
        self._warn = warn
        self._folder_at = cache(Folder)
        self._machine = None
        if machine_file:
            from minilang.machine.file.loader import load_machine

            self._machine = load_machine(machine_file)
        self._given = self._backup(controller_folder) if controller_folder else None

    def check(self, program: Program, settings: Settings) -> list[Diagnostic]:
        backup = self._given
        if settings.controller and not (backup or self._machine):
            backup = self._backup(settings.controller)
        stored = backup.programs if backup else ()
        folder = self._folder_at(program.path and program.path.parent, stored=stored)
        if self._machine:
            from minilang.machine.checks.linting import check_on

            return check_on(self._machine, program, settings, folder, backup)
        if backup:
            from minilang.machine.checks.controller import check_for_controller

            return check_for_controller(backup, program, settings, folder)[1]
        return checker.check(program, settings, folder)

    def _backup(self, folder: Path) -> ControllerBackup:
        from minilang.machine.backup import load_backup

        if folder not in self.backups:
            self.backups[folder] = load_backup(folder)
            for text in self.backups[folder].warnings:
                self._warn(text)
        return self.backups[folder]
