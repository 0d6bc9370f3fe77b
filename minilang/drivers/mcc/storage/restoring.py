"""Saving all that a controller holds, and putting it back."""

from collections.abc import Iterator
from pathlib import Path
from typing import Protocol

from minilang.drivers.mcc import protocol
from minilang.drivers.mcc.status import Lock
from minilang.drivers.mcc.storage import journal, values
from minilang.drivers.mcc.storage.backup import Backup, make_empty_folder, write_backup
from minilang.drivers.mcc.storage.memory import ProgramChange, ProgramMemory
from minilang.drivers.mcc.storage.proof import spares_among
from minilang.drivers.mcc.storage.store import ProgramStore
from minilang.drivers.mcc.storage.values import StoredValues, ValueChange
from minilang.errors import InputError


class MakeIdle(Protocol):
    def __call__(self, needed: bool, *, axes_too: bool = False) -> None: ...


def back_up(store: ProgramStore, folder: Path) -> list[str]:
    """Save programs, axis parameters and registers in a new folder, and return the names."""
    origin, memory, direct = store.jobs.origin(), store.memory, store.memory.direct
    direct.require_unlocked(Lock.PROGRAMS | Lock.PARAMETERS | Lock.REGISTERS)
    store.jobs.require_complete()
    make_empty_folder(folder)
    names, autostart = memory.catalog.names(), memory.autostart_for_backup()
    memory.catalog.require_plausible(names, autostart)
    programs = memory.read_whole(names)
    present, homed = values.read(direct, memory.progress), values.homed_axes(direct)
    write_backup(folder, origin, programs, autostart, **present._asdict(), homed=homed)
    try:
        values.require_no_lock(direct, present, Lock.PARAMETERS | Lock.REGISTERS)
    except InputError as error:
        error.add_note(f"The programs are saved in {folder}.")
        raise
    return [program.name for program in programs]


class Restore:
    """A backup, and which parts of it are to go back. With `exact`, other programs go."""

    def __init__(self, backup: Backup, parameters: bool, registers: bool, exact: bool) -> None:
        self._backup = backup
        self._values = StoredValues.of(backup, parameters=parameters, registers=registers)
        spares = spares_among(backup.programs, ())
        programs = [
            program
            for program in backup.programs
            if not (protocol.is_garbled(program.name) or program.name in spares)
        ]
        self._change = ProgramChange(programs, backup.manifest.autostart, keep_others=not exact)

    def preview(self, memory: ProgramMemory) -> list[str]:
        """Report and return the differences."""
        return self._compare(memory, self._present_values(memory))[0]

    def run(self, store: ProgramStore, make_idle: MakeIdle) -> list[str]:
        """Put the backup back, and return the differences. Call it inside `store.writing`."""
        memory = store.memory
        present = self._present_values(memory)
        differences, changes = self._compare(memory, present)
        if changes:
            make_idle(True, axes_too=True)
            _back_up_before_restore(store, present)
        store.install(self._change, make_idle, overwrite=True, restoring=self._backup)
        values.write(memory.direct, changes, memory.progress)
        return differences

    def _present_values(self, memory: ProgramMemory) -> StoredValues:
        parameters, registers = (part is not None for part in self._values)
        locks = Lock.PROGRAMS
        if parameters:
            locks |= Lock.PARAMETERS
        if registers:
            locks |= Lock.REGISTERS
        memory.direct.require_unlocked(locks)
        present = values.read(
            memory.direct, memory.progress, parameters=parameters, registers=registers
        )
        values.require_no_lock(memory.direct, present, locks)
        return present

    def _compare(
        self, memory: ProgramMemory, present: StoredValues
    ) -> tuple[list[str], list[ValueChange]]:
        is_original = self._backup.manifest.has_original_parameters
        changes = values.changes(present, self._values, memory.progress, is_original=is_original)
        differences = [*_program_differences(self._change, memory), *map(str, changes)]
        for line in differences:
            memory.progress.difference(line)
        return differences, changes


def _program_differences(change: ProgramChange, memory: ProgramMemory) -> Iterator[str]:
    names, autostart = memory.catalog.names(), memory.direct.autostart()
    change = memory.respelled(change, names)
    for program in change.programs:
        if program.name not in names:
            yield f"add program {program.name}"
        elif not memory.reader.holds(program):
            yield f"replace program {program.name}"
    if not change.keep_others:
        wanted = [program.name for program in change.programs]
        yield from (f"remove program {name}" for name in names if name not in wanted)
    if change.autostart not in (None, autostart):
        yield f"autostart: {autostart or '(none)'} -> {change.autostart or '(none)'}"


def _back_up_before_restore(store: ProgramStore, present: StoredValues) -> None:
    memory, origin = store.memory, store.jobs.origin()
    names = memory.catalog.names()
    folder = journal.new_folder(store.jobs.backup_dir, origin)
    programs = memory.read_whole(names, dispensable=names)
    if present.registers:
        marks = {mark.register: "0" for mark in store.jobs.marks()}
        present = present._replace(registers={**present.registers, **marks})
    write_backup(folder, origin, programs, memory.direct.autostart(), **present._asdict())
    memory.progress.note(f"the present values are backed up in {folder}")
