"""Runs every rule on a program, and keeps the findings that the user wants."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import get_args

from minilang.compiler.image import limit_problems
from minilang.dataflow.analysis import Analysis
from minilang.dataflow.effects import MACHINE_RISKS
from minilang.dataflow.travel import MachineFacts
from minilang.lint.config import Settings
from minilang.lint.noqa import suppress
from minilang.lint.rule import Finding
from minilang.lint.rules import CHECKS, RULES
from minilang.semantics.folder import Folder
from minilang.semantics.names import Names
from minilang.support.limits import MAX_FINDINGS
from minilang.support.wording import counted
from minilang.syntax.diagnostic import Diagnostic, Severity, Span
from minilang.syntax.program import Program


def check(
    program: Program,
    settings: Settings | None = None,
    folder: Folder | None = None,
    machine: MachineFacts | None = None,
    more: Iterable[Diagnostic] = (),
) -> list[Diagnostic]:
    """Check a program, in the order of its text. `more` are further findings to be filtered."""
    settings = settings or Settings()
    return findings(Analysis(program, folder, machine, settings.host_registers), settings, more)


def findings(
    analysis: Analysis, settings: Settings, more: Iterable[Diagnostic] = ()
) -> list[Diagnostic]:
    program = analysis.program
    by_rules = [finding for run in (*CHECKS, _check_risks) for finding in run(analysis)]
    found = [
        *analysis.validation_problems,
        *(limit_problems(program) if analysis.is_for_an_mcc else []),
        *(_diagnostic(program, finding) for finding in by_rules),
        *more,
    ]
    wanted = [d for d in suppress(_one_error_each(found), program) if d.rule not in settings.off]
    if settings.names:
        wanted = [_with_names(diagnostic, settings.names) for diagnostic in wanted]
    return sorted(wanted, key=lambda d: (d.span.line, d.span.column))


def for_display(found: list[Diagnostic]) -> list[Diagnostic]:
    """Keep the most severe of one file's findings, and say in one more how many are left out."""
    if len(found) <= MAX_FINDINGS:
        return found
    ranks = get_args(Severity)
    ranked = sorted(found, key=lambda diagnostic: ranks.index(diagnostic.severity))
    first = ranked[MAX_FINDINGS]
    left_out = counted(len(found) - MAX_FINDINGS, "more finding")
    message = f"{left_out} in this file, beyond the {MAX_FINDINGS} that are shown"
    help = "correct these first; if the file is not a MiniLog program, leave it out"
    note = Diagnostic(first.path, first.span, "too-many-findings", first.severity, message, help)
    return [*sorted(ranked[:MAX_FINDINGS], key=lambda d: (d.span.line, d.span.column)), note]


def _with_names(diagnostic: Diagnostic, names: Names) -> Diagnostic:
    """Add the user's names to the registers and ports in the message and the help."""
    # As one text, so that each is named only once.
    annotated = names.annotate(f"{diagnostic.message}\n{diagnostic.help or ''}")
    message, _, help = annotated.partition("\n")
    return replace(diagnostic, message=message, help=help or None)


def _diagnostic(program: Program, finding: Finding) -> Diagnostic:
    place, rule, message, help, fix, severity = finding
    span = place if isinstance(place, Span) else place.span
    severity = severity or RULES[rule].severity
    return Diagnostic(program.label, span, rule, severity, message, help, fix)


def _one_error_each(found: Iterable[Diagnostic]) -> Iterator[Diagnostic]:
    """Drop repeats. A second error in a word is mostly the first, seen by another rule."""
    seen = set()
    for diagnostic in found:
        kind = "error" if diagnostic.severity == "error" else diagnostic.message
        key = diagnostic.span.line, diagnostic.span.column, kind
        if key not in seen:
            seen.add(key)
            yield diagnostic


def _check_risks(analysis: Analysis) -> Iterator[Finding]:
    graph, states, unset = analysis.graph, analysis.flow.states, analysis.first_path.unset
    reported = set()
    for block in analysis.unit.blocks:
        if not (state := states[block]):
            continue
        if block in unset:  # unset on the first path, even if a later iteration sets it
            state &= ~unset[block]
        basic_block = graph.basic_blocks[block]
        safe = basic_block.safe_facts
        if not state & basic_block.unsafe_facts and state & safe == safe:
            continue
        for block_risk in basic_block.risks:
            if not block_risk.applies(state) or block_risk.risk.rule in MACHINE_RISKS:
                continue
            risk, rule = block_risk.risk, RULES[block_risk.risk.rule]
            if rule.once_per_subject and (rule.name, risk.subject) in reported:
                continue
            reported.add((rule.name, risk.subject))
            word = graph.word(block, block_risk.word_index)
            facts = state & ~block_risk.killed | block_risk.generated
            assert rule.report_risk is not None
            if finding := rule.report_risk(analysis, word, risk, facts):
                yield finding
