"""The table of predictors."""

from airassim.analysis.predictors.altitude import Altitude
from airassim.analysis.predictors.predictor import Predictor, PredictorFile
from airassim.analysis.predictors.raster import Fingerprint
from airassim.analysis.predictors.roads import RoadTraffic

PREDICTORS: list[type[Predictor]] = [
    Altitude,
    Fingerprint,
    RoadTraffic,
]
"""All kinds of predictor. Where the stations cannot fit every slope, the earlier ones are taken."""


def predictor_files() -> list[PredictorFile]:
    return [kind.file for kind in PREDICTORS if kind.file]
