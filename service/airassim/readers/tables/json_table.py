"""Reading a table from JSON: a list of objects, or GeoJSON points."""

import json
from typing import Any

import pandas as pd

from airassim.core.errors import InputError, prefix_errors
from airassim.core.size_limits import check_limit
from airassim.readers.tables.table import Table, WrongTableError

_LISTS = ("features", "stations", "observations")
_MOST_KEYS = 200


def json_table(name: str, document: Any) -> Table:
    with prefix_errors(name):
        frame = _to_frame(document)
    return Table.from_frame(name, "JSON", frame, row_word="item")


def _to_frame(document: Any) -> pd.DataFrame:
    """Return a row for each item, numbered from 1.

    A `station_id` outside the list applies to all.
    """
    shared = {}
    if isinstance(document, dict):
        shared = {key: _to_scalar(value) for key, value in document.items() if key == "station_id"}
        document = next((document[key] for key in _LISTS if key in document), [document])
    if not (isinstance(document, list) and document):
        raise WrongTableError("the JSON is not a list of one or more objects")
    rows = [shared | _item_to_row(item, number) for number, item in enumerate(document, 1)]
    check_limit(
        _MOST_KEYS, len({key for row in rows for key in row}), "different keys in its items"
    )
    return pd.DataFrame(rows, index=range(1, len(rows) + 1), dtype=object)


def _item_to_row(item: Any, number: int) -> dict[str, Any]:
    if not isinstance(item, dict):
        raise InputError(f"item {number} is not an object")
    if item.get("type") == "Feature":
        match item:
            case {"geometry": {"type": "Point", "coordinates": [lon, lat, *_]}}:
                properties = item["properties"] if isinstance(item.get("properties"), dict) else {}
                feature_id = {"station_id": item["id"]} if "id" in item else {}
                item = {**feature_id, **properties, "lon": lon, "lat": lat}
            case _:
                raise InputError(f"item {number} is not a point")
    return {key: _to_scalar(value) for key, value in item.items()}


def _to_scalar(value: Any) -> Any:
    return json.dumps(value) if isinstance(value, list | dict | bool) else value
