"""The instructions. Nodes hold no position, so equal words share one node."""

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
from minilang.syntax.record import record

Condition = Literal["E", "N"] | None


class Instruction:
    """What one word of a program means."""


# Inputs and outputs


@record
class SetOutputs(Instruction):
    """`A1S2R`"""

    states: tuple[PortState, ...]


@record
class SetOutputGroup(Instruction):
    """`AG1S10101001`. The first character is the lowest output."""

    group: int
    bits: str


@record
class ReadAnalog(Instruction):
    """`AD1R`"""

    channel: int


@record
class CheckInputs(Instruction):
    """`E^1S2R` (every one) or `Ev1S2R` (any one)"""

    every: bool
    states: tuple[PortState, ...]


@record
class WaitInputs(Instruction):
    """`E1S2R`: one after the other."""

    states: tuple[PortState, ...]


@record
class ConfigurePorts(Instruction):
    """`EAS00000011`: which of an MCC-1's pins are inputs (1) and outputs (0)."""

    bits: str


@record
class Send(Instruction):
    """`D1<text>`, `D1R5`, `D1XP20`"""

    interface: int
    what: Text | Register | AxisParameter


# Jumps and calls. `din` marks the spelling as a G or M word.


@record
class Label(Instruction):
    """`*name*`"""

    name: str


@record
class Jump(Instruction):
    """`N5`, `NE+1`, `NN*name*`, `G20L5`, `G21EL5`"""

    target: Target
    condition: Condition = None
    din: bool = False


@record
class Call(Instruction):
    """`U5`, `UEP[name]`, `G22L5`"""

    target: Target
    condition: Condition = None
    din: bool = False


@record
class Return(Instruction):
    """`UE`, `G99`"""

    din: bool = False


@record
class AbandonCalls(Instruction):
    """`UA`"""


@record
class Repeat(Instruction):
    """`NW3`"""

    count: Value


@record
class SetHandler(Instruction):
    """`FN10`, `FP[name]`"""

    target: Target


@record
class End(Instruction):
    """`PE`, `M02`"""

    din: bool = False


# Registers


@record
class Assign(Instruction):
    """`R1S…`, `R1BS1FA`, `R1BE1-8`, `R1RAND`. A bare `R1S` has no source."""

    register: Register
    source: Source | None


@record
class WriteBits(Instruction):
    """`R1BA1-8`"""

    register: Register
    ports: PortRange


@record
class Truncate(Instruction):
    """`R1.2`"""

    register: Register
    decimals: int


@record
class Shift(Instruction):
    """`R1BL2`, `R1BR2`"""

    register: Register
    left: bool
    bits: int


@record
class CheckBit(Instruction):
    """`R1BT4`"""

    register: Register
    position: int


@record
class Logic(Instruction):
    """`R1B^1A0`, `R1Bv1A0`, `R1BXR2`"""

    register: Register
    operator: Literal["^", "v", "X"]
    operand: Hexadecimal | Register


@record
class Compare(Instruction):
    """`R1=5`, `R1#5`, `R1<5`, `R1>5`"""

    register: Register
    operator: Literal["=", "#", "<", ">"]
    operand: Value


@record
class Arithmetic(Instruction):
    """`R1+5`. Both `/` and `:` divide, and `E` raises to a power."""

    register: Register
    operator: Literal["+", "-", "*", "/", ":", "E"]
    operand: Value


@record
class Function(Instruction):
    """`R1SIN`. `QW` is the square root."""

    register: Register
    name: Literal["SIN", "COS", "TAN", "QW"]


@record
class ReadRegister(Instruction):
    """`R1R`"""

    register: Register


# Time


@record
class Delay(Instruction):
    """`T500`"""

    milliseconds: Value


@record
class SetTimer(Instruction):
    """`TTS500`"""

    milliseconds: Value


@record
class CheckTimer(Instruction):
    """`TT=0`, `TT<100`, `TT>R1`"""

    operator: Literal["=", "<", ">"]
    milliseconds: Value


# Operator panel


@record
class ShowText(Instruction):
    """`<text>W2;5`. Empty text erases the row."""

    text: str
    place: Place


@record
class ShowRegister(Instruction):
    """`R1W2;5.3`"""

    register: Register
    place: Place


@record
class EnterRegister(Instruction):
    """`R1ST2;5.3`"""

    register: Register
    place: Place


@record
class ClearDisplay(Instruction):
    """`CT`"""


@record
class CheckKeys(Instruction):
    """`#vF1`, `#vH1?`"""

    keys: tuple[str, ...]


# Axes


