"""One measured figure, and how benchmarks print it."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Figure:
    name: str
    measured: str  # with its unit
    target: str  # the peer's figure or the limit
    met: bool | None  # None if the peer is not installed


def show(figures: Iterable[Figure]) -> None:
    for figure in figures:
        verdict = {True: "ok", False: "MISSED", None: "no peer"}[figure.met]
        print(f"{verdict:8}{figure.name}: {figure.measured} ({figure.target})", flush=True)
