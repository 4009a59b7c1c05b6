import json
from dataclasses import replace

import numpy as np
import pytest
import shapely

from airassim.analysis.analyser import Analyser
from airassim.analysis.background import GridBackground
from airassim.analysis.landscape import Landscape
from airassim.analysis.method import MeshAnalysis
from airassim.analysis.methods import make_method
from airassim.analysis.quality import Flag
from airassim.analysis.vera import Vera, VeraFit
from airassim.core.errors import InputError
from airassim.core.grid import BackgroundSlice
from airassim.core.sites import Sites
from airassim.core.steps import Step, to_epoch
from tests.fields import KM_PER_DEGREE, daily, draw, sites_at, snapshot, spherical, without
from tests.schneider import TERRAIN, analysed, errors, fingerprint, rms
from tests.support import START, Network, hour

RANDOM = np.random.default_rng(0).uniform(-80, 80, (40, 2))
TURN, ALONG = np.linspace(0, 2 * np.pi, 24, endpoint=False), np.linspace(-80, 80, 24)
LAYOUTS = {
    "random": RANDOM,
    "ring": 70 * np.c_[np.cos(TURN), np.sin(TURN)],
    "coast": np.c_[ALONG, 0.5 * ALONG + 12 * np.sin(ALONG / 17)],
}
STATIONS, PLACES = sites_at(RANDOM), sites_at(np.random.default_rng(1).uniform(-50, 50, (60, 2)))
NOISE = np.random.default_rng(2).normal(0, 0.3, 40)
COARSE = {"spacing_km": 12, "refinement": 0}
BOX = shapely.box(-0.8, -0.8, 0.8, 0.8)


def plane(sites):
    return 12 + 3 * sites.lon - 5 * sites.lat


def truth(sites):
    return plane(sites) + 2.5 * TERRAIN.field.at(sites)


def waves(sites):
    return 15 + 3 * np.sin(4 * sites.lon) * np.cos(3 * sites.lat)


def weights(analysis):
    return {each["fingerprint"]: each["weight"] for each in analysis.parameters["weights"]}


def model(pattern=TERRAIN, level=20):
    field = pattern.field
    piece = BackgroundSlice(to_epoch(START), 86400, field.grid, lambda: level + 4 * field.values)
    return GridBackground([piece], Step.DAILY)


def shifted(sites, km):
    return Sites.at(sites.lon + km / KM_PER_DEGREE, sites.lat)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(
    "settings",
    [{}, {"mesh": "grid", **COARSE}, {"operator": "barycentric", "smoothing": 1e4, **COARSE}],
)
def test_a_plane_plus_a_fingerprint_is_reproduced(layout, settings):
    stations = sites_at(LAYOUTS[layout])
    analysis = analysed(stations, truth(stations), TERRAIN, **settings)
    places = sites_at(0.9 * LAYOUTS[layout] + 3)
    assert np.abs(analysis.estimate(places).value - truth(places)).max() < 1e-8
    assert np.abs(analysis.leave_one_out().value - truth(stations)).max() < 1e-8
    assert weights(analysis) == {"terrain": pytest.approx(2.5, abs=1e-8)}
    assert analysis.remarks.fallback is None


@pytest.mark.parametrize("mesh", ["delaunay", "grid"])
def test_stations_exactly_on_nodes_are_nothing_special(mesh):
    settings = {"outline": BOX, "mesh": mesh, **COARSE}
    nodes = analysed(STATIONS, waves(STATIONS), **settings).mesh.nodes
    stations = nodes[np.random.default_rng(0).permutation(len(nodes))[:60]]
    exact = analysed(stations, truth(stations), TERRAIN, **settings)
    assert np.abs(exact.estimate(nodes).value - truth(nodes)).max() < 1e-8
    on, beside = (
        analysed(each, waves(stations), **settings).estimate(PLACES).value
        for each in (stations, shifted(stations, 0.001))
    )
    assert on == pytest.approx(beside, abs=2e-3)
    assert rms(on - waves(PLACES)) < 0.15


