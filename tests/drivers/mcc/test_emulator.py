"""The emulator's direct mode against the manual's chapter 2, and against bad input."""

import random
import socket

import pytest
from hypothesis import given
from hypothesis import strategies as st

from minilang.drivers.mcc.signals import MccAddress
from minilang.reference.instructions import FORMS
from tests.drivers.mcc.bench import Wire, held, serving

NAK = "NAK"


def play(wire, dialogue):
    """`request=>answer`, a bare request for a bare ACK, or a number of seconds to let pass."""
    for step in dialogue.split(" | "):
        if step.endswith(" s"):
            wire.wait(float(step[:-2]))
            continue
        request, _, answer = step.partition("=>")
        expected = {NAK: b"\x15", "silence": None}.get(answer, b"\x06" + answer.encode())
        assert wire.ask(request) == expected, step


@pytest.mark.parametrize(
    "dialogue",
    [
        "IAR=>2 | S=>2 IO | SE=>01080108 | SH=>E | SUI=>I=00 | ST=>160 | SB=>10100000 | ITR=>0",
        "A1S2R3S | AR1;2;3=>101 | AG1R=>10100000 | AG2S10101001 | AR9;10;16=>101",
        "EAS00000011 | A1S | ER1=>1 | A7S=>NAK",
        "R1S168 R1BL2 | R1R=>672 | R1S168 | R1BT4=>E | R1>200=>N | R2S1 | R[R2]R=>168",
        "R1S25 | R1:10 | R1R=>2.5 | R1:10:XX | R1R=>0.25 | QDR | R1R=>0",
        "R1+1 NW3 | R1R=>4",
        "XP14S2000 yp15s4321 | XP14R=>2000 | 2P15R=>4321 | XP37R=>0 | XP37S3 | XP37R=>3",
        "XP14R YP04R X=H=>4000 400 E",
        "XP48S0=>NAK | XP14S40001=>NAK | XP50R=>NAK | Z+1=>NAK | R1001R=>NAK | R1/0=>NAK",
        "nonsense=>NAK | ST=>176 | ST=>160 | IP1=>NAK | ST=>160",
        "H=>NAK | N1=>NAK | PE=>NAK | E1S=>NAK | *a*=>NAK | G01=>NAK | =>NAK | J=>NAK | ; x=>NAK",
        "A1S bad=>NAK | AR1=>0",
        # 0.9 s up to 4000 Hz, as long down again, 6040 steps between, and 20 ms to settle.
        "X+10000 | SE=>00080108 | 3.32 s | SH=>N | X+1=>NAK | 0.02 s | SH=>E | XP20R=>10000",
        "XP03S0.01 | XA-1.5 | 1 s | XP20R=>-1.5 | XP20S0 | XP21R=>-1.5",
        "XL+ | 5 s | X#H=>E | XS | 1 s | X=H=>E | XMD | SE=>01000108 | X+1=>NAK | XMA",
        "S1 | X+10 | Y+20 | 1 s | XP20R=>0 | S0 | 1 s | XP20R YP20R=>10 20",
        "X0- | 9 s | SE=>03080108 | XP01S1 | X-500 | 2 s | SE=>01180108 | SUI=>I=-0 | ST=>164"
        " | X=N=>E | X=I-=>E | XC | ST=>160",
        "XP14S100 | SA=>silence | 0.3 s | XP14S200 | R1S1 R101S1 | CR | IVR=>silence | 1 s"
        " | XP14R=>100 | R1R=>0 | R101R=>1",
        "XL+ | 2 s | CR | 2 s | SH=>E | XP20R=>0",
        "IBR | IBSscan | IBR=>scan | IBStoolong99=>NAK | IC1R=>57600 | IC1S9600 | IC1R=>9600",
        "IFR | ST=>162 | IFL | ST=>160",
        "R1ST | ITTS0 | R1ST=>NAK",
        "TTS500 | TT=0=>N | 0.5 s | TT=0=>E",
        "PWS7 | R1R=>0 | PA",
        "PSkey | PWS5 | PWR=>15 | R1R=>NAK | QPa S12=>NAK | QDP*.*=>NAK | XP14R=>4000"
        " | CR | 1 s | PWR=>05 | PWS0=>NAK | PA=>NAK | PAkey | R1R=>0 | PWS2 | XP14R=>NAK",
    ],
    ids=lambda dialogue: dialogue[:24],
)
def test_direct_mode(dialogue):
    play(Wire(), dialogue)


