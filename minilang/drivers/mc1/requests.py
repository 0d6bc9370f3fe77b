"""One function for each MC-1 request. Each checks its arguments and builds the telegram."""

from minilang.drivers.mc1 import protocol
from minilang.drivers.mc1.addresses import Bit, Model
from minilang.drivers.mc1.protocol import Answer, AxisCommand, Mc1Request, Op, SystemCommand
from minilang.errors import InputError

_IDEMPOTENT_AXIS_COMMANDS = {
    AxisCommand.PRELOAD_ABSOLUTE,
    AxisCommand.STOP,
    AxisCommand.STOP_HARD,
    AxisCommand.SET_OVERRIDE,
    AxisCommand.SET_SPEED,
    AxisCommand.SET_RAMP,
    AxisCommand.CHANGE_SPEED,
    AxisCommand.SET_POWER,
    AxisCommand.CLEAR_FAULT,
}
_TAKE_0_OR_1 = {AxisCommand.RUN, AxisCommand.SET_POWER}
_TAKE_A_RATE = {AxisCommand.SET_SPEED, AxisCommand.SET_RAMP, AxisCommand.CHANGE_SPEED}
_IDEMPOTENT_SYSTEM_COMMANDS = {SystemCommand.STATUS, SystemCommand.STOP, SystemCommand.UDB_ADDRESS}
_SYSTEM_ANSWERS = {
    SystemCommand.STATUS: (Answer.STATUS, 3),
    SystemCommand.UDB_ADDRESS: (Answer.UDB, 4),
}
_LARGEST = 2**31 - 1


def read_variable(model: Model, number: int) -> Mc1Request:
    data = protocol.pack("a variable's number", number, 2)
    answer, answer_bytes = protocol.VARIABLE_ANSWER[model], protocol.VARIABLE_BYTES[model]
    return Mc1Request(Op.RDVAR, data, answer, answer_bytes)


def write_variable(model: Model, number: int, value: int) -> Mc1Request:
    data = protocol.pack("a variable's number", number, 2)
    data += protocol.pack(f"V{number}", value, protocol.VARIABLE_BYTES[model], signed=True)
    return Mc1Request(Op.WRVAR24 if model is Model.MC100 else Op.WRVAR32, data)


def read_byte(address: int, page: int | None) -> Mc1Request:
    opcode = Op.RDBYTE_INT if page is None else Op.RDBYTE_EXT
    return Mc1Request(opcode, _place(address, page), Answer.BYTE, 1)


def write_byte(address: int, page: int | None, value: int) -> Mc1Request:
    # The manual lists these two opcodes without a layout. This one fits their lengths.
    opcode = Op.WRBYTE_INT if page is None else Op.WRBYTE_EXT
    return Mc1Request(opcode, _place(address, page) + protocol.pack("a byte", value, 1))


def write_bit(bit: Bit, on: bool) -> Mc1Request:
    opcode = Op.WRBIT_INT if bit.page is None else Op.WRBIT_EXT
    return Mc1Request(opcode, bytes([bit.byte, bit.mask if on else bit.mask ^ 0xFF]))


def read_block(address: int, page: int | None, length: int) -> Mc1Request:
    protocol.require_within("a block's length", length, 1, protocol.MAX_BLOCK_BYTES)
    data = _place(address, page or 0) + bytes([page is not None, length])
    if address + length > 0x100:
        raise InputError(f"{length} bytes from {address:#04x} would run past the end of the page")
    return Mc1Request(Op.RDBLOCK_OR_RDMEM6, data, Answer.BLOCK, length)


def read_parameter(number: int) -> Mc1Request:
    data = protocol.pack("a parameter's number", number, 2)
    return Mc1Request(Op.RDSTAT, data, Answer.PARAMETER, 4)


def write_parameter(number: int, value: int) -> Mc1Request:
    data = protocol.pack("a parameter's number", number, 2)
    data += protocol.pack(f"P{number}", value, 4, signed=True)
    # Writing to some parameters triggers a function.
    return Mc1Request(Op.WRSTAT, data, idempotent=False)


def read_table(axis: int) -> Mc1Request:
    data = b"\0\0" + protocol.pack("an axis number", axis, 1) + b"\0"
    return Mc1Request(Op.RDTABLE, data, Answer.TABLE, 2)


def read_six_bytes(address: int, address_bytes: int) -> Mc1Request:
    data = _span(address, 6, address_bytes)
    return Mc1Request(Op.RDBLOCK_OR_RDMEM6, data, Answer.BLOCK, 6)


def read_memory(address: int, length: int, address_bytes: int) -> Mc1Request:
    protocol.require_within("the length to read", length, 1, protocol.MAX_READ_BYTES)
    data = _span(address, length, address_bytes) + bytes([length])
    return Mc1Request(Op.RDMEM, data, Answer.MEMORY, length)


def write_memory(address: int, data: bytes, address_bytes: int) -> Mc1Request:
    protocol.require_within("the length to write", len(data), 1, protocol.MAX_WRITE_BYTES)
    header = _span(address, len(data), address_bytes) + bytes([len(data)])
    return Mc1Request(Op.WRMEM, header + data, idempotent=False)


def system(command: SystemCommand, data: bytes = b"") -> Mc1Request:
    answer, answer_bytes = _SYSTEM_ANSWERS.get(command, (None, 0))
    opcode, idempotent = protocol.SYSTEM_OP[command], command in _IDEMPOTENT_SYSTEM_COMMANDS
    return Mc1Request(opcode, bytes([command]) + data, answer, answer_bytes, idempotent)


def axis(number: int, command: AxisCommand, value: int | None = None) -> Mc1Request:
    if not isinstance(command, AxisCommand):
        raise InputError(f"{command!r} is not an AxisCommand")
    opcode = protocol.AXIS_OP[command]
    data = protocol.pack("an axis number", number, 1) + bytes([command])
    if (value is None) != (opcode is Op.AXIS_NODATA):
        raise InputError(f"{command.name} takes {'a' if value is None else 'no'} value")
    if value is not None:
        what = f"the value of {command.name}"
        if command in _TAKE_0_OR_1:
            protocol.require_within(what, value, 0, 1)
        elif command in _TAKE_A_RATE:
            protocol.require_within(what, value, 1, _LARGEST)
        elif command in (AxisCommand.SET_OVERRIDE, AxisCommand.SPECIAL_FUNCTION):
            protocol.require_within(what, value, 0, _LARGEST)
        data += protocol.pack(what, value, 4, signed=True)
    return Mc1Request(opcode, data, idempotent=command in _IDEMPOTENT_AXIS_COMMANDS)


def _place(address: int, page: int | None) -> bytes:
    data = protocol.pack("a byte's address", address, 1)
    return data if page is None else data + protocol.pack("a page", page, 1)


def _span(address: int, length: int, address_bytes: int) -> bytes:
    protocol.require_within(
        f"the address of {length} bytes", address, 0, 256**address_bytes - length
    )
    return address.to_bytes(address_bytes, "little")
