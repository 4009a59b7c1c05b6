"""Which forecasts a track should have. They need no marks: each names what it was made from."""

from dataclasses import dataclass
from datetime import datetime

from airassim.config import Domain
from airassim.core.grid import Grid
from airassim.core.species import WINDS
from airassim.cycle.marking import steps_of
from airassim.cycle.service import method_of
from airassim.store import analyses, backgrounds, blobs, forecasts
from airassim.store.analyses import Published
from airassim.store.database import Connection
from airassim.store.track import Track


@dataclass(frozen=True)
class Outlook:
    issued: Published | None
    inputs: str
    missing: list[datetime]
    """Steps without a forecast from the present inputs."""
    surplus: list[datetime]
    """Steps that have a forecast and should not."""


def outlook(connection: Connection, track: Track, domain: Domain, grid: Grid) -> Outlook:
    issued, method = analyses.newest(connection, track), method_of(domain)
    wanted, inputs = [], ""
    if issued and method.forecasts:
        first, last = issued.time + domain.step.length, issued.time + domain.forecast
        end = domain.step.floor(last) + domain.step.length
        names = track.species, *(WINDS if method.uses_winds(domain.step) else ())
        fields = [backgrounds.stamps(connection, Track(track.domain, n), first, end) for n in names]
        wanted = [time for time in steps_of(fields[0], domain) if first <= time < end]
        made_of = [
            issued.id,
            method,
            grid.digest,
            *(stamps.to_numpy().tolist() for stamps in fields),
        ]
        inputs = blobs.digest(repr(made_of).encode())
    there = {f.time: f.inputs for f in forecasts.listing(connection, track.domain, [track.species])}
    missing = [time for time in wanted if there.get(time) != inputs]
    return Outlook(issued, inputs, missing, sorted(set(there) - set(wanted)))
