"""Small simulated files in the forms that models write. All hold the same known field."""

from contextlib import ExitStack

import numpy as np
import pyproj
import xarray as xr

from airassim.core.species import SPECIES
from airassim.core.steps import to_epoch
from airassim.readers.conventions import Conventions
from airassim.readers.grids.model_output import read_fields
from tests.support import START

EPOCH = to_epoch(START)
LON, LAT = np.arange(-2.0, 3.0, 0.5), np.arange(48.0, 52.0, 0.5)
PER_PPB = {"NO2": 1.913, "O3": 1.996, "SO2": 2.664}
LAMBERT = "+proj=lcc +lat_1=40 +lat_2=60 +lat_0=50 +lon_0=12 +R=6370000"


def truth(hours, lon, lat):
    """In µg/m³, as (hours, *places). It differs along every axis, and so shows any flip."""
    east = (np.asarray(lon) + 180) % 360 - 180
    return np.add.outer(2.0 * np.asarray(hours), 100 + 0.5 * east + 3 * (np.asarray(lat) - 50))


def plain(hours=range(4), name="no2", unit="ug m-3", per_unit=1.0, lon=LON, lat=LAT):
    values = truth(hours, *np.meshgrid(lon, lat)) / per_unit
    time = ("time", np.array(hours, float), {"units": f"hours since {START:%F}"})
    return xr.Dataset(
        {name: (("time", "lat", "lon"), values, {"units": unit})},
        {"time": time, "lat": lat, "lon": lon},
    )


def centres(projection, lon=0.0, lat=50.0, size=20_000.0, shape=(7, 9)):
    """The longitudes and latitudes of square cells, from the first one's."""
    proj = pyproj.Proj(projection)
    x, y = proj(lon, lat)
    rows, columns = np.indices(shape)
    return proj(x + size * columns, y + size * rows, inverse=True)


def on_cells(lon, lat, hours=range(4), name="no2", unit="ug m-3", per_unit=1.0):
    """With nothing but the positions to place it."""
    return xr.Dataset(
        {name: (("time", "j", "i"), truth(hours, lon, lat) / per_unit, {"units": unit})},
        {"time": plain(hours).time, "lon": (("j", "i"), lon), "lat": (("j", "i"), lat)},
    )


def layered(variable, dim, count, lowest=0):
    """Only the lowest of the levels holds the field."""
    layers = [variable if level == lowest else variable * 0.5 for level in range(count)]
    return xr.concat(layers, dim).transpose(variable.dims[0], dim, ...).assign_attrs(variable.attrs)


