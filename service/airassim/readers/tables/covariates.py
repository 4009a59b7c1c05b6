"""Gathering the covariates that are asked for, beside a load's readings."""

from collections.abc import Iterable

import numpy as np

from airassim.core.arrays import Floats
from airassim.core.covariates import HUMIDITY_KEY, Wanted, by_key
from airassim.core.errors import InputError
from airassim.readers.tables.account import Account
from airassim.readers.tables.covariate_names import names
from airassim.readers.tables.gathering import Gathering
from airassim.readers.tables.readings import Readings, Rows

_PERCENT = 2, 110
"""Less is a fraction, or a broken hygrometer. In fog, a sound one may read a little over 100."""


def percent(humidity: Floats) -> Floats:
    """NaN for what cannot be a relative humidity in percent."""
    possible = (humidity >= _PERCENT[0]) & (humidity <= _PERCENT[1])
    return np.where(possible, humidity.clip(max=100), np.nan)


class Covariates:
    """Each has an account of its own, so that it changes no count of the readings."""

    def __init__(self, load: str = "", wanted: Iterable[Wanted] = ()) -> None:
        self.wanted, self._load = list(by_key(wanted).values()), load
        self.offered: dict[str, None] = {}
        """What the tables have that could be asked for."""
        self._gatherings: dict[Wanted, Gathering] = {}

    def named_by(self, text: str) -> list[Wanted]:
        return [wanted for wanted in self.wanted if names(text, wanted)]

    def add(self, wanted: Wanted, rows: Rows) -> None:
        """The rows' `species` is the one that each value stood beside, if any.

        An infinite value stands for one that could not be read.
        """
        if wanted not in self._gatherings:
            account = Account(f"{self._load}, {wanted.name}")
            self._gatherings[wanted] = Gathering(account, wanted.key)
        gathering, given = self._gatherings[wanted], rows["value"]
        account = gathering.account
        account.read += int((~np.isnan(given)).sum())
        account.skip(np.isinf(given).sum(), "without a number")
        value = np.where(np.isinf(given), np.nan, given)
        if wanted.key == HUMIDITY_KEY:
            value = percent(value)
            if (strange := np.isfinite(given) & np.isnan(value)).any():
                example = f"such as {given[strange][0]:g}; it must be in percent, and no fraction"
                account.skip(strange.sum(), "with an impossible relative humidity", example)
        gathering.add(rows | {"value": value})

    def readings(self) -> dict[str, Readings]:
        """By key, those that any table has."""
        found = {}
        for wanted, gathering in self._gatherings.items():
            try:
                found[wanted.key] = gathering.readings()
            except InputError as error:
                if not wanted.optional:
                    raise
                found[wanted.key] = Gathering(gathering.account).readings()
                gathering.account.give_up(error)
        return found
