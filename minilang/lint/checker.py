"""Runs every rule on a program, and keeps the findings that the user wants."""

from collections.abc import Iterable, Iterator

from minilang.compiler.image import limit_problems
from minilang.dataflow.analysis import Analysis
from minilang.dataflow.effects import MACHINE_RISKS
from minilang.dataflow.travel import MachineFacts
from minilang.lint.config import Settings
from minilang.lint.noqa import suppress
from minilang.lint.rule import Finding
from minilang.lint.rules import CHECKS, RULES
from minilang.semantics.folder import Folder
from minilang.syntax.diagnostic import Diagnostic, Span
from minilang.syntax.program import Program


def check(
    program: Program,
    settings: Settings | None = None,
    folder: Folder | None = None,
    machine: MachineFacts | None = None,
    more: Iterable[Diagnostic] = (),
) -> list[Diagnostic]:
    """In the order of the text. `more` are findings from elsewhere, to be filtered alike."""
    settings = settings or Settings()
    return findings(Analysis(program, folder, machine, settings.host_registers), settings, more)


def findings(
    analysis: Analysis, settings: Settings, more: Iterable[Diagnostic] = ()
) -> list[Diagnostic]:
    program = analysis.program
    by_rules = [finding for run in (*CHECKS, _check_risks) for finding in run(analysis)]
    found = [
        *analysis.validation_problems,
        *([] if analysis.machine else limit_problems(program)),
        *(_diagnostic(program, finding) for finding in by_rules),
        *more,
    ]
    wanted = [d for d in suppress(_one_error_each(found), program) if d.rule not in settings.off]
    return sorted(wanted, key=lambda d: (d.span.line, d.span.column))


def _diagnostic(program: Program, finding: Finding) -> Diagnostic:
    place, rule, message, help, fix, severity = finding
    span = place if isinstance(place, Span) else place.span
    severity = severity or RULES[rule].severity
    return Diagnostic(program.label, span, rule, severity, message, help, fix)


def _one_error_each(found: Iterable[Diagnostic]) -> Iterator[Diagnostic]:
    """A second error in a word is mostly the first again, seen by another rule."""
    seen = set()
    for diagnostic in found:
        span = diagnostic.span
        key = span.line, span.column, diagnostic.severity == "error" or diagnostic.message
        if key not in seen:
            seen.add(key)
            yield diagnostic


def _check_risks(analysis: Analysis) -> Iterator[Finding]:
    graph, states, unset = analysis.graph, analysis.flow.states, analysis.walk.unset
    reported = set()
    for block in analysis.unit.blocks:
        if not (state := states[block]):
            continue
        if block in unset:  # the first time round, whatever a later round has set
            state &= ~unset[block]
        for probe in graph.segments[block].probes:
            if not probe.fires(state) or probe.risk.rule in MACHINE_RISKS:
                continue
            risk, rule = probe.risk, RULES[probe.risk.rule]
            if rule.once_per_subject and (rule.name, risk.subject) in reported:
                continue
            reported.add((rule.name, risk.subject))
            word, facts = graph.word(block, probe.word_index), state & ~probe.ended | probe.begun
            assert rule.report_risk is not None
            if finding := rule.report_risk(analysis, word, risk, facts):
                yield finding
