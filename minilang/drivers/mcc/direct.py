"""Direct mode: status, values, passwords, and starting and stopping.

Replies carry no checksum, so a flipped bit can turn one valid answer into another. No value is
believed on a single reading, unless it is the one that was last confirmed.
"""

import re
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from time import monotonic, sleep

from minilang.drivers.link import ATTEMPTS, GarbledError, RefusedError, ReplyError
from minilang.drivers.mcc import protocol
from minilang.drivers.mcc.connection import MccConnection
from minilang.drivers.mcc.status import AxisBit, AxisState, Lock, MccStatus, SystemBit, in_words
from minilang.drivers.readings import read_until_agreed
from minilang.errors import DeviceError, InputError
from minilang.reference.limits import AXIS_NAMES, MAX_NAME_LENGTH
from minilang.support.wording import shown

STOPPING_S = 15.0  # the slowest ramp takes 10 s from the highest speed
_POLL_S = 0.02
_READINGS = 6
_FIRST_STOPS = (b"QPE", b"XS", b"YS")  # all that an MCC-2 needs, with no question asked before


def _matching(pattern: str, what: str) -> Callable[[bytes], str]:
    def parse(answer: bytes) -> str:
        text = answer.strip(b" ").decode("latin-1")
        if not re.fullmatch(pattern, text, re.DOTALL):
            raise GarbledError(f"{answer[:40]!r} is not {what}")
        return text

    return parse


_NUMBER = _matching(protocol.NUMBER, "a number")
_TEXT = _matching(".*", "text")
_CONDITION = _matching("[EN]", "E or N")
_LEVEL = _matching("[01]", "0 or 1")
_AXIS_COUNT = _matching("[1-8]", "a number of axes")
_SYSTEM_WORD = _matching("[01]?[0-9]{1,2}|2[0-4][0-9]|25[0-5]", "a status byte")
_AXIS_WORDS = _matching("([0-9A-Fa-f]{4}){1,8}", "a status word for each axis")
_LOCKS = _matching("[01][0-7]", "a password status")


