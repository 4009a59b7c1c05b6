"""What an analysis says about a set of sites."""

from dataclasses import dataclass
from typing import Protocol

from airassim.core.arrays import Floats

USUAL_LAYERS = {
    "value": "{}",
    "sd": "standard error of the {}",
    "lower": "lower bound (5 % quantile) of what a monitor would read",
    "upper": "upper bound (95 % quantile) of what a monitor would read",
    "background": "model background before any correction",
}
"""Those that every method gives. `{}` stands for analysis or forecast.

QGIS opens a file on the first of these in the alphabet, which must therefore be the value."""
LAYERS = USUAL_LAYERS | {
    "weight_of_mean": "weight of the mean in simple kriging",
    "probability": "probability that a monitor would read more than the threshold",
}
"""The arrays of an `Estimate`, in the order in which files hold them."""


class Distribution(Protocol):
    """One for each site."""

    @property
    def spread(self) -> Floats:
        """The standard deviation. With the estimate's value and `scale`, it gives all the rest."""

    @property
    def scale(self) -> str:
        """On which it is normal."""

    def probability(self, values: Floats) -> Floats:
        """Of reading no more than these."""

    def exceedance(self, threshold: float) -> Floats:
        """The probability of reading more."""

    def crps(self, values: Floats) -> Floats:
        """The continuous ranked probability score, had these been read."""


@dataclass(frozen=True)
class Estimate:
    value: Floats
    sd: Floats
    lower: Floats
    upper: Floats
    background: Floats
    weight_of_mean: Floats | None = None
    reading: Distribution | None = None
    """Of what a monitor would read."""
    probability: Floats | None = None

    def layers(self) -> dict[str, Floats]:
        return {name: layer for name in LAYERS if (layer := getattr(self, name)) is not None}
