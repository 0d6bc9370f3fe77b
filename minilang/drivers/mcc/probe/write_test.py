"""The topics that need a program of our own: it is stored, read back, and started.

It is started only if it reads back as it was written. It touches only the scratch registers, and
its first line is PE, so whoever starts it later sets nothing off.
"""

from collections.abc import Callable
from contextlib import suppress
from enum import IntFlag
from functools import cached_property, partial
from itertools import count
from time import monotonic

from minilang.drivers.link_errors import ReplyError
from minilang.drivers.mcc import protocol
from minilang.drivers.mcc.probe.scratch import ScratchRegisters
from minilang.drivers.mcc.probe.session import Observation, ProbeSession, UnknownError
from minilang.drivers.mcc.progress import Progress
from minilang.drivers.mcc.protocol import BLOCK_BYTES, EOT, HEADER_BYTES, StoredProgram
from minilang.drivers.mcc.storage.memory import ProgramMemory
from minilang.drivers.mcc.storage.reading import BadCopyError
from minilang.drivers.mcc.storage.writing import ProgramWriter
from minilang.errors import DeviceError
from minilang.simulation.clock import INSTRUCTION_NS
from minilang.support.wording import shown

# Each test adds its `_Missed` bit to {a}, unless its NE jumps.
_CODE = (
    "PE",
    "{b}S0 {b}=0 {b}S1 NE4",
    "{a}+1",
    "{b}=0 {b}B^2 NE6",
    "{a}+2",
    "{b}S0 {b}=0 NN7 NE8",
    "{a}+4",
    "{a}+8 PE",
    "{b}+1 {b}<{a} NE9",
    "PE",
)
_TESTS_LINE, _LOOP_LINE, _LOOP_INSTRUCTIONS = 2, 9, 3
_BLANKS, _LAST_WORD = b"<a  b>W1", b"PE"  # after the code, so never run
# With any other reading of the count, a stream of this size is refused or stays incomplete.
_STREAM_BYTES = BLOCK_BYTES - 1
_FIRST_ROUNDS, _MOST_ROUNDS = 20, 200_000
_TIMED_S = 0.4  # long enough to hide the time that asking takes
_LONGEST_RUN_S = 10.0
_TIMING_FACTOR = 1.5
_COUNTS = {
    "all": "the header, the lines and one EOT",
    "no-eot": "the header and the lines",
    "no-header": "the lines and one EOT",
    "text": "only the lines",
    "blocks": "whole blocks",
}


class _Missed(IntFlag):
    AFTER_ASSIGNMENT = 1
    AFTER_ZERO_RESULT = 2
    AFTER_JUMP = 4
    RAN_TO_THE_END = 8


class _LastBlockWatch(Progress):
    """Offers one more block after the last. Later, the writer would end such a transfer unseen."""

    def __init__(self, session: ProbeSession, progress: Progress) -> None:
        self.took_another = False
        self._connection = session.connection
        self._progress = progress

    def step(self, task: str, done: int, total: int) -> None:
        if done == total:  # a firmware that takes any number of them proves nothing
            self.took_another = self._takes_block() and not self._takes_block()

    def note(self, message: str) -> None:
        self._progress.note(message)

    def _takes_block(self) -> bool:
        with suppress(ReplyError):
            return self._connection.request(EOT * BLOCK_BYTES).is_bare_ack
        return False


