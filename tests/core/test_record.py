import numpy as np

from airassim.core.record import Record
from airassim.core.sites import Sites
from airassim.core.species import SPECIES
from airassim.core.steps import Step
from tests.support import hour


def test_a_station_that_moves_away_and_back_keeps_its_readings_when_records_are_joined():
    places = Sites.at(np.array([9.0, 10, 9]), np.full(3, 50.0), ids=np.full(3, "A", object))
    values = np.where(np.eye(3, dtype=bool), [1.0, 2, 3], np.nan)
    joined = Record.joined([Record(SPECIES["NO2"], Step.HOURLY, hour(0), places, values)])
    np.testing.assert_equal(joined.values, [[1, np.nan], [np.nan, 2], [3, np.nan]])
