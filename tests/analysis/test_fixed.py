import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

from airassim.analysis.fixed import Fixed
from tests.support import GRID, Network, chord_km, hour

METHOD = Fixed(kernel="soar", length_km=60, background_sd=8, observation_sd=3)


def test_it_is_the_textbook_formula_with_no_quality_control():
    network = Network.simulate(40, 1)
    network.readings[0, 0] = 3000
    sites, xb = network.sites, network.model[0].astype(float)
    d = network.readings[0] - RegularGridInterpolator((GRID.y, GRID.x), xb)((sites.lat, sites.lon))

    def B(a, b):
        return 64 * (1 + chord_km(a, b) / 60) * np.exp(-chord_km(a, b) / 60)

    gain = B(GRID.cells, sites) @ np.linalg.inv(B(sites, sites) + 9 * np.eye(40))
    mean, variance = (
        np.maximum(xb.ravel() + gain @ d, 0),
        64 - (gain * B(GRID.cells, sites)).sum(axis=1),
    )
    estimate = network.analyser(METHOD).analyse(hour(0)).estimate(GRID.cells)
    assert estimate.value == pytest.approx(mean, abs=8e-4)
    assert estimate.sd == pytest.approx(np.sqrt(variance), abs=1e-3)
    assert estimate.upper == pytest.approx(mean + 1.6449 * np.sqrt(variance + 9), abs=2e-3)


@pytest.mark.parametrize("background", [True, False])
def test_leave_one_out_is_what_leaving_out_gives(background):
    network = Network.simulate(10, 1)
    closed = network.analyser(METHOD, background).analyse(hour(0)).stations
    for index in range(10):
        outcome = network.without(index).analyser(METHOD, background).analyse(hour(0))
        real = outcome.estimate(network.sites[[index]])
        assert (closed.value[index], closed.sd[index]) == pytest.approx(
            (real.value[0], real.sd[0]), abs=1e-4
        )


def test_perfect_twin_stations_give_their_mean():
    network = Network.simulate(2, 1)
    network.table.loc[1, ["lon", "lat"]] = network.table.loc[0]
    outcome = network.analyser(METHOD.model_copy(update={"observation_sd": 0.0})).analyse(hour(0))
    assert outcome.estimate(network.sites).value == pytest.approx(network.readings.mean(), abs=1e-3)
