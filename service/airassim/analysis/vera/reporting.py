"""The stored parameters and the remarks for one step of method `vera`."""

from typing import TYPE_CHECKING, Any

import numpy as np

from airassim.analysis.method import Remarks
from airassim.analysis.predictors.background import BackgroundPredictor
from airassim.analysis.predictors.predictor import Predictor
from airassim.analysis.transform import Transform
from airassim.analysis.vera.domain import NetworkMesh
from airassim.analysis.vera.surface import (
    MIN_STATIONS_TO_CROSS_VALIDATE,
    ConstantSurface,
    VeraSurface,
)

if TYPE_CHECKING:
    from airassim.analysis.vera import Vera

SD = "sd is derived from leave-one-out residuals, since VERA has no error theory"
NO_STATION = "no station reported, and the map is the background with a usual error"
ONE_STATION = (
    "one station, or several at one position, set the level of the whole map, with no fingerprint "
    "and a usual error"
)
TOO_FEW = "the stations were too few to cross-validate, and a usual smoothing and error stood in"
ON_A_LINE = "the stations lay on a line, so nothing is known of the slope across it"


def report(
    method: "Vera",
    transform: Transform,
    domain: NetworkMesh | None,
    surface: VeraSurface | ConstantSurface,
    stations: int,
) -> tuple[dict[str, Any], Remarks]:
    """Return a step's parameters to store, and its remarks for the user."""
    parameters: dict[str, Any] = {"settings": method.model_dump()}
    parameters |= {"mesh": None, "smoothing": None, "plane": False}
    if domain is None or isinstance(surface, ConstantSurface):
        fallback = ONE_STATION if stations else NO_STATION
        return parameters | {"weights": []}, Remarks(fallbacks=(fallback,))

    fitted, few = surface.weights, stations < MIN_STATIONS_TO_CROSS_VALIDATE
    weights: list[dict[str, Any]] = [
        {
            "fingerprint": predictor.name,
            "weight": float(weight) + isinstance(predictor, BackgroundPredictor),
            "sd": float(np.sqrt(variance)),
            "unit": _unit(transform, predictor),
        }
        for predictor, weight, variance in zip(
            surface.trend.fingerprints, fitted.mean, fitted.variance, strict=True
        )
    ]
    nodes = len(domain.mesh.nodes)
    how = "as given" if method.smoothing else "as usual" if few else "by cross-validation"
    fallbacks = [TOO_FEW] * few + [ON_A_LINE] * (surface.trend.is_line and not few)
    parameters |= {
        "mesh": {"nodes": nodes, "spacing_km": domain.spacing_km},
        "smoothing": surface.smoothing,
        "plane": surface.has_plane,
        "weights": weights,
    }
    summary = (
        *(
            "weight of {fingerprint}: {weight:.3g} ± {sd:.2g} {unit}".format(**each).strip()
            for each in weights
        ),
        f"{nodes:,} nodes, up to {domain.spacing_km:g} km apart",
        f"smoothing {surface.smoothing:.3g} km², {how}",
        SD,
    )
    return parameters, Remarks(fallbacks=(*fallbacks, *surface.trend.refusals), summary=summary)


def _unit(transform: Transform, predictor: Predictor) -> str:
    """Return the unit of a fingerprint's weight."""
    if isinstance(predictor, BackgroundPredictor):
        return ""
    unit = transform.species.display_unit if transform.species.concentration else "K"
    unit = {"none": unit, "sqrt": f"√({unit})", "log": f"ln({unit})"}[transform.scale]
    return unit if predictor.unit in ("", "1") else f"{unit} per {predictor.unit}"
