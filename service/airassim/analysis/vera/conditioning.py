"""One step of method `vera`: the choice of stations, the estimate, and the warnings."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from airassim.analysis.classical import source_excess
from airassim.analysis.innovations import Innovations
from airassim.analysis.method import Snapshot, StepAnalysis
from airassim.analysis.predictors.predictor import Predictor
from airassim.analysis.predictors.raster import is_terrain
from airassim.analysis.transform import Transform
from airassim.analysis.vera.domain import cached_network_mesh
from airassim.analysis.vera.reporting import report
from airassim.analysis.vera.screening import spatial_check
from airassim.analysis.vera.surface import ConstantSurface, SurfacePriors, VeraSurface
from airassim.core.arrays import Booleans, Floats
from airassim.core.errors import InputError
from airassim.core.estimate import Estimate
from airassim.core.mesh import Mesh
from airassim.core.regimes import MOUNTAIN_M
from airassim.core.sites import Sites
from airassim.numerics.clusters import StationClusters
from airassim.numerics.interpolation import Normal

if TYPE_CHECKING:
    from airassim.analysis.vera import Vera

NO_TERRAIN = (
    "the stations' altitudes differ widely and no elevation was given, so in mountains the map is "
    "wrong by more than its sd; give the terrain as a fingerprint"
)
ALL_OUTSIDE = "no station lay within the outline, and each counted at the nearest point on it"


class VeraAnalysis(StepAnalysis):
    """One step of method `vera`.

    With a background, the surface is fitted to the innovations. The background therefore keeps the
    weight 1 if the stations cannot fit another. A cluster of stations enters as their mean, and is
    left out as a whole, or cross-validation would find each reading predicted by its twin.
    """

    def __init__(self, method: "Vera", network: Floats, now: Snapshot) -> None:
        super().__init__(now)
        stations, outline = now.stations, now.landscape.outline
        self._now, self._transform = now, Transform(now.species, method.transform)
        positions = np.vstack([network, np.column_stack([stations.lon, stations.lat])])
        self._domain = domain = (
            cached_network_mesh(method, positions, outline) if len(positions) or outline else None
        )
        reached = domain.reaches(stations) if domain and outline else np.ones(len(stations), bool)
        self.outside = outside = ~reached & reached.any()
        self._near_source = (
            stations.near_source & ~outside & (~stations.near_source & ~outside).any()
        )
        self.left_out = outside | self._near_source
        self._innovations = innovations = Innovations(now, self._transform, self.left_out)

        fingerprints = method.predictors(now.landscape, now.species)
        predictors = fingerprints + innovations.background_predictors()
        priors = SurfacePriors.at(_typical_level(now, innovations.used), self._transform)
        self.rejected = spatial_check(now, self.left_out, fingerprints)
        self._used = used = ~self.left_out & ~self.rejected
        self._surface: VeraSurface | ConstantSurface
        self._clusters = clusters = StationClusters.of(stations.xyz_km[used])
        leaders, d = stations[used][clusters.leaders], clusters.means(innovations.everywhere[used])
        if domain and len(d) > 1:
            self._surface = VeraSurface(domain, leaders, d, predictors, method.smoothing, priors)
        else:
            self._surface = ConstantSurface(leaders, d, priors)
        self._at_unused, self._noise_at_unused = self._surface.at(stations[~used])
        self._excess = (innovations.everywhere[~used] - self._at_unused.mean)[
            self._near_source[~used]
        ]

        warnings = {
            NO_TERRAIN: _lacks_terrain(stations[used], predictors),
            ALL_OUTSIDE: len(stations) and not reached.any(),
        }
        warning = next((text for text, holds in warnings.items() if holds), None)
        self.parameters, remarks = report(method, self._transform, domain, self._surface, len(d))
        self.remarks = replace(remarks, warning=warning)

    @property
    def mesh(self) -> Mesh:
        if self._domain is None:
            raise InputError("there is no mesh, since there are neither stations nor an outline")
        return self._domain.mesh

    def estimate(self, sites: Sites) -> Estimate:
        increment, noise = self._surface.at(sites)
        excess, excess_variance = source_excess(self._excess)
        increment += Normal(excess * sites.near_source, np.zeros(len(sites)))
        increment += self._innovations.unsampled(sites)
        return self._back_transform(increment, noise + excess_variance * sites.near_source, sites)

    def leave_one_out(self) -> Estimate:
        used = self._used
        mean, variance, noise = np.empty((3, len(used)))
        (field, scatter), labels = self._surface.leave_one_out(), self._clusters.labels
        increment, noise[used] = field[labels], scatter[labels]
        mean[used], variance[used] = increment.mean, increment.variance
        mean[~used], variance[~used] = self._at_unused.mean, self._at_unused.variance
        noise[~used] = self._noise_at_unused
        far_sources = self._now.stations.near_source & self.outside
        for chosen, without_each in ((self._near_source, True), (far_sources, False)):
            excess, excess_variance = source_excess(self._excess, without_each=without_each)
            mean[chosen] += excess
            noise[chosen] += excess_variance
        return self._back_transform(Normal(mean, variance), noise, self._now.stations)

    def _back_transform(self, increment: Normal, noise: Floats, sites: Sites) -> Estimate:
        guess = self._innovations.first_guess(sites)
        return self._transform.back(guess + increment, noise, self._now.raw_background(sites))


def _typical_level(now: Snapshot, used: Booleans) -> float:
    """Return a typical concentration for the step: the median reading, or the background's mean."""
    if used.any():
        return float(np.median(now.readings[used]))
    return now.background.mean(now.time) if now.background else 0.0


def _lacks_terrain(stations: Sites, predictors: list[Predictor]) -> bool:
    altitudes = stations.altitude[np.isfinite(stations.altitude)]
    hilly = len(altitudes) > 1 and np.ptp(altitudes) >= MOUNTAIN_M
    return bool(hilly) and not any(map(is_terrain, predictors))
