"""DIN 66025: blocks of axis words, and the G and M words that are no jumps."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

from minilang.errors import ProgramError
from minilang.reference import din, messages
from minilang.reference.parameters import P
from minilang.runtime.axis import ControlledAxis, Motion
from minilang.runtime.controller import Controller
from minilang.runtime.flow import Flow, Redirect, Step, StepResult, Waiting
from minilang.runtime.instructions import io, motion
from minilang.runtime.instructions.jumps import destination
from minilang.runtime.instructions.operands import Builders, duration, no_operation
from minilang.runtime.instructions.system import pause
from minilang.runtime.linker import Site
from minilang.runtime.ports import Profile
from minilang.semantics.din_blocks import BlockKind, is_axis_word
from minilang.syntax import nodes as n
from minilang.syntax.operands import PortState


def _set_mode(flow: Flow, code: int) -> None:
    flow.din_mode, flow.absolute, flow.interpolated = flow.modes.after(code)


def _move(node: n.Move, site: Site) -> Step:
    plain = motion.move(node, site)
    if not is_axis_word(node):
        return plain
    flow, kind = site.flow, site.line.block
    in_block = plain if kind is BlockKind.NEVER else _axis_word(node, site)

    def step() -> StepResult | Waiting | Redirect:
        if kind is BlockKind.ALWAYS or (kind is BlockKind.IN_DIN_MODE and flow.din_mode):
            return in_block()
        if flow.absolute:
            name = site.controller.axis(node.axis).name
            raise ProgramError(
                "under G90 this could be a position or a distance; write it on a line of only "
                f"axis, G and M words, or as {name}A…, or switch to G91 first"
            )
        return plain()

    return step


def _axis_word(node: n.Move, site: Site) -> Step:
    """Build a step that stores the word's value. The last one of a group moves all its axes."""
    controller, flow = site.controller, site.flow
    axis, amount = controller.axis(node.axis), motion.signed_amount(node, site)
    _, axis_words, modes, sets_origin = site.line.groups[site.word.column]

    def step() -> Waiting:
        if site.word is axis_words[0]:
            flow.block.clear()
        if axis in flow.block:
            raise ProgramError(f"{messages.axis_twice(axis.name)}; use two lines")
        flow.block[axis] = amount()
        if site.word is not axis_words[-1]:
            return None
        for code in modes:  # they apply to the whole block, wherever they stand in it
            _set_mode(flow, code)
        if sets_origin:
            return (yield from _set_positions(controller, flow.block))
        return (yield from _move_together(controller, partial(_plan_block, flow)))

    return step


def _move_together(
    controller: Controller, plan: Callable[[], Mapping[ControlledAxis, Motion]]
) -> Waiting:
    if controller.held is not None:
        raise ProgramError(messages.DIN_MOVE_HELD)
    yield from motion.standstill(controller.axes.values())
    controller.start(plan())
    return (yield from motion.standstill(controller.axes.values()))


def _plan_block(flow: Flow) -> dict[ControlledAxis, Motion]:
    targets = {
        axis: axis.steps_at(P.POSITION, value) if flow.absolute else axis.steps_after(value)
        for axis, value in flow.block.items()
    }
    distances = {axis: abs(target - axis.resting_steps) for axis, target in targets.items()}
    profiles = {axis: axis.profile() for axis in targets if distances[axis]}
    if flow.interpolated and profiles:
        profiles = _interpolated_profiles(profiles, distances)
    return {axis: axis.plan_move(targets[axis], profile) for axis, profile in profiles.items()}


def _interpolated_profiles(
    profiles: Mapping[ControlledAxis, Profile], distances: Mapping[ControlledAxis, int]
) -> dict[ControlledAxis, Profile]:
    """Scale one common trapezoid by each axis's distance, so that the path is straight."""
    start = min(profile.start_hz / distances[axis] for axis, profile in profiles.items())
    run = min(profile.run_hz / distances[axis] for axis, profile in profiles.items())
    ramp = min(profile.ramp_hz_per_s / distances[axis] for axis, profile in profiles.items())
    jerk = min(axis.jerk_hz_per_s2 / distances[axis] for axis in profiles)
    return {
        axis: replace(
            profile,
            # min() only trims binary noise from the axis that sets the pace.
            start_hz=min(start * distances[axis], profile.start_hz),
            run_hz=min(run * distances[axis], profile.run_hz),
            ramp_hz_per_s=min(ramp * distances[axis], profile.ramp_hz_per_s),
            interpolated=True,
            jerk_hz_per_s2=jerk * distances[axis] if math.isfinite(jerk) else None,
        )
        for axis, profile in profiles.items()
    }


def _set_positions(controller: Controller, positions: Mapping[ControlledAxis, float]) -> Waiting:
    yield from motion.standstill(controller.axes.values())
    for axis, position in positions.items():
        axis.write_parameter(P.POSITION, position)
    return None


def _set_origin(node: n.SetOrigin, site: Site) -> Step:
    if site.line.groups[site.word.column].axis_words:
        return no_operation(node, site)  # its axis words do the work
    zeros = dict.fromkeys(site.controller.axes.values(), 0.0)
    return partial(_set_positions, site.controller, zeros)


def _home_axes(node: n.HomeAxes, site: Site) -> Step:
    controller = site.controller
    axes = [controller.axis(number) for number in node.axes or controller.axes]
    return partial(
        _move_together,
        controller,
        lambda: {axis: axis.plan_homing(-1, to_switch=True, to_index=False) for axis in axes},
    )


def _dwell(node: n.Dwell, site: Site) -> Step:
    seconds, digital = duration(node.seconds, site), site.controller.digital
    if not digital.has_input(din.CONTINUE_INPUT):
        return lambda: pause(seconds(), site)
    cut_short = digital.input(din.CONTINUE_INPUT)
    return lambda: pause(seconds(), site, cut_short)


def _halt(node: n.Halt, site: Site) -> Step:
    waiting = io.wait_for_input(PortState(din.CONTINUE_INPUT, on=True), site)
    if not node.optional:
        return waiting
    is_wanted = site.controller.digital.input(din.OPTIONAL_HALT_INPUT)
    return lambda: waiting() if is_wanted() else None


def _start_cycle(node: n.StartCycle, site: Site) -> Step:
    find = destination(node.target, site)

    def step() -> None:
        site.flow.cycle = (site.program, find())

    return step


BUILDERS: Builders = {
    n.Move: _move,
    n.Mode: lambda node, site: partial(_set_mode, site.flow, node.code),
    n.SetOrigin: _set_origin,
    n.HomeAxes: _home_axes,
    n.Dwell: _dwell,
    n.Halt: _halt,
    n.Switch: lambda node, site: io.switching(din.SWITCHED_OUTPUTS[node.code], site),
    n.StartCycle: _start_cycle,
    n.EndCycle: lambda node, site: partial(setattr, site.flow, "cycle", None),
    n.SubroutineStart: no_operation,
}
