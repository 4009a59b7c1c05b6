import numpy as np
import pytest
import shapely
from scipy import sparse

from airassim.core.errors import InputError
from airassim.numerics.vera import meshing, roughness
from airassim.numerics.vera.derivatives import station_operator, taylor_terms
from airassim.numerics.vera.dissection import NestedDissection
from airassim.numerics.vera.equations import ThinPlate
from airassim.numerics.vera.errors import VeraErrorModel
from airassim.numerics.vera.spline import Spline
from airassim.numerics.vera.triangles import signed_areas
from tests.conftest import THOROUGH

SQUARE = shapely.box(0, 0, 100, 100)
FJORD = shapely.Polygon([(50, 30), (50.3, 101), (51.1, 101), (51, 30)])
COUNTRY = shapely.union_all(
    [
        SQUARE - FJORD - shapely.box(13, 41, 33, 62) - shapely.Point(100, 50).buffer(22, 2),
        shapely.box(103, 0, 127, 18),
        shapely.Polygon([(110, 80), (113, 80), (111, 82)]),
    ]
)
STATIONS = np.random.default_rng(0).uniform(0, 100, (25, 2))
NONE = np.empty((0, 2))


def quadratic(xy):
    x, y = xy.T
    return 3 + 0.2 * x - 0.1 * y + 0.01 * x**2 - 0.02 * y**2 + 0.03 * x * y


def covered(mesh):
    return shapely.coverage_union_all(shapely.polygons(mesh.xy[mesh.faces]))


@pytest.fixture(scope="module")
def mesh():
    return meshing.delaunay(COUNTRY, 5, STATIONS, 1)


def test_triangles_fill_the_outline_and_bridge_nothing(mesh):
    assert (signed_areas(mesh.xy[mesh.faces]) > 0).all()
    assert covered(mesh).symmetric_difference(COUNTRY).area < 1e-6
    assert mesh.areas.sum() == pytest.approx(COUNTRY.area)


@pytest.mark.parametrize("seed", range(200 if THOROUGH else 5))
def test_any_outline_gives_a_mesh_that_can_be_solved(seed):
    random = np.random.default_rng(seed)
    tangle = shapely.Polygon(random.uniform(0, 100, (random.integers(4, 25), 2)))
    area = shapely.make_valid(tangle, method="structure")
    mesh = meshing.delaunay(area, spacing := random.uniform(3, 30), STATIONS[:6], seed % 3)
    assert area.buffer(spacing / 4).covers(covered(mesh))
    assert mesh.areas.sum() > 0.99 * area.buffer(-spacing / 8).area
    matrix = roughness.on_triangles(mesh, taylor_terms(mesh), 30)
    field = np.sin(mesh.xy[:, 0] / 20)
    solved = NestedDissection(matrix, mesh.xy).solve(matrix @ field)
    assert abs(matrix @ (solved - field)).max() < 1e-12 * abs(matrix).max()
    # A sliver gives a condition number of up to 10¹⁴, so rounding alone can cost the third digit.
    assert solved == pytest.approx(field, abs=1e-2)


def test_each_refinement_halves_the_edges_at_a_station_and_leaves_the_rest():
    def edge_at(mesh, xy):
        return np.sqrt(signed_areas(mesh.xy[mesh.locate(np.array([xy])).corners])[0] / (3**0.5 / 4))

    for halvings in range(4):
        mesh = meshing.delaunay(SQUARE, 8, np.array([[31.0, 33.0]]), halvings)
        assert edge_at(mesh, (31, 33)) == pytest.approx(8 / 2**halvings)
        assert edge_at(mesh, (70, 70)) == pytest.approx(8)


def test_by_default_only_close_stations_are_refined():
    town = 20 + STATIONS[:8] / 50
    mesh = meshing.delaunay(SQUARE, 8, np.vstack([town, [[70, 70]]]), None)
    at_town, alone = signed_areas(mesh.xy[mesh.locate(np.array([town[0], [70, 70]])).corners])
    assert at_town < 0.2 < 25 < alone


@pytest.mark.parametrize("lay", [meshing.grid, lambda *given: meshing.delaunay(*given, NONE, 0)])
def test_too_fine_a_mesh_is_refused_and_too_coarse_a_one_still_made(lay):
    with pytest.raises(InputError, match="more than 200,000 nodes; give a larger spacing_km"):
        lay(SQUARE, 0.001)
    assert len(lay(SQUARE, 5000).faces) > 0


def test_a_point_is_found_in_its_triangle_or_moved_to_the_nearest_edge(mesh):
    xy = np.vstack([np.random.default_rng(1).uniform(-30, 150, (2000, 2)), mesh.xy])
    at = mesh.locate(xy)
    assert at.beyond_km == pytest.approx(shapely.distance(COUNTRY, shapely.points(xy)), abs=1e-9)
    assert np.linalg.norm(at.xy - xy, axis=1) == pytest.approx(at.beyond_km, abs=1e-9)
    assert at.weights.min() > -1e-9


