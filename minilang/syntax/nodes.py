"""The instructions. Nodes hold no position, so equal words share one node."""

from dataclasses import dataclass
from typing import Literal

from minilang.syntax.operands import (
    AxisParameter,
    Direction,
    Hexadecimal,
    Place,
    PortRange,
    PortState,
    Register,
    Source,
    StopInput,
    SubroutineTarget,
    Target,
    Text,
    Value,
)

Condition = Literal["E", "N"] | None


class Instruction:
    """What one word of a program means."""


# Traits. An instruction names those that it has among its base classes.


class WritesRegister:
    """It changes its `register`."""

    register: Register


class HasTarget:
    """It sends control to its `target`, now or later."""

    target: Target


class ConditionTest:
    """It does nothing but set the condition byte."""


class DinOnly:
    """It has no spelling other than a G or M word."""


class DirectOnly:
    """It works only in direct mode, not in a program."""


# Inputs and outputs


@dataclass(frozen=True)
class SetOutputs(Instruction):
    """`A1S2R`"""

    states: tuple[PortState, ...]


@dataclass(frozen=True)
class SetOutputGroup(Instruction):
    """`AG1S10101001`. The first character is the lowest output."""

    group: int
    bits: str


@dataclass(frozen=True)
class ReadAnalog(Instruction):
    """`AD1R`"""

    channel: int


@dataclass(frozen=True)
class CheckInputs(Instruction, ConditionTest):
    """`E^1S2R` (every one) or `Ev1S2R` (any one)"""

    every: bool
    states: tuple[PortState, ...]


@dataclass(frozen=True)
class WaitInputs(Instruction):
    """`E1S2R`: one after the other."""

    states: tuple[PortState, ...]


@dataclass(frozen=True)
class ConfigurePorts(Instruction):
    """`EAS00000011`: which of an MCC-1's pins are inputs (1) and outputs (0)."""

    bits: str


@dataclass(frozen=True)
class Send(Instruction):
    """`D1<text>`, `D1R5`, `D1XP20`"""

    interface: int
    what: Text | Register | AxisParameter


# Jumps and calls. `din` marks the spelling as a G or M word.


@dataclass(frozen=True)
class Label(Instruction):
    """`*name*`"""

    name: str


@dataclass(frozen=True)
class Jump(Instruction, HasTarget):
    """`N5`, `NE+1`, `NN*name*`, `G20L5`, `G21EL5`"""

    target: Target
    condition: Condition = None
    din: bool = False


@dataclass(frozen=True)
class Call(Instruction, HasTarget):
    """`U5`, `UEP[name]`, `G22L5`"""

    target: Target
    condition: Condition = None
    din: bool = False


@dataclass(frozen=True)
class Return(Instruction):
    """`UE`, `G99`"""

    din: bool = False


@dataclass(frozen=True)
class AbandonCalls(Instruction):
    """`UA`"""


@dataclass(frozen=True)
class Repeat(Instruction):
    """`NW3`"""

    count: Value


@dataclass(frozen=True)
class SetHandler(Instruction, HasTarget):
    """`FN10`, `FP[name]`"""

    target: Target


@dataclass(frozen=True)
class End(Instruction):
    """`PE`, `M02`"""

    din: bool = False


# Registers


@dataclass(frozen=True)
class Assign(Instruction, WritesRegister):
    """`R1S…`, `R1BS1FA`, `R1BE1-8`, `R1RAND`. A bare `R1S` has no source."""

    register: Register
    source: Source | None


@dataclass(frozen=True)
class WriteBits(Instruction):
    """`R1BA1-8`"""

    register: Register
    ports: PortRange


@dataclass(frozen=True)
class Truncate(Instruction, WritesRegister):
    """`R1.2`"""

    register: Register
    decimals: int


@dataclass(frozen=True)
class Shift(Instruction, WritesRegister):
    """`R1BL2`, `R1BR2`"""

    register: Register
    left: bool
    bits: int


@dataclass(frozen=True)
class CheckBit(Instruction, ConditionTest):
    """`R1BT4`"""

    register: Register
    position: int


