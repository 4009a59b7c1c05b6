"""One statistic of one period on the grid, with all that must be said about it."""

from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Any

import numpy as np

from airassim.assessment.statistics.capture import Capture
from airassim.assessment.statistics.definition import Series, Statistic
from airassim.assessment.zones.error_fields import ErrorFields
from airassim.config import Domain
from airassim.core.arrays import Floats
from airassim.core.errors import InputError
from airassim.core.grid import Window
from airassim.core.sites import Sites
from airassim.products.statistics import StoredDays
from airassim.writers.figures import scales
from airassim.writers.maps.csv_output import as_text
from airassim.writers.maps.derived import DerivedLayer, DerivedMap

_COUNTS = (0.5, 1, 3, 7, 12, 18, 25, 35, 50, 75, 100)
_SUMS = {
    Series.AOT40: (3, 6, 9, 12, 15, 18, 21, 25, 30, 40, 50),
    Series.SOMO35: (1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 15),
}
"""In thousands."""
_FEW_CELLS = 4
"""For more, the whole map is made and kept, since its other tiles will be asked for too."""


def scales_of(statistic: Statistic, domain: Domain) -> dict[str, scales.Scale]:
    species = statistic.species
    if statistic.reduction in ("above", "sum"):
        counts = statistic.reduction == "above"
        breaks = _COUNTS if counts else [1000 * n for n in _SUMS[statistic.series]]
        level = scales.along(scales.CLEAN_TO_FOUL, breaks)
        error = scales.along(scales.YELLOW_TO_BLUE, [edge / 5 for edge in breaks[:9]])
    else:
        level = scales.scale_of(species, "value", domain.breaks.get(species.name))
        error = scales.scale_of(species, "sd")
    return {"value": level, "sd": error, "lower": level, "upper": level}


@dataclass(frozen=True)
class StatisticMap:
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
    def words(self) -> str:
        return self.statistic.words(one_day=len(self.days.period) == 1)

    def lacking(self, least: float | None = None) -> str | None:
        """Why it is not complete. `least` replaces the general rule's share."""
        enough, rule = self.capture.rule(least)
        if self.now < self.days.period.end:
            return "the period has not ended"
        if cause := self.days.not_current(self.days.period.end):
            return cause
        if enough[0]:
            return None
        return ", and ".join(filter(None, (f"it needs {rule}", self.days.other_grid)))

    @property
    def about(self) -> dict[str, Any]:
        period, lacking = self.days.period, self.lacking()
        return {
            "species": self.days.track.species,
            "statistic": self.statistic.name,
            "period": str(period),
            "timezone": str(period.zone),
            "capture": round(float(self.capture.share[0]), 4),
            "complete": not lacking,
            "incomplete_because": lacking,
            "with_stations": round(self.days.with_stations, 4),
            "warning": self.days.warning,
            "threshold": self.threshold,
        }

    def derived(self) -> DerivedMap:
        domain = self.days.service.config.domain(self.days.track.domain)
        days, species, unit = self.days, self.statistic.species, self.statistic.display_unit
        about = {name: value for name, value in self.about.items() if value is not None}
        meanings = {
            "value": "estimate",
            "sd": "standard error of the map",
            "lower": "lower bound (5 %) of what a monitor would find",
            "upper": "upper bound (95 %) of what a monitor would find",
        }
        layers = {
            name: DerivedLayer(f"{species.long_name}, {self.words}: {meanings[name]}", unit, scale)
            for name, scale in scales_of(self.statistic, domain).items()
        }
        name = f"{days.track.domain}-{species.name}-{days.period}-{self.statistic.name}"
        if self.threshold is not None:
            level = as_text(self.threshold)
            meaning = f"{species.long_name}, {self.words}: probability of more than {level} {unit}"
            layers["probability"] = DerivedLayer(meaning, "1", scales.PROBABILITY)
            name += f"-over-{level}"
        title = f"{days.track.domain} {species.name}, {self.words}, {days.period}"
        return DerivedMap(
            name=name + ("" if about["complete"] else "-incomplete"),
            identity=(days.identity, about),
            domain=days.track.domain,
            grid=days.grid,
            period=(days.period.start, days.period.end),
            title=title + ("" if about["complete"] else " (incomplete)"),
            layers=layers,
            read=self._read,
            attributes={name: as_text(value) for name, value in about.items()},
            columns={"unit": self.statistic.unit}
            | {
                n: about[n]
                for n in ("species", "statistic", "capture", "complete", "threshold")
                if n in about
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
    """From the stations' means over the period."""
    withheld = days.withheld(Series.DAILY)
    background = dict(zip(withheld.ids, withheld.background.tolist(), strict=True))
    modelled = np.array([background.get(name, np.nan) for name in stations.ids])
    return ErrorFields(days.grid, stations, means, modelled, days.transform)
