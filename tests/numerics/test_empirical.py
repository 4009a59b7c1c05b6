import numpy as np
import pytest

from airassim.numerics.curve_fitting import Curve, fit_curve, fit_ellipse, fit_variogram
from airassim.numerics.kernels import KERNELS
from airassim.numerics.pairs import SECTORS, DistanceClasses, StationPairs
from tests.fields import scattered

DISTANCES = np.arange(3.5, 300, 7)


def exact(values):
    return DistanceClasses(DISTANCES, values, np.full(len(DISTANCES), 50.0))


@pytest.mark.parametrize("length", [60, 150, 400])
def test_an_exact_curve_is_recovered(length):
    fitted = fit_curve(exact(9 * KERNELS["spherical"](DISTANCES / length)), "spherical")
    assert (fitted.length_km, fitted.variance) == pytest.approx((length, 9), rel=1e-3)


@pytest.mark.parametrize("bearing", [20, 100, 150])
def test_an_exact_ellipse_is_recovered(bearing):
    true = Curve("spherical", 9, 240, 2.5, bearing)
    sectors = [exact(true.at(DISTANCES, sector)) for sector in SECTORS]
    isotropic = fit_curve(exact(np.mean([part.value for part in sectors], axis=0)), "spherical")
    fitted = fit_ellipse(isotropic, sectors)
    assert (fitted.variance, fitted.length_km, fitted.axis_ratio) == pytest.approx(
        (9, 240, 2.5), rel=0.01
    )
    assert fitted.bearing == pytest.approx(bearing, abs=2)


@pytest.mark.parametrize("kernel", KERNELS)
def test_a_variogram_finds_its_kernel(kernel):
    bins = exact(2 + 9 * (1 - KERNELS[kernel](DISTANCES / 70)))
    fitted = fit_variogram(bins, list(KERNELS), 0, 0)
    assert fitted.curve.kernel == kernel
    assert (fitted.nugget, fitted.curve.variance, fitted.curve.length_km) == pytest.approx(
        (2, 9, 70), rel=1e-3
    )


def test_negative_covariances_give_no_variance():
    assert fit_curve(exact(-np.ones(len(DISTANCES))), "spherical").variance == 0


@pytest.mark.parametrize("stations", [1, 2, 13])
def test_few_stations_give_no_fit(stations):
    classes = StationPairs.within(scattered(stations, 500).xyz_km).covariances(np.ones(stations))
    assert fit_curve(classes, "spherical") is None
