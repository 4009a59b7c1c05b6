"""One row of the table of limit and target values."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator

from airassim.core.errors import InputError
from airassim.core.species import parse_species


class Limit(BaseModel):
    """A limit or target value for one species, with the legal source that sets it."""

    model_config = ConfigDict(frozen=True)

    set: Annotated[str, Field(min_length=1, max_length=60)]
    kind: str = "limit value"
    species: Annotated[str, AfterValidator(lambda name: parse_species(name).name)]
    of: Literal["mean", "hourly", "daily", "dailymax", "mda8", "aot40", "aot40-forest", "somo35"]
    """What is limited: a yearly statistic, or a series whose values above `level` are counted."""
    level: Annotated[float, Field(gt=-1e6, lt=1e6, strict=True)]
    allowed: Annotated[int, Field(ge=0, le=8784)] = 0
    """The number of the series' values in a year that may be above the level."""
    years: Annotated[int, Field(ge=1, le=5)] = 1
    """The most years that the figure is averaged over. The fewest is `least_years`."""
    least_years: Annotated[int, Field(ge=1, le=5)] = 1
    capture: Annotated[float, Field(gt=0, le=1)] = 0.9
    source: Annotated[str, Field(min_length=1)]

    @property
    def counts(self) -> bool:
        """Whether the limit is on a number of exceedances rather than on a yearly statistic."""
        return self.of in ("hourly", "daily", "dailymax", "mda8")

    @property
    def most(self) -> float:
        """The highest figure that complies: the allowed number of exceedances, or the level."""
        return self.allowed if self.counts else self.level

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        if self.allowed and not self.counts:
            raise InputError(
                f"allowed: a year has only one {self.of}, so there is nothing to count"
            )
        if self.allowed >= 365 and self.of != "hourly":
            raise InputError("allowed: is as many days as a year has")
        if self.level < 0 and parse_species(self.species).concentration:
            raise InputError("level: a concentration cannot be below zero")
        if self.least_years > self.years:
            raise InputError("least_years cannot be more than years")
        if self.of != "mean" and not self.counts and self.species != "O3":
            raise InputError(f"{self.of} is defined for O3 alone")
        return self
