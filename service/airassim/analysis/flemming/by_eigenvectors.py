"""Model C: the leading eigenvectors of the stations' covariances, spread by model A (3.2.5).

The eigenvectors hold only part of the variance. A short-range part carries the remainder, and what
the eigenvectors lose away from the stations. Without it the error map would be far too small.
"""

from dataclasses import asdict, replace
from functools import partial

import numpy as np
from scipy.linalg import eigh

from airassim.analysis.classical import InnovationModel
from airassim.analysis.flemming.fit import (
    Eigenvector,
    EmpiricalCovariances,
    FlemmingFit,
    HourCovariance,
)
from airassim.analysis.flemming.homogeneous import CurveFamily
from airassim.analysis.flemming.learning import PAIRS_IN_A_CLASS, EmpiricalClimate
from airassim.analysis.innovations import Innovations
from airassim.core.arrays import Floats
from airassim.core.sites import Sites
from airassim.numerics.covariance import covariance_matrix
from airassim.numerics.curve_covariance import CurveCovariance, KrigingSites
from airassim.numerics.curve_fitting import Curve
from airassim.numerics.interpolation import Solution
from airassim.numerics.pairs import SECTORS, DistanceClasses, StationPairs, network_axes

_MIN_SHARE = 0.05
_MIN_REMAINDER = 0.05


class _EigenvectorField:
    """The eigenvectors, interpolated from the stations to any sites."""

    def __init__(self, stations: Sites, vectors: list[Eigenvector]) -> None:
        self._solutions = [
            Solution(
                CurveCovariance.from_curve(vector.curve, network_axes(stations.xyz_km)),
                KrigingSites.from_sites(stations),
                np.array(vector.loadings),
                np.full(len(stations), vector.noise),
            )
            for vector in vectors
        ]

    def at(self, sites: Sites) -> tuple[Floats, Floats]:
        """Return the loadings as (sites, vectors), and the variance lost in interpolating them."""
        interpolated = [solution.at(KrigingSites.from_sites(sites)) for solution in self._solutions]
        loadings = np.reshape(
            [each.mean for each in interpolated], (len(interpolated), len(sites))
        ).T
        return loadings, sum((each.variance for each in interpolated), np.zeros(len(sites)))


def refine(pooled: HourCovariance, climate: EmpiricalClimate, shape: CurveFamily) -> HourCovariance:
    """Add the leading eigenvectors to an hour's fit, and refit its curve to what they leave."""
    stations, count = climate.stations, len(climate.stations)
    modelled = covariance_matrix(
        CurveCovariance.from_curve(pooled.curve, network_axes(stations.xyz_km)),
        KrigingSites.from_sites(stations),
    )
    signal = np.where(np.isnan(climate.signal), modelled, climate.signal)
    values, vectors = eigh(signal, subset_by_value=(_MIN_SHARE * signal.trace(), np.inf))
    kept = []
    for value, vector in zip(values[::-1].tolist(), vectors.T[::-1], strict=True):
        loadings = np.sqrt(value) * vector
        curve = (
            replace(shape, isotropic=True)
            .fit_to_values(stations.xyz_km, loadings, value / count)
            .curve
        )
        share, noise = value / float(signal.trace()), value / count - curve.variance
        kept.append(Eigenvector(share, loadings.tolist(), curve, noise))

    spread, lost = _EigenvectorField(stations, kept).at(stations)
    rest = signal - spread @ spread.T
    variance = float(max(rest.trace() - lost.sum(), _MIN_REMAINDER * signal.trace())) / count

    def classes(pairs: StationPairs) -> DistanceClasses:
        return pairs.medians(rest, PAIRS_IN_A_CLASS)

    fitted = shape.fit(climate.pairs, classes, variance)
    return replace(
        pooled,
        curve=replace(fitted.curve if fitted else pooled.curve, variance=variance),
        points=[
            EmpiricalCovariances.from_classes("what the eigenvectors leave", classes(climate.pairs))
        ],
        eigenvectors=kept,
    )


def model(fit: FlemmingFit, hour: HourCovariance, innovations: Innovations) -> InnovationModel:
    """Return one step's covariance model: the eigenvectors plus the short-range remainder."""
    count = max((len(vector.loadings) for vector in hour.eigenvectors), default=None)
    stations = fit.network[np.array(hour.stations[:count])]
    spread = _EigenvectorField(stations, hour.eigenvectors)

    def curve_points(sites: Sites) -> KrigingSites:
        loadings, lost = spread.at(sites)
        amplitude = np.sqrt(1 + lost / hour.curve.variance)
        return replace(KrigingSites.from_sites(sites), loadings=loadings, amplitude=amplitude)

    pairs = StationPairs.within(stations.xyz_km)
    vector_curves = [
        innovations.describe_curve(
            f"eigenvector {number}, with {vector.share:.0%} of the variance",
            classes,
            vector.curve.at,
            vector.curve.variance + vector.noise,
        )
        for number, vector in enumerate(hour.eigenvectors, 1)
        if len(classes := pairs.covariances(np.array(vector.loadings)))
    ]
    return InnovationModel(
        CurveCovariance.from_curve(hour.curve, network_axes(stations.xyz_km)),
        partial(fit.noise_at, hour),
        {
            "model": "C",
            "shares": [vector.share for vector in hour.eigenvectors],
            "remainder": asdict(hour.curve),
        },
        vector_curves
        + [
            innovations.describe_curve(p.label, p.classes, partial(_in_all_directions, hour.curve))
            for p in hour.points
        ],
        curve_points,
        usual_factor=hour.usual_factor,
    )


def _in_all_directions(curve: Curve, distance_km: Floats) -> Floats:
    result: Floats = np.mean([curve.at(distance_km, sector) for sector in SECTORS], axis=0)
    return result