class WriteTest:
    def __init__(
        self,
        session: ProbeSession,
        memory: ProgramMemory,
        scratch: ScratchRegisters,
        progress: Progress,
    ) -> None:
        self._session = session
        self._memory = memory
        self._scratch = scratch
        self._progress = progress
        self._framing = memory.writer.framing
        self.watch = _LastBlockWatch(session, progress)
        self._may_be_running = False
        self._failure = ""
        self._code: list[bytes] = []
        self._copy: StoredProgram | None = None

    def store(self) -> None:
        """Write the program, once. Whatever goes wrong makes its topics unknown."""
        with suppress(UnknownError):
            self._code = self._code_for(*self._scratch.names())
        connection, memory = self._session.connection, self._memory
        writer = ProgramWriter(memory.catalog, memory.reader, self.watch, self._framing.header)
        try:
            taken = set(map(str.upper, self._memory.catalog.names()))
            name = next(name for n in count(1) if (name := f"ZZprb{n}").upper() not in taken)
            program = StoredProgram(name, _image(self._code or [_LAST_WORD]))
            self._progress.note(
                f"The write test stores a small program, {name}, which stays: a controller cannot "
                "delete one program alone. `minilang restore --exact` of an earlier backup "
                "removes it."
            )
            with self._session.uninterrupted():
                connection.may_end_transfers = True
                writer.write(program)
                self._framing = writer.framing
                try:
                    writer.verify(program)
                    self._copy = program
                except BadCopyError as error:
                    self._copy = error.copy
        except DeviceError as error:
            self._session.require_alive()
            self._failure = str(error)
        finally:
            connection.may_end_transfers = False

    @property
    def copy(self) -> StoredProgram:
        if self._copy is None or not any(self._copy.lines):
            raise UnknownError(self._failure or "the test program cannot be read back")
        return self._copy

    @property
    def framing(self) -> protocol.Framing:
        if self._copy is None:
            raise UnknownError(self._failure)
        return self._framing

    @cached_property
    def missed(self) -> _Missed:
        result, _ = self._scratch.names()
        self._session.answer(f"{result}S0")
        self._run(_TESTS_LINE)
        value = float(self._session.direct.number(f"{result}R"))
        if value not in range(_Missed.RAN_TO_THE_END, 2 * _Missed.RAN_TO_THE_END):
            raise UnknownError("the test program did not run to its end")
        return _Missed(int(value))

    def instruction_time(self) -> Observation:
        limit, counter = self._scratch.names()
        rounds = _FIRST_ROUNDS
        while True:
            self._session.answer(f"{limit}S{rounds}")
            self._session.answer(f"{counter}S0")
            elapsed_s = self._run(_LOOP_LINE)
            if self._session.number(f"{counter}R") != rounds:
                raise UnknownError("the test program did not run to its end")
            if elapsed_s >= _TIMED_S or rounds >= _MOST_ROUNDS:
                break
            rounds *= 10 if elapsed_s < _TIMED_S / 4 else 4
        each_s = elapsed_s / (rounds * _LOOP_INSTRUCTIONS)
        agrees = 1 / _TIMING_FACTOR <= each_s * 1e9 / INSTRUCTION_NS <= _TIMING_FACTOR
        return Observation(f"an instruction takes about {1000 * each_s:.2g} ms", agrees)

    def end_program(self) -> None:
        """Make sure that the program has ended, as it would overwrite the restored registers."""
        if not self._may_be_running:
            return
        direct = self._session.direct
        if direct.is_running():
            self._session.connection.request(b"QPE")
        if not self._session.connection.poll(lambda: not direct.is_running(), _LONGEST_RUN_S):
            raise DeviceError("the probe's own program still runs; end it with `minilang stop`")
        self._may_be_running = False

    def _run(self, line: int) -> float:
        """Start the program at that line, and measure how many seconds it runs."""
        session, name = self._session, self.copy.name
        if self.copy.lines[: len(_CODE)] != self._code:
            raise UnknownError("the test program was not started, as it reads back changed")
        self.end_program()
        if session.direct.is_running() or not session.holds("SH"):
            raise UnknownError("the test program was not started, as the controller is busy")
        self._may_be_running = True
        requests = protocol.program_requests(name, f"N{line}A")
        if all(session.ask(request) is None for request in requests):
            self._may_be_running = False
            raise UnknownError(f"the controller refuses to start {shown(name)}")
        started_s = seen_running_s = monotonic()

        def has_ended() -> bool:
            nonlocal seen_running_s
            if is_running := session.direct.is_running():
                seen_running_s = monotonic()
            return not is_running

        if not session.connection.poll(has_ended, _LONGEST_RUN_S):
            self.end_program()
            raise UnknownError(f"the test program did not end within {_LONGEST_RUN_S:g} s")
        self._may_be_running = False
        return (seen_running_s + monotonic()) / 2 - started_s

    @staticmethod
    def _code_for(first: str, second: str) -> list[bytes]:
        return [line.format(a=first, b=second).encode() for line in _CODE]


def _image(code: list[bytes]) -> bytes:
    """Add the lines that show what is done to text, and fill the last one up to the size."""
    start = protocol.image_from([*code, _BLANKS, b""])
    room = _STREAM_BYTES - HEADER_BYTES - len(EOT) - len(start) - len(b"<>W1 PE\r")
    return start + b"<%s>W1 %s\r" % (b"x" * room, _LAST_WORD)


def _block_header(test: WriteTest) -> Observation:
    header = test.framing.header
    return Observation(f"it takes the order {header}", header == "name-first")


def _byte_count(test: WriteTest) -> Observation:
    if not test.copy.image.rstrip().upper().endswith(b">W1 " + _LAST_WORD):
        return Observation("with our count, the end of the program is lost", agrees=False)
    if test.watch.took_another:
        return Observation("it awaits one more block, so its count covers less", agrees=False)
    covered = test.framing.count
    return Observation(f"it takes a count of {_COUNTS[covered]}", covered == "all")


def _stored_text(test: WriteTest) -> Observation:
    if _BLANKS in test.copy.lines:
        return Observation(f"`{_BLANKS.decode()}` comes back unchanged", agrees=True)
    line = next((line for line in test.copy.lines if line.startswith(b"<")), b"")
    text = f"`{_BLANKS.decode()}` comes back as {shown(line.decode('latin-1'))}"
    return Observation(text, agrees=False)


def _empty_lines(test: WriteTest) -> Observation:
    is_kept = b"" in test.copy.lines[:-1]
    return Observation(f"an empty line is {'kept' if is_kept else 'not kept'}", is_kept)


def _condition(bit: _Missed, assumed: str, situation: str, test: WriteTest) -> Observation:
    condition = "N" if bit in test.missed else "E"
    return Observation(f"{situation} reads as {condition}", condition == assumed)


MEASUREMENTS: dict[str, Callable[[WriteTest], Observation]] = {
    "block-header": _block_header,
    "byte-count": _byte_count,
    "stored-text": _stored_text,
    "empty-lines": _empty_lines,
    "condition-cleared": partial(_condition, _Missed.AFTER_ASSIGNMENT, "N", "after `R1S1`, E"),
    "condition-after-jump": partial(_condition, _Missed.AFTER_JUMP, "E", "after `NN7`, E"),
    "logic-condition": partial(_condition, _Missed.AFTER_ZERO_RESULT, "E", "a result of 0"),
    "instruction-time": WriteTest.instruction_time,
}
