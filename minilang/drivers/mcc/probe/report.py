"""What a probe has found."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from minilang.drivers.mcc.probe.assumptions import Assumption
from minilang.drivers.mcc.probe.session import ProbeTelegram

Verdict = Literal["agrees", "differs", "unknown"]


@dataclass(frozen=True)
class ProbeFinding:
    assumption: Assumption
    observed: str
    verdict: Verdict

    def to_json(self) -> dict[str, object]:
        return {
            "topic": self.assumption.topic,
            "assumed": self.assumption.assumed,
            "observed": self.observed,
            "verdict": self.verdict,
            "consequence": self.assumption.consequence if self.verdict == "differs" else None,
        }


@dataclass(frozen=True)
class ProbeReport:
    version: str  # the firmware's
    findings: Sequence[ProbeFinding]
    telegrams: Sequence[ProbeTelegram]

    def to_json(self) -> dict[str, object]:
        from importlib.metadata import version

        return {
            "version": self.version,
            "minilang": version("minilang-motion"),
            "findings": [finding.to_json() for finding in self.findings],
            "telegrams": [telegram._asdict() for telegram in self.telegrams],
        }
