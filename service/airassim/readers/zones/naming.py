"""Finding the id and the name of each feature among its fields."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from airassim.config import ZonesFrom
from airassim.core.errors import InputError, unknown
from airassim.readers.vectors.layer import Feature

_IDS = (
    *("zoneid", "zonecode", "zncode", "gebietscode", "zone", "code", "nutsid", "iso31662", "id"),
    *("localid", "inspireid", "ags"),
)
_NAMES = ("zonename", "znname", "gebietsname", "name", "nutsname", "gen", "nom", "nome", "nombre")


class Naming(NamedTuple):
    ids: list[str]
    names: list[str]
    """Empty for a feature that has none."""
    understood: str


def naming_of(features: Sequence[Feature], choice: ZonesFrom) -> Naming:
    id_field, name_field = _field(features, choice.id, _IDS), _field(features, choice.name, _NAMES)
    names = [_text(feature.fields.get(name_field or "")) for feature in features]
    keys = [_text(feature.key) for feature in features]
    if id_field:
        ids, origin = [_text(f.fields.get(id_field)) for f in features], f"the field {id_field!r}"
        if not all(ids):
            raise InputError(f"feature {ids.index('') + 1} has no value in {origin}")
    elif all(keys):
        ids, origin = keys, "the features' own"
    elif all(names):
        ids, origin = names, "the names"
    else:
        ids, origin = [str(row + 1) for row in range(len(features))], "the features' order"
    named = f"the field {name_field!r}" if name_field else "the ids"
    return Naming(ids, names, f"ids: {origin}; names: {named}")


def _field(features: Sequence[Feature], wanted: str | None, usual: Sequence[str]) -> str | None:
    filled = {name: None for f in features for name, value in f.fields.items() if _text(value)}
    if wanted and wanted not in filled:
        raise InputError(unknown("field", wanted, filled))
    plain = {re.sub(r"[\W_]", "", name.lower()): name for name in reversed(filled)}
    return wanted or next((plain[name] for name in usual if name in plain), None)


def _text(value: Any) -> str:
    """A column of whole numbers arrives as floats if it has a gap."""
    if isinstance(value, float | np.floating):
        return "" if np.isnan(value) else f"{value:.15g}"
    if value is None or isinstance(value, dict | list | bytes):
        return ""
    return " ".join("".join(c if c.isprintable() else " " for c in str(value)).split())
