"""An MCC on the wire: addresses, checksums, and replies that come at once or later."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from minilang.drivers.emulation.emulator import DecodingFramer, Emulator, Framer, Peer
from minilang.drivers.mcc import protocol
from minilang.drivers.mcc.emulator.direct import DirectTelegram
from minilang.drivers.mcc.emulator.firmware import Firmware
from minilang.drivers.mcc.emulator.memory import PROGRAM_REQUEST
from minilang.drivers.mcc.emulator.unit import DeclinedError, EmulatedUnit
from minilang.drivers.mcc.protocol import ACK, BROADCAST, NAK
from minilang.drivers.mcc.signals import MccAddress
from minilang.drivers.mcc.status import Lock
from minilang.errors import ProgramError
from minilang.reference.parameters import PARAMETERS, Role
from minilang.runtime.ports import Clock
from minilang.simulation.axis import SimulatedAxis
from minilang.simulation.panel import SimulatedSignal
from minilang.support.decoding import WINDOWS_1252
from minilang.syntax.parser import parse_text
from minilang.syntax.program import Program

RESET_S = 0.5
_MAX_TELEGRAM_BYTES = 1024
_BUSY_TICK_S = 0.005
_LISTING = re.compile(rb"IP([0-9]{1,9})", re.IGNORECASE)
_PHYMOTION_ANSWERS = {b"IV0": b"MCM01 phyMOTION V1.0", b"1.1P20R": b"0"}


class _Pending(NamedTuple):
    telegram: DirectTelegram
    client: Peer | None  # None if nobody awaits a reply


class MccEmulator(Emulator):
    """An MCC. In its `unit`, a test finds the programs, the registers and the machine."""

    def __init__(
        self,
        clock: Clock,
        address: str = "0",
        axes: int | Mapping[int, SimulatedAxis] = 2,
        firmware: Firmware | None = None,
    ) -> None:
        self.unit = EmulatedUnit(axes, firmware or Firmware())
        _parsed(b"IVR")  # loads the parser, which would make the first reply late
        self._clock = clock
        self._address = address.encode()
        self._pending: _Pending | None = None
        self._resetting_until_s = self._busy_until_s = -1.0
        self._late_ack: tuple[float, Peer] | None = None  # of a slow block, and when it is due

    def restart(self) -> None:
        """Cut the power, and be back at once. The axes must stand."""
        self._pending = self._late_ack = None
        self._resetting_until_s = self._busy_until_s = -1.0
        self.unit.power_cycle()

    def framer(self) -> Framer:
        return DecodingFramer(protocol.FrameReader(_MAX_TELEGRAM_BYTES), protocol.frame)

    def answer(self, telegram: bytes, client: Peer) -> Sequence[bytes]:
        content = telegram[1:-1]
        address = content[:1].upper()
        if address not in (self._address, BROADCAST.encode()):
            return ()
        self.tick()
        is_resetting = self._pending and self._pending.telegram.resets
        if is_resetting or self._late_ack or self._clock.now_s() < self._resetting_until_s:
            return ()
        self._pending = None  # a stop must not queue behind a telegram that waits
        reply = self._reply_to(content, client if address == self._address else None)
        self._plan_tick()
        return [protocol.frame(reply)] if reply is not None and address == self._address else ()

    def tick(self) -> None:
        self.unit.advance_to(self._clock.now_s())
        if self._late_ack and self._late_ack[0] <= self._clock.now_s():
            self._late_ack[1].send(protocol.frame(ACK))
            self._late_ack = None
        if pending := self._pending:
            reply = self._resume(pending)
            if reply is not None and pending.client:
                pending.client.send(protocol.frame(reply))
        self._plan_tick()

    def peek(self, target: MccAddress) -> float:
        self.tick()
        if target.kind == "P":
            return self.unit.controller.axis(target.axis).read_parameter(target.number)
        if target.kind == "R":
            return self.unit.controller.registers[target.number]
        return self._signal(target).read()

    def poke(self, target: MccAddress, value: float) -> None:
        self.tick()
        if target.kind == "R":
            self.unit.controller.registers[target.number] = float(value)
        elif target.kind == "A":
            self.unit.controller.digital.outputs([target.number])([bool(value)])
        elif target.kind != "P":
            self._signal(target).write(value)
        elif PARAMETERS[target.number].role is Role.READ_ONLY:
            self.unit.machine.axes[target.axis].write_parameter(target.number, value)
        else:
            self.unit.controller.axis(target.axis).write_parameter(target.number, value)

    def _signal(self, place: MccAddress) -> SimulatedSignal:
        machine = self.unit.machine
        signals = {"E": machine.inputs, "A": machine.outputs, "AD": machine.analog}
        return signals[place.kind][place.number]

    def _plan_tick(self) -> None:
        busy = self._pending or self._late_ack or self.unit.running or self.unit.is_moving()
        self.tick_s = _BUSY_TICK_S if busy else None

    def _reply_to(self, content: bytes, client: Peer | None) -> bytes | None:
        firmware, memory = self.unit.firmware, self.unit.memory
        if self._clock.now_s() < self._busy_until_s:
            return NAK if firmware.while_busy == "nak" else None
        if (body := self._body_of(content)) is None:
            return NAK if firmware.bad_checksum == "nak" else None
        if firmware.model == "phymotion":
            return ACK + _PHYMOTION_ANSWERS[body] if body in _PHYMOTION_ANSWERS else NAK
        instruction = "" if memory.is_block(body) else body.decode("latin-1").upper()
        if memory.ignores(body) or instruction.startswith(firmware.ignores):
            return None
        if instruction.startswith(firmware.refuses):
            return NAK
        is_answered = firmware.answers_save or instruction != "SA"
        reply = self._memory_reply(body)
        if reply is None:
            reply = self._direct_reply(body, client if is_answered else None)
        elif client and not instruction and reply == ACK and self._is_slow_block():
            self._late_ack, reply = (self._clock.now_s() + firmware.slow_block_s, client), None
        self._busy_until_s, memory.busy_s = self._clock.now_s() + memory.busy_s, 0
        return reply

    def _is_slow_block(self) -> bool:
        firmware, count = self.unit.firmware, self.unit.memory.blocks_taken
        return firmware.slow_block_s > 0 and count % firmware.slow_block_every == 0

    def _memory_reply(self, body: bytes) -> bytes | None:
        memory = self.unit.memory
        reply = memory.answer(body, locked=self.unit.is_locked(Lock.PROGRAMS))
        if reply is None and (listing := _LISTING.fullmatch(body)):  # a name may hold any byte
            name = memory.listed(int(listing[1]))
            return NAK if name is None else ACK + name.encode("latin-1")
        return reply

    def _direct_reply(self, body: bytes, client: Peer | None) -> bytes | None:
        try:
            if min(body, default=0) < ord(" "):
                raise ProgramError("an instruction holds no control bytes")
            telegram = DirectTelegram(self.unit, _parsed(body))
        except ProgramError:
            self.unit.programming_error = True
            return NAK
        reply = self._resume(_Pending(telegram, client))
        if not telegram.resets:
            return reply
        self._resetting_until_s = self._clock.now_s() + RESET_S
        return reply or ACK  # it answers first, and then brakes the axes

    def _body_of(self, content: bytes) -> bytes | None:
        """Strip address and checksum. Return None if a checksum is demanded and is not right."""
        body, bare = content[1:], protocol.without_checksum(content)
        if content.upper().endswith(protocol.UNCHECKED) and not self.unit.firmware.takes_xx:
            bare = None
        if self.unit.controller.settings.checksum or self.unit.firmware.model == "phymotion":
            return bare and bare[1:]
        # With checksums off, R1:10 is a division; a checksum is only what cannot be anything else.
        means_itself = self.unit.memory.is_block(body) or PROGRAM_REQUEST.fullmatch(body)
        if bare is None or means_itself or not _parsed(body).diagnostics:
            return body
        return bare[1:] if self.unit.firmware.takes_needless_checksum else None

    def _resume(self, pending: _Pending) -> bytes | None:
        """Go on with a telegram, and return its reply if it is done."""
        self._pending, telegram = None, pending.telegram
        try:
            done = telegram.resume()
        except ProgramError as error:
            if not isinstance(error, DeclinedError):
                self.unit.programming_error = True
            return NAK
        if not done:
            self._pending = _Pending(telegram, None if telegram.resets else pending.client)
        return ACK + telegram.answer if done else None


def _parsed(body: bytes) -> Program:
    return parse_text(body.decode(WINDOWS_1252, "replace"))
