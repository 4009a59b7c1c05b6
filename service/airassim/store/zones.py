"""Each domain's zones with their pieces, so that only a worker needs the files."""

from collections.abc import Sequence
from typing import NamedTuple

import shapely
from sqlalchemy import delete, insert, select

from airassim.assessment.zones.zone import Zone
from airassim.store import blobs
from airassim.store.database import Connection
from airassim.store.tables import zones, zonings

_PIECES = ("cells", "cell_km2", "cell_people")


class Zoning(NamedTuple):
    """What a domain's stored zones were made from, and the notes on reading its files."""

    setup: str
    """A digest of the grid and the settings that the zones were made for."""
    inputs: str
    """A digest of `setup`, the software's version and the files' content."""
    notes: list[str]


def zoning(connection: Connection, domain: str) -> Zoning | None:
    row = connection.execute(select(zonings).where(zonings.c.domain == domain)).first()
    return Zoning(row.setup, row.inputs, row.notes) if row else None


def drop(connection: Connection, domain: str) -> None:
    for table in (zones, zonings):
        connection.execute(delete(table).where(table.c.domain == domain))


def replace(connection: Connection, domain: str, origin: Zoning, new: Sequence[Zone]) -> None:
    drop(connection, domain)
    connection.execute(insert(zonings), {"domain": domain, **origin._asdict()})
    for position, zone in enumerate(new):
        pieces = {name: array for name in _PIECES if (array := getattr(zone, name)) is not None}
        row = {
            "domain": domain,
            "position": position,
            "zone_id": zone.id,
            "name": zone.name,
            "outline": zone.geometry.wkb,
            "area_km2": zone.area_km2,
            "pieces": blobs.pack_arrays(pieces),
            "notes": zone.notes,
        }
        connection.execute(insert(zones), row)


def of_domain(connection: Connection, domain: str) -> list[Zone]:
    """List a domain's zones in the order of their file."""
    query = select(zones).where(zones.c.domain == domain).order_by(zones.c.position)
    return [
        Zone(
            row.zone_id,
            row.name,
            shapely.from_wkb(row.outline),
            row.area_km2,
            notes=tuple(row.notes),
            **blobs.unpack_arrays(row.pieces),
        )
        for row in connection.execute(query)
    ]
