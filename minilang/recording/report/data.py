"""The numbers for the page's script. Times are ticks since the one before, to keep them short."""

from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from typing import Any

from minilang.recording.recorder import Recorder
from minilang.recording.report.axis_view import ReportAxis
from minilang.recording.report.listing import line_key
from minilang.recording.report.series import Curve
from minilang.recording.report.timeline import SIGNAL_KINDS, Timeline
from minilang.reference.numbers import plain_number
from minilang.semantics.names import Names, Prefix
from minilang.syntax.program import Program

_TICKS_PER_S = 10_000
_PREFIXES: dict[str, Prefix] = {"input": "E", "output": "A", "analog": "AD"}


def script_data(
    programs: Sequence[Program],
    end_s: float,
    recorder: Recorder,
    timeline: Timeline,
    axes: Sequence[ReportAxis],
    names: Names,
) -> dict[str, Any]:
    spans = timeline.lines.points
    keys = {t: line_key(programs, t.program, t.number) for t in recorder.lines.tallies.values()}
    return {
        "ticksPerSecond": _TICKS_PER_S,
        "end": end_s,
        "simulated": bool(recorder.queue and recorder.queue.may_wait),
        "faults": [fault.time_s for fault in timeline.faults],
        "programs": [program.name for program in programs],
        "lines": {
            "edges": _ticks(time_s for span in spans for time_s in span[:2]),
            "keys": [keys[span[2]] for span in spans],
        },
        "axes": [
            {
                "name": axis.name,
                "unit": axis.unit,
                "scale": axis.units_per_step,
                "travel": axis.travel_steps,
                "homing": _columns(axis.history.homing, _short),
                **_curve(axis.history.curve, _short),
            }
            for axis in axes
        ],
        "signals": [
            {
                "kind": kind,
                "name": name,
                "alias": names.name_of(_PREFIXES[kind], int(name)) if kind in _PREFIXES else None,
                **_curve(curve, _short),
            }
            for (kind, name), curve in sorted(timeline.signals.items(), key=_signal_order)
        ],
        "registers": [
            {
                "number": number,
                "alias": names.name_of("R", number),
                "onDevice": number in timeline.device_registers,
                **_curve(curve, _exact),
            }
            for number, curve in sorted(timeline.registers.items())
        ],
        "planes": [
            {
                "axes": path.names,
                "gridSteps": path.grid_steps,
                "segments": [
                    [style, *map(_short, ends), *map(_tick, times_s)]
                    for (style, *ends), times_s in path.segments.items()
                ],
            }
            for path in timeline.shown_paths()
        ],
        "switches": {
            "axes": timeline.switches.axis_names,
            "rows": [
                [output, int(on), _tick(time_s), *steps]
                for (output, on, steps), time_s in timeline.switches.first_times_s.items()
            ],
        },
    }


def _signal_order(signal: tuple[tuple[str, str], Curve]) -> tuple[int, int, str]:
    kind, name = signal[0]
    return SIGNAL_KINDS.index(kind), len(name), name


def _tick(time_s: float) -> int:
    return round(time_s * _TICKS_PER_S)


def _ticks(times_s: Iterable[float]) -> list[int]:
    return [later - earlier for earlier, later in pairwise([0, *map(_tick, times_s)])]


def _exact(value: float) -> float:
    return value if abs(value) > 1e15 else plain_number(value)  # an int would print every digit


def _short(value: float) -> float:
    return _exact(round(value, 2) if abs(value) >= 100 else value)


def _curve(curve: Curve, number: Callable[[float], float]) -> dict[str, Any]:
    return {"curve": _columns(curve, number), "thinnedUntil": curve.thinned_until_s}


def _columns(curve: Curve, number: Callable[[float], float]) -> list[Sequence[float]]:
    times_s, *values = zip(*curve.points, strict=True) if curve.points else ((), ())
    return [_ticks(times_s), *([number(value) for value in column] for column in values)]
