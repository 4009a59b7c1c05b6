"""The result of an analysis at a set of sites: values, errors and bounds."""

from dataclasses import dataclass
from typing import Protocol

from airassim.core.arrays import Floats

COMMON_LAYERS = {
    "value": "{}",
    "sd": "standard error of the {}",
    "lower": "lower bound (5 % quantile) of what a monitor would read",
    "upper": "upper bound (95 % quantile) of what a monitor would read",
    "background": "model background before any correction",
}
"""The layers that every method gives, with their descriptions.

`{}` stands for "analysis" or "forecast". QGIS opens a file on the layer that comes first in the
alphabet, which must therefore be the value.
"""
LAYERS = COMMON_LAYERS | {
    "weight_of_mean": "weight of the mean in simple kriging",
    "probability": "probability that a monitor would read more than the threshold",
}
"""The arrays of an `Estimate`, in the order in which files hold them."""


class Distribution(Protocol):
    """The probability distribution of a monitor's reading at each site."""

    @property
    def spread(self) -> Floats:
        """The standard deviation, which with the value and `scale` defines the distribution."""

    @property
    def scale(self) -> str:
        """The name of the scale, such as `sqrt`, on which the distribution is normal."""

    def probability(self, values: Floats) -> Floats:
        """Return the probability that a monitor reads no more than `values`."""

    def exceedance(self, threshold: float) -> Floats:
        """Return the probability that a monitor reads more than `threshold`."""

    def crps(self, values: Floats) -> Floats:
        """Return the continuous ranked probability score for the readings `values`."""


@dataclass(frozen=True)
class Estimate:
    """An analysis or forecast at some sites, with one array for each of `LAYERS`."""

    value: Floats
    sd: Floats
    lower: Floats
    upper: Floats
    background: Floats
    weight_of_mean: Floats | None = None
    reading: Distribution | None = None
    """The distribution of what a monitor would read at each site."""
    probability: Floats | None = None

    def layers(self) -> dict[str, Floats]:
        return {name: layer for name in LAYERS if (layer := getattr(self, name)) is not None}
