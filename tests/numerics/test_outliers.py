import numpy as np
import pytest

from airassim.core.sites import Sites
from airassim.numerics.interpolation import Solution
from airassim.numerics.kernels import KERNELS, HomogeneousCovariance
from airassim.numerics.outliers import RobustSolution
from tests.support import station_table


def test_leave_one_out_is_exact_although_readings_are_reweighted():
    sites, covariance = (
        Sites.from_table(station_table(140)),
        HomogeneousCovariance(KERNELS["soar"], 40, 1),
    )
    d, noise = 0.6 * np.random.default_rng(3).standard_t(2, 140), np.full(140, 0.2)
    d[[5, 50, 100]] = 7, -6, 5
    robust = RobustSolution(Solution(covariance, sites, d, noise))
    assert (robust.solution.noise > noise).sum() >= 2
    closed, widening = robust.leave_one_out()
    for left_out in np.eye(140, dtype=bool):
        rest = RobustSolution(
            Solution(covariance, sites[~left_out], d[~left_out], noise[~left_out])
        )
        real = rest.solution.at(sites[left_out])
        assert closed.mean[left_out] == pytest.approx(real.mean, abs=1e-5)
        assert closed.variance[left_out] == pytest.approx(real.variance, rel=1e-4)
        assert widening[left_out] == pytest.approx(rest.widening)
