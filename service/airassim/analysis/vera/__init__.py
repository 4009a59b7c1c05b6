"""Method `vera`: a field that is as smooth as possible, plus multiples of known fingerprints.

It needs no background and no covariances. Steps are independent except for the mesh, which is built
for all the stations of the past week so that their gaps do not change it.
"""

from datetime import timedelta
from typing import Annotated

import numpy as np
from pydantic import Field

from airassim.analysis.background import Background
from airassim.analysis.landscape import Landscape
from airassim.analysis.method import Fit, Method, Snapshot, StepAnalysis
from airassim.analysis.predictors.raster import Fingerprint
from airassim.analysis.transform import Scale, Transform
from airassim.analysis.vera.settings import MeshSettings
from airassim.analysis.winds import Winds
from airassim.core.record import Record
from airassim.core.species import Species
from airassim.core.steps import Step


class VeraFit(Fit):
    """The positions of the past week's stations, for which the mesh is built."""

    positions: list[tuple[float, float]]
    """The stations' longitudes and latitudes."""


class Vera(MeshSettings, Method[VeraFit]):
    """VERA (Schneider 2020): a smoothing spline on a mesh, plus a trend on fingerprints."""

    name = "vera"
    fit_type = VeraFit
    extra_predictors = (Fingerprint,)
    extra_files = ("ugrid",)

    smoothing: Annotated[float, Field(ge=1e-6, le=1e12)] | None = None
    """The weight of smoothness in km²; by default chosen at each step by cross-validation."""
    transform: Scale = "none"
    """The scale on which the readings are analysed."""

    @property
    def has_trend(self) -> bool:
        return True

    def check_species(self, species: Species) -> None:
        Transform(species, self.transform)

    def training_window(self, step: Step) -> timedelta:
        return timedelta(weeks=1)

    def learn(
        self,
        history: Record,
        background: Background | None,
        winds: Winds | None,
        landscape: Landscape,
    ) -> VeraFit:
        lon, lat = history.stations.lon.tolist(), history.stations.lat.tolist()
        return VeraFit(positions=sorted(set(zip(lon, lat, strict=True))))

    def condition(self, fit: VeraFit, now: Snapshot) -> StepAnalysis:
        # Imported late, so that the other methods do not load shapely.
        from airassim.analysis.vera.conditioning import VeraAnalysis

        return VeraAnalysis(self, np.reshape(fit.positions, (-1, 2)), now)
