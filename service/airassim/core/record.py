"""The readings of one species at a network, step by step."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import reduce
from operator import add
from typing import Self

import numpy as np
import pandas as pd

from airassim.core.arrays import Booleans, Floats
from airassim.core.covariates import CovariateRequest, by_key, covariate
from airassim.core.sites import Sites
from airassim.core.species import Species
from airassim.core.steps import Step, to_epoch


@dataclass(frozen=True, eq=False)
class Record:
    """Readings at consecutive steps from `start`, as (steps, stations), with NaN for gaps."""

    species: Species
    step: Step
    start: datetime
    stations: Sites
    values: Floats
    covariates: Mapping[str, "Record"] = field(default_factory=dict)
    """The covariates' records for the same steps, by name.

    Each has stations of its own, which need not measure the species.
    """

    @classmethod
    def from_means(
        cls,
        species: Species,
        step: Step,
        period: tuple[datetime, datetime],
        stations: Sites,
        means: pd.DataFrame,
    ) -> Self:
        """Build a record from `station_id, time, value` rows, timed in epoch seconds."""
        start, end = period
        rows = (means["time"].to_numpy(np.int64) - to_epoch(start)) // step.seconds
        columns = pd.Index(stations.ids).get_indexer(pd.Index(means["station_id"]))
        values = np.full(((end - start) // step.length, len(stations)), np.nan)
        inside = (rows >= 0) & (rows < len(values)) & (columns >= 0)
        values[rows[inside], columns[inside]] = means["value"].to_numpy(float)[inside]
        return cls(species, step, start, stations, values)

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """Join consecutive records, ordering stations by id and then by first appearance."""
        every = reduce(add, (part.stations for part in parts))
        first = np.flatnonzero(~pd.Index(every.keys(), tupleize_cols=False).duplicated())
        stations = every[first[np.argsort(every.ids[first], kind="stable")]]
        values, row = np.full((sum(len(part.values) for part in parts), len(stations)), np.nan), 0
        for part in parts:
            rows = slice(row, row := row + len(part.values))
            # A station that moves away and back has two columns for one position.
            np.fmax.at(values[rows].T, part.stations.index_in(stations.keys()), part.values.T)
        covariates = {
            n: Record.joined([p.covariates[n] for p in parts]) for n in parts[0].covariates
        }
        return replace(parts[0], stations=stations, values=values, covariates=covariates)

    @property
    def end(self) -> datetime:
        return self.start + len(self.values) * self.step.length

    @property
    def times(self) -> list[datetime]:
        return self.step.between(self.start, self.end)

    def between(self, start: datetime, end: datetime) -> Self:
        """Return the steps from `start` up to `end`, with NaN where they lie beyond the record."""
        first = (start - self.start) // self.step.length
        rows = np.arange(first, (end - self.start) // self.step.length)
        inside = (rows >= 0) & (rows < len(self.values))
        values = np.full((len(rows), len(self.stations)), np.nan)
        values[inside] = self.values[rows[inside]]
        covariates = {name: part.between(start, end) for name, part in self.covariates.items()}
        return replace(self, start=start, values=values, covariates=covariates)

    def with_covariates(
        self,
        requests: Sequence[CovariateRequest],
        in_use: Sequence[CovariateRequest],
        read: Callable[[CovariateRequest], Self],
    ) -> Self:
        """Attach a record for each requested covariate, under the name that the request gives.

        Each covariate `in_use` is read once, however many requests name it. The others get a
        record without stations.
        """
        records = {key: read(request) for key, request in by_key(in_use).items()}
        nowhere = replace(self.at(np.zeros(len(self.stations), bool)), covariates={})
        covariates = {
            request.name: records.get(request.key)
            or replace(nowhere, species=covariate(request.name))
            for request in requests
        }
        return replace(self, covariates=covariates)

    def by_day(self) -> Floats:
        """Return the values as (UTC days, steps of the day, stations)."""
        return by_day(self.values, self.start, self.step)

    def reporting(self) -> Self:
        """Drop the stations that have no reading, so that they cannot affect any result."""
        return self.at(np.asarray(np.isfinite(self.values).any(axis=0)))

    def without_sensors(self) -> Self:
        """Drop the stations of type low-cost."""
        return self.at(~self.stations.low_cost) if self.stations.low_cost.any() else self

    def at(self, chosen: Booleans) -> Self:
        """Keep only the chosen stations. The covariates stay as they are."""
        return replace(self, stations=self.stations[chosen], values=self.values[:, chosen])


def by_day(values: Floats, start: datetime, step: Step) -> Floats:
    """Reshape (steps, sites) to (UTC days, steps of the day, sites), with NaN beyond the ends."""
    before = (start - Step.DAILY.floor(start)) // step.length
    margins = before, -(before + len(values)) % step.per_day
    whole = np.pad(values, (margins, (0, 0)), constant_values=np.nan)
    return whole.reshape(len(whole) // step.per_day, step.per_day, values.shape[1])
