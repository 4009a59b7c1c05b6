"""Tables as JSON: a list of objects, or GeoJSON points."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from airassim.core.errors import InputError

_LISTS = ("features", "stations", "observations")


def read_json_rows(path: Path) -> pd.DataFrame:
    """Indexed by the item's number, from 1. What stands beside the list holds for every item."""
    try:
        document = json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid JSON: {error}") from None
    shared = {}
    if isinstance(document, dict):
        shared = {key: value for key, value in document.items() if key == "station_id"}
        document = next((document[key] for key in _LISTS if key in document), [document])
    if not (isinstance(document, list) and document):
        raise InputError("the JSON is not a list of one or more objects")
    rows = [shared | _row(item, number) for number, item in enumerate(document, 1)]
    return pd.DataFrame(rows, index=range(1, len(rows) + 1), dtype=object)


def _row(item: Any, number: int) -> dict[str, Any]:
    if not isinstance(item, dict):
        raise InputError(f"item {number} is not an object")
    if item.get("type") == "Feature":
        match item:
            case {"geometry": {"type": "Point", "coordinates": [lon, lat, *_]}}:
                given = item["properties"] if isinstance(item.get("properties"), dict) else {}
                item = {"station_id": item.get("id"), **given, "lon": lon, "lat": lat}
            case _:
                raise InputError(f"item {number} is not a point")
    return {
        key: json.dumps(value) if isinstance(value, list | dict | bool) else value
        for key, value in item.items()
    }
