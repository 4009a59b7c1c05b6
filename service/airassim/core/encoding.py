"""The encodings in which editors and spreadsheets save text."""

import codecs
import re

_ESCAPED = re.compile("[\udc80-\udcff]")
_WINDOWS = bytes(range(256)).decode("cp1252", "replace")


def marked_encoding(beginning: bytes) -> str:
    """By a byte-order mark, or by UTF-16's zeros. Without either it is UTF-8, until it fails."""
    if beginning.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if beginning.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    even, odd = beginning[:64:2].count(0), beginning[1:64:2].count(0)
    if max(even, odd) > len(beginning[:64]) / 4 and not min(even, odd):
        return "utf-16-be" if even else "utf-16-le"
    return "utf-8-sig"


def is_sound(text: str) -> bool:
    """Of text that was decoded as UTF-8 with `surrogateescape`, whether all of it was UTF-8."""
    return text.encode(errors="ignore").decode() == text


def mended(text: str) -> str:
    """Such text with its other bytes as Windows-1252, since joined files may mix the two."""
    return _ESCAPED.sub(lambda byte: _WINDOWS[ord(byte[0]) - 0xDC00], text)


def decoded(content: bytes) -> str:
    encoding = marked_encoding(content)
    if encoding == "utf-8-sig":
        return mended(content.decode(encoding, "surrogateescape"))
    return content.decode(encoding, "replace")
