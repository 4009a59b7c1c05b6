import numpy as np
import pytest

from airassim import InputError, Transport

LON, LAT = np.linspace(6, 14, 81), np.linspace(48, 54, 75)
X, Y = np.meshgrid(LON, LAT)
DEGREE = 6371e3 * np.pi / 180
EAST, NORTH = (X - 10) * DEGREE * np.cos(np.radians(51)), (Y - 51) * DEGREE
"""Metres from the middle of the grid, which is a cell's centre."""
HOUR = 3600


def blob(sd=15e3, east=0):
    return np.exp(-((EAST - east) ** 2 + NORTH**2) / (2 * sd**2))


def mean_of(field, *quantities):
    return np.array([np.average(quantity, weights=field) for quantity in quantities])


@pytest.mark.parametrize(("east", "north"), [(5, 0), (-5, 0), (0, 4), (0, -4), (3, -6)])
@pytest.mark.parametrize("steps", [1, 6])
def test_a_blob_moves_with_the_wind(east, north, steps):
    transport, field, seconds = Transport(LON, LAT), blob(), 6 * HOUR
    for _ in range(steps):
        field = transport.step(field, east, north, seconds / steps)
    halfway = 51 + north * seconds / 2 / DEGREE
    eastwards = east * seconds * np.cos(np.radians(51)) / np.cos(np.radians(halfway))
    assert mean_of(field, EAST, NORTH) == pytest.approx([eastwards, north * seconds], abs=200)


def test_a_blob_follows_a_curved_wind_within_one_step():
    turn = np.pi / 2 / (6 * HOUR)
    east = -turn * NORTH * np.cos(np.radians(Y)) / np.cos(np.radians(51))
    field = Transport(LON, LAT).step(blob(east=100e3), east, turn * EAST, 6 * HOUR)
    assert mean_of(field, EAST, NORTH) == pytest.approx([0, 100e3], abs=300)


def test_a_converging_wind_keeps_concentrations_and_so_loses_mass():
    before = blob(60e3)
    after = Transport(LON, LAT).step(before, -1e-4 * EAST, 0, HOUR)
    assert after.max() == pytest.approx(1)
    assert after.sum() / before.sum() == pytest.approx(np.exp(-1e-4 * HOUR), rel=0.01)


@pytest.mark.parametrize("diffusivity", [100, 3000, 1e5])
def test_diffusion_adds_the_variance_2kt(diffusivity):
    before = blob()
    after = Transport(LON, LAT, diffusivity).step(before, 0, 0, 2 * HOUR)
    added = mean_of(after, EAST**2, NORTH**2) - mean_of(before, EAST**2, NORTH**2)
    assert added == pytest.approx([2 * diffusivity * 2 * HOUR] * 2, rel=1e-3)


def test_endless_diffusion_levels_a_field_and_loses_nothing_at_the_edges():
    before = np.random.default_rng(0).random((6, 9))
    after = Transport(LON[:9], LAT[:6], 1e12).step(before, 0, 0, HOUR)
    assert after == pytest.approx(np.full((6, 9), before.mean()), rel=1e-5)


def test_decay_is_exponential():
    after = Transport(LON, LAT, lifetime_s=2 * HOUR).step(blob(), 0, 0, 3 * HOUR)
    assert after == pytest.approx(blob() * np.exp(-1.5))


def test_emissions_add_up_without_decay():
    after = Transport(LON, LAT).step(np.ones(X.shape), 0, 0, HOUR, blob())
    assert after == pytest.approx(1 + HOUR * blob())


@pytest.mark.parametrize("steps", [1, 20])
def test_emissions_and_decay_balance_whatever_the_step(steps):
    transport, field = Transport(LON, LAT, lifetime_s=HOUR), np.ones(X.shape)
    for _ in range(steps):
        field = transport.step(field, 0, 0, 30 * HOUR / steps, blob())
    assert field == pytest.approx(HOUR * blob(), abs=1e-9)


