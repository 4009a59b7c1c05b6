"""What low-cost sensors do to the error against the truth, in simulated cities.

    python -m benchmarks.sensors

Each figure is the mean over eight cities. An error is in µg/m³, at 150 sites without a station.
"""

import time

import numpy as np

from airassim.analysis.kalman import Kalman
from airassim.analysis.regime import Regime
from airassim.numerics.tiles import serial_blas
from tests.city import City
from tests.support import hour

SEEDS = range(10, 18)
HISTORIES = {"none": [0], "2 days": range(48, 72, 3), "14 days": range(336, 360, 3)}
NETWORKS = {
    "4 monitors": {},
    "1 monitor": {"monitors": 1},
    "1 monitor, all within 2 km": {"monitors": 1, "radius_km": 2},
}
DENSE = 3500


def compare(cities, method, hours):
    """Print each variant's scores, and return each city's ratio of RMSE with sensors to without."""
    hours, scores = list(hours), {}
    for name, variant in (
        ("monitors alone", City.without_sensors),
        ("sensors as monitors", City.with_sensors_as_monitors),
        ("with sensors", lambda city: city),
    ):
        scores[name] = np.array([[*variant(c).scores(method, hours).values()] for c in cities])
        rmse, bias, sd, coverage = scores[name].mean(axis=0)
        print(
            f"  {name:20} RMSE {rmse:5.2f}  bias {bias:+6.2f}  sd {sd:5.2f}  within {coverage:.0%}"
        )
    return scores["with sensors"][:, 0] / scores["monitors alone"][:, 0]


def dense():
    """Time one hour of a dense network. There is no history, so the hour includes a fit."""
    city = City.simulate(SEEDS[0], 1, monitors=10, sensors=DENSE)
    for method in (Regime(), Kalman()):
        began = time.process_time()
        outcome = city.analyser(method).analyse(hour(0))
        error = outcome.estimate(city.places).value - city.truth[0]
        seconds, alone = time.process_time() - began, city.without_sensors().scores(method, [0])
        rmse = np.sqrt(np.mean(error**2))
        print(
            f"{method.name}, 10 monitors and {DENSE:,} sensors: RMSE {rmse:.2f},"
            f" monitors alone {alone['rmse']:.2f}; {seconds:.1f} s of CPU"
        )


def main():
    with serial_blas():
        for network, layout in NETWORKS.items():
            for history, hours in HISTORIES.items():
                cities = [City.simulate(seed, hours[-1] + 1, **layout) for seed in SEEDS]
                for method in (Regime(), Kalman()):
                    print(f"{method.name}, {network}, history: {history}")
                    ratios = compare(cities, method, hours)
                    print(f"  sensors lower the error in {(ratios < 1).sum()} of {len(ratios)}")
    dense()


if __name__ == "__main__":
    main()
