"""Advection, diffusion, decay and emissions on a grid of longitudes and latitudes.

    ∂c/∂t + u·∇c = K ∇²c - c/τ + e

Advection is semi-Lagrangian: each cell takes the value at the point that its air came from. The
emissions are added up along that path. Diffusion is the exact solution on the grid. Every step is
thus a weighted mean with positive weights, and stable however long it is and whatever the wind.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.special import exprel, ive

from airassim.core.arrays import Floats, checked_array
from airassim.core.errors import InputError
from airassim.core.grid import Grid
from airassim.core.sites import EARTH_RADIUS_KM, Sites

_METRES_PER_DEGREE = 1000 * EARTH_RADIUS_KM * np.pi / 180
_MAX_LEGS = 32
"""The most legs of a back trajectory, which is otherwise followed a cell at a time."""


@dataclass(frozen=True, eq=False)
class Transport:
    """A model of one layer of air, which steps any number of fields at once.

    Args:
        lon, lat: The cells' centres in degrees, each ascending and evenly spaced.
        diffusivity: The horizontal diffusivity in m²/s.
        lifetime_s: The time in which a concentration decays to 1/e.
        inflow: The concentration of air from outside. By default it is like that at the edge.
    """

    lon: ArrayLike
    lat: ArrayLike
    diffusivity: float = 0.0
    lifetime_s: float = np.inf
    inflow: float | None = None

    def __post_init__(self) -> None:
        for name, axis in (("lon", self._grid.x), ("lat", self._grid.y)):
            steps = np.diff(axis)
            if not (len(steps) and steps.min() > 0 and np.ptp(steps) < 0.01 * steps.min()):
                raise InputError(f"{name} needs two or more values, ascending and evenly spaced")
        if np.abs(self._grid.y).max() >= 90:
            raise InputError("lat must lie between the poles")
        if not (0 <= self.diffusivity < np.inf and self.lifetime_s > 0):
            raise InputError("diffusivity must not be negative, and lifetime_s must be positive")
        checked_array("inflow", self.inflow or 0.0, ())

    @cached_property
    def _grid(self) -> Grid:
        return Grid(
            checked_array("lon", self.lon, (None,)), checked_array("lat", self.lat, (None,))
        )

    def step(
        self,
        fields: ArrayLike,
        east: ArrayLike,
        north: ArrayLike,
        seconds: float,
        emissions: ArrayLike | None = None,
    ) -> Floats:
        """Advance the fields, as (..., lat, lon), by `seconds`.

        Args:
            east, north: The eastward and the northward wind in m/s, as one number or (lat, lon).
            emissions: The rates in the fields' unit per second, in a shape that broadcasts to them.
        """
        shape = self._grid.shape
        given = checked_array("fields", fields, (*[None] * (np.ndim(fields) - 2), *shape))
        if not 0 <= seconds < np.inf:
            raise InputError(f"seconds must not be negative, and is {seconds}")
        wind = np.c_[
            _checked_broadcast("east", east, shape).ravel(),
            _checked_broadcast("north", north, shape).ravel(),
        ]
        path = self._back_trajectory(wind, seconds)

        def columns(values: Floats) -> Floats:
            return np.ascontiguousarray(values.reshape(-1, len(wind)).T)

        origin, outside = self._sampling(path[-1], self.inflow is not None)
        moved = origin @ columns(given)
        if self.inflow:
            moved += self.inflow * outside[:, None]
        moved *= np.exp(-seconds / self.lifetime_s)
        if emissions is not None:
            rates = columns(_checked_broadcast("emissions", emissions, given.shape))
            moved += self._emission_operator(path[1::2], seconds) @ rates
        if self.diffusivity:
            along_lon, along_lat = self._diffusion(seconds)
            moved = (along_lat @ (along_lon @ moved).reshape(shape[0], -1)).reshape(moved.shape)
        result: Floats = moved.T.reshape(given.shape)
        return result

    @cached_property
    def _spacing(self) -> Floats:
        return np.array([np.diff(self._grid.x).mean(), np.diff(self._grid.y).mean()])

    def _back_trajectory(self, wind: Floats, seconds: float) -> list[Sites]:
        """Trace each cell's air back by the midpoint rule: the cell, each leg's middle and end."""
        grid = self._grid
        rates = wind / _METRES_PER_DEGREE
        rates[:, 0] /= np.cos(np.radians(grid.cells.lat))
        legs = int(np.clip(np.ceil(np.abs(rates / self._spacing).max() * seconds), 1, _MAX_LEGS))
        # Air from further away than the grid is large is all alike, and must not circle the Earth.
        lowest = np.array([grid.x[0], grid.y[0]]) - 2 * self._spacing
        highest = np.array([grid.x[-1], grid.y[-1]]) + 2 * self._spacing

        def back(start: Sites, judged_at: Sites, duration: float) -> Sites:
            end = np.c_[start.lon, start.lat] - duration * (grid.bilinear(judged_at) @ rates)
            return Sites.at(*end.clip(lowest, highest).T)

        path = [grid.cells]
        for _ in range(legs):
            middle = back(path[-1], path[-1], seconds / legs / 2)
            path += [middle, back(path[-1], middle, seconds / legs)]
        return path

    def _sampling(self, points: Sites, open_edges: bool) -> tuple[sparse.csr_array, Floats]:
        """Return the interpolation matrix to the points, and each point's share from outside."""
        grid, inside = self._grid, np.ones(len(points))
        if open_edges:
            for axis, position, size in zip(
                (grid.x, grid.y), (points.lon, points.lat), self._spacing, strict=True
            ):
                inside *= np.maximum(1 - np.abs(position - position.clip(*axis[[0, -1]])) / size, 0)
        return sparse.diags_array(inside) @ grid.bilinear(points), 1 - inside

    def _emission_operator(self, middles: list[Sites], seconds: float) -> sparse.csr_array:
        """Return the matrix from emission rates to what is left of them on arrival at a cell."""
        leg = seconds / len(middles)
        left = leg * exprel(-leg / self.lifetime_s)
        return sum(
            left * np.exp(-number * leg / self.lifetime_s) * self._sampling(middle, True)[0]
            for number, middle in enumerate(middles)
        )

    def _diffusion(self, seconds: float) -> tuple[sparse.csr_array, sparse.csr_array]:
        """Return the diffusion matrices in longitude (cells, cells) and latitude (rows, rows)."""
        rows, columns = self._grid.shape
        by_lon, by_lat = 2 * self.diffusivity * seconds / (self._spacing * _METRES_PER_DEGREE) ** 2
        along_lon = _diffusion_along_lines(by_lon / np.cos(np.radians(self._grid.y)) ** 2, columns)
        return along_lon, _diffusion_along_lines(np.array([by_lat]), rows)


