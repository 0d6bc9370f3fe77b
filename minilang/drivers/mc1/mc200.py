"""What only the MC200 has: axis commands, control of its PLC program, and linear memory."""

from typing import NamedTuple

from minilang.drivers.link import Link
from minilang.drivers.link_errors import RefusedError
from minilang.drivers.mc1 import protocol, requests
from minilang.drivers.mc1.addresses import NUMBERS, Model
from minilang.drivers.mc1.client import BinaryClient
from minilang.drivers.mc1.protocol import (
    AxisCommand,
    DisplayFunction,
    FlashFunction,
    PlcFlags,
    Sound,
    SystemCommand,
)
from minilang.errors import InputError


class PlcStatus(NamedTuple):
    flags: PlcFlags
    program_counter: int


class AxisModule(NamedTuple):
    physical_code: int
    type_code: int


class Mc200Client(BinaryClient):
    """An MC200. `address_bytes`, 2 or 4, is a memory address's width; None finds it out."""

    model = Model.MC200

    def __init__(
        self,
        link: Link,
        *,
        timeout_s: float = 0.5,
        variables: range = NUMBERS,
        address_bytes: int | None = None,
    ) -> None:
        if address_bytes not in (None, 2, 4):
            raise InputError(f"address_bytes must be 2 or 4, not {address_bytes!r}")
        super().__init__(link, timeout_s=timeout_s, variables=variables)
        self._address_bytes = address_bytes

    # Axes

    def axis_command(self, axis: int, command: AxisCommand, value: int | None = None) -> None:
        """Send an axis command. One that starts something is never sent again."""
        try:
            self._ask(requests.axis(axis, command, value))
        except RefusedError as error:
            raise RefusedError(
                f"the MC200 refused {command.name} for its axis {axis} (NAK); check that the axis "
                "exists and is ready, and that the controller has protocol V2"
            ) from error

    def axis_module(self, axis: int) -> AxisModule:
        """Read the address table's entry for a logical axis number."""
        return AxisModule(*self._ask(requests.read_table(axis)))

    # The PLC program

    def status(self) -> PlcStatus:
        data = self._system(SystemCommand.STATUS)
        return PlcStatus(PlcFlags(data[0]), protocol.unpack(data[1:]))

    def start_program(self) -> None:
        self._system(SystemCommand.START)

    def stop_program(self) -> None:
        self._system(SystemCommand.STOP)

    def step_program(self) -> None:
        self._system(SystemCommand.STEP)

    def erase_program(self, *, erase: bool = False) -> None:
        _require_consent("erase", erase, "this deletes the PLC program")
        self._system(SystemCommand.ERASE)

    def reset(self, *, restart_program: bool = True, erase: bool = False) -> None:
        """Reset the controller. With `erase`, it is a hardware reset that wipes everything."""
        flags = 0 if restart_program else protocol.RESET_STAY_STOPPED
        if erase:
            _require_consent("erase", erase, "this wipes the whole controller")
            flags |= protocol.RESET_ERASE
        self._system(SystemCommand.RESET, flags)

    def begin_program_transfer(self, *, overwrite: bool = False) -> None:
        """Halt the program, the axes and the I/O until `end_program_transfer` restarts them."""
        _require_consent(
            "overwrite", overwrite, "this stops the PLC program, so that a new one can replace it"
        )
        self._system(SystemCommand.BEGIN_TRANSFER, 0)

    def end_program_transfer(self) -> None:
        self._system(SystemCommand.END_TRANSFER)

    def save_program_to_flash(self, *, overwrite: bool = False) -> None:
        _require_consent("overwrite", overwrite, "this replaces the PLC program in the flash")
        self._system(SystemCommand.FLASH, FlashFunction.SAVE)

    def load_program_from_flash(self, *, overwrite: bool = False) -> None:
        _require_consent("overwrite", overwrite, "this replaces the PLC program in the RAM")
        self._system(SystemCommand.FLASH, FlashFunction.LOAD)

    def display(
        self, function: DisplayFunction, first: int, second: int = 0, *, display: int = 0
    ) -> None:
        """Call a display function with `first` and `second`. Displays count from 0."""
        if function not in list(DisplayFunction):
            raise InputError(f"{function!r} is not a DisplayFunction")
        if function == DisplayFunction.SOUND:
            protocol.require_within("a sound", first, min(Sound).value, max(Sound).value)
        if second and function not in (DisplayFunction.REFRESH, DisplayFunction.REFRESH_LARGE):
            raise InputError(f"{DisplayFunction(function).name} takes one argument")
        for value in (display, first, second):
            protocol.require_within("a display's number or argument", value, 0, 0xFF)
        self._system(SystemCommand.DISPLAY, display, function, first, second)

    # Memory

    def udb_address(self) -> int:
        return protocol.unpack(self._system(SystemCommand.UDB_ADDRESS))

    def address_bytes(self) -> int:
        """Return the width of a memory address, found out by reading if it was not given."""
        if self._address_bytes is None:
            try:
                self._access(requests.read_six_bytes(0, 2))
                self._address_bytes = 2
            # Only a NAK counts: 16-bit firmware would answer the long form of address 0 too.
            except RefusedError:
                self._access(requests.read_six_bytes(0, 4))
                self._address_bytes = 4
        return self._address_bytes

    def read_six_bytes(self, address: int) -> bytes:
        """Read memory in the one way that protocol V1 has."""
        return self._access(requests.read_six_bytes(address, self.address_bytes()))

    def read_memory(self, address: int, length: int) -> bytes:
        """Read up to 125 bytes."""
        return self._access(requests.read_memory(address, length, self.address_bytes()))

    def write_memory(self, address: int, data: bytes, *, overwrite: bool = False) -> None:
        """Write up to 121 bytes, anywhere: the controller protects nothing."""
        _require_consent("overwrite", overwrite, "this can overwrite the PLC program or the system")
        if self._address_bytes is None:
            # A write of the wrong width can pass the checksum and land somewhere else.
            raise InputError(
                "the width of a memory address is not known yet; "
                "call address_bytes() first, or give address_bytes to the client"
            )
        self._access(requests.write_memory(address, data, self._address_bytes))

    def _system(self, command: SystemCommand, *data: int) -> bytes:
        return self._ask(requests.system(command, bytes(data)))


def _require_consent(name: str, given: bool, consequence: str) -> None:
    if given is not True:
        raise InputError(f"{consequence}; pass {name}=True if you mean it")
