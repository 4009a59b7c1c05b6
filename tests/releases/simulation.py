"""The simulated project that a release is fed: its configuration, and its files of input.

Only `make` uses this. A release's archive holds the files that its tests need, so a change here
alters no test of an earlier release.
"""

import json
import os

import numpy as np
import pandas as pd
import xarray as xr

HOUR, DAY = pd.Timedelta(hours=1), pd.Timedelta(days=1)
TODAY = pd.Timestamp("2024-03-11")
"""A Monday, on which a chunk of a reanalysis begins."""
LATEST, NEXT = TODAY + HOUR, TODAY + 2 * HOUR
REANALYSIS = ["--domain", "fixed", "--from", "2024-03-10T22:00Z", "--to", "2024-03-11T02:00Z"]

_COUNTRY = {"bounds": [10, 50, 12, 51.5], "resolution": 0.5, "species": ["NO2"]}
_CITY = {
    "bounds": [11.4, 48.05, 11.7, 48.25],
    "resolution": 0.1,
    "species": ["PM10"],
    "start": "2024-03-11T00:00:00Z",
}
_ZONES = {"zones": "zones.geojson", "population": "population.nc"}
# With this deadline, the steps that have only a forecast wait for readings until 2051.
_COMMON = {"deadline": "9999d", "quorum": 0.5, "start": "2024-03-11T01:00:00Z", "rewind": "2h"}
DOMAINS = {
    "kalman": _COUNTRY
    | _ZONES
    | {"settings": {"modes": 6}, "start": "2024-03-10T00:00:00Z", "timezone": "UTC+1"},
    "daily": _COUNTRY
    | _ZONES
    | {"species": ["SO2"], "step": "1d", "start": "2024-03-09T00:00:00Z", "rewind": "2d"}
    | {"settings": {"modes": 4}},
    "sensors": _CITY | {"settings": {"filter": "enkf", "modes": 3, "members": 12}},
    "regime": _COUNTRY | {"method": "regime", "elevation": "elevation.nc"},
    # These two have more than one tile, to the east and to the north.
    "fixed": _COUNTRY
    | {"bounds": [10, 50.5, 11.7, 50.6], "resolution": 0.05, "start": "2024-03-10T22:00:00Z"}
    | {"method": "fixed", "settings": {"length_km": 60, "background_sd": 6, "observation_sd": 2}},
    "kriging": _COUNTRY | {"bounds": [11, 50, 11.1, 51.7], "resolution": 0.05, "method": "kriging"},
    **{f"flemming-{model}": _COUNTRY | {"method": f"flemming-{model}"} for model in "abc"},
    "vera": _COUNTRY
    | {"method": "vera", "fingerprint": ["elevation.nc"], "settings": {"spacing_km": 25}},
    "bayes": _CITY
    | {"method": "bayes", "roads": "roads.geojson", "zones": "districts.geojson"}
    | {"settings": {"covariate": ["humidity"], "knots": 6, "draws": 100, "chains": 2}},
}

_REST = """
[sources.inbox]
kind = "folder"
path = "inbox"

[[exclude]]
station = "S03"
species = ["NO2"]
from = 2024-03-10T06:00:00Z
to = 2024-03-11T06:00:00Z
reason = "roadworks"
"""

FIRST_DELIVERIES = [
    ["--stations", "input/stations.csv", "--observations", "input/readings.csv"],
    ["--verified", "--observations", "input/verified.csv"],
    ["--domain", "kalman", "--background", "input/no2.nc", "--winds", "input/winds.nc"],
    ["--domain", "flemming-c", "--background", "input/no2.nc"],
    ["--domain", "daily", "--background", "input/so2.nc"],
]
LATE_DELIVERIES = [
    ["--stations", "input/changes.csv", "--observations", "input/corrections.csv"],
]
"""They come when the fits and the filter states are stored, and change what those were made from.

So a fit or a state that is made anew differs from the stored one.
"""


