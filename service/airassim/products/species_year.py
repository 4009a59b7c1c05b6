"""The assessment of one species' year against its limits: at stations, on maps and by zone."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property

import numpy as np
import shapely

from airassim.analysis.methods import METHODS
from airassim.assessment.compliance import findings, verdicts
from airassim.assessment.compliance.findings import LimitResult, MapResult
from airassim.assessment.compliance.limit_values import (
    deciding_statistic,
    describe_limit,
    reported_statistic,
)
from airassim.assessment.compliance.unrepresented import find_unrepresented_patches
from airassim.assessment.report import Fairmode
from airassim.assessment.statistics.definition import Statistic
from airassim.assessment.statistics.period import Period
from airassim.assessment.survey.areas import represented_cells
from airassim.assessment.survey.findings import SHORTENED
from airassim.assessment.zones.error_fields import ErrorFields
from airassim.assessment.zones.figures import zone_figures
from airassim.assessment.zones.zone import Zone
from airassim.core.arrays import Booleans, Floats
from airassim.core.errors import InputError, NotFoundError
from airassim.core.limit_value import Limit
from airassim.core.size_limits import MAX_STATIONS
from airassim.core.species import SPECIES
from airassim.core.steps import DAY, format_period
from airassim.core.track import Track
from airassim.products.readings import ValidReadings
from airassim.products.statistic_map import StatisticMap, error_fields
from airassim.products.statistics import StoredDays, days_on_current_grid
from airassim.products.survey import survey_until
from airassim.products.validation import validate
from airassim.readers.names import list_names
from airassim.runtime.service import Service
from airassim.store import analyses, observations, stations

_OUTLINE_TOLERANCE_DEGREES = 0.03
"""How far a zone's outline may be from its true border."""
_CALIBRATING_METHODS = {name for name, method in METHODS.items() if method.calibrates_sensors}

MapKey = tuple[str, str, str, float | None]
"""The key of an assessment's map: the species, the period, the statistic and the threshold."""


