"""The computation of a survey, as a generator that yields wherever the long work can pause."""

from collections.abc import Generator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import compress

import numpy as np
import pandas as pd

from airassim.analysis.background import GridBackground
from airassim.analysis.classification.cells import regime_map, relative_pollution, with_terrain
from airassim.analysis.classification.stations import classify
from airassim.analysis.landscape import Landscape
from airassim.analysis.regime.learning import TRAINING_WINDOW, learn
from airassim.assessment.fairmode import long_term_objective
from airassim.assessment.survey.areas import (
    INDUSTRIAL_SIDE_KM,
    STREET_SIDE_KM,
    CellAssignment,
    RepresentativeArea,
    ToleranceRule,
    zone_of_cells,
)
from airassim.assessment.survey.errors import observation_errors
from airassim.assessment.survey.findings import (
    LEAST_DAYS,
    Survey,
    SurveyCells,
    SurveyedStation,
    SurveyFindings,
    history_status_fields,
)
from airassim.assessment.survey.mean_map import MeanMap, compute_mean_map
from airassim.assessment.survey.network_design import compute_network_design
from airassim.assessment.zones.zone import Zone
from airassim.core.arrays import Floats
from airassim.core.grid import Field, FieldMean, Grid
from airassim.core.periods import MIN_STEP_CAPTURE
from airassim.core.record import Record
from airassim.core.regimes import SiteRegime
from airassim.core.steps import DAY, Step
from airassim.numerics import missing
from airassim.numerics.density import DENSE_DESCRIPTION, is_dense
from airassim.numerics.series import NEIGHBOURHOOD_KM

YEAR = 365 * DAY
_STEPS_AT_ONCE, _STATIONS_AT_ONCE = 240, 200
_DAYS_FOR_A_CLIMATE = 7


@dataclass(frozen=True)
class SurveyInputs:
    """The readings, background and geography from which a survey is computed."""

    record: Record
    """The readings after quality control.

    Those from before the surveyed year only show whether a station is at least a year old.
    """
    end: datetime
    background: GridBackground
    grid: Grid
    landscape: Landscape
    rule: ToleranceRule
    zones: Sequence[Zone]
    remarks: Sequence[str] = ()


