"""The altitude as a predictor."""

from airassim.analysis.predictors.predictor import Predictor
from airassim.core.sites import Sites
from airassim.numerics.interpolation import Normal
from airassim.numerics.regime_features import infer_features


class Altitude(Predictor):
    """The altitude of a site: its own, or where that is unknown a guess from nearby stations."""

    name = "altitude"
    unit = "m"
    for_all_methods = False

    def at(self, sites: Sites, network: Sites) -> Normal:
        altitude = infer_features(sites, network).altitude
        return Normal(altitude.mean, altitude.variance)
