"""What an MCC has, and how much of it."""

AXIS_NAMES = {1: "X", 2: "Y", 3: "Z", 4: "W", 5: "5", 6: "6", 7: "7", 8: "8"}
AXIS_NUMBERS = {name: number for number, name in AXIS_NAMES.items()} | {
    str(number): number for number in AXIS_NAMES
}

REGISTERS = range(1, 1001)
VOLATILE_REGISTERS = range(1, 101)  # the others survive power-off
PORTS = range(1, 65)  # digital inputs, and digital outputs
PORTS_PER_GROUP = 8
PORT_GROUPS = range(1, 9)
ANALOG_INPUTS = range(1, 3)
ANALOG_VALUES = range(1024)
SERIAL_INTERFACES = range(1, 4)
DISPLAY_ROWS = range(1, 5)
DISPLAY_COLUMNS = range(1, 21)
DECIMALS = range(7)
BIT_POSITIONS = range(1, 28)  # for shifts and bit tests
TESTED_BITS = range(BIT_POSITIONS.stop)  # the manual allows a test of bit 0 too
REGISTER_BITS = 32
POSITION_STEPS = range(-(2**31), 2**31)
BAUD_RATES = (9600, 14400, 19200, 28800, 38400, 57600, 115200)
PANEL_TYPES = range(3)
PANEL_KEYS = ("F1", "F2", "F3", "F4", "F5", "F6", *"0123456789LRUDHBCEP?+-.")
LOCK_MASKS = range(8)

MAX_CALL_DEPTH = 64
MAX_LINES = 2000
MAX_LABELS = 100
MAX_LABEL_LENGTH = 6
MAX_NAME_LENGTH = 8  # program names and passwords
PROGRAM_MEMORY_BYTES = 128 * 1024
