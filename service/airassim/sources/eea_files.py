"""The EEA's files: the metadata, the list of addresses, and a sampling point's Parquet."""

from collections.abc import Callable
from io import BytesIO
from zipfile import ZipFile

import numpy as np
import pandas as pd

from airassim.core.arrays import Integers
from airassim.core.species import SPECIES
from airassim.sources.network import Entry

POLLUTANTS = {"SO2": 1, "PM10": 5, "O3": 7, "NO2": 8, "CO": 10, "NO": 38, "PM2.5": 6001}
STANDARD_CLOCK = "Etc/GMT-1"
"""UTC+1, which the tz database spells with the opposite sign."""

_METADATA = {
    "Sampling Point Id": "point",
    "Air Quality Station EoI Code": "station_id",
    "Air Quality Station Name": "name",
    "Air Pollutant": "species",
    "Longitude": "lon",
    "Latitude": "lat",
    "Altitude": "altitude",
    "Air Quality Station Type": "type",
    "Air Quality Station Area": "area",
    "Operational Activity End": "ended",
}
_COLUMNS = [
    "Samplingpoint",
    "Pollutant",
    "Start",
    "Value",
    "Unit",
    "AggType",
    "Validity",
    "Verification",
]
_VERIFIED = 1


def parse_metadata(content: bytes) -> list[Entry]:
    """One entry for each sampling point, those still in use last."""
    if content.startswith(b"PK"):
        with ZipFile(BytesIO(content)) as archive:
            content = archive.read(next(iter(archive.infolist())))
    table = pd.read_csv(
        BytesIO(content),
        usecols=list(_METADATA),
        dtype=str,
        keep_default_na=False,
        encoding_errors="replace",
    ).rename(columns=_METADATA)
    table = table[table["species"].isin(list(POLLUTANTS))]
    ended = pd.to_datetime(table.pop("ended"), format="%d/%m/%Y %H:%M:%S", errors="coerce")
    table = table.assign(ended=ended).sort_values(["ended", "point"], na_position="last")
    table = table.drop(columns="ended").drop_duplicates(["station_id", "point"], keep="last")
    return [dict(zip(table.columns, row, strict=True)) for row in table.to_numpy().tolist()]


def parse_addresses(content: bytes) -> list[str]:
    header, *lines = content.decode("utf-8-sig").splitlines()
    addresses = [line.strip() for line in lines if line.strip()]
    if header.strip() != "ParquetFileUrl" or not all(".parquet" in line for line in addresses):
        raise ValueError("it is not a whole list of Parquet files")
    return list(dict.fromkeys(addresses))


def parse_series(content: bytes, clock: Callable[[str], str]) -> pd.DataFrame:
    """Rows of `country, point, species, time, period, value, verified`, with NaN where invalid.

    `clock` gives the zone of a country's hourly stamps.
    """
    import pyarrow as pa
    from pyarrow import parquet

    table = parquet.ParquetFile(pa.BufferReader(content)).read(_COLUMNS, use_threads=False)
    # Through text, a decimal becomes the nearest float; a direct cast is off in the last digit.
    values = table["Value"].cast(pa.string()).cast(pa.float64())
    rows = table.drop_columns("Value").append_column("Value", values).to_pandas(use_threads=False)
    rows["species"] = rows["Pollutant"].map({code: name for name, code in POLLUTANTS.items()})
    rows = rows[rows["AggType"].isin(["hour", "day"])].dropna(subset=["species", "Start"])
    parts = [
        _series(str(name), str(species), kind == "day", part, clock)
        for (name, species, kind), part in rows.groupby(["Samplingpoint", "species", "AggType"])
    ]
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()


def _series(
    name: str, species: str, daily: bool, rows: pd.DataFrame, clock: Callable[[str], str]
) -> pd.DataFrame:
    country, _, point = name.partition("/")
    values = rows["Value"].where(rows["Validity"] > 0).to_numpy(float, copy=True)
    for unit in rows["Unit"][np.isfinite(values)].unique():
        values[(rows["Unit"] == unit).to_numpy()] *= SPECIES[species].conversion(str(unit))[0]
    starts = pd.DatetimeIndex(rows["Start"])
    if starts.tz is None and daily:
        # A network's own day is taken for the UTC day that it mostly covers.
        starts = starts.round("D").tz_localize("UTC")
    elif starts.tz is None:
        # Of an hour that a civil clock strikes twice, the first is in summer time.
        starts = starts.tz_localize(
            clock(country), ambiguous=~starts.duplicated(), nonexistent="NaT"
        )
    times: Integers = starts.tz_convert(None).to_numpy("datetime64[s]").astype(np.int64)
    series = {
        "country": country,
        "point": point or name,
        "species": species,
        "time": times,
        "period": 86_400 if daily else 3600,
        "value": values,
        "verified": (rows["Verification"] == _VERIFIED).to_numpy(),
    }
    return pd.DataFrame(series)[starts.notna()]