@dataclass(frozen=True)
class Logic(Instruction, WritesRegister):
    """`R1B^1A0`, `R1Bv1A0`, `R1BXR2`"""

    register: Register
    operator: Literal["^", "v", "X"]
    operand: Hexadecimal | Register


@dataclass(frozen=True)
class Compare(Instruction, ConditionTest):
    """`R1=5`, `R1#5`, `R1<5`, `R1>5`"""

    register: Register
    operator: Literal["=", "#", "<", ">"]
    operand: Value


@dataclass(frozen=True)
class Arithmetic(Instruction, WritesRegister):
    """`R1+5`. Both `/` and `:` divide, and `E` raises to a power."""

    register: Register
    operator: Literal["+", "-", "*", "/", ":", "E"]
    operand: Value


@dataclass(frozen=True)
class Function(Instruction, WritesRegister):
    """`R1SIN`. `QW` is the square root."""

    register: Register
    name: Literal["SIN", "COS", "TAN", "QW"]


@dataclass(frozen=True)
class ReadRegister(Instruction):
    """`R1R`"""

    register: Register


# Time


@dataclass(frozen=True)
class Delay(Instruction):
    """`T500`"""

    milliseconds: Value


@dataclass(frozen=True)
class SetTimer(Instruction):
    """`TTS500`"""

    milliseconds: Value


@dataclass(frozen=True)
class CheckTimer(Instruction, ConditionTest):
    """`TT=0`, `TT<100`, `TT>R1`"""

    operator: Literal["=", "<", ">"]
    milliseconds: Value


# Operator panel


@dataclass(frozen=True)
class ShowText(Instruction):
    """`<text>W2;5`. Empty text erases the row."""

    text: str
    place: Place


@dataclass(frozen=True)
class ShowRegister(Instruction):
    """`R1W2;5.3`"""

    register: Register
    place: Place


@dataclass(frozen=True)
class EnterRegister(Instruction, WritesRegister):
    """`R1ST2;5.3`"""

    register: Register
    place: Place


@dataclass(frozen=True)
class ClearDisplay(Instruction):
    """`CT`"""


@dataclass(frozen=True)
class CheckKeys(Instruction, ConditionTest):
    """`#vF1`, `#vH1?`"""

    keys: tuple[str, ...]


# Axes


@dataclass(frozen=True)
class Move(Instruction):
    """`X+100`, `XA-5` (origin A, on P20), `XE5` (origin E, on P19), and DIN's axis word `X100`."""

    axis: int
    origin: Literal["A", "E"] | None
    sign: Literal["+", "-", ""]
    amount: Value
    stop: StopInput | None = None


@dataclass(frozen=True)
class FreeRun(Instruction):
    """`XL+`"""

    axis: int
    direction: Direction


@dataclass(frozen=True)
class Home(Instruction):
    """`X0-`, `X0-I` (to the encoder's index only), `X0-^I` (to the switch, then the index)"""

    axis: int
    direction: Direction
    to_switch: bool = True
    to_index: bool = False


@dataclass(frozen=True)
class Stop(Instruction):
    """`XS`, `XSN`"""

    axis: int
    emergency: bool = False


@dataclass(frozen=True)
class ResetAxis(Instruction):
    """`XC`"""

    axis: int


@dataclass(frozen=True)
class Power(Instruction):
    """`XMA`, `XMD`"""

    axis: int
    on: bool


@dataclass(frozen=True)
class CheckAxis(Instruction, ConditionTest):
    """`X=H`, `X#E`, `X=I+`: E drive fault, H standing, M step failure, N limit stop, I switch."""

    axis: int
    state: Literal["E", "H", "M", "N", "I+", "I-"]
    negated: bool = False


@dataclass(frozen=True)
class WaitPosition(Instruction):
    """`X>5000`, `X<R1`"""

    axis: int
    direction: Direction
    position: Value


@dataclass(frozen=True)
class ReadParameter(Instruction):
    """`XP14R`"""

    parameter: AxisParameter


@dataclass(frozen=True)
class SetParameter(Instruction):
    """`XP14S2000`"""

    parameter: AxisParameter
    value: Value


@dataclass(frozen=True)
class WaitStill(Instruction):
    """`H`, `G05`"""

    din: bool = False


