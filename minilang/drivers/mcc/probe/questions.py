"""The topics that plain questions settle."""

import re
from bisect import bisect_left
from collections.abc import Callable
from functools import partial

from minilang.drivers.mcc import protocol
from minilang.drivers.mcc.probe.session import Observation, ProbeSession, UnknownError, told
from minilang.reference.limits import BAUD_RATES, PORTS_PER_GROUP, REGISTERS
from minilang.reference.parameters import PARAMETERS

_PROMPT_S = 0.05
_TIMINGS = 7
_FOUR_DIGITS = range(1, 10_000)
_PARAMETERS_BEYOND = 6  # how many numbers past the manual's last are tried
_TIMED_BYTES = 13  # IAR and its reply, with a checksum


def _answers_like(question: str, pattern: str, session: ProbeSession) -> Observation:
    answer = session.ask(question)
    agrees = answer is not None and re.fullmatch(pattern, answer, re.DOTALL) is not None
    return Observation(told(question, answer), agrees)


def _checksum_query(session: ProbeSession) -> Observation:
    return _answers_like("ITR", f"{session.connection.uses_checksum():d}", session)


def _checksum_forms(session: ProbeSession) -> Observation:
    """Try the forms in the mode that the controller is in. ITS would change a setting."""
    address = session.connection.address.encode()
    question = session.plain_question.encode()
    right = protocol.with_checksum(address + question)[len(address) :]
    forms = {"a right checksum": (right, True), "`:XX`": (question + protocol.UNCHECKED, True)}
    if is_on := session.connection.uses_checksum():
        wrong = right[:-1] + (b"1" if right.endswith(b"0") else b"0")
        forms |= {"a wrong checksum": (wrong, False), "no checksum": (question, False)}
    words, agrees = [], True
    for title, (body, is_assumed_taken) in forms.items():
        try:
            outcome = "gets NAK" if session.ask(body, checksum=False) is None else "is taken"
        except UnknownError:
            outcome = "gets no reply"
        words.append(f"{title} {outcome}")
        agrees &= outcome == ("is taken" if is_assumed_taken else "gets NAK")
    return Observation(f"with checksums {'on' if is_on else 'off'}, {', '.join(words)}", agrees)


def _several_questions(session: ProbeSession) -> Observation:
    first = re.escape(session.answer(session.plain_question))
    return _answers_like(f"{session.plain_question} SH", f"{first} [EN]", session)


def _highest_register(session: ProbeSession) -> Observation:
    def is_refused(number: int) -> bool:
        return not session.ask(f"R{number}R")

    session.answer("R1R")
    highest = REGISTERS[-1]
    if is_refused(highest) or not is_refused(highest + 1):
        highest = bisect_left(_FOUR_DIGITS, True, key=is_refused)
    text = "even R{} can be read" if highest == _FOUR_DIGITS[-1] else "the last is R{}"
    return Observation(text.format(highest), highest == REGISTERS[-1])


def _highest_parameter(session: ProbeSession) -> Observation:
    """Try each from the top down: unused numbers on the way may get NAK."""
    session.answer("XP01R")
    assumed = max(PARAMETERS)
    numbers = range(assumed + _PARAMETERS_BEYOND, 1, -1)
    highest = next((number for number in numbers if session.ask(f"XP{number:02}R")), 1)
    text = "even P{:02} can be read" if highest == numbers[0] else "the last is P{:02}"
    return Observation(text.format(highest), highest == assumed)


def port_levels(session: ProbeSession, kind: str) -> str:
    """Read ports 1 to 8 by their numbers. `kind` is A or E."""
    numbers = ";".join(map(str, range(1, PORTS_PER_GROUP + 1)))
    return session.matching(f"{kind}R{numbers}", f"[01]{{{PORTS_PER_GROUP}}}")


def _group_order(kind: str, noun: str, session: ProbeSession) -> Observation:
    levels, group = port_levels(session, kind), session.ask(f"{kind}G1R")
    if levels != port_levels(session, kind):
        raise UnknownError(f"the {noun}s keep changing")
    if group == levels == levels[::-1]:
        raise UnknownError(
            f"the {noun}s ({levels}) read the same both ways; run it again while {noun} 1 and "
            f"{noun} 8 differ"
        )
    return Observation(
        f"{noun}s 1 to 8 are {levels}, and {told(f'{kind}G1R', group)}", group == levels
    )


def _round_trip(session: ProbeSession) -> Observation:
    times_s = sorted(session.timed(session.plain_question) for _ in range(_TIMINGS))
    wire_s = _TIMED_BYTES * session.connection.link.settings.byte_s
    text = f"{1000 * times_s[0]:.0f} ms at best, {1000 * times_s[-1]:.0f} ms at worst"
    return Observation(text, times_s[0] - wire_s <= _PROMPT_S)


MEASUREMENTS: dict[str, Callable[[ProbeSession], Observation]] = {
    "version": partial(_answers_like, "IVR", "(?i)MCC.*Minilog.*"),
    "checksum-query": _checksum_query,
    "lock-query": partial(_answers_like, "PWR", "[01][0-7]"),
    "autostart-query": partial(_answers_like, "IBR", "[ -~\0]{0,8}"),
    "axes-query": partial(_answers_like, "IAR", "[1-8]"),
    "baud-query": partial(_answers_like, "IC1R", "|".join(map(str, BAUD_RATES))),
    "checksum-forms": _checksum_forms,
    "several-questions": _several_questions,
    "highest-register": _highest_register,
    "highest-parameter": _highest_parameter,
    "output-group-order": partial(_group_order, "A", "output"),
    "input-group-order": partial(_group_order, "E", "input"),
    "round-trip": _round_trip,
}
