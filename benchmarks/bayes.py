"""Method `bayes` on real networks, and the speed of its sampler.

    python -m benchmarks.bayes [published|causal|sensors|fine_sensors|forecasts|speed ...]

It needs AIRASSIM_TEST_DATA. `published` fits all of New York's 62 days at once and knows the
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
from airassim.analysis.quality import sound_part
from airassim.assessment.validation import folds_of
from airassim.batch.loaded import LoadedRequest
from airassim.batch.request import Request
from airassim.numerics.tiles import serial_blas

WEATHER = ("cMAXTMP", "WDSP", "RH")
PUBLISHED = {"gp": 12.77, "ar": 12.89, "gpp": 12.69}
"""bmstdr's RMSE at the eight withheld stations, in µg/m³."""


def data():
    return Path(os.environ["AIRASSIM_TEST_DATA"], "data")


def load(folder, species, method, step=None):
    files = {"stations": folder / "stations.csv", "observations": [folder / "observations.csv.gz"]}
    return LoadedRequest.of(Request(**files, species=species, step=step), [method]).record


def new_york(folder):
    """The record, and which of its stations are withheld."""
    record = load(folder / "new-york-o3", "O3", Bayes(covariate=WEATHER))
    table = pd.read_csv(folder / "new-york-o3/stations.csv", dtype={"station_id": str})
    return record, np.isin(record.stations.ids, table.station_id[table.holdout])


def as_published(variant, **settings):
    """With bmstdr's covariates, and for GPP its grid of 25 knots."""
    knots = {"knots": 25, "knot_layout": "grid"} if variant == "gpp" else {}
    return Bayes(variant=variant, covariate=WEATHER, **knots, **settings)


def scores(pairs):
    """The RMSE of pairs of an estimate and readings, and the share within the 95 % intervals."""
    errors = np.concatenate([estimate.value - read for estimate, read in pairs])
    shares = np.concatenate([estimate.reading.probability(read) for estimate, read in pairs])
    there = np.isfinite(errors)
    return np.sqrt(np.mean(errors[there] ** 2)), np.mean(np.abs(shares[there] - 0.5) < 0.475)


def in_hindsight(method, record, withheld):
    """Under one fit to all steps. Each step's field still comes from no later reading."""
    known, pairs, state = record.at(~withheld), [], None
    with serial_blas():
        fit = method.learn(known, None, None, Landscape())
        for row, day in enumerate(record.times):
            step = known.between(day, day + record.step.length).reporting()
            given = step.species, step.step, day, step.stations, step.values[0], None
            now = Snapshot(*given, past=state, covariates=step.covariates)
            state = (analysis := method.condition(fit, now)).state
            pairs.append(
                (analysis.estimate(record.stations[withheld]), record.values[row, withheld])
            )
    return pairs


def causally(method, record, withheld, *, lead=0):
    """Pairs for `scores`, and each step's parameters. Withheld stations give no covariates."""
    names = record.stations.ids[withheld]
    covariates = {
        n: own.at(~np.isin(own.stations.ids, names)) for n, own in record.covariates.items()
    }
    known = replace(record.at(~withheld), covariates=covariates)
    analyser, pairs, found = Analyser(method, record.step, known.between), [], []
    for issued, read in zip(record.times, record.values[lead:, withheld], strict=False):
        if outcome := analyser.analyse(issued):
            later = issued + lead * record.step.length
            product = analyser.forecast(outcome, later) if lead else outcome
            pairs.append((product.estimate(record.stations[withheld]), read))
            found.append(outcome.parameters)
    return pairs, found


def _chains(found):
    accepted = [each["acceptance"] for each in found]
    warned = sum(each["warning"] is not None for each in found)
    return f"{warned} of {len(found)} warned, {min(accepted):.0%} to {max(accepted):.0%} accepted"


def published():
    record, withheld = new_york(data())
    for intercept in ("single", "step"):
        for variant, target in PUBLISHED.items():
            method = as_published(variant, intercept=intercept)
            rmse, held = scores(in_hindsight(method, record, withheld))
            print(f"{variant} {intercept}: {rmse:.2f} ({rmse / target - 1:+.1%}), holds {held:.1%}")


def causal():
    record, withheld = new_york(data())
    for variant, target in PUBLISHED.items():
        began = time.process_time()
        pairs, found = causally(as_published(variant), record, withheld)
        rmse, held = scores(pairs)
        print(
            f"{variant}: {rmse:.2f} ({rmse / target - 1:+.1%}), holds {held:.1%}, "
            f"{_chains(found)}, {time.process_time() - began:.0f} CPU s"
        )


def sensors(species="PM10"):
    """Dead and stuck sensors are not scored, as in `validate`. The last figures score them too."""
    record = load(data() / "munich-sensors", species, Bayes(), "1d")
    quarters, sound = folds_of(record.stations, 4), sound_part(record, ()).values
    for method in (Kriging(), Bayes()):
        scored, every, found = [], [], []
        for withheld in quarters == np.unique(quarters)[:, None]:
            pairs, parameters = causally(method, record, withheld)
            own = [(pair[0], read) for pair, read in zip(pairs, sound[:, withheld], strict=True)]
            print(f"  a quarter: {_scores(own)}", flush=True)
            scored, every, found = scored + own, every + pairs, found + parameters
        chains = f"; {_chains(found)}" if method.name == "bayes" else ""
        print(f"{species} {method.name}: {_scores(scored)} ({_scores(every)}){chains}")


def fine_sensors():
    sensors("PM2.5")


def _scores(pairs):
    return "{:.2f}, holds {:.1%}".format(*scores(pairs))


def forecasts():
    record, withheld = new_york(data())
    rmse, held = scores(
        causally(Bayes(variant="ar", covariate=WEATHER), record, withheld, lead=1)[0]
    )
    persistence = np.sqrt(np.nanmean(np.diff(record.values[:, withheld], axis=0) ** 2))
    print(f"a day ahead: {rmse:.2f}, holds {held:.1%}; the site's own last day {persistence:.2f}")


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