@pytest.mark.parametrize("layout", ["ring", "coast", "line", "nearly a line"])
def test_noise_on_a_ring_or_a_coast_does_not_run_wild_inland(layout):
    bent = {"line": 0, "nearly a line": 2}.get(layout)
    stations = sites_at(LAYOUTS.get(layout, np.c_[ALONG, ALONG / 2 + (bent or 0) * np.sin(ALONG)]))
    readings = waves(stations) + NOISE[:24]
    analysis = analysed(stations, readings, outline=BOX, **COARSE)
    mapped = analysis.estimate(analysis.mesh.nodes)
    assert np.abs(mapped.value - readings.mean()).max() < 1.5 * np.ptp(readings)
    assert mapped.sd.max() > 2 * analysis.estimate(stations).sd.max()
    assert ("on a line" in (analysis.remarks.fallback or "")) == (layout == "line")


@pytest.mark.parametrize(("field", "his"), [("low", 0.18), ("front", 0.40)])
def test_mesh_and_grid_agree_on_schneiders_fields(field, his):
    on_mesh, on_grid = (
        np.concatenate([errors(field, 60, seed, mesh=mesh)[1] for seed in range(2)])
        for mesh in ("delaunay", "grid")
    )
    assert rms(on_mesh - on_grid) < 0.1 * rms(on_mesh)
    assert rms(on_mesh) < 1.1 * his


def test_the_improved_operator_finds_a_low_within_a_triangle():
    def bowl(sites):
        return 30 * (sites.lon**2 + sites.lat**2)

    stations = sites_at(np.random.default_rng(3).uniform(-80, 80, (200, 2)))
    improved, plain = (
        analysed(stations, bowl(stations), operator=way, spacing_km=25, refinement=0)
        for way in ("improved", "barycentric")
    )
    misses = [rms(each.estimate(PLACES).value - bowl(PLACES)) for each in (improved, plain)]
    assert misses[0] < misses[1] / 5


def test_leave_one_out_is_the_analysis_without_the_station_at_that_smoothing():
    # The first station is so much higher than the rest that they do not reach it.
    heights = np.r_[3000, np.random.default_rng(4).uniform(200, 800, 39)]
    stations = sites_at(RANDOM, altitude=heights)
    land = Landscape(elevation=TERRAIN.field)
    readings = waves(stations) + 4 * plane(stations) - 50 - 0.004 * heights + NOISE
    now = replace(snapshot(stations, readings, "T2M"), landscape=land)
    fit = VeraFit(positions=list(zip(stations.lon, stations.lat, strict=True)))
    method = Vera(smoothing=300, **COARSE)
    left_out = method.condition(fit, now).leave_one_out()
    for index in (0, 7, 21):
        there = method.condition(fit, without(now, index)).estimate(stations[np.array([index])])
        assert left_out.value[index] == pytest.approx(there.value[0], abs=1e-7)
        assert left_out.sd[index] == pytest.approx(there.sd[0], rel=0.2)
    assert left_out.sd[0] > 5 * left_out.sd[1:].max()


def test_cross_validation_smooths_noise_and_follows_a_clean_field():
    noisy = waves(STATIONS) + 3 * NOISE

    def miss(readings, **given):
        analysis = analysed(STATIONS, readings, **COARSE, **given)
        return rms(analysis.estimate(PLACES).value - waves(PLACES)), analysis.parameters[
            "smoothing"
        ]

    assert miss(noisy)[0] < min(miss(noisy, smoothing=each)[0] for each in (1e-3, 1e5))
    assert miss(noisy)[1] > 30 * miss(waves(STATIONS))[1]


def test_a_dense_network_gives_the_same_map(dense_above):
    def mapped(**given):
        analysis = analysed(STATIONS, waves(STATIONS) + NOISE, TERRAIN, **COARSE, **given)
        return np.r_[analysis.estimate(PLACES).value, analysis.leave_one_out().value]

    usual = mapped(smoothing=5), mapped()
    dense_above(30)
    assert mapped(smoothing=5) == pytest.approx(usual[0], abs=1e-6)
    assert mapped() == pytest.approx(usual[1], abs=0.1)


