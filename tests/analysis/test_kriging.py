from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from airassim.analysis.classical import ClassicalAnalysis, InnovationModel
from airassim.analysis.geography.layers import Geography
from airassim.analysis.innovations import Innovations
from airassim.analysis.kriging import Kriging
from airassim.analysis.landscape import Landscape
from airassim.analysis.method import Fit
from airassim.analysis.predictors.land import LandPattern
from airassim.analysis.transform import Transform
from airassim.core.errors import InputError
from airassim.core.sites import Sites
from airassim.numerics.curve_covariance import CurveCovariance, KrigingSites
from airassim.numerics.curve_fitting import Curve
from airassim.numerics.pairs import network_axes
from airassim.readers.geography.builtin import PackagedGeography
from tests.fields import draw, scattered, sites_at, snapshot, spherical
from tests.support import GRID, Network, chord_km, hour


def krige(now, **settings):
    return Kriging(**settings).condition(Fit(), now)


def textbook(variogram, stations, values, sites, trend, trend_at_sites):
    """The system with Lagrange's multipliers: the mean, its widened variance, the mean's weight."""
    sill, length = variogram["curve"]["variance"], variogram["curve"]["length_km"]
    K, c = (sill * np.exp(-chord_km(stations, to) / length) for to in (stations, sites))
    K += variogram["nugget"] * np.eye(len(K))
    system = np.block([[K, trend], [trend.T, np.zeros((trend.shape[1],) * 2)]])
    right = np.vstack([c, trend_at_sites.T])
    weights = np.linalg.solve(system, right)
    mean, variance = values @ weights[: len(K)], sill - (weights * right).sum(axis=0)
    n, columns = trend.shape
    misfit = values @ np.linalg.solve(system, np.r_[values, np.zeros(columns)])[:n]
    factor = (misfit + 8) / (n - columns + 8) * (1 + 4 / n)
    variance = factor * (variance + variogram["nugget"] * 20 / (n + 20))
    return mean, variance, 1 - np.linalg.solve(K, c).sum(axis=0)


@pytest.mark.parametrize(("variant", "columns"), [("simple", 0), ("ordinary", 1), ("universal", 3)])
def test_each_variant_is_the_textbooks_and_so_is_leave_one_out(variant, columns):
    network = Network.simulate(48, 1, species="O3")
    network.table["type"] = "background"
    analyser, stations = (
        network.analyser(Kriging(variant=variant, kernel="exponential")),
        network.sites,
    )
    outcome, sites = analyser.analyse(hour(0)), Network.simulate(9, 1, seed=1).sites
    sites = replace(sites, traffic=np.zeros(9, bool))
    x, there = (analyser.background.at(each, hour(0)) for each in (stations, sites))
    F, f = (
        np.c_[np.ones(len(s)), b, s.altitude][:, :columns]
        for s, b in ((stations, x), (sites, there))
    )
    variogram, d = outcome.analysis.parameters["variogram"], network.readings[0] - x

    mean, variance, weight = textbook(variogram, stations, d, sites, F, f)
    estimate = outcome.estimate(sites)
    assert estimate.value == pytest.approx(there + mean, abs=1e-4)
    assert estimate.sd**2 == pytest.approx(variance, rel=1e-4)
    assert estimate.weight_of_mean == pytest.approx(weight, abs=1e-8)

    rest = np.arange(48) != 7
    mean, variance, _ = textbook(
        variogram, stations[rest], d[rest], stations[~rest], F[rest], F[~rest]
    )
    left_out = outcome.stations.iloc[7]
    assert (left_out.value, left_out.sd**2) == pytest.approx(
        (x[7] + mean[0], variance[0]), rel=1e-4
    )


def test_a_planted_variogram_is_recovered():
    sites = scattered(400, 900)
    fields = 60 + draw(36 * spherical(sites, sites, 150) + 9 * np.eye(400), 40)
    fits = [krige(snapshot(sites, f), kernel="spherical").parameters["variogram"] for f in fields]
    found = np.median(
        [(v["curve"]["variance"], v["curve"]["length_km"], v["nugget"]) for v in fits], 0
    )
    assert found == pytest.approx((36, 150, 9), rel=0.1)


def test_the_mean_has_all_the_weight_where_no_station_reaches():
    sites = scattered(100, 400)
    now = snapshot(sites, 60 + draw(36 * spherical(sites, sites, 100) + np.eye(100), 1)[0])
    weight = (
        krige(now, kernel="spherical").estimate(sites[[0]] + sites_at([(2000, 0)])).weight_of_mean
    )
    assert weight == pytest.approx([0, 1], abs=0.1)


