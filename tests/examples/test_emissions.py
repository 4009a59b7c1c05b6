from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

from airassim import RRSQRT, ActiveOI, EnKF, POEnKF


@pytest.fixture(scope="module")
def example():
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(Path(__file__).parents[2] / "examples/emissions")
        return import_module("experiment")


@pytest.fixture(scope="module")
def experiment(example):
    return example.Experiment()


@pytest.fixture(scope="module")
def estimates(example, experiment):
    return example.means(experiment.assimilate(RRSQRT(modes=12, scale=example.SCALE)))


def test_an_emission_error_of_40_percent_is_recovered(example, estimates):
    factors = estimates[example.SPIN_UP :, example.FACTORS].mean(axis=0)
    assert factors == pytest.approx([-0.4, 0.4, 0.4, 0.4], abs=0.1)


def test_each_filter_at_least_halves_the_error(example, experiment, estimates):
    limit = experiment.ozone_error(experiment.free) / 2
    assert experiment.ozone_error(estimates) < limit
    for method in (EnKF(members=12), POEnKF(modes=4, members=5, scale=example.SCALE)):
        assert experiment.ozone_error(example.means(experiment.assimilate(method))) < limit


def test_a_correction_moves_downwind(example, experiment):
    """Active OI corrects no emissions, so that only the wind can move its increment."""
    start, hours, positions = 42, 6, np.meshgrid(example.LON, example.LAT)
    method, free = ActiveOI(lon=positions[0], lat=positions[1], length_km=60), experiment.free
    place = example.O3 * example.CELLS + example.cell(*example.CITIES[0])
    state = method.update(
        method.start(free[start]), [free[start, place] + 10], lambda x: x[:, [place]], 1
    )

    def centre_km(hour):
        change = example.fields(state.mean - free[hour])[example.O3]
        lon, lat = (np.average(axis, weights=change) for axis in positions)
        return 111.2 * np.array([lon * np.cos(np.radians(52)), lat])

    before, blown = centre_km(start), np.zeros(2)
    for hour in range(start + 1, start + hours + 1):
        state = method.predict(state, example.HourlyModel(hour))
        blown += 3.6 * np.array(import_module("smog").wind(hour))
    assert centre_km(start + hours) - before == pytest.approx(blown, rel=0.2)


def test_held_factors_beat_decaying_ones_in_the_forecast(example, experiment, estimates):
    start = example.FORECAST_FROM + 1
    held, decaying = (
        experiment.ozone_error(example.free_run(estimates[start - 1], start, alpha))
        for alpha in (1, example.ALPHA)
    )
    assert held < decaying < experiment.ozone_error(experiment.free[start:])


def test_the_script_writes_its_four_figures(example, monkeypatch, tmp_path):
    one_of_each = {
        type(method): (method, runs) for method, runs in example.filters_to_compare()[::-1]
    }
    monkeypatch.setattr(example, "filters_to_compare", one_of_each.values)
    for name, hours in (("HOURS", 12), ("SPIN_UP", 3), ("FORECAST_FROM", 8)):
        monkeypatch.setattr(example, name, hours)
    monkeypatch.setattr("sys.argv", ["experiment.py", str(tmp_path / "figures")])
    example.main()
    figures = {path.stem: imread(path) for path in (tmp_path / "figures").iterdir()}
    assert set(figures) == {"adjustment", "comparison", "factors", "forecast"}
    assert all(np.ptp(picture[..., :3], axis=2).max() > 0.3 for picture in figures.values())
