"""Fills the report's template."""

from collections.abc import Sequence
from datetime import datetime
from functools import partial
from importlib import metadata, resources

import jinja2
from markupsafe import Markup

from minilang.recording.lines import Coverage
from minilang.recording.recorder import Recorder
from minilang.recording.report.axis_view import axis_views
from minilang.recording.report.data import script_data
from minilang.recording.report.listing import line_key, listings
from minilang.recording.report.timeline import Timeline
from minilang.recording.verdict import FailedExpectation
from minilang.reference.limits import DISPLAY_COLUMNS
from minilang.reference.numbers import format_number
from minilang.runtime.result import RunResult
from minilang.semantics.names import NO_NAMES, Names
from minilang.syntax.program import Program

MAX_PAGE_BYTES = 4_900_000
_SHRINK_ROUNDS = 12
_SHRINK_SHARE = 0.85
_SCRIPTS = ("common", "timing", "viewport", "plane", "registers", "playback", "page")


def render(
    program: Program,
    result: RunResult,
    recorder: Recorder,
    timeline: Timeline,
    subtitle: str,
    failures: Sequence[FailedExpectation] = (),
    names: Names = NO_NAMES,
) -> str:
    """Return the page. `subtitle` says what the program ran on; `failures` are a scenario's."""
    programs = recorder.programs(program)
    last = next((one for one in programs if one.name == result.program), program)
    axes = axis_views(recorder, timeline)
    files = resources.files(__package__)
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters.update(number=format_number, duration=duration)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    fill = partial(
        environment.from_string((files / "page.html").read_text("utf-8")).render,
        style=Markup((files / "page.css").read_text("utf-8")),
        script=Markup("".join((files / f"{name}.js").read_text("utf-8") for name in _SCRIPTS)),
        program=program,
        result=result,
        subtitle=subtitle,
        failures=failures,
        names=names,
        written=datetime.now().astimezone().strftime("%Y-%m-%d %H:%M %z"),
        version=metadata.version("minilang-motion"),
        axes=axes,
        timeline=timeline,
        registers=sorted({*timeline.registers, *result.registers}),
        coverage=Coverage.of(programs, recorder.lines.tallies),
        listings=listings(programs, recorder.lines.tallies, (last, result.line)),
        last_key=result.line and line_key(programs, last, result.line),
        display_columns=len(DISPLAY_COLUMNS),
    )
    # The budgets count points, and a point's size depends on its digits. Most pages fit at once.
    for _ in range(_SHRINK_ROUNDS):
        page = fill(data=script_data(programs, result.time, recorder, timeline, axes, names))
        if len(page.encode(errors="replace")) <= MAX_PAGE_BYTES:
            break
        timeline.shrink(_SHRINK_SHARE)
    return page


def duration(seconds: float) -> str:
    minutes, rest_s = divmod(round(seconds, 3 if seconds < 3600 else 0), 60)
    hours, minutes = divmod(int(minutes), 60)
    if hours:
        return f"{hours} h {minutes:02} min {rest_s:02.0f} s"
    return f"{minutes} min {rest_s:06.3f} s" if minutes else f"{rest_s:.3f} s"
