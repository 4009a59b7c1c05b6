"""Models' files that arrive one by one, in an awkward order."""

import numpy as np
import pytest

from airassim.ingest.deliveries import ingest_files
from tests.models import plain, saved

LAND = {"lon": np.arange(5.0, 18), "lat": np.arange(45.0, 56)}


def send(project, dataset, run=None):
    if run:
        dataset = dataset.assign_coords(forecast_reference_time=np.datetime64(run, "s"))
    return ingest_files(project.service, None, [], [saved(project.folder, dataset)])


def level(value, hours=range(2)):
    dataset = plain(hours, **LAND)
    dataset["no2"][:] = value
    return dataset


def test_a_field_without_a_run_lets_no_older_run_back_in(project):
    for value, run in ((1, "2024-02-29"), (2, None), (3, "2024-02-28")):
        send(project, level(value), run)
    assert {piece.load().mean() for piece in project.fields().values()} == {2}


@pytest.mark.parametrize("backend", ["sqlite"])
def test_a_run_that_is_missing_over_the_domain_wipes_nothing(project):
    send(project, level(1), "2024-02-28")
    newer = level(2)
    newer["no2"][1, 1:] = np.nan
    assert send(project, newer, "2024-02-29").backgrounds.skipped == 1
    assert [piece.load().mean() for piece in project.fields().values()] == [2, 1]


@pytest.mark.parametrize("backend", ["sqlite"])
def test_only_a_lone_field_at_midnight_can_be_a_day(project):
    project.configure('step = "1d"')
    notes = [send(project, level(1, [hour])).notes for hour in (0, 1, 12)]
    assert [piece.period for piece in project.fields().values()] == [86_400, 3600, 3600]
    assert list(map(len, notes)) == [1, 0, 0]
