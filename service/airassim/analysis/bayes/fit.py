"""What method `bayes` has learnt. The fields' names are a stored format."""

from airassim.analysis.bayes.fences import Fence
from airassim.analysis.method import Fit
from airassim.analysis.predictors.design import Scaling
from airassim.numerics.bayes.level import Level
from airassim.numerics.bayes.model import Parameters

OWN_KINDS = "intercept", "background", "low-cost", "covariate", "decayed"
"""The kinds of term that the method makes from the readings and the background."""


class Term(Fit):
    """A column of the design: (raw value - centre) / scale."""

    kind: str
    """One of `OWN_KINDS`, or the name of a predictor from the table, such as `traffic`."""
    column: str = ""
    """The column of the observations, for the kinds `covariate` and `decayed`."""
    decay: float = 0.0
    """The half-life of a decayed sum in steps, or the length of the traffic's decay in km."""
    centre: float = 0.0
    scale: float = 1.0
    limits: tuple[float, float] = (0.0, 0.0)
    """The least and the greatest raw value that was fitted."""

    @property
    def label(self) -> str:
        return f"{self.kind} {self.column}".strip()

    @property
    def scaling(self) -> Scaling:
        """A predictor from the table counts no further than the stations have seen it."""
        if self.kind in OWN_KINDS:
            return Scaling(self.centre, self.scale)
        low, high = ((limit - self.centre) / self.scale for limit in self.limits)
        return Scaling(self.centre, self.scale, (low, high))


class Marginal(Fit):
    """One parameter's posterior, and how well the chains know it."""

    mean: float
    sd: float
    lower: float
    upper: float
    """The 2.5 and 97.5 % quantiles."""
    r_hat: float
    effective_size: float


class Sampling(Fit):
    """What the chains found, for the record."""

    converged: bool
    draws: int
    """In each chain."""
    stations: int
    steps: int
    missing: int
    posterior: dict[str, Marginal]
    acceptance: float
    pmcc: float
    pmcc_misfit: float
    pmcc_penalty: float


class BayesFit(Fit):
    centre: float
    """Of the readings less any background, on the transform's scale."""
    terms: list[Term]
    coefficients: list[float]
    covariance: list[list[float]]
    """The posterior mean and covariance of the terms' coefficients."""
    draws: list[Parameters]
    knots_km: list[list[float]] | None
    level: Level
    pattern_variance: float
    """Of the covariates' effect, about the means of the step and of the station."""
    sampling: Sampling | None
    """None if there was nothing to learn from."""
    fallbacks: list[str]
    fences: dict[str, Fence]
    """For each covariate."""
    calibration: float = 1.0
    """The factor of all variances that leave-one-out calls for."""
