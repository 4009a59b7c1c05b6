"""Collecting the requested covariates from all the tables of a load."""

from collections.abc import Iterable

import numpy as np

from airassim.core.arrays import Floats
from airassim.core.covariates import HUMIDITY_KEY, CovariateRequest, by_key
from airassim.core.errors import InputError
from airassim.readers.load_report import LoadReport
from airassim.readers.tables.collector import ReadingCollector
from airassim.readers.tables.covariate_names import is_name_of
from airassim.readers.tables.readings import LoadedReadings, ReadingRows

_HUMIDITY_RANGE = 2, 110
"""The range of credible relative humidities, in percent.

Less is a fraction, or comes from a broken hygrometer. In fog, a working one may read a little over
100.
"""


def screen_humidity(humidity: Floats) -> Floats:
    """Cap relative humidities at 100 %, and replace those that cannot be a percentage by NaN."""
    possible = (humidity >= _HUMIDITY_RANGE[0]) & (humidity <= _HUMIDITY_RANGE[1])
    return np.where(possible, humidity.clip(max=100), np.nan)


class CovariateCollector:
    """The collector of a load's covariates.

    Each gets a `LoadReport` of its own, so that it changes no count of the readings.
    """

    def __init__(self, load: str = "", requests: Iterable[CovariateRequest] = ()) -> None:
        self.requests, self._load = list(by_key(requests).values()), load
        self.candidates: dict[str, None] = {}
        """The names in the tables that could be requested as covariates."""
        self._collectors: dict[CovariateRequest, ReadingCollector] = {}

    def requests_matching(self, text: str) -> list[CovariateRequest]:
        return [request for request in self.requests if is_name_of(text, request)]

    def add(self, request: CovariateRequest, rows: ReadingRows) -> None:
        """Add values of one covariate.

        The rows' `species` is that of the reading in the same row of the table, if any. An infinite
        value stands for a cell that could not be read.
        """
        if request not in self._collectors:
            report = LoadReport(f"{self._load}, {request.name}")
            self._collectors[request] = ReadingCollector(report, request.key)
        collector, raw = self._collectors[request], rows["value"]
        report = collector.report
        report.read += int((~np.isnan(raw)).sum())
        report.skip(np.isinf(raw).sum(), "without a number")
        value = np.where(np.isinf(raw), np.nan, raw)
        if request.key == HUMIDITY_KEY:
            value = screen_humidity(value)
            if (impossible := np.isfinite(raw) & np.isnan(value)).any():
                example = f"such as {raw[impossible][0]:g}; it must be in percent, and no fraction"
                report.skip(impossible.sum(), "with an impossible relative humidity", example)
        collector.add(rows | {"value": value})

    def readings(self) -> dict[str, LoadedReadings]:
        """Return the covariates that any table had, by key.

        A faulty optional one comes out empty.
        """
        by_covariate = {}
        for request, collector in self._collectors.items():
            try:
                by_covariate[request.key] = collector.readings()
            except InputError as error:
                if not request.optional:
                    raise
                by_covariate[request.key] = ReadingCollector(collector.report).readings()
                collector.report.skip_all(error)
        return by_covariate
