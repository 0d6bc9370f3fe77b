"""The registers and ports that an instruction uses, and the names that they have."""

import re
from collections.abc import Iterator

from minilang.semantics.names import MAX_NAME_CHARACTERS, Names, RegisterOrPort
from minilang.semantics.usage import usage_of
from minilang.syntax import nodes as n
from minilang.syntax.words import parse_word

# What may still be missing from a word after its register or port: `A3S`, `R[R3]S`, `R1BA3-3`.
_WORD_ENDINGS = ("", "S", "]", "]S", "-1")


def addresses_in(node: n.Instruction) -> list[RegisterOrPort]:
    """List the instruction's registers and ports, each once. `R[R5]` counts as R5."""
    usage = usage_of(node)
    written = [usage.register_written.number] if usage.register_written else []
    found = [RegisterOrPort("R", number) for number in (*written, *usage.registers_read)]
    found += (RegisterOrPort("E", number) for number in usage.inputs)
    found += (RegisterOrPort("A", number) for number in usage.outputs)
    found += (RegisterOrPort("AD", number) for number in usage.analog)
    return list(dict.fromkeys(found))


def names_in(node: n.Instruction, names: Names) -> dict[RegisterOrPort, str]:
    addresses = addresses_in(node) if names else ()
    return {address: name for address in addresses if (name := names.name_of(*address))}


def with_names(sentence: str, node: n.Instruction, names: Names) -> str:
    """Put the names into a sentence about the instruction, and add those that find no place."""
    used = names_in(node, names)
    if not used:
        return sentence
    sentence = Names({str(address): name for address, name in used.items()}).annotate(sentence)
    rest = [
        f"{address} is named {name}"
        for address, name in used.items()
        if f"({name})" not in sentence
    ]
    return f"{sentence} {', '.join(rest)}." if rest else sentence


def name_completions(typed: str, names: Names) -> Iterator[tuple[RegisterOrPort, str, str]]:
    """Yield the address, the name and the new word for each name that the word's end begins.

    `XApoi` becomes `XAR12`. The grammar says where a register or port can stand.
    """
    starts = range(max(0, len(typed) - MAX_NAME_CHARACTERS), max(1, len(typed)))
    for address, name in names:
        spellings = (name.casefold(), str(address).casefold())
        heads = (
            typed[:start]
            for start in starts
            if any(spelling.startswith(typed[start:].casefold()) for spelling in spellings)
        )
        if word := next(filter(None, (_followed_by(head, address) for head in heads)), None):
            yield address, name, word


def _followed_by(head: str, address: RegisterOrPort) -> str | None:
    """Write the address after the start of a word, if it can stand there."""
    if not head and address.prefix != "AD":
        return str(address)
    # In `E^1S2S`, a port has no letter of its own.
    for text in (str(address), str(address.number)):
        if re.match(r"\d\d", head[-1:] + text[0]):
            continue
        for ending in _WORD_ENDINGS:
            node = parse_word(head + text + ending)
            if isinstance(node, n.Instruction) and address in addresses_in(node):
                return head + text + ("]" if ending.startswith("]") else "")
    return None