def test_the_bounds_hold_nine_in_ten_at_new_sites():
    everywhere = STATIONS + PLACES
    covariance = 4 * spherical(everywhere, everywhere, 120) + 0.3 * np.eye(100)
    held = []
    for field in 10 + draw(covariance, 40):
        found = analysed(STATIONS, field[:40], **COARSE).estimate(PLACES)
        held.append((found.lower < field[40:]) & (field[40:] < found.upper))
    assert 0.87 < np.mean(held) < 0.95


def test_beyond_the_mesh_the_value_stays_and_the_error_grows():
    analysis = analysed(STATIONS, plane(STATIONS) + NOISE, outline=BOX, **COARSE)
    found = analysis.estimate(Sites.at(np.array([0.8, 0.9, 1.5, 3.0]), np.zeros(4)))
    assert found.value == pytest.approx(found.value[0], abs=0.02)
    assert (np.diff(found.sd) > 0).all()
    far_side = analysis.estimate(Sites.at(np.array([180.0, 0]), np.array([0.0, 90])))
    assert np.abs(far_side.value - 12).max() < 8
    assert np.isfinite(far_side.sd).all()


def test_a_site_does_not_depend_on_which_others_are_asked_for():
    analysis = analysed(STATIONS, waves(STATIONS) + NOISE, TERRAIN, **COARSE)
    cells = TERRAIN.field.grid.cells[::97]
    mapped, some = analysis.estimate(cells), np.array([3, 800, 830])
    alone = analysis.estimate(Sites.at(cells.lon[some], cells.lat[some]))
    assert np.r_[alone.value, alone.sd] == pytest.approx(np.r_[mapped.value[some], mapped.sd[some]])


@pytest.mark.parametrize("mesh", ["delaunay", "grid"])
def test_a_bay_keeps_its_shores_apart_and_an_island_follows_the_nearer(mesh):
    outline = (BOX - shapely.box(-0.06, -0.7, 0.06, 1)) | shapely.box(0.95, 0.4, 1.2, 0.6)
    stations = STATIONS[(np.abs(STATIONS.lon) > 0.1) & (STATIONS.lat > -0.4)]
    readings = np.where(stations.lon > 0, 20.0, 10.0)
    analysis = analysed(stations, readings, outline=outline, mesh=mesh, spacing_km=8)
    found = analysis.estimate(Sites.at(np.array([-0.1, 0.1, 1.1]), np.full(3, 0.5)))
    assert found.value == pytest.approx([10, 20, 20], abs=0.5)
    assert found.sd[2] > found.sd[:2].max()


def test_stations_outside_the_outline_are_left_out_unless_all_are():
    west = shapely.box(-0.8, -0.8, 0, 0.8)
    far = STATIONS.lon * KM_PER_DEGREE > 12
    analysis = analysed(STATIONS, 10 + NOISE + 20 * far, outline=west, **COARSE)
    record = daily(STATIONS, (10 + NOISE + 20 * far)[None])
    landscape = Landscape(outline=west.wkb)
    outcome = Analyser(Vera(**COARSE), Step.DAILY, record.between, None, landscape).analyse(START)
    assert outcome.flags.tolist() == np.where(far, Flag.OUTSIDE, Flag.USED).tolist()
    assert outcome.stations.value.notna().all()
    assert analysis.estimate(analysis.mesh.nodes).value.max() < 11
    assert outcome.warning is None
    abroad = analysed(shifted(STATIONS, 300), 10 + NOISE, outline=west, **COARSE)
    assert abroad.estimate(PLACES).value == pytest.approx(10, abs=0.5)
    assert "no station lay within" in abroad.remarks.warning


