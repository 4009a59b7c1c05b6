"""The altitude as a predictor."""

from airassim.analysis.predictors.predictor import Predictor
from airassim.core.sites import Sites
from airassim.numerics.interpolation import Normal
from airassim.numerics.places import describe


class Altitude(Predictor):
    """A site's own altitude, or where that is unknown, a guess from the stations around it."""

    name = "altitude"
    unit = "m"
    for_all_methods = False

    def at(self, sites: Sites, network: Sites) -> Normal:
        altitude = describe(sites, network).altitude
        return Normal(altitude.mean, altitude.variance)
