"""A PLC's descriptions of its symbols, one by one and as a table. Bytes only."""

import struct
from typing import NamedTuple

from minilang.drivers.ads.protocol import U32, Cursor, decode_text, encode_name
from minilang.drivers.link_errors import GarbledError

TABLE_SIZE = struct.Struct("<II")  # how many entries, and how many bytes
UPLOAD_INFO_BYTES = (64, 24)  # the newer form adds the code page
_CODE_PAGE = slice(28, 32)
_UTF8_CODE_PAGE = 65001
_ENTRY = struct.Struct("<IIIIIIHHH")
# Length, version, two hashes, size, offset, type id, flags; lengths of name, base type and
# comment; counts of dimensions and members.
_TYPE_ENTRY = struct.Struct("<8I5H")
_IS_A_TYPE = 1


class SymbolInfo(NamedTuple):
    name: str
    type_name: str  # as declared: it may be an alias or an enumeration
    type_id: int  # what that comes down to
    group: int
    offset: int
    size: int
    comment: str = ""


def encode_symbol_info(info: SymbolInfo) -> bytes:
    texts = [encode_name(text) for text in (info.name, info.type_name, info.comment)]
    lengths = [len(text) - 1 for text in texts]
    place = (info.group, info.offset, info.size, info.type_id)
    return _ENTRY.pack(_ENTRY.size + sum(map(len, texts)), *place, 0, *lengths) + b"".join(texts)


def encode_plain_type(name: str, type_id: int, size: int) -> bytes:
    """Describe a type that has no base type, dimensions or members."""
    texts = encode_name(name) + b"\0\0"
    fields = (1, 0, 0, size, 0, type_id, _IS_A_TYPE, len(name), 0, 0, 0, 0)
    return _TYPE_ENTRY.pack(_TYPE_ENTRY.size + len(texts), *fields) + texts


def decode_symbol_info(data: bytes, encoding: str = "cp1252") -> SymbolInfo:
    cursor = Cursor(data, "a symbol's description")
    _, group, offset, size, type_id, _, *lengths = cursor.fields(_ENTRY)
    name = decode_text(cursor.take(lengths[0] + 1)[:-1], encoding)
    type_name = decode_text(cursor.take(lengths[1]), encoding)
    # Not every server ends the entry with the comment that it announces.
    comment = data[_ENTRY.size + lengths[0] + lengths[1] + 2 :][: lengths[2]]
    comment = b" ".join(comment.split())
    return SymbolInfo(name, type_name, type_id, group, offset, size, decode_text(comment, encoding))


def decode_symbol_table(data: bytes, upload_info: bytes) -> list[SymbolInfo]:
    """Decode the whole table. An entry may end in fields that only its length accounts for."""
    encoding = "utf-8" if upload_info[_CODE_PAGE] == U32.pack(_UTF8_CODE_PAGE) else "cp1252"
    cursor, symbols = Cursor(data, "the symbol table"), []
    for _ in range(TABLE_SIZE.unpack_from(upload_info)[0]):
        (length,) = cursor.fields(U32)
        if length < _ENTRY.size:
            raise GarbledError(f"the symbol table has an entry of only {length} bytes")
        entry = U32.pack(length) + cursor.take(length - U32.size)
        symbols.append(decode_symbol_info(entry, encoding))
    return symbols
