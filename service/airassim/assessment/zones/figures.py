"""A map's figures for each zone, with 90 % intervals from simulated errors."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import ndtri

from airassim.analysis.transform import Reading
from airassim.assessment.zones.error_fields import MEMBERS, ErrorFields
from airassim.assessment.zones.zone import Zone
from airassim.core.arrays import Floats, Integers
from airassim.core.estimate import Estimate

_CELLS_AT_ONCE = 2048


class Interval(NamedTuple):
    value: float
    lower: float
    upper: float


@dataclass(frozen=True)
class ZoneFigures:
    """Of the part of a zone in which the map has values. What cannot be told is None."""

    zone: Zone
    assessed: float
    """That part's share of the zone's area. Below 1, areas and people are too few."""
    mean: Interval | None = None
    population_mean: Interval | None = None
    exceeded_km2: Interval | None = None
    """Where a monitor would read more than the threshold. The value is the expectation."""
    people_exposed: Interval | None = None
    map_exceeded_km2: float | None = None
    """Where the smooth map itself is above it, which misses the peaks."""
    map_people_exposed: float | None = None
    highest: float | None = None
    highest_cell: int | None = None
    highest_probability: float | None = None
    """That a monitor in that cell would read more than the threshold."""


def zone_figures(
    zones: Sequence[Zone], estimate: Estimate, fields: ErrorFields, threshold: float | None = None
) -> list[ZoneFigures]:
    """`estimate` is on the cells of the grid that `fields` and `zones` were made for."""
    value, sd, reading = estimate.value, estimate.sd, estimate.reading
    if value.shape != (count := len(fields.grid.cells),):
        raise ValueError(f"the estimate has the shape {value.shape}, and the grid {count} cells")
    known = np.isfinite(value) & np.isfinite(sd)
    chance: Floats = np.zeros(count)
    transform = reading.transform if isinstance(reading, Reading) else fields.transform
    truth = site = Reading.with_moments(transform, value, sd)
    if threshold is not None:
        if not isinstance(reading, Reading):
            raise ValueError("an exceeded area needs the distribution of a monitor's reading")
        site, chance = reading, reading.exceedance(threshold)
        known &= np.isfinite(chance)

    weights = _weights(zones, count) @ sparse.diags_array(known.astype(float))
    cells = np.flatnonzero(weights.sum(axis=0))
    sums, exceeded = _simulated(weights.tocsc(), cells, fields, truth, site, chance)
    above = value > (np.inf if threshold is None else threshold)
    size, expected_sum, expected, on_map = (
        weights @ np.where(known, layer, 0.0) for layer in (1.0, value, chance, above)
    )

    def mean(row: int) -> Interval | None:
        if not size[row]:
            return None
        return _interval(expected_sum[row] / size[row], sums[row] / size[row])

    def figures(zone: Zone, area: int, people: int) -> ZoneFigures:
        if not size[area]:
            return ZoneFigures(zone, 0.0)
        own = zone.cells[known[zone.cells]]
        top, judged = int(own[value[own].argmax()]), threshold is not None
        counted = judged and zone.cell_people is not None
        return ZoneFigures(
            zone,
            assessed=min(round(float(size[area]) / zone.area_km2, 5), 1.0),
            mean=mean(area),
            population_mean=mean(people),
            exceeded_km2=_interval(expected[area], exceeded[area]) if judged else None,
            people_exposed=_interval(expected[people], exceeded[people]) if counted else None,
            map_exceeded_km2=float(on_map[area]) if judged else None,
            map_people_exposed=float(on_map[people]) if counted else None,
            highest=float(value[top]),
            highest_cell=top,
            highest_probability=float(chance[top]) if judged else None,
        )

    return [figures(zone, 2 * i, 2 * i + 1) for i, zone in enumerate(zones)]


def _weights(zones: Sequence[Zone], count: int) -> sparse.csr_array:
    """Two rows over the cells for each zone: its area, and its people."""
    rows = [
        (zone.cells, np.zeros(len(zone.cells)) if amounts is None else amounts)
        for zone in zones
        for amounts in (zone.cell_km2, zone.cell_people)
    ]
    cells, amounts = map(np.concatenate, zip((np.zeros(0, int), np.zeros(0)), *rows, strict=True))
    starts = np.cumsum([0, *(len(own) for own, _ in rows)])
    return sparse.csr_array((amounts, cells, starts), shape=(len(rows), count))


def _simulated(
    weights: sparse.csc_array,
    cells: Integers,
    fields: ErrorFields,
    truth: Reading,
    site: Reading,
    chance: Floats,
) -> tuple[Floats, Floats]:
    """For each row and member, the weighted sum of the true map and of the cells that exceed.

    A reading's score is r z + √(1 - r²) ε, with the map's score z, the site's own noise ε, and the
    ratio r of the two standard deviations. The cell exceeds if that is among its highest `chance`.
    """
    sums, exceeded = np.zeros((2, weights.shape[0], MEMBERS))
    for first in range(0, len(cells), _CELLS_AT_ONCE):
        part = cells[first : first + _CELLS_AT_ONCE]
        z, own, column = fields.at(part), weights[:, part], (part, None)
        sums += own @ Reading(truth.transform, truth.mean[column], truth.sd[column]).at_score(z)
        if chance[part].any():
            noise = np.random.default_rng([fields.seed, 1, first]).standard_normal(z.shape, "f4")
            r = truth.sd[column] / np.maximum(site.sd[column], truth.sd[column])
            exceeded += own @ (r * z + np.sqrt(1 - r**2) * noise > -ndtri(chance[column]))
    return sums, exceeded


def _interval(value: float, members: Floats) -> Interval:
    """It reaches to the value, which for a rare exceedance lies beyond 95 % of the members."""
    lower, upper = np.quantile(members, [0.05, 0.95])
    return Interval(float(value), float(min(lower, value)), float(max(upper, value)))
