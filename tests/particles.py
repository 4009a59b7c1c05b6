"""A simulated network with PM10 at every station, and PM2.5 at every third."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

import airassim
from tests.support import BOUNDS, Network

MAP = {"bounds": BOUNDS, "resolution": 0.25, "geography": "none"}


@dataclass
class Particles:
    coarse: Network
    fine: Network
    truth: np.ndarray
    """The PM2.5 at every station, measured or not."""

    @classmethod
    def simulate(cls, stations=18, hours=3, ratio=0.95):
        """With the default ratio, maps that are made apart cross in many cells."""
        coarse = Network.simulate(stations, hours, species="PM10")
        noise = np.random.default_rng(1).normal(0, 0.5, coarse.readings.shape)
        truth = (ratio * coarse.readings + noise).round(2)
        readings = np.where(np.arange(stations) % 3 == 0, truth, np.nan)
        fine = replace(coarse, readings=readings, model=coarse.model * ratio, species="PM2.5")
        return cls(coarse, fine, truth)

    def inputs(self, *, alone=False):
        networks = [self.fine] if alone else [self.coarse, self.fine]
        observations = pd.concat([each.observations() for each in networks])
        return self.coarse.table, observations, xr.merge([each.background() for each in networks])

    def analyse(self, species="PM2.5", *, alone=False, **options):
        where = {"geography": "none"} if "at" in options or "zones" in options else MAP
        return airassim.analyse(*self.inputs(alone=alone), species=species, **where | options)
