"""The loop that all filters share: start, then predict and update in turn.

States are rows. A covariance P is only ever held as a *root*: rows A with P = Aᵀ A.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from airassim.core.arrays import Floats, checked_array
from airassim.numerics.allocator import keep_freed_memory
from airassim.numerics.factors import Factor
from airassim.numerics.filters.observations import Model, ObservationSet, Operator

Stepper = Callable[[Floats], tuple[Floats, Floats]]
"""A function that returns states one step later, and the root of the model's error."""


@dataclass(frozen=True, eq=False)
class FilterState:
    """A filter's estimate of a state of n numbers, with its error.

    Filters never change one, but return the next.

    Attributes:
        mean: The estimate, as (n,).
        root: Rows whose products `root.T @ root` are the estimate's covariance.
        modes: The leading part of that, as (modes, n). Empty in a filter without modes.
        members: The ensemble, as (members, n). Empty in a filter without one.
        draws: How often random numbers were drawn. With the seed, it decides the next ones.
        variance_kept: The share of the variance that the last reduction to the modes kept.
        chi_square: After an update, the innovations' χ² per observation, which is 1 on average if
            all the errors are as stated. Otherwise NaN.
    """

    mean: Floats
    root: Floats
    modes: Floats
    members: Floats
    draws: int = 0
    variance_kept: float = 1.0
    chi_square: float = np.nan

    @property
    def sd(self) -> Floats:
        """The standard error of each number. NaN from a filter that carries no covariance."""
        if not len(self.root):
            return np.full(len(self.mean), np.nan)
        result: Floats = np.sqrt(np.einsum("ij,ij->j", self.root, self.root))
        return result


class Filter(ABC):
    """The base of all filters, which start, and then predict and update in turn.

    A filter holds only settings, so one instance can serve any number of runs.
    """

    def start(self, mean: ArrayLike, root: ArrayLike | None = None) -> FilterState:
        """Return the first state, from a first guess (n,) and its covariance's root (any, n).

        Without a root, the first guess counts as exact.
        """
        keep_freed_memory()
        state = checked_array("mean", mean, (None,)).copy()
        given = checked_array(
            "root", np.zeros((1, len(state))) if root is None else root, (None, len(state))
        )
        return self._start(state, given if len(given) else np.zeros((1, len(state))))

    def predict(
        self, state: FilterState, model: Model, noise: ArrayLike | None = None
    ) -> FilterState:
        """Return the state one step ahead.

        Args:
            model: Takes states as (batch, n), and gives each one step later. It is called once.
            noise: The root of the covariance of the model's error in this step, as (any, n).
        """

        def step(batch: Floats) -> tuple[Floats, Floats]:
            after = checked_array("the model's result", model(batch.copy()), (len(batch), None))
            size = after.shape[1]
            return after, checked_array(
                "noise", np.zeros((0, size)) if noise is None else noise, (None, size)
            )

        return self._predict(state, step)

    def update(
        self,
        state: FilterState,
        values: ArrayLike,
        operator: Operator,
        variance: ArrayLike | Factor,
    ) -> FilterState:
        """Return the state after assimilating m observations. Those that are NaN are left out.

        Args:
            operator: What would be observed in a state: a dense or sparse matrix (m, n), or a
                function from (batch, n) to (batch, m).
            variance: The observations' error variance: one number, (m,), or a covariance (m, m).
        """
        observations = ObservationSet(values, operator, variance, len(state.mean))
        return self._update(state, observations) if len(observations) else state

    @abstractmethod
    def _start(self, mean: Floats, root: Floats) -> FilterState: ...

    @abstractmethod
    def _predict(self, state: FilterState, step: Stepper) -> FilterState: ...

    @abstractmethod
    def _update(self, state: FilterState, observations: ObservationSet) -> FilterState: ...
