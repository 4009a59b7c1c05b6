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

_LIMIT = "set", "kind", "species", "of", "level", "allowed"
_WITH_BOUNDS = "mean", "population_mean", "exceeded_km2", "people_exposed"


def of_rows(rows: Sequence[Row], header: Sequence[str] = ()) -> Table:
    """`header` serves where there are no rows."""
    return list(rows[0]) if rows else header, [row.values() for row in rows]


def of_models(kind: type[BaseModel], rows: Iterable[BaseModel], first: str = "") -> Table:
    names = sorted(kind.model_fields, key=lambda name: name != first)
    return names, ([getattr(row, name) for name in names] for row in rows)


def of_figures(figures: Figures | None) -> Row:
    row: Row = {}
    for name in Figures.model_fields:
        found = getattr(figures, name, None)
        if name in _WITH_BOUNDS:
            for part in Interval.model_fields:
                row[name if part == "value" else f"{name}_{part}"] = getattr(found, part, None)
        else:
            row[name] = found
    return row


def of_assessment(found: Assessment, revisions: Iterable[tuple[str, int, int]]) -> dict[str, Table]:
    each = [
        ({name: getattr(result.limit, name) for name in _LIMIT}, species, result)
        for species in found.species
        for result in species.limits
    ]
    names = {zone.id: zone.name for zone in found.zones}
    patches = [limit | dict(patch) for limit, _, result in each for patch in result.unrepresented]
    return {
        "zones": of_rows([key | row for key, _, r in each for row in _zones(r, names)], _LIMIT),
        "stations": of_rows([key | row for key, s, r in each for row in _stations(s, r)], _LIMIT),
        "unrepresented": of_rows(patches, [*_LIMIT, *Patch.model_fields]),
        "revisions": (
            ("species", "time", "revision"),
            ((species, from_epoch(time), revision) for species, time, revision in revisions),
        ),
    }


def _zones(result: LimitResult, names: dict[str, str]) -> Iterator[Row]:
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
            **of_figures(zone.figures),
            "highest_probability": zone.highest_probability,
        }


def _stations(species: SpeciesResult, result: LimitResult) -> Iterator[Row]:
    for found in result.stations:
        station = species.stations[found.place]
        yield {
            **{
                n: getattr(station, n)
                for n in ("station_id", "name", "type", "period", "lon", "lat")
            },
            "zones": " ".join(station.zones),
            "value": found.value,
            "unit": result.unit,
            **{name: getattr(found, name) for name in ("years", "capture", "complete")},
            "verdict": found.verdict.value,
        }
