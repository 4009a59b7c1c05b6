"""What the filter hands on from one step to the next. The fields' names are a stored format."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from airassim.core.arrays import Floats, Integers
from airassim.core.sites import Sites


class Memory(NamedTuple):
    """It says what its modes were, so it needs no fit beside it."""

    kind: NDArray[np.bool_]
    """Whether the anomalies are from a background, and whether from a climate."""
    usual: Floats
    """The first guess's usual level, from which the first mode counts."""
    widening: Floats
    anchors: Floats
    """As (6, anchors): lon, lat, altitude, urbanity, traffic, industrial."""
    loadings: Floats
    """The modes on the anchors."""
    ids: NDArray[np.str_]
    positions: Floats
    readings: Floats
    ages: Floats
    """Of each station's last anomaly."""
    mean: Floats
    modes: Floats
    members: Floats

    @property
    def anchor_sites(self) -> Sites:
        lon, lat, altitude, urbanity, traffic, industrial = self.anchors
        kinds = {"traffic": traffic > 0, "industrial": industrial > 0}
        return Sites.at(lon, lat, altitude=altitude, urbanity=urbanity, **kinds)

    def find(self, stations: Sites) -> Integers:
        """Where each station is in these arrays, or -1."""
        return stations.index_in(zip(self.ids.tolist(), *self.positions.tolist(), strict=True))

    def arrays(self) -> dict[str, NDArray[Any]]:
        """The large ones are rounded here and not in the store, so a restart changes no digit."""
        large = {"loadings", "modes", "members"}
        return {n: a.astype(np.float32) if n in large else a for n, a in self._asdict().items()}


def anchor_table(sites: Sites) -> Floats:
    return np.array(
        [sites.lon, sites.lat, sites.altitude, sites.urbanity, sites.traffic, sites.industrial]
    )
