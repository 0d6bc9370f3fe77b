"""The outcome of `minilang test` as JUnit XML, which CI servers display."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import click

from minilang.cli.testing.verdict import verdict_rows
from minilang.recording.verdict import Verdict
from minilang.support.limits import MAX_FINDINGS
from minilang.support.wording import plain


class Case(NamedTuple):
    path: Path
    seconds: float  # of this computer's time
    outcome: Verdict | str  # or why the scenario could not be run

    @property
    def state(self) -> str:
        if isinstance(self.outcome, str):
            return "error"
        return "failed" if self.outcome.failures else "passed"


def junit_xml(cases: Sequence[Case]) -> bytes:
    states = [case.state for case in cases]
    totals = {
        "name": "minilang",
        "tests": str(len(cases)),
        "failures": str(states.count("failed")),
        "errors": str(states.count("error")),
        "skipped": "0",
        "time": f"{sum(case.seconds for case in cases):.3f}",
    }
    root = ElementTree.Element("testsuites")
    ElementTree.SubElement(root, "testsuite", totals).extend(map(_testcase, cases))
    ElementTree.indent(root)
    xml: bytes = ElementTree.tostring(root, "utf-8", xml_declaration=True)
    return xml + b"\n"


def _testcase(case: Case) -> ElementTree.Element:
    # `plain` also removes the control characters that XML cannot hold.
    path, outcome = case.path, case.outcome
    names = {"classname": plain(path.parent.as_posix()), "name": plain(path.name)}
    element = ElementTree.Element("testcase", names, time=f"{case.seconds:.3f}")
    if isinstance(outcome, str):
        ElementTree.SubElement(element, "error", message=plain(outcome))
        return element
    rows = [click.unstyle(row) for row in verdict_rows(outcome)]
    rows += [f"warning: {plain(warning)}" for warning in outcome.result.warnings]
    if outcome.result.controller:
        rows.append(f"controller: {plain(str(outcome.result.controller))}")
    if outcome.failures:
        rows += [plain(str(diagnostic)) for diagnostic in outcome.result.diagnostics[:MAX_FINDINGS]]
        failure = ElementTree.SubElement(
            element, "failure", message=plain(str(outcome.failures[0]))
        )
        failure.text = "\n".join(rows)
    elif rows:
        ElementTree.SubElement(element, "system-out").text = "\n".join(rows)
    return element
