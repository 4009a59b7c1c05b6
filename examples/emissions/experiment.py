"""Heemink and Segers' experiments, on simulated data: python examples/emissions/experiment.py

The model's emissions are wrong by 40 %. Filters correct them from six stations' readings.
"""

import argparse
from collections import defaultdict
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy import sparse
from smog import (
    ALPHA,
    CELLS,
    FACTOR_NAMES,
    FACTOR_SD,
    FACTORS,
    LAT,
    LON,
    NOX,
    O3,
    VOC,
    Array,
    HourlyModel,
    clean_state,
    fields,
    root_of_factors,
)

from airassim import RRSQRT, ActiveOI, EnKF, Filter, FilterState, POEnKF

HOURS, SPIN_UP, FORECAST_FROM = 120, 24, 63
TRUE_FACTORS = np.array([-0.4, 0.4, 0.4, 0.4])
CITIES = [(-1.0, 51.7), (-2.25, 53.1)]
COUNTRY = [(-0.25, 52.1), (0.75, 52.3), (-1.5, 53.5), (-0.5, 53.7)]
# What is measured where, and with which error in ppb.
MONITORS = [(O3, CITIES + COUNTRY, 2.0), (NOX, CITIES + COUNTRY, 0.7), (VOC, CITIES, 3.0)]
# A field's error in ppb, spread over its cells so that it weighs about as much as a factor's.
SCALE = np.r_[np.repeat([0.3, 1.3, 1.0], CELLS) * np.sqrt(CELLS), FACTOR_SD]


def cell(lon: float, lat: float) -> int:
    """Return the index of the cell nearest to a position."""
    return int(np.abs(LAT - lat).argmin() * len(LON) + np.abs(LON - lon).argmin())


def free_run(state: Array, start: int = 0, alpha: float = ALPHA) -> Array:
    """Return the state after each hour from `start` on, without assimilation."""
    states = [state[None]]
    for hour in range(start, HOURS):
        states.append(HourlyModel(hour, alpha)(states[-1]))
    return np.vstack(states[1:])


class Experiment:
    """A twin experiment: a true run, a run with wrong emissions, and readings of the truth."""

    def __init__(self) -> None:
        self.truth = free_run(clean_state(TRUE_FACTORS), alpha=1)
        self.free = free_run(clean_state())
        measured = [what * CELLS + cell(*place) for what, places, _ in MONITORS for place in places]
        self._operator = sparse.eye_array(self.truth.shape[1], format="csr")[measured]
        self._sd = np.array([sd for _, places, sd in MONITORS for _ in places])
        self._readings = np.random.default_rng(0).normal(self.truth[:, measured], self._sd)

    def assimilate(self, method: Filter) -> list[FilterState]:
        """Run a filter through all hours, and return its state after each update."""
        state, states = method.start(clean_state(), root_of_factors()), []
        for hour, readings in enumerate(self._readings):
            state = method.predict(state, HourlyModel(hour), root_of_factors(np.sqrt(1 - ALPHA**2)))
            state = method.update(state, readings, self._operator, self._sd**2)
            states.append(state)
        return states

    def ozone_error(self, states: Array) -> float:
        """Return ozone's RMSE over all cells, for states that end at the last hour."""
        errors = fields(states - self.truth[-len(states) :])[:, O3]
        return float(np.sqrt(np.mean(errors**2)))


def means(states: list[FilterState]) -> Array:
    return np.array([state.mean for state in states])


def filters_to_compare() -> list[tuple[Filter, int]]:
    """Return the filters, each with its model runs per step. Random ones come with four seeds."""
    lon, lat = np.meshgrid(LON, LAT)
    return [
        (ActiveOI(lon=lon, lat=lat), 1),
        *((RRSQRT(modes=q, scale=SCALE), 1 + q) for q in (1, 2, 3, 4, 5, 8, 12, 20)),
        *((EnKF(members=n, seed=seed), n) for n in (5, 10, 15, 20) for seed in range(4)),
        *(
            (POEnKF(modes=q, members=5, scale=SCALE, seed=seed), 1 + q + 5)
            for q in (1, 2, 4, 8, 12)
            for seed in range(4)
        ),
    ]