def write_project(folder):
    random = np.random.default_rng(1)
    for name in ("input", "inbox"):
        (folder / name).mkdir(parents=True)
    (folder / "airassim.toml").write_text(_configuration())
    _write_landscape(folder)

    country, city = _country_stations(random), _city_stations(random)
    # Flemming's models B and C need weeks, but only of the hours of the day that are analysed.
    hours = pd.date_range(TODAY - 18 * DAY, NEXT + HOUR, freq="h")
    hours = hours[(hours >= TODAY - 2 * DAY) | hours.hour.isin([1, 2])]
    days = pd.date_range(TODAY - 32 * DAY, TODAY + DAY)
    no2, no2_model = _country_air(random, country, hours, "NO2", "1h")
    so2, so2_model = _country_air(random, country, days, "SO2", "1d")
    no2_model.to_netcdf(folder / "input/no2.nc")
    so2_model.to_netcdf(folder / "input/so2.nc")
    _winds(hours[hours >= TODAY - DAY]).to_netcdf(folder / "input/winds.nc")

    rows = pd.concat([no2, so2, _city_air(random, city)], ignore_index=True)
    daily = rows.period == "1d"
    steps_ago = ((LATEST - rows.time) / HOUR).where(~daily, (TODAY - DAY - rows.time) / DAY)
    past, newcomer = steps_ago >= 0, rows.station_id == "S17"
    pulled = (rows.station_id == "S01") & ~daily & (rows.time >= TODAY - DAY)
    verified = (rows.station_id == "S02") & (steps_ago > 20)
    misread = rows.station_id.isin(["S00", "S01", "S04", "S06", "C00", "C05", "C06"])
    corrected = misread & steps_ago.between(3, 9) | (rows.station_id == "S07") & (steps_ago == 1)
    # Where a station is silent in the next step, the map rests on the filter state.
    silent = newcomer | (rows.station_id.str[1:].astype(int) % 4 == 2)
    tables = {
        "input/readings.csv": rows[past & ~newcomer & ~pulled],
        "input/verified.csv": rows[verified],
        "inbox/logger.csv": rows[past & pulled],
        "input/corrections.csv": pd.concat(
            [_raised(rows[corrected], 1.2), rows[newcomer & (steps_ago > 25)]]
        ),
        "next.csv": rows[(steps_ago == -1) & ~silent],
        "late.csv": _raised(rows[misread & (steps_ago == 0) & ~pulled], 1.3),
        "appended.csv": rows[(steps_ago == -1) & pulled],
    }
    for name, table in tables.items():
        table.to_csv(folder / name, index=False, date_format="%Y-%m-%dT%H:%MZ")
    os.utime(folder / "inbox/logger.csv", (int(NEXT.timestamp()),) * 2)

    pd.concat([country, city]).to_csv(folder / "input/stations.csv", index=False)
    moved = country[country.station_id == "S08"]
    moved = moved.assign(lon=(moved.lon + 0.05).round(3), moved="2024-03-10T20:00Z")
    reclassified = country[country.station_id == "S09"].assign(area="urban")
    pd.concat([moved, reclassified]).to_csv(folder / "input/changes.csv", index=False)


def _configuration():
    def toml(value):
        if isinstance(value, dict):
            return "{ " + ", ".join(f"{key} = {toml(each)}" for key, each in value.items()) + " }"
        return json.dumps(value)

    lines = ['database = "sqlite:///airassim.db"']
    for name, domain in DOMAINS.items():
        keys = _COMMON | domain
        lines += [f"\n[domains.{name}]", *(f"{key} = {toml(each)}" for key, each in keys.items())]
    return "\n".join([*lines, _REST])


def _raised(rows, factor):
    return rows.assign(value=(rows.value * factor).round(1))


def _altitude(lon, lat):
    return 400 + 300 * np.sin(2.5 * lon) * np.cos(3 * lat)


def _country_stations(random):
    number = np.arange(18)
    lon, lat = random.uniform([10.05, 50.05], [11.95, 51.45], (len(number), 2)).round(3).T
    return pd.DataFrame(
        {
            "station_id": [f"S{each:02}" for each in number],
            "lon": lon,
            "lat": lat,
            "altitude": _altitude(lon, lat).round(),
            "type": np.where(number == 5, "traffic", "background"),
            "area": np.array(["rural", "suburban", "urban"])[number % 3],
            "name": [f"Mühlweg {each}" for each in number],
        }
    )


def _city_stations(random):
    number = np.arange(15)
    lon, lat = random.uniform([11.42, 48.07], [11.68, 48.23], (len(number), 2)).round(3).T
    return pd.DataFrame(
        {
            "station_id": [f"C{each:02}" for each in number],
            "lon": lon,
            "lat": lat,
            "type": np.where(number < 3, "background", "low-cost"),
            "area": "urban",
        }
    )


def _lasting_noise(random, steps, count):
    noise = random.normal(size=(steps, count))
    for step in range(1, steps):
        noise[step] = 0.85 * noise[step - 1] + 0.53 * noise[step]
    return noise


