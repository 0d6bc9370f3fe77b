"""Fills the report's template."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from importlib import metadata, resources
from itertools import pairwise
from typing import Any

import jinja2
from markupsafe import Markup

from minilang.recording.lines import Coverage
from minilang.recording.recorder import Recorder
from minilang.recording.report.listing import line_key, listings
from minilang.recording.report.series import Curve
from minilang.recording.report.timeline import SIGNAL_KINDS, AxisHistory, Timeline
from minilang.recording.verdict import Failure
from minilang.reference.limits import AXIS_NUMBERS, DISPLAY_COLUMNS
from minilang.reference.numbers import format_number, plain_number
from minilang.reference.parameters import P
from minilang.runtime.result import RunResult
from minilang.syntax.program import Program

_TICKS_PER_S = 10_000
_UNITS = {1: "steps", 2: "mm", 3: "in", 4: "°"}


@dataclass(frozen=True)
class AxisView:
    """Positions are from home, in the user units that the axis had at the end."""

    name: str
    history: AxisHistory
    units_per_step: float
    unit: str
    travel_steps: tuple[int, int] | None

    @property
    def extent_steps(self) -> tuple[float, float] | None:
        least, greatest = self.history.least_steps, self.history.greatest_steps
        return (least, greatest) if least <= greatest else None

    def percent(self, steps: float) -> float:
        """Its place on a bar that spans the travel and the extent."""
        ends: list[float] = [*(self.travel_steps or ()), *(self.extent_steps or ())]
        return round(100 * (steps - min(ends)) / (max(ends) - min(ends) or 1), 2)

    def show(self, steps: float) -> str:
        decimals = max(0, math.ceil(-math.log10(self.units_per_step))) + 1
        return format_number(round(steps * self.units_per_step, decimals))


def render(
    program: Program,
    result: RunResult,
    recorder: Recorder,
    timeline: Timeline,
    setting: str,
    failures: Sequence[Failure] = (),
) -> str:
    """`setting` says what the program ran on; `failures` are a scenario's."""
    programs = recorder.programs(program)
    last = next((one for one in programs if one.name == result.program), program)
    axes = _axes(recorder, timeline)
    files = resources.files(__package__)
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters.update(number=format_number, duration=duration)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment.from_string((files / "page.html").read_text("utf-8")).render(
        style=Markup((files / "page.css").read_text("utf-8")),
        script=Markup("".join((files / name).read_text("utf-8") for name in _SCRIPTS)),
        program=program,
        result=result,
        setting=setting,
        failures=failures,
        written=datetime.now().astimezone().strftime("%Y-%m-%d %H:%M %z"),
        version=metadata.version("minilang-motion"),
        axes=axes,
        timeline=timeline,
        resolution_s=max(series.resolution_s for series in timeline.all_series()),
        coverage=Coverage.of(programs, recorder.lines.tallies),
        listings=listings(programs, recorder.lines.tallies, (last, result.line)),
        last_key=result.line and line_key(programs, last, result.line),
        display_columns=len(DISPLAY_COLUMNS),
        data=_data(programs, result, recorder, timeline, axes),
    )


_SCRIPTS = ("common.js", "timing.js", "plane.js", "page.js")


def duration(seconds: float) -> str:
    minutes, rest_s = divmod(round(seconds, 3 if seconds < 3600 else 0), 60)
    hours, minutes = divmod(int(minutes), 60)
    if hours:
        return f"{hours} h {minutes:02} min {rest_s:02.0f} s"
    return f"{minutes} min {rest_s:06.3f} s" if minutes else f"{rest_s:.3f} s"


def _axes(recorder: Recorder, timeline: Timeline) -> list[AxisView]:
    if not (recorder.controller and recorder.ports):
        return []
    views = []
    for name, history in timeline.axes.items():
        axis = recorder.controller.axes[AXIS_NUMBERS[name]]
        scale, unit = axis.read_parameter(P.UNITS_PER_STEP), int(axis.read_parameter(P.UNIT))
        unit_name = "units" if unit == 1 and scale != 1 else _UNITS[unit]
        travel_steps = recorder.ports.axes[axis.number].travel_steps
        views.append(AxisView(name, history, scale, unit_name, travel_steps))
    return views


def _data(
    programs: Sequence[Program],
    result: RunResult,
    recorder: Recorder,
    timeline: Timeline,
    axes: Sequence[AxisView],
) -> dict[str, Any]:
    """For the page's script. Times are ticks since the one before, which keeps them short."""
    spans, path = timeline.lines.points, timeline.path
    keys = {t: line_key(programs, t.program, t.number) for t in recorder.lines.tallies.values()}
    return {
        "ticksPerSecond": _TICKS_PER_S,
        "end": result.time,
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
                "curve": _columns(axis.history.curve),
                "thinnedUntil": axis.history.curve.thinned_until_s,
                "homing": _columns(axis.history.homing),
            }
            for axis in axes
        ],
        "signals": [
            {"kind": kind, "name": name, "curve": _columns(c), "thinnedUntil": c.thinned_until_s}
            for (kind, name), c in sorted(timeline.signals.items(), key=_signal_order)
        ],
        "path": path
        and {
            "axes": path.names,
            "segments": [
                [style, *map(_short, ends), *(round(t * _TICKS_PER_S) for t in times_s)]
                for (style, *ends), times_s in path.segments.items()
            ],
        },
    }


def _signal_order(signal: tuple[tuple[str, str], Curve]) -> tuple[int, int, str]:
    kind, name = signal[0]
    return SIGNAL_KINDS.index(kind), len(name), name


def _ticks(times_s: Iterable[float]) -> list[int]:
    ticks = [0, *(round(time_s * _TICKS_PER_S) for time_s in times_s)]
    return [later - earlier for earlier, later in pairwise(ticks)]


def _short(value: float) -> float:
    if abs(value) > 1e15:  # as an int, it would print every digit
        return value
    return plain_number(round(value, 2) if abs(value) >= 100 else value)


def _columns(curve: Curve) -> list[Sequence[float]]:
    times_s, *values = zip(*curve.points, strict=True) if curve.points else ((), ())
    return [_ticks(times_s), *([_short(value) for value in column] for column in values)]
