"""Many reads or writes in as few round trips as a port allows."""

import struct
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

from minilang.drivers.ads import sum_protocol
from minilang.drivers.ads.client import AdsClient
from minilang.drivers.ads.codes import AdsError, Code
from minilang.drivers.ads.protocol import EXCHANGE, NC_PORTS, IndexGroup
from minilang.drivers.ads.sum_protocol import Item, ItemResult
from minilang.errors import InputError

NOT_OFFERED = (Code.UNSUPPORTED, Code.BAD_GROUP)
_WRITING = (IndexGroup.SUM_WRITE, IndexGroup.SUM_READ_WRITE)


class _Batch(NamedTuple):
    items: Sequence[Item]
    request: bytes
    reply_bytes: int


class SumCommands:
    """Runs items in batches. Each gets its own result; they may act in different cycles.

    A port that lacks a sum command is asked for it once, and from then on item by item.
    """

    def __init__(self, client: AdsClient) -> None:
        self._client = client
        self._lacking: set[tuple[int, IndexGroup]] = set()

    def read(self, port: int, items: Sequence[Item]) -> list[ItemResult]:
        return self._run(port, _read_kind(port), items, idempotent=True)

    def write(
        self, port: int, items: Sequence[Item], *, repeatable: bool = False
    ) -> list[ItemResult]:
        return self._run(port, IndexGroup.SUM_WRITE, items, repeatable)

    def read_write(
        self, port: int, items: Sequence[Item], *, repeatable: bool = False
    ) -> list[ItemResult]:
        return self._run(port, IndexGroup.SUM_READ_WRITE, items, repeatable)

    def lacks_read(self, port: int) -> bool:
        return (port, _read_kind(port)) in self._lacking

    def _run(
        self, port: int, kind: IndexGroup, items: Sequence[Item], idempotent: bool
    ) -> list[ItemResult]:
        results: list[ItemResult] = []
        rooms = self._client.max_body_bytes - EXCHANGE.size, self._client.max_read_bytes
        # A poll asks for the same items again and again. What is written is seldom the same.
        plan = _plan if kind in _WRITING else _cached_plan
        for batch in plan(kind, tuple(items), *rooms):
            summed = self._sum(port, kind, batch, idempotent) if len(batch.items) > 1 else []
            results += summed or [self._single(port, kind, i, idempotent) for i in batch.items]
        return results

    def _sum(
        self, port: int, kind: IndexGroup, batch: _Batch, idempotent: bool
    ) -> list[ItemResult]:
        """Run one sum command. If the port does not offer it, do nothing and return no results."""
        if (port, kind) in self._lacking:
            return []
        items, request, size = batch
        try:
            reply = self._client.read_write(
                port, kind, len(items), size, request, repeatable=idempotent
            )
        except AdsError as error:
            if error.code not in NOT_OFFERED:
                raise
            self._lacking.add((port, kind))
            return []
        return sum_protocol.decode_sum_reply(kind, items, reply)

    def _single(self, port: int, kind: IndexGroup, item: Item, idempotent: bool) -> ItemResult:
        client, place = self._client, (port, item.group, item.offset)
        try:
            if kind == IndexGroup.SUM_WRITE:
                client.write(*place, item.data, repeatable=idempotent)
                return ItemResult(Code.OK)
            if kind == IndexGroup.SUM_READ_WRITE:
                data = client.read_write(*place, item.read_bytes, item.data, repeatable=idempotent)
                return ItemResult(Code.OK, data)
            return ItemResult(Code.OK, client.read(*place, item.read_bytes))
        except AdsError as error:
            return ItemResult(error.code)


def _plan(
    kind: IndexGroup, items: tuple[Item, ...], send_room: int, reply_room: int
) -> list[_Batch]:
    try:
        return [
            _Batch(batch, sum_protocol.encode_sum_request(kind, batch), reply_bytes)
            for batch, reply_bytes in _split(kind, items, send_room, reply_room)
        ]
    except struct.error:
        raise InputError("an item holds a number that is negative or too big for ADS") from None


_cached_plan = lru_cache(maxsize=64)(_plan)


def _split(
    kind: IndexGroup, items: Sequence[Item], send_room: int, reply_room: int
) -> Iterator[tuple[list[Item], int]]:
    """Yield batches that fit a request and its reply, each with the size of that reply."""
    batch: list[Item] = []
    sent = replied = 0
    for item in items:
        sends, replies = sum_protocol.sum_item_bytes(kind, item)
        fits = sent + sends <= send_room and replied + replies <= reply_room
        if len(batch) == sum_protocol.MAX_SUM_ITEMS or not fits:
            yield batch, replied
            batch, sent, replied = [], 0, 0
        batch.append(item)
        sent, replied = sent + sends, replied + replies
    yield batch, replied


def _read_kind(port: int) -> IndexGroup:
    """Choose the sum read: the NC's manual lists only the newer, an old PLC has the older."""
    return IndexGroup.SUM_READ_WITH_LENGTHS if port in NC_PORTS else IndexGroup.SUM_READ