def draw_comparison(experiment: Experiment) -> Figure:
    results = defaultdict(list)
    for method, runs in filters_to_compare():
        error = experiment.ozone_error(means(experiment.assimilate(method)))
        results[type(method).__name__].append((runs, error))
    figure = Figure((7, 4.5), layout="constrained")
    axes = figure.add_subplot(xlabel="model runs for each step", ylabel="RMSE of ozone, ppb")
    free = experiment.ozone_error(experiment.free)
    axes.axhline(free, color="grey", linestyle="--", label="no filter")
    print(f"RMSE of ozone without a filter: {free:.2f} ppb")
    for (name, points), style in zip(results.items(), ("D", "o-", "x", "+"), strict=True):
        runs, errors = np.transpose(points)
        axes.plot(runs, errors, style, label=name)
        print(f"  {name}, runs a step {runs[-1]:.0f}: {errors[runs == runs[-1]].mean():.2f} ppb")
    axes.set(title="Error against effort (simulated)", ylim=0, xticks=range(0, 25, 5))
    axes.legend()
    return figure


def draw_factors(states: list[FilterState]) -> Figure:
    estimates, errors = 100 * np.array([(s.mean[FACTORS], s.sd[FACTORS]) for s in states]).swapaxes(
        0, 1
    )
    figure = Figure((8, 5), layout="constrained")
    figure.suptitle("Corrections to the emissions, with two standard errors (simulated)")
    figure.supxlabel("hours")
    figure.supylabel("%")
    panels = figure.subplots(2, 2, sharex=True, sharey=True).flat
    print("Corrections to the emissions, averaged after the first day:")
    for axes, name, true, estimate, sd in zip(
        panels, FACTOR_NAMES, 100 * TRUE_FACTORS, estimates.T, errors.T, strict=True
    ):
        axes.fill_between(range(HOURS), estimate - 2 * sd, estimate + 2 * sd, alpha=0.25)
        axes.plot(estimate, label="RRSQRT")
        axes.axhline(true, color="black", linestyle=":", label="truth")
        axes.set_title(name)
        print(f"  {name}: {estimate[SPIN_UP:].mean():+.0f} %, truly {true:+.0f} %")
    axes.legend()
    return figure


def draw_forecast(experiment: Experiment, states: list[FilterState]) -> Figure:
    figure = Figure((8, 4.5), layout="constrained")
    axes = figure.add_subplot(xlabel="hours", ylabel="ozone, ppb")
    place = O3 * CELLS + cell(*COUNTRY[0])
    axes.plot(experiment.truth[:, place], "k:", label="truth")
    axes.plot(experiment.free[:, place], "--", color="grey", label="no filter")
    axes.plot(means(states)[: FORECAST_FROM + 1, place], label="analysis")
    hours = range(FORECAST_FROM + 1, HOURS)
    print(
        f"RMSE of the forecast: {experiment.ozone_error(experiment.free[hours]):.2f} ppb unfiltered"
    )
    for name, alpha in (("decaying", ALPHA), ("held", 1.0)):
        forecast = free_run(states[FORECAST_FROM].mean, hours[0], alpha)
        axes.plot(hours, forecast[:, place], label=f"forecast, factors {name}")
        print(f"  factors {name}: {experiment.ozone_error(forecast):.2f} ppb")
    axes.axvline(FORECAST_FROM, color="grey", linewidth=0.5)
    axes.set_title("A forecast downwind of the southern city (simulated)")
    figure.legend(loc="outside lower center", ncols=3)
    return figure


def draw_adjustment(experiment: Experiment, states: list[FilterState]) -> Figure:
    change = fields(states[FORECAST_FROM].mean - experiment.free[FORECAST_FROM])[O3]
    figure, limit = Figure((6.5, 5.5), layout="constrained"), np.abs(change).max()
    axes = figure.add_subplot(xlabel="longitude, °E", ylabel="latitude, °N", aspect=1.64)
    mesh = axes.pcolormesh(LON, LAT, change, cmap="RdBu_r", vmin=-limit, vmax=limit)
    figure.colorbar(mesh, label="ppb")
    axes.plot(*np.transpose(CITIES + COUNTRY), "k^")
    axes.set_title(
        "The filter's change to the ozone in a south-west wind,\nand the stations (simulated)"
    )
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", default=Path("emissions-figures"))
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    experiment = Experiment()
    states = experiment.assimilate(RRSQRT(modes=12, scale=SCALE))
    draw_factors(states).savefig(folder / "factors.png")
    draw_adjustment(experiment, states).savefig(folder / "adjustment.png")
    draw_forecast(experiment, states).savefig(folder / "forecast.png")
    draw_comparison(experiment).savefig(folder / "comparison.png")
    print(f"The figures are in {folder}")


if __name__ == "__main__":
    main()
