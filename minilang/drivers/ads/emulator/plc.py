"""A PLC with a process image and symbols. It runs no program."""

from minilang.drivers.ads import protocol
from minilang.drivers.ads.addresses import AREAS, BIT_GROUPS, ValueType
from minilang.drivers.ads.codes import AdsError, Code
from minilang.drivers.ads.emulator.port import SUM_GROUPS, EmulatedPort, require
from minilang.drivers.ads.protocol import U32, IndexGroup, SymbolInfo

IMAGE_BYTES = 65536
_SIZE_GROUP_STEP = 5
_MAX_HANDLES = 8192
_SLOT_BYTES = 8  # any scalar fits


class EmulatedPlc(EmulatedPort):
    name = "PLC Server"

    def __init__(self) -> None:
        super().__init__(SUM_GROUPS)
        self.symbols: dict[str, SymbolInfo] = {}  # by their name in upper case
        self.handles: dict[int, str | None] = {}  # None once an online change has outdated it
        self.symbol_version = 1
        self._areas: dict[int, bytearray] = {g: bytearray(IMAGE_BYTES) for g in AREAS.values()}
        self._data = self._areas[IndexGroup.DATA] = bytearray()
        self._last_handle = 0

    def declare(self, name: str, kind: ValueType, value: float = 0) -> None:
        """Add a symbol. Declaring a name again gives it a new place and type."""
        place = (IndexGroup.DATA, len(self._data), kind.size)
        self._data += kind.encode(value, name).ljust(_SLOT_BYTES, b"\0")
        self.symbols[name.upper()] = SymbolInfo(name, kind.name.upper(), kind.type_id, *place)

    def online_change(self) -> None:
        """Move every symbol, keeping its value. Handles must be released and asked for again."""
        self._data[:0] = bytes(_SLOT_BYTES)
        for key, info in self.symbols.items():
            self.symbols[key] = info._replace(offset=info.offset + _SLOT_BYTES)
        self.handles = dict.fromkeys(self.handles)
        self.symbol_version = (self.symbol_version + 1) % 256

    def download(self) -> None:
        """Do an online change, but also forget the handles and use their numbers again."""
        self.online_change()
        self.handles, self._last_handle = {}, 0

    def symbol(self, name: str) -> SymbolInfo:
        if not (info := self.symbols.get(name.upper())):
            raise AdsError(Code.UNKNOWN_SYMBOL)
        return info

    def _read(self, group: int, offset: int, size: int) -> bytes:
        if group == IndexGroup.SYMBOL_VERSION:
            require(size, Code.BAD_SIZE)
            return bytes([self.symbol_version])
        if area := self._areas.get(group - _SIZE_GROUP_STEP):
            require(size == U32.size, Code.BAD_SIZE)
            return U32.pack(len(area))
        area, start = self._find(group, offset, size)
        if group in BIT_GROUPS:
            return bytes([area[start] >> offset % 8 & 1])
        return bytes(area[start : start + size])

    def _write(self, group: int, offset: int, data: bytes) -> None:
        if group == IndexGroup.RELEASE_HANDLE:
            (handle,) = protocol.unpack(U32, data, "a handle")
            require(handle in self.handles, Code.UNKNOWN_SYMBOL)
            del self.handles[handle]
            return
        area, start = self._find(group, offset, len(data))
        if group in BIT_GROUPS:
            area[start] = area[start] & ~(1 << offset % 8) | bool(data[0]) << offset % 8
        else:
            area[start : start + len(data)] = data

    def _read_write(self, group: int, offset: int, size: int, data: bytes) -> bytes:
        require(group in (IndexGroup.HANDLE_BY_NAME, IndexGroup.SYMBOL_INFO), Code.BAD_GROUP)
        info = self.symbol(protocol.decode_text(data))
        if group == IndexGroup.SYMBOL_INFO:
            description = protocol.encode_symbol_info(info)
            require(len(description) <= size, Code.BAD_SIZE)
            return description
        require(size >= U32.size, Code.BAD_SIZE)
        require(len(self.handles) < _MAX_HANDLES, Code.OUT_OF_HANDLES)
        self._last_handle += 1
        self.handles[self._last_handle] = info.name
        return U32.pack(self._last_handle)

    def _find(self, group: int, offset: int, size: int) -> tuple[bytearray, int]:
        """Return the memory area, and the value's first byte in it."""
        if group == IndexGroup.VALUE_BY_HANDLE:
            require(offset in self.handles, Code.UNKNOWN_SYMBOL)
            if (name := self.handles[offset]) is None:
                raise AdsError(Code.SYMBOLS_CHANGED)
            info = self.symbol(name)
            require(size == info.size, Code.BAD_SIZE)
            group, offset = info.group, info.offset
        elif group in BIT_GROUPS:
            require(size == 1, Code.BAD_SIZE)
            group, offset = group - 1, offset // 8
        require(group in self._areas, Code.BAD_GROUP)
        require(offset < len(self._areas[group]), Code.BAD_OFFSET)
        require(offset + size <= len(self._areas[group]), Code.BAD_SIZE)
        return self._areas[group], offset
