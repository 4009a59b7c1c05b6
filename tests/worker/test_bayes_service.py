"""Method `bayes` in the worker, with its fits and checkpoints in the store."""

import httpx
import numpy as np
import pytest
import xarray as xr

from airassim.analysis.bayes import Bayes
from airassim.core.grid import Grid
from airassim.core.steps import format_time
from tests.support import BOUNDS, Network, hour, serving
from tests.worker.test_forecasts import feed, made, stored


@pytest.mark.parametrize("backend", ["sqlite"])
def test_the_worker_analyses_forecasts_and_serves_what_the_analyser_gives(project):
    settings = "geography = 'none'\nsettings = {variant = 'ar', draws = 20, chains = 1}"
    project.configure(f"method = 'bayes'\nstart = {format_time(hour(24))}\n{settings}")
    feed(project, network := Network.simulate(12, 29), 26)
    assert made(project, 26) == [26, 27, 28]

    analyser, cells = (
        network.analyser(Bayes(variant="ar", draws=20, chains=1)),
        Grid.covering(BOUNDS, 0.1).cells,
    )
    outcome = analyser.analyse(hour(25))
    ahead = analyser.forecast(outcome, hour(28)).estimate(cells)
    assert stored(project)[28, 3].value == pytest.approx(ahead.value, rel=1e-3)
    assert (ahead.sd > outcome.estimate(cells).sd).all()
    with serving(project.service) as address:
        latest = f"{address}/v1/domains/land/analyses/NO2/latest"
        about, file = httpx.get(latest).json(), project.folder / "map.nc"
        forecast = httpx.get(latest.replace("analyses", "forecasts")).json()
        file.write_bytes(httpx.get(f"{latest}.nc").content)
    assert "not converged" in about["warning"]
    assert forecast["warning"] == about["warning"]
    served = np.sort(xr.load_dataset(file).value.values.ravel())
    assert served == pytest.approx(np.sort(outcome.estimate(cells).value), rel=1e-3)
