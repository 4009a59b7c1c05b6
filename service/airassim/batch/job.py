"""A request, checked and ready to run: which steps, at which sites, from which inputs."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any, cast

import numpy as np

from airassim.analysis.analyser import AnalysisBasis, StepProduct
from airassim.analysis.background import GridBackground
from airassim.analysis.method import FilterHealth, Method
from airassim.analysis.methods import (
    DEFAULT_FORECAST_METHOD,
    DEFAULT_METHOD,
    make_method,
    methods_that,
)
from airassim.analysis.skill import RunningSkill
from airassim.batch.inputs import NamedBackground, load_winds
from airassim.batch.loaded_request import LoadedRequest
from airassim.batch.method_files import match_files_to_methods
from airassim.batch.request import AnalysisRequest
from airassim.config import MARGIN_DEGREES, ZoneFileConfig
from airassim.core.bounds import Bounds
from airassim.core.curves import Curves
from airassim.core.errors import InputError, prefix_errors
from airassim.core.grid import Grid
from airassim.core.projection import parse_crs
from airassim.core.sites import Sites
from airassim.core.steps import HOUR, MAX_LEAD, Step
from airassim.core.thresholds import checked_thresholds
from airassim.core.zone_points import ZonePoints
from airassim.readers.landscape import read_landscape_files
from airassim.readers.table_loader import read_stations
from airassim.readers.tables.positions import screen_positions
from airassim.writers.maps.csv_output import as_text
from airassim.writers.maps.description import (
    Frame,
    MapDescription,
    credits_attribute,
    settings_attribute,
)


class AnalysisJob:
    """An analysis or forecast from files, which `run` carries out step by step.

    Construction reads the input and raises every error that can be found before analysing. The
    scores and notes are complete once `run` is exhausted.
    """

    def __init__(self, request: AnalysisRequest) -> None:
        default = DEFAULT_METHOD if request.lead is None else DEFAULT_FORECAST_METHOD
        method = make_method(
            default if request.method is None else request.method, request.settings
        )
        self.method, request = method, match_files_to_methods(request, [method])
        loaded = LoadedRequest.load(request, [method])
        record, background = loaded.record, loaded.background
        self.load_report, self.notes = loaded.load_report, loaded.notes
        with prefix_errors("--lead"):
            lead = _validate_lead(request.lead or 0, method, record.step)
        self._threshold, extra = request.threshold, settings_attribute(method.model_dump())
        if request.threshold is not None:
            with prefix_errors("--threshold"):
                extra["threshold"] = as_text(*checked_thresholds([request.threshold]))
        self.description = MapDescription(
            record.species,
            record.step,
            method.name,
            extra,
            lead_hours=lead // HOUR,
        )
        self.times = loaded.steps(lead)
        covered = loaded.first_covered(self.times)
        if lead and background:
            self._limit_to_background(background)
        self.where: Grid | Sites | ZonePoints = (
            _read_zones(request, loaded)
            if request.zones
            else _choose_grid_or_sites(request, background, covered, self.notes)
        )
        self.sites = _as_sites(self.where)
        label = "cells of the map" if isinstance(self.where, Grid) else "sites asked for"
        loaded.check_extent(covered, self.sites, label, needed=True)
        # A grid that was cropped to the requested sites may well end before any station.
        on_grid = background and isinstance(background.values, GridBackground)
        may_be_cut = on_grid and (request.grid or not isinstance(self.where, Grid))
        loaded.check_extent(covered, record.stations, "stations", needed=not may_be_cut)
        if (
            isinstance(self.where, Grid)
            and len(record.stations)
            and not self.where.contains(record.stations).any()
        ):
            self.notes.append(f"no station lies within the map's bounds {self.where.bounds_text}")
        landscape = read_landscape_files(request, self.sites, self.notes, stations=loaded.stations)
        traits = method.follows_terrain, method.follows_urbanity
        informed = method.uses_geography and landscape.geography.builtin
        if method.uses_geography:
            extra = extra | credits_attribute(landscape.geography.credits)
            self.description = replace(self.description, extra=extra)
        hinted = method.uses_landscape and not informed
        self.hints = landscape.hints(record.stations, self.sites, *traits) if hinted else []
        """Suggestions of further input that would improve the result."""
        winds = load_winds(request, [method], record.step, self.times, self.sites, self.notes)
        self._analyser = loaded.make_analyser(method, landscape, winds)
        self.skill = RunningSkill()
        self.curves: Curves | None = None
        """The fitted curves of the last step that had any."""
        self.last_product: StepProduct | None = None
        """The analysis or forecast behind the frame that `run` yielded last."""
        self.parameters: dict[str, Any] = {}
        """The method's parameters for the frame that `run` yielded last."""
        self.summary: tuple[str, ...] = ()
        """The method's summary of the analysis behind the frame that `run` yielded last."""
        self.bases: Counter[AnalysisBasis] = Counter()
        self._healths: list[FilterHealth] = []

    @property
    def health(self) -> FilterHealth:
        """The filter's diagnostics, averaged over the steps."""
        return (
            FilterHealth(*np.mean(np.array(self._healths), 0).tolist())
            if self._healths
            else FilterHealth()
        )

    def _limit_to_background(self, background: NamedBackground) -> None:
        """Drop the steps that the background lacks, since a forecast needs a background."""
        requested, covered = self.times, set(background.values.times)
        self.times = [time for time in requested if time in covered]
        if lacking := len(requested) - len(self.times):
            self.notes.append(
                f"{background.name}: lacks {lacking:,} of the {len(requested):,} steps, "
                "which get no forecast"
            )

    def make_frame(self, product: StepProduct, where: Grid | Sites | ZonePoints) -> Frame:
        """Evaluate an analysis or forecast on a grid, at sites or over zones, ready for writing."""
        if isinstance(where, ZonePoints):
            return Frame(product.time, product.basis, product.zone_means(where), product.warning)
        estimate = product.on_grid(where) if isinstance(where, Grid) else product.estimate(where)
        if self._threshold is not None:
            assert estimate.reading, "every method gives a distribution"
            estimate = replace(estimate, probability=estimate.reading.exceedance(self._threshold))
        return Frame(product.time, product.basis, estimate, product.warning)

    def run(self) -> Iterator[Frame]:
        """Yield a frame for each step that can be analysed or forecast, and collect the scores."""
        steps, remarks = 0, Counter[str | None]()
        for time in self.times:
            if not (outcome := self._analyser.analyse(self.description.issued(time))):
                continue
            self.skill.add(outcome.stations)
            steps += 1
            remarks.update([outcome.remarks.fallback, outcome.warning])
            if curves := list(outcome.analysis.curves):
                about = self.description
                self.curves = Curves(
                    species=about.species.name,
                    time=outcome.time,
                    method=about.method,
                    fallback=outcome.remarks.fallback,
                    curves=curves,
                )
            if outcome.analysis.health.chi_square is not None:
                self._healths.append(outcome.analysis.health)
            product = outcome if outcome.time == time else self._analyser.forecast(outcome, time)
            if product:
                self.bases[product.basis] += 1
                self.last_product, self.parameters = product, outcome.parameters
                self.summary = outcome.remarks.summary
                yield self.make_frame(product, self.where)
        self.notes += [f"in {n:,} of {steps:,} steps {why}" for why, n in remarks.items() if why]
        if not self.bases:
            low, high = self.description.species.plausible_range
            raise InputError(
                f"{self.load_report.name}: every reading is stuck or outside the possible range of "
                f"{low} to {high} {self.description.species.unit}; check the unit"
            )


