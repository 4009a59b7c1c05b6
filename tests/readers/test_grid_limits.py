"""Files that are too large, damaged, or not self-contained."""

import shutil
import tracemalloc
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import pytest
import rasterio

from airassim.core.errors import InputError
from airassim.core.sites import Sites
from airassim.readers.grids import model_file
from airassim.readers.grids.rasters import read_elevation_and_regimes
from tests.models import LAMBERT, assert_true, geotiff, grib, plain, read, saved

SITE = Sites.at(np.array([9.0]), np.array([52.0]))


def elevation(path):
    return read_elevation_and_regimes(path, None, SITE).elevation.at(SITE)[0]


def peak_bytes(action):
    tracemalloc.start()
    try:
        action()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("sizes", "message"),
    [
        ((2, 2, 10**9), "more than 2,000,000 entries along 'lon'"),
        ((400_000, 4000, 4000), "declares 6,400,000,408,000 values"),
        ((1, 6000, 6000), "more than 25,000,000 cells"),
        ((600_000, 2, 2), "more than 500,000 times"),
    ],
)
def test_a_small_file_that_declares_much(tmp_path, sizes, message):
    with netCDF4.Dataset(tmp_path / "model", "w") as file:
        for name, size in zip(("time", "lat", "lon"), sizes, strict=True):
            file.createDimension(name, size)
            axis = file.createVariable(name, "f4", name, chunksizes=[1024 if size > 1024 else 1])
            if size < 10_000:
                axis[:] = np.arange(size) / 100
        file["time"].units = "hours since 2024-01-01"
        file.createVariable("no2", "f4", tuple(file.dimensions), chunksizes=(1, 2, 2)).units = "ppb"

    def refused():
        with pytest.raises(InputError, match=f"model.*{message}"):
            read(tmp_path / "model")

    assert peak_bytes(refused) < 30_000_000


def test_a_small_grib_or_geotiff_that_declares_much(tmp_path):
    message = bytearray(grib(0, np.zeros((8, 10))))
    at = message.index((10).to_bytes(4) + (8).to_bytes(4))
    message[at : at + 8] = 2 * (60_000).to_bytes(4)
    with pytest.raises(InputError, match="more than 25,000,000 cells"):
        read(saved(tmp_path, bytes(message)))
    place = rasterio.Affine(1e-5, 0, 8.8, 0, -1e-5, 52.2)
    sparse = {"tiled": True, "blockxsize": 4096, "blockysize": 4096, "sparse_ok": True}
    rasterio.open(
        tmp_path / "dem", "w", "GTiff", 50_000, 50_000, 1, 4326, place, "int16", **sparse
    ).close()
    with pytest.raises(InputError, match="declares 2,5"):
        elevation(tmp_path / "dem")


def test_many_long_files_are_read_a_piece_at_a_time(tmp_path, monkeypatch):
    monkeypatch.setattr(model_file, "_FEWEST_AT_ONCE", 30_000)
    axis = np.arange(100) / 10
    paths = [
        saved(tmp_path, plain(range(h, h + 20), lon=axis, lat=45 + axis), str(h))
        for h in range(0, 400, 20)
    ]
    slices = read(*paths)
    assert peak_bytes(lambda: [piece.load().mean() for piece in slices]) < 2_000_000
    assert_true(slices[::41], range(0, 400, 41))


def test_a_file_that_changes_meanwhile_is_not_mixed_up(tmp_path):
    slices = read(saved(tmp_path, plain(name="t2m", unit="degC")), species="T2M")
    saved(tmp_path, plain(range(5, 50), "t2m", "degC"))
    with pytest.raises(InputError, match="has changed while it was being read"):
        slices[0].load()


def linked(file, other):
    file["no2"] = h5py.ExternalLink(other, "no2")


def stored_outside(file, other):
    file.create_group("deep").create_dataset("no2", (4,), "f4", external=[(other, 0, 16)])


def virtual(file, other):
    layout = h5py.VirtualLayout((4, 8, 10), "f8")
    layout[:] = h5py.VirtualSource(other, "no2", (4, 8, 10))
    file.create_virtual_dataset("no2", layout)


def circular(file, other):
    file.create_group("deep")["no2"] = file["/"]


