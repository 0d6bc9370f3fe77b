"""One controller's program memory, and a change that it is to undergo."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace

from minilang.drivers.link_errors import RefusedError
from minilang.drivers.mcc import protocol
from minilang.drivers.mcc.direct import DirectMode
from minilang.drivers.mcc.progress import Progress
from minilang.drivers.mcc.protocol import BlockHeader, StoredProgram
from minilang.drivers.mcc.sources import called_by
from minilang.drivers.mcc.storage.catalog import Catalog
from minilang.drivers.mcc.storage.reading import ProgramReader
from minilang.drivers.mcc.storage.writing import ProgramWriter
from minilang.support.wording import shown


@dataclass(frozen=True)
class ProgramChange:
    """What a controller is to hold afterwards."""

    programs: Sequence[StoredProgram]
    autostart: str | None = None  # None leaves it as it is
    keep_others: bool = True

    def applied_to(self, held: Sequence[StoredProgram]) -> list[StoredProgram]:
        """List the programs after the change. One that replaces another takes its position."""
        kept = held if self.keep_others else ()
        return list({program.name: program for program in (*kept, *self.programs)}.values())

    def respelled(self, spellings: dict[str, str | None]) -> "ProgramChange":
        """Give each name the spelling under which the controller has it already, if it has."""
        programs = [replace(p, name=spellings.get(p.name) or p.name) for p in self.programs]
        autostart = self.autostart and (spellings.get(self.autostart) or self.autostart)
        return replace(self, programs=programs, autostart=autostart)


class ProgramMemory:
    """It keeps what was learned about the firmware for as long as the client lives."""

    def __init__(self, direct: DirectMode, progress: Progress, header: BlockHeader) -> None:
        self.direct = direct
        self.progress = progress
        self.catalog = Catalog(direct, progress)
        self.reader = ProgramReader(self.catalog, progress)
        self.writer = ProgramWriter(self.catalog, self.reader, progress, header)
        self.is_rewritten = False  # an overwrite has put all programs in again, old or new

    def respelled(self, change: ProgramChange, names: Sequence[str]) -> ProgramChange:
        wanted = (program.name for program in change.programs)
        return change.respelled({name: self.catalog.find(name, names) for name in wanted})

    def read_whole(
        self, names: Sequence[str], *, skip: Collection[str] = (), dispensable: Collection[str] = ()
    ) -> list[StoredProgram]:
        """Read all listed programs, and check the list by the autostart name and their calls."""
        wanted = [name for name in names if name not in skip]
        held = self.reader.read_all([n for n in wanted if not protocol.is_garbled(n)], dispensable)
        for name in lacking(wanted, held):
            what = "has a garbled name" if protocol.is_garbled(name) else "cannot be read"
            self.progress.note(f"program {shown(name)} {what}, so it has no backup")
        callees = (name for program in held for name in called_by(program))
        self.catalog.require_listed(names, [self.direct.autostart(), *callees])
        return held

    def autostart_for_backup(self) -> str:
        """Read the autostart name, and warn if the controller does not tell it.

        Only setting a name would show whether IBR works at all, and that would replace the old one.
        """
        if (name := self.direct.optional_autostart()) is None:
            self.progress.note(
                "warning: the controller does not tell its autostart program (IBR). Usually that "
                "means that it has none. If it has one, the backup lacks that name, and an "
                "overwrite may clear it; `minilang send IBSname` sets it again"
            )
        return name or ""

    def set_autostart(self, name: str, names: Sequence[str]) -> None:
        try:
            self.direct.set_autostart(name)
        except RefusedError:
            if name in names or protocol.case_variant(name, names):
                raise
            # It names no program, so nothing is lost, and no later attempt would do better.
            what = f"{shown(name)} as its autostart name" if name else "to clear its autostart name"
            self.progress.note(f"the controller refused {what}")


def lacking(names: Iterable[str], held: Sequence[StoredProgram]) -> list[str]:
    return [name for name in names if all(name != program.name for program in held)]
