"""Compares program files with what a controller stores."""

import difflib
from collections.abc import Sequence
from typing import NamedTuple

from minilang.compiler.image import image_of
from minilang.drivers.mcc.protocol import StoredProgram
from minilang.drivers.mcc.sources import parse_stored
from minilang.drivers.mcc.storage.memory import ProgramMemory
from minilang.semantics.folder import finder_for, reachable_programs
from minilang.support.decoding import WINDOWS_1252
from minilang.syntax.program import Program

_CONTEXT_LINES = 2


class Comparison(NamedTuple):
    label: str  # the file's
    built: StoredProgram
    stored: StoredProgram | None  # None if the controller has no program of that name

    @property
    def is_same(self) -> bool:
        return self.stored is not None and self.stored.image == self.built.image

    @property
    def is_respelled(self) -> bool:
        """Tell whether the controller has the same instructions, only written another way."""
        return self.stored is not None and image_of(parse_stored(self.stored)) == self.built.image

    def unified_diff(self) -> list[str]:
        """Show what an upload would change. Line numbers are those of the file."""
        if self.stored is None:
            return []
        old, new = (
            [line.decode(WINDOWS_1252, "replace") for line in program.lines]
            for program in (self.stored, self.built)
        )
        title = f"{self.stored.name} (on the controller)"
        return list(
            difflib.unified_diff(old, new, title, self.label, n=_CONTEXT_LINES, lineterm="")
        )


def compare(memory: ProgramMemory, programs: Sequence[Program]) -> list[Comparison]:
    """Read the program of each file's name. A file with errors is compared word for word."""
    catalog = memory.catalog
    names = catalog.names()
    comparisons = []
    for program in programs:
        name = catalog.find(program.name, names) or program.name
        # Empty lines at the end stay if another file of the same upload may jump to them.
        callees = reachable_programs(program, finder_for(program))
        images = dict.fromkeys(image_of(program, [*callees, *others]) for others in ((), programs))
        builds = [StoredProgram(name, image) for image in images]
        if name in names or catalog.exists(name):
            # Some firmware adds an empty last line, so the reader may take ours for that one.
            memory.reader.expect([build for build in builds if build.lines[-1:] == [b""]])
            stored = memory.reader.read(name)
        else:
            catalog.require_no_lock(names)
            stored = None
        comparisons.append(
            Comparison(program.label, stored if stored and stored in builds else builds[0], stored)
        )
    return comparisons
