"""The one table of what the manual leaves open, and of how an emulated MCC may read it.

A new reading is a new field. `minilang emulate mcc --firmware NAME=VALUE` then takes it too.
"""

from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from typing import Annotated, Literal, get_args, get_origin

import msgspec

from minilang.drivers.mcc.protocol import BlockHeader, ByteCount
from minilang.errors import InputError
from minilang.reference.limits import PROGRAM_MEMORY_BYTES, REGISTER_BITS, REGISTERS
from minilang.reference.numbers import PRINTED_DECIMALS
from minilang.reference.parameters import PARAMETERS
from minilang.runtime.controller import Angles
from minilang.support.wording import shown, suggestion

_Seconds = Annotated[float, msgspec.Meta(ge=0, le=3600)]
_Count = Annotated[int, msgspec.Meta(ge=0)]
_Text = Annotated[str, msgspec.Meta(pattern=r"\A[\t\n\r -~]*\Z")]
_LineFormat = Annotated[
    str,
    msgspec.Meta(pattern=r"\A([\t\n\r -z|]|\{text(:[1-9][0-9]?)?\}|\{number(:[<0]?[1-9]X?)?\})*\Z"),
]
_LAST_PARAMETER = max(PARAMETERS)
_ESCAPES = {r"\t": "\t", r"\r": "\r", r"\n": "\n", r"\0": "\0"}


@dataclass(frozen=True, kw_only=True)
class Firmware:
    """One reading of each open point. The defaults are the readings that we think most likely."""

    # Writing a program
    block_header: BlockHeader = "name-first"
    checks_header: bool = True  # if not, the other order is stored under a garbled name
    byte_count: ByteCount = "all"
    checks_count: bool = True  # if not, the count only tells how many blocks to await
    keeps_partial: bool = False  # a transfer that breaks off leaves what had arrived
    in_transfer: Literal["breaks-off", "nak", "silent"] = "breaks-off"  # on any other telegram
    stores: Literal["exact", "single-blanks", "no-empty-lines", "upper-case", "7-bit"] = "exact"
    memory_bytes: _Count = PROGRAM_MEMORY_BYTES
    max_programs: _Count = 4096
    needs_save: bool = False  # a power cut undoes whatever SA has not saved

    # Reading a program
    line_format: _LineFormat = "{text}"  # of the replies to J, such as "{number:04}{text}"
    first_line_number: Literal[0, 1] = 1
    extra_line: bool = False  # what follows the last CR counts as a line
    name_line: Literal["none", "counted", "uncounted"] = "none"  # the name, before the first line
    single_line: Literal["text", "formatted", "nak"] = "text"  # the reply to `QPname NnnR`
    no_such_program: Literal["nak", "E", "O0"] = "nak"  # the reply to `QPname R`

    # Names
    name_case: Literal["ignored", "matters", "upper"] = "ignored"
    name_padding: Literal["optional", "required", "refused"] = "optional"  # after QP
    name_fill: Literal["", " ", "\0"] = ""  # pads the names that IPn and IBR give
    first_index: Literal[0, 1] = 1  # of IPn
    list_order: Literal["stored", "sorted", "newest-first"] = "stored"
    list_end: Literal["nak", "empty"] = "nak"
    max_listed: _Count = 4096
    no_autostart: Literal["empty", "nak"] = "empty"  # the reply to IBR
    delete_keeps_autostart: bool = False

    # Time
    slow_block_s: _Seconds = 0  # how late the ACK of a slow block comes
    slow_block_every: Annotated[int, msgspec.Meta(ge=1)] = 4
    busy_after_store_s: _Seconds = 0
    busy_after_delete_s: _Seconds = 0
    while_busy: Literal["silent", "nak"] = "silent"
    answers_save: bool = True

    # Direct mode
    model: Literal["mcc", "phymotion"] = "mcc"  # the successor: only its greeting is emulated
    version: _Text = "MCC Minilog V1.0"
    refuses: tuple[str, ...] = ()  # instructions that get NAK, by their beginning
    ignores: tuple[str, ...] = ()  # and those that get no reply
    bad_checksum: Literal["nak", "silent"] = "nak"
    registers: _Count = REGISTERS[-1]
    password_lifts_locks: bool = True  # if not, only PWS0 does
    qpe_ends_program: bool = True  # if not, only IFR does
    takes_xx: bool = True  # `:XX` in place of a checksum
    takes_needless_checksum: bool = True  # while checksums are off
    several_answers: Literal["all", "last", "nak"] = "all"  # to several questions in one telegram
    parameters: _Count = _LAST_PARAMETER  # the highest that can be read
    group_order: Literal["lowest-first", "highest-first"] = "lowest-first"  # of AGnR and EGnR
    logic_reply: Literal["ack", "condition"] = "ack"  # to B^, Bv and BX

    # Instructions
    numbers: Literal["double", "single", "8-digits", "10-digits"] = "double"  # in registers
    printed_decimals: Annotated[int, msgspec.Meta(ge=0, le=15)] = PRINTED_DECIMALS
    prints_zeros: bool = False  # at the end of the decimals
    bare_set: Literal["zero", "keeps", "nak"] = "zero"  # what `R1S` does
    truncation: Literal["decimal", "binary", "rounds"] = "decimal"  # by `R1.2`
    first_bit: Literal[0, 1] = 1  # of BT
    bit_zero: Literal["never", "nak"] = "never"  # BT0, if bits count from 1
    register_bits: Annotated[int, msgspec.Meta(ge=8, le=53)] = REGISTER_BITS  # that shifts keep
    angles: Angles = "radians"
    has_power: bool = True  # `R1E2`
    timer: Literal["countdown", "ticker"] = "countdown"  # what STT reads
    repeat_count: Literal["further", "total"] = "further"  # what the 3 of `NW3` counts
    first_port: Literal["highest", "lowest"] = "highest"  # which bit it is, in BE
    logic_condition: Literal["zero", "not-zero"] = "zero"  # the result for which B^ sets E
    condition_lasts: Literal["over-jumps", "one-instruction", "until-next-test"] = "over-jumps"
    instruction_ms: Annotated[int, msgspec.Meta(ge=1, le=1000)] = 1

    def having(self, readings: Iterable[str]) -> "Firmware":
        """Return a copy with these readings, each written as `name=value`."""
        types = {field.name: field.type for field in fields(self)}
        firmware = self
        for reading in readings:
            typed_name, _, text = reading.partition("=")
            if (name := typed_name.replace("-", "_")) not in types:
                advice = suggestion(name, types) or f"; there are {', '.join(types)}"
                raise InputError(f"a firmware has no reading {shown(typed_name)}{advice}")
            for escape, character in _ESCAPES.items():
                text = text.replace(escape, character)
            kind = types[name]
            value = text.replace(",", " ").split() if get_origin(kind) is tuple else text
            try:
                firmware = replace(firmware, **{name: msgspec.convert(value, kind, strict=False)})
            except msgspec.ValidationError as error:
                choices = ", ".join(map(repr, get_args(kind)))
                why = f"it takes {choices}" if get_origin(kind) is Literal else str(error)
                raise InputError(f"{name} cannot be {shown(text)}: {why}") from error
        return firmware
