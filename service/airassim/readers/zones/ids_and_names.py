"""Finding the id and the name of each feature among its fields."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from airassim.config import ZoneFileConfig
from airassim.core.errors import InputError, unknown_name_message
from airassim.readers.vectors.layer import Feature

_IDS = (
    *("zoneid", "zonecode", "zncode", "gebietscode", "zone", "code", "nutsid", "iso31662", "id"),
    *("localid", "inspireid", "ags"),
)
_NAMES = ("zonename", "znname", "gebietsname", "name", "nutsname", "gen", "nom", "nome", "nombre")


class FeatureNames(NamedTuple):
    """The id and the name of each feature of a layer."""

    ids: list[str]
    names: list[str]
    """Each feature's name, which is empty if it has none."""
    description: str
    """Where the ids and the names were taken from, for `airassim inspect`."""


def find_ids_and_names(features: Sequence[Feature], choice: ZoneFileConfig) -> FeatureNames:
    """Take ids and names from the fields that the settings choose, or else from the usual ones.

    Without a field of ids, the format's own ids serve, or else the names, or else the row numbers.
    """
    id_field, name_field = (
        _find_field(features, choice.id, _IDS),
        _find_field(features, choice.name, _NAMES),
    )
    names = [_field_text(feature.fields.get(name_field or "")) for feature in features]
    keys = [_field_text(feature.key) for feature in features]
    if id_field:
        ids, origin = (
            [_field_text(f.fields.get(id_field)) for f in features],
            f"the field {id_field!r}",
        )
        if not all(ids):
            raise InputError(f"feature {ids.index('') + 1} has no value in {origin}")
    elif all(keys):
        ids, origin = keys, "the features' own"
    elif all(names):
        ids, origin = names, "the names"
    else:
        ids, origin = [str(row + 1) for row in range(len(features))], "the features' order"
    named = f"the field {name_field!r}" if name_field else "the ids"
    return FeatureNames(ids, names, f"ids: {origin}; names: {named}")


def _find_field(
    features: Sequence[Feature], configured: str | None, usual: Sequence[str]
) -> str | None:
    filled = {
        name: None for f in features for name, value in f.fields.items() if _field_text(value)
    }
    if configured and configured not in filled:
        raise InputError(unknown_name_message("field", configured, filled))
    by_normalised = {re.sub(r"[\W_]", "", name.lower()): name for name in reversed(filled)}
    return configured or next(
        (by_normalised[name] for name in usual if name in by_normalised), None
    )


def _field_text(value: Any) -> str:
    """Format a field's value as one line of text.

    Floats lose their `.0`, since a column of whole numbers arrives as floats if it has a gap.
    """
    if isinstance(value, float | np.floating):
        return "" if np.isnan(value) else f"{value:.15g}"
    if value is None or isinstance(value, dict | list | bytes):
        return ""
    return " ".join("".join(c if c.isprintable() else " " for c in str(value)).split())
