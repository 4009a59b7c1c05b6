"""Running totals of the readings' flags and of the leave-one-out errors."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from airassim.analysis.quality import Flag
from airassim.core.arrays import Floats
from airassim.core.estimate import COMMON_LAYERS, Estimate

RESIDUAL_COLUMNS = (*COMMON_LAYERS, "spread", "quantile", "crps")


def residual_columns(estimate: Estimate, observed: Floats) -> dict[str, Floats]:
    """Return an estimate's `RESIDUAL_COLUMNS`, given the readings at its sites.

    These are the common layers, the predictive `spread`, each reading's `quantile` in its
    predictive distribution, and the `crps`.
    """
    reading = estimate.reading
    assert reading, "every method gives a distribution"
    judged = reading.spread, reading.probability(observed), reading.crps(observed)
    layers = (getattr(estimate, name) for name in COMMON_LAYERS)
    return dict(zip(RESIDUAL_COLUMNS, (*layers, *judged), strict=True))


@dataclass
class RunningSkill:
    """Running totals of flags and errors over the `stations` tables of any number of steps.

    The errors are those at reference stations, or at low-cost sensors if there is no reference
    station.
    """

    flags: Counter[Flag] = field(default_factory=Counter)
    stations_used: set[str] = field(default_factory=set)
    stations_rejected: set[str] = field(default_factory=set)
    _squares: dict[tuple[bool, str], list[float]] = field(default_factory=dict)

    def add(self, stations: pd.DataFrame) -> None:
        ids, flags = stations["station_id"].to_numpy(), stations["flag"].to_numpy()
        self.flags.update({Flag(flag): n for flag, n in Counter(flags.tolist()).items()})
        self.stations_used.update(ids[flags == Flag.USED])
        self.stations_rejected.update(ids[flags != Flag.USED])
        observed, value, model = (
            stations[n].to_numpy() for n in ("observed", "value", "background")
        )
        error, model_error = value - observed, model - observed
        paired = np.isfinite(error + model_error)
        low_cost = stations["low_cost"].to_numpy()
        for kind in set(low_cost[np.isfinite(error)].tolist()):
            of_kind = low_cost == kind
            for name, errors in (
                ("all", error[of_kind & np.isfinite(error)]),
                ("paired", error[of_kind & paired]),
                ("model", model_error[of_kind & paired]),
            ):
                totals = self._squares.setdefault((kind, name), [0.0, 0.0])
                totals[0] += float(errors @ errors)
                totals[1] += len(errors)

    @property
    def scored_at_sensors(self) -> bool:
        """Whether the errors are those at low-cost sensors."""
        return bool(self._squares) and (False, "all") not in self._squares

    def _rmse(self, name: str) -> float | None:
        total, count = self._squares.get((self.scored_at_sensors, name), (0.0, 0.0))
        return float(np.sqrt(total / count)) if count else None

    @property
    def rmse(self) -> float | None:
        """The leave-one-out RMSE over all readings."""
        return self._rmse("all")

    @property
    def paired_rmse(self) -> float | None:
        """The leave-one-out RMSE over the readings at which the background has a value."""
        return self._rmse("paired")

    @property
    def model_rmse(self) -> float | None:
        """The RMSE of the raw background, over the same readings as `paired_rmse`."""
        return self._rmse("model")
