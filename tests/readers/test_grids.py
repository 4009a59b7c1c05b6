import numpy as np
import pyproj
import pytest
import xarray as xr

from airassim.core.errors import InputError
from airassim.core.grid import Field
from airassim.core.sites import Sites
from airassim.core.species import SPECIES
from airassim.readers.grids.model_output import read_fields
from airassim.readers.grids.rasters import read_elevation_and_regimes
from tests.support import GRID, Network

NO2 = SPECIES["NO2"]
SITES = Sites.at(np.array([9.6, 12.1]), np.array([51.3, 49.7]))


@pytest.fixture
def model():
    dataset = Network.simulate(1, 4).background()
    dataset.no2.values += np.arange(GRID.shape[0], dtype="f4")[:, None]
    return dataset


def read(dataset, tmp_path, **saving):
    dataset.to_netcdf(path := tmp_path / "model.nc", **saving)
    return read_fields([path], [NO2])[NO2]


def content(slices, sites=SITES):
    return np.array([[s.time, s.period, *Field(s.grid, s.load()).at(sites)] for s in slices])


def with_bounds(dataset):
    edges = np.c_[dataset.time, dataset.time + np.timedelta64(1, "h")]
    stamped_at_end = dataset.assign_coords(time=("time", edges[:, 1], {"bounds": "edges"}))
    stamped_at_end.time.encoding["units"] = "hours since 2024-01-01"
    return stamped_at_end.assign(edges=(("time", "two"), edges))


@pytest.mark.parametrize(
    "change",
    [
        lambda d: d.isel(lat=slice(None, None, -1)),
        lambda d: d.transpose("lon", "time", "lat"),
        lambda d: d.rename(lat="latitude", lon="longitude", no2="NO2_conc"),
        lambda d: d.expand_dims(level=[0.0]),
        lambda d: d.assign_coords(lon=d.lon.astype("f4") + 360),
        lambda d: d.assign(no2=(d.no2 * 1e-9).assign_attrs(units="kg m-3")),
        lambda d: d.assign(no2=d.no2.assign_attrs(standard_name=NO2.standard_name)).rename(no2="c"),
        with_bounds,
    ],
)
def test_one_model_in_many_layouts(model, change, tmp_path):
    expected = content(read_fields([model], [NO2])[NO2])
    assert expected[0, :2].tolist() == [1709251200, 3600]
    assert expected[0, 2] == pytest.approx(float(model.no2[0].interp(lon=9.6, lat=51.3)))
    assert content(read(change(model), tmp_path)) == pytest.approx(expected, abs=1e-4)


def test_longitudes_from_0_to_360_across_greenwich(model, tmp_path):
    expected = content(read_fields([model], [NO2])[NO2])
    wrapped = read(model.assign_coords(lon=(model.lon - 11) % 360), tmp_path)
    assert content(wrapped, Sites.at(SITES.lon - 11, SITES.lat)) == pytest.approx(
        expected, abs=1e-4
    )


def test_undeclared_fill_values_are_missing_cells(model, tmp_path):
    model.no2[0, 0, :2] = [-999, 9.97e36]
    assert np.isnan(read(model, tmp_path)[0].load()).sum() == 2


def projected(model, crs="EPSG:25832"):
    grid = model.rename(lon="x", lat="y").assign(crs=((), 0, pyproj.CRS(crs).to_cf()))
    grid.no2.attrs["grid_mapping"] = "crs"
    return grid.assign_coords(
        x=("x", 500 + 20.0 * np.arange(16), {"units": "km"}),
        y=("y", 5450 + 25.0 * np.arange(12), {"units": "km"}),
    )


def test_a_projected_grid_lies_where_its_mapping_says(model, tmp_path):
    cells = read(projected(model), tmp_path)[0].grid.cells
    assert (cells.lon[0], cells.lat[0]) == pytest.approx((9.0, 49.2027), abs=1e-3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.rename(no2="nh3"), "no variable for NO2.*it has nh3"),
        (lambda d: d.assign(NO2=d.no2), "no2 and NO2 could each be NO2"),
        (lambda d: d.assign(no2=d.no2.drop_attrs()), "variable no2: has no attribute 'units'"),
        (lambda d: d.assign(no2=d.no2.assign_attrs(units="DU")), "variable no2: unknown unit 'DU'"),
        (lambda d: d.assign_coords(time=range(4)), "has no time coordinate"),
        (lambda d: d.expand_dims(level=[0, 50]), "2 entries along 'level'"),
        (lambda d: d.drop_vars("lat"), "needs coordinates"),
        (lambda d: d.isel(lat=[0, 2, 1]), "neither rises nor falls"),
        (lambda d: d.rename(lon="x", lat="y"), "no grid_mapping"),
        (
            lambda d: projected(d).assign_coords(lat=(("y", "x"), np.full((12, 16), 40.0))),
            "disagree",
        ),
    ],
)
def test_what_cannot_be_placed_is_refused(model, change, message, tmp_path):
    with pytest.raises(InputError, match=f"model.nc.*{message}"):
        read(change(model), tmp_path)


@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_CLASSIC"])
@pytest.mark.parametrize("kept", [0.5, 0.98])
def test_a_file_that_was_cut_short_is_refused(model, kind, kept, tmp_path):
    model.to_netcdf(path := tmp_path / "model.nc", format=kind, unlimited_dims=["time"])
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    with pytest.raises(InputError, match=r"model\.nc.*(cut short|cannot be read)"):
        content(read_fields([path], [NO2])[NO2])


def raster(value, **attributes):
    return xr.DataArray(
        np.full(GRID.shape, value), {"lat": GRID.y, "lon": GRID.x}, attrs=attributes
    )


def test_rasters_fill_in_only_what_a_site_does_not_declare():
    regimes = raster(7, flag_values=[5, 7], flag_meanings="rural suburban")
    sites = Network.simulate(1).sites + SITES
    complete = read_elevation_and_regimes(raster(0.3, units="km"), regimes, SITES).complete(sites)
    assert complete.altitude == pytest.approx([sites.altitude[0], 300, 300])
    assert complete.urbanity == pytest.approx([sites.urbanity[0], 0.6, 0.6])


def test_rasters_that_mean_nothing_here_are_refused():
    with pytest.raises(InputError, match="the value 3 means no regime"):
        read_elevation_and_regimes(None, raster(3), SITES)
    with pytest.raises(InputError, match="has no value where the analysis is wanted"):
        read_elevation_and_regimes(raster(100), None, Sites.at(SITES.lon + 50, SITES.lat))
