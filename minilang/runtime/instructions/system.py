"""Delays, the timer, reset, and the controller's settings."""

from collections.abc import Callable
from functools import partial

from minilang.reference.arithmetic import COMPARISONS
from minilang.reference.numbers import format_number
from minilang.runtime.flow import END, Step, Waiting
from minilang.runtime.instructions.motion import standstill
from minilang.runtime.instructions.operands import Builders, duration, no_operation, reader
from minilang.runtime.linker import Site
from minilang.runtime.wait import Wait
from minilang.syntax import nodes as n


def pause(seconds: float, site: Site, cut_short: Callable[[], bool] = lambda: False) -> Waiting:
    now_s = site.controller.ports.clock.now_s
    end_s = now_s() + seconds
    wait = Wait(f"{format_number(seconds)} s to pass", until_s=end_s, dwell_s=seconds)
    while now_s() < end_s and not cut_short():
        yield wait
    return None


def _delay(node: n.Delay, site: Site) -> Step:
    milliseconds = duration(node.milliseconds, site)
    return lambda: pause(milliseconds() / 1000, site)


def _set_timer(node: n.SetTimer, site: Site) -> Step:
    milliseconds = duration(node.milliseconds, site)
    return lambda: site.controller.set_timer(milliseconds())


def _check_timer(node: n.CheckTimer, site: Site) -> Step:
    holds = COMPARISONS[node.operator]
    left_ms, limit_ms = site.controller.timer_ms, reader(node.milliseconds, site)
    return lambda: holds(left_ms(), limit_ms())


def _reset(node: n.ResetController, site: Site) -> Step:
    controller = site.controller

    def step() -> Waiting:
        controller.brake()
        yield from standstill(controller.axes.values())
        controller.restart()
        return END

    return step


def _set_checksum(node: n.SetChecksum, site: Site) -> Step:
    return partial(setattr, site.controller.settings, "checksum", bool(node.value))


def _set_panel(node: n.SetPanel, site: Site) -> Step:
    return partial(setattr, site.controller.settings, "panel", node.kind)


def _set_autostart(node: n.SetAutostart, site: Site) -> Step:
    return partial(site.controller.settings.set_autostart, node.name)


def _set_password(node: n.SetPassword, site: Site) -> Step:
    return partial(site.controller.settings.set_password, node.password)


BUILDERS: Builders = {
    n.Delay: _delay,
    n.SetTimer: _set_timer,
    n.CheckTimer: _check_timer,
    n.ResetController: _reset,
    n.Query: no_operation,  # ITR and PWR only answer
    n.SetChecksum: _set_checksum,
    n.SetPanel: _set_panel,
    n.SetAutostart: _set_autostart,
    n.SetPassword: _set_password,
    n.Unlock: lambda node, site: partial(site.controller.settings.unlock, node.password),
    n.SetLocks: lambda node, site: partial(site.controller.settings.set_locks, node.mask),
}
