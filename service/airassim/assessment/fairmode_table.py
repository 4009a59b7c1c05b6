"""The parameters of FAIRMODE's two definitions, for fixed stations, in µg/m³."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from airassim.assessment.aggregates import Averaging
from airassim.core.arrays import Floats
from airassim.core.steps import Step


class Definition(StrEnum):
    """A version of FAIRMODE's guidance. Indicators of different versions cannot be compared."""

    CURRENT = "FAIRMODE Guidance v4.0"
    EARLIER = "FAIRMODE Guidance v3.3"

    @property
    def version(self) -> str:
        return self.rpartition(" ")[2]


class FairmodeTerm(StrEnum):
    """The time scale of an indicator: short for the series itself, long for its mean."""

    SHORT = "short"
    LONG = "long"


@dataclass(frozen=True)
class LinearUncertainty:
    """The measurement uncertainty U of an observed value O under guidance v4.0.

    U = U0 + (u LV - U0) O / LV up to the limit value LV, and u O above it. U0 is `at_zero` and u is
    `relative`. The tolerated error is √(1 + β²) U.
    """

    limit_value: float
    relative: float
    at_zero: float
    beta: float

    def tolerance(self, observed: Floats) -> Floats:
        return float(np.hypot(1, self.beta)) * self.uncertainty(observed)

    def uncertainty(self, observed: Floats) -> Floats:
        """Return the measurement uncertainty. A negative reading is as uncertain as zero."""
        slope = self.relative - self.at_zero / self.limit_value
        below = self.at_zero + slope * np.maximum(observed, 0)
        return np.where(observed <= self.limit_value, below, self.relative * observed)


@dataclass(frozen=True)
class QuadraticUncertainty:
    """The measurement uncertainty U of an observed value O under guidance v3.3.

    U = Ur √((1 - α²) O² / Np + α² RV² / Nnp), where Ur is `relative`, RV is `reference_value`, Np
    is `n_proportional` and Nnp is `n_constant`. The tolerated error is 2 U.
    """

    relative: float
    reference_value: float
    alpha: float
    n_proportional: float = 1
    n_constant: float = 1

    def tolerance(self, observed: Floats) -> Floats:
        return 2 * self.uncertainty(observed)

    def uncertainty(self, observed: Floats) -> Floats:
        proportional = (1 - self.alpha**2) * observed**2 / self.n_proportional
        constant = (self.alpha * self.reference_value) ** 2 / self.n_constant
        return self.relative * np.sqrt(proportional + constant)


@dataclass(frozen=True)
class MqiParameters:
    """The parameters of the indicator for one definition, term and species."""

    term: FairmodeTerm
    species: str
    series: Averaging
    """The series that is evaluated. For the long term, its mean is evaluated."""
    rule: LinearUncertainty | QuadraticUncertainty
    source: str
    months: range = range(1, 13)

    @property
    def definition(self) -> Definition:
        return (
            Definition.CURRENT if isinstance(self.rule, LinearUncertainty) else Definition.EARLIER
        )


_ANNEX_V = "FAIRMODE's fmm_assess, which agrees with a transcription of Directive 2024/2881 Annex V"
_FMM_ASSESS = "FAIRMODE's fmm_assess"
_TOOLS = "Météo-France's evaltools and MET Norway's pyaerocom"

