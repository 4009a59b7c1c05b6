"""Random readings, written in a random form and read in small pieces."""

import gzip

import numpy as np
import pandas as pd
import pytest

from airassim.core.errors import InputError
from tests.tables import content, read, workbook

IDS = ["007", "07", "DEBE010", "Köln Süd", 'a "b"', "x;y", "p,q", "NA"]
SPELLINGS = {"NO2": ["NO2", "no2", "Stickstoffdioxid"], "PM2.5": ["PM2.5", "pm25", "PM2,5"]}
DATES = ["%Y-%m-%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d %b %Y"]


def simulate(random):
    day = random.choice(["2023-03-25", "2023-10-28", "2023-12-31", "2024-02-28"])
    index = pd.MultiIndex.from_product(
        [
            pd.date_range(day, periods=30, freq="h", tz="UTC"),
            random.choice(IDS, 3, replace=False).tolist(),
            list(SPELLINGS),
        ],
        names=["time", "station", "species"],
    )
    values = random.lognormal(3, 2, len(index)).round(random.integers(1, 4))
    return pd.DataFrame({"value": values}, index).mask(random.random((len(index), 1)) < 0.1)


def arranged(random, truth):
    """Return the readings as a table in a random layout, and the options to read it."""
    table, options = truth.reset_index(), {"unit": random.choice(["ug/m3", "mg/m³"])}
    table["value"] = (table["value"] / (1000 if options["unit"] == "mg/m³" else 1)).round(9)
    table["species"] = table["species"].map({k: random.choice(v) for k, v in SPELLINGS.items()})
    if across := random.choice([None, "station", "species"]):
        kept = [name for name in ("time", "station", "species") if name != across]
        table = table.pivot(index=kept, columns=across, values="value").reset_index()
    options["timezone"] = random.choice(["UTC", "Europe/Berlin", "Etc/GMT-1", "Asia/Kolkata"])
    options["stamp"] = random.choice(["start", "end"])
    times = table.pop("time") + pd.Timedelta(hours=int(options["stamp"] == "end"))
    local, dates = times.dt.tz_convert(options["timezone"]).dt, str(random.choice(DATES))
    if random.random() < 0.5:
        table["Datum"], table["Uhrzeit"] = local.strftime(dates), local.strftime("%H:%M")
    else:
        table["Timestamp"] = local.strftime(f"{dates} {random.choice(['%H:%M:%S', '%I:%M %p'])}")
    return table[random.permutation(table.columns)][:: random.choice([1, -1])], options


def written(random, table):
    kind = random.choice(["text"] * 6 + ["gzip", "Parquet", "xlsx"])
    if kind == "Parquet":
        return table.to_parquet(row_group_size=17)
    if kind == "xlsx":
        cells = table.astype(object).where(table.notna(), None).to_numpy().tolist()
        return workbook(Data=[["Simulated"], list(table.columns), *cells])
    separator, decimal = random.choice([",.", ";,", ";.", "\t,", "\t."])
    gap, end = random.choice(["", "-999", "n/a", "-"]), random.choice(["\n", "\r\n", "\r"])
    text = table.to_csv(sep=separator, decimal=decimal, na_rep=gap, index=False, lineterminator=end)
    text = random.choice(["", f"Simulated{end}{end}"]) + text + random.choice(["", f"{end}The end"])
    encoded = text.encode(random.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    return gzip.compress(encoded, mtime=0) if kind == "gzip" else encoded


@pytest.mark.parametrize("seed", range(40))
def test_what_is_written_is_read_again(saved, monkeypatch, seed):
    monkeypatch.setattr("airassim.readers.tables.table.CELLS_AT_ONCE", 300)
    monkeypatch.setattr("airassim.readers.tables.spool.ROWS_AT_ONCE", 70)
    random = np.random.default_rng(seed)
    truth = simulate(random)
    table, options = arranged(random, truth)
    readings = read(saved(written(random, table)), **{k: str(v) for k, v in options.items()})
    assert content(readings) == {
        (station, species, f"{time:%Y-%m-%dT%H:%M:%SZ}", 3600): value
        for (time, station, species), value in truth["value"].dropna().items()
    }
    assert readings.report.read == len(truth)
    assert readings.report.skipped.total() == truth["value"].isna().sum()


@pytest.mark.parametrize("seed", range(15))
def test_a_damaged_file_is_read_or_refused_by_name(saved, seed):
    random = np.random.default_rng(seed)
    table, options = arranged(random, simulate(random)[:24])
    whole = written(random, table)
    for _ in range(6):
        damaged = bytearray(whole[: random.choice([len(whole), random.integers(1, len(whole))])])
        damaged[random.integers(len(damaged))] = random.integers(256)
        try:
            readings = read(saved(bytes(damaged)), **{k: str(v) for k, v in options.items()})
        except InputError as error:
            outcome = "table.csv" in str(error)
        else:
            outcome = readings.report.read - readings.report.skipped.total() == readings.count()
        assert outcome
