"""What an analysis says about a set of sites."""

from dataclasses import dataclass

from airassim.core.arrays import Floats

LAYERS = {
    "value": "{}",
    "sd": "standard error of the {}",
    "lower": "5 % quantile of what a monitor would read",
    "upper": "95 % quantile of what a monitor would read",
    "background": "model background before any correction",
}
"""The fields of an `Estimate`, in the order in which files and the store hold them.

`{}` stands for analysis or forecast.
"""


@dataclass(frozen=True)
class Estimate:
    value: Floats
    sd: Floats
    lower: Floats
    upper: Floats
    background: Floats

    def layers(self) -> dict[str, Floats]:
        return {name: getattr(self, name) for name in LAYERS}
