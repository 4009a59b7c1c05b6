"""The coupling of a species (the part, PM2.5) to the one that includes it (the whole, PM10).

The part depends only on the whole's finished product: its map, and its stations' flags and
leave-one-out estimates. The whole never depends on the part.
"""

from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, Protocol, Self

import numpy as np
import pandas as pd

from airassim.analysis.method import Remarks, Snapshot
from airassim.analysis.quality import Flag
from airassim.analysis.ratio import MIN_PAIRS, OFFSET, Blend, RatioField
from airassim.analysis.transform import Z_90, ReadingDistribution
from airassim.core.arrays import Booleans, Floats
from airassim.core.estimate import Estimate
from airassim.core.record import Record
from airassim.core.sites import Sites
from airassim.core.zone_points import ZonePoints

_CONTRADICTING_SHARE = 0.1
"""The share of the part's stations that may read above the whole's `upper` without a warning.

Even if the part made up all of the whole, chance would put only 5 % there.
"""
_SPIKE_SHARE = 0.1
"""The limit on how far the whole's readings may exceed their leave-one-out upper bounds.

It applies to the sum of the excesses, as a share of the sum of the readings. Above it, a spike that
passed quality control has distorted the whole's map, so the ratio is not used.
"""


class WholeMap(Protocol):
    """The whole's analysis or forecast of one step. Where it has no value, it gives NaN."""

    def estimate(self, sites: Sites) -> Estimate: ...
    def zone_means(self, areas: ZonePoints) -> Estimate: ...


class WholeAnalysis(WholeMap, Protocol):
    """The whole's analysis of one step, with its stations."""

    @property
    def readings(self) -> Record:
        """The step's record, which gives the stations' positions and types."""

    @property
    def stations(self) -> pd.DataFrame:
        """A table of `station_id`, `flag`, `observed`, and leave-one-out `value` and `upper`."""


class WholeSource(Protocol):
    """The source of the whole's maps. Each function returns None if there is no such map."""

    def analysis(self, time: datetime) -> WholeAnalysis | None: ...
    def forecast(self, issued: datetime, time: datetime) -> WholeMap | None: ...


@dataclass(frozen=True)
class Ceiling:
    """The whole's map of one step, above which the part's value never lies."""

    whole: WholeMap

    @property
    def parameters(self) -> dict[str, Any]:
        return {"ratio": None}

    def apply(self, estimate: Estimate, sites: Sites) -> Estimate:
        whole = self.whole.estimate(sites).value
        return capped(self._informed(estimate, sites, whole), whole)

    def _informed(self, estimate: Estimate, sites: Sites, whole: Floats) -> Estimate:
        return estimate

    def apply_to_zones(self, means: Estimate, areas: ZonePoints) -> Estimate:
        """Cap each zone's mean at the whole's, and scale its bounds alike."""
        value = np.fmin(means.value, self.whole.zone_means(areas).value)
        cut = means.value - value
        kept = 1 - np.divide(cut, means.value, out=np.zeros_like(cut), where=cut > 0)
        return Estimate(
            value, np.hypot(means.sd, cut), kept * means.lower, kept * means.upper, means.background
        )


@dataclass(frozen=True)
class Coupling(Ceiling):
    """The ceiling of an analysis, with what the part learns from the whole's stations."""

    ratio: RatioField | None
    stations: Sites
    """The stations with a usable reading of the part in this step."""
    whole_without_each: Floats
    """The whole's value at each of `stations`, estimated without that station."""
    warning: str | None

    @classmethod
    def of(cls, whole: WholeAnalysis, now: Snapshot, used: Booleans, *, learns: bool) -> Self:
        """Build one step's coupling. `used` marks the stations that the part's method used.

        Without `learns`, the whole only caps the part, and their ratio is not interpolated.
        """
        stations, results = now.stations, whole.stations.set_index("station_id")
        mapped, monitors = whole.estimate(stations), stations.reference_background
        results = results.reindex(stations.ids)
        own, unused = results["value"].to_numpy(float), (results["flag"] != Flag.USED).to_numpy()
        # A stored map has no value for a street, or for what a sensor would read.
        without_each = np.where(np.isnan(own) & unused & monitors, mapped.value, own)

        above = (now.readings > mapped.upper)[used & monitors]
        warning = None
        if above.sum() > max(1, _CONTRADICTING_SHARE * len(above)):
            part, name = now.species.name, now.species.part_of
            warning = (
                f"several stations read more {part} than the map of {name} allows, "
                "so this map, which is capped at that one, is too low around them"
            )
        ratio = _ratio_field(whole, now, used) if learns else None
        return cls(whole, ratio, stations, without_each, warning)

    @property
    def parameters(self) -> dict[str, Any]:
        return {"ratio": self.ratio.parameters if self.ratio else None}

    def apply_without_each(self, estimate: Estimate) -> Estimate:
        """Couple the leave-one-out estimates, leaving out both species at each station."""
        stations, whole = self.stations, self.whole_without_each
        if self.ratio:
            blend = self.ratio.blend_without_each(stations, estimate.value, whole)
            estimate = _moved(estimate, stations, blend)
        return capped(estimate, whole)

    def _informed(self, estimate: Estimate, sites: Sites, whole: Floats) -> Estimate:
        if self.ratio is None:
            return estimate
        return _moved(estimate, sites, self.ratio.blend(sites, estimate.value, whole))


