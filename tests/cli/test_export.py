import numpy as np
import pytest
import xarray as xr

from airassim.core.errors import UnavailableError
from airassim.products.extract import MapExtract
from tests import stored
from tests.stored import layers
from tests.support import Project


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    with Project(tmp_path_factory.mktemp("export")) as project:
        for number in (1, 2, 5):
            stored.analysis(project, number)
        stored.forecast(project, 6, issued=5)
        yield project


@pytest.fixture
def export(airassim, archive, tmp_path):
    return lambda *options: airassim(
        "export", "--config", archive.config, "--out", tmp_path / "out.nc", *options
    )


def test_a_period_is_written_and_its_gaps_are_listed(export, tmp_path):
    period = "--from", "2024-02-29T23:30", "--to", "2024-03-01T07:30"
    status, printed = export(*period, "--bounds", "9,49,9.1,49.2")
    assert status == 0
    gaps = "1 from 2024-03-01T00:00:00Z, 2 from 2024-03-01T03:00:00Z, 2 from 2024-03-01T06:00:00Z"
    assert f"lacks 5 steps with no analysis: {gaps}\n" in printed
    expected = [layers(number)[0, :4, :2] for number in (1, 2, 5)]
    assert np.array_equal(xr.load_dataset(tmp_path / "out.nc").value, expected)


def test_forecasts_are_written_on_request(export, tmp_path):
    status, printed = export("--domain", "land", "--species", "no2", "--forecast")
    assert (status, "note" in printed) == (0, False)
    assert np.array_equal(xr.load_dataset(tmp_path / "out.nc").value, layers(6)[:1])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--domain", "lnd"], "--domain: unknown domain 'lnd'; did you mean 'land'?"),
        (["--species", "O3"], "--species: the domain has no O3"),
        (["--from", "soon"], "--from: 'soon' is not an ISO 8601 time"),
        (["--from", "2024-03-01", "--to", "2024-03-01"], "--to must be later than --from"),
        (["--from", "2025-01-01"], "has no analysis in that period"),
        (["--out", "map.tif"], "map.tif: the name must end in .nc"),
    ],
)
def test_bad_options_are_named(export, options, cause):
    status, printed = export(*options)
    assert status == 2
    assert cause in printed


def test_one_of_several_species_is_not_guessed(export, tmp_path):
    with Project(tmp_path) as project:
        project.configure(species=["NO2", "O3"])
    message = "error: --species: is needed; the configuration has NO2, O3\n"
    assert export("--config", project.config) == (2, message)


def test_a_failure_leaves_the_earlier_file(export, tmp_path, monkeypatch):
    def failing(extract, frames=MapExtract.frames):
        yield next(frames(extract))
        raise UnavailableError("the database is away")

    monkeypatch.setattr(MapExtract, "frames", failing)
    (tmp_path / "out.nc").write_text("earlier")
    assert export()[0] == 1
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]
