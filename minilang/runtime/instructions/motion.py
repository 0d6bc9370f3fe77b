"""MiniLog's axis instructions."""

from collections.abc import Callable, Iterable
from functools import partial

from minilang.reference.numbers import format_number
from minilang.reference.parameters import P
from minilang.runtime.axis import ControlledAxis, Motion
from minilang.runtime.flow import Step, Waiting
from minilang.runtime.instructions.operands import Builders, discarding, reader
from minilang.runtime.linker import Site
from minilang.runtime.ports import AxisStatus
from minilang.runtime.wait import Wait
from minilang.syntax import nodes as n

_ENCODER_POLL_S = 0.001
_ORIGINS = {"A": P.POSITION, "E": P.ELECTRONIC_POSITION}
_STATES: dict[str, Callable[[AxisStatus], bool]] = {
    "E": lambda status: status.fault is not None,
    "M": lambda status: status.step_failure,
    "N": lambda status: status.limit_stop,
    "I+": lambda status: status.on_plus_switch,
    "I-": lambda status: status.on_minus_switch,
}


def standstill(axes: Iterable[ControlledAxis]) -> Waiting:
    for axis in axes:
        while axis.is_moving():
            yield Wait(f"axis {axis.name} to stop", axis=axis.number)
    return None


def signed_amount(node: n.Move, site: Site) -> Callable[[], float]:
    read = reader(node.amount, site)
    return (lambda: -read()) if node.sign == "-" else read


def _start_when_still(axis: ControlledAxis, plan: Callable[[], Motion], site: Site) -> Step:
    def step() -> Waiting:
        yield from standstill([axis])
        site.controller.start({axis: plan()})
        return None

    return step


def move(node: n.Move, site: Site) -> Step:
    axis, amount = site.controller.axis(node.axis), signed_amount(node, site)
    stop = node.stop
    stop_when = site.controller.digital.input(stop.state.number, stop.state.on) if stop else None

    def plan() -> Motion:
        if node.origin:
            target_steps = axis.steps_at(_ORIGINS[node.origin], amount())
        else:
            target_steps = axis.steps_after(amount())
        profile = axis.profile(creep=stop is not None and not stop.fast)
        return axis.plan_move(target_steps, profile, stop_when)

    return _start_when_still(axis, plan, site)


def _free_run(node: n.FreeRun, site: Site) -> Step:
    axis = site.controller.axis(node.axis)
    return _start_when_still(axis, partial(axis.plan_free_run, node.direction), site)


def _home(node: n.Home, site: Site) -> Step:
    axis = site.controller.axis(node.axis)
    plan = partial(
        axis.plan_homing, node.direction, to_switch=node.to_switch, to_index=node.to_index
    )
    return _start_when_still(axis, plan, site)


def _stop(node: n.Stop, site: Site) -> Step:
    axis = site.controller.axis(node.axis)
    return partial(site.controller.stop, [axis], emergency=node.emergency)


def _reset_axis(node: n.ResetAxis, site: Site) -> Step:
    axis = site.controller.axis(node.axis)

    def step() -> None:
        if axis.is_moving():
            site.controller.stop([axis], emergency=True)
        axis.port.reset()

    return step


def _check_axis(node: n.CheckAxis, site: Site) -> Step:
    axis = site.controller.axis(node.axis)
    is_moving = axis.is_moving
    if node.state == "H":
        return is_moving if node.negated else lambda: not is_moving()
    holds, needs_standstill = _STATES[node.state], node.state in ("N", "I+", "I-")

    def step() -> bool:
        met = holds(axis.port.status()) and not (needs_standstill and is_moving())
        return met != node.negated

    return step


def _wait_position(node: n.WaitPosition, site: Site) -> Step:
    axis, read = site.controller.axis(node.axis), reader(node.position, site)

    def step() -> Waiting:
        position = read()
        reason = f"axis {axis.name} to pass {format_number(position)}"
        while axis.is_moving():
            if (axis.read_parameter(P.ABSOLUTE_POSITION) - position) * node.direction > 0:
                break
            if (steps := axis.counters.steps_beyond(position, node.direction)) is None:
                yield Wait(reason, until_s=site.controller.ports.clock.now_s() + _ENCODER_POLL_S)
            else:
                yield Wait(reason, crossing=(axis.number, steps))
        return None

    return step


def _set_parameter(node: n.SetParameter, site: Site) -> Step:
    axis, read = site.controller.axis(node.parameter.axis), reader(node.value, site)
    return lambda: axis.write_parameter(node.parameter.number, read())


def _hold_moves(node: n.HoldMoves, site: Site) -> Step:
    def step() -> None:
        site.controller.held = site.controller.held or {}

    return step


def _power(node: n.Power, site: Site) -> Step:
    axis = site.controller.axis(node.axis)

    def step() -> None:
        cuts_a_move = not node.on and axis.is_under_way
        axis.set_power(node.on)
        if cuts_a_move:
            site.warn(f"the power of axis {axis.name} goes off while it moves; put H before this")

    return step


BUILDERS: Builders = {
    n.FreeRun: _free_run,
    n.Home: _home,
    n.Stop: _stop,
    n.ResetAxis: _reset_axis,
    n.Power: _power,
    n.CheckAxis: _check_axis,
    n.WaitPosition: _wait_position,
    n.ReadParameter: lambda node, site: discarding(reader(node.parameter, site)),
    n.SetParameter: _set_parameter,
    n.WaitStill: lambda node, site: partial(standstill, site.controller.axes.values()),
    n.HoldMoves: _hold_moves,
    n.ReleaseMoves: lambda node, site: site.controller.release,
}
