"""An axis made of signals: a positioner's registers, or variables of a PLC."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Annotated

import msgspec

from minilang.drivers.contract import Abilities, Feature, NativeAxis, NativeState, Speeds, Warn
from minilang.drivers.link_errors import ReplyError, as_definite_failure
from minilang.drivers.readings import read_until_agreed
from minilang.drivers.settings import AxisSettings, SignalRef, ValueRange
from minilang.drivers.signals import DeviceSignal, to_raw
from minilang.errors import DeviceError
from minilang.reference.numbers import format_number, round_to_steps
from minilang.reference.parameters import P
from minilang.runtime.ports import AxisStatus, Signal

WRITTEN_KEYS = ("target", "start", "stop", "speed", "ramp", "reset")


class SignalAxisSettings(AxisSettings, frozen=True, kw_only=True):
    target: SignalRef
    start: SignalRef
    stop: SignalRef
    position: SignalRef
    moving: SignalRef
    speed: SignalRef | None = None
    ramp: SignalRef | None = None
    fault: SignalRef | None = None
    reset: SignalRef | None = None
    referenced: SignalRef | None = None
    pulse: Annotated[float, msgspec.Meta(ge=0, le=1)] = 0.02  # seconds; a PLC must see the level

    def abilities(self) -> Abilities:
        features = {
            Feature.LINE: self.speed and self.ramp,
            Feature.FAULT_STATUS: self.fault,
            Feature.RESET: self.reset,
        }
        parameters = {P.RUN_HZ: self.speed, P.RAMP: self.ramp}
        whole, scale = self.target.address.values.whole, self.target.scale
        return Abilities(
            frozenset(feature for feature, signal in features.items() if signal),
            frozenset(number for number, signal in parameters.items() if signal),
            positions=replace(_scaled(self.target), whole=whole and scale == 1),
            target_unit=abs(scale) if whole and scale != 1 else None,
            speeds=_rates(self.speed),
            accelerations=_rates(self.ramp),
            reports_reference=self.referenced is not None,
            may_detour=True,
        )


def _scaled(ref: SignalRef) -> ValueRange:
    ends = [end * ref.scale for end in (ref.address.values.low, ref.address.values.high)]
    return ValueRange(min(ends), max(ends))


def _rates(ref: SignalRef | None) -> ValueRange:
    """Return the valid speeds or ramps. One that rounds to 0 would never move the axis."""
    if ref and ref.address.values.whole:
        return replace(_scaled(ref), low=abs(ref.scale) / 2)
    return ValueRange()


def nearest_storable(ref: SignalRef, value: float) -> float:
    return round_to_steps(value / ref.scale) * ref.scale if ref.address.values.whole else value


def state_from_signals(
    signal: Callable[[SignalRef], Signal],
    moving: SignalRef,
    position: SignalRef,
    fault: SignalRef | None,
) -> NativeState:
    is_moving = bool(signal(moving).read())
    state = NativeState(signal(position).read(), is_moving)
    if fault and (code := signal(fault).read()):
        return replace(state, status=AxisStatus(fault=f"{fault.text} is {format_number(code)}"))
    return state


class SignalNativeAxis(NativeAxis):
    def __init__(
        self, settings: SignalAxisSettings, signal: Callable[[SignalRef], DeviceSignal]
    ) -> None:
        self._settings = settings
        self._signal = signal
        self._start_may_be_on = False
        rates = {P.RUN_HZ: settings.speed, P.RAMP: settings.ramp}
        self._rates = {int(number): ref for number, ref in rates.items() if ref}
        self._held: dict[int, float] = {}
        self._to_restore: dict[SignalRef, float] = {}
        self._has_set_rates = False

    def survey(self, needs: frozenset[Feature], warn: Warn) -> None:
        if self._has_set_rates:  # a later job would find our values, and not the device's own
            return
        for number, ref in self._rates.items():
            try:
                value = read_until_agreed(self._signal(ref).read, 3)[-1]
            except DeviceError as error:
                warn(f"{ref.text} cannot be read, so the run cannot put its value back: {error}")
            else:
                if value > 0:  # or nobody has set it
                    self._held[number] = value

    def held_parameters(self) -> Mapping[int, float]:
        return self._held

    def restore(self) -> None:
        for ref, value in list(self._to_restore.items()):
            self._signal(ref).write(value)
            del self._to_restore[ref]

    def restoring_advice(self) -> str | None:
        values = [f"{ref.text} to {format_number(old)}" for ref, old in self._to_restore.items()]
        return f"set {' and '.join(values)}" if values else None

    def prepare(self) -> None:
        # A run that was killed may have left one on, and then there would be no edge.
        for ref in (self._settings.start, self._settings.stop, self._settings.reset):
            if ref:
                self._signal(ref).write(0)

    def state(self) -> NativeState:
        axis = self._settings
        state = state_from_signals(self._signal, axis.moving, axis.position, axis.fault)
        if axis.referenced and self._signal(axis.referenced).read():
            return replace(state, status=replace(state.status, referenced=True))
        return state

    def move_to(self, target: float, speeds: Speeds) -> None:
        settings = self._settings
        wanted = (
            (settings.speed, speeds.run),
            (settings.ramp, speeds.acceleration),
            (settings.target, target),
        )
        writes = [(ref, nearest_storable(ref, value)) for ref, value in wanted if ref]
        for ref, value in writes:
            to_raw(ref, value)  # refuse any of them before the first is sent
        self._has_set_rates = True
        for number, held in self._held.items():
            if (self._rates[number], held) not in writes:
                self._to_restore[self._rates[number]] = held
        with as_definite_failure():
            for ref, value in writes:
                self._signal(ref).write(value)
        self._start_may_be_on = True
        try:
            self._signal(settings.start).write(1, idempotent=False)
        except ReplyError:
            self._end_start()
            raise
        self.pause(settings.pulse)
        self._end_start()

    def stop(self, deceleration: float | None) -> None:
        self._signal(self._settings.stop).write(1, idempotent=True)

    def end_stop(self) -> None:
        self._end_start()
        self.pause(self._settings.pulse)
        self._signal(self._settings.stop).write(0)

    def reset(self) -> None:
        if self._settings.reset:
            reset = self._signal(self._settings.reset)
            reset.write(1)
            try:
                self.pause(self._settings.pulse)
            finally:
                reset.write(0)

    def _end_start(self) -> None:
        if self._start_may_be_on:
            with as_definite_failure():
                self._signal(self._settings.start).write(0)
            self._start_may_be_on = False
