"""Finds the addresses at which something answers, on a line whose replies carry no address.

A quick sweep only listens. What it hears may be the late reply of an earlier address, so each
address is then asked again with patience, and a sweep that misled is repeated more slowly.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Generic, TypeVar

from minilang.drivers.link import Link
from minilang.drivers.link_errors import GarbledError
from minilang.drivers.replies import Decoder

QUICK_WAIT_S = 0.035  # twice what a USB adapter holds bytes back
_SLOWER = (1, 1, 4, 12)  # the waits of the sweeps; one hitch is no reason to slow down
_FALLBACK_SHARE = 0.6  # of the wait, for each form of a question after the first
_LAST_WAIT_S = 0.25  # after a sweep, for the late reply of one of its last addresses
_REPLY_BYTES = 24

Address = TypeVar("Address")
Unit = TypeVar("Unit")


@dataclass
class BusScan(Generic[Address, Unit]):
    """`questions` has the forms for each address, the usual first. `new_decoder` skips echoes."""

    link: Link
    questions: Mapping[Address, Sequence[bytes]]
    new_decoder: Callable[[], Decoder[object]]
    identify: Callable[[Address], Unit | None]  # None if nothing answers there
    on_progress: Callable[[int, int], None]
    heard_noise: bool = False

    def run(self, wait_s: float = QUICK_WAIT_S) -> dict[Address, Unit]:
        units: dict[Address, Unit] = {}
        for factor in _SLOWER:
            heard, has_late_reply = self._sweep(factor * wait_s, skip=list(units))
            for address in heard:
                self.link.in_doubt = False
                if (unit := self.identify(address)) is not None:
                    units[address] = unit
            if not has_late_reply and all(address in units for address in heard):
                break
        else:
            self.heard_noise = True
        return {address: units[address] for address in self.questions if address in units}

    def _sweep(self, wait_s: float, skip: Sequence[Address]) -> tuple[list[Address], bool]:
        """List the addresses after whose question a reply came, and tell if one came at the end."""
        heard, decoder = [], self.new_decoder()
        asked = [address for address in self.questions if address not in skip]
        self.link.discard_input()
        for done, address in enumerate(asked):
            self.on_progress(done, len(asked))
            if self._answers(self.questions[address], decoder, wait_s):
                heard.append(address)
        has_late_reply = self._hears(b"", decoder, max(wait_s, _LAST_WAIT_S))
        self.on_progress(len(asked), len(asked))
        return heard, has_late_reply

    def _answers(self, forms: Sequence[bytes], decoder: Decoder[object], wait_s: float) -> bool:
        first, *fallbacks = forms
        if self._hears(first, decoder, wait_s):
            return True
        if any(self._hears(form, decoder, _FALLBACK_SHARE * wait_s) for form in fallbacks):
            self._hears(b"", decoder, 2 * wait_s)  # a slow unit answers each form
            return True
        return False

    def _hears(self, question: bytes, decoder: Decoder[object], wait_s: float) -> bool:
        if question:
            self.link.write(question)
        deadline_s, received = self.link.deadline_s(wait_s, len(question)), b""
        while data := self.link.read(deadline_s):
            if not received:  # a reply that has begun gets the time to end
                deadline_s += _REPLY_BYTES * self.link.settings.byte_s
            received = (received + data)[-4 * _REPLY_BYTES :]
            with suppress(GarbledError):
                if decoder.feed(data):
                    return True
        self.heard_noise |= received not in (b"", question)
        return False
