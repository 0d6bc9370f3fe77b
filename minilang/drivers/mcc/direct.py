"""Direct mode: status, values, and passwords.

Replies carry no checksum, so a flipped bit can turn one valid answer into another. No value is
believed on a single reading, unless it is the one that was last confirmed.
"""

import re
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from minilang.drivers.link import ATTEMPTS
from minilang.drivers.link_errors import GarbledError, NoReplyError, RefusedError
from minilang.drivers.mcc import protocol
from minilang.drivers.mcc.connection import MccConnection
from minilang.drivers.mcc.status import AxisBit, AxisState, Lock, MccStatus, SystemBit, in_words
from minilang.drivers.readings import read_until_agreed
from minilang.errors import DeviceError, InputError
from minilang.reference.limits import AXIS_NAMES, MAX_NAME_LENGTH, PORTS_PER_GROUP
from minilang.support.wording import shown

_READINGS = 6


def _matching(pattern: str, what: str) -> Callable[[bytes], str]:
    def parse(answer: bytes) -> str:
        text = answer.strip(b" \t\r\n").decode("latin-1")
        if not re.fullmatch(pattern, text, re.DOTALL):
            raise GarbledError(f"{answer[:40]!r} is not {what}")
        return text

    return parse


_NUMBER = _matching(protocol.NUMBER, "a number")
_TEXT = _matching(".*", "text")
_CONDITION = _matching("[EN]", "E or N")
_LEVEL = _matching("[01]", "0 or 1")
_AXIS_COUNT = _matching("0*[1-8]", "a number of axes")
_SYSTEM_WORD = _matching("0*([01]?[0-9]{1,2}|2[0-4][0-9]|25[0-5])", "a status byte")
_SYSTEM_BITS = _matching("[01]{8}", "a status byte in binary")
_AXIS_WORDS = _matching("([0-9A-Fa-f]{4}){1,8}", "a status word for each axis")
_LOCKS = _matching("[01]? ?[0-7]", "a password status")
_GROUP = _matching("[01]{8}", "the levels of eight ports")