def ioapi(lon, lat, hours=range(4), **attributes):
    field = truth(hours, lon, lat) / PER_PPB["NO2"] / 1000
    flags = [[[2024061 + hour // 24, hour % 24 * 10_000]] for hour in hours]
    return xr.Dataset(
        {
            "TFLAG": (("TSTEP", "VAR", "DATE-TIME"), np.array(flags, "i4")),
            "NO2": (
                ("TSTEP", "LAY", "ROW", "COL"),
                np.stack([field, field / 2], axis=1).astype("f4"),
                {"units": "ppmV".ljust(16)},
            ),
        },
        attrs={
            "TSTEP": 10_000,
            "NROWS": lon.shape[0],
            "NCOLS": lon.shape[1],
            "VGTYP": 7,
            "VGLVLS": [1, 0.995, 0.99],
            "UPNAM": "WR_ACONC".ljust(16),
            "FILEDESC": "Timestamp represents beginning computed date/time",
        }
        | attributes,
    )


def with_text_times(dataset):
    """On the dimensions that WRF and the older CHIMERE share."""
    stamps = [f"2024-03-{1 + int(h) // 24:02}_{int(h) % 24:02}:00:00" for h in dataset.time.values]
    renamed = dataset.drop_vars("time").rename(time="Time", j="south_north", i="west_east")
    return renamed.reset_coords().assign(Times=("Time", np.array(stamps, "S19")))


def wrf(lon, lat, hours=range(4), **attributes):
    given = with_text_times(on_cells(lon, lat, hours, "no2", "ppmv", PER_PPB["NO2"] * 1000))
    places = {"XLONG": given.lon, "XLAT": given.lat}
    return (
        given.drop_vars(["lon", "lat"])
        .assign({name: v.astype("f4").expand_dims(Time=len(hours)) for name, v in places.items()})
        .assign(no2=layered(given.no2, "bottom_top", 3))
        .assign_attrs({"SIMULATION_START_DATE": "2024-02-29_12:00:00"} | attributes)
    )


def cams_europe(hours=range(4), day="20240301", **attributes):
    given = plain(hours, "no2_conc", "µg/m3").isel(lat=slice(None, None, -1))
    given = given.assign_coords(lon=(given.lon % 360).astype("f4"))
    given.time.attrs = {"units": "hours", "long_name": f"FORECAST time from {day}"}
    level = xr.DataArray([0.0], dims="level", attrs={"units": "m"})
    given = given.expand_dims(level=1, axis=1).assign_coords(level=level)
    return given.rename(lon="longitude", lat="latitude").assign_attrs(attributes)


def cams_global(runs=(0,), leads=range(4), name="pm10", unit="kg m**-3", per_unit=1e9):
    """Each run is as much too high as it is hours younger than the first."""
    valid = np.add.outer(leads, runs)
    values = truth(valid, *np.meshgrid(LON, LAT[::-1])) + np.array(runs)[:, None, None]
    dims, seconds = ("forecast_period", "forecast_reference_time"), "seconds since 1970-01-01"
    attributes = {"units": unit, "GRIB_stepType": "instant", "standard_name": "unknown"}
    return xr.Dataset(
        {name: ((*dims, "latitude", "longitude"), values / per_unit, attributes)},
        {
            dims[0]: (dims[0], np.array(leads, float), {"units": "hours"}),
            dims[1]: (dims[1], EPOCH + 3600 * np.array(runs), {"units": seconds}),
            "valid_time": (dims, EPOCH + 3600 * valid, {"units": seconds}),
            "latitude": LAT[::-1],
            "longitude": LON,
        },
    )


def grib(hour, values=None, lon=LON, lat=LAT[::-1], **keys):
    """One message as CAMS Europe encodes NO2, or of the `paramId` among `keys`."""
    import eccodes

    if values is None:
        values = truth(hour, *np.meshgrid(lon, lat)) * 1e-9
    what = {
        "centre": 85,
        "productDefinitionTemplateNumber": 40,
        "parameterCategory": 20,
        "parameterNumber": 0,
        "constituentType": 5,
    }
    where = {
        "Ni": len(lon),
        "Nj": len(lat),
        "longitudeOfFirstGridPointInDegrees": float(lon[0] % 360),
        "longitudeOfLastGridPointInDegrees": float(lon[-1] % 360),
        "latitudeOfFirstGridPointInDegrees": float(lat[0]),
        "latitudeOfLastGridPointInDegrees": float(lat[-1]),
        "iScansNegatively": int(lon[1] < lon[0]),
        "jScansPositively": int(lat[1] > lat[0]),
    }
    when = {"dataDate": 20240301, "dataTime": 0, "forecastTime": hour}
    packing = {"bitsPerValue": 24, "bitmapPresent": int(np.isnan(values).any())}
    handle = eccodes.codes_grib_new_from_samples("GRIB2")
    for key, value in (({} if "paramId" in keys else what) | when | where | packing | keys).items():
        eccodes.codes_set(handle, key, value)
    order = "F" if keys.get("jPointsAreConsecutive") else "C"
    eccodes.codes_set_values(handle, np.nan_to_num(values, nan=9999).ravel(order))
    message = eccodes.codes_get_message(handle)
    eccodes.codes_release(handle)
    return message


def geotiff(path, values, corner=(8.0, 53.0), size=(0.5, -0.5), crs="EPSG:4326", **profile):
    import rasterio

    place = rasterio.Affine(size[0], profile.pop("turn", 0), corner[0], 0, size[1], corner[1])
    after = {key: (profile.pop(key),) for key in ("scales", "offsets", "units") if key in profile}
    height, width = values.shape
    with rasterio.open(
        path, "w", "GTiff", width, height, 1, crs, place, values.dtype, **profile
    ) as file:
        file.write(values, 1)
        for key, value in after.items():
            setattr(file, key, value)
    return path


def saved(folder, content, name="model", **saving):
    """Under a name that tells nothing."""
    if isinstance(content, bytes):
        (folder / name).write_bytes(content)
    else:
        content.to_netcdf(folder / name, engine="netcdf4", **saving)
    return folder / name


def read(*sources, species="NO2", notes=None, opened=None, **options):
    wanted = [SPECIES[species]]
    found = read_fields(
        sources, wanted, opened or ExitStack(), Conventions.from_options(**options), notes
    )
    return sorted(found[wanted[0]], key=lambda piece: piece.time)


def hours_of(slices):
    return [(piece.time - EPOCH) / 3600 for piece in slices]


def assert_true(slices, hours=range(4), period=3600, tolerance=0.05):
    """The slices are for these hours, and hold the field at the places that their grid names."""
    assert (hours_of(slices), {piece.period for piece in slices}) == (list(hours), {period})
    for hour, piece in zip(hours, slices, strict=True):
        expected = truth(hour, piece.grid.cells.lon, piece.grid.cells.lat)
        np.testing.assert_allclose(piece.load().ravel(), expected, atol=tolerance)
