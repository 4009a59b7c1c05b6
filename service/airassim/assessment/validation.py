"""Building the validation report from predictions, for the command and the service alike."""

from dataclasses import dataclass, replace

import numpy as np

from airassim import __version__
from airassim.analysis.classification.stations import MIN_DAYS, StationRegimes, classify
from airassim.assessment import scores
from airassim.assessment.exceedance import (
    NOTHING_TO_COMPARE,
    TOO_DENSE,
    can_be_kriged,
    compare_probabilities,
)
from airassim.assessment.fairmode_table import Definition
from airassim.assessment.independence import describe_independence
from airassim.assessment.objective import FairmodeEvaluator
from airassim.assessment.predictions import Comparison, Predictions, ScoredReadings
from airassim.assessment.report import (
    Contradiction,
    MethodDescription,
    Performance,
    Report,
    StationScores,
    ValidatedStation,
    ValidationSetup,
)
from airassim.core.arrays import Booleans, Integers
from airassim.core.errors import InputError
from airassim.core.record import Record
from airassim.core.regimes import SiteRegime
from airassim.core.sites import Sites
from airassim.core.steps import DAY, Step

RAW_MODEL = MethodDescription(name="raw model")
ONLY_SENSORS = (
    "no reference station can be scored, so the scores are of low-cost sensors' raw readings, "
    "and say nothing of a bias that those share"
)


def assign_folds(stations: Sites, folds: int) -> Integers:
    """Return each station's fold, numbered from 1.

    Stations are dealt out in the order of their ids, which spreads each region over all folds.
    Reference stations are dealt before sensors. Otherwise, a few reference stations among many
    sensors could all fall into one fold.
    """
    return np.argsort(np.argsort(stations.low_cost, kind="stable")) % folds + 1


def build_validation_report(comparison: Comparison, setup: ValidationSetup) -> Report:
    """Score every method and the raw model on the same readings, and return the report."""
    record, selection = comparison.record, ScoredReadings.from_comparison(comparison)
    if not selection.counts.scored:
        reasons = (f"{each.readings:,} {each.meaning}" for each in selection.counts.left_out)
        raise InputError(f"no reading can be scored: {'; '.join(reasons)}")
    regimes = classify(replace(record, values=np.where(comparison.faulty, np.nan, record.values)))
    background_sites = ~record.stations.near_source & (regimes.regime < SiteRegime.STREET)
    model = Predictions(RAW_MODEL, comparison.model)
    compared = comparison.methods + [model] * selection.has_model
    scatter_range = scores.scatter_range(record, compared, selection.scored)
    scorer = _MethodScorer(record, selection, regimes.regime, background_sites, scatter_range)
    descriptions = [method.description for method in comparison.methods]
    notes, probabilities = setup.notes + _short_period_notes(record), None
    if record.stations.low_cost[selection.scored.any(axis=0)].any():
        notes.append(ONLY_SENSORS)
    if comparison.thresholds:
        station_folds = assign_folds(record.stations, setup.folds) if setup.folds else None
        probabilities = compare_probabilities(comparison, selection.scored, station_folds)
        notes += [] if probabilities else [NOTHING_TO_COMPARE]
        notes += [] if can_be_kriged(record) else [TOO_DENSE]
    return Report(
        **setup.model_dump(exclude={"notes"}),
        notes=notes,
        software=__version__,
        species=record.species.name,
        unit=record.species.unit,
        step=record.step,
        start=record.start,
        end=record.end,
        scheme="k-fold" if setup.folds else "leave-one-out",
        withheld_station_in_fit=any(each.withheld_station_in_fit for each in descriptions),
        independence=describe_independence(descriptions, setup.folds),
        readings=selection.counts,
        methods=[scorer.performance(method) for method in comparison.methods],
        raw_model=scorer.performance(model) if selection.has_model else None,
        probabilities=probabilities,
        stations=_stations(record, regimes, background_sites, setup.folds),
        contradictions=[
            Contradiction(
                station_id=record.stations.ids[place],
                place=place,
                label=SiteRegime(regimes.declared[place]).label,
                record=SiteRegime(regimes.recorded[place]).label,
            )
            for place in np.flatnonzero(regimes.contradicted).tolist()
        ],
    )


def _short_period_notes(record: Record) -> list[str]:
    if record.end - record.start >= MIN_DAYS * DAY:
        return []
    return [f"a period under {MIN_DAYS} days is grouped by the labels alone, and checks no label"]


def _stations(
    record: Record, regimes: StationRegimes, background_sites: Booleans, folds: int | None
) -> list[ValidatedStation]:
    station_folds = (
        assign_folds(record.stations, folds).tolist() if folds else [None] * len(background_sites)
    )
    return [
        ValidatedStation(
            station_id=name,
            lon=lon,
            lat=lat,
            regime=SiteRegime(regimes.regime[place]).label,
            background_site=bool(background_sites[place]),
            fold=station_folds[place],
        )
        for place, (name, lon, lat) in enumerate(record.stations.keys())
    ]


@dataclass(frozen=True)
class _MethodScorer:
    """The readings and station groups on which every method is scored."""

    record: Record
    selection: ScoredReadings
    regimes: Integers
    background_sites: Booleans
    scatter_range: range

    def performance(self, predictions: Predictions) -> Performance:
        record, scored, predicted = self.record, self.selection.scored, self.selection.predicted
        sums = scores.ScoreSums.from_predictions(record, predictions, scored)
        overall = sums.scores()
        assert overall, "some readings are scored"
        has_unmodelled = predictions.description is not RAW_MODEL and (predicted != scored).any()
        hours = range(24 if record.step is Step.HOURLY else 0)
        evaluator = FairmodeEvaluator(record, predictions.value, scored, self.background_sites)
        return Performance(
            **vars(predictions.description),
            overall=overall,
            background_sites=sums.scores(self.background_sites),
            including_unmodelled=(
                scores.ScoreSums.from_predictions(record, predictions, predicted).scores()
                if has_unmodelled
                else None
            ),
            by_regime={r.label: s for r in SiteRegime if (s := sums.scores(self.regimes == r))},
            by_hour={hour: s for hour in hours if (s := sums.scores(hour=hour))},
            by_station=[
                StationScores(station_id=name, place=place, **vars(s))
                for place, name in enumerate(record.stations.ids)
                if (s := sums.scores(place))
            ],
            coverage_curve=scores.coverage_curve(predictions.quantile, scored),
            scatter=scores.scatter(record, predictions, scored, self.scatter_range),
            fairmode=[evaluator.evaluate(definition) for definition in Definition],
        )
