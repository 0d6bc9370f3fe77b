"""Each topic differs on a firmware that reads it the other way, and agrees on all others."""

import pytest

from minilang.drivers.emulation.faults import Fault
from minilang.drivers.mcc.probe import arithmetic, questions, stored, write_test
from minilang.drivers.mcc.probe.assumptions import assumptions, measurable
from tests.drivers.mcc.probe.unit import having, probed, used_wire
from tests.sweeps import sampled

TOPICS = {each.topic for each in measurable()}
# The firmware, the topics that differ, and a piece of what the first of them observes
READINGS = [
    ({"version": "Stepper 2.1"}, "version", "Stepper 2.1"),
    ({"refuses": ("IVR",)}, "version", "NAK"),
    ({"refuses": ("ITR",)}, "checksum-query", "NAK"),
    ({"refuses": ("PWR",)}, "lock-query", "NAK"),
    ({"refuses": ("IBR",)}, "autostart-query", "NAK"),
    ({"refuses": ("IAR",)}, "axes-query", "NAK"),
    ({"refuses": ("IC",)}, "baud-query", "NAK"),
    ({"takes_xx": False}, "checksum-forms", "`:XX` gets NAK"),
    ({"takes_needless_checksum": False}, "checksum-forms", "right checksum gets NAK"),
    ({"several_answers": "last"}, "several-questions", "`E`"),
    ({"several_answers": "nak"}, "several-questions", "NAK"),
    ({"registers": 256}, "highest-register", "R256"),
    ({"parameters": 45}, "highest-parameter", "P45"),
    ({"group_order": "highest-first"}, "output-group-order input-group-order", "00000101"),
    ({"first_index": 0}, "list-start", "`IP0` gives `main`"),
    ({"list_end": "empty"}, "list-end", "bare ACK"),
    ({"line_format": "{number:04}{text}"}, "line-numbers", "'0001'"),
    ({"line_format": "{text}\r\n"}, "line-ends", r"'\r\n'"),
    ({"line_format": "{number}\t{text} "}, "line-numbers line-ends", r"'1\t'"),
    ({"extra_line": True}, "line-count", "for 4 lines, it announces 5"),
    ({"single_line": "nak"}, "single-line", "NAK"),
    ({"name_padding": "required"}, "name-padding", "only padded"),
    ({"name_padding": "refused"}, "name-padding", "only unpadded"),
    ({"name_case": "matters"}, "name-case", "`MAIN` does not find"),
    ({"block_header": "etb-first"}, "block-header", "etb-first"),
    ({"block_header": "etb-first", "checks_header": False}, "block-header", "etb-first"),
    ({"byte_count": "no-eot"}, "byte-count", "of the header and the lines"),
    ({"byte_count": "no-header"}, "byte-count", "of the lines and one EOT"),
    ({"byte_count": "no-header", "checks_count": False}, "byte-count", "one more block"),
    ({"byte_count": "text", "checks_count": False, "in_transfer": "nak"}, "byte-count", "one more"),
    ({"byte_count": "text", "checks_count": False, "keeps_partial": True}, "byte-count", "one mo"),
    ({"byte_count": "no-header", "in_transfer": "silent"}, "byte-count", "of the lines and one"),
    ({"byte_count": "text"}, "byte-count", "only the lines"),
    ({"byte_count": "blocks"}, "byte-count", "whole blocks"),
    ({"stores": "single-blanks"}, "stored-text", "as `<a b>W1`"),
    ({"stores": "upper-case"}, "stored-text", "as `<A  B>W1`"),
    ({"stores": "no-empty-lines"}, "empty-lines", "not kept"),
    ({"bare_set": "keeps"}, "bare-set", "5 into 5"),
    ({"bare_set": "nak"}, "bare-set", "NAK"),
    ({"numbers": "single"}, "digits-kept truncation", "gives 0.125"),
    ({"numbers": "8-digits"}, "digits-kept", "gives 0.1"),
    ({"numbers": "10-digits"}, "digits-kept", "gives 0.123"),
    ({"printed_decimals": 2}, "digits-printed", "as 0.33,"),
    ({"prints_zeros": True}, "digits-printed", "as 5.0000000"),
    ({"truncation": "binary"}, "truncation", "0.29 into 0.28"),
    ({"truncation": "rounds"}, "truncation", "0.299 into 0.3"),
    ({"first_bit": 0}, "bit-numbers bit-zero", "`N`"),
    ({"bit_zero": "nak"}, "bit-zero", "NAK"),
    ({"register_bits": 28}, "bit-width", "28 bits"),
    ({"register_bits": 33}, "bit-width", "33 bits"),
    ({"angles": "degrees"}, "angles", "90 into 1"),
    ({"has_power": False}, "power", "NAK"),
    ({"timer": "ticker"}, "timer", "a moment later"),
    ({"first_port": "lowest"}, "input-bit-order", "are 01, and `R1BE1-2` gives 2"),
    ({"repeat_count": "total"}, "repeat-count", "0 into 3"),
    ({"condition_lasts": "until-next-test"}, "condition-cleared", "as E"),
    ({"condition_lasts": "one-instruction"}, "condition-after-jump", "as N"),
    ({"logic_condition": "not-zero"}, "logic-condition", "as N"),
    ({"logic_condition": "not-zero", "logic_reply": "condition"}, "logic-condition", "gives N"),
    ({"instruction_ms": 3}, "instruction-time", "about 3"),
]


