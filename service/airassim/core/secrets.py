"""Redacting keys and tokens from every text that leaves the process."""

import re
from urllib.parse import quote

_MIN_SUBSTRING_LENGTH = 8
_patterns: list[str] = []


def register_secret(secret: str) -> str:
    """Register a secret, plain and URL-encoded, for `without_secrets` to redact, and return it."""
    for form in {secret, quote(secret, safe="")} - {""}:
        # A short secret must match as a whole word, or it would be found inside ordinary words.
        pattern = (
            re.escape(form)
            if len(form) >= _MIN_SUBSTRING_LENGTH
            else rf"(?<!\w){re.escape(form)}(?!\w)"
        )
        if pattern not in _patterns:
            _patterns.append(pattern)
    return secret


def without_secrets(text: str) -> str:
    for pattern in sorted(_patterns, key=len, reverse=True):
        text = re.sub(pattern, "***", text)
    return text


def sanitise_text(text: str) -> str:
    """Return the text with secrets redacted and control characters escaped."""
    return "".join(
        c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in without_secrets(text)
    )
