"""Telling a job's controller from another: an MCC has no serial number, and may be empty.

While a job may have deleted programs, a random number stands in a register that was 0.
"""

import re
import secrets
from collections.abc import Sequence
from contextlib import suppress

from minilang.drivers.link import RefusedError
from minilang.drivers.mcc.direct import DirectMode
from minilang.drivers.mcc.storage import journal
from minilang.drivers.mcc.storage.backup import Backup
from minilang.drivers.mcc.storage.journal import Mark

# All of them outlast a power cut. Older controllers end at R256.
_REGISTERS = (1000, 999, 998, 997, 256, 255, 254, 253)
_VALUES = range(100_000, 1_000_000)  # six digits survive any format of numbers


def is_marked(direct: DirectMode, backup: Backup) -> bool | None:
    """Tell whether this controller has the job's mark. None if the job relies on no mark."""
    record = journal.read_record(backup.folder)
    if record is None or record.mark is None:
        return None
    if _value(direct, record.mark.register) == record.mark.value:
        return True
    return None if record.is_complete else False


def mark(direct: DirectMode, backup: Backup) -> None:
    """Mark this controller as the job's, if it has a free register that can be written."""
    record = journal.read_record(backup.folder) or journal.Record()
    record.is_complete = False
    if not is_marked(direct, backup):
        texts = [program.image for program in (*backup.programs, *backup.job.programs)]
        register = _free_register(direct, texts)
        record.mark = Mark(register, secrets.choice(_VALUES)) if register else None
        journal.save_record(backup.folder, record)
        if record.mark and not _write(direct, record.mark.register, record.mark.value):
            record.mark = None
    journal.save_record(backup.folder, record)


def unmark(direct: DirectMode, backup: Backup) -> None:
    record = journal.read_record(backup.folder)
    if record and record.mark and is_marked(direct, backup):
        _write(direct, record.mark.register, 0)


def close(direct: DirectMode, backup: Backup) -> None:
    """End a job whose controller lacks nothing."""
    if record := journal.read_record(backup.folder):
        record.is_complete = True  # first, as a cut may leave the job open with its mark gone
        journal.save_record(backup.folder, record)
        unmark(direct, backup)
    journal.mark_finished(backup)


def _free_register(direct: DirectMode, texts: Sequence[bytes]) -> int | None:
    for register in _REGISTERS:
        is_used = any(re.search(rb"(?i)R0*%d(?![0-9])" % register, text) for text in texts)
        if not is_used and _value(direct, register) == 0:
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
