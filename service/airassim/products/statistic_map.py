"""The map of one statistic over one period, with its capture and its caveats."""

from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Any

import numpy as np

from airassim.assessment.statistics.capture import Capture
from airassim.assessment.statistics.definition import SeriesKind, Statistic
from airassim.assessment.zones.error_fields import ErrorFields
from airassim.config import DomainConfig
from airassim.core.arrays import Floats
from airassim.core.errors import InputError
from airassim.core.grid import Window
from airassim.core.sites import Sites
from airassim.products.statistics import StoredDays
from airassim.writers.figures import scales
from airassim.writers.maps.csv_output import as_text
from airassim.writers.maps.derived import DerivedLayer, DerivedMap

_COUNT_BREAKS = (0.5, 1, 3, 7, 12, 18, 25, 35, 50, 75, 100)
_SUM_BREAKS = {
    SeriesKind.AOT40: (3, 6, 9, 12, 15, 18, 21, 25, 30, 40, 50),
    SeriesKind.SOMO35: (1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 15),
}
"""The colour breaks of the accumulated statistics, in thousands."""
_FEW_CELLS = 4
"""The most cells for which a request is computed without computing the whole map.

For more, the whole map is computed and cached, since its other tiles will be asked for too.
"""


def statistic_scales(statistic: Statistic, domain: DomainConfig) -> dict[str, scales.Scale]:
    """Return the colour scale of each layer of a statistic's map."""
    species = statistic.species
    if statistic.reduction in ("above", "sum"):
        counts = statistic.reduction == "above"
        breaks = _COUNT_BREAKS if counts else [1000 * n for n in _SUM_BREAKS[statistic.series]]
        level = scales.scale_from_ramp(scales.CLEAN_TO_POLLUTED, breaks)
        error = scales.scale_from_ramp(scales.YELLOW_TO_BLUE, [edge / 5 for edge in breaks[:9]])
    else:
        level = scales.layer_scale(species, "value", domain.breaks.get(species.name))
        error = scales.layer_scale(species, "sd")
    return {"value": level, "sd": error, "lower": level, "upper": level}


@dataclass(frozen=True)
class StatisticMap:
    """A statistic of the stored days. A threshold adds the probability of exceeding it."""

    days: StoredDays
    statistic: Statistic
    now: datetime
    threshold: float | None = None

    def __post_init__(self) -> None:
        if self.threshold is not None and self.statistic.reduction == "above":
            series = self.statistic.series
            raise InputError(
                f"threshold: a count takes none; the chance of more than k above a level is that "
                f"of {series}-rank-(k + 1) with the level as threshold"
            )

    @cached_property
    def capture(self) -> Capture:
        return self.days.capture(self.statistic)

    @property
    def description(self) -> str:
        """The statistic's name in words."""
        return self.statistic.describe(one_day=len(self.days.period) == 1)

    def incomplete_reason(self, least: float | None = None) -> str | None:
        """Return why the statistic is incomplete, or None if it is complete.

        `least` replaces the capture that the general rule requires.
        """
        enough, rule = self.capture.check_rule(least)
        if self.now < self.days.period.end:
            return "the period has not ended"
        if cause := self.days.stale_reason(self.days.period.end):
            return cause
        if enough[0]:
            return None
        return ", and ".join(filter(None, (f"it needs {rule}", self.days.other_grid_advice)))

    @property
    def metadata(self) -> dict[str, Any]:
        """The fields that describe the map in files and replies."""
        period, reason = self.days.period, self.incomplete_reason()
        return {
            "species": self.days.track.species,
            "statistic": self.statistic.name,
            "period": str(period),
            "timezone": str(period.zone),
            "capture": round(float(self.capture.share[0]), 4),
            "complete": not reason,
            "incomplete_because": reason,
            "with_stations": round(self.days.with_stations, 4),
            "warning": self.days.warning,
            "threshold": self.threshold,
        }

    def derived(self) -> DerivedMap:
        """Return the map in the form that the writers take, without reading any cell yet."""
        domain = self.days.service.config.domain(self.days.track.domain)
        subject = f"{self.statistic.species.long_name}, {self.description}"
        days, species, unit = self.days, self.statistic.species, self.statistic.display_unit
        metadata = {name: value for name, value in self.metadata.items() if value is not None}
        meanings = {
            "value": "estimate",
            "sd": "standard error of the map",
            "lower": "lower bound (5 %) of what a monitor would find",
            "upper": "upper bound (95 %) of what a monitor would find",
        }
        layers = {
            name: DerivedLayer(f"{subject}: {meanings[name]}", unit, scale)
            for name, scale in statistic_scales(self.statistic, domain).items()
        }
        name = f"{days.track.domain}-{species.name}-{days.period}-{self.statistic.name}"
        if self.threshold is not None:
            level = as_text(self.threshold)
            meaning = f"{subject}: probability of more than {level} {unit}"
            layers["probability"] = DerivedLayer(meaning, "1", scales.PROBABILITY)
            name += f"-over-{level}"
        title = f"{days.track.domain} {species.name}, {self.description}, {days.period}"
        return DerivedMap(
            name=name + ("" if metadata["complete"] else "-incomplete"),
            identity=(days.identity, metadata),
            domain=days.track.domain,
            grid=days.grid,
            period=(days.period.start, days.period.end),
            title=title + ("" if metadata["complete"] else " (incomplete)"),
            layers=layers,
            read=self._read,
            attributes={name: as_text(value) for name, value in metadata.items()},
            columns={"unit": self.statistic.unit}
            | {
                n: metadata[n]
                for n in ("species", "statistic", "capture", "complete", "threshold")
                if n in metadata
            },
        )

    def _read(self, window: Window) -> dict[str, Floats]:
        shape = self.days.grid.shape
        few = np.empty(shape, bool)[window].size <= _FEW_CELLS < np.prod(shape)
        estimate = self.days.estimate(self.statistic, window if few else None)
        layers = estimate.layers()
        if self.threshold is not None and estimate.reading:
            layers["probability"] = estimate.reading.exceedance(self.threshold)
        return layers if few else {n: v.reshape(shape)[window].ravel() for n, v in layers.items()}


def error_fields(days: StoredDays, stations: Sites, means: Floats) -> ErrorFields:
    """Build the model of the map's spatial errors from the stations' means over the period."""
    series = days.leave_one_out(SeriesKind.DAILY)
    background = dict(zip(series.ids, series.background.tolist(), strict=True))
    modelled = np.array([background.get(name, np.nan) for name in stations.ids])
    return ErrorFields(days.grid, stations, means, modelled, days.transform)
