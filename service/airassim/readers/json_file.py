"""Reading a JSON file, which has to be parsed whole and so has a limit on its size."""

import json
from typing import Any

from airassim.core.encoding import decode_text
from airassim.core.errors import InputError, prefix_errors
from airassim.core.size_limits import MAX_UNSTREAMED_BYTES, MB, check_limit
from airassim.readers.archive import open_content
from airassim.readers.files import File


def read_json(file: File) -> Any:
    with open_content(file) as content:
        text = content.read(MAX_UNSTREAMED_BYTES + 1)
    with prefix_errors(file):
        check_limit(MAX_UNSTREAMED_BYTES // MB, len(text) / MB, "MB of JSON")
        try:
            return json.loads(decode_text(text))
        except (ValueError, RecursionError) as error:
            raise InputError(f"not valid JSON: {error}") from None