def test_several_fingerprints_and_a_background_get_their_weights():
    other = fingerprint(lambda x, y: np.cos(1.7 * x + y), "forest", "%")
    background = model(fingerprint(lambda x, y: np.sin(2 * y)))
    readings = (
        truth(STATIONS) - 0.5 * other.field.at(STATIONS) + 0.7 * background.at(STATIONS, START)
    )
    analysis = analysed(STATIONS, readings, TERRAIN, other, background=background, **COARSE)
    assert weights(analysis) == pytest.approx({"terrain": 2.5, "forest": -0.5, "background": 0.7})
    assert analysis.remarks.summary[1].endswith("K per %")
    assert json.loads(json.dumps(analysis.parameters, allow_nan=False)) == analysis.parameters


def test_elevation_takes_a_sites_own_altitude():
    heights = fingerprint(lambda x, y: 900 + 500 * np.sin(x), "elevation", "m", is_elevation=True)
    stations = sites_at(RANDOM, altitude=np.random.default_rng(5).uniform(200, 2500, 40))
    readings = plane(stations) - 0.0065 * stations.altitude
    analysis = analysed(stations, readings, heights, **COARSE)
    assert weights(analysis) == {"elevation": pytest.approx(-6.5)}
    assert analysis.parameters["weights"][0]["unit"] == "K per km"
    found = analysis.estimate(sites_at(np.zeros((2, 2)), altitude=np.array([np.nan, 2000])))
    assert found.value == pytest.approx([12 - 5.85, 12 - 13])
    assert analysis.remarks.warning is None
    without_terrain = analysed(stations, readings, **COARSE)
    assert "give the terrain as a fingerprint" in without_terrain.remarks.warning


@pytest.mark.parametrize(
    ("useless", "why"),
    [
        (fingerprint(lambda x, y: 0 * x + 7, "it"), "it hardly differed"),
        (fingerprint(lambda x, y: 1 - 2 * np.sin(x) * np.cos(y), "it"), "could not tell it"),
        (fingerprint(np.hypot, "it", bounds=(0.5, 0.5, 2, 2)), "most stations lay outside"),
        (fingerprint(lambda x, y: 1.0 * (np.hypot(*(12 * np.dstack([x, y]) - RANDOM[0]).T).T < 2),
                     "it"), "it hardly differed"),
    ],
)  # fmt: skip
def test_a_fingerprint_that_the_stations_cannot_fit_is_left_out(useless, why):
    analysis = analysed(STATIONS, truth(STATIONS), TERRAIN, useless, **COARSE)
    assert weights(analysis) == {"terrain": pytest.approx(2.5)}
    assert "the fingerprint it was not used" in analysis.remarks.fallback
    assert why in analysis.remarks.fallback


def test_in_a_hole_or_beyond_a_fingerprint_the_error_says_what_is_unknown():
    def holed(x, y):
        return np.where(np.hypot(x - 7.5, y) < 1, np.nan, np.sin(x) * np.cos(y))

    partial = fingerprint(holed, bounds=(-0.75, -0.75, 1, 0.75))
    stations = STATIONS[np.isfinite(partial.field.at(STATIONS))]
    readings = 10 + 2.5 * partial.field.at(stations)
    analysis = analysed(stations, readings, partial, **COARSE)
    known, *lacking = (analysis.estimate(sites_at([xy])) for xy in ((0, 0), (90, 0), (-150, 0)))
    for found in lacking:
        assert found.value == pytest.approx(10, abs=2.5)
        assert found.sd == pytest.approx(readings.std(), rel=0.2)
        assert found.sd > 5 * known.sd


@pytest.mark.parametrize("count", [1, 2, 3])
@pytest.mark.parametrize("together", [False, True])
def test_too_few_stations_give_a_level_and_say_so(count, together):
    stations, readings = sites_at(RANDOM[:count] * (not together)), [30, 34, 29][:count]
    analysis = analysed(
        stations, readings, TERRAIN, species="NO2", spacing_km=None if together else 12
    )
    found = analysis.estimate(PLACES)
    assert (np.abs(found.value - 31.5) < 3.5).all()
    assert (found.upper - found.lower > 10).all()
    assert np.isfinite(analysis.leave_one_out().sd).all()
    expected = "one station" if count == 1 or together else "too few to cross"
    assert expected in analysis.remarks.fallback


