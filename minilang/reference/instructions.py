"""Every instruction form. `explain`, hover, completion and the docs all come from here."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from minilang.reference import din, limits

_PLACEHOLDER = re.compile(r"\{(\w+):([^}]*)\}")


class Form(NamedTuple):
    group: str
    kind: str  # the node's class, and after a blank its variant
    template: str  # `{name:example}` is a part that the user chooses
    title: str
    sentence: str  # what one instruction does; `{field}` is a field of its node, in words
    note: str = ""
    limits: str = ""

    @property
    def syntax(self) -> str:
        return _PLACEHOLDER.sub(r"‹\1›", self.template)

    @property
    def example(self) -> str:
        return _PLACEHOLDER.sub(r"\2", self.template)

    @property
    def snippet(self) -> str:
        """Write the form in the snippet syntax that editors share."""
        stops = iter(range(1, len(self.template)))
        return _PLACEHOLDER.sub(lambda part: f"${{{next(stops)}:{part[2]}}}", self.template)

    @property
    def direct_only(self) -> bool:
        return self.group == DIRECT_MODE


def _span(numbers: range) -> str:
    return f"{numbers[0]} to {numbers[-1]}"


def _switching(levels: Mapping[int, bool]) -> str:
    states = (f"output {number} {'on' if on else 'off'}" for number, on in sorted(levels.items()))
    return f"Turns {' and '.join(states)}."


DIRECT_MODE = "Direct mode"
VALUES_NOTE = (
    "An axis is X, Y, Z, W or 1 to 8. A distance, position, value, time or count is a number, a "
    "register (`R5`), or the register whose number another holds (`R[R5]`). `R[R5]` also stands "
    "wherever an instruction begins with a register."
)
TARGETS_NOTE = (
    "A target is a label (`*LOOP*`), a line (`12`, `R5`), a program (`P[other]`), or a place in "
    "one (`P[other]N12`, `P[other]N*LOOP*`). Jumps also go by a number of lines (`+2`, `-R5`)."
)
_PORTS = f"Ports are {_span(limits.PORTS)}."
_REGISTERS = f"Registers are {_span(limits.REGISTERS)}."
_BITS = f"Bits are {_span(limits.BIT_POSITIONS)}."
_SHIFTS = f"A shift is {_span(limits.BIT_POSITIONS)} bits."
_DECIMALS = f"Decimals are {_span(limits.DECIMALS)}."
_DISPLAY = f"Rows are {_span(limits.DISPLAY_ROWS)}, and columns {_span(limits.DISPLAY_COLUMNS)}."
_ANALOG = f"Channels are {_span(limits.ANALOG_INPUTS)}; {_span(limits.ANALOG_VALUES)} is 0 to 5 V."
_LABELS = f"A name has up to {limits.MAX_LABEL_LENGTH} letters and digits."
_NAMES = f"A name has up to {limits.MAX_NAME_LENGTH} letters and digits."
_PASSWORDS = f"A password has up to {limits.MAX_NAME_LENGTH} letters and digits."
_DEPTH = f"Calls nest {limits.MAX_CALL_DEPTH} deep."
_TEST = "Sets the condition to E if so, and to N if not."
_ZERO_TEST = "Also a test: E if the result is 0. Numbers are hexadecimal."
_NO_WAIT = "The program goes on at once; H waits for the axis."
_UNITS = "A user unit is one step unless P03 says otherwise."
_NO_REPLY = "In a program nobody gets the answer."
_M_WORDS = {
    3: "Spindle on, clockwise", 4: "Spindle on, anticlockwise", 5: "Spindle off",
    7: "Coolant 2 on", 8: "Coolant 1 on", 9: "Coolant off",
    10: "Tool holder on", 11: "Tool holder off", 68: "Clamp the part", 69: "Release the part",
}  # fmt: skip
_QUERIES = {
    "IAR": "the number of axes", "IBR": "the name of the autostart program",
    "IVR": "the firmware version", "S": "a check of the axes, and their number",
    "SB": "the system status as bits", "SE": "each axis's status in hexadecimal",
    "SH": "E if all axes stand, and N if not", "ST": "the system status as a number",
    "SUI": "the state of the limit switches",
}  # fmt: skip
_COMMANDS = {
    "IFR": "Switch to remote mode, ending any program",
    "IFL": "Switch back to local mode",
    "QDP*.*": "Delete every program",
    "QDR": "Set every register to 0",
    "QPE": "Stop the running program",
    "SA": "Save the parameters to flash memory",
}

# fmt: off
_GROUPS: dict[str, list[tuple[str, ...]]] = {
    "Moves": [
        ("Move", "{axis:X}+{distance:1000}", "Move by a distance",
         "Moves axis {axis} by {amount} user units{stop}.",
         f"{_NO_WAIT} {_UNITS} In a DIN block, the word waits, and under G90 it is a position."),
        ("Move A", "{axis:X}A{position:1000}", "Move to a position",
         "Moves axis {axis} to position {amount}, in user units from home (P20){stop}.",
         f"{_NO_WAIT} {_UNITS}"),
        ("Move E", "{axis:X}E{position:1000}", "Move to a position from the electronic zero",
         "Moves axis {axis} to position {amount}, in user units from the electronic zero "
         "(P19){stop}.", f"{_NO_WAIT} {_UNITS}"),
        ("Move vE", "{axis:X}+{distance:1000}vE{input:3S}", "Move slowly until an input",
         "Moves axis {axis} by {amount} user units at the start frequency P04{stop}.",
         _NO_WAIT, _PORTS),
        ("Move vvE", "{axis:X}+{distance:1000}vvE{input:3S}", "Move until an input",
         "Moves axis {axis} by {amount} user units{stop}.",
         f"{_NO_WAIT} A and E moves take vvE too.", _PORTS),
        ("FreeRun", "{axis:X}L{direction:+}", "Run until stopped",
         "Runs axis {axis} in the {direction} direction, at P14, until it is stopped.",
         "The program goes on at once. Writing P14 changes the speed during the run."),
        ("Home", "{axis:X}0{direction:-}", "Home on a switch",
         "Homes axis {axis} on its {direction} switch.",
         f"It uses P08 to P13, and zeroes P19 to P21. {_NO_WAIT}"),
        ("Home index", "{axis:X}0{direction:-}I", "Home on the encoder's index",
         "Homes axis {axis} on the encoder's next index pulse in the {direction} direction.",
         f"It needs an incremental encoder. {_NO_WAIT}"),
        ("Home both", "{axis:X}0{direction:-}^I", "Home on a switch, then the index",
         "Homes axis {axis} on its {direction} switch, and then on the encoder's index pulse.",
         f"It needs an incremental encoder. {_NO_WAIT}"),
        ("Stop", "{axis:X}S", "Stop an axis", "Brakes axis {axis} on its move's ramp.", _NO_WAIT),
        ("Stop emergency", "{axis:X}SN", "Stop an axis hard",
         "Brakes axis {axis} on the emergency ramp P07.", _NO_WAIT),
        ("WaitStill", "H", "Wait for all axes", "Waits until all axes stand."),
        ("WaitPosition", "{axis:X}>{position:5000}", "Wait for a position",
         "Waits until axis {axis} is {side} position {position} (P21), or stands.",
         "Write > to wait for a higher position, and < for a lower one."),
        ("HoldMoves", "S1", "Hold moves for a common start",
         "Holds the moves that follow until S0."),
        ("ReleaseMoves", "S0", "Start the held moves", "Starts the moves that S1 held, together."),
    ],
    "Axes": [
        ("SetParameter", "{axis:X}P{parameter:14}S{value:2000}", "Set a parameter",
         "Sets {parameter} to {value}."),
        ("ReadParameter", "{axis:X}P{parameter:14}R", "Read a parameter",
         "Reads {parameter}.", _NO_REPLY),
        ("Power on", "{axis:X}MA", "Power stage on", "Turns the power stage of axis {axis} on."),
        ("Power", "{axis:X}MD", "Power stage off", "Turns the power stage of axis {axis} off.",
         "The motor no longer holds its position."),
        ("ResetAxis", "{axis:X}C", "Reset an axis", "Stops axis {axis} and clears its faults."),
        *((f"CheckAxis {state}", "{axis:X}=" + state, title,
           "Tests whether axis {axis} is{negated} " + phrase + ".",
           f"{_TEST} = and # give opposite answers.")
          for state, title, phrase in (
              ("H", "Test for standstill", "standing"),
              ("E", "Test for a drive fault", "reporting a power stage fault"),
              ("M", "Test for lost steps", "reporting a step failure"),
              ("N", "Test for a limit stop", "stopped by a limit switch"))),
        *((f"CheckAxis I{side}", "{axis:X}=I" + side, f"Test the {side} switch",
           "Tests whether axis {axis} stands on its " + side + " switch.", _TEST) for side in "+-"),
    ],
    "Inputs and outputs": [
        ("SetOutputs", "A{states:1S2R}", "Set outputs", "Turns {states}.",
         "S is on, and R is off.", _PORTS),
        ("SetOutputGroup", "AG{group:1}S{bits:10100000}", "Set eight outputs",
         "Sets {group} to {bits}, the lowest first.", "",
         f"Groups are {_span(limits.PORT_GROUPS)}."),
        ("WaitInputs", "E{states:1S}", "Wait for inputs", "Waits until {states}.",
         "It keeps the condition.", _PORTS),
        ("CheckInputs every", "E^{states:1S2R}", "Test all of some inputs",
         "Tests whether {states}.", _TEST, _PORTS),
        ("CheckInputs", "Ev{states:1S2R}", "Test any of some inputs",
         "Tests whether {states}.", _TEST, _PORTS),
        ("ConfigurePorts", "EAS{bits:00000011}", "Choose inputs and outputs",
         "Makes pins 1 to 8 inputs (1) or outputs (0), as in {bits}.", "For the MCC-1 only."),
        ("ReadAnalog", "AD{channel:1}R", "Read an analog input",
         "Reads analog input {channel}.", _NO_REPLY, _ANALOG),
        ("Send", "D{interface:1}<{text:done}>", "Send on a serial interface",
         "Sends {what} on serial interface {interface}.",
         "It also sends a register (D1R5) or a parameter (D1XP20).",
         f"Interfaces are {_span(limits.SERIAL_INTERFACES)}."),
    ],
    "Jumps and calls": [
        ("Label", "*{label:LOOP}*", "Label", "Gives this line the name {name}.",
         "A jump goes to the start of the line, wherever on it the label stands.", _LABELS),
        ("Jump", "N{target:*LOOP*}", "Jump", "Jumps {where}.",
         "It skips the rest of its line, and clears the condition."),
        ("Jump E", "NE{target:*LOOP*}", "Jump if the test was met",
         "Jumps {where} if the last test was met.", "It keeps the condition."),
        ("Jump N", "NN{target:*LOOP*}", "Jump if the test was not met",
         "Jumps {where} if the last test was not met.",
         "It keeps the condition. A cleared condition reads as not met."),
        ("Jump program", "NP[{program:other}]", "Jump to another program", "Jumps {where}.",
         "It does not come back.", _NAMES),
        ("Repeat", "NW{count:3}", "Repeat the line",
         "Goes back to the start of this line {count}, and then on.",
         "So the words before it run once more than the count."),
        ("Call", "U{target:*SUB*}", "Call a subroutine", "Calls the subroutine at {target}.",
         "UE returns to the word after the call.", _DEPTH),
        ("Call E", "UE{target:*SUB*}", "Call if the test was met",
         "Calls the subroutine at {target} if the last test was met.",
         "The return clears the condition.", _DEPTH),
        ("Call N", "UN{target:*SUB*}", "Call if the test was not met",
         "Calls the subroutine at {target} if the last test was not met.",
         "A cleared condition reads as not met.", _DEPTH),
        ("Call program", "UP[{program:other}]", "Call another program",
         "Calls the subroutine at {target}.", "UE returns to the word after the call.", _NAMES),
        ("Return", "UE", "Return", "Returns to the word after the call.",
         "With no call open, it ends the program."),
        ("AbandonCalls", "UA", "Close all calls", "Forgets every open call, and goes on."),
        ("SetHandler", "FN{target:*FAULT*}", "Set the emergency handler",
         "From now on, an emergency stop continues at {target}.",
         "The handler starts once all axes stand, with no call open."),
        ("SetHandler program", "FP[{program:fault}]", "Set an emergency program",
         "From now on, an emergency stop continues at {target}.",
         "The handler starts once all axes stand, with no call open.", _NAMES),
        ("End", "PE", "End the program", "Ends the program.",
         "Positioning moves finish, and free runs stop."),
    ],
    "Registers": [
        ("Assign", "R{register:1}S{value:100}", "Set a register", "Sets {register} to {source}.",
         f"R1 to R{limits.VOLATILE_REGISTERS[-1]} are lost at power-off; the others are kept.",
         _REGISTERS),
        *((f"Assign {variant}", "R{register:1}" + template, title, "Sets {register} to {source}.",
           "", bounds) for variant, template, title, bounds in (
              ("Hexadecimal", "BS{hex:1FA}", "Set a register in hexadecimal", ""),
              ("AxisParameter", "S{axis:X}P{parameter:20}", "Read a parameter into a register", ""),
              ("AnalogInput", "SAD{channel:1}", "Read an analog input into a register", _ANALOG),
              ("PortRange", "BE{first:1}-{last:8}", "Read inputs as a binary number", _PORTS),
              ("InputDigits", "SE{first:1}-{last:8}.{decimals:1}", "Read inputs as BCD digits",
               f"{_PORTS} {_DECIMALS}"),
              ("N", "SN", "Read the emergency stop's line", ""),
              ("Z", "SZ", "Read this line's number", ""),
              ("TT", "STT", "Read the timer", ""),
              ("RAND", "RAND", "Draw a random number", ""))),
        ("WriteBits", "R{register:1}BA{first:1}-{last:8}", "Write a register to outputs",
         "Sets outputs {ports} to the bits of {register}, the first being the highest.", "",
         _PORTS),
        ("Arithmetic +", "R{register:1}+{value:1}", "Add", "Adds {operand} to {register}."),
        ("Arithmetic -", "R{register:1}-{value:1}", "Subtract",
         "Subtracts {operand} from {register}."),
        ("Arithmetic *", "R{register:1}*{value:2}", "Multiply",
         "Multiplies {register} by {operand}."),
        *((f"Arithmetic {sign}", "R{register:1}" + sign + "{value:2}", "Divide",
           "Divides {register} by {operand}.", "Division by zero stops the run.") for sign in "/:"),
        ("Arithmetic E", "R{register:1}E{value:2}", "Raise to a power",
         "Raises {register} to the power {operand}.",
         "It is not in the MCC's manual, so the controller may refuse it."),
        *((f"Function {name}", "R{register:1}" + name, title,
           "Replaces {register} by its " + title.lower() + ".", note) for name, title, note in (
              ("SIN", "Sine", "Angles are radians."), ("COS", "Cosine", "Angles are radians."),
              ("TAN", "Tangent", "Angles are radians."),
              ("QW", "Square root", "A negative number stops the run."))),
        ("Truncate", "R{register:1}.{decimals:2}", "Cut off decimals",
         "Cuts {register} to {decimals}, toward zero.", "", _DECIMALS),
        *((f"Compare {sign}", "R{register:1}" + sign + "{value:5}", f"Test for {title}",
           "Tests whether {register} " + phrase + " {operand}.", _TEST)
          for sign, title, phrase in (
              ("=", "equal", "equals"), ("#", "unequal", "differs from"),
              ("<", "less", "is less than"), (">", "greater", "is greater than"))),
        ("CheckBit", "R{register:1}BT{bit:4}", "Test a bit",
         "Tests whether bit {position} of {register} is set.", f"{_TEST} Bit 1 is the lowest.",
         _BITS),
        ("Shift left", "R{register:1}BL{bits:2}", "Shift left",
         "Shifts {register} left by {bits}.", "", _SHIFTS),
        ("Shift", "R{register:1}BR{bits:2}", "Shift right",
         "Shifts {register} right by {bits}.", "", _SHIFTS),
        *((f"Logic {sign}", "R{register:1}B" + sign + "{hex:1A0}", f"Bitwise {name}",
           "Replaces {register} by its bitwise " + name + " with {operand}.", _ZERO_TEST)
          for sign, name in (("^", "AND"), ("v", "OR"), ("X", "XOR"))),
        ("ReadRegister", "R{register:1}R", "Read a register", "Reads {register}.", _NO_REPLY),
    ],
    "Time": [
        ("Delay", "T{milliseconds:500}", "Wait", "Waits for {milliseconds} ms."),
        ("SetTimer", "TTS{milliseconds:500}", "Start the timer",
         "Starts the timer, which counts down from {milliseconds} ms.", "The program goes on."),
        ("CheckTimer =", "TT=0", "Test whether the timer has run out",
         "Tests whether the timer has run out.", _TEST),
        *((f"CheckTimer {sign}", "TT" + sign + "{milliseconds:100}", f"Test for {word} time left",
           "Tests whether the timer has " + word + " than {milliseconds} ms left.", _TEST)
          for sign, word in (("<", "less"), (">", "more"))),
    ],
    "Operator panel": [
        ("ShowText", "<{text:Ready}>W{row:1}", "Show text", "Shows {text}{place}.",
         "W1;5 starts in column 5.", _DISPLAY),
        ("ShowText empty", "<>W{row:1}", "Erase a row", "Erases the display{place}.", "", _DISPLAY),
        ("ShowRegister", "R{register:1}W{row:2};{column:5}.{decimals:3}", "Show a register",
         "Shows {register}{place}.", "Column and decimals may be left out.",
         f"{_DISPLAY} {_DECIMALS}"),
        ("EnterRegister", "R{register:1}ST{row:2};{column:5}.{decimals:3}", "Ask for a number",
         "Shows {register}{place}, and waits for the operator to enter a new value.",
         "Row, column and decimals may be left out.", f"{_DISPLAY} {_DECIMALS}"),
        ("ClearDisplay", "CT", "Clear the display", "Clears the display."),
        ("CheckKeys", "#v{keys:F1}", "Test keys", "Tests whether key {keys} is pressed.", _TEST,
         "Keys are F1 to F6, or any of 0 to 9, L, R, U, D (cursor), H (home), B (scroll), "
         "C (clear), E (enter), P (print), ?, +, - and the point."),
    ],
    "The controller": [
        ("ResetController", "CR", "Reset the controller",
         "Resets the controller, which stops the axes and ends the program."),
        ("SetAutostart", "IBS{program:main}", "Choose the autostart program",
         "Sets the program that starts in local mode to {name}.", "", _NAMES),
        ("SetChecksum", "ITS{setting:1}", "Require checksums",
         "Sets the telegrams' checksum to {value} (0 is off, and 1 is on)."),
        ("Query ITR", "ITR", "Read the checksum setting", "Reads the checksum setting.", _NO_REPLY),
        ("SetPanel", "ITTS{type:1}", "Choose the operator panel",
         "Sets the operator panel to type {kind} (0 is none, 1 the BT5, and 2 the TP11)."),
        ("Unlock", "PA{password:secret}", "Unlock", "Unlocks the controller.", "", _PASSWORDS),
        ("SetPassword", "PS{password:secret}", "Set the password",
         "Gives the controller a password.", "", _PASSWORDS),
        ("SetLocks", "PWS{mask:5}", "Choose what the password locks",
         "Sets the locks to {mask}: the sum of 1 (programs), 2 (parameters) and 4 (registers).", "",
         f"Masks are {_span(limits.LOCK_MASKS)}."),
        ("Query PWR", "PWR", "Read the locks", "Reads what is locked.", _NO_REPLY),
    ],
    "DIN 66025": [
        ("Mode 0", "G00", "Rapid moves", "From now on, each axis of a block runs at its own P14."),
        ("Mode 1", "G01", "Straight moves", "From now on, a block's axes follow a straight line.",
         "There is no feed word: the line is as fast as every axis's P14 and P15 allow."),
        ("Mode 90", "G90", "Absolute positions", "From now on, axis words are positions on P20."),
        ("Mode 91", "G91", "Relative distances", "From now on, axis words are distances."),
        ("SetOrigin", "G92", "Set the position",
         "Sets P20 to the block's axis words without moving; alone, it zeroes every axis."),
        ("HomeAxes", "G74", "Home and wait", "Homes {axes} in the - direction, and waits.",
         "G74 X homes one axis."),
        ("Dwell", "G04T{seconds:1.5}", "Dwell",
         "Waits for {seconds} s, " f"or until input {din.CONTINUE_INPUT} is on."),
        ("WaitStill din", "G05", "Wait for all axes", "Waits until all axes stand."),
        ("Jump din", "G20L{target:5}", "Jump", "Jumps {where}.",
         "It does not switch to inches."),
        ("Jump din E", "G21EL{target:5}", "Jump if the test was met",
         "Jumps {where} if the last test was met."),
        ("Jump din N", "G21NL{target:5}", "Jump if the test was not met",
         "Jumps {where} if the last test was not met."),
        ("Call din", "G22L{name:5}", "Call a subroutine", "Calls {target}.",
         "After L comes the name that a G98 declares, not a line.", _DEPTH),
        ("SubroutineStart", "G98L{name:5}", "Begin a subroutine",
         "Begins the subroutine named {name}.", "", _LABELS),
        ("Return din", "G99", "End a subroutine", "Returns to the word after the call."),
        ("LeaveSubroutine", "G23L{target:5}", "Leave a subroutine",
         "Leaves the current subroutine, and jumps to {target}."),
        ("StartCycle", "G79L{name:5}", "Call after every line",
         "At the end of this and every later line, until G80, calls {target}."),
        ("EndCycle", "G80", "End G79", "Ends the calls that G79 began."),
        ("Halt", "M00", "Halt", f"Waits until input {din.CONTINUE_INPUT} is on."),
        ("Halt optional", "M01", "Optional halt",
         f"If input {din.OPTIONAL_HALT_INPUT} is on, waits for input {din.CONTINUE_INPUT}."),
        ("End din", "M02", "End the program", "Ends the program."),
        *((f"Switch {code}", f"M{code:02}", title, _switching(din.SWITCHED_OUTPUTS[code]))
          for code, title in _M_WORDS.items()),
    ],
    DIRECT_MODE: [
        *((f"Query {code}", code, f"Ask for {what}", f"Asks for {what}.")
          for code, what in _QUERIES.items()),
        *((f"Command {code}", code, title, f"Tells the controller to {title.lower()}.")
          for code, title in _COMMANDS.items()),
        ("ReadPorts", "ER{inputs:1;2}", "Read inputs", "Reads inputs {numbers}.", "", _PORTS),
        ("ReadPorts outputs", "AR{outputs:1;2}", "Read outputs", "Reads outputs {numbers}.", "",
         _PORTS),
        ("ReadPortGroup", "EG{group:1}R", "Read eight inputs", "Reads {group}."),
        ("ReadPortGroup outputs", "AG{group:1}R", "Read eight outputs", "Reads {group}."),
        ("SetBaud", "IC{interface:1}S{baud:57600}", "Set the baud rate",
         "Sets serial interface {interface} to {baud} baud.", "",
         f"Rates are {', '.join(map(str, limits.BAUD_RATES))}."),
        ("ReadBaud", "IC{interface:1}R", "Read the baud rate",
         "Reads the baud rate of serial interface {interface}."),
        ("ReadProgramName", "IP{index:1}", "Read a program's name",
         "Reads the name of stored program number {index}."),
        ("ReadProgramLine", "QP{program:scan} N{line:5}R", "Read a program's line",
         "Reads line {line} of the stored program {name}."),
        ("StartProgram", "QP{program:scan} N{line:1}A", "Start a program",
         "Starts the stored program {name} at line {line}."),
        ("BeginUpload", "QP{program:scan} S{bytes:300}", "Begin an upload",
         "Announces {size_bytes} bytes to be stored as the program {name}."),
        ("BeginDownload", "QP{program:scan} R", "Begin a download",
         "Begins reading the stored program {name}, line by line."),
    ],
}
# fmt: on

FORMS: Mapping[str, Form] = {
    row[0]: Form(group, *row) for group, rows in _GROUPS.items() for row in rows
}
