"""The probe leaves a controller as it was, whatever happens on the way."""

import json
import random
import re
import signal

import pytest

from minilang.drivers.emulation.faults import Fault
from minilang.drivers.mcc.progress import Progress
from minilang.drivers.mcc.protocol import ACK, NAK, frame
from minilang.errors import DeviceError, InputError
from tests.drivers.mcc.bench import held, serving
from tests.drivers.mcc.probe.unit import client, having, probed, state_of, used_wire
from tests.support import cli
from tests.sweeps import sampled

QUESTION = (
    rb"I[VTBA]R(:..| SH)?|IC1R|IP\d+|PWR|S[THE]|[AE]G1R|[AE]R[\d;]+|XP\d+R|R\d+R|J|QP.* (N\d+)?R"
)


def interrupting(wire, at):
    wire.before = lambda body: len(wire.sent) == at and signal.raise_signal(signal.SIGINT)


def test_it_sends_only_questions_and_orders_to_two_registers():
    wire = used_wire()
    probed(wire, write_test=False)
    orders = [body for body in wire.sent if not re.fullmatch(QUESTION, body)]
    assert {re.match(rb"R\d+", body)[0] for body in orders} == {b"R98", b"R97"}
    assert not [body for body in orders if b"BA" in body or re.search(b" (?!NW3$)", body)]


@pytest.mark.parametrize("write_test", [False, True])
def test_ctrl_c_leaves_it_as_it_was(write_test):
    whole = used_wire()
    probed(whole, write_test)
    # Telegrams of many kinds, and each of the last, where the registers are put back
    kinds = {re.sub(rb"\d+", b"", body)[:9]: at for at, body in enumerate(whole.sent, 1)}
    wanted = (b"QP", b"ZZ", b"ST", b"J") if write_test else b""
    places = {at for kind, at in kinds.items() if kind.startswith(wanted)}
    for at in [
        *sampled(sorted(places), 1 if write_test else 3),
        *range(len(whole.sent), 0, -1)[:6],
    ]:
        wire = used_wire()
        before = state_of(wire.unit)
        interrupting(wire, at)
        with client(wire) as mcc, pytest.raises(KeyboardInterrupt):
            mcc.probe(write_test=write_test)
        assert state_of(wire.unit, before if write_test else None) == before, whole.sent[at - 1]
        assert len(wire.sent) < at + 40


def test_it_refuses_while_a_program_runs():
    wire = used_wire({"loop": b"R100+1 N1\r"})
    wire.ask("QPloop N1A")
    with client(wire) as mcc, pytest.raises(InputError, match="a program is running"):
        mcc.probe(write_test=True)
    assert wire.unit.running and all(re.fullmatch(QUESTION, body) for body in wire.sent)


def test_its_program_is_not_started_while_an_axis_moves():
    wire = used_wire(set_up=["XL+"])
    with client(wire) as mcc:
        mcc.probe(write_test=True)
    assert wire.unit.is_moving() and not [body for body in wire.sent if body.endswith(b"A")]


def test_a_register_that_prints_rounded_is_never_borrowed():
    wire = used_wire()
    wire.unit.controller.register_values[1:] = [n + 1 / 3 for n in range(1000)]
    wire.unit.controller.register_values[40:43] = [1e-9, 2.5, -7]
    assert having("unknown", probed(wire)) == set()
    assert {body[:3] for body in wire.sent if re.match(rb"R\d+S", body)} == {b"R41", b"R42"}


@pytest.mark.parametrize("checksum", [False, True])
def test_a_programming_error_from_before_is_still_reported_afterwards(checksum):
    wire = used_wire(set_up=["nonsense"])
    wire.settings.checksum = checksum
    assert wire.unit.programming_error
    probed(wire)


def test_the_checksum_forms_are_measured_with_ivr_if_nothing_else_is_answered():
    findings = probed(used_wire(refuses=("IAR", "SH")), write_test=False)
    assert findings["checksum-forms"]["verdict"] == "agrees"


def test_locks_stay_and_make_topics_unknown():
    wire = used_wire(set_up=["PSsecret", "PWS7"])
    findings = probed(wire)
    assert having("differs", findings) == set() and held(wire.emulator).keys() == {
        "main",
        "Scan",
        "odd",
    }
    assert {"angles", "highest-parameter", "name-case", "byte-count"} < having("unknown", findings)


def test_its_program_does_nothing_when_started_and_a_second_run_takes_a_new_name():
    wire = used_wire()
    probed(wire)
    probed(wire)
    assert list(held(wire.emulator))[3:] == ["ZZprb1", "ZZprb2"]
    before = state_of(wire.unit)
    assert wire.ask("QPZZprb1 N1A") == ACK
    wire.wait(1)
    assert state_of(wire.unit) == before


