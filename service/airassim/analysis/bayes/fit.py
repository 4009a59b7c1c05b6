"""The fit of method `bayes`. The fields' names are a stored format."""

from airassim.analysis.bayes.outlier_limits import OutlierLimits
from airassim.analysis.method import Fit
from airassim.analysis.predictors.design import Scaling
from airassim.numerics.bayes.model import SpaceTimeParameters
from airassim.numerics.bayes.network_mean import NetworkMeanModel

BUILT_IN_KINDS = "intercept", "background", "low-cost", "covariate", "decayed"
"""The kinds of term that the method makes from the readings and the background."""


class RegressionTerm(Fit):
    """One term of the regression, whose column is (raw value - centre) / scale."""

    kind: str
    """The kind of term: one of `BUILT_IN_KINDS`, or a name from `PREDICTORS`, such as `traffic`."""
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
        """The term's centre and scale, with any limits.

        A predictor from `PREDICTORS` is clipped to the range that was fitted. A built-in term is
        not.
        """
        if self.kind in BUILT_IN_KINDS:
            return Scaling(self.centre, self.scale)
        low, high = ((limit - self.centre) / self.scale for limit in self.limits)
        return Scaling(self.centre, self.scale, (low, high))


class MarginalPosterior(Fit):
    """A summary of one parameter's posterior, with the chains' convergence diagnostics."""

    mean: float
    sd: float
    lower: float
    upper: float
    """The 97.5 % quantile. `lower` is the 2.5 % quantile."""
    r_hat: float
    effective_size: float


class ChainSummary(Fit):
    """A summary of the Markov chains, which is stored with each analysis."""

    converged: bool
    draws: int
    """The number of draws in each chain."""
    stations: int
    steps: int
    missing: int
    posterior: dict[str, MarginalPosterior]
    acceptance: float
    pmcc: float
    """The predictive model choice criterion, which is the sum of a misfit and a penalty."""
    pmcc_misfit: float
    pmcc_penalty: float


class BayesFit(Fit):
    """The posterior of the regression and of the space-time model, from the training window."""

    centre: float
    """The mean of the readings minus any background, on the transform's scale."""
    terms: list[RegressionTerm]
    coefficients: list[float]
    covariance: list[list[float]]
    """The posterior covariance of the terms' coefficients, whose mean is `coefficients`."""
    draws: list[SpaceTimeParameters]
    knots_km: list[list[float]] | None
    level: NetworkMeanModel
    """The model of the network's mean over time, which forecasts use."""
    pattern_variance: float
    """The variance of the covariates' effect, after removing each step's and each station's mean.

    It adds to the error of a forecast, which holds the covariates at their last values.
    """
    sampling: ChainSummary | None
    """The summary of the chains, or None if there were no readings to learn from."""
    fallbacks: list[str]
    fences: dict[str, OutlierLimits]
    """The outlier limits of each covariate, by its name."""
    calibration: float = 1.0
    """The factor by which all variances are widened to match the leave-one-out errors."""