def test_streets_are_not_painted_on_the_map_but_a_street_site_gets_their_excess():
    street = np.arange(50) < 5
    stations = scattered(50, 300, traffic=street)
    values = 30 + draw(9 * spherical(stations, stations, 200) + np.eye(50), 1)[0]
    site = sites_at([(100, 100)])
    sites = site + replace(site, traffic=np.array([True]))
    plain, busy = (krige(snapshot(stations, values + excess * street)) for excess in (0, 25))
    assert busy.estimate(sites).value - plain.estimate(sites).value == pytest.approx([0, 25])
    assert (busy.left_out == street).all()


def test_cell_means_are_surer_than_points_and_need_cells():
    analyses = [
        Network.simulate(40, 1)
        .analyser(Kriging(block=block, kernel="exponential"))
        .analyse(hour(0))
        for block in (None, "cell")
    ]
    points, cells = (outcome.estimate(GRID.cells) for outcome in analyses)
    assert (cells.sd < points.sd).mean() > 0.9
    assert cells.value == pytest.approx(points.value, rel=0.1)
    with pytest.raises(InputError, match="sites have no cells"):
        analyses[1].estimate(Network.simulate(3, 1).sites)


@pytest.fixture
def meuse(test_data):
    """Its metres are laid out on the equator."""

    def read(name):
        table = pd.read_csv(test_data / "data" / "meuse" / f"{name}.csv")
        return table, sites_at(
            (table[["x", "y"]].to_numpy() - (180_000, 331_500)) / 1000
        ) if "x" in table else None

    return read


def test_meuse_gives_gstats_bins_model_and_leave_one_out(meuse):
    samples, sites = meuse("meuse")
    logs = np.log(samples.zinc.to_numpy())
    analysis = krige(snapshot(sites, logs, "T2M"), variant="ordinary", kernel="spherical")
    bins = [(p.pairs, 1000 * p.distance_km, p.value) for p in analysis.curves[0].points]
    assert bins == pytest.approx(meuse("reference_meuse_variogram")[0].to_numpy(), rel=1e-6)
    fitted = analysis.parameters["variogram"]
    found = fitted["nugget"], fitted["curve"]["variance"], 1000 * fitted["curve"]["length_km"]
    assert found == pytest.approx((0.05066, 0.59061, 897.02), rel=1e-3)
    assert np.sqrt(np.mean((analysis.leave_one_out().value - logs) ** 2)) == pytest.approx(
        0.39180, abs=2e-5
    )


def test_meuse_gives_gstats_blocks(meuse):
    """From the 40 nearest samples and a given variogram, as in gstat's test."""
    (samples, sites), (expected, blocks) = meuse("meuse"), meuse("reference_meuse_block_kriging")
    covariance = CurveCovariance.from_curve(
        Curve("spherical", 1.34e5, 0.8), network_axes(sites.xyz_km)
    )
    model = InnovationModel(
        covariance,
        lambda at: np.full(len(at), 2.42e4),
        {},
        [],
        lambda at: replace(KrigingSites.from_sites(at), trend_columns=np.full((len(at), 1), 1e6)),
    )
    for number, row in expected.iterrows():
        near = np.argsort(chord_km(blocks, sites)[number])[:40]
        now = snapshot(sites[near], samples.zinc.to_numpy()[near])
        increments = Innovations(now, Transform(now.species), np.zeros(40, bool))
        found = ClassicalAnalysis(Kriging(block=0.04), increments, model).estimate(blocks[[number]])
        assert (found.value[0], found.sd[0] ** 2) == pytest.approx(
            (row.pred, row["var"]), rel=0.005
        )


def test_unknown_altitudes_add_little_variance_in_flat_country():
    stations = scattered(60, 300, altitude=np.random.default_rng(5).uniform(0, 10, 60))
    now = snapshot(stations, 60 + draw(36 * spherical(stations, stations, 200) + np.eye(60), 1)[0])
    universal, ordinary = (
        krige(now, variant=variant, kernel="spherical").estimate(scattered(50, 300, 1)).sd
        for variant in ("universal", "ordinary")
    )
    assert universal == pytest.approx(ordinary, rel=0.25)


@pytest.mark.parametrize(("slope", "expected"), [(5, ["land pattern"]), (-5, [])])
def test_the_land_pattern_is_followed_but_never_turned_upside_down(slope, expected):
    random, geography = np.random.default_rng(0), Geography(PackagedGeography())
    stations = Sites.at(random.uniform(12.5, 13.5, 12), random.uniform(45.9, 46.5, 12))
    pattern = LandPattern(geography, "O3").at(stations, stations).mean
    readings = 60 + slope * (pattern - pattern.mean()) / pattern.std() + random.normal(size=12)
    now = replace(snapshot(stations, readings), landscape=Landscape(geography=geography))
    assert krige(now).parameters["drift"] == expected
