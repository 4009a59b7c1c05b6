import pytest

from airassim.config import TEMPLATE, load_config
from airassim.core.errors import InputError


@pytest.fixture
def load(tmp_path):
    def load_text(text):
        (tmp_path / "airassim.toml").write_text(text)
        return load_config(tmp_path / "airassim.toml")

    return load_text


def test_the_template_is_valid_with_its_options_too_and_paths_lie_beside_it(load, tmp_path):
    assert load(TEMPLATE).database == f"sqlite:///{tmp_path}/airassim.db"
    domain = load(TEMPLATE.replace("# start", "start").replace("# elevation", "elevation")).domains[
        "germany"
    ]
    assert (domain.elevation, domain.start.isoformat()) == (
        tmp_path / "elevation.nc",
        "2025-01-01T00:00:00+00:00",
    )


def test_the_environment_overrides_the_database(load, monkeypatch):
    monkeypatch.setenv("AIRASSIM_DATABASE", "sqlite:///other.db")
    assert load(TEMPLATE).database == "sqlite:///other.db"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "resolution =",
            "resolutoin =",
            "domains.germany: unknown key 'resolutoin'; did you mean 'resolution'",
        ),
        ("database =", "datbase =", "unknown key 'datbase'; did you mean 'database'"),
        ("resolution = 0.1", "", "domains.germany.resolution: is missing"),
        ("resolution = 0.1", "resolution = 0", "domains.germany: the resolution must be"),
        ('"NO2"', '"NOX"', "domains.germany.species.1: unknown species 'NOX'"),
        ("5.5, 47.0", "25.5, 47.0", "domains.germany.bounds: .*west < east"),
        ("domains.germany", 'domains."a/b"', "domains.a/b: .*pattern"),
        ('step = "1h"', "breaks = {NO2 = [9, 5]}", "germany.breaks.NO2: must be 1 to 30 numbers"),
        ('step = "1h"', "[page]\nbase_map = 'https://a.example/{z}/{x}'", "page.base_map: is not"),
        ('step = "1h"', "[page]\nbase_map = 'https://a;b/{z}/{x}/{y}'", "page.base_map: is not"),
        ('step = "1h"', "step = 1h", "not valid TOML.*line"),
    ],
)
def test_mistakes_are_named(load, old, new, message):
    with pytest.raises(InputError, match=f"airassim.toml.*{message}"):
        load(TEMPLATE.replace(old, new))