class DirectMode:
    def __init__(self, connection: MccConnection) -> None:
        self.connection = connection
        self._confirmed: dict[str, str] = {}
        self._activated = False

    # Values

    def number(self, question: str) -> str:
        """Read a number, as it is printed. Of three readings that differ, take the middle one."""
        readings = self._readings(question, _NUMBER, 3)
        return sorted(readings, key=float)[len(readings) // 2]

    def level(self, question: str) -> int:
        return int(self._agreed(question, _LEVEL))

    def holds(self, test: str) -> bool:
        return self._agreed(test, _CONDITION) == "E"

    def execute(self, instruction: str, *, idempotent: bool) -> None:
        """Have an instruction carried out. Only an idempotent one is ever sent again."""
        self._confirmed.clear()
        body = instruction.encode("latin-1")
        if idempotent:
            self.connection.request_idempotent(body, bytes)
        elif not self.connection.request(body).accepted:
            raise self.connection.refusal(body)

    def _readings(self, question: str, parse: Callable[[bytes], str], most: int) -> list[str]:
        """Return the reading that came twice, or else all of them."""
        read = partial(self.connection.request_idempotent, question.encode(), parse)
        confirmed = [self._confirmed.get(question)]
        readings = read_until_agreed(read, most, lambda new, earlier: new in (earlier or confirmed))
        if len(readings) == 1:
            self._confirmed[question] = readings[0]
        else:
            self._confirmed.pop(question, None)
        return readings

    def _agreed(self, question: str, parse: Callable[[bytes], str]) -> str:
        reading, *others = self._readings(question, parse, _READINGS)
        if others:
            raise GarbledError(f"{self.connection} gives another answer to {question} each time")
        return reading

    # Status

    def version(self) -> str:
        return self._agreed("IVR", _TEXT)

    def axis_names(self) -> list[str]:
        return list(AXIS_NAMES.values())[: int(self._agreed("IAR", _AXIS_COUNT))]

    def system_bits(self) -> SystemBit:
        error = SystemBit(0)

        def parse(answer: bytes) -> str:
            nonlocal error  # only the first reading has it
            bits = SystemBit(int(_SYSTEM_WORD(answer)))
            error |= bits & SystemBit.PROGRAMMING_ERROR
            return str(int(bits & ~SystemBit.PROGRAMMING_ERROR))

        self._confirmed.pop("ST", None)
        return SystemBit(int(self._agreed("ST", parse))) | error

    def axis_bits(self) -> dict[str, AxisBit]:
        words = re.findall("....", self._agreed("SE", _AXIS_WORDS))
        return {AXIS_NAMES[n]: AxisBit(int(word, 16)) for n, word in enumerate(words, 1)}

    def status(self) -> MccStatus:
        system, names, bits = self.system_bits(), self.axis_names(), self.axis_bits()
        axes = {name: AxisState(self._position(name), bits[name]) for name in names if name in bits}
        return MccStatus(self.version(), system, axes, self.autostart())

    def _position(self, axis: str) -> float | None:
        try:
            return float(self.number(f"{axis}P20R"))
        except RefusedError:  # the parameters are locked
            return None

    def autostart(self) -> str:
        return self._agreed("IBR", _TEXT)

    def set_autostart(self, name: str) -> None:
        for _ in range(ATTEMPTS):
            self._confirmed.clear()
            if self.autostart() == name:
                return
            if name and not protocol.is_name(name):
                break
            self.execute(f"IBS{name}", idempotent=True)
        if self.autostart().upper() != name.upper():
            raise RefusedError(f"{self.connection} does not keep {shown(name)} as its autostart")

    def save(self) -> bool:
        """Write the flash, and tell whether that was confirmed: some controllers stay silent."""
        for _ in range(ATTEMPTS):
            reply = self.connection.request_slow(b"SA")
            if reply is None or reply.accepted:
                return reply is not None
        raise self.connection.refusal(b"SA")

    # Passwords

    def activate(self, password: str) -> None:
        if not re.fullmatch(f"[A-Za-z0-9]{{0,{MAX_NAME_LENGTH}}}", password):
            raise InputError(f"a password has at most {MAX_NAME_LENGTH} letters and digits")
        if not self._takes(password) and not self._takes(""):
            raise InputError(f"{self.connection} does not take this password")

    def _takes(self, password: str) -> bool:
        """Try a password. A controller with none takes the empty one, and then locks nothing."""
        with suppress(RefusedError):
            self.execute(f"PA{password}", idempotent=True)
            self._activated = True
        return self._activated

    def locks(self) -> Lock:
        return Lock(int(self._agreed("PWR", _LOCKS)[1]))

    def require_unlocked(self, needed: Lock) -> None:
        if not self._activated and (locked := self.locks() & needed) and not self._takes(""):
            raise InputError(
                f"the {' and '.join(in_words(locked))} of {self.connection} are locked; "
                "give its password with --password"
            )

    # Starting and stopping

    def is_running(self) -> bool:
        return SystemBit.PROGRAM_RUNNING in self.system_bits()

    def require_idle(self, remedy: str = "add --stop-running") -> None:
        if self.is_running():
            raise InputError(f"a program is running on {self.connection}; {remedy}")

    def start(self, name: str, line: int) -> None:
        try:
            self.execute(f"QP{name} N{line}A", idempotent=False)
        except RefusedError:
            raise
        except ReplyError as error:
            error.add_note(
                f"The order to start {shown(name)} was not repeated: the program may be running, "
                "or may have run. `minilang status` tells more."
            )
            self.connection.resynchronise()
            if not self.is_running():
                raise

    def stop(self) -> None:
        """End the program, stop every axis, and wait until they stand."""
        if self.connection.address == protocol.BROADCAST:
            self._stop_unconfirmed(*(f"{name}S".encode() for name in list(AXIS_NAMES.values())[2:]))
            return
        try:
            done = self._stop_fast()
            if self.connection.link.in_doubt:
                with suppress(ReplyError):  # the stops go out again even so
                    self.connection.resynchronise()
            # A running program would start the axes again, so QPE comes first here too.
            stops = ["QPE", *(f"{name}S" for name in self.axis_names())]
            for instruction in stops[done:]:
                self.execute(instruction, idempotent=True)
            self.wait_until("SH", STOPPING_S, "its axes to stop")
        except DeviceError as error:
            error.add_note("The stop is not confirmed: the axes may still be moving.")
            raise

    def wait_until(self, test: str, timeout_s: float, what: str) -> None:
        deadline_s = monotonic() + timeout_s
        self._confirmed.clear()
        while not self.holds(test):
            if monotonic() > deadline_s:
                raise DeviceError(f"{self.connection}: waited {timeout_s:g} s in vain for {what}")
            sleep(_POLL_S)

    def _stop_fast(self) -> int:
        """Send the stops even if no reply gets through. How many are known to have arrived?"""
        connection = self.connection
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
            self._stop_unconfirmed()
        return 0

    def _stop_unconfirmed(self, *further: bytes) -> None:
        checksum = self.connection.checksum
        for body in (*_FIRST_STOPS, *further):
            for form in (False, True) if checksum is None else (checksum,):
                self.connection.send_only(body, checksum=form)
