"""What the tests of refactorings share: folders of programs, edits, and random programs."""

import re
import tempfile
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from hypothesis import settings
from hypothesis import strategies as st

import minilang
from minilang.ide.project import Project
from minilang.syntax.parser import parse_file
from tests.sweeps import sampled


def write(place, files):
    """The folder, seen from the first of the files."""
    for name, text in files.items():
        (place / name).write_bytes(text.encode())
    return Project(parse_file(place / next(iter(files))))


@contextmanager
def scratch_folder():
    with tempfile.TemporaryDirectory() as name:
        yield Path(name)


def edited(files, refactoring):
    texts = dict(files)
    for program, edits in refactoring.edits.items():
        rows = re.findall(r"[^\r\n]*(?:\r\n|\r|\n|$)", files[program.path.name])
        for edit in sorted(edits, key=lambda edit: edit.span, reverse=True):
            span, row = edit.span, rows[edit.span.line - 1]
            rows[span.line - 1] = row[: span.column - 1] + edit.text + row[span.end_column - 1 :]
        texts[program.path.name] = "".join(rows)
    return texts


def outcome(path, **options):
    """A simulated run, less the columns and wording that depend on how words are spelt."""
    result = minilang.run(path, max_time=0.15, seed=1, **options)
    return replace(result, column=None, message=None, diagnostics=())


def examples(count):
    return settings(max_examples=len(sampled(range(count), 2)))


def words(template, **choices):
    drawn = {name: st.sampled_from(list(values)) for name, values in choices.items()}
    return st.builds(template.format, **drawn)


def lines_of(word, count):
    code = st.lists(word, min_size=1, max_size=4).map(" ".join)
    return st.lists(code, min_size=count, max_size=count)