class DirectMode:
    def __init__(self, connection: MccConnection) -> None:
        self.connection = connection
        self._confirmed: dict[str, str] = {}
        self._activated = False
        self._refuses_st = False

    # Values

    def number(self, question: str) -> str:
        """Read a number, as it is printed. Of three readings that differ, take the middle one."""
        readings = self._readings(question, _NUMBER, 3)
        return sorted(readings, key=float)[len(readings) // 2]

    def optional_number(self, question: str) -> str | None:
        """Read a number that a controller need not have. None if it does not tell."""
        return self._optional(partial(self.number, question))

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
            raise GarbledError(
                f"{self.connection} gives a different answer to {question} each time; "
                "check the cable and its shield"
            )
        return reading

    def _optional(self, ask: Callable[[], str]) -> str | None:
        """Ask a side question. None if a controller that answers others does not answer it."""
        try:
            return ask()
        except RefusedError:
            return None
        except (NoReplyError, GarbledError):
            if not self.connection.has_replied:
                raise
            self.connection.resynchronise()
        with suppress(RefusedError, NoReplyError, GarbledError):  # it may only have been busy
            return ask()
        self.connection.resynchronise()
        return None

    # Status

    def version(self) -> str:
        """Read the answer to IVR, or explain a controller that answers nothing."""
        with suppress(RefusedError):
            if version := self._agreed("IVR", _TEXT):
                return version
        self.connection.require_mcc()
        return ""

    def optional_version(self) -> str:
        """Like `version`, but empty if IVR is all that the controller ignores."""
        try:
            return self.version()
        except (NoReplyError, GarbledError):
            if not self.connection.has_replied:
                raise
        return ""

    def axis_names(self) -> list[str]:
        try:
            return list(AXIS_NAMES.values())[: int(self._agreed("IAR", _AXIS_COUNT))]
        except RefusedError:
            self.version()
            return list(self.axis_bits())

    def moving_axes(self) -> list[str]:
        if self.holds("SH"):
            return []
        return [name for name in self.axis_names() if not self.holds(f"{name}=H")]

    def outputs_on(self) -> list[int] | None:
        """List the controller's own outputs that are on. None if it does not tell."""
        numbers = range(1, PORTS_PER_GROUP + 1)
        for question in (f"AR{';'.join(map(str, numbers))}", "AG1R"):
            if levels := self._optional(partial(self._agreed, question, _GROUP)):
                return [n for n, level in zip(numbers, levels, strict=True) if level == "1"]
        return None

    def system_bits(self) -> SystemBit:
        """Read ST, or from a controller that refuses it, the same bits in binary."""
        if self._refuses_st:
            return self._system_bits("SB", lambda answer: int(_SYSTEM_BITS(answer), 2))
        try:
            return self._system_bits("ST", lambda answer: int(_SYSTEM_WORD(answer)))
        except RefusedError as refusal:
            self._refuses_st = True
            try:
                return self.system_bits() & ~SystemBit.PROGRAMMING_ERROR  # our NAK has set it
            except (RefusedError, NoReplyError, GarbledError):
                self._refuses_st = False
                raise refusal from None

    def _system_bits(self, question: str, decode: Callable[[bytes], int]) -> SystemBit:
        error = SystemBit(0)

        def parse(answer: bytes) -> str:
            nonlocal error  # only the first reading has it
            bits = SystemBit(decode(answer))
            error |= bits & SystemBit.PROGRAMMING_ERROR
            return str(int(bits & ~SystemBit.PROGRAMMING_ERROR))

        self._confirmed.pop(question, None)
        return SystemBit(int(self._agreed(question, parse))) | error

    def axis_bits(self) -> dict[str, AxisBit]:
        words = re.findall("....", self._agreed("SE", _AXIS_WORDS))
        return {AXIS_NAMES[n]: AxisBit(int(word, 16)) for n, word in enumerate(words, 1)}

    def status(self) -> MccStatus:
        version = self.version()
        system, names, bits = self.system_bits(), self.axis_names(), self.axis_bits()
        axes = {name: AxisState(self._position(name), bits[name]) for name in names if name in bits}
        return MccStatus(version, system, axes, self.autostart())

    def _position(self, axis: str) -> float | None:
        try:
            return float(self.number(f"{axis}P20R"))
        except RefusedError:  # the parameters are locked
            return None

    def autostart(self) -> str:
        """Read the autostart name. Empty if there is none, or if the controller does not tell."""
        return self.optional_autostart() or ""

    def optional_autostart(self) -> str | None:
        """Read the autostart name. None if IBR gets no answer, which may also mean "no name"."""
        ask = partial(self._agreed, "IBR", protocol.unpadded)
        for _ in range(2):  # noise may get NAK too, and the name would be lost
            if (name := self._optional(ask)) is not None:
                return name
        return None

    def set_autostart(self, name: str) -> None:
        self._confirmed.clear()
        if self.autostart() != name and not self.takes_autostart(name):
            raise RefusedError(
                f"{self.connection} does not confirm {shown(name)} as its autostart program: "
                "it refuses IBS, or IBR does not give that name"
            )

    def takes_autostart(self, name: str) -> bool:
        """Set the autostart name, and tell whether it was taken and reads back."""
        if name and not protocol.is_name(name):
            return False
        for spelling in (name, name, name.ljust(MAX_NAME_LENGTH)):
            with suppress(RefusedError):
                self.execute(f"IBS{spelling}", idempotent=True)
                if self.autostart().upper() == name.upper():
                    return True
        return False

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
        """Read what PWS has locked. A controller that does not tell is taken for unlocked."""
        status = self._optional(partial(self._agreed, "PWR", _LOCKS))
        return Lock(int(status[-1]) if status else 0)

    def require_unlocked(self, needed: Lock) -> None:
        """Refuse if a lock needs a password. Whether that lifts it shows only in use."""
        if not self._activated and (locked := self.locks() & needed) and not self._takes(""):
            raise self.lock_error(locked)

    def lock_error(self, locked: Lock) -> InputError:
        lifting = "remove the locks with `minilang send PWS0 --password ...`"
        return InputError(
            f"the {' and '.join(in_words(locked))} of {self.connection} are locked; "
            + (lifting if self._activated else f"give its password with --password, or {lifting}")
        )

    # Waiting

    def is_running(self) -> bool:
        return SystemBit.PROGRAM_RUNNING in self.system_bits()

    def require_idle(self, remedy: str = "add --stop-running") -> None:
        if self.is_running():
            raise InputError(f"a program is running on {self.connection}; {remedy}")

    def wait_until(self, test: str, timeout_s: float, what: str) -> None:
        self._confirmed.clear()
        if not self.connection.poll(partial(self.holds, test), timeout_s):
            raise DeviceError(
                f"{self.connection}: gave up after waiting {timeout_s:g} s for {what}"
            )
