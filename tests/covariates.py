"""Two quick methods whose maps show which covariates reached them."""

from dataclasses import replace

import numpy as np

from airassim.analysis.kriging import Kriging
from airassim.analysis.methods import METHODS
from airassim.core.covariates import HUMIDITY


class Asking(Kriging):
    """Adds the sum of the covariates that its setting names to each reading."""

    name = "asking"
    named: tuple[str, ...] = ()

    def covariates(self, species):
        return self.named

    def condition(self, fit, now):
        total = sum(np.nansum(now.covariates[name].values) for name in self.covariates(now.species))
        return super().condition(fit, replace(now, readings=now.readings + total))


class Correcting(Asking):
    """Asks for the humidity unasked."""

    name = "correcting"

    def covariates(self, species):
        return (HUMIDITY,)


def register(monkeypatch):
    for method in (Asking, Correcting):
        monkeypatch.setitem(METHODS, method.name, method)
