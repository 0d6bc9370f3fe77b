"""What unfinished overwrites mean for the controller that is connected now."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from minilang.drivers.mcc.direct import DirectMode
from minilang.drivers.mcc.progress import Progress
from minilang.drivers.mcc.storage import advice, identity, journal
from minilang.drivers.mcc.storage.backup import Backup, Origin
from minilang.errors import InputError


def interrupted_here(unfinished: Sequence[Backup], origin: Origin) -> Backup | None:
    """Find the job that may have left this controller short of programs."""
    found = (b for b in reversed(unfinished) if b.job.deleting)
    return next((backup for backup in found if backup.manifest.controller.is_at(origin)), None)


class Jobs:
    """With `give_up`, this controller's jobs are closed as they are, when first looked for."""

    def __init__(
        self, direct: DirectMode, progress: Progress, backup_dir: Path, give_up: bool
    ) -> None:
        self.backup_dir = backup_dir
        self._direct = direct
        self._progress = progress
        self._gives_up = give_up
        connection = direct.connection
        self._location = Origin(connection.link.settings.port, connection.address, version="")

    def origin(self) -> Origin:
        return Origin(self._location.port, self._location.address, self._direct.version())

    def interruption(self) -> str | None:
        """Return a warning, if an overwrite on this port is unfinished. It sends nothing."""
        try:
            unfinished = self._on_disk()
        except InputError as error:
            return str(error)
        backup = interrupted_here(unfinished, self._location)
        return advice.interruption(backup) if backup else None

    def unfinished(self, but: Backup | None = None) -> list[Backup]:
        """List the unfinished jobs of all controllers, oldest first."""
        if self._gives_up:
            self._gives_up = False  # not a job that this client goes on to begin
            for backup in journal.give_up(self.backup_dir, self._location):
                self._report_given_up(backup)
            for backup in self._marked(self._on_disk()):  # it began on another port
                journal.mark_finished(backup)
                self._report_given_up(backup)
            return []
        return self._on_disk(but)

    def marks(self) -> list[journal.Mark]:
        """List the marks that stand in this controller's registers."""
        with suppress(InputError):  # `unfinished` reports a backup that cannot be read
            return [mark for mark in map(identity.mark_of, self._marked(self._on_disk())) if mark]
        return []

    def _on_disk(self, but: Backup | None = None) -> list[Backup]:
        return journal.unfinished_jobs(self.backup_dir, self._location, but.folder if but else None)

    def _marked(self, jobs: Sequence[Backup]) -> list[Backup]:
        """Select the jobs whose mark this controller has, whatever their port."""
        return [backup for backup in jobs if identity.is_marked(self._direct, backup)]

    def require_complete(self) -> None:
        """Refuse a controller that an overwrite may have left short of programs."""
        unfinished = self.unfinished()
        identity.clear_needless_marks(self._direct, unfinished)
        marked = (backup for backup in self._marked(unfinished) if backup.job.deleting)
        if backup := interrupted_here(unfinished, self._location) or next(marked, None):
            raise InputError(advice.refusal(backup))

    def _report_given_up(self, backup: Backup) -> None:
        self._progress.note(f"gave up the overwrite whose backup is {backup.folder}")
        mark = identity.mark_of(backup)
        if mark and not identity.unmark(self._direct, backup) and backup.job.deleting:
            self._progress.note(
                f"its controller may still hold the mark {mark.value} in R{mark.register}; "
                f"there, `minilang send R{mark.register}S0` clears it"
            )
