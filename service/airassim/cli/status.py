"""The text that `airassim status` prints."""

from datetime import datetime

from airassim.cli.console import format_table, pluralise
from airassim.core.steps import format_time
from airassim.core.track import Track
from airassim.products.status import ServiceStatus
from airassim.store.reanalyses import UnfinishedReanalysis

_SPANS_SHOWN = 10


def format_status(database: str, status: ServiceStatus) -> str:
    parts = [f"Database {database}: {pluralise(status.stations, 'station')}. Times are UTC."]
    parts.append(" ".join(_heartbeat(*each, status.now) for each in status.heartbeats.items()))
    if status.sources:
        parts.append(_source_table(status))
    parts.append(_reading_table(status) if status.readings else "No observations yet.")
    parts.append(_track_table(status) if status.tracks else "The configuration has no domain.")
    parts += [f"Source {s.name} fails: {s.error}" for s in status.sources if s.error]
    parts += [f"{t.track} fails with {t.error}" for t in status.tracks if t.error]
    latest = ((t.track, t.latest.warning) for t in status.tracks if t.latest)
    parts += [f"The latest map of {track} has a warning: {text}." for track, text in latest if text]
    parts += [f"The excluded station {name!r} is not known." for name in status.unknown_exclusions]
    parts += [_reanalysis_progress(*each) for each in status.reanalyses]
    parts += [
        _unfinished_periods(track, spans)
        for track, spans in status.abandoned_periods.items()
        if spans
    ]
    return "\n\n".join(parts)


def _heartbeat(role: str, last: datetime | None, now: datetime) -> str:
    if last:
        return f"The {role} was last alive {_format_age(now, last)}."
    caveat = " (`airassim worker --once` sends none)" if role == "worker" else ""
    return f"No {role} has sent a heartbeat{caveat}."


def _reanalysis_progress(reanalysis: UnfinishedReanalysis, running: bool) -> str:
    period = f"from {_format_time(reanalysis.start)} to {_format_time(reanalysis.end)}"
    subject = f"The reanalysis of {reanalysis.track} {period}"
    progress = f"{reanalysis.done:,} of {pluralise(reanalysis.steps, 'step')}"
    if running:
        return f"{subject} is running, and has done {progress}."
    return f"{subject} has stopped unfinished, after {progress}. The same command goes on with it."


def _unfinished_periods(track: Track, spans: list[tuple[datetime, datetime]]) -> str:
    """Return the commands that would finish the periods left by abandoned reanalyses.

    If there are too many periods to list, the last command spans all the remaining ones.
    """
    *first, last = spans[:_SPANS_SHOWN]
    commands = (
        f"\n  airassim reanalyse --domain {track.domain} --species {track.species} "
        f"--from {format_time(start)} --to {format_time(end)}"
        for start, end in (*first, (last[0], spans[-1][1]))
    )
    cause = f"A reanalysis of {track} was given up, so its maps are part old and part new."
    return f"{cause} Still to do:{''.join(commands)}"


def _source_table(status: ServiceStatus) -> str:
    rows = [
        (
            s.name,
            _format_time(s.succeeded, status.now),
            _format_time(s.newest, status.now),
            str(s.failures),
        )
        for s in status.sources
    ]
    return format_table([("source", "last good pull", "data until", "failures"), *rows])


def _reading_table(status: ServiceStatus) -> str:
    rows = [
        (name, f"{count:,}", _format_time(time, status.now))
        for name, (count, time) in status.readings.items()
    ]
    return format_table([("species", "stations", "newest reading"), *rows])


def _track_table(status: ServiceStatus) -> str:
    header = (
        "domain,species,analyses,first,latest,basis,χ²,"
        "background until,forecast until,waiting,failing"
    )
    rows = [
        (
            *t.track,
            f"{t.analyses:,}",
            _format_time(t.first),
            _format_time(t.latest.time if t.latest else None, status.now),
            t.latest.basis if t.latest else "-",
            "-" if not t.latest or t.latest.chi_square is None else f"{t.latest.chi_square:.2f}",
            _format_time(t.background_until),
            _format_time(t.forecast.time if t.forecast else None),
            f"{t.due:,}",
            f"{t.failing:,}",
        )
        for t in status.tracks
    ]
    return format_table([header.split(","), *rows])


def _format_time(time: datetime | None, now: datetime | None = None) -> str:
    """Format a time, followed by its age if `now` is given."""
    if time is None:
        return "-"
    return f"{time:%Y-%m-%d %H:%M}" + (f" ({_format_age(now, time)})" if now else "")


def _format_age(now: datetime, time: datetime) -> str:
    size = abs((now - time).total_seconds())
    unit, length = (
        ("d", 86_400) if size >= 2 * 86_400 else ("h", 3600) if size >= 7200 else ("min", 60)
    )
    return f"{size // length:,.0f} {unit} {'ago' if now >= time else 'ahead'}"
