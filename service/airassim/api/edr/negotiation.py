"""The choice of a reply's media type, by `f` or else by the Accept header."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Annotated

from fastapi import Depends, HTTPException, Query, Request

from airassim.api.downloads import MEDIA_TYPES
from airassim.api.parameters import string_schema
from airassim.core.errors import InputError

JSON, GEOJSON, NETCDF = "application/json", "application/geo+json", MEDIA_TYPES["nc"]
COVJSON = "application/prs.coverage+json"
DATA_FORMATS = {
    COVJSON: ("CoverageJSON", "CovJSON", "json"),
    "application/vnd.cov+json": (),
    JSON: (),
    NETCDF: ("NetCDF", "NetCDF4", "nc", "nc4"),
    "application/netcdf": (),
}
"""The media types in the order of preference, with the other names that `f` takes for them."""


def _quality(media_type: str, accept: str) -> float:
    """Return the q-value that an Accept header gives a type, from its narrowest matching range."""
    ranges = {}
    for item in accept.lower().replace(" ", "").split(","):
        weight = re.search(r";q=([01](\.\d*)?)", item)
        ranges[item.partition(";")[0]] = float(weight[1]) if weight else 1.0
    holding = media_type, f"{media_type.partition('/')[0]}/*", "*/*"
    return next((ranges[name] for name in holding if name in ranges), 0.0)


def _any_case(name: str) -> str:
    """Return a pattern that matches a name in upper or lower case, as JSON Schema has no flag.

    A plus sign also matches a space, since that is how it may arrive in a URL.
    """
    return "".join(
        f"[{c.upper()}{c}]" if c.isalpha() else {"+": "[+ ]", ".": r"\."}.get(c, c)
        for c in name.lower()
    )


def _negotiator(formats: Mapping[str, Sequence[str]]) -> Callable[..., str]:
    """Return a dependency that chooses among media types, given with their names for `f`."""
    patterns = {kind: "|".join(map(_any_case, (kind, *names))) for kind, names in formats.items()}
    usual = [names[0] for names in formats.values() if names]
    offered = " or ".join(usual)

    def choose(
        request: Request,
        f: Annotated[
            str,
            string_schema("|".join((*patterns.values(), "")), *usual),
            Query(description=f"{offered}. It overrides the Accept header."),
        ] = "",
    ) -> str:
        if f:
            if named := [kind for kind in formats if re.fullmatch(patterns[kind], f)]:
                return named[0]
            raise InputError(f"f: {f!r} is not offered here, only {offered}")
        accept = request.headers.get("Accept") or "*/*"
        best = max(formats, key=lambda kind: _quality(kind, accept))
        if len(formats) > 1 and not _quality(best, accept):
            raise HTTPException(406, f"Accept: allows none of {', '.join(formats)}")
        return best

    return choose


ONLY_JSON = Depends(_negotiator({JSON: ("json",)}))
DataType = Annotated[str, Depends(_negotiator(DATA_FORMATS))]
FeaturesType = Annotated[str, Depends(_negotiator({GEOJSON: ("GeoJSON", "json"), JSON: ()}))]
