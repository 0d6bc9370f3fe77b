"""`fmt --labels`: turns the numeric jumps of several files into labels, and saves them safely."""

import os
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path

from minilang.errors import InputError
from minilang.ide.labelling import Labelling, label_programs
from minilang.ide.project import Project
from minilang.lint.documents import Document
from minilang.lint.fixes import apply_edits
from minilang.support.decoding import read_text
from minilang.syntax.parser import parse_file
from minilang.syntax.program import Program


def by_folder(documents: Iterable[Document]) -> list[list[Document]]:
    """Group the files that can jump into each other."""
    groups: dict[Path | None, list[Document]] = defaultdict(list)
    for document in documents:
        path = document.program.path
        groups[path and path.parent.resolve()].append(document)
    return list(groups.values())


def label_documents(documents: Sequence[Document]) -> Labelling:
    """Make the edits for files of one folder. The other files there are read, and not edited."""
    programs = [document.program for document in documents]
    given = {os.path.normcase(program.path.name): program for program in programs if program.path}

    def load(path: Path) -> Program:
        return given.get(os.path.normcase(path.name)) or parse_file(path)

    return label_programs(Project(programs[0], load), programs)


def save_definitions(documents: Sequence[Document], labelling: Labelling) -> None:
    """Write the new labels alone, so that no file ever jumps to a label that another lacks."""
    for document in documents:
        path = document.program.path
        # A link in another folder may have led to the same file.
        if path and read_text(path).text != document.program.text:
            raise InputError(f"{path} has changed since it was read; run the command again")
    if len(labelling.edits) > 1:
        for document in documents:
            if edits := labelling.definitions.edits.get(document.program):
                document.save(apply_edits(document.program.text, edits))
