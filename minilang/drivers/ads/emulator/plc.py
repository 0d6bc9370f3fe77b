"""A PLC with a process image and symbols. It runs no program."""

import struct

from minilang.drivers.ads import protocol, symbols
from minilang.drivers.ads.addresses import AREAS, BIT_GROUPS, TextType, Value, ValueType
from minilang.drivers.ads.codes import AdsError, Code
from minilang.drivers.ads.emulator.port import SUM_GROUPS, EmulatedPort, fitting, require
from minilang.drivers.ads.protocol import U32, IndexGroup
from minilang.drivers.ads.symbols import SymbolInfo

IMAGE_BYTES = 65536
_SIZE_GROUP_STEP = 5
_MAX_HANDLES = 8192
_SLOT_BYTES = 8  # any number fits, and so does a pointer
_REFERENCE_TYPE_ID = 65
_UPLOAD_INFO = struct.Struct("<IIII8x")  # count and bytes of the symbols, then of the types
_HANDLE_DETAILS = struct.Struct("<I4xH")  # the value's size, and the length of its type's name
_SYMBOL_LISTS = {
    IndexGroup.SYMBOL_TABLE,
    IndexGroup.SYMBOL_TABLE_SIZE,
    IndexGroup.TYPE_TABLE,
    IndexGroup.UPLOAD_INFO,
}
_BY_NAME = {IndexGroup.HANDLE_BY_NAME, IndexGroup.VALUE_BY_NAME, IndexGroup.SYMBOL_INFO}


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
        self._initial_values: dict[str, bytes] = {}
        self._references: dict[str, str] = {}

    def declare(
        self, name: str, kind: ValueType | TextType, value: Value = 0, comment: str = ""
    ) -> None:
        """Add a symbol. Declaring a name again gives it a new place and type."""
        self._add(name, kind.name.upper(), kind.type_id, kind.encode(value, name), comment)

    def declare_reference(self, name: str, target: str) -> None:
        """Add a REFERENCE TO another symbol. By name or handle, it gives that one's value."""
        type_name = f"REFERENCE TO {self.symbol(target).type_name}"
        self._add(name, type_name, _REFERENCE_TYPE_ID, bytes(_SLOT_BYTES), "")
        self._references[name.upper()] = target

    def restart(self) -> None:
        """Start the same program again: the symbol version stays, and handles are used again."""
        self.handles, self._last_handle = {}, 0
        for area in self._areas.values():
            area[:] = bytes(len(area))
        for key, info in self.symbols.items():
            self._data[info.offset : info.offset + info.size] = self._initial_values[key]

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

    def _add(self, name: str, type_name: str, type_id: int, data: bytes, comment: str) -> None:
        place = (IndexGroup.DATA, len(self._data), len(data))
        self._data += data + bytes(-len(data) % _SLOT_BYTES)
        self.symbols[name.upper()] = SymbolInfo(name, type_name, type_id, *place, comment)
        self._initial_values[name.upper()] = data
        self._references.pop(name.upper(), None)

    def _dereferenced(self, name: str) -> SymbolInfo:
        return self.symbol(self._references.get(name.upper(), name))

    def _by_handle(self, handle: int) -> SymbolInfo:
        require(handle in self.handles, Code.UNKNOWN_SYMBOL)
        if (name := self.handles[handle]) is None:
            raise AdsError(Code.SYMBOLS_CHANGED)
        return self._dereferenced(name)

    def _value(self, info: SymbolInfo, size: int) -> bytes:
        return fitting(self._read(info.group, info.offset, info.size), size)

    def _types(self) -> dict[str, bytes]:
        return {
            info.type_name: symbols.encode_plain_type(info.type_name, info.type_id, info.size)
            for info in self.symbols.values()
        }

    def _symbol_list(self, group: int, size: int) -> bytes:
        table = b"".join(map(symbols.encode_symbol_info, self.symbols.values()))
        types = self._types()
        type_table = b"".join(types.values())
        if group in (IndexGroup.SYMBOL_TABLE, IndexGroup.TYPE_TABLE):
            return fitting(table if group == IndexGroup.SYMBOL_TABLE else type_table, size)
        if group == IndexGroup.SYMBOL_TABLE_SIZE:
            return fitting(symbols.TABLE_SIZE.pack(len(self.symbols), len(table)), size)
        sizes = (len(self.symbols), len(table), len(types), len(type_table))
        return fitting(_UPLOAD_INFO.pack(*sizes), size)

    def _read(self, group: int, offset: int, size: int) -> bytes:
        if group == IndexGroup.VALUE_BY_HANDLE:
            return self._value(self._by_handle(offset), size)
        if group in _SYMBOL_LISTS:
            return self._symbol_list(group, size)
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
        name = protocol.decode_text(data)
        if group == IndexGroup.TYPE_INFO:
            require(description := self._types().get(name.upper(), b""), Code.UNKNOWN_SYMBOL)
            return fitting(description, size)
        require(group in _BY_NAME, Code.BAD_GROUP)
        info = self.symbol(name)
        if group == IndexGroup.SYMBOL_INFO:
            return fitting(symbols.encode_symbol_info(info), size)
        target = self._dereferenced(name)
        if group == IndexGroup.VALUE_BY_NAME:
            return self._value(target, size)
        require(size >= U32.size, Code.BAD_SIZE)
        require(len(self.handles) < _MAX_HANDLES, Code.OUT_OF_HANDLES)
        self._last_handle += 1
        self.handles[self._last_handle] = info.name
        handle, type_name = U32.pack(self._last_handle), protocol.encode_name(target.type_name)
        detailed = handle + _HANDLE_DETAILS.pack(target.size, len(type_name) - 1) + type_name
        return detailed if len(detailed) <= size else handle

    def _find(self, group: int, offset: int, size: int) -> tuple[bytearray, int]:
        """Return the memory area, and the value's first byte in it."""
        if group == IndexGroup.VALUE_BY_HANDLE:
            info = self._by_handle(offset)
            require(size == info.size, Code.BAD_SIZE)
            group, offset = info.group, info.offset
        elif group in BIT_GROUPS:
            require(size == 1, Code.BAD_SIZE)
            group, offset = group - 1, offset // 8
        require(group in self._areas, Code.BAD_GROUP)
        require(offset < len(self._areas[group]), Code.BAD_OFFSET)
        require(offset + size <= len(self._areas[group]), Code.BAD_SIZE)
        return self._areas[group], offset
