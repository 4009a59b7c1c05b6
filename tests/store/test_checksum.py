"""The checksum by which caches and surveys notice that readings have changed."""

from datetime import UTC

import pytest
from sqlalchemy import delete, insert

from airassim.assessment.statistics.period import Period
from airassim.core.steps import Step
from airassim.products.readings import ValidReadings
from airassim.store import observations, tables
from tests.stored import TRACK
from tests.support import BOUNDS, Network, hour

WEEK = 7 * 86_400


def test_every_kind_of_change_gives_another_checksum(project):
    project.ingest(Network.simulate(2, 1), parts=["stations"])

    def reading(station, at, value, period=3600, verified=False):
        key = {"species": "NO2", "station": station, "time": hour(at), "period": period}
        return key | {"value": value, "verified": verified, "rank": 0}

    def square(*values):
        return [reading(1 + n % 2, n // 2, value) for n, value in enumerate(values)]

    def checksum(rows):
        with project.service.database.writing() as connection:
            connection.execute(delete(tables.observations))
            connection.execute(insert(tables.observations), rows)
            return observations.checksum(connection, "NO2", BOUNDS, hour(0), hour(24))

    three = square(10, 20, 20)
    variants = {
        "original": square(10, 20, 20, 10),
        "swapped between stations": square(20, 10, 20, 10),
        "swapped between times": square(20, 20, 10, 10),
        "swapped both ways": square(20, 10, 10, 20),
        "changes that cancel": square(11, 19, 19, 11),
        "a tiny change": square(10, 20, 20, 10 + 1e-9),
        "zero": square(10, 20, 20, 0),
        "negative": square(10, 20, 20, -10),
        "huge": square(10, 20, 20, 1e300),
        "hugely negative": square(10, 20, 20, -1e300),
        "withdrawn": square(10, 20, 20, None),
        "another time": [*three, reading(2, 2, 10)],
        "another period": [*three, reading(2, 1, 10, period=1800)],
        "verified": [*three, reading(2, 1, 10, verified=True)],
        "a sample that began earlier": [*three, reading(2, -48, 10, period=WEEK)],
        "that sample corrected": [*three, reading(2, -48, 11, period=WEEK)],
    }
    checksums = {name: checksum(rows) for name, rows in variants.items()}
    assert list({value: name for name, value in checksums.items()}.values()) == list(variants)

    outside = [reading(1, -1, 5), reading(1, 24, 5)]
    assert checksum(variants["original"][::-1] + outside) == checksums["original"]


@pytest.mark.parametrize("other", [(0, 1), (1, 0)], ids=["stations", "times"])
def test_the_cached_readings_follow_two_swapped_values(project, other):
    network, day = Network.simulate(3, 4), hour(0).date()

    def first_value():
        project.ingest(network, parts=["stations", "observations"])
        cached = ValidReadings.cached(project.service, TRACK, Period(day, day, UTC, Step.HOURLY))
        return cached.record.between(hour(0), hour(1)).values[0, 0]

    values, before = network.readings, first_value()
    values[0, 0], values[other] = values[other], values[0, 0]
    assert first_value() == values[0, 0] != before
