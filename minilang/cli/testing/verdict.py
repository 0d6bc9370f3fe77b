"""How the verdicts of scenarios are printed."""

from collections.abc import Iterable, Iterator
from itertools import groupby

import click

from minilang.recording.lines import Coverage
from minilang.recording.verdict import FailedExpectation, Verdict
from minilang.support.wording import plain

_SHOWN_CHARACTERS = 300
_SHOWN_RANGES = 12


def verdict_rows(verdict: Verdict) -> Iterator[str]:
    """Yield each failure with its program line, then the notes. Nothing if all went well."""
    for failure in verdict.failures:
        yield from _failure_rows(failure)
    for note in verdict.notes:
        yield f"note: {note}"


def _failure_rows(failure: FailedExpectation) -> Iterator[str]:
    yield click.style(f"{failure.key}: {failure.subject}", bold=True)
    yield f"  expected  {_short(failure.expected)}"
    yield f"  actual    {click.style(_short(failure.actual), fg='red')}"
    if line := failure.line:
        yield f"  {plain(line.program.label)}:{line.number} ({failure.role})"
        yield f"   {line.number} | {_short(line.program.lines[line.number - 1].text.strip())}"


def _short(text: str) -> str:
    shown = plain(text[:_SHOWN_CHARACTERS])
    return f"{shown}…" if len(text) > _SHOWN_CHARACTERS else shown


def coverage_rows(coverage: Coverage) -> Iterator[str]:
    width = max(map(len, coverage.runnable), default=0)
    for label, runnable in sorted(coverage.runnable.items()):
        ran = coverage.ran[label]
        percent = 100 * len(ran) // len(runnable) if runnable else 100
        row = f"{plain(label):{width}}  {len(ran):4} of {len(runnable):<4} {percent:3} %"
        yield row if ran == runnable else f"{row}   never run: {_ranges(runnable, ran)}"


def _ranges(runnable: Iterable[int], ran: set[int]) -> str:
    """List the lines that never ran as ranges. Comments and empty lines do not break one."""
    groups = groupby(sorted(runnable), lambda number: number in ran)
    gaps = [list(numbers) for did_run, numbers in groups if not did_run]
    texts = [f"{gap[0]}-{gap[-1]}" if len(gap) > 1 else str(gap[0]) for gap in gaps]
    shown = ", ".join(texts[:_SHOWN_RANGES])
    return f"{shown}, …" if len(texts) > _SHOWN_RANGES else shown