def test_inputs():
    wire = Wire()
    wire.emulator.poke(MccAddress("E", 2), 1)
    wire.emulator.poke(MccAddress("AD", 1), 512)
    play(wire, "EG1R=>01000000 | ER2;1=>10 | E^1R2S=>E | Ev1S2R=>N | AD1R=>512")
    play(wire, "X+9000vvE3S | 1 s | SH=>N")
    wire.emulator.poke(MccAddress("E", 3), 1)
    play(wire, "0.01 s | 1 s | SH=>E")
    assert int(wire.ask("XP20R")[1:]) < 5000


def test_a_drive_fault():
    wire = Wire()
    play(wire, "XL+ YL+ | 1 s")
    wire.unit.machine.axes[2].fail("overcurrent")
    play(wire, "0.01 s | 1 s | SE=>01080109 | ST=>168 | Y=E=>E | Y+1=>NAK | YC | SE=>01080108")


def test_addresses():
    wire = Wire()
    assert wire.ask("R1S1", address=b"1") is wire.ask("R2S2", address=b"@") is None
    play(wire, "R1R R2R=>0 2")


def test_a_program_runs_while_telegrams_are_answered():
    wire = Wire({"main": b"A1S\rUP[SUB] E1S R1S7\r", "sub": b"X+10000 H UE\r"})
    play(wire, "IP2=>sub | QPmain N2R=>UP[SUB] E1S R1S7 | QPmain N3R=>NAK | QPmain N3A=>NAK")
    play(wire, "ST=>176")
    play(wire, "QPmain N2A | 1 s | ST=>161 | SH=>N | QPsub N1A=>NAK | QDP*.*=>NAK | AR1=>0")
    play(wire, "60 s | XP20R=>10000 | ST=>161")
    wire.emulator.poke(MccAddress("E", 1), 1)
    play(wire, "0.1 s | R1R=>7 | ST=>160 | QPsub N1A | 0.1 s | QPE | ST=>160 | SH=>N")


def test_a_failing_program_stops_the_axes():
    play(Wire({"a": b"XL+ T100 what\r"}), "QPa N1A | 1 s | ST=>176 | SH=>E")


def test_polling_does_not_hurry_the_machine():
    wire = Wire()
    play(wire, "X+100 | " + "R1+1 | " * 500 + "SH=>N")


def test_a_reply_that_waits_comes_later_and_gives_way_to_a_stop():
    wire = Wire()
    play(wire, "XL+ | X>5000=>silence | 1 s")
    assert not wire.has_input()
    play(wire, "1 s")
    assert wire.read() == b"\x02\x06\x03"
    play(wire, "R1+1 NW999999999=>silence | 0.1 s | XS | 2 s | SH=>E")
    assert not wire.has_input()


@pytest.mark.parametrize(
    ("size", "block"),
    [
        (12, b"other   \x17H\r".ljust(256, b"\x04")),
        (12, b"a       \x17H\r".ljust(255, b"\x04")),
        (11, b"a       \x17H\r".ljust(256, b"\x04")),
        (13, b"a       \x17H\r".ljust(256, b"\x04")),
    ],
    ids=["name", "short", "count too low", "count too high"],
)
def test_a_wrong_block(size, block):
    wire = Wire()
    play(wire, f"QPa S{size}=>O")
    assert wire.ask(block) == b"\x15"
    assert held(wire.emulator) == {}


def test_the_memory_is_finite_and_names_ignore_case():
    play(Wire({"big": b"\r" * 131000}), "QPBIG S12=>E | QPa S83=>NAK | QPa S82=>O")


def test_every_instruction_gets_an_answer():
    for form in FORMS.values():
        wire = Wire({"scan": b"H\r"})
        reply = wire.ask(form.example.encode("cp1252"))
        wire.wait(100)
        assert reply or wire.read(), form.example


@given(st.lists(st.text("XYRPSQNWTEAIC0129+-.:[]<> *\x04\x17\xff", max_size=12), max_size=8))
def test_no_telegram_breaks_it(requests):
    wire = Wire({"a": b"X+1 N1\r"})
    for request in requests:
        wire.ask(request.encode("latin-1"))
        wire.wait(0.01)
    play(wire, "1 s")
    assert wire.ask("IAR:XX") == b"\x062"


def test_garbage_endless_input_and_oversized_frames():
    noise = random.Random(1).randbytes(200_000).replace(b"\x02", b"\x02Z")
    with serving() as server:
        host, port = server.url.removeprefix("socket://").split(":")
        with socket.create_connection((host, int(port)), timeout=60) as stream:
            stream.sendall(noise + b"\x020" + b"R1+1 " * 400_000 + b"\x03" + b"\x02" * 100_000)
            stream.sendall(b"\x020R1R\x03")
            assert stream.makefile("rb").read(4) == b"\x02\x060\x03"
