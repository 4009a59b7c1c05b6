"""What was predicted for each reading without its station, and which readings can be compared."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from airassim.analysis.quality import SET_ASIDE, Flag
from airassim.analysis.transform import exceedances
from airassim.assessment.report import Contender, LeftOut, ReadingCounts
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
    """As (steps, stations), with NaN for none. Single precision keeps a year of them small."""

    contender: Contender
    value: Floats
    crps: Floats | None = None
    """This and the rest are None for the raw model, which has no distribution."""
    quantile: Floats | None = None
    covered: Booleans | None = None
    exceedance: Floats | None = None
    """With the thresholds on a third axis."""


@dataclass(frozen=True)
class Comparison:
    """Readings with the predictions of several methods. It is filled piece by piece."""

    record: Record
    methods: list[Predictions]
    model: Floats
    flags: Integers
    """For each reading, bit n is set if any method gave it the flag n."""
    thresholds: tuple[float, ...] = ()

    @classmethod
    def blank(
        cls, record: Record, contenders: list[Contender], thresholds: Sequence[float] = ()
    ) -> Self:
        shape = record.values.shape

        def nothing(*more: int) -> Floats:
            return np.full((*shape, *more), np.nan, np.float32)

        methods = [
            Predictions(
                contender,
                nothing(),
                nothing(),
                nothing(),
                np.zeros(shape, bool),
                nothing(len(thresholds)),
            )
            for contender in contenders
        ]
        return cls(record, methods, nothing(), np.zeros(shape, np.uint16), tuple(thresholds))

    def enter(
        self, method: int, steps: Integers | int, stations: Integers, rows: pd.DataFrame
    ) -> None:
        """From the columns of `Outcome.stations`. Thresholds need a column `scale` too."""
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
        self.flag(where, rows["flag"].to_numpy())

    def flag(self, where: Any, flags: Integers) -> None:
        self.flags[where] |= (1 << flags.astype(int)).astype(self.flags.dtype)

    def flagged(self, *flags: Flag) -> Booleans:
        return np.asarray(self.flags & sum(1 << flag for flag in flags) > 0)

    @property
    def faulty(self) -> Booleans:
        return self.flagged(*_FAULTS)


@dataclass(frozen=True)
class Selection:
    """The readings on which all are scored, since scores on different ones cannot be compared."""

    scored: Booleans
    predicted: Booleans
    """Those too that lack only the model's value."""
    has_model: bool
    counts: ReadingCounts

    @classmethod
    def of(cls, comparison: Comparison) -> Self:
        """A fault that one method finds is left out for all, also for one that checks nothing.

        Low-cost sensors are scored only where no reference station can be.
        """
        present, left_out = np.isfinite(comparison.record.values), []

        def without(kept: Booleans, unwanted: Booleans, reason: str, meaning: str) -> Booleans:
            if count := int((kept & unwanted).sum()):
                left_out.append(LeftOut(reason=reason, meaning=meaning, readings=count))
            return kept & ~unwanted

        sound = present
        for flag, meaning in _FAULTS.items():
            sound = without(sound, comparison.flagged(flag), flag.label, meaning)
        lacking = np.any([np.isnan(method.value) for method in comparison.methods], axis=0)
        predicted = without(sound, lacking, "no_prediction", "with nothing to predict them from")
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
            set_aside=int((scored & comparison.flagged(*SET_ASIDE)).sum()),
        )
        return cls(scored, predicted, has_model, counts)
