import numpy as np
import pytest

from airassim.analysis.quality import Flag, flag_record, valid_readings
from airassim.analysis.skill import RunningSkill
from tests.support import Network, chord_km, hour

NOW = 8 * 24 + 7


@pytest.fixture(params=[1, NOW + 1], ids=["one hour", "with history"])
def network(request):
    return Network.simulate(60, request.param, seed=4)


def analysed(network):
    return network.analyser().analyse(hour(len(network.readings) - 1))


def rejected(outcome):
    return {int(index): Flag(outcome.flags[index]) for index in np.flatnonzero(outcome.flags)}


def test_valid_readings_all_pass(network):
    assert rejected(analysed(network)) == {}


def test_gross_errors_are_flagged_and_leave_the_map_alone(network):
    sound = analysed(network).estimate(network.sites).value
    network.readings[-1, [0, 1, 2]] = 5000, -200, 400
    outcome = analysed(network)
    assert rejected(outcome) == {0: Flag.RANGE, 1: Flag.RANGE, 2: Flag.SPATIAL}
    assert np.abs(outcome.estimate(network.sites).value - sound).max() < 5


def test_scores_count_what_the_spatial_check_rejected_but_not_the_impossible(network):
    network.readings[-1, [0, 2]] = 5000, 400
    skill = RunningSkill()
    skill.add(analysed(network).stations)
    assert skill.rmse == pytest.approx((400 - 27) / np.sqrt(59), rel=0.05)


def test_an_episode_that_several_stations_see_survives(network):
    together = np.argsort(chord_km(network.sites[[0]], network.sites)[0])[:3]
    network.readings[-1, together] += 150
    outcome = analysed(network)
    assert not outcome.flags[together].any()
    assert outcome.estimate(network.sites[together]).value.min() > 80


def test_a_rush_hour_at_a_kerbside_survives(network):
    kerb = np.flatnonzero(network.sites.traffic)[0]
    network.readings[-1, kerb] *= 1.5
    assert rejected(analysed(network)) == {}


def test_a_stuck_monitor_is_flagged_from_its_eighth_hour():
    network = Network.simulate(20, 30)
    network.readings[20:, 3] = 31.0
    analyser = network.analyser()
    assert [rejected(analyser.analyse(hour(h))).get(3) == Flag.STUCK for h in (26, 27, 29)] == [
        False,
        True,
        True,
    ]


@pytest.mark.parametrize(("value", "stuck"), [(1.0, False), (0.0, True)])
def test_a_day_at_the_detection_limit_is_valid_but_not_a_day_at_zero(value, stuck):
    network = Network.simulate(20, 30)
    network.readings[:, 3] = value
    assert (analysed(network).flags[3] == Flag.STUCK) == stuck


def test_checking_in_pieces_finds_what_checking_all_at_once_does(monkeypatch):
    monkeypatch.setattr("airassim.analysis.quality._STEPS_AT_ONCE", 5)
    network = Network.simulate(12, 60)
    network.readings[7:45, :2] = 0, 33
    record = network.analyser().read(hour(0), hour(60))
    faulty = flag_record(record, []) != Flag.USED
    assert faulty[:, :2].any(axis=0).all()
    expected = np.where(faulty, np.nan, record.values)
    np.testing.assert_array_equal(valid_readings(record, []).values, expected)