@record
class Move(Instruction):
    """`X+100`, `XA-5` (origin A, on P20), `XE5` (origin E, on P19), and DIN's axis word `X100`."""

    axis: int
    origin: Literal["A", "E"] | None
    sign: Literal["+", "-", ""]
    amount: Value
    stop: StopInput | None = None


@record
class FreeRun(Instruction):
    """`XL+`"""

    axis: int
    direction: Direction


@record
class Home(Instruction):
    """`X0-`, `X0-I` (to the encoder's index only), `X0-^I` (to the switch, then the index)"""

    axis: int
    direction: Direction
    to_switch: bool = True
    to_index: bool = False


@record
class Stop(Instruction):
    """`XS`, `XSN`"""

    axis: int
    emergency: bool = False


@record
class ResetAxis(Instruction):
    """`XC`"""

    axis: int


@record
class Power(Instruction):
    """`XMA`, `XMD`"""

    axis: int
    on: bool


@record
class CheckAxis(Instruction):
    """`X=H`, `X#E`, `X=I+`: E drive fault, H standing, M step failure, N limit stop, I switch."""

    axis: int
    state: Literal["E", "H", "M", "N", "I+", "I-"]
    negated: bool = False


@record
class WaitPosition(Instruction):
    """`X>5000`, `X<R1`"""

    axis: int
    direction: Direction
    position: Value


@record
class ReadParameter(Instruction):
    """`XP14R`"""

    parameter: AxisParameter


@record
class SetParameter(Instruction):
    """`XP14S2000`"""

    parameter: AxisParameter
    value: Value


@record
class WaitStill(Instruction):
    """`H`, `G05`"""

    din: bool = False


@record
class HoldMoves(Instruction):
    """`S1`"""


@record
class ReleaseMoves(Instruction):
    """`S0`"""


# DIN 66025


@record
class Mode(Instruction):
    """`G00`, `G01`, `G90`, `G91`"""

    code: int


@record
class Dwell(Instruction):
    """`G04T1.5`"""

    seconds: Value


@record
class LeaveSubroutine(Instruction):
    """`G23L5`"""

    target: Target


@record
class HomeAxes(Instruction):
    """`G74`, `G74 X`. No axis means all."""

    axes: tuple[int, ...]


@record
class StartCycle(Instruction):
    """`G79L5`"""

    target: SubroutineTarget


@record
class EndCycle(Instruction):
    """`G80`"""


@record
class SetOrigin(Instruction):
    """`G92`"""


@record
class SubroutineStart(Instruction):
    """`G98L5`"""

    name: str


@record
class Halt(Instruction):
    """`M00`, or `M01` when optional"""

    optional: bool


@record
class Switch(Instruction):
    """`M03` and the other M words that switch outputs"""

    code: int


# The controller's settings


@record
class Query(Instruction):
    """A question with no operand, such as `IVR`, `ITR` or `ST`."""

    code: str


@record
class ResetController(Instruction):
    """`CR`"""


@record
class SetAutostart(Instruction):
    """`IBSname`"""

    name: str


@record
class SetChecksum(Instruction):
    """`ITS1`"""

    value: int


@record
class SetPanel(Instruction):
    """`ITTS1`"""

    kind: int


@record
class Unlock(Instruction):
    """`PA`, `PAsecret`"""

    password: str


@record
class SetPassword(Instruction):
    """`PSsecret`"""

    password: str


@record
class SetLocks(Instruction):
    """`PWS5`"""

    mask: int


# Direct mode only


@record
class Command(Instruction):
    """An order with no operand: `IFR`, `IFL`, `QDP*.*`, `QDR`, `QPE` or `SA`."""

    code: str


@record
class ReadPorts(Instruction):
    """`ER1;2`, or `AR1;2` for outputs"""

    outputs: bool
    numbers: tuple[int, ...]


@record
class ReadPortGroup(Instruction):
    """`EG1R`, or `AG1R` for outputs"""

    outputs: bool
    group: int


@record
class SetBaud(Instruction):
    """`IC1S57600`"""

    interface: int
    baud: int


@record
class ReadBaud(Instruction):
    """`IC1R`"""

    interface: int


@record
class ReadProgramName(Instruction):
    """`IP1`"""

    index: int


@record
class ReadProgramLine(Instruction):
    """`QPname N5R`"""

    name: str
    line: int


@record
class StartProgram(Instruction):
    """`QPname N1A`"""

    name: str
    line: int


@record
class BeginUpload(Instruction):
    """`QPname S300`"""

    name: str
    size_bytes: int


@record
class BeginDownload(Instruction):
    """`QPname R`"""

    name: str
