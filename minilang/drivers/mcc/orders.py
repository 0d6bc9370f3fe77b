"""Tells the telegrams that only an MCC's owner may send from those that anyone may."""

import re
from functools import lru_cache

from minilang.drivers.mcc import protocol
from minilang.syntax import nodes as n
from minilang.syntax.words import parse_word

READS = (
    n.ConditionTest,
    n.Query,
    n.ReadAnalog,
    n.ReadBaud,
    n.ReadParameter,
    n.ReadPortGroup,
    n.ReadPorts,
    n.ReadProgramLine,
    n.ReadProgramName,
    n.ReadRegister,
)
_STOP = re.compile(rb"QPE|IFR|[XYZW1-8]SN?", re.IGNORECASE)
# Reading a stored program, and giving the password for it.
_PROGRAM_READ = re.compile(rb"%b|QP\S+ +(?:N[0-9]+)?R|PA\w*" % protocol.NEXT_LINE, re.IGNORECASE)
# The first questions to any controller. Listed, so that first contact need not load the parser.
_GREETINGS = {b"ITR", b"IAR", b"IVR"}
_LONGEST_READ_BYTES = 200  # a block of a program is longer


def is_stop(body: bytes) -> bool:
    return all(map(_STOP.fullmatch, body.split(b" ")))


def is_order(body: bytes) -> bool:
    """Tell whether it may do more than read or stop. What we do not understand may."""
    if body in _GREETINGS or _PROGRAM_READ.fullmatch(body):
        return False
    return len(body) > _LONGEST_READ_BYTES or not all(map(_is_harmless, body.split(b" ")))


@lru_cache(256)
def _is_harmless(word: bytes) -> bool:
    return bool(_STOP.fullmatch(word)) or isinstance(parse_word(word.decode("latin-1")), READS)
