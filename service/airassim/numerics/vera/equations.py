"""The stations' equations for any smoothing λ, with the mesh's nodes eliminated.

The field Ψ that minimises |d - S Ψ|² + λ Ψᵀ Q Ψ leaves the residuals λ K⁻¹ d, with

    K = S Q⁻¹ Sᵀ + λ I        λ K⁻¹ = I - S (λ Q + Sᵀ S)⁻¹ Sᵀ

The first form serves every λ with one factor of Q. The second needs no matrix of all stations.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse

from airassim.core.arrays import Floats, Integers, content_digest
from airassim.core.result_cache import ResultCache
from airassim.numerics.density import is_dense
from airassim.numerics.vera.dissection import NestedDissection


class Smoother(NamedTuple):
    """The stations' equations at one smoothing λ, as functions that solve them."""

    solve: Callable[[Floats], Floats]
    """The function that multiplies (stations, columns) by K⁻¹."""
    diagonal: Callable[[Integers], Floats]
    """The function that gives the diagonal of K⁻¹ at the chosen stations."""
    field: Callable[[Floats], Floats]
    """The function that gives the field Ψ at the nodes from the readings d."""


class Equations(Protocol):
    """A function that gives the `Smoother` for any smoothing λ."""

    def __call__(self, smoothing: float, /) -> Smoother: ...


class ThinPlate:
    """A mesh's roughness Q, and the operator S of all the stations that may report."""

    def __init__(self, roughness: sparse.csr_array, xy: Floats, operator: sparse.csr_array) -> None:
        self._roughness, self._xy, self._operator = roughness, xy, operator
        self._spectra = ResultCache[tuple[Floats, Floats, Floats]](max_size=2)

    def equations(self, reporting: Integers) -> Equations:
        """Return the equations of the `reporting` rows of S. Several stations may share a row."""
        operator = self._operator[reporting]
        if is_dense(max(self._operator.shape[0], len(reporting))):
            return lambda smoothing: self._by_factor(operator, smoothing)
        spectrum = self._spectra.get(content_digest(reporting), lambda: self._spectrum(reporting))
        return lambda smoothing: self._by_spectrum(operator, spectrum, smoothing)

    @cached_property
    def _factor(self) -> NestedDissection:
        return NestedDissection(self._roughness, self._xy)

    @cached_property
    def _station_matrix(self) -> Floats:
        return self._factor.inverse_form(self._operator)

    def _spectrum(self, reporting: Integers) -> tuple[Floats, Floats, Floats]:
        values, vectors = np.linalg.eigh(self._station_matrix[np.ix_(reporting, reporting)])
        return np.maximum(values, 0), vectors, vectors**2

    def _by_spectrum(
        self, operator: sparse.csr_array, spectrum: tuple[Floats, Floats, Floats], smoothing: float
    ) -> Smoother:
        values, vectors, squares = spectrum
        gains = 1 / (values + smoothing)

        def solve(right: Floats) -> Floats:
            return vectors @ (gains * (right.T @ vectors)).T

        return Smoother(
            solve,
            lambda chosen: (squares @ gains)[chosen],
            lambda d: self._factor.solve(operator.T @ solve(d)),
        )

    def _by_factor(self, operator: sparse.csr_array, smoothing: float) -> Smoother:
        factor = NestedDissection(
            (smoothing * self._roughness + operator.T @ operator).tocsr(), self._xy
        )

        def field(d: Floats) -> Floats:
            return factor.solve(operator.T @ d)

        return Smoother(
            lambda right: (right - operator @ field(right)) / smoothing,
            lambda chosen: (1 - factor.inverse_form_diagonal(operator[chosen])) / smoothing,
            field,
        )
