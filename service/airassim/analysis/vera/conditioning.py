"""One step of method `vera`: which stations count, and what is said about the result."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from airassim.analysis.classical import mean_and_variance
from airassim.analysis.increments import Increments
from airassim.analysis.method import Analysis, Snapshot
from airassim.analysis.predictors.predictor import Predictor
from airassim.analysis.predictors.raster import is_terrain
from airassim.analysis.transform import Transform
from airassim.analysis.vera.domain import domain_of
from airassim.analysis.vera.reporting import report
from airassim.analysis.vera.screening import contradicted
from airassim.analysis.vera.surface import Level, Priors, Surface
from airassim.core.arrays import Booleans, Floats
from airassim.core.errors import InputError
from airassim.core.estimate import Estimate
from airassim.core.mesh import Mesh
from airassim.core.regimes import MOUNTAIN_M
from airassim.core.sites import Sites
from airassim.numerics.interpolation import Normal

if TYPE_CHECKING:
    from airassim.analysis.vera import Vera

NO_TERRAIN = (
    "the stations' altitudes differ widely and no elevation was given, so in mountains the map is "
    "wrong by more than its sd; give the terrain as a fingerprint"
)
ALL_OUTSIDE = "no station lay within the outline, and each counted at the nearest point on it"


class VeraAnalysis(Analysis):
    """With a background the field is one of increments, so a weight that cannot be fitted is 1."""

    def __init__(self, method: "Vera", network: Floats, now: Snapshot) -> None:
        super().__init__(now)
        stations, outline = now.stations, now.landscape.outline
        self._now, self._transform = now, Transform(now.species, method.transform)
        positions = np.vstack([network, np.column_stack([stations.lon, stations.lat])])
        self._domain = domain = (
            domain_of(method, positions, outline) if len(positions) or outline else None
        )
        reached = domain.reaches(stations) if domain and outline else np.ones(len(stations), bool)
        self.outside = outside = ~reached & reached.any()
        self._beside = stations.local & ~outside & (~stations.local & ~outside).any()
        self.left_out = outside | self._beside
        self._increments = increments = Increments(now, self._transform, self.left_out)

        fingerprints = method.predictors(now.landscape)
        predictors = fingerprints + increments.background_predictors()
        priors = Priors.at(_level(now, increments.used), self._transform)
        self.rejected = contradicted(now, self.left_out, fingerprints)
        self._used = used = ~self.left_out & ~self.rejected
        self._surface: Surface | Level
        if domain and used.sum() > 1:
            given = stations[used], increments.all[used], predictors, method.smoothing, priors
            self._surface = Surface(domain, *given)
        else:
            self._surface = Level(stations[used], increments.all[used], priors)
        self._of_others, self._noise_of_others = self._surface.at(stations[~used])
        self._excess = (increments.all[~used] - self._of_others.mean)[self._beside[~used]]

        warnings = {
            NO_TERRAIN: _lacks_terrain(stations[used], predictors),
            ALL_OUTSIDE: len(stations) and not reached.any(),
        }
        warning = next((text for text, holds in warnings.items() if holds), None)
        self.parameters, remarks = report(
            method, self._transform, domain, self._surface, int(used.sum())
        )
        self.remarks = replace(remarks, warning=warning)

    @property
    def mesh(self) -> Mesh:
        if self._domain is None:
            raise InputError("there is no mesh, since there are neither stations nor an outline")
        return self._domain.mesh

    def estimate(self, sites: Sites) -> Estimate:
        found, noise = self._surface.at(sites)
        excess, doubt = mean_and_variance(self._excess)
        found += Normal(excess * sites.local, np.zeros(len(sites)))
        return self._back(found, noise + doubt * sites.local, sites)

    def leave_one_out(self) -> Estimate:
        used = self._used
        mean, variance, noise = np.empty((3, len(used)))
        found, noise[used] = self._surface.without_each()
        mean[used], variance[used] = found.mean, found.variance
        mean[~used], variance[~used] = self._of_others.mean, self._of_others.variance
        noise[~used] = self._noise_of_others
        far_sources = self._now.stations.local & self.outside
        for chosen, without_each in ((self._beside, True), (far_sources, False)):
            excess, doubt = mean_and_variance(self._excess, without_each=without_each)
            mean[chosen] += excess
            noise[chosen] += doubt
        return self._back(Normal(mean, variance), noise, self._now.stations)

    def _back(self, found: Normal, noise: Floats, sites: Sites) -> Estimate:
        guess = self._increments.first_guess(sites)
        return self._transform.back(guess + found, noise, self._now.raw_background(sites))


def _level(now: Snapshot, used: Booleans) -> float:
    if used.any():
        return float(np.median(now.readings[used]))
    return now.background.mean(now.time) if now.background else 0.0


def _lacks_terrain(stations: Sites, predictors: list[Predictor]) -> bool:
    altitudes = stations.altitude[np.isfinite(stations.altitude)]
    hilly = len(altitudes) > 1 and np.ptp(altitudes) >= MOUNTAIN_M
    return bool(hilly) and not any(map(is_terrain, predictors))
