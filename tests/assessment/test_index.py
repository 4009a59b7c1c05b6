import numpy as np

from airassim.assessment.index import is_complete, overall_index, pollutant_level


def test_a_value_on_a_bound_takes_the_better_level():
    assert pollutant_level("NO2", np.float32([0, 10, 10.01, 60, 150, 151])).tolist() == [
        1,
        1,
        2,
        3,
        5,
        6,
    ]


def test_the_worst_level_decides_and_then_the_furthest_through_its_band():
    no2, o3 = np.array([[70, 5, 26, 59, 400, np.nan], [30, 170, 119, 101, 200, 50]])
    level, code = overall_index({"O3": o3, "NO2": no2})
    np.testing.assert_equal([level, code], [[4, 5, 3, 3, 6, np.nan], [4, 3, 3, 4, 4, np.nan]])


def test_completeness_takes_either_fraction_of_pm():
    given = ["NO2", "O3", "PM10"], ["NO2", "O3", "PM2.5"], ["NO2", "O3", "SO2"], ["NO2", "PM10"]
    assert list(map(is_complete, given)) == [True, True, False, False]
