"""Telling a job's controller from another: an MCC has no serial number, and may be empty.

While a job may have deleted programs, a random number stands in a register that was 0.
"""

import re
import secrets
from collections.abc import Sequence
from contextlib import suppress

from minilang.drivers.link_errors import RefusedError
from minilang.drivers.mcc.direct import DirectMode
from minilang.drivers.mcc.storage import journal
from minilang.drivers.mcc.storage.backup import Backup
from minilang.drivers.mcc.storage.journal import Mark

# Where the search begins: older controllers end at R256, and others may end sooner.
_LAST_REGISTERS = (1000, 256, 128, 64, 32, 16, 8, 4, 2)
_VALUES = range(10_000, 2**15)  # they survive any format of numbers, even 16 bits


def is_marked(direct: DirectMode, backup: Backup) -> bool | None:
    """Tell whether this controller has the job's mark. None if the job relies on no mark."""
    record = journal.record_of(backup.folder)
    if record.mark is None:
        return None
    if _value(direct, record.mark.register) == record.mark.value:
        return True
    return None if record.is_complete else False


def mark_of(backup: Backup) -> Mark | None:
    return journal.record_of(backup.folder).mark


def mark(direct: DirectMode, backup: Backup) -> None:
    """Mark this controller as the job's, if it has a free register that can be written."""
    record = journal.record_of(backup.folder)
    record.is_complete = False
    if not is_marked(direct, backup):
        texts = [program.image for program in (*backup.programs, *backup.job.programs)]
        register = _free_register(direct, texts)
        record.mark = Mark(register, secrets.choice(_VALUES)) if register else None
        journal.save_record(backup.folder, record)
        if record.mark and not _write(direct, record.mark.register, record.mark.value):
            _write(direct, record.mark.register, 0)  # it may have kept another number
            record.mark = None
    journal.save_record(backup.folder, record)


def unmark(direct: DirectMode, backup: Backup) -> bool:
    """Clear the job's mark. Return False if this controller lacks it, or keeps it."""
    mark = mark_of(backup)
    return bool(mark and is_marked(direct, backup) and _write(direct, mark.register, 0))


def clear_needless_marks(direct: DirectMode, unfinished: Sequence[Backup]) -> None:
    """Clear the mark of any job that was interrupted before it began to delete."""
    for backup in unfinished:
        if not backup.job.deleting:
            unmark(direct, backup)


def close(direct: DirectMode, backup: Backup) -> None:
    """End a job whose controller lacks nothing."""
    if (record := journal.record_of(backup.folder)).mark:
        record.is_complete = True  # first, as a cut may leave the job open with its mark gone
        journal.save_record(backup.folder, record)
        unmark(direct, backup)
    journal.mark_finished(backup)


def _free_register(direct: DirectMode, texts: Sequence[bytes]) -> int | None:
    """Find the highest register that holds 0 and that no program names.

    The one below must hold 0 too: a program may read a table through R[Rnn] up to its first 0.
    """
    named = {int(n) for text in texts for n in re.findall(rb"(?i)R0*([0-9]{1,4})", text)}
    last = next((n for n in _LAST_REGISTERS if _value(direct, n) is not None), 0)
    for register in range(last, 1, -1):
        if register not in named and _value(direct, register) == 0 == _value(direct, register - 1):
            return register
    return None


def _value(direct: DirectMode, register: int) -> float | None:
    text = direct.optional_number(f"R{register}R")
    return None if text is None else float(text)


def _write(direct: DirectMode, register: int, value: int) -> bool:
    for _ in range(2):  # noise may change a digit
        with suppress(RefusedError):
            direct.execute(f"R{register}S{value}", idempotent=True)
        if _value(direct, register) == value:
            return True
    return False
