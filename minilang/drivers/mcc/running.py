"""Starting and stopping a controller's program and axes, and confirming that it happened."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from minilang.drivers.link_errors import RefusedError, ReplyError
from minilang.drivers.mcc import protocol
from minilang.drivers.mcc.connection import MccConnection
from minilang.drivers.mcc.direct import DirectMode
from minilang.drivers.mcc.status import SystemBit
from minilang.errors import DeviceError, ProgramError
from minilang.reference.limits import AXIS_NAMES
from minilang.support.wording import shown

STOPPING_S = 15.0  # the slowest ramp takes 10 s from the highest speed
_ENDING_S = 0.2  # for ST to show that the program has ended
_WATCHING_S = 0.2  # after a start, for an error in the first lines
_FIRST_STOPS = (b"QPE", b"XS", b"YS")  # all that an MCC-2 needs, with no question asked before


@dataclass(frozen=True)
class MccStop:
    """What was seen after a stop: no program runs, and all axes stand."""

    outputs_on: Sequence[int] | None  # None if the controller does not tell
    took_remote: bool  # QPE did not end the program, so IFR did

    def describe(self) -> str:
        lines = ["stopped: all axes stand, and no program runs"]
        if self.took_remote:
            lines.append(
                "QPE did not end the program, so IFR did. The controller now ignores its LOCAL "
                "switch, until `minilang send IFL`, which may start the autostart program"
            )
        if self.outputs_on is None:
            lines.append("outputs may still be on: the controller does not tell")
        elif self.outputs_on:
            lines.append(f"outputs still on: {', '.join(f'A{n}' for n in self.outputs_on)}")
        return "\n".join(lines)


def start(direct: DirectMode, name: str, line: int) -> None:
    """Start a program, and watch its first moments. Raises ProgramError if it fails in them."""
    bits = SystemBit(0)

    def has_settled() -> bool:
        nonlocal bits
        bits |= (latest := direct.system_bits())
        return SystemBit.PROGRAMMING_ERROR in bits or SystemBit.PROGRAM_RUNNING not in latest

    try:
        _order_start(direct, name, line)
    except RefusedError:
        raise
    except ReplyError as error:
        error.add_note(
            f"The order to start {shown(name)} was not repeated: the program may be running, "
            "or may have run. `minilang status` tells more."
        )
        direct.connection.resynchronise()
        if SystemBit.PROGRAM_RUNNING not in (bits := direct.system_bits()):
            raise
    direct.connection.poll(has_settled, _WATCHING_S)
    if SystemBit.PROGRAMMING_ERROR in bits:
        raise ProgramError(
            f"{direct.connection} reports a programming error in {shown(name)}, just after its "
            "start; `minilang download` and `minilang check` may show the cause"
        )


def _order_start(direct: DirectMode, name: str, line: int) -> None:
    """Try each spelling of the name. A NAK shows that nothing was started."""
    bodies = protocol.program_requests(name, f"N{line}A")
    for body in bodies:
        direct.system_bits()  # clears the error bit, which any NAK may have set
        with suppress(RefusedError):
            return direct.execute(body.decode("latin-1"), idempotent=False)
    raise direct.connection.refusal(bodies[0])


def stop(direct: DirectMode) -> MccStop | None:
    """End the program, stop every axis, and wait until they stand. A broadcast gives None."""
    connection = direct.connection
    if connection.address == protocol.BROADCAST:
        _stop_unconfirmed(connection, *(f"{n}S".encode() for n in list(AXIS_NAMES.values())[2:]))
        return None
    try:
        done = _stop_fast(connection)
        if connection.link.in_doubt:
            with suppress(ReplyError):  # the stops go out again even so
                connection.resynchronise()
        axis_stops = [f"{name}S" for name in direct.axis_names()]
        # A running program would start the axes again, so QPE comes first here too.
        for instruction in ["QPE", *axis_stops][done:]:
            _order(direct, instruction)
        was_running = direct.is_running()
        # By the manual, QPE only returns to the level at which the program was started.
        took_remote = was_running and not _has_ended(direct)
        if took_remote:
            _order(direct, "IFR")
        if was_running:  # it may have started an axis again before it ended
            for instruction in axis_stops:
                _order(direct, instruction)
        if took_remote and not _has_ended(direct):
            raise DeviceError(f"the program on {connection} still runs after QPE and IFR")
        direct.wait_until("SH", STOPPING_S, "its axes to stop")
    except DeviceError as error:
        error.add_note("The stop is not confirmed: the axes may still be moving.")
        raise
    return MccStop(direct.outputs_on(), took_remote)


def _order(direct: DirectMode, instruction: str) -> None:
    """Give an order whose effect is checked afterwards: an idle controller may well refuse it."""
    with suppress(RefusedError):
        direct.execute(instruction, idempotent=True)


def _has_ended(direct: DirectMode) -> bool:
    return direct.connection.poll(lambda: not direct.is_running(), _ENDING_S)


def _stop_fast(connection: MccConnection) -> int:
    """Send the stops even if no reply gets through. How many are known to have arrived?"""
    with connection.link.fail_fast():
        with suppress(ReplyError):
            trusted = not connection.link.in_doubt
            confirmed = 0
            for body in _FIRST_STOPS:
                if not connection.request(body).accepted:
                    trusted = False
                if trusted:
                    confirmed += 1
            return confirmed
        _stop_unconfirmed(connection)
    return 0


def _stop_unconfirmed(connection: MccConnection, *further: bytes) -> None:
    for body in (*_FIRST_STOPS, *further):
        for form in connection.checksum_forms:
            connection.send_only(body, checksum=form)
