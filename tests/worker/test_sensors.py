"""Low-cost sensors shape the service's maps, and are no stations in anything that is assessed."""

import json

import numpy as np
import pytest
from fastapi.testclient import TestClient
from rasterio import MemoryFile

from airassim.analysis.analyser import UNCALIBRATED_SENSORS_WARNING
from airassim.analysis.regime.sensors import UNCALIBRATED
from airassim.api.app import create_app
from airassim.assessment.survey.findings import NO_SENSORS
from airassim.assessment.validation import ONLY_SENSORS, assign_folds
from airassim.core.steps import DAY, format_time
from airassim.products.assessment import assess
from tests.support import START, Network, hour, options

LIMIT = (
    "[[limits]]\nset = 'own'\nspecies = 'PM10'\nof = 'mean'\nlevel = 60\ncapture = 0.005\n"
    "source = 'A resolution'\n"
)
DOMAIN = "/v1/domains/land"


class Daily(Network):
    def observations(self, hours=slice(None)):
        days = {format_time(hour(n)): format_time(START + n * DAY) for n in range(9)}
        table = super().observations(hours)
        return table.assign(time=table.time.map(days))


def network(monitors):
    """Over three days the sensors read far above the limit, and the last one is dead."""
    made = Daily.simulate(16, 3, species="PM10")
    made.table["type"] = np.where(np.arange(16) < monitors, "background", "low-cost")
    made.table.loc[15, ["lon", "lat"]] = made.table.loc[14, ["lon", "lat"]] + 0.05
    made.readings[:, monitors:] *= 4
    made.readings[:, 15] = 0.1, 0.3, 0.2
    return made


@pytest.mark.parametrize("backend", ["sqlite"])
@pytest.mark.parametrize(
    ("monitors", "method", "verdict"),
    [(4, "kalman", "met"), (4, "kriging", "open"), (0, "regime", "open")],
)
def test_raw_readings_decide_no_verdict_and_enter_no_figure(project, monitors, method, verdict):
    project.configure(f"step = '1d'\nmethod = '{method}'\n{LIMIT}", ["PM10"], resolution=0.5)
    project.ingest(network(monitors), parts=("stations", "observations"))
    assert not [done.error for done in project.work() if done.error]
    references = [f"S{number:03}" for number in range(monitors)]

    (found,) = assess(project.service, "land", 2024, START + 400 * DAY).findings.species
    (own,) = (each for each in found.limits if each.limit.set == "own")
    assert own.zones[0].verdict == verdict
    assert ("uncalibrated sensors" in own.zones[0].reason) == (method == "kriging")
    assert [station.station_id for station in found.stations] == references
    assert found.readings == 3 * monitors
    assert f"low-cost sensors ({16 - monitors}) are not assessed" in found.warnings[-1]

    get = TestClient(create_app(project.service)).get
    listed = get(f"{DOMAIN}/statistics/PM10/2024/mean/stations").json()["stations"]
    assert [row["station_id"] for row in listed] == references
    analysis = get(f"{DOMAIN}/analyses/PM10/latest").json()
    assert analysis["stations"][-1]["status"] == "dead"
    with MemoryFile(get(f"{DOMAIN}/analyses/PM10/latest.tif").content) as tif, tif.open() as file:
        warnings = {"kalman": None, "kriging": UNCALIBRATED_SENSORS_WARNING, "regime": UNCALIBRATED}
        assert file.tags().get("warning") == warnings[method]
    kriged = get(f"{DOMAIN}/analyses/PM10/latest/probability.csv?threshold=50&by=indicator")
    assert (kriged.status_code, f"land has {monitors} of" in kriged.json()["detail"]) == (404, True)
    area = get("/v1/stations/S014/representativeness?domain=land&species=PM10").json()
    assert (area["geometry"], area["properties"]["notes"]) == (None, [NO_SENSORS])


def test_each_fold_gets_its_share_of_the_reference_stations():
    made = network(0)
    made.table.loc[::4, "type"] = "background"
    assert assign_folds(made.sites, 4)[::4].tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize("monitors", [4, 0])
def test_validate_scores_sensors_only_for_want_of_reference_stations(airassim, tmp_path, monitors):
    files, out = network(monitors).write(tmp_path), tmp_path / "report.json"
    del files["background"]
    assert airassim("validate", *options(files), "--species", "PM10", "--out", out)[0] == 0
    report = json.loads(out.read_text())
    left_out = {each["reason"]: each["readings"] for each in report["readings"]["left_out"]}
    assert left_out == ({"dead": 3, "low_cost": 33} if monitors else {"dead": 3})
    assert (ONLY_SENSORS in report["notes"]) == (not monitors)
    assert report["methods"][0]["fairmode"][0]["short_term"]["stations"] == monitors
