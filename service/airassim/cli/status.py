"""The state of the service, for a person."""

from datetime import datetime

from airassim.cli.console import columns, counted
from airassim.cycle.status import Status


def describe(database: str, status: Status) -> str:
    def when(time: datetime | None) -> str:
        return f"{time:%Y-%m-%d %H:%M}" if time else "-"

    def with_age(time: datetime | None) -> str:
        return f"{when(time)} ({_age((status.now - time).total_seconds())})" if time else "-"

    parts = [f"Database {database}: {counted(status.stations, 'station')}. Times are UTC."]
    if status.readings:
        rows = [
            (name, f"{count:,}", with_age(time)) for name, (count, time) in status.readings.items()
        ]
        parts.append(columns([("species", "stations", "newest reading"), *rows]))
    else:
        parts.append("No observations yet: `airassim ingest` loads some.")
    header = (
        "domain",
        "species",
        "analyses",
        "first",
        "latest",
        "background until",
        "waiting",
        "failing",
    )
    tracks = [
        (
            *t.track,
            f"{t.analyses:,}",
            when(t.first),
            with_age(t.latest),
            when(t.background_until),
            f"{t.due:,}",
            f"{t.failing:,}",
        )
        for t in status.tracks
    ]
    parts.append(columns([header, *tracks]) if tracks else "The configuration has no domain.")
    parts += [f"{t.track} fails with {t.error}" for t in status.tracks if t.error]
    return "\n\n".join(parts)


def _age(seconds: float) -> str:
    size = abs(seconds)
    unit, length = (
        ("d", 86_400) if size >= 2 * 86_400 else ("h", 3600) if size >= 7200 else ("min", 60)
    )
    return f"{size // length:,.0f} {unit} {'ago' if seconds >= 0 else 'ahead'}"
