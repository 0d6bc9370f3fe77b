"""From a file's bytes to text, and back to the same encoding."""

import codecs
import re
import unicodedata
from pathlib import Path
from typing import NamedTuple

from minilang.errors import InputError
from minilang.support.files import read_bytes

WINDOWS_1252 = "cp1252"
_MARKS = (
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF32_LE, "utf-32-le"),  # begins like UTF-16's, so it comes first
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
# Windows passes the five bytes that its code page leaves undefined; Python's codec refuses them.
_WINDOWS_TABLE = "".join(bytes([b]).decode(WINDOWS_1252, "ignore") or chr(b) for b in range(256))
_WINDOWS_BYTES = codecs.charmap_build(_WINDOWS_TABLE)
_CONTROL = re.compile(r"[\x01-\x08\x0e-\x19\x1b-\x1f]")


class Decoded(NamedTuple):
    text: str
    encoding: str = "utf-8"
    byte_order_mark: bytes = b""

    def encode(self, text: str) -> bytes:
        """Encode other text the way this text was stored."""
        if self.encoding == WINDOWS_1252:
            return codecs.charmap_encode(text, "strict", _WINDOWS_BYTES)[0]
        return self.byte_order_mark + text.encode(self.encoding)


def read_text(path: Path) -> Decoded:
    return decode(read_bytes(path), str(path))


def decode(data: bytes, name: str) -> Decoded:
    """Detect UTF-8, UTF-16 or Windows-1252, and decode. `name` is for the error message."""
    try:
        decoded = _decode(data)
    except UnicodeDecodeError as error:
        raise InputError(
            f"cannot read {name}: it is not a text file, or its {error.encoding} is damaged"
        ) from error
    controls = len(_CONTROL.findall(decoded.text))
    if "\0" in decoded.text or controls > max(3, len(decoded.text) // 20):
        raise InputError(f"cannot read {name}: it is a binary file, not text")
    return decoded


def composed(text: str) -> str:
    """Join each letter with its accent. Text from macOS often has them as two characters."""
    return unicodedata.normalize("NFC", text)


def _decode(data: bytes) -> Decoded:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return Decoded(data[len(mark) :].decode(encoding), encoding, mark)
    for high_bytes, encoding in ((data[1::2], "utf-16-le"), (data[::2], "utf-16-be")):
        if len(data) % 2 == 0 and high_bytes.count(0) > len(high_bytes) / 2:
            return Decoded(data.decode(encoding), encoding)
    try:
        return Decoded(data.decode("utf-8"))
    except UnicodeDecodeError:
        return Decoded(codecs.charmap_decode(data, "strict", _WINDOWS_TABLE)[0], WINDOWS_1252)
