"""The report of `airassim inspect`: how a file would be read, without storing anything."""

from collections import Counter
from contextlib import ExitStack
from dataclasses import dataclass

import pandas as pd
import shapely

from airassim.assessment.zones.pieces import area_km2
from airassim.config import ZoneFileConfig
from airassim.core.bounds import Bounds
from airassim.core.covariates import HUMIDITY, CovariateRequest
from airassim.core.species import SPECIES
from airassim.core.steps import format_period, format_time, from_epoch
from airassim.readers.conventions import Conventions
from airassim.readers.files import File
from airassim.readers.grid_description import describe_grids
from airassim.readers.load_report import LoadReport
from airassim.readers.names import list_names
from airassim.readers.recognition import holds_grids, read_tables
from airassim.readers.tables.positions import screen_positions
from airassim.readers.tables.readings import LoadedReadings
from airassim.readers.tables.stations import StationList
from airassim.readers.vectors.coordinates import CoordinateSystem
from airassim.readers.vectors.opening import may_hold_polygons, read_all_layers
from airassim.readers.zones.boundaries import boundaries_from_layer
from airassim.readers.zones.ids_and_names import find_ids_and_names

_EXAMPLES_SHOWN = 3


@dataclass(frozen=True)
class Inspection:
    """The lines that describe a file, and the notes that reading it gave."""

    lines: list[str]
    notes: list[str]


def inspect_file(file: File, conventions: Conventions) -> Inspection:
    """Describe a file of zones, a gridded file or a table, whichever its content shows."""
    if may_hold_polygons(file):
        return _inspect_zones(file)
    if holds_grids(file):
        with ExitStack() as opened:
            return Inspection(describe_grids(file, conventions, opened), [])
    delivery = read_tables(file, conventions, [CovariateRequest(HUMIDITY, optional=True)])
    lines, notes = [], []
    if readings := delivery.observations:
        lines += _count_lines(readings.report, "observations") + _species_lines(readings)
        notes += readings.report.notes
        for humidity in readings.covariates.values():
            lines += _humidity_lines(humidity)
            notes += humidity.report.notes
    for stations in map(screen_positions, delivery.station_lists):
        lines += _count_lines(stations.report, "stations") + _station_lines(stations)
        notes += stations.report.notes
    return Inspection(lines, notes)


def _inspect_zones(file: File) -> Inspection:
    """Describe every layer of polygons, since the settings that choose one are not at hand."""
    lines, notes, choice = [], [], ZoneFileConfig()
    for layer in read_all_layers(file, "zones", "polygons"):
        outlines = boundaries_from_layer(layer, choice)
        shapes = [outline.geometry for outline in outlines]
        lines += [
            f"{layer.place}: zones",
            f"  coordinate system: {CoordinateSystem(layer.crs).name}",
            f"  {find_ids_and_names(layer.features, choice).description}",
            f"  zones: {len(outlines):,}, within {Bounds(*shapely.total_bounds(shapes))}",
            *(
                f"    {o.id}  {o.name}  {area_km2(o.geometry):,.1f} km²"
                for o in outlines[:_EXAMPLES_SHOWN]
            ),
        ]
        notes += [f"{layer.place}: zone {o.id}: {note}" for o in outlines for note in o.notes]
    return Inspection(lines, notes)


def _count_lines(report: LoadReport, what: str) -> list[str]:
    skipped = report.skipped.total()
    return [
        f"{report.name}: {what}",
        *(f"  {line}" for line in list(dict.fromkeys(report.interpretation))[:20]),
        f"  rows: {report.read:,} read, {report.read - skipped:,} usable, {skipped:,} skipped",
    ]


def _species_lines(readings: LoadedReadings) -> list[str]:
    """Summarise each species, and show the first readings as they would be stored."""
    parts, first = [], list[str]()
    for batch in readings.batches():
        rows = batch.dropna(subset="value")
        first = first or [
            f"    {station}  {_iso_time(time)}  {species}  {value:.6g} "
            f"{SPECIES[species].display_unit}"
            for station, time, species, value in (
                rows[["station_id", "time", "species", "value"]].head(_EXAMPLES_SHOWN).to_numpy()
            )
        ]
        parts.append(
            rows.groupby(["species", "period"]).agg(
                count=("value", "size"),
                stations=("station_id", "nunique"),
                first=("time", "min"),
                last=("time", "max"),
                low=("value", "min"),
                high=("value", "max"),
            )
        )
    joins = {"count": "sum", "stations": "sum", "first": "min", "last": "max"}
    totals = pd.concat(parts).groupby(level=[0, 1]).agg(joins | {"low": "min", "high": "max"})
    lines = [
        f"  {row['species']}, means over {_format_period(row['period'])}: {row['count']:,} "
        f"at {row['stations']:,} of the stations, with starts from {_iso_time(row['first'])} to "
        f"{_iso_time(row['last'])}, and values from {row['low']:.6g} to {row['high']:.6g} "
        f"{SPECIES[row['species']].display_unit}"
        for row in totals.reset_index().to_dict("records")
    ]
    ids = sorted(readings.station_ids)
    return [
        f"  stations: {list_names(ids, 5) or 'none'}",
        *lines,
        *["  first readings:"][: len(first)],
        *first,
    ]


def _humidity_lines(readings: LoadedReadings) -> list[str]:
    values = pd.concat(batch["value"].dropna() for batch in readings.batches())
    span = f"values from {values.min():.3g} to {values.max():.3g} %"
    return [f"  humidity, for low-cost sensors: {len(values):,} {span}"] if len(values) else []


def _station_lines(stations: StationList) -> list[str]:
    if (rows := stations.rows).empty:
        return []
    lines = [f"  {axis}: {rows[axis].min():g} to {rows[axis].max():g}" for axis in ("lon", "lat")]
    for label in ("type", "area"):
        counts = Counter(rows[label].fillna("undeclared")).most_common()
        lines.append(f"  {label}: {', '.join(f'{count:,} {name}' for name, count in counts)}")
    return [f"  ids: {list_names(rows['station_id'], 5)}", *lines]


def _iso_time(seconds: int) -> str:
    return format_time(from_epoch(seconds))


def _format_period(seconds: int) -> str:
    return format_period(seconds) if seconds else "the step"
