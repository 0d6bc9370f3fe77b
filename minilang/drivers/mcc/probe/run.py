"""Runs the measurements, and leaves the controller as it was.

Ctrl-C takes effect only between two telegrams, and never inside a transfer or the clean-up.
"""

import re
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial

from minilang.drivers.link_errors import LinkError, ReplyError, StoppedError
from minilang.drivers.mcc.direct import DirectMode
from minilang.drivers.mcc.probe import arithmetic, questions, stored, write_test
from minilang.drivers.mcc.probe.assumptions import Assumption, measurable
from minilang.drivers.mcc.probe.report import ProbeFinding, ProbeReport, Verdict
from minilang.drivers.mcc.probe.scratch import ScratchRegisters
from minilang.drivers.mcc.probe.session import (
    Observation,
    ProbeSession,
    UnknownError,
    without_passwords,
)
from minilang.drivers.mcc.progress import Progress
from minilang.drivers.mcc.protocol import NAK, BlockHeader
from minilang.drivers.mcc.status import SystemBit
from minilang.drivers.mcc.storage.memory import ProgramMemory
from minilang.errors import DeviceError, InputError
from minilang.support.interrupts import Interrupts

_TRIALS = 3
_QUOTED = re.compile(r"`[^`]*`|b'.*'")  # where an error may show a stored line
_FAULTY_QUESTIONS = ("R0R", "R9999R", "XP99R")


def probe(
    direct: DirectMode, progress: Progress, header: BlockHeader, *, writes: bool
) -> ProbeReport:
    """Measure each assumption that can be measured. With `writes`, a small program is left."""
    connection = direct.connection
    connection.link.claim()
    connection.greets_with_checksum = True
    with Interrupts() as interrupts:
        interrupts.defer()

        def check_interrupt() -> None:
            if interrupts.received:
                raise KeyboardInterrupt

        session = ProbeSession(direct, check_interrupt)
        connection.on_exchange = session.record
        try:
            report = _Probe(session, progress, header, writes).run()
        except KeyboardInterrupt:
            if not interrupts.received:
                raise
        finally:
            connection.on_exchange = None
    interrupts.pass_on()
    check_interrupt()
    return report


class _Probe:
    def __init__(
        self, session: ProbeSession, progress: Progress, header: BlockHeader, writes: bool
    ) -> None:
        memory = ProgramMemory(session.direct, _NotesOnly(progress), header)
        self._session = session
        self._progress = progress
        self._writes = writes
        self._scratch = ScratchRegisters(session)
        self._programs = stored.StoredPrograms(session, memory)
        self._test = write_test.WriteTest(session, memory, self._scratch, progress)
        self._had_error: bool | None = None  # ST's error bit at the start, if it was read

    def run(self) -> ProbeReport:
        session, topics, findings = self._session, measurable(), []
        try:
            with session.uninterrupted():
                self._require_idle()
                version = session.direct.optional_version()
            if self._writes:
                self._test.store()
            for done, assumption in enumerate(topics):
                self._progress.step("probing", done, len(topics))
                findings.append(self._judge(assumption))
            self._progress.step("probing", len(topics), len(topics))
        finally:
            self._clean_up()
        return ProbeReport(version, findings, session.telegrams)

    def _require_idle(self) -> None:
        session = self._session
        session.connection.uses_checksum()
        has_caused_nak = any(NAK.decode() in (each.received or "") for each in session.telegrams)
        try:
            bits = session.direct.system_bits()
        except ReplyError:
            if not session.connection.has_replied:
                raise
            session.require_alive()
            self._scratch.forbid("`ST` does not tell whether a program runs, so nothing is written")
            self._writes = False
            return
        if SystemBit.PROGRAM_RUNNING in bits:
            raise InputError(
                f"a program is running on {self._session.connection}, and the probe would change "
                "its registers; wait for its end, or use `minilang stop`"
            )
        self._had_error = SystemBit.PROGRAMMING_ERROR in bits and not has_caused_nak

    def _judge(self, assumption: Assumption) -> ProbeFinding:
        """Believe anything but an agreement only if it comes twice: replies have no checksum."""
        seen: list[Verdict] = []
        for _ in range(_TRIALS):
            verdict, observed = self._observe(partial(self._measure, assumption.topic))
            if verdict == "agrees" or verdict in seen:
                break
            seen.append(verdict)
        return ProbeFinding(assumption, observed, verdict)

    def _observe(self, measure: Callable[[], Observation]) -> tuple[Verdict, str]:
        try:
            observation = measure()
        except UnknownError as error:
            reason = str(error)
        except (LinkError, StoppedError):
            raise
        except (DeviceError, InputError) as error:
            self._session.require_alive()
            reason = _QUOTED.sub(lambda quoted: without_passwords(quoted[0]), str(error))
        else:
            return "agrees" if observation.agrees else "differs", observation.text
        self._programs.end_reading()
        return "unknown", reason

    def _measure(self, topic: str) -> Observation:
        if topic in questions.MEASUREMENTS:
            return questions.MEASUREMENTS[topic](self._session)
        if topic in stored.MEASUREMENTS:
            return stored.MEASUREMENTS[topic](self._programs)
        if topic in arithmetic.MEASUREMENTS:
            return arithmetic.MEASUREMENTS[topic](self._register())
        if topic == "logic-condition" and (seen := arithmetic.logic_condition(self._register())):
            return seen
        if not self._writes:
            raise UnknownError("it needs --write-test")
        return write_test.MEASUREMENTS[topic](self._test)

    def _register(self) -> arithmetic.Scratch:
        self._test.end_program()
        return arithmetic.Scratch(self._session, self._scratch.names()[0])

    def _clean_up(self) -> None:
        with self._session.uninterrupted(), ExitStack() as steps:  # in reverse, whatever fails
            steps.callback(self._put_error_bit_back)
            steps.callback(self._scratch.put_back)
            steps.callback(self._test.end_program)
            self._programs.end_reading()

    def _put_error_bit_back(self) -> None:
        """Leave ST's error bit as it was found: a NAK sets it, and reading ST clears it."""
        if self._had_error is None:
            return
        with suppress(DeviceError, UnknownError):
            self._session.direct.system_bits()
            if self._had_error:
                for question in _FAULTY_QUESTIONS:
                    if self._session.ask(question) is None:
                        break


class _NotesOnly(Progress):
    """Keeps the steps of reading and writing from replacing the probe's own bar."""

    def __init__(self, progress: Progress) -> None:
        self._progress = progress

    def note(self, message: str) -> None:
        self._progress.note(message)
