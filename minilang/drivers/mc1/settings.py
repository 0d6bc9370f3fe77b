"""The machine file's keys for an MC100, an MC200 and an MC200's axes."""

from typing import Annotated, ClassVar, Literal

from msgspec import Meta

from minilang.drivers.mc1.addresses import NUMBERS, Model
from minilang.drivers.settings import AxisSettings, Positive, SerialSettings, SignalRef
from minilang.errors import InputError

_Number = Annotated[int, Meta(ge=NUMBERS[0], le=NUMBERS[-1])]


class Mc1Settings(SerialSettings, frozen=True, kw_only=True):
    model: ClassVar[Model]

    format: Literal["8N1"] = "8N1"
    echo: bool | None = False  # RS-232 has none, and a reply's data can look like a piece of one
    variables: tuple[_Number, _Number] = (NUMBERS[0], NUMBERS[-1])

    def __post_init__(self) -> None:
        if self.variables[0] > self.variables[1]:
            raise InputError("`variables` gives the first number and then the last, as in [1, 500]")

    @property
    def variable_numbers(self) -> range:
        return range(self.variables[0], self.variables[1] + 1)


class Mc100Settings(Mc1Settings, frozen=True, kw_only=True):
    model: ClassVar[Model] = Model.MC100

    baud: Literal[9600] = 9600
    protocol: Literal["binary", "ascii"] = "binary"
    sync: bool | None = None


class Mc200Settings(Mc1Settings, frozen=True, kw_only=True):
    model: ClassVar[Model] = Model.MC200

    baud: Annotated[int, Meta(ge=9600, le=115200)] = 9600
    rts: bool = False  # it powers its RS-232 from DTR high and RTS low


class Mc200AxisSettings(AxisSettings, frozen=True, kw_only=True):
    """An MC200's axis. The protocol has no fixed place for its state, so signals give it."""

    id: Annotated[int, Meta(ge=0, le=255)]
    position: SignalRef
    moving: SignalRef
    fault: SignalRef | None = None
    referenced: SignalRef | None = None
    home: Literal["-", "+", "none"] = "-"  # the way that the controller's reference run goes
    speed_scale: Positive = 1  # position units a second, for a speed value of 1
    ramp_scale: Positive = 1  # position units a second squared, for a ramp value of 1

    def identity(self) -> int:
        return self.id
