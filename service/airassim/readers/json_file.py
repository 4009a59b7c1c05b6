"""Reading a JSON file, which has to be parsed whole and so has a limit on its size."""

import json
from typing import Any

from airassim.core.encoding import decoded
from airassim.core.errors import InputError, located
from airassim.core.limits import MB, MOST_PARSED_WHOLE, within
from airassim.readers.archive import content_of
from airassim.readers.files import File


def read_json(file: File) -> Any:
    with content_of(file) as content:
        text = content.read(MOST_PARSED_WHOLE + 1)
    with located(file):
        within(MOST_PARSED_WHOLE // MB, len(text) / MB, "MB of JSON")
        try:
            return json.loads(decoded(text))
        except (ValueError, RecursionError) as error:
            raise InputError(f"not valid JSON: {error}") from None