def test_the_table_and_the_measurements_have_the_same_topics():
    modules = {
        "questions": [questions, stored],
        "registers": [arithmetic],
        "write-test": [write_test],
    }
    methods = {t: key for key in modules for module in modules[key] for t in module.MEASUREMENTS}
    assert {each.topic: each.method for each in measurable()} == methods
    assert all(each.consequence for each in measurable())
    topics = [each.topic for section in assumptions().values() for each in section]
    assert len(set(topics)) == len(topics)
    assert {topic for _, topics, _ in READINGS for topic in topics.split()} | {
        "round-trip"
    } == TOPICS


@pytest.mark.parametrize("checksum", [False, True])
def test_every_topic_agrees_on_the_assumed_firmware(checksum):
    wire = used_wire()
    wire.settings.checksum = checksum
    assert having("agrees", probed(wire)) == TOPICS


@pytest.mark.parametrize(("firmware", "topics", "observed"), READINGS, ids=str)
def test_only_its_own_topics_differ(firmware, topics, observed):
    findings = probed(used_wire(**firmware))
    assert having("differs", findings) == set(topics.split())
    assert having("unknown", findings) == set()
    first = findings[topics.split()[0]]
    assert observed in first["observed"] and first["consequence"]


def test_a_slow_line_differs_in_its_round_trip_and_not_in_its_instruction_time():
    wire = used_wire()
    send = wire.send
    wire.send = lambda data, delay_s=0: send(data, 0.08)
    assert having("agrees", probed(wire)) == TOPICS - {"round-trip"}


def test_silence_on_a_wrong_checksum_differs():
    wire = used_wire(bad_checksum="silent")
    wire.settings.checksum = True
    findings = probed(wire, write_test=False)
    assert having("differs", findings) == {"checksum-forms"}
    assert "wrong checksum gets no reply" in findings["checksum-forms"]["observed"]


def test_what_cannot_be_seen_is_unknown_and_says_what_to_do():
    wire = used_wire({}, "", set_up=["A1S8S"])
    wire.unit.machine.inputs[2].write(0)
    findings = probed(wire, write_test=False)
    needs_writing = {*stored.MEASUREMENTS, *write_test.MEASUREMENTS} - {"list-end"}
    ports = {"output-group-order", "input-group-order", "input-bit-order"}
    assert having("unknown", findings) == needs_writing | ports
    assert all("--write-test" in findings[topic]["observed"] for topic in needs_writing)
    assert all("run it again" in findings[topic]["observed"] for topic in ports)


def test_the_write_test_gives_an_empty_controller_a_program_to_read():
    findings = probed(used_wire({}, "", line_format="{number} {text}"))
    assert having("agrees", findings) == TOPICS - {"line-numbers"}


@pytest.mark.parametrize("fault", [Fault.CORRUPT_REPLY, Fault.DROP_REPLY, Fault.DROP_REQUEST])
def test_one_damaged_telegram_makes_no_difference_up(fault):
    for at in sampled(range(1, 330), 83):
        wire = used_wire()
        wire.inject(fault, at)
        assert having("differs", probed(wire)) == set(), at


@pytest.mark.parametrize("while_busy", ["silent", "nak"])
def test_a_firmware_that_is_busy_after_storing_agrees(while_busy):
    assert (
        having("agrees", probed(used_wire(busy_after_store_s=2, while_busy=while_busy))) == TOPICS
    )
