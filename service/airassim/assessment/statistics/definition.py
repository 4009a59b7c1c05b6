"""The definition of a statistic: a series, and the reduction that turns it into one number.

The name gives both. In `daily-above-50`, the series is the daily means and the reduction counts
those above 50.
"""

import re
from dataclasses import dataclass
from enum import StrEnum
from typing import Literal, Self, cast

import numpy as np

from airassim.core.arrays import Floats
from airassim.core.errors import InputError
from airassim.core.species import Species, format_unit
from airassim.core.steps import Step


class SeriesKind(StrEnum):
    """The series from which a statistic is computed.

    All but `HOURLY` have one value for each day. The members' strings are stored in the database.
    """

    HOURLY = "hourly"
    DAILY = "daily"
    DAILY_MAX = "dailymax"
    MDA8 = "mda8"
    AOT40 = "aot40"
    SOMO35 = "somo35"

    @classmethod
    def available_for(cls, species: Species, step: Step) -> list["SeriesKind"]:
        """Return the series that exist for a species at this step."""
        if step is Step.DAILY:
            return [cls.DAILY]
        return [each for each in cls if species.name == "O3" or each not in (cls.AOT40, cls.SOMO35)]


Reduction = Literal["mean", "max", "p", "rank", "above", "sum"]

_NOUNS = {
    SeriesKind.HOURLY: "hourly mean",
    SeriesKind.DAILY: "daily mean",
    SeriesKind.DAILY_MAX: "daily maximum",
    SeriesKind.MDA8: "daily maximum 8-hour mean",
}
_ALIASES = {"mean": "hourly-mean", "max": "hourly-max", "mda8": "mda8-max"}
_SUMS = {
    "aot40": ("AOT40 from May to July", SeriesKind.AOT40, range(5, 8)),
    "aot40-forest": ("AOT40 from April to September", SeriesKind.AOT40, range(4, 10)),
    "somo35": ("SOMO35", SeriesKind.SOMO35, range(1, 13)),
}
_NUMBER = r"[0-9]{1,7}(?:\.[0-9]{1,7})?"
_COMPOSED = (
    f"({'|'.join(_NOUNS)})-(mean|max|p(?:100|[0-9]{{1,2}}(?:\\.[0-9]{{1,7}})?)"
    f"|rank-[1-9][0-9]{{0,4}}|above--?{_NUMBER})"
)
PATTERN = "|".join([*_ALIASES, *_SUMS, _COMPOSED])


@dataclass(frozen=True)
class Statistic:
    """A statistic over time, such as `daily-above-50`: a reduction of a species' series."""

    name: str
    species: Species
    series: SeriesKind
    reduction: Reduction
    number: float = np.nan
    """The percentile, the rank from the top, or the threshold."""
    months: range = range(1, 13)

    @classmethod
    def parse(cls, name: str, species: Species, step: Step) -> Self:
        if name in _SUMS:
            statistic = cls(name, species, _SUMS[name][1], "sum", months=_SUMS[name][2])
        elif name == "mean" and step is Step.DAILY:
            statistic = cls(name, species, SeriesKind.DAILY, "mean")
        elif match := re.fullmatch(_COMPOSED, _ALIASES.get(name, name)):
            reduction, number = re.split(r"(?<=[a-z])(?:-|(?=\d)|$)", match[2], maxsplit=1)
            arguments = cast(Reduction, reduction), float(number or "nan")
            statistic = cls(name, species, SeriesKind(match[1]), *arguments)
        else:
            raise InputError(
                f"unknown statistic {name!r}; give {', '.join([*_ALIASES, *_SUMS])}, or one of "
                f"{', '.join(_NOUNS)} with -mean, -max, -p90.4, -rank-36 or -above-50"
            )
        if statistic.series not in SeriesKind.available_for(species, step):
            cause = "needs hourly steps" if step is Step.DAILY else "is defined for O3 alone"
            raise InputError(f"the statistic {name} {cause}")
        return statistic

    def rank_among(self, count: Floats) -> Floats:
        """Return the statistic's rank among `count` values, where 1 is the highest.

        The p-th percentile is the value whose rank from the bottom is nearest to `count` · p / 100.
        """
        if self.reduction == "p":
            return count + 1 - np.maximum(np.floor(count * self.number / 100 + 0.5), 1)
        return np.full(np.shape(count), self.number if self.reduction == "rank" else 1.0)

    @property
    def unit(self) -> str:
        if self.reduction == "above":
            return "hours" if self.series is SeriesKind.HOURLY else "days"
        return self.species.unit + {SeriesKind.AOT40: " h", SeriesKind.SOMO35: " d"}.get(
            self.series, ""
        )

    @property
    def display_unit(self) -> str:
        return format_unit(self.unit)

    def describe(self, one_day: bool = False) -> str:
        """Describe the statistic in words, more briefly if the period is `one_day`."""
        if self.reduction == "sum":
            return _SUMS[self.name][0]
        noun, number = _NOUNS[self.series], f"{self.number:.12g}"
        if self.reduction == "above":
            whose = "hours" if self.series is SeriesKind.HOURLY else f"days with a {noun}"
            return f"{whose} above {number} {self.species.display_unit}"
        if self.reduction == "mean" and self.series in (SeriesKind.HOURLY, SeriesKind.DAILY):
            return "daily mean" if one_day else "mean"
        if one_day and (self.series, self.reduction) == (SeriesKind.HOURLY, "max"):
            return _NOUNS[SeriesKind.DAILY_MAX]
        if one_day and self.series is not SeriesKind.HOURLY and self.reduction != "rank":
            return noun
        if self.reduction == "p":
            return f"percentile {number} of the {noun}"
        if self.reduction == "rank" and self.number > 1:
            return f"{_ordinal(int(self.number))} highest {noun}"
        return f"{'average' if self.reduction == 'mean' else 'highest'} {noun}"


def _ordinal(number: int) -> str:
    ending = {1: "st", 2: "nd", 3: "rd"}.get(number % 10, "th")
    return f"{number}{'th' if number % 100 in (11, 12, 13) else ending}"
