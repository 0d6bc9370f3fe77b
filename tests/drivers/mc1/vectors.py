"""Every telegram of the manual's table 5, as a call, its bytes, the reply and the result.

The six after the first are the examples of its chapter 5; the rest follow from its tables.
Each list is one conversation with a new controller, so client and emulator both follow it.
"""
# ruff: noqa: E501

from minilang.drivers.mc1.protocol import AxisCommand, DisplayFunction, PlcFlags, Sound

ACK = "80"
IS_MC200 = ("C3 C4 01 00", "05 05 00 00 00 00")
IS_MC100 = ("C3 C4 01 00", "04 04 00 00 00")
RUNNING = PlcFlags.PROGRAM_PRESENT | PlcFlags.RUNNING

MC200 = [
    (lambda c: c.identify(), *IS_MC200, None),
    (lambda c: c.read("M2711"), "22 74 52", "02 02 00", 0),
    (lambda c: c.write("M2327", 1), "3B 9D 22 40", ACK, None),
    (lambda c: c.write("M2327", 0), "3B 1C 22 BF", ACK, None),
    (lambda c: c.read("M841"), "A3 0C 69 00", "02 02 00", 0),
    (lambda c: c.read("E122"), "22 11 EF", "02 02 00", 0),
    (lambda c: c.read("A122"), "22 F1 CF", "02 02 00", 0),
    # The same again with each one's bit set, and then with all the others set
    (lambda c: c.write("M2711", 1), "3B CD 52 40", ACK, None),
    (lambda c: c.read("M2711"), "22 74 52", "02 42 40", 1),
    (lambda c: c.write("M841", 1), "BB 25 69 01", ACK, None),
    (lambda c: c.read("M841"), "A3 0C 69 00", "02 03 01", 1),
    (lambda c: c.write("A122", 1), "3B 0C CF 02", ACK, None),
    (lambda c: c.read("A122"), "22 F1 CF", "02 04 02", 1),
    (lambda c: c.write_byte(0xEF, 0x02, unchecked=True), "2B 1C EF 02", ACK, None),
    (lambda c: c.read("E122"), "22 11 EF", "02 04 02", 1),
    (lambda c: c.write_byte(0xCF, 0xFD), "2B F7 CF FD", ACK, None),
    (lambda c: c.read("A122"), "22 F1 CF", "02 FF FD", 0),
    (lambda c: c.write_byte(0x69, 0xFE, page=0), "AC 13 69 00 FE", ACK, None),
    (lambda c: c.read("M841"), "A3 0C 69 00", "02 00 FE", 0),
    # Variables and parameters
    (lambda c: c.write("V258", 0x12345678), "CF E6 02 01 78 56 34 12", ACK, None),
    (lambda c: c.read("V258"), "C3 C6 02 01", "05 19 78 56 34 12", 0x12345678),
    (lambda c: c.write("V12", -(2**31)), "CF 5B 0C 00 00 00 00 80", ACK, None),
    (lambda c: c.read("V12"), "C3 CF 0C 00", "05 85 00 00 00 80", -(2**31)),
    (lambda c: c.write("P300", -2), "EF 17 2C 01 FE FF FF FF", ACK, None),
    (lambda c: c.read("P300"), "E3 10 2C 01", "E5 E0 FE FF FF FF", -2),
    (lambda c: c.axis_module(1), "E5 E6 00 00 01 00", "E3 E5 01 01", (1, 1)),
    # Memory
    (lambda c: c.address_bytes(), "D5 D5 00 00", "D7 D7 00 00 00 00 00 00", 2),
    (lambda c: c.write_memory(0x0102, b"\xff\x87", overwrite=True), "DE 69 02 01 02 FF 87", ACK, None),
    (lambda c: c.read_memory(0x0102, 3), "D6 DC 02 01 03", "D0 56 FF 87 00", b"\xff\x87\0"),
    (lambda c: c.read_six_bytes(0x00FE), "D5 D3 FE 00", "D7 5D 00 00 00 00 FF 87", b"\0\0\0\0\xff\x87"),
    (lambda c: c.udb_address(), "92 9A 08", "95 15 00 80 00 00", 0x8000),
    # System commands
    (lambda c: c.status(), "92 92 00", "94 97 03 00 00", (RUNNING, 0)),
    (lambda c: c.stop_program(), "92 94 02", ACK, None),
    (lambda c: c.step_program(), "92 95 03", ACK, None),
    (lambda c: c.status(), "92 92 00", "94 96 01 01 00", (PlcFlags.PROGRAM_PRESENT, 1)),
    (lambda c: c.start_program(), "92 93 01", ACK, None),
    (lambda c: c.status(), "92 92 00", "94 98 03 01 00", (RUNNING, 1)),
    (lambda c: c.save_program_to_flash(overwrite=True), "93 9E 0A 01", ACK, None),
    (lambda c: c.erase_program(erase=True), "92 96 04", ACK, None),
    (lambda c: c.status(), "92 92 00", "94 94 00 00 00", (0, 0)),
    (lambda c: c.load_program_from_flash(overwrite=True), "93 9F 0A 02", ACK, None),
    (lambda c: c.reset(restart_program=False), "93 99 05 01", ACK, None),
    (lambda c: c.status(), "92 92 00", "94 95 01 00 00", (PlcFlags.PROGRAM_PRESENT, 0)),
    (lambda c: c.reset(), "93 98 05 00", ACK, None),
    (lambda c: c.read("V12"), "C3 CF 0C 00", "05 85 00 00 00 80", -(2**31)),
    (lambda c: c.reset(erase=True), "93 9A 05 02", ACK, None),
    (lambda c: c.read("V12"), "C3 CF 0C 00", "05 05 00 00 00 00", 0),
    (lambda c: c.begin_program_transfer(overwrite=True), "93 99 06 00", ACK, None),
    (lambda c: c.end_program_transfer(), "92 99 07", ACK, None),
    (lambda c: c.status(), "92 92 00", "94 97 03 00 00", (RUNNING, 0)),
    (lambda c: c.display(DisplayFunction.REFRESH, 2, 20, display=1), "96 B7 09 01 01 02 14", ACK, None),
    (lambda c: c.display(DisplayFunction.REFRESH_LARGE, 0, 8), "96 A9 09 00 02 00 08", ACK, None),
    (lambda c: c.display(DisplayFunction.SOUND, Sound.TONE_1_S), "96 A9 09 00 03 07 00", ACK, None),
    (lambda c: c.display(DisplayFunction.SHOW_BITMAP, 4), "96 AE 09 00 0B 04 00", ACK, None),
    (lambda c: c.display(DisplayFunction.OVERLAY_BITMAP, 4), "96 AF 09 00 0C 04 00", ACK, None),
    (lambda c: c.display(DisplayFunction.SELECT_PAGE, 1), "96 AD 09 00 0D 01 00", ACK, None),
]  # fmt: skip