def _diffusion_along_lines(variances: Floats, length: int) -> sparse.csr_array:
    """Return the diffusion matrix of separate lines of cells, with a variance in cells² for each.

    The kernel e⁻ᵗ Iₖ(t) solves the discrete equation exactly. Nothing passes a line's ends.
    """
    variances = np.minimum(variances, 4.0 * length**2)
    reach = int(3 + 5 * np.sqrt(variances.max()))
    offsets, cells = np.arange(-reach, reach + 1), np.arange(length)[:, None]
    kernels = ive(np.abs(offsets), variances[:, None, None])
    mirrored = (cells + offsets) % (2 * length)
    first = length * np.arange(len(variances))[:, None, None]
    weights, columns = np.broadcast_arrays(
        kernels / kernels.sum(axis=2, keepdims=True),
        first + np.minimum(mirrored, 2 * length - 1 - mirrored),
    )
    starts = np.arange(0, weights.size + 1, len(offsets))
    matrix = sparse.csr_array((weights.flatten(), columns.flatten(), starts))
    if len(offsets) > length:
        matrix.sum_duplicates()
    return matrix


def _checked_broadcast(name: str, given: ArrayLike, shape: tuple[int, ...]) -> Floats:
    try:
        return checked_array(name, np.broadcast_to(np.asarray(given, float), shape), shape)
    except InputError:
        raise
    except ValueError:
        raise InputError(f"{name} has the shape {np.shape(given)}, and needs {shape}") from None