def test_derivatives_and_the_improved_operator_are_exact_for_a_quadratic():
    mesh = meshing.delaunay(SQUARE, 7, STATIONS[:5], 2)
    (x, y), series = mesh.xy.T, taylor_terms(mesh) @ quadratic(mesh.xy)
    exact = 0.2 + 0.02 * x + 0.03 * y, -0.1 - 0.04 * y + 0.03 * x, 0.02, -0.04, 0.03
    for found, expected in zip(series.reshape(6, -1)[1:], exact, strict=True):
        assert np.abs(found - expected).max() < 1e-5
    at = mesh.locate(STATIONS)
    improved, plain = (station_operator(mesh, at, improved=i) @ series for i in (True, False))
    assert improved == pytest.approx(quadratic(STATIONS), abs=1e-6)
    assert plain == pytest.approx((at.weights * quadratic(mesh.xy)[at.corners]).sum(axis=1))


@pytest.mark.parametrize("kind", ["refined", "grid"])
def test_roughness_is_the_integral_however_dense_the_nodes(kind):
    if kind == "grid":
        matrix = roughness.on_squares(mesh := meshing.grid(SQUARE, 2), 2, 40)
    else:
        mesh = meshing.delaunay(SQUARE, 3, STATIONS[:9], 2)
        matrix = roughness.on_triangles(mesh, taylor_terms(mesh), 40)
    k = 2 * np.pi / 100
    field = np.sin(k * mesh.xy[:, 0]) * np.sin(k * mesh.xy[:, 1])
    assert field @ matrix @ field == pytest.approx(2500 * (4 * k**4 + 2 * k**2 / 40**2), rel=0.02)


def problem(mesh, stations):
    terms = taylor_terms(mesh)
    operator = station_operator(mesh, mesh.locate(stations), improved=True) @ terms
    return roughness.on_triangles(mesh, terms, 30), operator


def test_dissection_is_a_dense_solution(mesh):
    matrix, rows = problem(mesh, STATIONS)
    factor, right = NestedDissection(matrix, mesh.xy), rows.T.toarray()
    solved = np.linalg.solve(matrix.toarray(), right)
    assert factor.solve(right) == pytest.approx(solved, rel=1e-6)
    assert factor.inverse_form(rows) == pytest.approx(rows @ solved, rel=1e-6)
    assert factor.inverse_form_diagonal(rows) == pytest.approx((rows @ solved).diagonal(), rel=1e-6)


def test_dissection_of_parts_that_nothing_couples():
    values, xy = np.arange(1.0, 501), np.random.default_rng(0).random((500, 2))
    factor = NestedDissection(sparse.diags_array(values, format="csr"), xy)
    assert factor.solve(values) == pytest.approx(1)


@pytest.mark.parametrize("dense", [False, True])
def test_the_spline_minimises_the_cost_and_leaves_out_exactly(dense, dense_above):
    dense_above(10 if dense else 100)
    mesh, random = meshing.delaunay(COUNTRY, 14, NONE, 0), np.random.default_rng(2)
    matrix, rows = problem(mesh, STATIONS)
    patterns, y = np.c_[np.ones(25), random.normal(size=25)], random.normal(size=25)
    design, penalty = np.c_[rows.toarray(), patterns], np.pad(7 * matrix.toarray(), (0, 2))

    def minimum(kept):
        return np.linalg.solve(design[kept].T @ design[kept] + penalty, design[kept].T @ y[kept])

    smoother = ThinPlate(matrix, mesh.xy, rows).equations(np.arange(25))(7)
    spline, whole = Spline.fit(smoother, patterns, y), minimum(slice(None))
    assert spline.weights == pytest.approx(whole[-2:], abs=1e-7)
    assert smoother.field(y - patterns @ spline.weights) == pytest.approx(whole[:-2], abs=1e-7)
    for station in range(0, 25, 4):
        others = minimum(np.arange(25) != station)
        assert spline.residuals[station] == pytest.approx(y[station] - design[station] @ others)
        assert spline.weights - spline.shifts[station] == pytest.approx(others[-2:], abs=1e-7)


def test_errors_follow_the_residuals_and_a_stations_own_does_not_widen_its_bounds():
    random = np.random.default_rng(3)
    xyz, residuals = random.uniform(0, 100, (400, 3)) * [1, 1, 0], random.normal(0, 2, 400)
    total = sum(VeraErrorModel(xyz, residuals, 0.5, 99, 1e-6).leave_one_out(0))
    assert total.mean() == pytest.approx(np.mean(residuals**2), rel=0.03)
    residuals[0] = 100
    spoilt = sum(VeraErrorModel(xyz, residuals, 0.5, 99, 1e-6).leave_one_out(0))
    assert spoilt[0] < 2 * total[0] < spoilt[1:].mean()
