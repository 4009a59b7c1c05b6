"""The interface that every predictor implements.

A predictor gives a number at any site, on which a method can regress. To add one, subclass
`Predictor` (or `RasterPredictor`, for a user's raster) and list it in `table.PREDICTORS`. Every
method with a trend then tries it, and its file becomes an option and a key of a domain.

The predictors in the table do not change with time. Those that do, the background and the
covariates, are made by a method from the data of its own step.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np

from airassim.core.arrays import ComparedByContent, Floats
from airassim.core.sites import Sites
from airassim.core.species import Species
from airassim.numerics.interpolation import Normal

if TYPE_CHECKING:
    from airassim.analysis.landscape import Landscape


@dataclass(frozen=True)
class PredictorFile:
    """How a user supplies a predictor's data."""

    key: str
    """The name of the option, of the key of a domain, and of the argument of `airassim.analyse`."""
    help: str
    several: bool = False
    """Whether the user may give several files, each of which becomes one predictor."""
    option: str | None = None
    """The option, if it is not spelt like the key."""


class Predictor(ComparedByContent, ABC):
    """A quantity that is known, or can be estimated, at any site.

    A subclass that holds data is a frozen dataclass with `eq=False`, so that caches can compare it
    by its content.
    """

    file: ClassVar[PredictorFile | None] = None
    """The file from which the predictor is read, or None if it needs none."""
    for_all_methods: ClassVar[bool] = True
    """Whether every method with a trend takes it, or only those with it in `extra_predictors`."""

    @property
    @abstractmethod
    def name(self) -> str:
        """The name in messages and in stored fits, which must therefore never change."""

    @property
    def unit(self) -> str:
        """The unit of its values, or an empty text for a pure number."""
        return ""

    @property
    def slope_unit(self) -> float | None:
        """The amount by which method `regime` divides the predictor before fitting its slope.

        All slopes then have the same prior, so a larger unit means a smaller expected effect. With
        None, the default, the unit is the standard deviation among the network's stations.
        """
        return None

    @classmethod
    def available(cls, landscape: "Landscape", species: Species) -> Sequence["Predictor"]:
        """Return the predictors of this kind: one for each file given, or one if none is needed."""
        if cls.file is None:
            return [cls()]
        return [predictor for predictor in landscape.predictors if type(predictor) is cls]

    @abstractmethod
    def at(self, sites: Sites, network: Sites) -> Normal:
        """Return the value at each site, with the variance of any value that had to be guessed.

        `network` holds the stations, from which such a guess can be made. `exact` wraps known
        values. A value of NaN counts as the stations' usual one.
        """

    def history(self, stations: Sites) -> Floats:
        """Return the values at the stations as (steps, stations), in one row if they are steady."""
        return self.at(stations, stations).mean[None]

    def covers(self, sites: Sites) -> bool:
        """Return whether the predictor's data cover at least half of the sites."""
        return True

    @property
    def decays(self) -> Sequence[float]:
        """The lengths or half-lives among which a method may choose, or just zero."""
        return (0.0,)

    def with_decay(self, decay: float) -> Self:
        """Return the same predictor with one of its `decays` chosen."""
        return self


@dataclass(frozen=True, eq=False)
class MissingPredictor(Predictor):
    """The stand-in for a predictor of a stored fit whose file the domain no longer has."""

    label: str

    @property
    def name(self) -> str:
        return self.label

    def at(self, sites: Sites, network: Sites) -> Normal:
        return exact(np.full(len(sites), np.nan))


def exact(values: Floats) -> Normal:
    """Return values that are known exactly, in the form that `Predictor.at` gives."""
    return Normal(values, np.zeros(len(values)))
