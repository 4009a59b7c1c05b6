"""What PM2.5 gains from PM10, in five folds of stations.

    python -m benchmarks.particles DATA

DATA is the folder of real networks. Every fourth hour of wide/cams-day is scored.
"""

import sys
from dataclasses import replace
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd

from airassim.analysis.coupling import Coupling, capped
from airassim.analysis.regime import Regime
from airassim.assessment.validation import assign_folds
from airassim.batch.loaded_request import LoadedRequest
from airassim.batch.request import AnalysisRequest
from airassim.readers.landscape import read_landscape_files


def predictions(loaded):
    """Yield a table of estimates for each fold, network, hour and variant."""
    stations, method = loaded.record.stations, Regime()
    land = read_landscape_files(loaded.request, loaded.stations, [])
    folds, paired = assign_folds(stations, 5), np.isin(stations.ids, loaded.whole.stations.ids)
    dropped = {"all": stations[:0], "third": stations[np.arange(len(stations)) % 3 > 0]}
    kept = cache(loaded.whole.make_analyser(method, land, None).analyse)
    for fold in np.unique(folds):
        sites = stations[chosen := folds == fold]
        rest = loaded.without(sites)
        withheld = cache(rest.whole.make_analyser(method, land, None).analyse)
        for network, others in dropped.items():
            thinned = replace(rest, whole=None).without(others).make_analyser(method, land, None)
            for row, time in list(enumerate(loaded.record.times))[2::4]:
                outcome = replace(thinned, whole=SimpleNamespace(analysis=withheld)).analyse(time)
                alone = replace(outcome, ceiling=None).estimate(sites)
                ceiling = withheld(time).estimate(sites).value
                used = outcome.flags == 0
                now = SimpleNamespace(
                    species=loaded.record.species,
                    stations=outcome.readings.stations[used],
                    readings=outcome.readings.values[0, used],
                )
                with_own = Coupling.of(kept(time), now, used[used], learns=True)
                for variant, estimate in {
                    "alone": alone,
                    "capped only": capped(alone, ceiling),
                    "coupled": outcome.estimate(sites),
                    "coupled, PM10 kept": with_own.apply(alone, sites),
                }.items():
                    observed = loaded.record.values[row, chosen]
                    columns = {
                        "network": network,
                        "variant": variant,
                        "paired": paired[chosen],
                        "square": (estimate.value - observed) ** 2,
                        "held": (estimate.lower <= observed) & (observed <= estimate.upper),
                        "above PM10": (alone.value > ceiling) & (variant == "alone"),
                    }
                    yield pd.DataFrame(columns).dropna()


def main(data):
    folder = data / "wide" / "cams-day"
    files = {name: [folder / f"{name}.csv.gz"] for name in ("observations", "background")}
    request = AnalysisRequest(stations=folder / "stations.csv", **files, species="PM2.5")
    table = pd.concat(predictions(LoadedRequest.load(request, [Regime()])))
    for name, rows in {
        "all": table,
        "paired": table[table.paired],
        "PM2.5-only": table[~table.paired],
    }.items():
        means = rows.drop(columns="paired").groupby(["network", "variant"]).mean()
        print(
            f"At {name} stations:", means.assign(rmse=means.pop("square") ** 0.5).round(3), sep="\n"
        )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
