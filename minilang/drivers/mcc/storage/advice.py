"""What an overwrite tells the user when it cannot go on: the cause, and the ways out."""

from collections.abc import Iterable, Sequence

from minilang.drivers.mcc.protocol import StoredProgram
from minilang.drivers.mcc.storage.backup import Backup
from minilang.drivers.mcc.storage.proof import SAMPLE
from minilang.support.wording import shown

NO_BACKUP = "Without a backup, nothing is deleted. --backup-dir names another folder."
UNPROVEN = (
    "To continue anyway, add --allow-unproven. If an old program then cannot be written again, "
    "it is only in the backup. If a new program cannot be written, the old ones are put back."
)


def interruption(backup: Backup) -> str:
    return (
        f"an overwrite of this controller was interrupted, so it may lack programs; "
        f"they are in {backup.folder}. Run that command again to finish it."
    )


def recovery(backup: Backup) -> str:
    return (
        "If this is another controller, or you have repaired its programs since, add "
        "--ignore-unfinished once.\n"
        f"Only if it is the same one: {_restore(backup)} puts back what it had before."
    )


def refusal(backup: Backup) -> str:
    return f"{interruption(backup)}\n{recovery(backup)}"


def may_be_another(backup: Backup) -> str:
    return (
        f"an overwrite was interrupted on {backup.manifest.controller.port}, and nothing shows "
        "that this is its controller and not another"
    )


def whose_controller(backup: Backup) -> str:
    return (
        "Nothing was changed. If it is another, connect the right one and run the command again, "
        f"or add --ignore-unfinished once; the backup stays in {backup.folder}.\n"
        "If it is the same one, add --same-controller."
    )


def unexplained(names: Sequence[str], backup: Backup, is_marked: bool | None) -> str:
    ways_out = f"Run {_restore(backup)}, which keeps programs of other names. Then upload again."
    return (
        f"the interrupted overwrite does not explain {', '.join(names)} on this controller: that "
        "text is not in its backup, and it did not write that text. Someone may have stored it "
        "later. Nothing was changed.\n" + (ways_out if is_marked else recovery(backup))
    )


def unproven(reason: str, programs: Sequence[StoredProgram]) -> str:
    if not programs:
        return reason
    names = ", ".join(shown(program.name) for program in programs)
    return f"it is not proven that {names} can be written after the delete: {reason}"


def after_failed_proof(program: StoredProgram, backup: Backup) -> str:
    if program is SAMPLE:
        return (
            "This firmware transfers programs in a way that minilang does not know. Use the "
            "vendor's tool for this controller, and please report it, with the output of -v."
        )
    if program in backup.programs:
        return (
            f"So {shown(program.name)} could not be put back after a delete. Edit a copy of its "
            "file in the backup until the controller takes it, and upload it with your other files."
        )
    return "Change the program so that the controller takes it, and upload it again."


def failed_before(reason: str) -> str:
    return (
        f"these programs could not be stored the last time, so nothing was changed: {reason}\n"
        "Change or shorten them. If the cause is gone, add --ignore-unfinished once."
    )


def nothing_deleted(backup: Backup) -> str:
    spares = " Spare programs named ZZ... stay until an overwrite succeeds."
    return f"Nothing was deleted. The backup is in {backup.folder}." + (
        spares if backup.job.spare_names else ""
    )


def unfinished(backup: Backup) -> str:
    if not backup.job.deleting:
        return nothing_deleted(backup)
    return (
        "The overwrite is not finished, and the controller may lack programs. All of them are in "
        f"{backup.folder}.\n"
        "Run the same command again to finish it, or undo it with: " + _restore(backup)
    )


def not_stored(programs: Iterable[StoredProgram], backup: Backup) -> str:
    names = ", ".join(shown(program.name) for program in programs)
    return (
        f"The overwrite is not finished: the controller lacks a good copy of {names}. All the old "
        f"programs are in {backup.folder}.\n"
        "If the text or its size is the cause, upload a changed copy with --overwrite. If the "
        "cause is gone, run the same command again. That writes the missing programs. If a copy "
        "was bad twice, it does not delete the programs again; in that case, start again with: "
        f"{_restore(backup)}\n"
        "To go on without it, add --ignore-unfinished once."
    )


def autostart_not_set(backup: Backup) -> str:
    done = "All programs are stored and verified."
    if backup.job.finished:
        return f"{done} Check the autostart program with the vendor's tool."
    return (
        f"{done} Before this overwrite, the autostart program was "
        f"{shown(backup.manifest.autostart)}.\n"
        "To try again, run the same command again. To go on without it, add --ignore-unfinished "
        "once."
    )


def _restore(backup: Backup) -> str:
    return f'minilang restore "{backup.folder}"'