class SurveyRun:
    """One computation of a survey, which fills in the findings stage by stage."""

    def __init__(self, inputs: SurveyInputs) -> None:
        record, end = inputs.record, inputs.end
        # A station that has moved has a column for each of its positions. Only the last counts.
        record = record.at(~pd.Index(record.stations.ids).duplicated(keep="last"))
        observed = list(compress(record.times, np.asarray(np.isfinite(record.values).any(axis=1))))
        start = Step.DAILY.floor(
            min([*(max(end - YEAR, time) for time in observed[:1]), end - DAY])
        )
        year = replace(
            record.between(start, end), stations=inputs.landscape.complete(record.stations)
        )
        self._regimes = classify(
            replace(year, stations=with_terrain(year.stations, inputs.landscape.geography))
        )
        self._year = replace(year, stations=self._regimes.complete(year.stations))
        self._inputs = replace(inputs, record=self._year)  # frees the longer record

        days = (np.isfinite(year.by_day()).mean(axis=1) >= 0.5).sum(axis=0)
        year_old = np.isfinite(
            record.values[[time < end - YEAR + DAY for time in record.times]]
        ).any(0)
        has_whole_year = np.asarray(year_old & (days >= MIN_STEP_CAPTURE * YEAR.days))
        self._has_enough_days = days >= LEAST_DAYS
        stations = [
            SurveyedStation(
                station_id=name,
                lon=lon,
                lat=lat,
                **self._regimes.labels(i),
                **history_status_fields(int(days[i]), bool(has_whole_year[i])),
            )
            for i, (name, lon, lat) in enumerate(year.stations.keys())
        ]
        for zone in sorted(inputs.zones, key=lambda zone: -zone.area_km2):
            for row in compress(stations, zone.holds(year.stations.lon, year.stations.lat)):
                row.zone = zone.id
        self._rows = [row for row in stations if row.days >= LEAST_DAYS]
        overall = history_status_fields(int(days.max(initial=0)), bool(has_whole_year.any()))
        zones = [zone.id for zone in inputs.zones]
        self._findings = SurveyFindings(
            start=start, end=end, zones=zones, stations=stations, **overall
        )
        self._findings.remarks += inputs.remarks

    def run(self) -> Generator[None, None, Survey]:
        """Compute the survey and return it, yielding wherever the work can pause."""
        inputs, year = self._inputs, self._year
        at_stations, model = yield from self._sample_background()
        pollution = relative_pollution(model, year.species)
        regimes = regime_map(
            inputs.grid, inputs.landscape, year.stations, self._regimes.regime, pollution
        )
        count = len(inputs.grid.cells)
        zone = zone_of_cells(inputs.zones, count)
        cells = SurveyCells(inputs.grid, *regimes, np.full(count, np.nan), np.full(count, -1), zone)
        if not self._rows:
            return Survey(self._findings, cells)

        observed = np.isfinite(year.values).any(axis=1)
        if np.isfinite(at_stations[observed]).any(axis=1).mean() < MIN_STEP_CAPTURE:
            model = None
            self._findings.remarks.append("There is no model for most of the period.")
        if not (model or inputs.landscape.urbanity or inputs.landscape.geography.has_people):
            self._findings.remarks.append(
                "Without a regime raster, towns that have no station pass for open country, "
                "and rural areas come out too large."
            )
        record, at_stations = year.at(self._has_enough_days), at_stations[:, self._has_enough_days]
        innovations = np.subtract(record.values, at_stations, out=at_stations)
        yield from self._add_errors(record, innovations, model is not None)
        del at_stations, innovations
        if means := compute_mean_map(record, model, inputs.grid, inputs.landscape):
            self._add_objective(record, means)
            cells = yield from self._add_areas(record, means, cells)
            yield
            yield from self._add_network_design(cells.mean, inputs.background if model else None)
        return Survey(self._findings, cells)

    def _sample_background(self) -> Generator[None, None, tuple[Floats, Field | None]]:
        """Return the background at the stations, and its mean field if there is a week of it."""
        year, background, mean = self._year, self._inputs.background, FieldMean()
        at_stations = np.full_like(year.values, np.nan)
        for row, time in enumerate(year.times):
            if field := background.field(time):
                at_stations[row] = background.at(year.stations, time)
                mean.add(field)
                if not mean.count % _STEPS_AT_ONCE:
                    yield
        enough = mean.count >= _DAYS_FOR_A_CLIMATE * year.step.per_day
        return at_stations, mean.field if enough else None

    def _add_errors(
        self, record: Record, innovations: Floats, has_model: bool
    ) -> Generator[None, None, None]:
        """Add each station's mean, model bias and observation error to the findings."""
        errors = yield from observation_errors(
            replace(record, values=innovations) if has_model else record,
            self._regimes.regime[self._has_enough_days],
        )
        means, biases = missing.mean(record.values, axis=0), missing.mean(innovations, axis=0)
        for i, row in enumerate(self._rows):
            row.mean, row.model_bias = means[i], biases[i] if has_model else None
            row.observation_error, row.noise_to_signal = (
                errors.overall[i],
                errors.noise_to_signal[i],
            )
            if row.observation_error is None:
                row.notes.append("Too few stations share its period to tell its own error.")
                continue
            if record.step is Step.HOURLY:
                row.observation_error_by_hour = errors.by_hour[:, i].tolist()
            if errors.sluggish[i]:
                row.notes.append("It hardly follows its neighbours: check the instrument and site.")
            if (reach := errors.reach_km[i]) > NEIGHBOURHOOD_KM:
                row.notes.append(
                    f"Its error is uncertain: it rests on stations up to {reach:.0f} km away."
                )

    def _add_objective(self, record: Record, means: MeanMap) -> None:
        """Add the mean map's MQI90 to the findings, with a remark if it misses the objective.

        FAIRMODE accepts areas of representativeness only from a map that meets its objective.
        """
        background_sites, findings = ~record.stations.near_source, self._findings
        pairs = means.measured[background_sites], means.leave_one_out[background_sites]
        if objective := long_term_objective(record.species.name, *pairs):
            findings.map_mqi = objective.mqi90
            if not objective.met:
                findings.remarks.append(
                    "The mean map misses FAIRMODE's long-term objective, "
                    "so its areas are not fit for a legal assessment."
                )

    def _add_areas(
        self, record: Record, means: MeanMap, cells: SurveyCells
    ) -> Generator[None, None, SurveyCells]:
        """Add each station's bias and area to the findings, and return the assigned cells."""
        # The areas are drawn again from the stored map, which is in single precision.
        mean, grid, stations = means.cells.astype(np.float32), cells.grid, record.stations
        assignment, zones = CellAssignment(replace(cells, mean=mean)), self._findings.zones
        keys = np.flatnonzero(self._has_enough_days).tolist()
        has_terrain = self._inputs.landscape.elevation or self._inputs.landscape.geography.builtin
        sizes: dict[RepresentativeArea, float] = {}
        for i, row in enumerate(self._rows):
            if not i % _STATIONS_AT_ONCE:
                yield
            row.bias = means.measured[i] - means.leave_one_out[i]
            if (cell := grid.cell_index(row.lon, row.lat)) is None or row.zone is None:
                row.notes.append("It lies outside the domain or its zones, and has no area.")
            elif stations.near_source[i]:
                side = STREET_SIDE_KM if stations.traffic[i] else INDUSTRIAL_SIDE_KM
                row.area_kind, row.area_km2, row.assigned_area_km2 = "nominal", side**2, side**2
                row.notes.append("No cell shows the source beside it, so its area is nominal.")
            else:
                row.area_kind, row.map_mean = "cells", mean[cell]
                row.tolerance = self._inputs.rule.tolerance(record.species, float(mean[cell]))
                # Similar stations in one cell share one area, which is assigned to the first.
                if (area := RepresentativeArea.from_station(row, grid, zones)) not in sizes:
                    zone, inside = self._inputs.zones[area.zone], assignment.add(keys[i], area)
                    sizes[area] = float(zone.cell_km2[inside[zone.cells]].sum())
                row.area_km2 = sizes[area]
                if row.regime == SiteRegime.MOUNTAIN.label and not has_terrain:
                    row.notes.append("Without an elevation file, its area lacks other mountains.")
        for zone in self._inputs.zones:
            km2 = np.bincount(assignment.owner[zone.cells] + 1, zone.cell_km2, keys[-1] + 2)[1:]
            for key, row in zip(keys, self._rows, strict=True):
                if row.area_kind == "cells" and row.zone == zone.id:
                    row.assigned_area_km2 = km2[key]
        return replace(cells, mean=mean, assigned=assignment.owner)

    def _add_network_design(
        self, mean: Floats, background: GridBackground | None
    ) -> Generator[None, None, None]:
        """Add each station's influence, and the best sites for new stations, to the findings."""
        inputs, findings, year = self._inputs, self._findings, self._year
        recent = year.between(year.end - TRAINING_WINDOW[year.step], year.end)
        if background:
            recent.values[[not background.has(time) for time in recent.times]] = np.nan
        recent = recent.reporting()
        if is_dense(len(recent.stations)):
            findings.remarks.append(
                f"With {DENSE_DESCRIPTION}, no station's influence and no new sites are worked out."
            )
            return
        fit = learn(recent, background, inputs.landscape)
        if not fit.stations:
            findings.remarks.append(
                "No station has reported in the last weeks, so none has any influence."
            )
            return
        yield
        design = yield from compute_network_design(
            fit, year.species, inputs.grid, inputs.landscape, mean
        )
        findings.map_error, findings.new_sites = design.map_error, design.new_sites
        influence = np.append(design.influence, 0)[year.stations.index_in(fit.network.keys())]
        for row, value in zip(self._rows, influence[self._has_enough_days], strict=True):
            row.influence = value
