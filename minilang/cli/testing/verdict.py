"""How the verdicts of scenarios are printed."""

from collections.abc import Iterable, Iterator
from itertools import groupby

import click

from minilang.cli.render import plain
from minilang.recording.lines import Coverage
from minilang.recording.verdict import Failure, Verdict

_SHOWN_CHARACTERS = 300
_SHOWN_RANGES = 12


def verdict_rows(verdict: Verdict) -> Iterator[str]:
    """Each failure with its program line, then the notes. Nothing if all went well."""
    for failure in verdict.failures:
        yield from _failure_rows(failure)
    for note in verdict.notes:
        yield f"note: {note}"


def _failure_rows(failure: Failure) -> Iterator[str]:
    yield click.style(f"{failure.key}: {failure.subject}", bold=True)
    yield f"  expected  {_short(failure.expected)}"
    yield f"  actual    {click.style(_short(failure.actual), fg='red')}"
    if line := failure.line:
        yield f"  {plain(line.program.label)}:{line.number} ({failure.role})"
        yield f"   {line.number} | {_short(line.program.lines[line.number - 1].text.strip())}"


def _short(text: str) -> str:
    return plain(text[:_SHOWN_CHARACTERS]) + "…" * (len(text) > _SHOWN_CHARACTERS)


def coverage_rows(coverage: Coverage) -> Iterator[str]:
    width = max(map(len, coverage.runnable), default=0)
    for label, runnable in sorted(coverage.runnable.items()):
        ran = coverage.ran[label]
        percent = 100 * len(ran) // len(runnable) if runnable else 100
        row = f"{plain(label):{width}}  {len(ran):4} of {len(runnable):<4} {percent:3} %"
        yield row if ran == runnable else f"{row}   never run: {_ranges(runnable, ran)}"


def _ranges(runnable: Iterable[int], ran: set[int]) -> str:
    """Comments and empty lines do not break a range."""
    runs = [list(run) for did, run in groupby(sorted(runnable), ran.__contains__) if not did]
    texts = [f"{run[0]}-{run[-1]}" if run[1:] else str(run[0]) for run in runs]
    return ", ".join(texts[:_SHOWN_RANGES]) + ", …" * (len(texts) > _SHOWN_RANGES)
