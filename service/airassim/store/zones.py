"""Each domain's zones with the map cells that they cover, so that only a worker needs the files."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely
from sqlalchemy import delete, insert, select

from airassim.assessment.zones.zone import Zone
from airassim.store import blobs
from airassim.store.database import Connection
from airassim.store.tables import zones, zonings

_PIECES = ("cells", "cell_km2", "cell_people", "stand_ins")
_OUTLINE = "domain_outline"
"""The name of the array that holds the domain's outline as WKB.

It is stored among the arrays of the domain's first zone.
"""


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


def replace(
    connection: Connection, domain: str, origin: Zoning, new: Sequence[Zone], outline: bytes | None
) -> None:
    drop(connection, domain)
    connection.execute(insert(zonings), {"domain": domain, **origin._asdict()})
    for position, zone in enumerate(new):
        pieces = {name: array for name in _PIECES if (array := getattr(zone, name)) is not None}
        if outline and position == 0:
            pieces[_OUTLINE] = np.frombuffer(outline, np.uint8)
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
            **{n: array for n, array in blobs.unpack_arrays(row.pieces).items() if n in _PIECES},
        )
        for row in connection.execute(query)
    ]


def outline(connection: Connection, domain: str) -> shapely.Geometry | None:
    """Return the outline that a domain's zones were cut to, if it has one."""
    query = select(zones.c.pieces).where(zones.c.domain == domain, zones.c.position == 0)
    arrays = blobs.unpack_arrays(blob) if (blob := connection.scalar(query)) else {}
    return shapely.from_wkb(arrays[_OUTLINE].tobytes()) if _OUTLINE in arrays else None
