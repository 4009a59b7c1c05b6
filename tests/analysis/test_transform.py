import numpy as np
import pytest
from scipy.special import ndtr, ndtri

from airassim.analysis.transform import ReadingDistribution, Transform
from airassim.core.species import SPECIES
from airassim.numerics.interpolation import Normal


def reading(species, scale, mean, sd, count):
    return ReadingDistribution(
        Transform(SPECIES[species], scale), np.full(count, mean), np.full(count, sd)
    )


def test_a_normal_reading_has_the_closed_form():
    z = np.array([-9, -2.5, -0.3, 0, 1, 4, 30])
    crps = z * (2 * ndtr(z) - 1) + 2 * np.exp(-z * z / 2) / np.sqrt(2 * np.pi) - np.pi**-0.5
    ours = reading("T2M", "none", -1.0, 2.0, len(z))
    assert ours.crps(2 * z - 1) == pytest.approx(2 * crps, rel=1e-6)
    assert ours.probability(2 * z - 1) == pytest.approx(ndtr(z))


def test_a_lognormal_reading_has_the_closed_form():
    y, m, s = np.array([1.5, 10, 20, 60, 900]), 3.0, 0.7
    z = (np.log(y) - m) / s
    crps = y * (2 * ndtr(z) - 1) - 2 * np.exp(m + s * s / 2) * (ndtr(z - s) + ndtr(s / 2**0.5) - 1)
    ours = reading("NO2", "log", m, s, len(y))
    assert ours.crps(y) == pytest.approx(crps, rel=1e-6)
    assert ours.probability(y) == pytest.approx(ndtr(z))


@pytest.mark.parametrize(
    ("scale", "mean", "sd", "back"),
    [
        ("none", 4.0, 6.0, lambda x: np.maximum(x, 0)),
        ("sqrt", 1.5, 1.2, lambda x: np.maximum(x, 0) ** 2),
        ("log", 1.5, 0.6, np.exp),
    ],
)
def test_concentrations_near_zero_agree_with_a_sample(scale, mean, sd, back):
    count, y = 20_000, np.array([-2, 0, 1.5, 4, 25])
    shares = (np.arange(count) + 0.5) / count
    sample = back(mean + sd * ndtri(shares))
    # E|X - y| - E|X - X'| / 2, the latter from the sorted sample.
    crps = np.abs(sample[:, None] - y).mean(axis=0) - np.mean((2 * shares - 1) * sample)
    ours = reading("NO2", scale, mean, sd, len(y))
    assert ours.crps(y) == pytest.approx(crps, rel=1e-3)
    if scale == "log":
        y[1] = SPECIES["NO2"].resolution  # A logarithm takes a zero for this.
    assert ours.probability(y) == pytest.approx((sample[:, None] <= y).mean(axis=0), abs=1e-3)


@pytest.mark.parametrize("scale", ["none", "sqrt", "log"])
def test_the_value_and_the_spread_give_the_distribution_back(scale):
    transform = Transform(SPECIES["NO2"], scale)
    field = Normal(np.array([0.3, 2.0, 5.0]), np.array([0.5, 0.01, 0.2]))
    estimate = transform.back(field, np.full(3, 0.1), np.zeros(3))
    stored = (np.float32(layer) for layer in (estimate.value, estimate.reading.spread))
    rebuilt = ReadingDistribution.from_moments(transform, *stored)
    assert np.allclose([rebuilt.mean, rebuilt.sd**2], [field.mean, field.variance + 0.1], atol=1e-5)
    assert np.allclose(
        [rebuilt.exceedance(bound)[i] for i, bound in enumerate(estimate.upper)], 0.05, atol=1e-5
    )