def _ratio_field(whole: WholeAnalysis, now: Snapshot, used: Booleans) -> RatioField | None:
    """Interpolate the ratio of the readings that both analyses used, if there are enough."""
    results, sites = whole.stations, whole.readings.stations
    monitors = results["station_id"].isin(sites.ids[sites.reference_background])
    results = results[monitors & (results["flag"] == Flag.USED)].set_index("station_id")
    readings = results["observed"].astype(float)
    if (readings - results["upper"].astype(float)).clip(0).sum() > _SPIKE_SHARE * readings.sum():
        return None
    chosen = used & ~now.stations.near_source
    own = now.stations[chosen]
    others = sites[pd.Index(sites.ids).isin(readings.index.difference(list(own.ids)))]
    stations = own + others
    part = np.r_[now.readings[chosen], np.full(len(others), np.nan)]
    of_whole = readings.reindex(stations.ids).to_numpy(float)
    if not len(others) or np.isfinite(part + of_whole).sum() < MIN_PAIRS:
        return None
    return RatioField(stations, part, of_whole)


def capped(estimate: Estimate, ceiling: Floats) -> Estimate:
    """Cap the values at `ceiling`, and add the amount cut off to the errors in quadrature."""
    assert estimate.reading, "every method gives a distribution"
    cut = estimate.value - ceiling
    errors = np.hypot(estimate.sd, cut), np.hypot(estimate.reading.spread, cut)
    return _with_moments(estimate, cut > 0, ceiling, *errors)


def _moved(estimate: Estimate, sites: Sites, blend: Blend) -> Estimate:
    """Give the background sites their blended values, and errors to match.

    The variance is scaled by the ratio of the new value to the old, each plus `OFFSET`, and by 1 -
    weight / 2. The square of the change in value is then added, since the errors are largest where
    the two estimates disagree.
    """
    assert estimate.reading, "every method gives a distribution"
    value, weight = blend
    factor = np.sqrt((value + OFFSET) / (estimate.value + OFFSET) * (1 - weight / 2))
    before = estimate.sd, estimate.reading.spread
    errors = (np.hypot(factor * error, value - estimate.value) for error in before)
    return _with_moments(estimate, sites.reference_background, value, *errors)


def _with_moments(
    estimate: Estimate, chosen: Booleans, value: Floats, sd: Floats, spread: Floats
) -> Estimate:
    """Give the chosen sites a new value and errors, and the distribution and bounds to match."""
    old = estimate.reading
    assert isinstance(old, ReadingDistribution), "every method gives a distribution"
    new = ReadingDistribution.from_moments(old.transform, value[chosen], spread[chosen])

    def patched(layer: Floats, changed: Floats) -> Floats:
        layer = layer.astype(float)
        layer[chosen] = changed
        return layer

    return replace(
        estimate,
        value=patched(estimate.value, value[chosen]),
        sd=patched(estimate.sd, np.minimum(sd[chosen], new.spread)),
        lower=patched(estimate.lower, new.at_score(-Z_90)),
        upper=patched(estimate.upper, new.at_score(Z_90)),
        reading=replace(old, mean=patched(old.mean, new.mean), sd=patched(old.sd, new.sd)),
    )


def with_coupling(remarks: Remarks, ceiling: Ceiling | None, whole: str | None) -> Remarks:
    """Extend the remarks by how the map was coupled to the species `whole`.

    If that species had no map, add a fallback. Otherwise an analysis gets a line of summary and any
    warning, and a forecast gets nothing.
    """
    if ceiling is None:
        fallback = f"{whole} had no map, so nothing was capped at it"
        return replace(remarks, fallbacks=(*remarks.fallbacks, fallback))
    if not isinstance(ceiling, Coupling):
        return remarks
    line = f"Capped at the map of {whole}" + ", and informed by its stations" * bool(ceiling.ratio)
    warning = "; ".join(filter(None, (remarks.warning, ceiling.warning))) or None
    return replace(remarks, warning=warning, summary=(*remarks.summary, f"{line}."))
