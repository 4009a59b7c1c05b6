"""The cross-validated prediction of each reading, and the choice of readings to score."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from airassim.analysis.quality import METHOD_FLAGS, Flag
from airassim.analysis.transform import exceedances
from airassim.assessment.report import LeftOut, MethodDescription, ReadingCounts
from airassim.core.arrays import Booleans, Floats, Integers
from airassim.core.record import Record

_FAULTS = {
    Flag.EXCLUDED: "excluded by the configuration",
    Flag.RANGE: "outside the physical range",
    Flag.STUCK: "from a stuck instrument",
    Flag.DEAD: "from a dead sensor",
    Flag.SATURATED: "from a saturated sensor",
}


@dataclass(frozen=True)
class Predictions:
    """One method's predictions as (steps, stations), with NaN for none.

    They are in single precision, which keeps a year of them small.
    """

    description: MethodDescription
    value: Floats
    crps: Floats | None = None
    """The CRPS of each prediction.

    This and the later fields are None for the raw model, which has no distribution.
    """
    quantile: Floats | None = None
    """The quantile of the predicted distribution at which the reading lies."""
    covered: Booleans | None = None
    """Whether the reading lies within the 90 % bounds."""
    exceedance: Floats | None = None
    """The probability of exceeding each threshold, with the thresholds on a third axis."""


@dataclass(frozen=True)
class Comparison:
    """Readings with the predictions of several methods. It starts blank and is filled in place."""

    record: Record
    methods: list[Predictions]
    model: Floats
    """The raw model at the stations, as (steps, stations)."""
    flags: Integers
    """For each reading, bit n is set if any method gave it the flag n."""
    thresholds: tuple[float, ...] = ()

    @classmethod
    def blank(
        cls, record: Record, descriptions: list[MethodDescription], thresholds: Sequence[float] = ()
    ) -> Self:
        shape = record.values.shape

        def nan_layer(*more: int) -> Floats:
            return np.full((*shape, *more), np.nan, np.float32)

        methods = [
            Predictions(
                description,
                nan_layer(),
                nan_layer(),
                nan_layer(),
                np.zeros(shape, bool),
                nan_layer(len(thresholds)),
            )
            for description in descriptions
        ]
        return cls(record, methods, nan_layer(), np.zeros(shape, np.uint16), tuple(thresholds))

    def store_predictions(
        self, method: int, steps: Integers | int, stations: Integers, rows: pd.DataFrame
    ) -> None:
        """Store one method's predictions, from rows with the columns of `Outcome.stations`.

        If there are thresholds, the rows also need a column `scale`.
        """
        where, observed = (steps, stations), rows["observed"].to_numpy()
        covered = (rows["lower"].to_numpy() <= observed) & (observed <= rows["upper"].to_numpy())
        layers = {name: rows[name].to_numpy() for name in ("value", "crps", "quantile")}
        if self.thresholds:
            scales, value, spread = (rows[name].to_numpy() for name in ("scale", "value", "spread"))
            layers["exceedance"] = exceedances(
                self.record.species, scales, value, spread, self.thresholds
            )
        for name, layer in (layers | {"covered": covered}).items():
            getattr(self.methods[method], name)[where] = layer
        self.model[where] = np.fmax(self.model[where], rows["background"].to_numpy())
        self.add_flags(where, rows["flag"].to_numpy())

    def add_flags(self, where: Any, flags: Integers) -> None:
        self.flags[where] |= (1 << flags.astype(int)).astype(self.flags.dtype)

    def flagged(self, *flags: Flag) -> Booleans:
        """Return which readings got any of these flags from any method."""
        return np.asarray(self.flags & sum(1 << flag for flag in flags) > 0)

    @property
    def faulty(self) -> Booleans:
        """The readings that are excluded, out of range, or from a faulty instrument."""
        return self.flagged(*_FAULTS)


@dataclass(frozen=True)
class ScoredReadings:
    """The readings on which all methods are scored.

    Scores on different readings could not be compared.
    """

    scored: Booleans
    predicted: Booleans
    """Which readings are scored, or would be if the raw model had a value for them."""
    has_model: bool
    counts: ReadingCounts

    @classmethod
    def from_comparison(cls, comparison: Comparison) -> Self:
        """Select the readings to score, and count the others by the reason for leaving them out.

        A reading that any method finds faulty is left out for all methods, even for one without
        quality control. Low-cost sensors are scored only if no reference station can be.
        """
        present, left_out = np.isfinite(comparison.record.values), []

        def without(kept: Booleans, unwanted: Booleans, reason: str, meaning: str) -> Booleans:
            if count := int((kept & unwanted).sum()):
                left_out.append(LeftOut(reason=reason, meaning=meaning, readings=count))
            return kept & ~unwanted

        valid = present
        for flag, meaning in _FAULTS.items():
            valid = without(valid, comparison.flagged(flag), flag.label, meaning)
        lacking = np.any([np.isnan(method.value) for method in comparison.methods], axis=0)
        predicted = without(valid, lacking, "no_prediction", "with nothing to predict them from")
        if (predicted & ~(sensors := comparison.record.stations.low_cost)).any():
            predicted = without(predicted, sensors, "low_cost", "from low-cost sensors")
        has_model = bool(np.isfinite(comparison.model[predicted]).any())
        unmodelled = np.isnan(comparison.model) & has_model
        scored = without(predicted, unmodelled, "no_model", "without a value of the raw model")
        counts = ReadingCounts(
            total=int(present.sum()),
            scored=int(scored.sum()),
            stations=int(scored.any(axis=0).sum()),
            left_out=left_out,
            set_aside=int((scored & comparison.flagged(*METHOD_FLAGS)).sum()),
        )
        return cls(scored, predicted, has_model, counts)