@pytest.mark.parametrize("count", [0, 1, 3])
def test_with_hardly_any_station_the_background_keeps_its_pattern(count):
    background, stations = model(), STATIONS[:count]
    readings = background.at(stations, START) + 3
    analysis = analysed(stations, readings, species="NO2", background=background, **COARSE)
    found = analysis.estimate(PLACES)
    assert found.value == pytest.approx(found.background + 3 * (count > 0))
    assert (found.sd > 1).all()
    assert analysis.remarks.fallback
    assert len(analysis.leave_one_out().value) == count


def test_an_outline_gives_a_mesh_without_any_station():
    nothing = STATIONS[:0], []
    assert len(analysed(*nothing, background=model(), outline=BOX).mesh.nodes) > 1000
    with pytest.raises(InputError, match="neither stations nor an outline"):
        _ = analysed(*nothing, background=model()).mesh


def test_a_streets_excess_is_not_on_the_map_but_at_a_street():
    street = np.arange(40) % 8 == 0
    stations = sites_at(RANDOM, traffic=street)
    analysis = analysed(stations, plane(stations) + 25 * street, species="NO2", **COARSE)
    assert analysis.left_out.tolist() == street.tolist()
    assert analysis.estimate(STATIONS).value == pytest.approx(plane(stations))
    for found in (analysis.estimate(stations), analysis.leave_one_out()):
        assert found.value == pytest.approx(plane(stations) + 25 * street)


def test_a_gross_error_is_rejected_and_still_scored_but_a_shared_episode_stays():
    readings = 15 + waves(STATIONS) + NOISE
    spoilt = analysed(STATIONS, readings + 400 * (np.arange(40) == 5), species="NO2", **COARSE)
    assert np.flatnonzero(spoilt.rejected).tolist() == [5]
    assert spoilt.leave_one_out().value == pytest.approx(readings, abs=3)
    near = np.argsort(np.linalg.norm(RANDOM - RANDOM[5], axis=1))[:3]
    readings[near] += 200
    assert not analysed(STATIONS, readings, species="NO2", **COARSE).rejected.any()


@pytest.mark.parametrize("transform", ["none", "sqrt", "log"])
def test_concentrations_are_neither_negative_nor_wild(transform):
    readings = np.maximum(40 * TERRAIN.field.at(STATIONS) + 20 * NOISE, 0)
    peak = fingerprint(lambda x, y: np.sin(x) * np.cos(y) * (1 + 99 * (x > 9)))
    analysis = analysed(STATIONS, readings, peak, species="NO", transform=transform, **COARSE)
    found = analysis.estimate(TERRAIN.field.grid.cells[::97])
    assert found.lower.min() >= 0
    assert found.value.min() >= 0
    assert found.value.max() < 10 * readings.max()


def test_a_network_across_the_date_line():
    def moved(sites):
        return Sites.at((sites.lon + 360) % 360 - 180, sites.lat)

    readings = waves(STATIONS) + plane(STATIONS)
    here = analysed(STATIONS, readings, **COARSE).estimate(PLACES)
    there = analysed(moved(STATIONS), readings, **COARSE).estimate(moved(PLACES))
    assert there.value == pytest.approx(here.value, abs=0.01)


def test_gaps_do_not_change_the_mesh():
    analyser = Network.simulate(hours=27, gaps=0.2).analyser(Vera(spacing_km=30))
    first, second = (analyser.analyse(hour(number)) for number in (25, 26))
    assert first.readings.stations != second.readings.stations
    assert isinstance(first.analysis, MeshAnalysis)
    assert first.analysis.mesh is second.analysis.mesh
    assert VeraFit.model_validate_json(first.fit.model_dump_json()) == first.fit


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"mesh": "grid", "refinement": 1}, "--refinement.*a regular grid cannot be refined"),
        ({"spacing_km": 0}, "--spacing-km"),
        ({"smoothing": float("nan")}, "--smoothing"),
        ({"kernel": "soar"}, "has no setting kernel"),
    ],
)
def test_settings_that_make_no_sense(settings, message):
    with pytest.raises(InputError, match=message):
        make_method("vera", settings)
