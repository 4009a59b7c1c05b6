"""The state that the filter carries from step to step. The fields' names are a stored format."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from airassim.core.arrays import Floats, Integers
from airassim.core.sites import Sites


class KalmanState(NamedTuple):
    """The filter's state after one step. It includes its modes, so it can be read without a fit."""

    kind: NDArray[np.bool_]
    """Two flags for how the anomalies were formed: with a background, and with a climate.

    A later step resumes from this state only if its flags are the same.
    """
    usual: Floats
    """The first guess's usual level, from which the first mode's amplitude is measured."""
    widening: Floats
    """The ratio of this step's variances to the fitted ones."""
    anchors: Floats
    """The sites on which the modes are defined (their anchor points), as (6, sites).

    The rows are lon, lat, altitude, urbanity, traffic and industrial.
    """
    loadings: Floats
    """The values of the modes at the anchors."""
    ids: NDArray[np.str_]
    positions: Floats
    readings: Floats
    """Each station's last anomaly."""
    ages: Floats
    """The age of each station's last anomaly, in steps."""
    mean: Floats
    modes: Floats
    members: Floats

    @property
    def anchor_sites(self) -> Sites:
        lon, lat, altitude, urbanity, traffic, industrial = self.anchors
        kinds = {"traffic": traffic > 0, "industrial": industrial > 0}
        return Sites.at(lon, lat, altitude=altitude, urbanity=urbanity, **kinds)

    def find(self, stations: Sites) -> Integers:
        """Return each station's index in these arrays, or -1 if it has none."""
        return stations.index_in(zip(self.ids.tolist(), *self.positions.tolist(), strict=True))

    def arrays(self) -> dict[str, NDArray[Any]]:
        """Return the fields by name, with the large arrays in single precision.

        They are rounded here and not in the store, so that a restart changes no digit.
        """
        large = {"loadings", "modes", "members"}
        return {n: a.astype(np.float32) if n in large else a for n, a in self._asdict().items()}


def anchor_table(sites: Sites) -> Floats:
    """Return sites in the layout of the field `anchors`."""
    return np.array(
        [sites.lon, sites.lat, sites.altitude, sites.urbanity, sites.traffic, sites.industrial]
    )
