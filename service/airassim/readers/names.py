"""Names from users' files: normalising them for comparison, and listing them in messages."""

import re
import unicodedata
from collections.abc import Iterable

_UMLAUTS = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue"})


def normalise_name(text: str) -> str:
    """Reduce a name to its letters and digits, in lower case and without umlauts or subscripts."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", text).casefold().translate(_UMLAUTS))


def list_names(names: Iterable[str], most: int = 3) -> str:
    """Join the first `most` distinct names for a message, as in `A, B, C and 4 more`."""
    distinct = list(dict.fromkeys(names))
    more = f" and {len(distinct) - most:,} more" if len(distinct) > most else ""
    return ", ".join(distinct[:most]) + more