@pytest.mark.parametrize("refer", [linked, stored_outside, virtual, circular])
def test_netcdf_that_refers_elsewhere_never_reaches_its_library(tmp_path, monkeypatch, refer):
    other, path = saved(tmp_path, plain(), "other"), saved(tmp_path, plain(name="o3"))
    with h5py.File(path, "a") as file:
        refer(file, str(other))
    monkeypatch.setattr(netCDF4, "Dataset", lambda *_, **__: pytest.fail("it was opened"))
    with pytest.raises(InputError, match=r"model: '.*no2' (is a link|takes its values from)"):
        read(path)


@pytest.mark.parametrize("words", ["+nadgrids={}", "+init={}:1", "+geoidgrids = {}"])
def test_a_projection_cannot_name_a_file(tmp_path, words):
    model = plain().rename(lon="x", lat="y")
    model["crs"] = ((), 0, {"crs_wkt": f"{LAMBERT} {words.format(tmp_path / 'other')}"})
    model.no2.attrs["grid_mapping"] = "crs"
    with pytest.raises(InputError, match="refers to another file"):
        read(model)


def test_a_geotiff_is_read_without_its_neighbours(tmp_path):
    path = geotiff(tmp_path / "dem.tif", np.full((9, 9), 5, "f4"))
    band = '<PAMRasterBand band="1"><Scale>100</Scale></PAMRasterBand>'
    (tmp_path / "dem.tif.aux.xml").write_text(f"<PAMDataset>{band}</PAMDataset>")
    with rasterio.open(path) as file:
        assert file.scales == (100,)
    assert elevation(path) == pytest.approx(5)
    with rasterio.open(
        pointing := geotiff(tmp_path / "b.tif", np.ones((9, 9), "f4")), "r+"
    ) as file:
        file.update_tags(ns="OVERVIEWS", OVERVIEW_FILE=str(path))
    with pytest.raises(InputError, match="takes its overviews from another file"):
        elevation(pointing)
    source = f"<SimpleSource><SourceFilename>{path}</SourceFilename></SimpleSource>"
    with pytest.raises(InputError, match="nor GRIB or GeoTIFF"):
        elevation(saved(tmp_path, f"<VRTDataset>{source}</VRTDataset>".encode(), "c.tif"))


def test_a_path_that_looks_like_an_address_is_a_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (folder := Path("file:/x")).mkdir(parents=True)
    shutil.copy(saved(tmp_path, plain()), folder / "model#mode=bytes")
    assert_true(read("file://x/model#mode=bytes"))
    shutil.copy(geotiff(tmp_path / "dem", np.full((9, 9), 5, "f4")), folder / "a.zip!dem")
    assert elevation("file://x/a.zip!dem") == pytest.approx(5)


@pytest.fixture(params=["NETCDF3_CLASSIC", "NETCDF3_64BIT_DATA", "NETCDF4", "GRIB", "GeoTIFF"])
def small(request, tmp_path):
    """Return a small file's content, and a function that reads all of it."""
    if request.param == "GeoTIFF":
        return geotiff(tmp_path / "a", np.ones((9, 9), "f4")).read_bytes(), elevation
    content = grib(0) if request.param == "GRIB" else plain()
    path = saved(tmp_path, content, "a", format=request.param, unlimited_dims=["time"])
    return path.read_bytes(), lambda path: [piece.load() for piece in read(path)]


def test_a_file_that_is_cut_anywhere_is_refused(tmp_path, small):
    content, use = small
    for length in np.linspace(5, len(content) - 1, 12, dtype=int):
        with pytest.raises(InputError, match=f"cut{length}"):
            use(saved(tmp_path, content[:length], f"cut{length}"))


def test_damage_is_bad_input_if_it_shows(tmp_path, small):
    content, use = small
    messages = []
    for at in range(4, 200, 13):
        damaged = content[:at] + bytes([content[at] ^ 0x81]) + content[at + 1 :]
        try:
            use(saved(tmp_path, damaged, f"damaged{at}"))
        except InputError as error:
            messages.append(str(error))
    assert len(messages) > 2
    assert all("damaged" in message for message in messages)


def test_a_heap_on_which_hdf5_would_hang(tmp_path, monkeypatch):
    content = saved(tmp_path, plain()).read_bytes()
    first = content.index(b"GCOL") + 16
    monkeypatch.setattr(netCDF4, "Dataset", lambda *_, **__: pytest.fail("it was opened"))
    with pytest.raises(InputError, match="model: is damaged near byte"):
        read(saved(tmp_path, content[:first] + bytes(16) + content[first + 16 :]))
