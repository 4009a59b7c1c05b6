"""The assessment's numbers as tables, each a header and its rows."""

from collections.abc import Iterable, Iterator, Sequence

from pydantic import BaseModel

from airassim.assessment.compliance.findings import (
    Assessment,
    Figures,
    Interval,
    LimitResult,
    Patch,
    SpeciesResult,
)
from airassim.core.steps import from_epoch

Row = dict[str, object]
Table = tuple[Sequence[str], Iterable[Iterable[object]]]

_LIMIT_COLUMNS = "set", "kind", "species", "of", "level", "allowed"
_WITH_BOUNDS = "mean", "population_mean", "exceeded_km2", "people_exposed"


def table_from_rows(rows: Sequence[Row], header: Sequence[str] = ()) -> Table:
    """Return a table of the rows. `header` is used only if there are no rows."""
    return list(rows[0]) if rows else header, [row.values() for row in rows]


def table_from_models(kind: type[BaseModel], rows: Iterable[BaseModel], first: str = "") -> Table:
    """Return a table with a column for each field of the model, starting with `first`."""
    names = sorted(kind.model_fields, key=lambda name: name != first)
    return names, ([getattr(row, name) for name in names] for row in rows)


def flatten_figures(figures: Figures | None) -> Row:
    """Flatten a zone's figures into a row, with columns for each interval's bounds."""
    row: Row = {}
    for name in Figures.model_fields:
        figure = getattr(figures, name, None)
        if name in _WITH_BOUNDS:
            for part in Interval.model_fields:
                row[name if part == "value" else f"{name}_{part}"] = getattr(figure, part, None)
        else:
            row[name] = figure
    return row


def assessment_tables(
    assessment: Assessment, revisions: Iterable[tuple[str, int, int]]
) -> dict[str, Table]:
    """Return the assessment's tables by name: zones, stations, unrepresented and revisions.

    `unrepresented` lists the areas that probably exceed a limit and that no station represents.
    """
    results = [
        ({name: getattr(result.limit, name) for name in _LIMIT_COLUMNS}, species, result)
        for species in assessment.species
        for result in species.limits
    ]
    names = {zone.id: zone.name for zone in assessment.zones}
    patches = [
        limit | dict(patch) for limit, _, result in results for patch in result.unrepresented
    ]
    return {
        "zones": table_from_rows(
            [key | row for key, _, r in results for row in _zone_rows(r, names)], _LIMIT_COLUMNS
        ),
        "stations": table_from_rows(
            [key | row for key, s, r in results for row in _station_rows(s, r)], _LIMIT_COLUMNS
        ),
        "unrepresented": table_from_rows(patches, [*_LIMIT_COLUMNS, *Patch.model_fields]),
        "revisions": (
            ("species", "time", "revision"),
            ((species, from_epoch(time), revision) for species, time, revision in revisions),
        ),
    }


def _zone_rows(result: LimitResult, names: dict[str, str]) -> Iterator[Row]:
    for zone in result.zones:
        worst = zone.worst_station
        yield {
            "zone": zone.zone,
            "name": names[zone.zone],
            "verdict": zone.verdict.value,
            "reason": zone.reason,
            "station_id": worst and worst.station_id,
            "station_value": worst and worst.value,
            "station_unit": result.unit,
            **{
                f"map_{column}": getattr(result.map, name, None)
                for column, name in (
                    ("statistic", "deciding"),
                    ("unit", "deciding_unit"),
                    *((name, name) for name in ("period", "capture", "complete")),
                )
            },
            **flatten_figures(zone.figures),
            "highest_probability": zone.highest_probability,
        }


def _station_rows(species: SpeciesResult, result: LimitResult) -> Iterator[Row]:
    for verdict in result.stations:
        station = species.stations[verdict.place]
        yield {
            **{
                n: getattr(station, n)
                for n in ("station_id", "name", "type", "period", "lon", "lat")
            },
            "zones": " ".join(station.zones),
            "value": verdict.value,
            "unit": result.unit,
            **{name: getattr(verdict, name) for name in ("years", "capture", "complete")},
            "verdict": verdict.verdict.value,
        }