def _anomaly(random, stations, steps, length_degrees):
    distance = np.hypot(*(np.subtract.outer(*[stations[x].to_numpy()] * 2) for x in ("lon", "lat")))
    root = np.linalg.cholesky(np.exp(-distance / length_degrees))
    return _lasting_noise(random, steps, len(stations)) @ root.T


def _readings(stations, times, species, period, values):
    index = pd.MultiIndex.from_product([times, stations.station_id], names=["time", "station_id"])
    rows = pd.DataFrame({"value": values.clip(1).round(1).ravel()}, index).reset_index()
    return rows.assign(species=species, unit="ug/m3", period=period)


def _country_air(random, stations, times, species, period):
    """The readings, and a model that has half of their large-scale pattern."""
    phase = 0.4 * np.arange(len(times))

    def known(lon, lat):
        return 26 + 5 * np.sin(np.add.outer(phase, 1.5 * lon + lat))

    values = known(stations.lon.to_numpy(), stations.lat.to_numpy())
    own = 4 * (stations.area == "urban") + 14 * (stations.type == "traffic")
    values += (own - stations.altitude / 150).to_numpy()
    values += 4 * _anomaly(random, stations, len(times), 1.0) + random.normal(size=values.shape)
    lon, lat = np.arange(9.0, 13.5), np.arange(49.0, 53.5)
    fields = {species.lower(): (known(*np.meshgrid(lon, lat)) / 2).round(1)}
    return _readings(stations, times, species, period, values), _model(times, fields, "ug m-3")


def _city_air(random, stations):
    """The sensors read too much, and more so in humid air."""
    times = pd.date_range(TODAY - DAY, NEXT, freq="h")
    shape, sensor = (len(times), len(stations)), (stations.type == "low-cost").to_numpy()
    humidity = 65 + 22 * np.cos(times.hour.to_numpy() * np.pi / 12)[:, None]
    humidity = (humidity + random.normal(0, 3, shape)).round()
    air = 22 + 4 * _anomaly(random, stations, len(times), 0.3)
    air += 5 * np.exp(-np.abs(stations.lat.to_numpy() - 48.15) / 0.02)
    growth = np.where(sensor, 1.1 + 0.15 * humidity / (100 - humidity), 1)
    rows = _readings(stations, times, "PM10", "1h", air * growth + random.normal(size=shape))
    return rows.assign(humidity=np.where(sensor, humidity, np.nan).ravel())


def _model(times, fields, unit):
    coordinates = {"time": times, "lat": np.arange(49.0, 53.5), "lon": np.arange(9.0, 13.5)}
    return xr.Dataset(
        {name: (list(coordinates), values, {"units": unit}) for name, values in fields.items()},
        coordinates,
    )


def _winds(times):
    calm = np.zeros((len(times), 5, 5))
    return _model(times, {"u10": calm + 4, "v10": calm - 1.5}, "m s-1")


def _write_landscape(folder):
    axes = {"lat": np.linspace(49.5, 52, 11), "lon": np.linspace(9.5, 12.5, 13)}
    lon, lat = np.meshgrid(axes["lon"], axes["lat"])
    for name, values, unit in [
        ("elevation", _altitude(lon, lat), "m"),
        ("population", 9000 + 8000 * np.sin(3 * lon + 2 * lat), "people"),
    ]:
        raster = xr.Dataset({name: (list(axes), values.round(), {"units": unit})}, axes)
        raster.to_netcdf(folder / f"{name}.nc", format="NETCDF3_CLASSIC")

    west = [[10, 50], [11.2, 50], [10.8, 51.5], [10, 51.5], [10, 50]]
    east = [[11.2, 50], [12, 50], [12, 51.5], [10.8, 51.5], [11.2, 50]]
    zones = [
        ({"zone_id": "W", "name": "West"}, [west]),
        ({"zone_id": "E", "name": "East"}, [east]),
    ]
    roads = [({"vehicles": 40_000}, [[11.4, 48.15], [11.7, 48.15]])]
    centre = [[11.5, 48.1], [11.6, 48.1], [11.55, 48.2], [11.5, 48.1]]
    for name, kind, shapes in [
        ("zones", "Polygon", zones),
        ("districts", "Polygon", [({"zone_id": "centre"}, [centre])]),
        ("roads", "LineString", roads),
    ]:
        features = [
            {"type": "Feature", "properties": about, "geometry": {"type": kind, "coordinates": at}}
            for about, at in shapes
        ]
        collection = {"type": "FeatureCollection", "features": features}
        (folder / f"{name}.geojson").write_text(json.dumps(collection))
