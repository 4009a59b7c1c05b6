"""The manual's examples of a method and a predictor need only their line in a table."""

import re
import sys
from datetime import timedelta
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from airassim import analyse
from airassim.analysis.methods import METHODS, make_methods
from airassim.analysis.predictors.table import PREDICTORS
from airassim.core.bounds import Bounds
from airassim.core.errors import InputError
from airassim.core.grid import Grid
from tests.support import START, Network, options, station_table

PAGE = (Path(__file__).parents[2] / "docs/architecture.md").read_text("utf-8")


@pytest.fixture
def examples(monkeypatch, tmp_path):
    """The page's code as a module in a file, from which the settings' docstrings can be read."""
    code = "\n".join(re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL))
    (tmp_path / "examples_of_seams.py").write_text(code, "utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    yield import_module("examples_of_seams")
    del sys.modules["examples_of_seams"]


def test_a_methods_setting_becomes_an_option(airassim, examples, monkeypatch, tmp_path):
    monkeypatch.setitem(METHODS, "quantile", examples.Quantile)
    network, out = Network.simulate(hours=1), tmp_path / "map.nc"
    given = *options(network.write(tmp_path)), "--species", "NO2", "--out", out
    status, _ = airassim("analyse", *given, "--method", "quantile", "--quantile-level", 1)
    result = xr.load_dataset(out)
    assert status == 0
    assert result.value.values == pytest.approx(network.readings.max())
    assert result.warning == "the map is flat"
    text = " ".join(airassim("validate", "--help")[1].split())
    assert "For quantile: the quantile of the readings that fills the map (default 0.5)." in text


@pytest.mark.parametrize(
    ("variant", "expected"), [("ar", ["universal", "ar"]), ("simple", ["simple", "gpp"])]
)
def test_in_a_comparison_a_variant_goes_to_the_method_that_has_it(variant, expected):
    methods = make_methods(["kriging", "bayes"], {"variant": variant, "kernel": "soar"})
    assert [(m.variant, m.kernel) for m in methods] == [(each, "soar") for each in expected]


@pytest.mark.parametrize("settings", [{"variant": "arr"}, {"kernel": "matern"}])
def test_in_a_comparison_no_method_falls_back_on_its_default_unasked(settings):
    with pytest.raises(InputError, match="input should be"):
        make_methods(["flemming-a", "kriging", "bayes"], settings)


def test_the_methods_that_can_forecast_are_named_in_full():
    network = Network.simulate(hours=1)
    with pytest.raises(InputError, match=r"these can: regime, kalman, bayes$"):
        analyse(network.table, network.observations(), species="NO2", method="vera", lead=1)


def ripple(lon, lat):
    """A pattern far finer than the network, which no interpolation can find."""
    return np.sin(25 * lon) * np.cos(25 * lat)


def rippled_network():
    stations, sites = (station_table(40, seed).assign(type="background") for seed in (0, 1))
    sites["station_id"] = "site " + sites.station_id
    truth = 30 + 8 * ripple(stations.lon, stations.lat)
    noise = np.random.default_rng(0).normal(0, 0.5, (3, len(stations)))
    return Network(stations, truth.to_numpy() + noise, np.zeros(0)), sites


def error_at_new_sites(method, **more):
    network, sites = rippled_network()
    given = network.table, network.observations()
    value = analyse(*given, species="NO2", method=method, at=sites, **more).value[-1].to_numpy()
    return np.sqrt(np.mean((value - 30 - 8 * ripple(sites.lon, sites.lat).to_numpy()) ** 2))


WITH_A_TREND = ["regime", "kalman", "kriging", "vera", "bayes"]


@pytest.mark.filterwarnings("ignore:in . of . steps")
@pytest.mark.parametrize("method", WITH_A_TREND)
def test_every_method_with_a_trend_uses_a_new_predictor(method, examples, added_predictor):
    assert error_at_new_sites(method) > 3
    added_predictor(examples.Ripple)
    assert error_at_new_sites(method) < 0.6


@pytest.fixture
def added_predictor():
    before = list(PREDICTORS)
    yield PREDICTORS.append
    PREDICTORS[:] = before


def test_a_predictors_file_becomes_an_option_and_an_argument(
    airassim, examples, added_predictor, tmp_path
):
    added_predictor(examples.Emissions)
    grid = Grid.covering(Bounds(9, 49, 13, 52), 0.01)
    raster = xr.DataArray(ripple(grid.x, grid.y[:, None]), {"lat": grid.y, "lon": grid.x})
    raster.rename("nox").assign_attrs(units="t").to_netcdf(path := tmp_path / "nox.nc")
    assert error_at_new_sites("kriging", emission_map=path) < 0.6

    network, sites = rippled_network()
    tables = {"stations": network.table, "observations": network.observations(), "at": sites}
    files = {name: tmp_path / f"{name}.csv" for name in tables}
    for name, table in tables.items():
        table.to_csv(files[name], index=False)
    given = *options(files), "--species", "NO2", "--emission-map", path, "--method", "kriging"
    out = tmp_path / "out.csv"
    assert airassim("analyse", *given, "--out", out)[0] == 0
    value = pd.read_csv(out).value.to_numpy()[-len(sites) :]
    assert np.corrcoef(value, ripple(sites.lon, sites.lat))[0, 1] > 0.98
    status, printed = airassim("analyse", *given, "--variant", "ordinary", "--out", out)
    assert status == 2
    assert "not for kriging with these settings" in printed


def failing_at_second_hour(monkeypatch, error):
    analyser = Network.simulate(hours=4).analyser(METHODS["kalman"]())
    condition = METHODS["kalman"].condition

    def failing(self, fit, now):
        if now.time == START + timedelta(hours=1):
            raise error
        return condition(self, fit, now)

    monkeypatch.setattr(METHODS["kalman"], "condition", failing)
    return analyser.analyse(START + timedelta(hours=3))


def test_a_spin_up_skips_a_step_on_which_the_numerics_fail_and_says_so(monkeypatch):
    outcome = failing_at_second_hour(monkeypatch, np.linalg.LinAlgError("singular"))
    assert outcome.skipped == {START + timedelta(hours=1): "singular"}
    assert "skipped 2024-03-01T01:00:00Z" in outcome.parameters["fallback"]


@pytest.mark.parametrize("error", [ValueError, KeyError, IndexError, ZeroDivisionError])
def test_a_spin_up_hides_no_programming_error(monkeypatch, error):
    with pytest.raises(error):
        failing_at_second_hour(monkeypatch, error())
