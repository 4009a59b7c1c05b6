"""Keys and tokens, which are struck from every text that leaves the process."""

import re
from urllib.parse import quote

_SHORT = 8
_patterns: list[str] = []


def conceal(secret: str) -> str:
    for form in {secret, quote(secret, safe="")} - {""}:
        # A short one would turn up inside ordinary words.
        pattern = re.escape(form) if len(form) >= _SHORT else rf"(?<!\w){re.escape(form)}(?!\w)"
        if pattern not in _patterns:
            _patterns.append(pattern)
    return secret


def without_secrets(text: str) -> str:
    for pattern in sorted(_patterns, key=len, reverse=True):
        text = re.sub(pattern, "***", text)
    return text


def presentable(text: str) -> str:
    """Without secrets, and with control characters shown rather than obeyed."""
    return "".join(
        c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in without_secrets(text)
    )
