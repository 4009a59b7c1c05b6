"""Learns the priors of the geography, and writes service/airassim/analysis/geography/prior.py.

    python tools/geography_prior.py FOLDER

FOLDER holds `eea-2019` (the EEA's annual means) and `cams-day` (24 hours of its stations), each
with `stations.csv` and `observations.csv.gz`. Only background stations count, by position alone.
"""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import least_squares, minimize
from scipy.special import expit

from airassim.analysis.geography import prior
from airassim.analysis.geography.layers import Geography
from airassim.analysis.geography.terms import TERM_SPREADS, available_terms, land_term, people_terms
from airassim.core.sites import URBANITY_OF_AREA, Sites
from airassim.core.species import SPECIES
from airassim.numerics.kernels import distances
from airassim.readers.geography.builtin import PackagedGeography

GEOGRAPHY = Geography(PackagedGeography())
TERMS = available_terms(GEOGRAPHY)
RIDGE = 6.0
"""The shrinkage of each standardised slope, which keeps terms that are alike from cancelling."""

TEMPLATE = '''"""The priors of the geography. `tools/geography_prior.py` writes this file.

They were learnt from the EEA's annual means of 2019 at Europe's background stations, and
ozone's rise at night from the hours of 1 March 2024. PM2.5 has PM10's pattern. NO and CO have
NO2's, made stronger and weaker by judgement. The temperature has the standard lapse rate.
"""

from airassim.analysis.geography.pattern import PatternPrior

URBANITY_SLOPES = {urbanity_slopes}
"""The ordered logit's slopes on the logarithms of the people within 0.6, 2 and 6 km."""
URBANITY_THRESHOLDS = {urbanity_thresholds}
"""The logit's thresholds between rural, near a city, suburban and urban."""
TERM_CENTRES = {centres}
"""Each term's mean among the stations."""
PATTERNS = {{{patterns}}}
'''


def short(values):
    return tuple(float(f"{value:.3g}") for value in values)


def read(folder):
    """The readings of the background stations, with each station's columns."""
    stations, rows = (
        pd.read_csv(folder / name, dtype={"station_id": str})
        for name in ("stations.csv", "observations.csv.gz")
    )
    return stations[stations.type == "background"].merge(rows)


def sites_of(rows):
    return Sites.at(rows.lon.to_numpy(), rows.lat.to_numpy())


def terms_at(sites):
    return np.column_stack([land_term(name, GEOGRAPHY.at(sites), sites).mean for name in TERMS])


def whitener(sites):
    """Removes the regional pattern, which the analysis interpolates, and leaves the mean free."""
    km = distances(sites.xyz_km, sites.xyz_km)
    covariance = 100 + np.exp(-km / 300) + 0.3 * np.exp(-km / 25) + 0.6 * np.eye(len(km))
    factor = cholesky(covariance, lower=True)
    return lambda values: solve_triangular(factor, values, lower=True, check_finite=False)


def analysed(rows, species):
    return np.sqrt(rows.value.clip(0).to_numpy()) if species.skewed else rows.value.to_numpy()


def shape(terms, slopes, species):
    return np.exp(terms @ slopes) if species.skewed else terms @ slopes


def level(y, pattern, species):
    return y.mean() / pattern.mean() if species.skewed else 1.0


def fit_slopes(rows, species, centres):
    """By generalised least squares, in which the worst stations count less."""
    sites, y = sites_of(rows), analysed(rows, species)
    terms, white = terms_at(sites) - centres, whitener(sites)
    spreads = np.array([TERM_SPREADS[name] for name in TERMS])
    scale, unit = white(y - y.mean()).std(), y.mean() if species.skewed else 1.0

    def residuals(slopes):
        pattern = shape(terms, slopes, species)
        misfit = white(y - level(y, pattern, species) * pattern)
        return np.r_[misfit, RIDGE * unit * spreads * slopes] / scale

    slopes = least_squares(residuals, np.zeros(len(TERMS)), loss="soft_l1", f_scale=2).x
    return slopes, shape(terms, slopes, species).std()


def fit_night_slope(rows, slopes, centres):
    """Ozone's slope on its pattern in each hour, regressed on the depletion of that hour."""
    rows = rows.pivot_table("value", ["lon", "lat"], "time").dropna()
    sites = sites_of(rows.reset_index())
    white = whitener(sites)
    x = white((terms_at(sites) - centres) @ slopes)
    found = x @ white(rows.to_numpy()) / (x @ x)
    rise, at_peak = np.polyfit(rows.mean().max() - rows.mean(), found, 1)
    return short([at_peak, rise])


def fit_urbanity(rows):
    rows = rows.drop_duplicates("station_id").dropna(subset="area")
    terms = people_terms(GEOGRAPHY.at(sites_of(rows)))
    classes = np.searchsorted([0.15, 0.45, 0.8], rows.area.map(URBANITY_OF_AREA))

    def cost(parameters):
        thresholds = np.r_[-np.inf, np.sort(parameters[3:]), np.inf]
        score = parameters[:3] @ terms
        below, above = (expit(thresholds[classes + k] - score) for k in (0, 1))
        return -np.log(above - below).sum()

    found = minimize(cost, [1, 0, 0, 4, 5, 7]).x
    return short(found[:3]), short(np.sort(found[3:]))


def learn(folder):
    """The text of the module."""
    year, day = read(folder / "eea-2019"), read(folder / "cams-day")
    centres = np.array(short(terms_at(sites_of(year.drop_duplicates("station_id"))).mean(axis=0)))
    found = {}
    for name in ("NO2", "O3", "PM10", "SO2"):
        slopes, spread = fit_slopes(year[year.species == name], SPECIES[name], centres)
        found[name] = dict(zip(TERMS, short(slopes), strict=True)), *short([spread])
        if name == "O3":
            found[name] += (fit_night_slope(day[day.species == name], slopes, centres),)
    constants = "".join(f"_{name} = PatternPrior{values}\n" for name, values in found.items())
    entries = {name: f"_{name}" for name in found} | {"PM2.5": "_PM10"}
    entries |= {"NO": "_NO2.scaled(1.3)", "CO": "_NO2.scaled(0.3)"}
    entries["T2M"] = "PatternPrior({'altitude': -6.5}, 2.0)"
    urbanity_slopes, urbanity_thresholds = fit_urbanity(year)
    text = TEMPLATE.format(
        urbanity_slopes=urbanity_slopes,
        urbanity_thresholds=urbanity_thresholds,
        centres=dict(zip(TERMS, centres.tolist(), strict=True)),
        patterns=", ".join(f"{name!r}: {entry}" for name, entry in entries.items()),
    )
    return text.replace("PATTERNS =", f"{constants}PATTERNS =")


if __name__ == "__main__":
    Path(prior.__file__).write_text(learn(Path(sys.argv[1])), "utf-8")
    subprocess.run([sys.executable, "-m", "ruff", "format", prior.__file__], check=True)
