"""Each upstream's protocol, played over simulated NO2 and PM10 that any station or point has."""

import re
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from hashlib import sha1
from io import BytesIO
from zipfile import ZipFile

import numpy as np
import pandas as pd
import pyarrow as pa
import xarray as xr
from pyarrow import parquet

from tests.stand_in import KEY, Answer
from tests.support import station_table

HOUR, DAY = timedelta(hours=1), timedelta(days=1)


def utc(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC)


def hours(start, end):
    return [start + n * HOUR for n in range((end - start) // HOUR)]


def model(lon, lat, time):
    return np.round(20 + lon - (lat - 50) * 3 + time.hour / 2 + time.day % 5, 2)


def zipped(name, content):
    with ZipFile(buffer := BytesIO(), "w") as archive:
        archive.writestr(name, content)
    return buffer.getvalue()


def cached(request, content):
    tag = f'"{sha1(content).hexdigest()}"'
    if request.headers.get("if-none-match") == tag:
        return Answer(status=304)
    return Answer(content, headers={"ETag": tag})


@dataclass
class World:
    """Its methods are the upstreams. Each knows the hours that have ended by `now`."""

    now: datetime
    count: int = 3
    changes: dict = field(default_factory=dict)
    """By station number and time, another value, or None for an invalid one."""
    verified_before: datetime = datetime(2000, 1, 1, tzinfo=UTC)

    def __post_init__(self):
        self.began, self.jobs = (
            self.now.replace(hour=0, minute=0, second=0, microsecond=0) - 9 * DAY,
            [],
        )
        table = station_table(self.count)
        self.stations = list(
            table.assign(station_id=table.index.map("DEXX{:03}".format)).itertuples()
        )

    def value(self, station, time):
        usual = model(station.lon, station.lat, time) * 1.5 + (station.Index * 7 + time.hour) % 5
        return self.changes.get((station.Index, time), round(float(usual), 2))

    def series(self, station, start=None, end=None):
        known = hours(self.began, self.now)
        return {t: self.value(station, t) for t in known if (start or t) <= t < (end or self.now)}

    def readings(self, start):
        return {
            (station.station_id, "NO2", time): value
            for station in self.stations
            for time, value in self.series(station, start).items()
            if value is not None
        }

    def uba(self, request):
        query = request.query
        if request.path.endswith("/stations/json"):
            rows = (
                [s.Index, s.station_id, "Name", *[None] * 4, s.lon, s.lat, 1, 1, 1, *["x"] * 8]
                for s in self.stations
            )
            return {
                "data": {str(row[0]): [v if v is None else str(v) for v in row] for row in rows}
            }
        # Hours are counted by their end, on a clock that is one hour ahead.
        start = utc(query["date_from"]) + (int(query["time_from"]) - 2) * HOUR
        end = utc(query["date_to"]) + (int(query["time_to"]) - 1) * HOUR
        data = {
            str(s.Index): {
                f"{t + HOUR:%Y-%m-%d %H:%M:%S}": [int(query["component"]), 2, value, "", "1"]
                for t, value in self.series(s, start, end).items()
            }
            for s in self.stations
            if query.get("station", str(s.Index)) == str(s.Index)
        }
        return {"data": data}

    def eea(self, request):
        if request.path == "/App/AQViewer/download":
            columns = {
                "station_id": "Air Quality Station EoI Code",
                "lon": "Longitude",
                "lat": "Latitude",
                "altitude": "Altitude",
                "type": "Air Quality Station Type",
                "area": "Air Quality Station Area",
            }
            table = pd.DataFrame(self.stations).rename(columns=columns)
            table["Sampling Point Id"] = table.index.map("SPO.{}".format)
            more = {
                "Air Quality Station Name": "Name",
                "Air Pollutant": "NO2",
                "Operational Activity End": "",
            }
            return zipped("DataExtract.csv", table.assign(**more).to_csv())
        if request.path == "/ParquetFile/urls":
            assert (request.json["countries"], request.json["pollutants"][0][-2:]) == (["DE"], "/8")
            lines = (f"{request.base}/blob/{s.Index}.parquet\r\n" for s in self.stations)
            return f"ParquetFileUrl\r\n{''.join(lines)}".encode()
        number = int(re.fullmatch(r"/blob/(\d+)\.parquet", request.path)[1])
        rows = [
            {
                "Samplingpoint": f"DE/SPO.{number}",
                "Pollutant": 8,
                "Start": (time + HOUR).replace(tzinfo=None),
                "Value": Decimal(str(value or 17)),
                "Unit": "ug.m-3",
                "AggType": "hour",
                "Validity": -1 if value is None else 1,
                "Verification": 1 if time < self.verified_before else 3,
            }
            for time, value in self.series(self.stations[number]).items()
        ]
        parquet.write_table(pa.Table.from_pylist(rows), buffer := BytesIO())
        return cached(request, buffer.getvalue())

    def openaq(self, request, named=True):
        if request.headers.get("x-api-key") != KEY:
            return Answer({"detail": f"Invalid key {request.headers.get('x-api-key')}"}, 401)
        parameter, query = {"name": "no2", "units": "µg/m³"}, request.query
        if request.path.endswith("/locations"):
            results = [
                {
                    "id": s.Index,
                    "name": s.station_id if named else "Town square",
                    "isMonitor": True,
                    "coordinates": {"longitude": s.lon + 0.0003, "latitude": s.lat},
                    "sensors": [{"id": s.Index, "parameter": parameter}],
                }
                for s in self.stations
            ]
        else:
            station = self.stations[int(request.path.split("/")[-2])]
            start, end = (datetime.fromisoformat(query[f"datetime_{e}"]) for e in ("from", "to"))
            results = [
                {
                    "value": value or 17,
                    "flagInfo": {"hasFlags": value is None},
                    "parameter": parameter,
                    "period": {
                        "datetimeFrom": {"utc": time.isoformat()},
                        "datetimeTo": {"utc": (time + HOUR).isoformat()},
                    },
                }
                for time, value in self.series(station).items()
                if start < time + HOUR <= end
            ]
        limit, page = int(query["limit"]), int(query["page"])
        meta = {"limit": limit, "found": f">{limit}"}
        return {"meta": meta, "results": results[(page - 1) * limit : page * limit]}

    def sensor_community(self, request):
        if "/filter/box=" in request.path:
            return [
                {
                    "timestamp": f"{self.now - timedelta(minutes=ago):%Y-%m-%d %H:%M:%S}",
                    "location": {
                        "id": s.Index,
                        "longitude": str(s.lon),
                        "latitude": str(s.lat),
                        "indoor": 0,
                    },
                    "sensor": {"id": 100 + s.Index, "sensor_type": {"name": "SDS011"}},
                    "sensordatavalues": [
                        {"value_type": "P1", "value": str((self.now.minute - ago) % 60)}
                    ],
                }
                for s in self.stations
                for ago in range(1, 6)
            ]
        day, sensor = re.fullmatch(r"/(.{10})/\1_sds011_sensor_(\d+)\.csv", request.path).groups()
        if self.now < utc(day) + DAY + 8 * HOUR:
            return Answer(status=404)
        station = self.stations[int(sensor) - 100]
        lines = (
            f"{sensor};SDS011;{station.Index};0;0;{time:%Y-%m-%dT%H}:{minute:02}:00;{value};;;1;;\n"
            for time, value in self.series(station, utc(day), utc(day) + DAY).items()
            for minute in range(2, 60, 15)
        )
        header = (
            "sensor_id;sensor_type;location;lat;lon;timestamp;P1;durP1;ratioP1;P2;durP2;ratioP2"
        )
        return f"{header}\n{''.join(lines)}".encode()

    def cams(self, request):
        if request.headers.get("private-token") != KEY:
            return Answer({"title": "Authentication failed"}, 401)
        if request.path.endswith("/cams-europe-air-quality-forecasts/execution"):
            self.jobs.append(request.json["inputs"] | {"polls": 0})
            link = {
                "rel": "monitor",
                "href": f"{request.base}/retrieve/v1/jobs/{len(self.jobs) - 1}",
            }
            return Answer({"jobID": len(self.jobs) - 1, "status": "accepted", "links": [link]}, 201)
        number, part = re.fullmatch(r"/retrieve/v1/jobs/(\d+)/?(.*)", request.path).groups()
        job = self.jobs[int(number)]
        run = utc(job["date"][0][:10])
        available = self.now > run + 7 * HOUR
        if not part:
            job["polls"] += 1
            done = "successful" if available else "failed"
            return {"status": done if job["polls"] > 1 else "running"}
        if not available:
            return Answer({"title": "The job has failed", "traceback": "no data"}, 400)
        content = zipped("ENS_FORECAST.nc", cams_file(run, job))
        if part == "results":
            return {"asset": {"value": {"href": "file.zip", "file:size": len(content)}}}
        return content

    def open_meteo(self, request):
        query = request.query
        assert query["timezone"] == "GMT"
        times = hours(utc(query["start_date"]), utc(query["end_date"]) + DAY)
        points = zip(
            *(map(float, query[a].split(",")) for a in ("longitude", "latitude")), strict=True
        )
        answers = []
        for lon, lat in points:
            air, wind = (
                [model(lon, lat, time) for time in times],
                {"wind_speed_10m": 5, "wind_direction_10m": 270},
            )
            series = {
                n: [wind[n]] * len(times) if n in wind else air for n in query["hourly"].split(",")
            }
            answers.append(
                {
                    "utc_offset_seconds": 0,
                    "hourly_units": {
                        n: "m/s" if n in wind else "\N{GREEK SMALL LETTER MU}g/m³" for n in series
                    },
                    "hourly": series | {"time": [f"{time:%Y-%m-%dT%H:%M}" for time in times]},
                }
            )
        return answers if len(answers) > 1 else answers[0]

    def url(self, request):
        day = datetime.strptime(f"{request.path}Z", "/%Y%m%d.json%z")
        rows = [
            {
                "station_id": s.station_id,
                "time": t.isoformat(),
                "species": "NO2",
                "value": v,
                "unit": "ug/m3",
            }
            for s in self.stations
            for t, v in self.series(s, day, day + DAY).items()
        ]
        return cached(request, Answer(rows).content) if rows else Answer(status=404)


def cams_file(run, job):
    """As the store writes it: no epoch, latitudes falling, and longitudes from 0 to 360."""
    north, west, south, east = job["area"]
    lon, lat = np.arange(west + 0.25, east, 0.5), np.arange(north - 0.25, south, -0.5)
    leads = np.array(job["leadtime_hour"], "f4")
    values = [model(lon, lat[:, None], run + int(lead) * HOUR) + lead // 24 for lead in leads]
    dims, named = ("time", "level", "latitude", "longitude"), f"FORECAST time from {run:%Y%m%d}"
    dataset = xr.Dataset(
        {"no2_conc": (dims, np.array(values, "f4")[:, None], {"units": "µg/m3"})},
        {
            "time": ("time", leads, {"units": "hours", "long_name": named}),
            "level": [0.0],
            "latitude": lat.astype("f4"),
            "longitude": (lon % 360).astype("f4"),
        },
    )
    return bytes(dataset.to_netcdf(engine="scipy"))


def connect(project, upstream, world, kind, more="", species=("NO2",), **configuration):
    """Give the project a source called `feed`, whose upstream the world plays."""
    upstream.play = getattr(world, kind.replace("-", "_"))
    url = f"{upstream.url}/{{date:%Y%m%d}}.json" if kind == "url" else upstream.url
    more += "\npoints = 12" if kind == "open-meteo" else ""
    source = f'[sources.feed]\nkind = "{kind}"\nurl = "{url}"\n{more}'
    project.configure(source, species, **configuration)
