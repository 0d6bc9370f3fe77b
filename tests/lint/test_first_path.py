"""The first path that is kept between edits is the one that a new run would take."""

import random

import pytest

import minilang
from minilang.dataflow.analysis import Analysis
from minilang.dataflow.first_path import FirstPath, first_path_of
from tests.lint.programs import random_program

LOOP = "R1S0\n*L* R1+1 R1<5000 NE*L*\n"


def kept_and_new(text, values=None):
    graph = Analysis(minilang.parse(text)).graph
    return [run(graph, dict(values or {}), frozenset()) for run in (first_path_of, FirstPath)]


def outcome(path):
    failure = path.failure and (str(path.failure.error), path.failure.word)
    warnings = {key: str(warning) for key, warning in path.warnings.items()}
    return path.path, path.unset, warnings, path.ends_at_return, path.still_looping, failure


def test_an_edit_beyond_the_path_reuses_it():
    assert kept_and_new(LOOP + "A1S")[0] is kept_and_new(LOOP + "A2S\nA3S")[0]


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("N*A*\nR1S0 R1/0\n*A* PE", "N*A*\n*A* R1S0 R1/0\nPE"),
        ("R1S3 NR1\nR2/0\nPE", "R1S3 NR1\nPE"),
        ("R1S2\nR1-1\nR2/R1", "R1S1\nR1-1\nR2/R1"),
        ("A1S\nA2S\nA3S", "A1S"),
        ("N3\nPE\nPE", "N3\nPE"),
    ],
)
def test_an_edit_that_changes_the_path(before, after):
    kept_and_new(before)
    kept, new = kept_and_new(after)
    assert outcome(kept) == outcome(new)


def test_other_first_values_are_run_again():
    assert kept_and_new("R2/R1", {1: 1.0})[0].failure is None
    assert kept_and_new("R2/R1", {1: 0.0})[0].failure


def test_random_edits():
    for seed in range(25):
        chance, lines = random.Random(seed), random_program(seed, inputs=False).splitlines()
        for _ in range(8):
            kept, new = kept_and_new("\n".join(lines))
            assert outcome(kept) == outcome(new), (seed, lines)
            at = chance.randrange(len(lines))
            lines[at : at + chance.randrange(2)] = [chance.choice(lines)]
