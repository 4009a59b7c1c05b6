"""`airassim init` for a country or a box."""

import re

import pytest
import shapely

from airassim.cli.first_domain import FirstDomain
from airassim.config import load_config
from airassim.readers.geography.countries import countries, find_country
from airassim.sources.kinds import make_source
from tests.support import Network, options


def load(file):
    config = load_config(file)
    for name, table in config.sources.items():
        make_source(table, config, file, name)
    ((name, domain),) = config.domains.items()
    return name, domain, list(config.sources)


def test_every_countrys_domain_loads_and_has_cells_inside_its_outline(tmp_path):
    file = tmp_path / "airassim.toml"
    for code, country in countries().items():
        file.write_text(FirstDomain.of_country(code).toml(), encoding="utf-8")
        _, domain, _ = load(file)
        grid = domain.grid
        assert domain.bounds.contains_bounds(country.bounds), code
        assert grid.extent == pytest.approx(domain.bounds), code
        assert len(grid.x) * len(grid.y) <= 300_000, code
        shapely.prepare(outline := find_country(domain.outline.name).outline())
        samples = (shapely.intersects_xy(outline, grid.x, y).any() for y in grid.y)
        assert any(samples), code


@pytest.mark.parametrize(
    ("option", "expected", "note"),
    [
        ("--country DE", "germany 0.02 UTC+1 uba model", None),
        ("--country ie", "ireland 0.01 UTC eea model", None),
        ("--country EL", "greece 0.02 UTC+2 eea model", None),
        ("--country NL", "netherlands 0.01 UTC+1 eea model", "leave out .* Kralendijk"),
        ("--country FR", "france 0.025 UTC+1 eea model", "leave out .* Cayenne"),
        ("--country UK", "united-kingdom 0.02 UTC model", "no source of stations"),
        ("--country US", "united-states 0.1 UTC-5 model", "(?s)Anchorage.*others keep UTC-6"),
        ("--country IN", "india 0.1 UTC+5:30 model", "OpenAQ"),
        ("--bounds 13,52.3,13.8,52.7", "region 0.01 UTC+1 uba model", None),
        ("--bounds 11.8,50.1,15.1,51.7", "region 0.01 UTC+1 uba eea model", None),
        ("--bounds -119,33,-117,35", "region 0.01 UTC-8 model", "OpenAQ"),
        ("--bounds 150,-35,152,-33", "region 0.01 UTC+10 model", "OpenAQ"),
        ("--bounds -30,40,-29,41", "region 0.01 UTC-1 model", "hold no land"),
        ("--bounds -180,-90,180,90", "region 0.5 UTC+8 uba eea model", "outside the EEA"),
    ],
)
def test_the_domain_fits_the_place(airassim, tmp_path, option, expected, note):
    status, printed = airassim("init", *option.split(), "--config", tmp_path / "a.toml")
    assert status == 0, printed
    name, domain, sources = load(tmp_path / "a.toml")
    assert [name, str(domain.resolution), domain.timezone, *sources] == expected.split()
    assert re.search(note, printed) if note else "note" not in printed


def test_the_comments_are_valid_keys_and_sources(tmp_path):
    text = re.sub(r"(?m)^# (\[|\w+ = )", r"\1", FirstDomain.of_country("GB").toml())
    (file := tmp_path / "airassim.toml").write_text(text, encoding="utf-8")
    _, domain, sources = load(file)
    assert sources == ["openaq", "model", "cams", "inbox"]
    assert domain.land_cover == tmp_path / "corine.tif"


def test_a_written_domain_maps_files_as_it_is(airassim, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    network = Network.simulate(10, 1)
    files = network.write(tmp_path)
    del files["background"]
    west, south = network.sites.lon[0], network.sites.lat[0]
    airassim("init", "--bounds", f"{west - 0.1},{south - 0.1},{west + 0.1},{south + 0.1}")
    assert airassim("ingest", *options(files))[0] == 0
    assert "Analysed 1 step." in airassim("worker", "--once")[1]


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("--country Austria", "--country: 'Austria' is not .* such as AT for Austria"),
        ("--bounds 15,47,5,55", "--bounds: .* with west < east"),
        ("--country DE --bounds 5,47,15,55", "either --country or --bounds"),
    ],
)
def test_a_bad_place_writes_nothing(airassim, tmp_path, option, message):
    status, printed = airassim("init", *option.split(), "--config", tmp_path / "a.toml")
    assert (status, list(tmp_path.iterdir())) == (2, [])
    assert re.search(message, printed)