TABLE = (
    MqiParameters(
        FairmodeTerm.SHORT, "NO2", Averaging.HOURLY, LinearUncertainty(200, 0.15, 3, 3.2), _ANNEX_V
    ),
    MqiParameters(
        FairmodeTerm.SHORT, "NO2", Averaging.DAILY, LinearUncertainty(50, 0.15, 3, 3.2), _ANNEX_V
    ),
    MqiParameters(
        FairmodeTerm.LONG, "NO2", Averaging.AS_GIVEN, LinearUncertainty(20, 0.30, 6, 1.4), _ANNEX_V
    ),
    MqiParameters(
        FairmodeTerm.SHORT, "O3", Averaging.MDA8, LinearUncertainty(120, 0.15, 10, 2.2), _ANNEX_V
    ),
    MqiParameters(
        FairmodeTerm.LONG,
        "O3",
        Averaging.MDA8,
        LinearUncertainty(60, 0.15, 9, 1.7),
        _FMM_ASSESS,
        months=range(4, 10),
    ),
    MqiParameters(
        FairmodeTerm.SHORT, "PM10", Averaging.DAILY, LinearUncertainty(45, 0.25, 4, 2.2), _ANNEX_V
    ),
    MqiParameters(
        FairmodeTerm.LONG, "PM10", Averaging.DAILY, LinearUncertainty(20, 0.20, 4, 1.3), _ANNEX_V
    ),
    MqiParameters(
        FairmodeTerm.SHORT, "PM2.5", Averaging.DAILY, LinearUncertainty(25, 0.25, 3, 2.5), _ANNEX_V
    ),
    MqiParameters(
        FairmodeTerm.LONG, "PM2.5", Averaging.DAILY, LinearUncertainty(10, 0.30, 3, 1.7), _ANNEX_V
    ),
    MqiParameters(
        FairmodeTerm.SHORT, "SO2", Averaging.HOURLY, LinearUncertainty(350, 0.15, 5, 3.2), _ANNEX_V
    ),
    MqiParameters(
        FairmodeTerm.SHORT, "SO2", Averaging.DAILY, LinearUncertainty(50, 0.15, 5, 3.2), _ANNEX_V
    ),
    MqiParameters(
        FairmodeTerm.LONG, "SO2", Averaging.AS_GIVEN, LinearUncertainty(20, 0.30, 6, 1.4), _ANNEX_V
    ),
    MqiParameters(
        FairmodeTerm.SHORT,
        "CO",
        Averaging.MDA8,
        LinearUncertainty(10_000, 0.10, 500, 4.9),
        _ANNEX_V,
    ),
    MqiParameters(
        FairmodeTerm.SHORT, "CO", Averaging.DAILY, LinearUncertainty(4000, 0.15, 500, 3.2), _ANNEX_V
    ),
    MqiParameters(
        FairmodeTerm.SHORT, "NO2", Averaging.HOURLY, QuadraticUncertainty(0.24, 200, 0.20), _TOOLS
    ),
    MqiParameters(
        FairmodeTerm.LONG,
        "NO2",
        Averaging.AS_GIVEN,
        QuadraticUncertainty(0.24, 200, 0.20, 5.2, 5.5),
        _TOOLS,
    ),
    MqiParameters(
        FairmodeTerm.SHORT, "O3", Averaging.MDA8, QuadraticUncertainty(0.18, 120, 0.79), _TOOLS
    ),
    MqiParameters(
        FairmodeTerm.LONG,
        "O3",
        Averaging.MDA8,
        QuadraticUncertainty(0.18, 120, 0.79, 11, 3),
        _TOOLS,
    ),
    MqiParameters(
        FairmodeTerm.SHORT, "PM10", Averaging.DAILY, QuadraticUncertainty(0.28, 50, 0.25), _TOOLS
    ),
    MqiParameters(
        FairmodeTerm.LONG,
        "PM10",
        Averaging.DAILY,
        QuadraticUncertainty(0.28, 50, 0.25, 20, 1.5),
        _TOOLS,
    ),
    MqiParameters(
        FairmodeTerm.SHORT, "PM2.5", Averaging.DAILY, QuadraticUncertainty(0.36, 25, 0.50), _TOOLS
    ),
    MqiParameters(
        FairmodeTerm.LONG,
        "PM2.5",
        Averaging.DAILY,
        QuadraticUncertainty(0.36, 25, 0.50, 20, 1.5),
        _TOOLS,
    ),
)
"""The parameters of all indicators. If two rows suit a step, the first applies."""


def find_row(
    definition: Definition, term: FairmodeTerm, species: str, step: Step
) -> MqiParameters | None:
    """Return the parameters that apply to data of this step, or None if there are none."""
    key = definition, term, species
    rows = (row for row in TABLE if (row.definition, row.term, row.species) == key)
    return next((row for row in rows if row.series.is_derivable_from(step)), None)
