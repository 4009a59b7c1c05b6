"""A map's figures for each zone, with 90 % intervals from simulated errors."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import ndtri

from airassim.analysis.transform import ReadingDistribution
from airassim.assessment.zones.error_fields import MEMBERS, ErrorFields
from airassim.assessment.zones.zone import Zone
from airassim.core.arrays import Floats, Integers
from airassim.core.estimate import Estimate

_CELLS_AT_ONCE = 2048


class SimulatedInterval(NamedTuple):
    """An estimate with 90 % bounds from simulated errors."""

    value: float
    lower: float
    upper: float


@dataclass(frozen=True)
class ZoneFigures:
    """A map's figures for the part of a zone in which it has values. Unknown figures are None."""

    zone: Zone
    assessed: float
    """The share of the zone's area in which the map has values.

    If it is below 1, the exceeded area and the exposed people are underestimated.
    """
    mean: SimulatedInterval | None = None
    population_mean: SimulatedInterval | None = None
    exceeded_km2: SimulatedInterval | None = None
    """The expected area in which a monitor would read more than the threshold."""
    people_exposed: SimulatedInterval | None = None
    map_exceeded_km2: float | None = None
    """The area in which the smooth map itself is above the threshold, which misses the peaks."""
    map_people_exposed: float | None = None
    highest: float | None = None
    highest_cell: int | None = None
    highest_probability: float | None = None
    """The probability that a monitor in the highest cell would read more than the threshold."""


def zone_figures(
    zones: Sequence[Zone], estimate: Estimate, fields: ErrorFields, threshold: float | None = None
) -> list[ZoneFigures]:
    """Return each zone's means and, with a threshold, its exceeded area and exposed people.

    `estimate` is on the cells of the grid that `fields` and `zones` were made for.
    """
    value, sd, reading = estimate.value, estimate.sd, estimate.reading
    if value.shape != (count := len(fields.grid.cells),):
        raise ValueError(f"the estimate has the shape {value.shape}, and the grid {count} cells")
    known = np.isfinite(value) & np.isfinite(sd)
    chance: Floats = np.zeros(count)
    transform = reading.transform if isinstance(reading, ReadingDistribution) else fields.transform
    truth = site = ReadingDistribution.from_moments(transform, value, sd)
    if threshold is not None:
        if not isinstance(reading, ReadingDistribution):
            raise ValueError("an exceeded area needs the distribution of a monitor's reading")
        site, chance = reading, reading.exceedance(threshold)
        known &= np.isfinite(chance)

    weights = _weights(zones, count) @ sparse.diags_array(known.astype(float))
    cells = np.flatnonzero(weights.sum(axis=0))
    sums, exceeded = _simulate_sums(weights.tocsc(), cells, fields, truth, site, chance)
    above = value > (np.inf if threshold is None else threshold)
    size, expected_sum, expected, on_map = (
        weights @ np.where(known, layer, 0.0) for layer in (1.0, value, chance, above)
    )

    def mean(row: int) -> SimulatedInterval | None:
        if not size[row]:
            return None
        return _interval(expected_sum[row] / size[row], sums[row] / size[row])

    def figures(zone: Zone, area: int, people: int) -> ZoneFigures:
        if not size[area]:
            return ZoneFigures(zone, 0.0)
        mapped = zone.map_cells[known[zone.map_cells]]
        top, has_threshold = int(mapped[value[mapped].argmax()]), threshold is not None
        counts_people = has_threshold and zone.cell_people is not None
        return ZoneFigures(
            zone,
            assessed=min(round(float(size[area]) / zone.area_km2, 5), 1.0),
            mean=mean(area),
            population_mean=mean(people),
            exceeded_km2=_interval(expected[area], exceeded[area]) if has_threshold else None,
            people_exposed=_interval(expected[people], exceeded[people]) if counts_people else None,
            map_exceeded_km2=float(on_map[area]) if has_threshold else None,
            map_people_exposed=float(on_map[people]) if counts_people else None,
            highest=float(value[top]),
            highest_cell=top,
            highest_probability=float(chance[top]) if has_threshold else None,
        )

    return [figures(zone, 2 * i, 2 * i + 1) for i, zone in enumerate(zones)]


def _weights(zones: Sequence[Zone], count: int) -> sparse.csr_array:
    """Return a matrix of each zone's area and people in each cell, as (2 · zones, cells).

    Each zone has a row of its areas, followed by a row of its people.
    """
    rows = [
        (zone.map_cells, np.zeros(len(zone.cells)) if amounts is None else amounts)
        for zone in zones
        for amounts in (zone.cell_km2, zone.cell_people)
    ]
    cells, amounts = map(np.concatenate, zip((np.zeros(0, int), np.zeros(0)), *rows, strict=True))
    starts = np.cumsum([0, *(len(zone_cells) for zone_cells, _ in rows)])
    weights = sparse.csr_array((amounts, cells, starts), shape=(len(rows), count))
    weights.sum_duplicates()
    return weights


def _simulate_sums(
    weights: sparse.csc_array,
    cells: Integers,
    fields: ErrorFields,
    truth: ReadingDistribution,
    site: ReadingDistribution,
    chance: Floats,
) -> tuple[Floats, Floats]:
    """Simulate the weighted sums of the true map, and of the cells that exceed the threshold.

    Both results are (rows of `weights`, ensemble members). A reading's standardised error is r z +
    √(1 - r²) ε, where z is the map's standardised error, ε is the site's own noise, and r is the
    map's standard deviation divided by the reading's. A cell exceeds if that error lies in the
    upper tail whose probability is `chance`.
    """
    sums, exceeded = np.zeros((2, weights.shape[0], MEMBERS))
    for first in range(0, len(cells), _CELLS_AT_ONCE):
        part = cells[first : first + _CELLS_AT_ONCE]
        z, part_weights, column = fields.at(part), weights[:, part], (part, None)
        sums += part_weights @ ReadingDistribution(
            truth.transform, truth.mean[column], truth.sd[column]
        ).at_score(z)
        if chance[part].any():
            noise = np.random.default_rng([fields.seed, 1, first]).standard_normal(z.shape, "f4")
            r = truth.sd[column] / np.maximum(site.sd[column], truth.sd[column])
            exceeded += part_weights @ (r * z + np.sqrt(1 - r**2) * noise > -ndtri(chance[column]))
    return sums, exceeded


def _interval(value: float, members: Floats) -> SimulatedInterval:
    """Return `value` with the 90 % interval of the simulated `members`, widened to include it.

    Widening is needed for a rare exceedance, whose expected value can lie above 95 % of the
    members.
    """
    lower, upper = np.quantile(members, [0.05, 0.95])
    return SimulatedInterval(float(value), float(min(lower, value)), float(max(upper, value)))
