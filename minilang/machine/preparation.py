"""Reads all that a run starts from: the scenario, the controller's backup and the program."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING

from minilang.errors import InputError
from minilang.machine.request import HOST_RUN_WITH_BACKUP, PreparedRun, RunRequest
from minilang.semantics.config import controller_for, ignored, usable_names
from minilang.semantics.folder import Folder, reachable_programs
from minilang.syntax.parser import parse_file
from minilang.syntax.program import Program

if TYPE_CHECKING:
    from minilang.machine.backup import ControllerBackup


def prepared_run(source: Program | Path, request: RunRequest) -> PreparedRun:
    """Read the program and the backup. The request already has its scenario's options."""
    path = source if isinstance(source, Path) else source.path
    folder_path = backup_folder(request, path)
    backup = None
    if folder_path:
        from minilang.machine.backup import load_backup

        backup = load_backup(folder_path)
    folder = Folder(path and path.parent, stored=backup.programs if backup else ())
    program = _main_program(source, folder, backup) if isinstance(source, Path) else source
    faults = (usable_names(each).fault for each in (request.scenario_file, path))
    notes = (*(ignored(fault) for fault in faults if fault), *(backup.warnings if backup else ()))
    find = folder.finder(program)
    run = PreparedRun(program, find, request, backup=backup, notes=notes, folder=folder)
    if request.start_line == 1:
        return run
    from minilang.machine.checks.start_line import start_at

    start = start_at(reachable_programs(program, find), request.start_line)
    return run._replace(start_modes=start.modes, notes=(*notes, *start.warnings))


def backup_folder(request: RunRequest, program: Path | None) -> Path | None:
    """Choose the backup to start from. minilang.toml has no say once a machine file is given."""
    if request.controller_folder and request.is_host_run:
        raise InputError(HOST_RUN_WITH_BACKUP)
    if request.controller_folder or request.machine_file:
        return request.controller_folder
    return controller_for(request.scenario_file) or controller_for(program)


def _main_program(path: Path, folder: Folder, backup: ControllerBackup | None) -> Program:
    """Read the file. With a backup, a bare name that is no file means what `UP[name]` means."""
    if backup is None or path.suffix or os.path.isfile(path):  # noqa: PTH113 - it never raises
        return parse_file(path)
    if program := folder.program_named(path.name):
        return program
    stored = ", ".join(each.name for each in backup.programs) or "no programs"
    raise InputError(f"there is no file or stored program {path}; the backup has {stored}")
