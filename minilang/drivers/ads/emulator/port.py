"""What every emulated AMS port has: a state, sum commands, and reads and writes by address."""

from collections.abc import Collection

from minilang.drivers.ads import sum_protocol
from minilang.drivers.ads.codes import AdsError, Code
from minilang.drivers.ads.protocol import STATE, AdsState, IndexGroup
from minilang.drivers.ads.sum_protocol import Item, ItemResult
from minilang.drivers.ads.tcp_framing import MAX_REPLY_BYTES

SUM_GROUPS = frozenset(
    {
        IndexGroup.SUM_READ,
        IndexGroup.SUM_WRITE,
        IndexGroup.SUM_READ_WRITE,
        IndexGroup.SUM_READ_WITH_LENGTHS,
    }
)
_STATE_PLACE = (IndexGroup.DEVICE_STATE, 0)


def require(condition: object, code: Code) -> None:
    if not condition:
        raise AdsError(code)


def fitting(data: bytes, size: int) -> bytes:
    """Return the data, or refuse if the client has left no room for them."""
    require(len(data) <= size, Code.BAD_SIZE)
    return data


class EmulatedPort:
    """A port that refuses with AdsError. `cells` are values at a machine file's raw addresses."""

    name = "TwinCAT System"  # this base class serves for ports that have only state and cells

    def __init__(self, sum_commands: Collection[int] = ()) -> None:
        self.ads_state, self.device_state = int(AdsState.RUN), 0
        self.sum_commands = set(sum_commands)
        self.cells: dict[tuple[int, int], bytes] = {}

    def read(self, group: int, offset: int, size: int) -> bytes:
        """Read up to `size` bytes. A client may ask for far more than there is."""
        if (group, offset) == _STATE_PLACE:
            return STATE.pack(self.ads_state, self.device_state)[:size]
        if (cell := self.cells.get((group, offset))) is None:
            return self._read(group, offset, size)
        require(size <= len(cell), Code.BAD_SIZE)
        return cell[:size]

    def write(self, group: int, offset: int, data: bytes) -> None:
        if (cell := self.cells.get((group, offset))) is None:
            self._write(group, offset, data)
        else:
            require(len(data) <= len(cell), Code.BAD_SIZE)
            self.cells[group, offset] = data + cell[len(data) :]

    def read_write(self, group: int, offset: int, size: int, data: bytes) -> bytes:
        if group not in SUM_GROUPS:
            return self._read_write(group, offset, size, data)
        require(group in self.sum_commands, Code.UNSUPPORTED)
        require(0 < offset <= sum_protocol.MAX_SUM_ITEMS, Code.BAD_OFFSET)
        items = sum_protocol.decode_sum_request(group, offset, data)
        if group == IndexGroup.SUM_READ:  # its reply has room for all that was asked for
            require(sum(item.read_bytes for item in items) <= MAX_REPLY_BYTES, Code.BAD_SIZE)
        results = [self._result(group, item) for item in items]
        return fitting(sum_protocol.encode_sum_reply(group, items, results), size)

    def _result(self, kind: int, item: Item) -> ItemResult:
        try:
            if kind == IndexGroup.SUM_WRITE:
                self.write(item.group, item.offset, item.data)
                return ItemResult(Code.OK)
            if kind == IndexGroup.SUM_READ_WRITE:
                return ItemResult(Code.OK, self._read_write(*item))
            return ItemResult(Code.OK, self.read(item.group, item.offset, item.read_bytes))
        except AdsError as error:
            return ItemResult(error.code)

    def _read(self, group: int, offset: int, size: int) -> bytes:
        raise AdsError(Code.BAD_GROUP)

    def _write(self, group: int, offset: int, data: bytes) -> None:
        raise AdsError(Code.BAD_GROUP)

    def _read_write(self, group: int, offset: int, size: int, data: bytes) -> bytes:
        raise AdsError(Code.BAD_GROUP)