def _validate_lead(hours: object, method: Method[Any], step: Step) -> timedelta:
    """Return the lead as a duration, or raise if the step or the method does not allow it."""
    possible = range(0, MAX_LEAD // HOUR + 1, step.length // HOUR)
    if hours not in possible:
        expected = "a whole number of hours" if step is Step.HOURLY else "a multiple of 24 hours"
        raise InputError(f"{hours!r} is not {expected} from 0 to {possible[-1]}")
    if hours and not method.forecasts:
        forecasting = ", ".join(methods_that(lambda other: other.forecasts))
        raise InputError(f"method {method.name} cannot forecast; these can: {forecasting}")
    return possible[possible.index(cast("int", hours))] * HOUR


def _as_sites(where: Grid | Sites | ZonePoints) -> Sites:
    if isinstance(where, ZonePoints):
        return where.points
    return where.cells if isinstance(where, Grid) else where


def _read_zones(request: AnalysisRequest, loaded: LoadedRequest) -> ZonePoints:
    """Read the zones of `--zones`, after checking that the other inputs allow zone means."""
    from airassim.readers.zones.areas import read_areas

    assert request.zones
    others = request.at, request.bounds, request.resolution, request.threshold
    if any(other is not None for other in others):
        raise InputError("--zones goes with none of --at, --bounds, --resolution and --threshold")
    if loaded.background and not isinstance(loaded.background.values, GridBackground):
        raise InputError(f"{loaded.background.name}: a table has no values for zones; give a grid")
    if not len(stations := loaded.record.stations):
        raise InputError(f"{loaded.name}: has no readings, which means over zones need")
    around = Bounds(stations.lon.min(), stations.lat.min(), stations.lon.max(), stations.lat.max())
    return read_areas(request.zones, ZoneFileConfig(), around.widened(MARGIN_DEGREES), loaded.notes)


def _choose_grid_or_sites(
    request: AnalysisRequest,
    background: NamedBackground | None,
    time: datetime | None,
    notes: list[str],
) -> Grid | Sites:
    """Return the sites of `--at`, or the requested grid, or else the background's grid."""
    if not request.grid and (request.bounds or request.resolution is not None):
        raise InputError("--bounds and --resolution go together; --outline can replace --bounds")
    if request.at is not None:
        if request.grid:
            raise InputError("give either --at for sites or --bounds for a map, not both")
        sites = screen_positions(read_stations(request.at, "at", request.conventions))
        notes += sites.report.notes
        if sites.rows.empty:
            raise InputError(f"{sites.name}: lists no sites")
        return Sites.from_table(sites.rows)
    if background and not isinstance(background.values, GridBackground):
        raise InputError(
            f"{background.name}: a table has no values for a map's cells; give --at, or a grid"
        )
    if request.grid:
        return request.grid
    if not (background and time and isinstance(background.values, GridBackground)):
        raise InputError(
            "a map without a background needs --bounds and --resolution, "
            "or --outline and --resolution"
        )
    grid = background.values.slices(time)[0].grid
    if request.crs is not None and (grid.crs or parse_crs(request.crs)):
        raise InputError("--crs needs --resolution, and --bounds or --outline")
    return grid