@dataclass
class SpeciesYear:
    """The assessment of one track's year. It adds each map that it uses to `maps`."""

    service: Service
    track: Track
    year: Period
    zones: list[Zone]
    outline: shapely.Geometry | None
    """The domain's outline, outside which stations get no verdict."""
    limits: list[Limit]
    now: datetime
    maps: dict[MapKey, StatisticMap]
    _notes: list[str] = field(default_factory=list)
    _warnings: list[str] = field(default_factory=list)
    _days: dict[Period, StoredDays | None] = field(default_factory=dict)

    def result(self) -> findings.SpeciesResult | None:
        """Assess the species, or return None if the year has neither maps nor readings."""
        days, readings = self._stored_days(self.year), self._readings
        if not (days or self._mean_at_stations[1].any()):
            return None
        period, means = (self.year.start, self.year.end), {}
        if days and (cause := days.stale_reason(self.now - 2 * DAY)):
            self._warnings.append(f"the maps are not current; {cause}.")
        if days:
            self._warnings += [f"{days.warning}."] if days.warning else []
            self._register_map(days, self._mean)
            figures = zone_figures(self.zones, days.estimate(self._mean), self._error_fields)
            means = {each.zone.id: findings.to_published_figures(each) for each in figures}
        reach = self.service.config.domain(self.track.domain).bounds_with_margin
        with self.service.database.reading() as connection:
            count, verified = observations.counts(connection, self.track.species, reach, *period)
        if readings.sensor_count:
            self._warnings.append(self._sensor_warning())
        if len(outside := readings.record.stations[~self._is_assessed]):
            distances = shapely.distance(self.outline, shapely.points(outside.lon, outside.lat))
            names = list(dict.fromkeys(outside.ids[distances.argsort()]))
            self._warnings.append(
                "stations outside the outline inform the maps, but get no verdict. "
                f"From the nearest, they are {list_names(names, 10)}."
            )
        return findings.SpeciesResult(
            species=self.track.species,
            unit=SPECIES[self.track.species].unit,
            methods=self._methods,
            analyses=sum(day.steps for day in days.entries) if days else 0,
            with_stations=days.with_stations if days else None,
            readings=count,
            verified=verified / count if count else None,
            faulty=readings.count_faults(self.year).sum(),
            quality=self._fairmode_scores(),
            stations=self._stations,
            zone_means=means,
            limits=[result for limit in self.limits if (result := self._assess_limit(limit))],
            notes=list(dict.fromkeys(self._notes)),
            warnings=[*self._warnings, *self._exclusion_warnings()],
        )

    @cached_property
    def _methods(self) -> list[str]:
        (domain, species), period = self.track, (self.year.start, self.year.end)
        with self.service.database.reading() as connection:
            entries = analyses.listing(connection, domain, [species], period, slice(None))
        return list(dict.fromkeys(entry.method for entry in entries))

    @cached_property
    def _uncalibrated(self) -> bool:
        """Whether low-cost sensors shape the maps without calibration."""
        if not (readings := self._readings).sensor_count:
            return False
        # A sampler's readings span many steps, and so reach no analysis.
        usable = (
            np.isfinite(readings.usable_means(self.year))
            & readings.record.stations.reference_background
        )
        return not (usable.any() and _CALIBRATING_METHODS.issuperset(self._methods))

    def _sensor_warning(self) -> str:
        role = (
            "They shape the maps without calibration, so those decide no verdict"
            if self._uncalibrated
            else "They shape the maps, calibrated against the reference stations"
        )
        count = self._readings.sensor_count
        return f"low-cost sensors ({count:,}) are not assessed as stations. {role}."

    def _exclusion_warnings(self) -> Iterator[str]:
        """Yield a warning for each exclusion in the year, since it removes readings."""
        year = self.year
        for entry in self.service.config.exclude:
            applies = self.track.species in (entry.species or [self.track.species])
            if (
                applies
                and (entry.start or year.start) < year.end
                and (entry.end or year.end) > year.start
            ):
                edges = ("from", entry.start), ("until", entry.end)
                when = "".join(f" {word} {time:%Y-%m-%d %H:%M} UTC" for word, time in edges if time)
                why = entry.reason or "no reason is given"
                yield f"the readings of {entry.station} are excluded{when} ({why})."

    def _last_years(self, years: int) -> Period:
        """Return the period of so many years that ends with the assessed year."""
        return self.year.years(self.year.first.year - years + 1, self.year.first.year)

    def _stored_days(self, period: Period) -> StoredDays | None:
        if period not in self._days:
            try:
                self._days[period] = days_on_current_grid(self.service, self.track, period)
            except NotFoundError as error:
                self._days[period] = None
                self._warnings += [f"there is no map, since {error}."] * (period == self.year)
        return self._days[period]

    def _register_map(
        self, days: StoredDays, statistic: Statistic, level: float | None = None
    ) -> StatisticMap:
        key = self.track.species, str(days.period), statistic.name, level
        return self.maps.setdefault(key, StatisticMap(days, statistic, self.now, level))

    @cached_property
    def _readings(self) -> ValidReadings:
        longest = self._last_years(max(limit.years for limit in self.limits))
        return ValidReadings.read(self.service, self.track, longest)

    @cached_property
    def _mean(self) -> Statistic:
        return Statistic.parse("mean", SPECIES[self.track.species], self.year.step)

    @cached_property
    def _mean_at_stations(self) -> tuple[Floats, Floats]:
        measured = self._readings.measured(self.year)
        return measured.value(self._mean), measured.capture(self._mean).share

    @cached_property
    def _stations(self) -> list[findings.AssessedStation]:
        sites, (means, captures) = self._readings.record.stations, self._mean_at_stations
        with self.service.database.reading() as connection:
            rows = stations.listing(
                connection, species=self.track.species, window=slice(0, MAX_STATIONS)
            )
        left_out = self._readings.count_faults(self.year)
        names = {row["station_id"]: row["name"] for row in rows}
        inside = [zone.holds(sites.lon, sites.lat) for zone in self.zones]
        kinds = np.select(
            [sites.traffic, sites.industrial, sites.typed],
            ["traffic", "industrial", "background"],
            "",
        )
        return [
            findings.AssessedStation(
                station_id=name,
                name=names.get(name),
                type=kinds[n] or None,
                lon=sites.lon[n],
                lat=sites.lat[n],
                zones=[zone.id for zone, holds in zip(self.zones, inside, strict=True) if holds[n]],
                period=format_period(self._readings.period_seconds[n]),
                left_out=left_out[n],
                mean=means[n],
                capture=captures[n],
            )
            for n, name in enumerate(sites.ids)
        ]

    @cached_property
    def _is_assessed(self) -> Booleans:
        """Whether each station lies within the domain's outline, if there is one."""
        sites = self._readings.record.stations
        if self.outline is None:
            return np.ones(len(sites), bool)
        return np.asarray(shapely.intersects_xy(self.outline, sites.lon, sites.lat))

    @cached_property
    def _error_fields(self) -> ErrorFields:
        days, readings = self._stored_days(self.year), self._readings
        assert days
        return error_fields(days, readings.record.stations, readings.usable_means(self.year))

    @cached_property
    def _represented_cells(self) -> Booleans:
        """The cells that lie in any station's area of representativeness."""
        survey = survey_until(self.service, self.track, self.year.end)
        if SHORTENED in survey.findings.remarks:
            self._warnings.append(
                "the network is so large that the areas of representativeness rest only on the "
                f"days from {survey.findings.start:%Y-%m-%d}."
            )
        return represented_cells(survey)

    def _fairmode_scores(self) -> list[Fairmode]:
        try:
            report = validate(self.service, self.track, (self.year.start, self.year.end))
        except InputError as error:
            self._notes.append(f"No MQI: {error}.")
            return []
        return report.methods[0].fairmode

    def _assess_limit(self, limit: Limit) -> LimitResult | None:
        """Assess one limit, or return None if it needs hourly steps and the domain has none."""
        try:
            statistic = reported_statistic(limit, self.year.step)
        except InputError:
            self._notes.append(
                f"Not assessed, since it needs hourly steps: {describe_limit(limit)}."
            )
            return None
        readings, ended = self._readings, self.now >= self.year.end
        results = verdicts.station_verdicts(
            limit, self.year, readings.record.stations.ids, readings.measured, ended
        )
        mapped, days = self._deciding_map(limit, statistic), self._stored_days(self.year)
        figures: list[findings.Figures | None] = [None] * len(self.zones)
        chances, unrepresented = np.zeros(len(self.zones)), []
        if mapped:
            estimate = mapped.days.estimate(mapped.statistic)
            assert estimate.reading
            probability = estimate.reading.exceedance(limit.level)
            chances = np.array(
                [np.fmax.reduce(probability[zone.map_cells], initial=0) for zone in self.zones]
            )
            figures = list(
                map(
                    findings.to_published_figures,
                    zone_figures(self.zones, estimate, self._error_fields, limit.level),
                )
            )
            if chances.max() > verdicts.PROBABLE:
                where = estimate.value, probability, self._represented_cells
                unrepresented = [
                    p
                    for z in self.zones
                    for p in find_unrepresented_patches(mapped.days.grid, z, *where)
                ]
        map_result = _describe_map(mapped, limit, statistic, chances.max()) if mapped else None
        zones = []
        for zone, chance, its_figures in zip(self.zones, chances, figures, strict=True):
            inside = [result for result in results if zone.id in self._stations[result.place].zones]
            just_outside = [
                result for result in results if self._is_just_outside(zone, result.place)
            ]
            verdict, reason = verdicts.zone_verdict(
                limit,
                inside,
                self._stations,
                map_result,
                chance,
                its_figures.assessed if its_figures else zone.covered,
                just_outside,
                ended,
                self._uncalibrated,
            )
            zones.append(
                findings.ZoneResult(
                    zone=zone.id,
                    verdict=verdict,
                    reason=reason,
                    worst_station=verdicts.worst_result(inside),
                    figures=its_figures,
                    highest_probability=chance if its_figures and its_figures.assessed else None,
                )
            )
        return LimitResult(
            limit=limit,
            words=describe_limit(limit),
            unit=statistic.unit,
            rule=verdicts.has_enough_data(limit, readings.measured(self.year).capture(statistic))[
                1
            ],
            map=map_result,
            check=_cross_validate(days, statistic) if days else None,
            stations=[result for result in results if self._is_assessed[result.place]],
            zones=zones,
            unrepresented=sorted(unrepresented, key=lambda patch: -(patch.km2 or 0)),
        )

    def _is_just_outside(self, zone: Zone, place: int) -> bool:
        """Return whether a station lies in no zone, but just outside this zone's outline."""
        station = self._stations[place]
        return not station.zones and shapely.dwithin(
            zone.geometry, shapely.Point(station.lon, station.lat), _OUTLINE_TOLERANCE_DEGREES
        )

    def _deciding_map(self, limit: Limit, statistic: Statistic) -> StatisticMap | None:
        """Return the map that decides whether a limit is exceeded, or None with too little data.

        It shows the limit's `deciding_statistic`, over the valid years that the limit averages.
        """

        def valid(year: Period) -> Booleans:
            days = self._stored_days(year)
            return (
                verdicts.is_valid_year(limit, days.capture(statistic))
                if days
                else np.zeros(1, bool)
            )

        years = int(verdicts.count_years_to_average(limit, self.year, valid)[0])
        if not (
            self._stored_days(self.year) and (days := self._stored_days(self._last_years(years)))
        ):
            return None
        decisive = deciding_statistic(limit, self.year.step, years)
        if days.capture(decisive).weights.sum() <= limit.allowed * years:
            return None
        if limit.counts:
            self._register_map(days, statistic)
        return self._register_map(days, decisive, limit.level)


def _describe_map(
    mapped: StatisticMap, limit: Limit, statistic: Statistic, chance: float
) -> MapResult:
    period = mapped.days.period
    years = period.last.year - period.first.year + 1
    return MapResult(
        period=str(period),
        statistic=statistic.name,
        deciding=mapped.statistic.name,
        deciding_words=mapped.description,
        deciding_unit=mapped.statistic.unit,
        years=years,
        capture=mapped.capture.share[0],
        complete=not mapped.incomplete_reason(limit.capture) and years >= limit.least_years,
        persistence=mapped.days.persistence(mapped.statistic),
        highest_probability=chance,
    )


def _cross_validate(days: StoredDays, statistic: Statistic) -> findings.Check | None:
    """Compare a statistic's leave-one-out estimates with the values measured at the stations."""
    if (pair := days.cross_validate(statistic)) is None:
        return None
    estimate, measured = pair
    slack = 0.5 * (statistic.reduction == "above")
    within = (estimate.lower - slack <= measured) & (measured <= estimate.upper + slack)
    return findings.Check(
        words=statistic.describe(),
        stations=len(measured),
        measured=measured.mean(),
        estimated=estimate.value.mean(),
        within_bounds=int(within.sum()),
    )
