"""Humidity from the networks of low-cost sensors."""

from datetime import timedelta

import pytest

from tests import covariates
from tests.upstreams import DAY, World, connect, utc

pytestmark = pytest.mark.parametrize("backend", ["sqlite"])
NOON = utc("2024-07-10T12:00")


@pytest.fixture
def pulling(project, upstream, monkeypatch):
    covariates.register(monkeypatch)

    def configure(world, kind, method, species, more=""):
        connect(project, upstream, world, kind, f'history = "0"\n{more}', [species])
        text = project.config.read_text().partition("[sources.feed]")[2]
        project.configure(f'method = "{method}"\n[sources.feed]{text}', [species])

    return configure


def humidity(project):
    found = project.readings().items()
    return {(name, time): value for (name, what, time), value in found if what == "+humidity"}


@pytest.mark.parametrize("method", ["correcting", "kriging"])
def test_sensor_community_s_comes_from_the_feed_and_the_archive(project, upstream, pulling, method):
    pulling(world := World(NOON, count=1), "sensor-community", method, "PM10")

    def with_hygrometers(request):
        if "dht22" in request.path:
            header = "sensor_id;sensor_type;location;lat;lon;timestamp;temperature;humidity"
            rows = (
                f"200;DHT22;0;0;0;2024-07-10T15:0{m}:00;9;{h}\n" for m, h in enumerate((70, 1, 74))
            )
            return f"{header}\n{''.join(rows)}".encode()
        if not isinstance(records := world.sensor_community(request), list):
            return records
        return records + [
            record
            | {
                "location": record["location"] | {"id": place},
                "sensor": {"id": 200 + place, "sensor_type": {"name": "DHT22"}},
                "sensordatavalues": [{"value_type": "humidity", "value": "81.50"}],
            }
            for record in records
            for place in (0, 7)
        ]

    upstream.play = with_hygrometers
    for pause in (timedelta(minutes=10), timedelta(minutes=6), 2 * DAY):
        world.now += pause
        assert project.pull(world.now).error is None
    assert project.rows("SELECT station_id FROM stations") == [("sc-0",)]
    found = humidity(project)
    if method == "kriging":
        assert (found, upstream.asked("dht22")) == ({}, [])
    else:
        assert (found["sc-0", NOON], found["sc-0", utc("2024-07-10T15:00")]) == (81.5, 72)


def test_openaq_is_asked_only_for_that_of_low_cost_sensors(project, upstream, pulling):
    pulling(world := World(NOON, count=4), "openaq", "correcting", "NO2", "low_cost = true")
    parameter = {"name": "relativehumidity", "units": "%"}

    def with_hygrometers(request, answer):
        results = answer.body["results"]
        if request.path.endswith("/locations"):
            del results[2:]
            results[0]["isMonitor"] = False
            for number, location in enumerate(results, 2):
                location["sensors"].append({"id": number, "parameter": parameter})
        elif "sensors/2/" in request.path:
            for row in results:
                row |= {"parameter": parameter, "value": 64}
        return answer

    upstream.spoil = with_hygrometers
    assert project.pull(world.now).error is None
    assert humidity(project) == {("DEXX000", NOON.replace(hour=h)): 64 for h in range(12)}
    assert not upstream.asked("sensors/3/")
