"""The table of predictors."""

from collections.abc import Collection

from airassim.analysis.landscape import Landscape
from airassim.analysis.predictors.altitude import Altitude
from airassim.analysis.predictors.land import LandPattern, LandTerm
from airassim.analysis.predictors.predictor import Predictor, PredictorFile
from airassim.analysis.predictors.raster import Fingerprint, UserRaster
from airassim.analysis.predictors.roads import RoadTraffic
from airassim.core.species import Species

PREDICTORS: list[type[Predictor]] = [
    UserRaster,
    Fingerprint,
    RoadTraffic,
    LandPattern,
    Altitude,
    LandTerm,
]
"""All kinds of predictor. Where the stations cannot fit every slope, the earlier ones are taken."""


def predictor_files() -> list[PredictorFile]:
    return [kind.file for kind in PREDICTORS if kind.file]


def predictor_kinds(extra: Collection[type[Predictor]] = ()) -> list[type[Predictor]]:
    """Return the kinds that all methods with a trend take, and the `extra` ones."""
    return [kind for kind in PREDICTORS if kind.for_all_methods or kind in extra]


def available_predictors(
    landscape: Landscape, species: Species, extra: Collection[type[Predictor]] = ()
) -> list[Predictor]:
    """Return the predictors of those kinds that the landscape has the data for."""
    return [each for kind in predictor_kinds(extra) for each in kind.available(landscape, species)]
