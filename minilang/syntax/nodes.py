"""The instructions. Nodes hold no position, so equal words share one node."""

from typing import Literal

from minilang.syntax.node_base import Node, frozen_node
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


class Instruction(Node):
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


@frozen_node
class SetOutputs(Instruction):
    """`A1S2R`"""

    states: tuple[PortState, ...]


@frozen_node
class SetOutputGroup(Instruction):
    """`AG1S10101001`. The first character is the lowest output."""

    group: int
    bits: str


@frozen_node
class ReadAnalog(Instruction):
    """`AD1R`"""

    channel: int


@frozen_node
class CheckInputs(Instruction, ConditionTest):
    """`E^1S2R` (every one) or `Ev1S2R` (any one)"""

    every: bool
    states: tuple[PortState, ...]


@frozen_node
class WaitInputs(Instruction):
    """`E1S2R`: one after the other."""

    states: tuple[PortState, ...]


@frozen_node
class ConfigurePorts(Instruction):
    """`EAS00000011`: which of an MCC-1's pins are inputs (1) and outputs (0)."""

    bits: str


@frozen_node
class Send(Instruction):
    """`D1<text>`, `D1R5`, `D1XP20`"""

    interface: int
    what: Text | Register | AxisParameter


# Jumps and calls. `din` marks the spelling as a G or M word.


@frozen_node
class Label(Instruction):
    """`*name*`"""

    name: str


@frozen_node
class Jump(Instruction, HasTarget):
    """`N5`, `NE+1`, `NN*name*`, `G20L5`, `G21EL5`"""

    target: Target
    condition: Condition = None
    din: bool = False


@frozen_node
class Call(Instruction, HasTarget):
    """`U5`, `UEP[name]`, `G22L5`"""

    target: Target
    condition: Condition = None
    din: bool = False


@frozen_node
class Return(Instruction):
    """`UE`, `G99`"""

    din: bool = False


@frozen_node
class AbandonCalls(Instruction):
    """`UA`"""


@frozen_node
class Repeat(Instruction):
    """`NW3`"""

    count: Value


@frozen_node
class SetHandler(Instruction, HasTarget):
    """`FN10`, `FP[name]`"""

    target: Target


@frozen_node
class End(Instruction):
    """`PE`, `M02`"""

    din: bool = False


# Registers


@frozen_node
class Assign(Instruction, WritesRegister):
    """`R1S…`, `R1BS1FA`, `R1BE1-8`, `R1RAND`. A bare `R1S` has no source."""

    register: Register
    source: Source | None


@frozen_node
class WriteBits(Instruction):
    """`R1BA1-8`"""

    register: Register
    ports: PortRange


@frozen_node
class Truncate(Instruction, WritesRegister):
    """`R1.2`"""

    register: Register
    decimals: int


@frozen_node
class Shift(Instruction, WritesRegister):
    """`R1BL2`, `R1BR2`"""

    register: Register
    left: bool
    bits: int


@frozen_node
class CheckBit(Instruction, ConditionTest):
    """`R1BT4`"""

    register: Register
    position: int


@frozen_node
class Logic(Instruction, WritesRegister):
    """`R1B^1A0`, `R1Bv1A0`, `R1BXR2`"""

    register: Register
    operator: Literal["^", "v", "X"]
    operand: Hexadecimal | Register


@frozen_node
class Compare(Instruction, ConditionTest):
    """`R1=5`, `R1#5`, `R1<5`, `R1>5`"""

    register: Register
    operator: Literal["=", "#", "<", ">"]
    operand: Value


@frozen_node
class Arithmetic(Instruction, WritesRegister):
    """`R1+5`. Both `/` and `:` divide, and `E` raises to a power."""

    register: Register
    operator: Literal["+", "-", "*", "/", ":", "E"]
    operand: Value


@frozen_node
class Function(Instruction, WritesRegister):
    """`R1SIN`. `QW` is the square root."""

    register: Register
    name: Literal["SIN", "COS", "TAN", "QW"]


@frozen_node
class ReadRegister(Instruction):
    """`R1R`"""

    register: Register


# Time


@frozen_node
class Delay(Instruction):
    """`T500`"""

    milliseconds: Value


@frozen_node
class SetTimer(Instruction):
    """`TTS500`"""

    milliseconds: Value


@frozen_node
class CheckTimer(Instruction, ConditionTest):
    """`TT=0`, `TT<100`, `TT>R1`"""

    operator: Literal["=", "<", ">"]
    milliseconds: Value


# Operator panel


@frozen_node
class ShowText(Instruction):
    """`<text>W2;5`. Empty text erases the row."""

    text: str
    place: Place


@frozen_node
class ShowRegister(Instruction):
    """`R1W2;5.3`"""

    register: Register
    place: Place


@frozen_node
class EnterRegister(Instruction, WritesRegister):
    """`R1ST2;5.3`"""

    register: Register
    place: Place


@frozen_node
class ClearDisplay(Instruction):
    """`CT`"""


@frozen_node
class CheckKeys(Instruction, ConditionTest):
    """`#vF1`, `#vH1?`"""

    keys: tuple[str, ...]


# Axes


