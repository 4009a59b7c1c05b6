"""What a step of method `vera` puts on record, and tells the user."""

from typing import TYPE_CHECKING, Any

import numpy as np

from airassim.analysis.transform import Transform
from airassim.analysis.vera.domain import Domain
from airassim.analysis.vera.patterns import Pattern
from airassim.analysis.vera.surface import FEWEST_TO_CROSS_VALIDATE, Level, Surface

if TYPE_CHECKING:
    from airassim.analysis.vera import Vera

SD = "sd is derived from leave-one-out residuals, since VERA has no error theory"
NO_STATION = "no station reported, and the map is the background with a usual error"
ONE_STATION = "one station set the level of the whole map, with no fingerprint and a usual error"
TOO_FEW = "the stations were too few to cross-validate, and a usual smoothing and error stood in"
ON_A_LINE = "the stations lay on a line, so nothing is known of the slope across it"


def described(
    method: "Vera",
    transform: Transform,
    domain: Domain | None,
    surface: Surface | Level,
    stations: int,
) -> dict[str, Any]:
    record = {"settings": method.model_dump(), "mesh": None, "smoothing": None, "plane": False}
    if domain is None or isinstance(surface, Level):
        fallback = ONE_STATION if stations else NO_STATION
        return record | {"weights": [], "fallback": fallback, "summary": []}

    found, few = surface.weights, stations < FEWEST_TO_CROSS_VALIDATE
    weights: list[dict[str, Any]] = [
        {
            "fingerprint": pattern.name,
            "weight": float(weight) + pattern.is_background,
            "sd": float(np.sqrt(variance)),
            "unit": _unit(transform, pattern),
        }
        for pattern, weight, variance in zip(
            surface.trend.patterns, found.mean, found.variance, strict=True
        )
    ]
    nodes = len(domain.mesh.nodes)
    how = "as given" if method.smoothing else "as usual" if few else "by cross-validation"
    fallbacks = [TOO_FEW] * few + [ON_A_LINE] * (surface.trend.is_line and not few)
    return record | {
        "mesh": {"nodes": nodes, "spacing_km": domain.spacing_km},
        "smoothing": surface.smoothing,
        "plane": surface.has_plane,
        "weights": weights,
        "fallback": "; ".join(fallbacks + surface.trend.refusals) or None,
        "summary": [
            *(
                "weight of {fingerprint}: {weight:.3g} ± {sd:.2g} {unit}".format(**each).strip()
                for each in weights
            ),
            f"{nodes:,} nodes, up to {domain.spacing_km:g} km apart",
            f"smoothing {surface.smoothing:.3g} km², {how}",
            SD,
        ],
    }


def _unit(transform: Transform, pattern: Pattern) -> str:
    if pattern.is_background:
        return ""
    own = transform.species.display_unit if transform.species.concentration else "K"
    own = {"none": own, "sqrt": f"√({own})", "log": f"ln({own})"}[transform.scale]
    return own if pattern.unit in ("", "1") else f"{own} per {pattern.unit}"
