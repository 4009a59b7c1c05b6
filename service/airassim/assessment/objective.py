"""FAIRMODE's objective for a record: which series and stations count, and with what caveats."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from airassim.assessment import fairmode
from airassim.assessment.aggregates import aggregate
from airassim.assessment.fairmode import LEAST_CAPTURE, LEAST_STATIONS, MqiParts, ObjectiveResult
from airassim.assessment.fairmode_table import (
    TABLE,
    Definition,
    FairmodeTerm,
    MqiParameters,
    find_row,
)
from airassim.assessment.report import Diagnostics, Fairmode, Indicator, StationIndicator
from airassim.core.arrays import Booleans, Floats, Integers
from airassim.core.record import Record
from airassim.core.steps import Step
from airassim.numerics import missing

_PARTS = tuple(Diagnostics.model_fields)


@dataclass(frozen=True)
class FairmodeEvaluator:
    """The evaluation of one method's predictions against FAIRMODE's objective."""

    record: Record
    predicted: Floats
    scored: Booleans
    """The readings that count, as (steps, stations)."""
    background_sites: Booleans

    def evaluate(self, definition: Definition) -> Fairmode:
        short, long = (self._indicator(definition, term) for term in FairmodeTerm)
        row = self._row(definition, FairmodeTerm.LONG)
        decided = row and not self._period_caveats(row) and None not in (short.met, long.met)
        met = short.met and long.met if decided else None
        return Fairmode(definition=definition, met=met, short_term=short, long_term=long)

    def _row(self, definition: Definition, term: FairmodeTerm) -> MqiParameters | None:
        return find_row(definition, term, self.record.species.name, self.record.step)

    def _indicator(self, definition: Definition, term: FairmodeTerm) -> Indicator:
        if (row := self._row(definition, term)) is None:
            return Indicator(definition=definition, caveats=[self._why_no_row(definition, term)])
        if self.record.stations.low_cost[self.scored.any(axis=0)].any():
            return Indicator(definition=definition, caveats=["it needs reference stations"])
        result = partial(Indicator, definition=definition, series=row.series, source=row.source)
        observed, modelled = self._paired_series(row)
        if not len(observed):
            lack = f"the period holds no {row.series}{' in the season' * _is_seasonal(row)}"
            return result(caveats=[lack])
        columns = np.flatnonzero(np.isfinite(observed).mean(axis=0) >= LEAST_CAPTURE)
        evaluate = _short_term if term is FairmodeTerm.SHORT else _long_term
        mqi, diagnostics, details = evaluate(row, observed[:, columns], modelled[:, columns])
        if (objective := ObjectiveResult.from_mqi(definition, mqi)) is None:
            return result(caveats=[f"no station has 75 % of the {row.series}"])
        at_background_sites = ObjectiveResult.from_mqi(
            definition, mqi[self.background_sites[columns]]
        )
        ids = self.record.stations.ids
        return result(
            mqi90=objective.mqi90,
            met=objective.met,
            mqi90_background_sites=at_background_sites.mqi90 if at_background_sites else None,
            stations=objective.stations,
            diagnostics=diagnostics,
            caveats=self._caveats(row, objective.stations),
            by_station=[
                StationIndicator(station_id=ids[column], place=column, mqi=value, **more)
                for column, value, more in zip(columns.tolist(), mqi, details, strict=True)
            ],
        )

    def _paired_series(self, row: MqiParameters) -> tuple[Floats, Floats]:
        """Return the observed and the modelled series, averaged as `row.series` asks.

        Only times in `row.months` are kept. A day of which the period holds too little for a valid
        value is dropped, so that it does not count as a gap in a station's data.
        """
        record, when = self.record, (self.record.start, self.record.step)
        ideal = aggregate(row.series, np.ones((len(record.values), 1)), *when)
        possible = np.isfinite(ideal.values[:, 0]) & _in_months(ideal.times, row)
        observed, modelled = (
            aggregate(row.series, np.where(self.scored, layer, np.nan), *when).values[possible]
            for layer in (record.values, self.predicted)
        )
        return observed, modelled.astype(float)

    def _why_no_row(self, definition: Definition, term: FairmodeTerm) -> str:
        species = self.record.species.name
        for row in TABLE:
            if (row.definition, row.term, row.species) == (definition, term, species):
                return f"{species} is judged by {row.series}, which daily steps do not give"
        return f"there are no parameters for {species}"

    def _caveats(self, row: MqiParameters, stations: int) -> list[str]:
        caveats = self._period_caveats(row) if row.term is FairmodeTerm.LONG else []
        if incomplete := int(self.scored.any(axis=0).sum()) - stations:
            caveats.append(f"stations left out for less than 75 % of the series: {incomplete:,}")
        if stations < LEAST_STATIONS:
            caveats.append(
                f"with fewer than {LEAST_STATIONS} stations the percentile is unreliable, "
                "and every station must pass"
            )
        return caveats

    def _period_caveats(self, row: MqiParameters) -> list[str]:
        """Return a caveat unless the period is the year or summer that a long-term MQI needs."""
        record, day = self.record, Step.DAILY
        days = sum(t.month in row.months for t in day.between(day.floor(record.start), record.end))
        meant, length = ("summer, April to September", 183) if _is_seasonal(row) else ("year", 365)
        if length <= days <= length + 1:
            return []
        return [f"meant for the {length} days of one {meant}, but the period gives {days:,}"]


def _is_seasonal(row: MqiParameters) -> bool:
    return len(row.months) < 12


def _in_months(times: Integers, row: MqiParameters) -> Booleans:
    months = times.astype("datetime64[s]").astype("datetime64[M]").astype(int) % 12 + 1
    return np.isin(months, row.months)


_TermResult = tuple[Floats, Diagnostics, list[dict[str, Any]]]
"""The stations' MQI, the network's diagnostics, and further fields for each station."""


def _short_term(row: MqiParameters, observed: Floats, modelled: Floats) -> _TermResult:
    parts = fairmode.short_term(row, observed, modelled)
    details = [
        {"diagnostics": _diagnostics(parts, index), "target": point}
        for index, point in enumerate(zip(parts.target_x, parts.bias, strict=True))
    ]
    worst = {
        name: ObjectiveResult.from_mqi(row.definition, np.abs(getattr(parts, name)))
        for name in _PARTS
    }
    network = Diagnostics(**{name: each.mqi90 if each else None for name, each in worst.items()})
    return parts.mqi, network, details


def _long_term(row: MqiParameters, observed: Floats, modelled: Floats) -> _TermResult:
    means = missing.mean(observed, axis=0), missing.mean(modelled, axis=0)
    mqi = fairmode.long_term(row, *means)
    return mqi, _diagnostics(fairmode.spatial(row, *means), 0), [{}] * len(mqi)


def _diagnostics(parts: MqiParts, index: int) -> Diagnostics:
    return Diagnostics(**{name: getattr(parts, name)[index] for name in _PARTS})
