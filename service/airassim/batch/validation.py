"""Cross-validation of several methods, leave-one-out or by folds, on inputs that are read once."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from airassim.analysis.analyser import AnalysedStep
from airassim.analysis.method import Method
from airassim.analysis.methods import make_methods
from airassim.analysis.quality import Flag, flag_readings, lookback
from airassim.analysis.skill import residual_columns
from airassim.assessment.independence import describe_method
from airassim.assessment.predictions import Comparison
from airassim.assessment.report import Report, ValidationSetup
from airassim.assessment.validation import assign_folds, build_validation_report
from airassim.batch.inputs import load_winds
from airassim.batch.loaded_request import LoadedRequest
from airassim.batch.method_files import match_files_to_methods
from airassim.batch.request import AnalysisRequest
from airassim.core.arrays import Integers
from airassim.core.errors import InputError, prefix_errors
from airassim.core.record import Record
from airassim.core.secrets import sanitise_text
from airassim.core.thresholds import checked_thresholds
from airassim.readers.landscape import read_landscape_files

_StepPredictions = tuple[datetime, pd.DataFrame | None]
"""A step's time, and a table like `AnalysedStep.stations` or None if the step was not analysed."""


class ValidationJob:
    """A cross-validation from files: exhaust `run`, then call `report`.

    Construction reads the input and raises every error that can be found before analysing.
    """

    def __init__(
        self,
        request: AnalysisRequest,
        methods: Sequence[str],
        folds: int | None,
        thresholds: Sequence[float] = (),
    ) -> None:
        self._methods, self._folds = make_methods(methods, request.settings), folds
        if folds is not None and folds < 2:
            raise InputError(f"--folds: needs at least 2, not {folds}")
        with prefix_errors("--threshold"):
            thresholds = checked_thresholds(thresholds)
        if "block" in request.settings:
            raise InputError("--block: readings are taken at points, so only points can be scored")
        request = match_files_to_methods(request, self._methods)
        self._loaded = loaded = LoadedRequest.load(request, self._methods)
        steps = loaded.steps()
        self._record = record = _scored_part(loaded, steps)
        self._times = times = [time for time in steps if record.start <= time < record.end]
        stations, step = record.stations, record.step
        if folds and folds > len(stations):
            raise InputError(f"--folds: {folds} is more than the stations, {len(stations):,}")
        loaded.check_extent(loaded.first_covered(times), stations, "stations", needed=True)
        self._landscape = read_landscape_files(
            request, stations, loaded.notes, stations=loaded.stations
        )
        self._winds = load_winds(request, self._methods, step, times, stations, loaded.notes)
        descriptions = [describe_method(method, by_folds=bool(folds)) for method in self._methods]
        self._comparison = Comparison.blank(record, descriptions, thresholds)
        self._scales: dict[str, str] = {}
        if any(method.checks_quality for method in self._methods):
            self._comparison.add_flags(..., self._quality_flags())
        else:
            loaded.notes.append("no method checks quality, so faulty readings are scored too")

    @property
    def analysis_count(self) -> int:
        """The number of analyses to make, for showing progress."""
        return len(self._methods) * (self._folds or 1) * len(self._times)

    def run(self) -> Iterator[None]:
        """Make the predictions, and yield after each analysis to report progress."""
        columns = pd.Index(self._record.stations.ids)
        for index, method in enumerate(self._methods):
            for time, rows in (
                self._by_folds(method) if self._folds else self._leave_one_out(method)
            ):
                if rows is not None:
                    stations = columns.get_indexer(pd.Index(rows["station_id"]))
                    self._comparison.store_predictions(index, self._row(time), stations, rows)
                yield

    def report(self) -> Report:
        loaded = self._loaded
        subject = ValidationSetup(
            inputs=[sanitise_text(file.name) for file in loaded.request.files],
            folds=self._folds,
            notes=list(map(sanitise_text, loaded.notes)),
        )
        with prefix_errors(loaded.name):
            return build_validation_report(self._comparison, subject)

    def _row(self, time: datetime) -> int:
        return (time - self._record.start) // self._record.step.length

    def _leave_one_out(self, method: Method[Any]) -> Iterator[_StepPredictions]:
        analyser = self._loaded.make_analyser(method, self._landscape, self._winds)
        for time in self._times:
            outcome = analyser.analyse(time)
            yield time, self._with_scale(method, outcome, outcome.stations) if outcome else None

    def _by_folds(self, method: Method[Any]) -> Iterator[_StepPredictions]:
        """Yield each step's predictions at the withheld stations, one fold after another.

        The analyser gets a record without the fold, so none of the fold's readings can reach the
        method. For PM2.5, neither can its readings of PM10.
        """
        assert self._folds
        stations = self._record.stations
        station_folds = assign_folds(stations, self._folds)
        for fold in np.unique(station_folds):
            withheld = station_folds == fold
            sites = stations[withheld]
            rest = self._loaded.without(sites)
            analyser = rest.make_analyser(method, self._landscape, self._winds)
            for time in self._times:
                if not (outcome := analyser.analyse(time)):
                    yield time, None
                    continue
                observed = self._record.values[self._row(time), withheld]
                readings = {"station_id": sites.ids, "flag": Flag.USED, "observed": observed}
                rows = pd.DataFrame(readings | residual_columns(outcome.estimate(sites), observed))
                yield time, self._with_scale(method, outcome, rows)

    def _with_scale(
        self, method: Method[Any], outcome: AnalysedStep, rows: pd.DataFrame
    ) -> pd.DataFrame:
        """Add the column `scale` to the rows, if probabilities are scored.

        It names the transform, such as `sqrt`, under which the method's distribution is normal.
        """
        if not self._comparison.thresholds:
            return rows
        if method.name not in self._scales:
            reading = outcome.estimate(self._record.stations[np.arange(1)]).reading
            assert reading, "every method gives a distribution"
            self._scales[method.name] = reading.scale
        return rows.assign(scale=self._scales[method.name])

    def _quality_flags(self) -> Integers:
        """Return the quality-control flags of the scored readings, as (steps, stations).

        These are the methods' own checks, run here since no analysis flags a withheld reading.
        """
        whole, record = self._loaded.record, self._record
        flags = flag_readings(whole.between(record.start - lookback(record.step), record.end))
        return flags[-len(record.values) :, record.stations.index_in(whole.stations.keys())]


def _scored_part(loaded: LoadedRequest, steps: list[datetime]) -> Record:
    """Return the record from the first of `steps` that has a reading to the last that has one.

    Earlier readings serve only as history.
    """
    length = loaded.record.step.length
    record = loaded.record.between(steps[0], steps[-1] + length).reporting()
    if not len(rows := np.flatnonzero(np.isfinite(record.values).any(axis=1)).tolist()):
        raise InputError(f"{loaded.name}: has no readings in the period, so nothing to score")
    return record.between(record.start + rows[0] * length, record.start + (rows[-1] + 1) * length)
