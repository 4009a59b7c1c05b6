import numpy as np
import pytest

from airassim import ActiveOI, InputError
from airassim.core.grid import Grid
from airassim.core.sites import Sites
from tests.support import chord_km

GRID = Grid(np.linspace(6, 14, 25), np.linspace(48, 54, 21))
CELLS = len(GRID.cells)
MIDDLE = CELLS // 2
AT_MIDDLE = np.eye(CELLS)[[MIDDLE]]
METHOD = ActiveOI(lon=GRID.cells.lon, lat=GRID.cells.lat, length_km=200)


def correlation(cell):
    r = chord_km(GRID.cells[np.array([cell])], GRID.cells)[0] / 200
    return np.where(r < 1, 1 - 1.5 * r + 0.5 * r**3, 0)


def updated(mean, values, operator, variance=4):
    return METHOD.update(METHOD.start(mean), values, operator, variance)


def test_one_observation_has_the_closed_form():
    # Of the increment's square, 100, the observation explains 4 and the background the rest.
    state = updated(np.full(CELLS, 20), [30], AT_MIDDLE)
    assert state.mean == pytest.approx(20 + 10 * 0.96 * correlation(MIDDLE), abs=1e-4)
    assert state.chi_square == pytest.approx(1)
    assert np.isnan(state.sd).all()


@pytest.mark.parametrize("reading", [20, 21, np.nan])
def test_a_reading_within_its_error_or_missing_changes_nothing(reading):
    assert updated(np.full(CELLS, 20), [reading], AT_MIDDLE).mean == pytest.approx(20)


def test_a_sum_shares_its_increment_by_mass_and_leaves_the_rest_alone():
    before = np.r_[np.repeat([5.0, 15, 40], CELLS), -0.3]
    state = updated(before, [30], np.c_[AT_MIDDLE, AT_MIDDLE, 0 * AT_MIDDLE, 0])
    shared = np.outer([0.25, 0.75, 0], 9.6 * correlation(MIDDLE))
    assert state.mean - before == pytest.approx(np.r_[shared.ravel(), 0], abs=1e-4)


def test_fields_without_mass_share_alike():
    state = updated(np.zeros(2 * CELLS), [10], np.c_[AT_MIDDLE, AT_MIDDLE])
    assert state.mean == pytest.approx(np.tile(4.8 * correlation(MIDDLE), 2), abs=1e-4)


def test_each_species_has_its_own_analysis():
    both = updated(np.full(2 * CELLS, 20), [30, 15], np.kron(np.eye(2), AT_MIDDLE))
    alone = [updated(np.full(CELLS, 20), [value], AT_MIDDLE).mean for value in (30, 15)]
    assert both.mean == pytest.approx(np.concatenate(alone))


def test_no_concentration_becomes_negative():
    before = 1 + 99 * AT_MIDDLE[0]
    after = updated(before, [10], AT_MIDDLE).mean
    assert after[MIDDLE] == pytest.approx(10, abs=0.1)
    assert after.min() == after[MIDDLE + 1] == 0


def test_a_network_fits_its_own_length_and_recovers_a_field():
    random = np.random.default_rng(0)
    truth = 50 + 10 * np.sin(GRID.cells.lon) * np.cos(1.3 * GRID.cells.lat)
    operator = GRID.bilinear(Sites.at(random.uniform(6, 14, 150), random.uniform(48, 54, 150)))
    method = ActiveOI(lon=GRID.cells.lon, lat=GRID.cells.lat, length_km=1)
    state = method.start(np.full(CELLS, 50))
    state = method.update(state, random.normal(operator @ truth), operator, 1)
    assert np.linalg.norm(state.mean - truth) < 0.4 * np.linalg.norm(50 - truth)


def test_the_model_runs_once_from_the_analysis():
    analysis = updated(np.full(CELLS, 20), [30], AT_MIDDLE)
    state = METHOD.predict(analysis, lambda states: states / (1 + len(states)))
    assert state.mean == pytest.approx(analysis.mean / 2)
    assert np.isnan(state.chi_square)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: ActiveOI(lon=[], lat=[]), "at least one cell"),
        (lambda: ActiveOI(lon=[0], lat=[0], length_km=0), "positive length_km"),
        (lambda: ActiveOI(lon=GRID.x, lat=GRID.y), r"lat has the shape \(21,\), and needs \(25\)"),
        (lambda: METHOD.start(np.ones(3)), "a state of 3 cannot cover the 525 cells"),
        (lambda: updated(np.ones(CELLS), [1], -AT_MIDDLE), "with positive weights"),
        (lambda: updated(np.ones(CELLS + 1), [1], np.c_[0 * AT_MIDDLE, 1]), "a sum of the fields"),
    ],
)
def test_bad_input_is_refused(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()
