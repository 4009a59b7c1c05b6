"""Converting the time stamps of a model's fields to the periods that the fields stand for."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from functools import partial
from itertools import pairwise

import numpy as np

from airassim.core.arrays import Floats
from airassim.core.errors import InputError
from airassim.core.grid import BackgroundSlice, sort_by_precedence
from airassim.core.periods import UNKNOWN_PERIOD, infer_periods
from airassim.core.steps import Step, format_period, from_epoch
from airassim.readers.grids.cf_time import StampPosition
from airassim.readers.grids.model_file import FieldSeries

HOUR, _DAY = Step.HOURLY.seconds, Step.DAILY.seconds
LONGEST_GAP = 6 * HOUR
"""The longest gap between two instantaneous fields across which hours are interpolated."""

_Spacings = dict[tuple[datetime | None, int], tuple[int, int]]
"""Two durations in seconds for each model run and time stamp.

The first is the averaging period that the spacing of the stamps suggests, and the second is the
shortest gap between stamps.
"""


def stamp_position(series: FieldSeries) -> StampPosition:
    """Return where in their averaging period the series' time stamps lie.

    The file's statement counts first, and then the user's. Without either, it is the start.
    """
    return series.times.stamp or StampPosition(
        series.model.context.conventions.model_stamp or "start"
    )


def with_periods(parts: Sequence[FieldSeries]) -> list[BackgroundSlice]:
    """Return one quantity's fields from all its files, with periods and stamped at the start.

    Hours between instantaneous fields are interpolated. Only a lone field's period stays
    `UNKNOWN_PERIOD`.
    """
    spacings = {
        stamp: _spacings(
            [p for part in parts if stamp_position(part) is stamp for p in part.slices]
        )
        for stamp in StampPosition
    }
    slices, instants = [], []
    for part in parts:
        stamp, option = stamp_position(part), part.model.context.conventions.model_stamp
        if option and stamp != option:
            part.model.context.add_note(
                part.model.name, "says what its times mean, so --model-stamp was not applied"
            )
        spacing = spacings[stamp]
        if not (option or part.times.stamp):
            _check_assumed_starts(part, spacing)
        if stamp is StampPosition.INSTANT:
            held = [
                _instant_as_period(piece, *spacing[piece.run, piece.time]) for piece in part.slices
            ]
            instants += [piece for piece in held if piece.period == HOUR]
            slices += [p for p in held if p.period < HOUR or p.time % HOUR == 0]
        else:
            slices += [_move_to_start(part, p, *spacing[p.run, p.time]) for p in part.slices]
    between = _interpolate_runs(instants)
    if instants:
        _note_instants(
            next(part for part in parts if stamp_position(part) is StampPosition.INSTANT), instants
        )
    return between + slices or instants


def _spacings(slices: list[BackgroundSlice]) -> _Spacings:
    """Find the spacing of the time stamps within each model run.

    A run with only one stamp gets the spacing of all the runs' stamps together.
    """
    runs: dict[datetime | None, set[int]] = defaultdict(set)
    for piece in slices:
        runs[piece.run].add(piece.time)
    pooled = _spacing({piece.time for piece in slices})
    by_run = {run: _spacing(times) for run, times in runs.items() if len(times) > 1}
    return {(p.run, p.time): by_run.get(p.run, pooled)[p.time] for p in slices}


def _spacing(stamps: set[int]) -> dict[int, tuple[int, int]]:
    times = np.array(sorted(stamps), np.int64)
    periods, _ = infer_periods(np.zeros_like(times), times)
    least = int(np.diff(times).min()) if len(times) > 1 else UNKNOWN_PERIOD
    return {time: (p, least) for time, p in zip(times.tolist(), periods.tolist(), strict=True)}


def _instant_as_period(instant: BackgroundSlice, suggested: int, least: int) -> BackgroundSlice:
    """Let an instantaneous field stand for the time until the next one, and an hour at most."""
    return replace(instant, period=min(suggested, HOUR) if 0 < least < HOUR else HOUR)


def _move_to_start(
    part: FieldSeries, piece: BackgroundSlice, suggested: int, least: int
) -> BackgroundSlice:
    stamp, period = stamp_position(part), piece.period or suggested
    if stamp is StampPosition.START:
        return replace(piece, period=period)
    # Few stamps suggest a period by where they fall, which holds only for stamps at the start.
    if not piece.period and least in (HOUR, _DAY):
        period = least
    if not piece.period and (not least or period != least):
        raise InputError(
            f"{part.model.place(part.name)}: its times mark the {stamp} of each period, but are "
            "too few or too uneven to tell its length; give time bounds, or more times together"
        )
    before = period if stamp is StampPosition.END else period // 2
    return replace(piece, time=piece.time - before, period=period)


def _interpolate_runs(instants: list[BackgroundSlice]) -> list[BackgroundSlice]:
    """Interpolate the hours between instantaneous fields, within one model run where possible.

    Fields of different runs are combined only for the hours that no single run can supply.
    """
    runs: dict[datetime | None, list[BackgroundSlice]] = defaultdict(list)
    for piece in instants:
        runs[piece.run].append(piece)
    inner = [piece for run in runs.values() for piece in hours_between(run)]
    covered = {piece.time for piece in inner}
    across = hours_between(instants) if len(runs) > 1 else []
    return inner + [piece for piece in across if piece.time not in covered]


def _check_assumed_starts(part: FieldSeries, spacing: _Spacings) -> None:
    """Check the assumption that time stamps mark the start of their period, where nothing says so.

    Hourly or daily stamps that lie off the full hour or day are refused. Weaker signs get a note.
    """
    for piece in part.slices:
        _, least = spacing[piece.run, piece.time]
        if not piece.period and least in (HOUR, _DAY) and piece.time % least:
            raise InputError(
                f"{part.model.place(part.name)}: its times are {format_period(least)} apart, but "
                f"lie at {from_epoch(piece.time):%H:%M}; give --model-stamp start, middle or end"
            )
    if missing := part.times.missing_bounds:
        part.model.context.add_note(
            part.model.name,
            f"lacks its time bounds {missing!r}, so its times are taken as the start of each "
            "period; if they are not, give --model-stamp",
        )
    stamps = part.times.stamps
    if len(stamps) >= 24 and (stamps.min() % _DAY, stamps.max() % _DAY) == (HOUR, 0):
        part.model.context.add_note(
            part.model.name,
            "its times run from 01:00 to 24:00, and are taken as the start of each period; "
            "if they mark the end, give --model-stamp end",
        )


def _note_instants(part: FieldSeries, instants: list[BackgroundSlice]) -> None:
    gaps = np.diff(np.unique([piece.time for piece in instants]))
    note = partial(part.model.context.add_note, part.model.name)
    if len(short := gaps[(gaps > HOUR) & (gaps <= LONGEST_GAP)]):
        note(
            f"its fields are instants up to {format_period(int(short.max()))} apart; "
            "the hours between them are interpolated linearly"
        )
    if len(long := gaps[gaps > LONGEST_GAP]):
        note(
            f"its fields are instants up to {format_period(int(long.max()))} apart; across more "
            f"than {format_period(LONGEST_GAP)} each stands for its own hour only, and for no day "
            "(means need time bounds, or the cell_methods 'time: mean')"
        )


def hours_between(instants: Sequence[BackgroundSlice]) -> list[BackgroundSlice]:
    """Interpolate linearly the whole hours that lie between instantaneous fields."""
    known = {piece.time: piece for piece in sort_by_precedence(instants)}
    pairs = pairwise(known[time] for time in sorted(known))
    return [piece for pair in pairs for piece in _between(*pair)]


def _between(before: BackgroundSlice, after: BackgroundSlice) -> Iterator[BackgroundSlice]:
    def load(share: float) -> Floats:
        return (1 - share) * before.load() + share * after.load()

    gap = after.time - before.time
    if gap <= LONGEST_GAP and before.grid == after.grid:
        for time in range((before.time // HOUR + 1) * HOUR, after.time, HOUR):
            yield replace(before, time=time, load=partial(load, (time - before.time) / gap))