@dataclass(frozen=True)
class HoldMoves(Instruction):
    """`S1`"""


@dataclass(frozen=True)
class ReleaseMoves(Instruction):
    """`S0`"""


# DIN 66025


@dataclass(frozen=True)
class Mode(Instruction, DinOnly):
    """`G00`, `G01`, `G90`, `G91`"""

    code: int


@dataclass(frozen=True)
class Dwell(Instruction, DinOnly):
    """`G04T1.5`"""

    seconds: Value


@dataclass(frozen=True)
class LeaveSubroutine(Instruction, HasTarget, DinOnly):
    """`G23L5`"""

    target: Target


@dataclass(frozen=True)
class HomeAxes(Instruction, DinOnly):
    """`G74`, `G74 X`. No axis means all."""

    axes: tuple[int, ...]


@dataclass(frozen=True)
class StartCycle(Instruction, HasTarget, DinOnly):
    """`G79L5`"""

    target: SubroutineTarget


@dataclass(frozen=True)
class EndCycle(Instruction, DinOnly):
    """`G80`"""


@dataclass(frozen=True)
class SetOrigin(Instruction, DinOnly):
    """`G92`"""


@dataclass(frozen=True)
class SubroutineStart(Instruction, DinOnly):
    """`G98L5`"""

    name: str


@dataclass(frozen=True)
class Halt(Instruction, DinOnly):
    """`M00`, or `M01` when optional"""

    optional: bool


@dataclass(frozen=True)
class Switch(Instruction, DinOnly):
    """`M03` and the other M words that switch outputs"""

    code: int


# The controller's settings


@dataclass(frozen=True)
class Query(Instruction):
    """A question with no operand, such as `IVR`, `ITR` or `ST`."""

    code: str


@dataclass(frozen=True)
class ResetController(Instruction):
    """`CR`"""


@dataclass(frozen=True)
class SetAutostart(Instruction):
    """`IBSname`"""

    name: str


@dataclass(frozen=True)
class SetChecksum(Instruction):
    """`ITS1`"""

    value: int


@dataclass(frozen=True)
class SetPanel(Instruction):
    """`ITTS1`"""

    kind: int


@dataclass(frozen=True)
class Unlock(Instruction):
    """`PA`, `PAsecret`"""

    password: str


@dataclass(frozen=True)
class SetPassword(Instruction):
    """`PSsecret`"""

    password: str


@dataclass(frozen=True)
class SetLocks(Instruction):
    """`PWS5`"""

    mask: int


# Direct mode only


@dataclass(frozen=True)
class Command(Instruction, DirectOnly):
    """An order with no operand: `IFR`, `IFL`, `QDP*.*`, `QDR`, `QPE` or `SA`."""

    code: str


@dataclass(frozen=True)
class ReadPorts(Instruction, DirectOnly):
    """`ER1;2`, or `AR1;2` for outputs"""

    outputs: bool
    numbers: tuple[int, ...]


@dataclass(frozen=True)
class ReadPortGroup(Instruction, DirectOnly):
    """`EG1R`, or `AG1R` for outputs"""

    outputs: bool
    group: int


@dataclass(frozen=True)
class SetBaud(Instruction, DirectOnly):
    """`IC1S57600`"""

    interface: int
    baud: int


@dataclass(frozen=True)
class ReadBaud(Instruction, DirectOnly):
    """`IC1R`"""

    interface: int


@dataclass(frozen=True)
class ReadProgramName(Instruction, DirectOnly):
    """`IP1`"""

    index: int


@dataclass(frozen=True)
class ReadProgramLine(Instruction, DirectOnly):
    """`QPname N5R`"""

    name: str
    line: int


@dataclass(frozen=True)
class StartProgram(Instruction, DirectOnly):
    """`QPname N1A`"""

    name: str
    line: int


@dataclass(frozen=True)
class BeginUpload(Instruction, DirectOnly):
    """`QPname S300`"""

    name: str
    size_bytes: int


@dataclass(frozen=True)
class BeginDownload(Instruction, DirectOnly):
    """`QPname R`"""

    name: str
