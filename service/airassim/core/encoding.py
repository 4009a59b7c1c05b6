"""Detecting and decoding the encodings in which editors and spreadsheets save text."""

import codecs
import re

_ESCAPED = re.compile("[\udc80-\udcff]")
_WINDOWS = bytes(range(256)).decode("cp1252", "replace")


def detect_encoding(beginning: bytes) -> str:
    """Return a file's encoding, judged by its byte-order mark or by UTF-16's zero bytes.

    Without either it is taken for UTF-8, which may still fail further on.
    """
    if beginning.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if beginning.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    even, odd = beginning[:64:2].count(0), beginning[1:64:2].count(0)
    if max(even, odd) > len(beginning[:64]) / 4 and not min(even, odd):
        return "utf-16-be" if even else "utf-16-le"
    return "utf-8-sig"


def is_valid_utf8(text: str) -> bool:
    """Return whether text that was decoded with `surrogateescape` was valid UTF-8 throughout."""
    return text.encode(errors="ignore").decode() == text


def repair_mixed_encoding(text: str) -> str:
    """Decode as Windows-1252 the bytes that `surrogateescape` left in UTF-8 text.

    Files that were joined may mix the two encodings.
    """
    return _ESCAPED.sub(lambda byte: _WINDOWS[ord(byte[0]) - 0xDC00], text)


def decode_text(content: bytes) -> str:
    """Decode a file's bytes in their detected encoding, without failing on invalid ones."""
    encoding = detect_encoding(content)
    if encoding == "utf-8-sig":
        return repair_mixed_encoding(content.decode(encoding, "surrogateescape"))
    return content.decode(encoding, "replace")