def test_a_lost_connection_is_opened_again_to_put_the_registers_back():
    wire = used_wire()
    before = state_of(wire.unit)
    wire.before = lambda body: body == b"R98SIN" and wire.inject(Fault.CUT_AFTER)
    with client(wire) as mcc, pytest.raises(DeviceError, match="lost the connection"):
        mcc.probe()
    assert state_of(wire.unit) == before


def test_a_pulled_cable_names_the_orders_that_put_the_registers_back():
    wire = used_wire()
    wire.before = lambda body: body == b"R98SIN" and setattr(wire, "send", lambda *_: None)
    with client(wire) as mcc, pytest.raises(DeviceError, match="`minilang send R98S0 R97S0`"):
        mcc.probe()


@pytest.mark.parametrize(
    ("how", "start"),
    [("ignores", start) for start in ("IVR", "ITR", "IAR", "IP", "ST", "J", "R98B", "XP", "E")]
    + [("refuses", start) for start in ("IP", "S", "SH", "QP", "R", "AR")],
)
def test_a_firmware_that_lacks_something_gets_a_whole_report(how, start):
    wire = used_wire(**{how: (start,)})
    # With no status byte, nobody can clear the error bit that a NAK sets.
    if (how, start) in (("ignores", "ST"), ("refuses", "S")):
        wire.unit.programming_error = True
    findings = probed(wire)
    assert findings["round-trip"]["verdict"] == "agrees"
    assert having("agrees", findings) != set(findings)


@pytest.mark.parametrize("seed", range(2, 5))
def test_odd_answers_get_a_whole_report(seed):
    odd = [
        b"",
        b"?",
        b"1e5",
        b"-",
        b"E",
        b"O",
        b"O3",
        b"9" * 400,
        b"\xff\x1b[2J",
        b"+0001.0 ",
        b"nan",
    ]
    wire, chance = used_wire(), random.Random(seed)
    send = wire.send

    def send_oddly(data, delay_s=0):
        is_odd = len(wire.sent) > 8 and chance.random() < 0.08 and data != frame(ACK)
        send(frame(chance.choice([NAK, *(ACK + text for text in odd)])) if is_odd else data)

    wire.send = send_oddly
    registers = list(wire.unit.controller.register_values)
    with client(wire) as mcc:
        json.dumps(mcc.probe(write_test=True).to_json())
    assert wire.unit.controller.register_values == registers


def test_the_json_has_raw_telegrams_and_no_password():
    with serving({"boot": b"PAsecret R1S1\rpssecret\r"}) as server:
        cli("send", "PSsecret", "PWS7", "--port", server.url)
        result = cli("probe", "--json", "--password", "secret", "--port", server.url)
    report = json.loads(result.stdout)
    assert result.exit_code == 0 and "secret" not in result.output.lower()
    assert report["version"] == "MCC Minilog V1.0"
    assert {"sent": "\x020IC1R\x03", "received": "\x02\x0657600\x03"} in report["telegrams"]
    assert {"sent": "\x020J\x03", "received": "\x02PA******** R1S1\x03"} in report["telegrams"]
    assert {"topic", "assumed", "observed", "verdict"} < report["findings"][0].keys()


def test_the_command_says_what_a_difference_means_and_exits_with_0():
    with serving(angles="degrees") as server:
        result = cli("probe", "--port", server.url)
    text = " ".join(result.stdout.split())
    assert result.exit_code == 0
    assert "differs angles assumed Angles are in radians" in text and "turns 90 into 1" in text
    assert "simulate with `--angles degrees`" in text


def test_the_write_test_says_first_that_it_leaves_a_program():
    wire, notes = used_wire(), []
    progress = Progress()
    progress.note = lambda message: notes.append((message, len(held(wire.emulator))))
    probed(wire, progress=progress)
    assert "ZZprb1, which stays" in notes[0][0] and notes[0][1] == 3


def test_a_password_in_a_numbered_line_is_hidden_too():
    wire = used_wire({"boot": b"H\r" * 9 + b"PAsecret\r"}, "", line_format="{number:04X}{text}")
    with client(wire) as mcc:
        text = json.dumps(mcc.probe().to_json())
    assert "000APA********" in text and "secret" not in text


@pytest.mark.parametrize("at", [None, 150])
def test_a_firmware_that_insists_on_sending_a_long_program_is_not_left_waiting(at):
    wire = used_wire({"long": b"H\r" * 100}, "")
    memory = wire.unit.memory
    answer = memory.answer
    memory.answer = lambda body, **how: (
        NAK if memory._unread and body != b"J" else answer(body, **how)
    )
    if at is None:
        assert {"name-case", "line-count", "angles"} < having("agrees", probed(wire, False))
        return
    before = state_of(wire.unit)
    interrupting(wire, at)
    with client(wire) as mcc, pytest.raises(KeyboardInterrupt):
        mcc.probe()
    assert wire.sent[at - 1] == b"J" and state_of(wire.unit) == before
