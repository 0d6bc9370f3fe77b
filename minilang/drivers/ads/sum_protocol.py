"""The bytes of sum commands, which carry many reads or writes in one read-write."""

import struct
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from minilang.drivers.ads import protocol
from minilang.drivers.ads.protocol import Cursor, IndexGroup
from minilang.drivers.link_errors import GarbledError

MAX_SUM_ITEMS = 500
_WITH_LENGTHS = (IndexGroup.SUM_READ_WRITE, IndexGroup.SUM_READ_WITH_LENGTHS)


class Item(NamedTuple):
    """One part of a sum command. A read has no data, and a write reads nothing."""

    group: int
    offset: int
    read_bytes: int = 0
    data: bytes = b""


class ItemResult(NamedTuple):
    code: int
    data: bytes = b""


def encode_sum_request(kind: int, items: Sequence[Item]) -> bytes:
    heads: Iterable[bytes]
    if kind == IndexGroup.SUM_READ_WRITE:
        heads = (protocol.EXCHANGE.pack(*item[:3], len(item.data)) for item in items)
    elif kind == IndexGroup.SUM_WRITE:
        heads = (protocol.PLACE.pack(*item[:2], len(item.data)) for item in items)
    else:
        heads = (protocol.PLACE.pack(*item[:3]) for item in items)
    return b"".join(heads) + b"".join(item.data for item in items)


def decode_sum_request(kind: int, count: int, data: bytes) -> list[Item]:
    cursor = Cursor(data, "a sum request")
    heads = [cursor.fields(_item_head(kind)) for _ in range(count)]
    if kind == IndexGroup.SUM_READ_WRITE:
        items = [Item(group, at, size, cursor.take(sent)) for group, at, size, sent in heads]
    elif kind == IndexGroup.SUM_WRITE:
        items = [Item(group, at, 0, cursor.take(sent)) for group, at, sent in heads]
    else:
        items = [Item(*head) for head in heads]
    cursor.finish()
    return items


def _item_head(kind: int) -> struct.Struct:
    return protocol.EXCHANGE if kind == IndexGroup.SUM_READ_WRITE else protocol.PLACE


def sum_item_bytes(kind: int, item: Item) -> tuple[int, int]:
    """Count the bytes that the item adds to the request, and at most to the reply."""
    result = protocol.RESULT_AND_LENGTH if kind in _WITH_LENGTHS else protocol.U32
    return _item_head(kind).size + len(item.data), result.size + item.read_bytes


def encode_sum_reply(kind: int, items: Sequence[Item], results: Sequence[ItemResult]) -> bytes:
    if kind in _WITH_LENGTHS:
        heads = [protocol.RESULT_AND_LENGTH.pack(code, len(data)) for code, data in results]
        return b"".join(heads + [data for _, data in results])
    # With no lengths in the reply, an item that failed keeps its room.
    padded = [
        result.data.ljust(item.read_bytes, b"\0")
        for item, result in zip(items, results, strict=True)
    ]
    return b"".join([protocol.U32.pack(code) for code, _ in results] + padded)


def decode_sum_reply(kind: int, items: Sequence[Item], data: bytes) -> list[ItemResult]:
    has_lengths = kind in _WITH_LENGTHS
    count = len(items) * (2 if has_lengths else 1)
    if len(data) < (start := count * protocol.U32.size):
        raise GarbledError(f"the reply to a sum command has only {len(data)} bytes")
    heads = struct.unpack_from(f"<{count}I", data)
    codes = heads[::2] if has_lengths else heads
    sizes = heads[1::2] if has_lengths else [item.read_bytes for item in items]
    if len(data) != start + sum(sizes):
        raise GarbledError(
            f"the reply to a sum command has {len(data)} bytes, not {start + sum(sizes)}"
        )
    results = []
    for code, size in zip(codes, sizes, strict=True):
        results.append(ItemResult(code, b"" if code else data[start : start + size]))
        start += size
    return results
