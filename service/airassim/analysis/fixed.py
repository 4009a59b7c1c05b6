"""Method `fixed`: textbook optimal interpolation, with the covariance that the user gives."""

from typing import Literal

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat

from airassim.analysis.innovations import Innovations
from airassim.analysis.method import Fit, Method, Snapshot, StepAnalysis
from airassim.analysis.transform import Transform
from airassim.core.arrays import Floats
from airassim.core.estimate import Estimate
from airassim.core.sites import Sites
from airassim.numerics import missing
from airassim.numerics.interpolation import Normal, Solution
from airassim.numerics.kernels import KERNELS, HomogeneousCovariance

_JITTER = 1e-10
"""The least noise variance, as a share of the background's error variance.

It keeps the equations solvable when two stations have the same position.
"""


class Fixed(Method[Fit]):
    """Optimal interpolation with no bias correction, transform or quality control.

    Without a background, the first guess is the mean of the readings.
    """

    name = "fixed"
    checks_quality = False
    fits_parameters = False

    kernel: Literal["exponential", "gaussian", "spherical", "soar"] = "exponential"
    """The correlation as a function of distance."""
    length_km: PositiveFloat
    """The kernel's length scale in km."""
    background_sd: PositiveFloat
    """The standard deviation of the background's error."""
    observation_sd: NonNegativeFloat
    """The standard deviation of the observation error."""

    def condition(self, fit: Fit, now: Snapshot) -> "FixedAnalysis":
        return FixedAnalysis(self, now)


class FixedAnalysis(StepAnalysis):
    """One step of method `fixed`."""

    def __init__(self, method: Fixed, now: Snapshot) -> None:
        super().__init__(now)
        self._now = now
        self._noise = max(method.observation_sd**2, _JITTER * method.background_sd**2)
        self._transform = Transform(now.species)
        self._innovations = Innovations(now, self._transform, self.left_out)
        self._mean = 0.0 if now.background else now.readings.mean()
        self._guess = self._first_guess(now.stations)
        self._solution = Solution(
            HomogeneousCovariance(KERNELS[method.kernel], method.length_km, method.background_sd),
            now.stations,
            now.readings - self._guess.mean,
            self._noise + self._guess.variance,
            reuse_factor=True,
        )
        self.parameters = method.model_dump()

    def _first_guess(self, sites: Sites) -> Normal:
        guess = self._innovations.first_guess(sites)
        return Normal(guess.mean + self._mean, guess.variance)

    def estimate(self, sites: Sites) -> Estimate:
        return self._back_transform(self._first_guess(sites) + self._solution.at(sites), sites)

    def leave_one_out(self) -> Estimate:
        field = self._guess + self._solution.leave_one_out()
        if self._now.background is None:
            field = Normal(field.mean + self._shift_of_mean(), field.variance)
        return self._back_transform(field, self._now.stations)

    def _shift_of_mean(self) -> Floats:
        """Return how each leave-one-out estimate shifts as its station leaves the network mean.

        This applies without a background, when that mean is the first guess.
        """
        weight_of_mean, d = self._solution.weight_of_mean_without_each(), self._solution.innovations
        result: Floats = -weight_of_mean * missing.ratio(d, np.full(len(d), len(d) - 1.0))
        return result

    def _back_transform(self, field: Normal, sites: Sites) -> Estimate:
        noise = np.full(len(sites), self._noise)
        return self._transform.back(field, noise, self._now.raw_background(sites))
