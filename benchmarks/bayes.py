"""Method `bayes` on real networks, and the speed of its sampler.

    python -m benchmarks.bayes [published|causal|sensors|fine_sensors|forecasts|speed ...]

It needs AIRASSIM_TEST_DATA. `published` fits all of New York's 62 days at once and uses the
covariates at the withheld stations, as Sahu's bmstdr does. The others go through the analyser.
"""

import os
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from airassim.analysis.analyser import Analyser
from airassim.analysis.bayes import Bayes
from airassim.analysis.kriging import Kriging
from airassim.analysis.landscape import Landscape
from airassim.analysis.method import Snapshot
from airassim.analysis.quality import valid_readings
from airassim.assessment.validation import assign_folds
from airassim.batch.loaded_request import LoadedRequest
from airassim.batch.request import AnalysisRequest
from airassim.numerics.tiles import serial_blas

WEATHER = ("cMAXTMP", "WDSP", "RH")
PUBLISHED = {"gp": 12.77, "ar": 12.89, "gpp": 12.69}
"""bmstdr's RMSE at the eight withheld stations, in µg/m³."""


def data():
    return Path(os.environ["AIRASSIM_TEST_DATA"], "data")


def load(folder, species, method, step=None):
    files = {"stations": folder / "stations.csv", "observations": [folder / "observations.csv.gz"]}
    return LoadedRequest.load(AnalysisRequest(**files, species=species, step=step), [method]).record


def new_york(folder):
    """Return New York's ozone record, and a mask of its withheld stations."""
    record = load(folder / "new-york-o3", "O3", Bayes(covariate=WEATHER))
    table = pd.read_csv(folder / "new-york-o3/stations.csv", dtype={"station_id": str})
    return record, np.isin(record.stations.ids, table.station_id[table.holdout])


def as_published(variant, **settings):
    """Return the method with bmstdr's covariates, and for GPP with its grid of 25 knots."""
    knots = {"knots": 25, "knot_layout": "grid"} if variant == "gpp" else {}
    return Bayes(variant=variant, covariate=WEATHER, **knots, **settings)


def scores(pairs):
    """Return the RMSE and the 95 % intervals' coverage, from pairs of an estimate and readings."""
    errors = np.concatenate([estimate.value - read for estimate, read in pairs])
    shares = np.concatenate([estimate.reading.probability(read) for estimate, read in pairs])
    present = np.isfinite(errors)
    return np.sqrt(np.mean(errors[present] ** 2)), np.mean(np.abs(shares[present] - 0.5) < 0.475)


def in_hindsight(method, record, withheld):
    """Return pairs for `scores` at the withheld stations, under one fit to all steps.

    Given that fit, each step's field still uses no later reading.
    """
    training, pairs, state = record.at(~withheld), [], None
    with serial_blas():
        fit = method.learn(training, None, None, Landscape())
        for row, day in enumerate(record.times):
            step = training.between(day, day + record.step.length).reporting()
            given = step.species, step.step, day, step.stations, step.values[0], None
            now = Snapshot(*given, past=state, covariates=step.covariates)
            state = (analysis := method.condition(fit, now)).state
            pairs.append(
                (analysis.estimate(record.stations[withheld]), record.values[row, withheld])
            )
    return pairs


def predict_causally(method, record, withheld, *, lead=0):
    """Return pairs for `scores`, and each step's parameters, with fits to earlier data only.

    The withheld stations give no covariates.
    """
    names = record.stations.ids[withheld]
    covariates = {
        n: covariate.at(~np.isin(covariate.stations.ids, names))
        for n, covariate in record.covariates.items()
    }
    training = replace(record.at(~withheld), covariates=covariates)
    analyser, pairs, step_parameters = Analyser(method, record.step, training.between), [], []
    for issued, read in zip(record.times, record.values[lead:, withheld], strict=False):
        if outcome := analyser.analyse(issued):
            later = issued + lead * record.step.length
            product = analyser.forecast(outcome, later) if lead else outcome
            pairs.append((product.estimate(record.stations[withheld]), read))
            step_parameters.append(outcome.parameters)
    return pairs, step_parameters


