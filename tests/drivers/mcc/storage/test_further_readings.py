"""Readings that the emulator's table lacks, made by changing what it replies."""

import re

import pytest

from minilang.drivers.mcc import protocol
from minilang.drivers.mcc.protocol import ACK, EOT, NAK
from minilang.drivers.mcc.storage.backup import read_backup
from tests.drivers.mcc.bench import THREE, held, stored
from tests.drivers.mcc.storage.mishaps import DELETE, GOAL, controller, interrupt, upload


def lines_padded_with_blanks(wire, body, reply):
    text, end, _ = (answer := reply(body) or b"").partition(EOT)
    return text.ljust(32) + end if body == b"J" and answer != NAK else answer


def lines_numbered_in_tens(wire, body, reply):
    wire.line = wire.line + 10 if body == b"J" else 0
    return b"%d " % wire.line + reply(body) if wire.line else reply(body)


def lines_behind_an_ack_and_with_a_line_end_after_eot(wire, body, reply):
    return ACK + reply(body) + b"\r\n" if body == b"J" else reply(body)


def eot_in_a_reply_of_its_own(wire, body, reply):
    if body == b"J" and wire.line:
        wire.line = 0
        return EOT
    answer = reply(body)
    wire.line = body == b"J" and answer.endswith(EOT)
    return answer.removesuffix(EOT) if wire.line else answer


def a_gap_in_the_list(wire, body, reply):
    if (index := re.fullmatch(rb"IP([0-9]+)", body)) and int(index[1]) > 1:
        return NAK if index[1] == b"2" else reply(b"IP%d" % (int(index[1]) - 1))
    return reply(body)


def ip0_gives_the_count(wire, body, reply):
    return ACK + b"%d" % len(held(wire.emulator)) if body == b"IP0" else reply(body)


def a_reading_must_be_finished(wire, body, reply):
    return NAK if wire.unit.memory._unread and body != b"J" else reply(body)


def the_delete_goes_on_after_its_ack(wire, body, reply):
    if body == DELETE:
        wire.line = wire.time_s + 2
        return ACK
    if wire.line and wire.time_s > wire.line:
        wire.line = 0
        reply(DELETE)
    return reply(body)


def the_delete_is_never_acknowledged(wire, body, reply):
    return None if (answer := reply(body)) and body == DELETE else answer


def autostart_only_of_a_padded_name_that_exists(wire, body, reply):
    if body.startswith(b"IBS") and not (len(body) == 11 and wire.unit.memory.programs):
        return NAK
    return reply(body)


def numbers_with_decimals_and_line_ends(wire, body, reply):
    if re.fullmatch(rb"R[0-9]+R", body) and (answer := reply(body)) != NAK:
        return answer + b".000000\r\n"
    return reply(body) + b"\r\n" if body in (b"PWR", b"IAR", b"IBR", b"IP1") else reply(body)


def a_checksum_on_every_reply(wire, body, reply):
    return protocol.with_checksum(reply(body))


READINGS = [
    lines_padded_with_blanks,
    lines_numbered_in_tens,
    lines_behind_an_ack_and_with_a_line_end_after_eot,
    eot_in_a_reply_of_its_own,
    a_gap_in_the_list,
    ip0_gives_the_count,
    a_reading_must_be_finished,
    the_delete_goes_on_after_its_ack,
    the_delete_is_never_acknowledged,
    autostart_only_of_a_padded_name_that_exists,
    numbers_with_decimals_and_line_ends,
    a_checksum_on_every_reply,
]


@pytest.mark.parametrize("reading", READINGS, ids=lambda reading: reading.__name__)
def test_a_backup_and_an_overwrite_that_is_cut_twice(reading, tmp_path):
    wire = controller(registers=256, refuses=tuple(f"R{n}R" for n in (3, 4, 5)))
    wire.line, reply_to = 0, wire.emulator._reply_to
    wire.emulator._reply_to = lambda content, client: reading(
        wire, content[1:], lambda body: reply_to(b"0" + body, client)
    )
    with wire.client() as mcc:
        mcc.backup(tmp_path / "saved")
    assert list(read_backup(tmp_path / "saved").programs) == stored(THREE)
    interrupt(wire, at=b"QPmain     S")
    interrupt(wire, at=b"\x020J\x03")
    upload(wire)
    assert (held(wire.emulator), wire.settings.autostart) == (GOAL, "main")
    assert wire.sent.count(DELETE) == 1
