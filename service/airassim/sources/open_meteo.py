"""A coarse background and the winds from Open-Meteo, which is asked point by point."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, ClassVar, Literal
from urllib.parse import urlsplit

import numpy as np
from pydantic import Field

from airassim.config import Duration, PositiveDuration
from airassim.core.arrays import Floats
from airassim.core.bounds import Bounds
from airassim.core.grid import BackgroundSlice, Grid
from airassim.core.rank import Rank
from airassim.core.species import WINDS
from airassim.core.steps import DAY, HOUR, Step, to_epoch
from airassim.readers.delivery import Delivery
from airassim.readers.grids.open_meteo import (
    DIRECTION,
    POLLUTANTS,
    SPEED,
    VARIABLES,
    PointSeries,
    as_fields,
    parse_point,
)
from airassim.sources.cams import EUROPE
from airassim.sources.client import UpstreamReply
from airassim.sources.failures import FetchError
from airassim.sources.progress import FetchProgress
from airassim.sources.pull import Pull
from airassim.sources.source import Address, WebSource

_WEATHER = "https://api.open-meteo.com/v1/forecast"
_POINTS_AT_ONCE, _DAYS_AT_ONCE, _DAYS_AHEAD = 50, 12, 2
"""The size of one request. Open-Meteo counts more than 14 days as several calls."""


def coarse_grid(bounds: Bounds, points: int) -> Grid:
    """Return the finest grid that spans the bounds with no more than `points` cells.

    Its spacing is in whole tenths of a degree, like the model's.
    """
    low = np.floor(np.round(np.array(bounds[:2]) * 10, 6))
    extent = np.ceil(np.round(np.array(bounds[2:]) * 10, 6)) - low
    spacing = 1
    while (np.ceil(extent / spacing) + 1).prod() > points:
        spacing += 1
    counts = np.ceil(extent / spacing).astype(int) + 1
    first = low - (spacing * (counts - 1) - extent) // 2
    x, y = ((first[axis] + spacing * np.arange(counts[axis])) / 10 for axis in (0, 1))
    return Grid(np.unique(x.clip(-180, 180)), np.unique(y.clip(-90, 90)))


@dataclass(frozen=True)
class _OpenMeteoQuery:
    """What to request from one of Open-Meteo's two services, for air quality or for weather."""

    url: str
    names: list[str]
    origin: str
    parameters: dict[str, str]


class OpenMeteo(WebSource):
    credit: str = "Open-Meteo, from CAMS and weather services, CC BY 4.0"
    url: Address = "https://air-quality-api.open-meteo.com/v1/air-quality"
    weather_url: Address | None = None
    every: PositiveDuration = 4 * HOUR
    look_back: Duration = DAY
    points: Annotated[int, Field(ge=4, le=5000)] = 250
    model: Literal["cams_europe", "cams_global"] | None = None
    """The CAMS model, by default the European one for a domain that lies within it."""
    winds: bool = True

    limits: ClassVar[Mapping[float, int]] = {60: 590, 3600: 4900, 86_400: 9800}

    def fetch(self, pull: Pull) -> None:
        for name, domain in pull.domains.items():
            grid = coarse_grid(domain.bounds, self.points)
            for query in self._queries(domain.species, domain.bounds):
                key = f"{name} {' '.join(sorted(query.names))}"
                days = FetchProgress(pull, key, self.history, self.look_back)
                for span in days.spans(_DAYS_AT_ONCE):
                    with pull.attempt(f"{name}, {query.origin}"):
                        fields = self._fetch_fields(pull, query, grid, span)
                        pull.deliver(Delivery(backgrounds={name: fields}, rank=Rank.RELAYED))
                        if pull.commit():
                            pull.hold(None, days.mark_fetched(span, _whole_days(fields, span)))

    def _queries(self, species: list[str], bounds: Bounds) -> list[_OpenMeteoQuery]:
        model = self.model or ("cams_europe" if EUROPE.contains_bounds(bounds) else "cams_global")
        air = [name for name in species if name in POLLUTANTS]
        weather = [name for name in species if name == "T2M"] + list(WINDS if self.winds else ())
        variables = [VARIABLES[n] for n in weather if n in VARIABLES]
        variables += [SPEED, DIRECTION] if self.winds else []
        # A mirror may be given by its host alone.
        url = self.url if urlsplit(self.url).path.strip("/") else self.url_for("v1/air-quality")
        queries = [
            _OpenMeteoQuery(
                url,
                air,
                f"Open-Meteo {model}",
                {"hourly": ",".join(map(POLLUTANTS.__getitem__, air)), "domains": model},
            ),
            _OpenMeteoQuery(
                self.weather_url or self.second_service_url(_WEATHER),
                weather,
                "Open-Meteo weather",
                {"hourly": ",".join(variables), "wind_speed_unit": "ms"},
            ),
        ]
        return [query for query in queries if query.names]

    def _fetch_fields(
        self, pull: Pull, query: _OpenMeteoQuery, grid: Grid, days: list[datetime]
    ) -> dict[str, list[BackgroundSlice]]:
        """Fetch all points or fail, since a field with holes would replace a whole one."""
        last = days[-1] + (_DAYS_AHEAD * DAY if days[-1] + DAY > pull.now else 0 * DAY)
        period = {"start_date": f"{days[0]:%Y-%m-%d}", "end_date": f"{last:%Y-%m-%d}"}
        points, series = np.c_[grid.cells.lon, grid.cells.lat], []
        for first in range(0, len(points), _POINTS_AT_ONCE):
            series += self._fetch_points(
                pull, query, period, points[first : first + _POINTS_AT_ONCE]
            )

        fields = as_fields(series, grid, query.origin)
        for name, slices in fields.items():
            if not slices and days[-1] + DAY > pull.now:
                pull.failures.append(f"{query.origin}: has no value of {name}")
        return fields

    def _fetch_points(
        self, pull: Pull, query: _OpenMeteoQuery, period: dict[str, str], points: Floats
    ) -> list[PointSeries]:
        """Fetch several points in one request, or one by one if the service refuses that."""
        if not pull.process_state.get("one by one"):
            try:
                if len(series := self._request(pull, query, period, points)) == len(points):
                    return series
            except FetchError as error:
                if error.transient:
                    raise
        series = [self._request(pull, query, period, point[None])[0] for point in points]
        pull.process_state["one by one"] = True
        return series

    def _request(
        self, pull: Pull, query: _OpenMeteoQuery, period: dict[str, str], points: Floats
    ) -> list[PointSeries]:
        def parse(reply: UpstreamReply) -> list[PointSeries]:
            document = reply.json()
            answers = document if isinstance(document, list) else [document]
            if not answers:
                raise ValueError("it has no point")
            return [parse_point(answer, query.names) for answer in answers]

        lon, lat = (",".join(f"{value:.1f}" for value in axis) for axis in points.T)
        # A named zone would give the whole series the offset of the moment of asking.
        place = {"latitude": lat, "longitude": lon, "timezone": "GMT", "cell_selection": "nearest"}
        parameters = query.parameters | period | place
        return pull.http.fetch(query.url, parse, params=parameters, cost=len(points))


def _whole_days(fields: dict[str, list[BackgroundSlice]], days: list[datetime]) -> list[datetime]:
    """Return the days on which every field has all its hours."""
    hours = [{p.time for p in slices} for slices in fields.values()]
    everywhere = set.intersection(*hours)
    return [d for d in days if everywhere >= set(map(to_epoch, Step.HOURLY.between(d, d + DAY)))]
