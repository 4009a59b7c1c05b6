"""The estimate of one component (climate or anomaly) of method `regime`, on the analysed scale."""

from dataclasses import dataclass

from airassim.core.arrays import Floats
from airassim.numerics.interpolation import Normal


@dataclass(frozen=True)
class ComponentEstimate:
    """One component's contribution to the field, and to a monitor's noise about the field."""

    field: Normal
    noise: Floats

    def __add__(self, other: "ComponentEstimate") -> "ComponentEstimate":
        return ComponentEstimate(self.field + other.field, self.noise + other.noise)