@frozen_node
class Move(Instruction):
    """`X+100`, `XA-5` (origin A, on P20), `XE5` (origin E, on P19), and DIN's axis word `X100`."""

    axis: int
    origin: Literal["A", "E"] | None
    sign: Literal["+", "-", ""]
    amount: Value
    stop: StopInput | None = None


@frozen_node
class FreeRun(Instruction):
    """`XL+`"""

    axis: int
    direction: Direction


@frozen_node
class Home(Instruction):
    """`X0-`, `X0-I` (to the encoder's index only), `X0-^I` (to the switch, then the index)"""

    axis: int
    direction: Direction
    to_switch: bool = True
    to_index: bool = False


@frozen_node
class Stop(Instruction):
    """`XS`, `XSN`"""

    axis: int
    emergency: bool = False


@frozen_node
class ResetAxis(Instruction):
    """`XC`"""

    axis: int


@frozen_node
class Power(Instruction):
    """`XMA`, `XMD`"""

    axis: int
    on: bool


@frozen_node
class CheckAxis(Instruction, ConditionTest):
    """`X=H`, `X#E`, `X=I+`: E drive fault, H standing, M step failure, N limit stop, I switch."""

    axis: int
    state: Literal["E", "H", "M", "N", "I+", "I-"]
    negated: bool = False


@frozen_node
class WaitPosition(Instruction):
    """`X>5000`, `X<R1`"""

    axis: int
    direction: Direction
    position: Value


@frozen_node
class ReadParameter(Instruction):
    """`XP14R`"""

    parameter: AxisParameter


@frozen_node
class SetParameter(Instruction):
    """`XP14S2000`"""

    parameter: AxisParameter
    value: Value


@frozen_node
class WaitStill(Instruction):
    """`H`, `G05`"""

    din: bool = False


@frozen_node
class HoldMoves(Instruction):
    """`S1`"""


@frozen_node
class ReleaseMoves(Instruction):
    """`S0`"""


# DIN 66025


@frozen_node
class Mode(Instruction, DinOnly):
    """`G00`, `G01`, `G90`, `G91`"""

    code: int


@frozen_node
class Dwell(Instruction, DinOnly):
    """`G04T1.5`"""

    seconds: Value


@frozen_node
class LeaveSubroutine(Instruction, HasTarget, DinOnly):
    """`G23L5`"""

    target: Target


@frozen_node
class HomeAxes(Instruction, DinOnly):
    """`G74`, `G74 X`. No axis means all."""

    axes: tuple[int, ...]


@frozen_node
class StartCycle(Instruction, HasTarget, DinOnly):
    """`G79L5`"""

    target: SubroutineTarget


@frozen_node
class EndCycle(Instruction, DinOnly):
    """`G80`"""


@frozen_node
class SetOrigin(Instruction, DinOnly):
    """`G92`"""


@frozen_node
class SubroutineStart(Instruction, DinOnly):
    """`G98L5`"""

    name: str


@frozen_node
class Halt(Instruction, DinOnly):
    """`M00`, or `M01` when optional"""

    optional: bool


@frozen_node
class Switch(Instruction, DinOnly):
    """`M03` and the other M words that switch outputs"""

    code: int


# The controller's settings


@frozen_node
class Query(Instruction):
    """A question with no operand, such as `IVR`, `ITR` or `ST`."""

    code: str


@frozen_node
class ResetController(Instruction):
    """`CR`"""


@frozen_node
class SetAutostart(Instruction):
    """`IBSname`"""

    name: str


@frozen_node
class SetChecksum(Instruction):
    """`ITS1`"""

    value: int


@frozen_node
class SetPanel(Instruction):
    """`ITTS1`"""

    kind: int


@frozen_node
class Unlock(Instruction):
    """`PA`, `PAsecret`"""

    password: str


@frozen_node
class SetPassword(Instruction):
    """`PSsecret`"""

    password: str


@frozen_node
class SetLocks(Instruction):
    """`PWS5`"""

    mask: int


# Direct mode only


@frozen_node
class Command(Instruction, DirectOnly):
    """An order with no operand: `IFR`, `IFL`, `QDP*.*`, `QDR`, `QPE` or `SA`."""

    code: str


@frozen_node
class ReadPorts(Instruction, DirectOnly):
    """`ER1;2`, or `AR1;2` for outputs"""

    outputs: bool
    numbers: tuple[int, ...]


@frozen_node
class ReadPortGroup(Instruction, DirectOnly):
    """`EG1R`, or `AG1R` for outputs"""

    outputs: bool
    group: int


@frozen_node
class SetBaud(Instruction, DirectOnly):
    """`IC1S57600`"""

    interface: int
    baud: int


@frozen_node
class ReadBaud(Instruction, DirectOnly):
    """`IC1R`"""

    interface: int


@frozen_node
class ReadProgramName(Instruction, DirectOnly):
    """`IP1`"""

    index: int


@frozen_node
class ReadProgramLine(Instruction, DirectOnly):
    """`QPname N5R`"""

    name: str
    line: int


@frozen_node
class StartProgram(Instruction, DirectOnly):
    """`QPname N1A`"""

    name: str
    line: int


@frozen_node
class BeginUpload(Instruction, DirectOnly):
    """`QPname S300`"""

    name: str
    size_bytes: int


@frozen_node
class BeginDownload(Instruction, DirectOnly):
    """`QPname R`"""

    name: str
