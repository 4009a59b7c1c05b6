"""Files and the store agree on which reading counts, though one uses pandas and the other SQL."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

from airassim.batch.inputs import load_record
from airassim.batch.request import AnalysisRequest
from airassim.core.rank import Rank
from airassim.core.species import SPECIES
from airassim.core.steps import Step
from airassim.ingest.deliveries import ingest_files
from airassim.store import observations
from tests.support import BOUNDS, hour

NO2 = SPECIES["NO2"]
STATIONS = [f"DEBY{number:03}" for number in range(6)]
HOURS = 48
OWN = "own"
SOURCES = ["a", "b", OWN]
"""Two sampling points of the EEA at each station, and the operator's table."""
COLUMNS = ["station", "time", "minutes", "source", "verified", "value"]


def point(station, source):
    return f"{station}-{source}"


def random_deliveries(seed, count):
    """Make deliveries whose rows compete for the same readings, over three periods.

    The store keeps only the winner of a reading. So where a source withdraws a value that it has
    delivered before, the lower sources deliver their rows for that reading again.
    """
    random, deliveries = np.random.default_rng(seed), [[] for _ in range(count)]
    spans = [(t, minutes) for minutes in (30, 60, 1440) for t in range(0, HOURS * 60, minutes)]
    for station, (start, minutes) in product(STATIONS, spans):
        if minutes == 60 and random.random() < 0.2:
            continue
        sources = [OWN] if minutes == 30 else sorted(SOURCES, key=lambda s: rank(station, s))
        reading, earlier = (station, hour(start / 60), minutes), []
        for delivery in deliveries:
            new = [
                (
                    int(random.integers(len(sources))),
                    bool(random.random() < 0.3),
                    np.nan if random.random() < 0.3 else float(random.integers(10, 14)),
                )
                for _ in range(random.integers(4))
            ]
            delivered = {row[:2] for row in earlier if np.isfinite(row[2])}
            withdrawing = [row[0] for row in new if row[:2] in delivered and np.isnan(row[2])]
            rows = [row for row in earlier if row[0] < max(withdrawing, default=0)] + new
            delivery += [(*reading, sources[source], *rest) for source, *rest in rows]
            earlier += rows
    return [pd.DataFrame(rows, columns=COLUMNS) for rows in deliveries]


def rank(station, source):
    return Rank.OWN if source == OWN else Rank.CONTINENTAL.of_instrument(point(station, source))


def write_stations(folder):
    rows = [
        {
            "Sampling Point Id": point(station, source),
            "Air Quality Station EoI Code": station,
            "Air Quality Station Name": station,
            "Air Pollutant": "NO2",
            "Longitude": 10 + number / 10,
            "Latitude": 50,
            "Altitude": 100,
            "Air Quality Station Type": "background",
            "Air Quality Station Area": "urban",
            "Operational Activity End": "",
        }
        for (number, station), source in product(enumerate(STATIONS), SOURCES)
    ]
    pd.DataFrame(rows).to_csv(path := folder / "metadata.csv", index=False)
    return path


def write_delivery(folder, name, rows):
    """Write an own table and a series of the EEA. Own verified rows name a station by an alias."""
    rows = rows.assign(alias="DE/" + rows.station + "-" + rows.source)
    own, eea = rows[rows.source == OWN], rows[rows.source != OWN]
    tables = {
        "own": {
            "station_id": own.alias.where(own.verified, own.station),
            "time": own.time,
            "period": own.minutes.astype(str) + "min",
            "species": "NO2",
            "value": own.value,
            "unit": "ug/m3",
            "verified": own.verified,
        },
        "eea": {
            "Samplingpoint": eea.alias,
            "Pollutant": 8,
            "Start": (eea.time + pd.Timedelta(hours=1)).dt.tz_localize(None),
            "Value": eea.value.fillna(-999),
            "Unit": "ug.m-3",
            "AggType": eea.minutes.map({60: "hour", 1440: "day"}),
            "Validity": np.where(eea.value.isna(), -1, 1),
            "Verification": np.where(eea.verified, 1, 3),
        },
    }
    paths = []
    for kind, columns in tables.items():
        if len(table := pd.DataFrame(columns)):
            table.to_csv(path := folder / f"{name}-{kind}.csv", index=False)
            paths.append(path)
    return paths


def both_records(project, deliveries, steps):
    """Yield each step's record from all files at once, and from a store that took them in turn."""
    stations = write_stations(project.folder)
    files = [write_delivery(project.folder, n, rows) for n, rows in enumerate(deliveries)]
    for delivery in files:
        ingest_files(project.service, stations, delivery)
    every, period = [file for delivery in files for file in delivery], (hour(0), hour(HOURS))
    for step in steps:
        request = AnalysisRequest(
            stations=stations, observations=every, species="NO2", step=step.value
        )
        with project.service.database.reading() as connection:
            stored = observations.record(connection, NO2, step, BOUNDS, *period)
        yield load_record(request, NO2, [])[1].between(*period), stored


@pytest.mark.parametrize(("seed", "count"), [(0, 1), (1, 2), (2, 4)])
def test_random_deliveries_give_the_same_record_from_files_and_from_the_store(project, seed, count):
    for from_files, stored in both_records(project, random_deliveries(seed, count), Step):
        assert from_files.stations == stored.stations
        assert np.isfinite(stored.values).mean() > 0.3
        np.testing.assert_allclose(from_files.values, stored.values, rtol=1e-12)


def test_the_rules_of_precedence_hold_on_both_paths(project):
    low, high = sorted("ab", key=lambda source: rank(STATIONS[0], source))
    cases = [
        ([(low, False, 1), (high, False, 2)], 2),
        ([(low, True, 1), (OWN, False, 2)], 1),
        ([(OWN, True, 1), (OWN, False, 2)], 1),
        ([(low, False, 1), (low, False, 2)], 2),
        ([(low, False, 1), (high, False, np.nan)], 1),
        ([(low, True, 1), (high, True, np.nan)], 1),
        ([(low, True, np.nan), (OWN, False, 2)], np.nan),
    ]
    rows = [(STATIONS[0], hour(h), 60, *row) for h, (rows, _) in enumerate(cases) for row in rows]
    (records,) = both_records(project, [pd.DataFrame(rows, columns=COLUMNS)], [Step.HOURLY])
    for record in records:
        np.testing.assert_array_equal(record.values[: len(cases), 0], [value for _, value in cases])