def test_the_steady_plume_of_a_source_decays_downwind():
    transport, field = Transport(LON, LAT, lifetime_s=5 * HOUR, inflow=0), np.zeros(X.shape)
    source, wind, reach = np.exp(-(EAST**2) / (2 * 15e3**2)), 8, 8 * 5 * HOUR
    for _ in range(6):
        field = transport.step(field, wind, 0, 3 * HOUR, source)
    x, plume = EAST[37], field[37]
    expected = np.sqrt(2 * np.pi) * 15e3 / wind * np.exp(-x / reach + (15e3 / reach) ** 2 / 2)
    assert plume[x > 70e3] == pytest.approx(expected[x > 70e3], rel=0.01)
    assert plume[x < -70e3].max() < 1e-4 * plume.max()


@pytest.mark.parametrize(("inflow", "expected"), [(None, 1), (0, 0), (7, 7)])
def test_air_from_outside_enters_at_the_upwind_edge(inflow, expected):
    after = Transport(LON, LAT, inflow=inflow).step(np.ones(X.shape), 10, 0, HOUR)
    assert after[:, :4] == pytest.approx(expected)
    assert after[:, 6:] == pytest.approx(1)


@pytest.mark.parametrize("speed", [50, 1e4, 1e12])
@pytest.mark.parametrize("inflow", [None, 2.5])
def test_any_wind_keeps_a_field_within_its_bounds(speed, inflow):
    random = np.random.default_rng(0)
    transport = Transport(LON[:12], LAT[:10], diffusivity=1000, inflow=inflow)
    field = random.uniform(2, 3, (10, 12))
    for _ in range(3):
        field = transport.step(field, *random.normal(0, speed, (2, 10, 12)), HOUR)
        assert 2 <= field.min() <= field.max() <= 3


def test_a_batch_equals_one_at_a_time():
    random = np.random.default_rng(0)
    transport = Transport(LON[:12], LAT[:10], 2000, 5 * HOUR, inflow=0.3)
    fields, wind = random.random((2, 3, 10, 12)), random.normal(2, 3, (2, 10, 12))
    emissions = random.random((3, 10, 12)) / HOUR
    together = transport.step(fields, *wind, HOUR, emissions)
    for run, species in np.ndindex(2, 3):
        alone = transport.step(fields[run, species], *wind, HOUR, emissions[species])
        assert together[run, species] == pytest.approx(alone, rel=1e-12)


def test_no_time_changes_nothing():
    after = Transport(LON, LAT, 3000, HOUR, inflow=5).step(blob(), 5, 5, 0, emissions=1)
    assert after == pytest.approx(blob())


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        ({"lat": LAT[::-1]}, "lat needs two or more values, ascending and evenly spaced"),
        ({"lon": [0, 1, 3]}, "lon needs two or more"),
        ({"lon": [0]}, "lon needs two or more"),
        ({"lon": X}, "lon has the shape"),
        ({"lat": [89, 90]}, "between the poles"),
        ({"diffusivity": -1}, "diffusivity must not be negative"),
        ({"lifetime_s": 0}, "lifetime_s must be positive"),
        ({"inflow": np.nan}, "inflow holds NaN"),
    ],
)
def test_bad_settings_are_refused(mistake, message):
    with pytest.raises(InputError, match=message):
        Transport(**{"lon": LON, "lat": LAT} | mistake)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        ({"fields": X.T}, r"fields has the shape \(81, 75\), and needs \(75, 81\)"),
        ({"fields": X.ravel()}, "fields has the shape"),
        ({"fields": X * np.nan}, "fields holds NaN"),
        ({"east": X.T}, r"east has the shape \(81, 75\), and needs \(75, 81\)"),
        ({"north": np.nan}, "north holds NaN"),
        ({"seconds": -1}, "seconds must not be negative"),
        ({"emissions": [X, X]}, "emissions has the shape"),
    ],
)
def test_bad_steps_are_refused(mistake, message):
    with pytest.raises(InputError, match=message):
        Transport(LON, LAT).step(**{"fields": X, "east": 1, "north": 1, "seconds": 1} | mistake)