MC200_WIDE = [
    (lambda c: c.identify(), *IS_MC200, None),
    (lambda c: c.write_memory(0x0102, b"\x07", overwrite=True), "DE E9 02 01 00 00 01 07", ACK, None),
    (lambda c: c.read_memory(0x0102, 1), "D6 DA 02 01 00 00 01", "D0 D7 07", b"\x07"),
    (lambda c: c.read_six_bytes(0x0102), "D5 D8 02 01 00 00", "D7 DE 07 00 00 00 00 00", b"\7\0\0\0\0\0"),
]  # fmt: skip

MC100 = [
    (lambda c: c.identify(), *IS_MC100, None),
    (lambda c: c.write("V12", -(2**23)), "CE 5A 0C 00 00 00 80", ACK, None),
    (lambda c: c.read("V12"), "C3 CF 0C 00", "04 84 00 00 80", -(2**23)),
    (lambda c: c.write("V12", 2**23 - 1), "CE 57 0C 00 FF FF 7F", ACK, None),
    (lambda c: c.read("V12"), "C3 CF 0C 00", "04 81 FF FF 7F", 2**23 - 1),
    (lambda c: c.write("M801", 1), "3B F4 B8 01", ACK, None),
    (lambda c: c.read("E500"), "22 DA B8", "02 03 01", 1),  # the same bit
    (lambda c: c.write("M2001", 1), "BB 09 3E 10", ACK, None),
    (lambda c: c.read("M497"), "A3 60 3E 7F", "02 12 10", 0),  # the same byte, but not the same bit
    (lambda c: c.write("A10", 1), "3B CE 91 02", ACK, None),
    (lambda c: c.read_block(0x90, 2), "D5 67 90 00 00 02", "D7 D9 00 02", b"\0\2"),
    (lambda c: c.read_block(0x3E, 1, page=0x7F), "D5 94 3E 7F 01 01", "D7 E7 10", b"\x10"),
]

# For axis 1, with the value, the telegram, and whether arriving twice is harmless.
AXIS_COMMANDS = [
    (AxisCommand.SPECIAL_FUNCTION, 5, "9F A5 01 00 05 00 00 00", False),
    (AxisCommand.PRELOAD_RELATIVE, 5, "9F A6 01 01 05 00 00 00", False),
    (AxisCommand.PRELOAD_ABSOLUTE, 5, "9F A7 01 02 05 00 00 00", True),
    (AxisCommand.MOVE_ABSOLUTE, 1000, "9F 8E 01 03 E8 03 00 00", False),
    (AxisCommand.MOVE_RELATIVE, -1, "9F A0 01 04 FF FF FF FF", False),
    (AxisCommand.RUN, 1, "9F A6 01 05 01 00 00 00", False),
    (AxisCommand.HOME, None, "9B A2 01 06", False),
    (AxisCommand.START_PRELOADED, None, "9B A3 01 07", False),
    (AxisCommand.STOP, None, "9B A4 01 08", True),
    (AxisCommand.STOP_HARD, None, "9B A5 01 09", True),
    (AxisCommand.SET_OVERRIDE, 50, "9F DC 01 0A 32 00 00 00", True),
    (AxisCommand.CHANGE_SPEED_AT, 5, "9F B0 01 0B 05 00 00 00", False),
    (AxisCommand.SET_SPEED, 5, "9F B1 01 0C 05 00 00 00", True),
    (AxisCommand.SET_RAMP, 5, "9F B2 01 0D 05 00 00 00", True),
    (AxisCommand.CHANGE_SPEED, 5, "9F B3 01 0E 05 00 00 00", True),
    (AxisCommand.SET_POWER, 0, "9F B0 01 10 00 00 00 00", True),
    (AxisCommand.CLEAR_FAULT, None, "9B AD 01 11", True),
    (AxisCommand.INTERPOLATE_ABSOLUTE, 5, "9F B7 01 12 05 00 00 00", False),
    (AxisCommand.INTERPOLATE_RELATIVE, 5, "9F B8 01 13 05 00 00 00", False),
]