def _format_chains(step_parameters):
    accepted = [each["acceptance"] for each in step_parameters]
    warned = sum(each["warning"] is not None for each in step_parameters)
    return (
        f"{warned} of {len(step_parameters)} warned, "
        f"{min(accepted):.0%} to {max(accepted):.0%} accepted"
    )


def published():
    record, withheld = new_york(data())
    for intercept in ("single", "step"):
        for variant, published_rmse in PUBLISHED.items():
            method = as_published(variant, intercept=intercept)
            rmse, coverage = scores(in_hindsight(method, record, withheld))
            excess = rmse / published_rmse - 1
            print(f"{variant} {intercept}: {rmse:.2f} ({excess:+.1%}), holds {coverage:.1%}")


def causal():
    record, withheld = new_york(data())
    for variant, published_rmse in PUBLISHED.items():
        began = time.process_time()
        pairs, step_parameters = predict_causally(as_published(variant), record, withheld)
        rmse, coverage = scores(pairs)
        print(
            f"{variant}: {rmse:.2f} ({rmse / published_rmse - 1:+.1%}), holds {coverage:.1%}, "
            f"{_format_chains(step_parameters)}, {time.process_time() - began:.0f} CPU s"
        )


def sensors(species="PM10"):
    """Score kriging and bayes on Munich's low-cost sensors, in four folds.

    Dead and stuck sensors are not scored, as in `validate`. The figures in brackets include them.
    """
    record = load(data() / "munich-sensors", species, Bayes(), "1d")
    quarters, usable = assign_folds(record.stations, 4), valid_readings(record, ()).values
    for method in (Kriging(), Bayes()):
        scored, every, step_parameters = [], [], []
        for withheld in quarters == np.unique(quarters)[:, None]:
            pairs, parameters = predict_causally(method, record, withheld)
            usable_pairs = [
                (pair[0], read) for pair, read in zip(pairs, usable[:, withheld], strict=True)
            ]
            print(f"  a quarter: {_format_scores(usable_pairs)}", flush=True)
            scored, every, step_parameters = (
                scored + usable_pairs,
                every + pairs,
                step_parameters + parameters,
            )
        chains = f"; {_format_chains(step_parameters)}" if method.name == "bayes" else ""
        print(
            f"{species} {method.name}: {_format_scores(scored)} ({_format_scores(every)}){chains}"
        )


def fine_sensors():
    sensors("PM2.5")


def _format_scores(pairs):
    return "{:.2f}, holds {:.1%}".format(*scores(pairs))


def forecasts():
    record, withheld = new_york(data())
    rmse, coverage = scores(
        predict_causally(Bayes(variant="ar", covariate=WEATHER), record, withheld, lead=1)[0]
    )
    persistence = np.sqrt(np.nanmean(np.diff(record.values[:, withheld], axis=0) ** 2))
    print(f"a day ahead: {rmse:.2f}, holds {coverage:.1%}; persistence {persistence:.2f}")


def speed():
    record, withheld = new_york(data())
    for variant in PUBLISHED:
        for chains in (1, 4):
            method = as_published(variant, draws=5000, chains=chains)
            began = time.perf_counter(), time.process_time()
            with serial_blas():
                method.learn(record.at(~withheld), None, None, Landscape())
            wall, cpu = np.subtract((time.perf_counter(), time.process_time()), began)
            print(f"{variant}: {chains} x 5,000 draws in {wall:.1f} s ({cpu:.1f} CPU s)")


def main(*names):
    parts = {
        part.__name__: part for part in (published, causal, sensors, fine_sensors, forecasts, speed)
    }
    for name in names or parts:
        print(name, flush=True)
        parts[name]()


if __name__ == "__main__":
    main(*sys.argv[1:])
