import pytest

from airassim.core.errors import InputError
from airassim.core.species import SPECIES, parse_species


@pytest.mark.parametrize(
    ("species", "unit", "value", "expected"),
    [
        ("O3", "ppb", 1, 1.9959),
        ("NO2", "ppb", 1, 1.9130),
        ("NO", "ppbv", 1, 1.2477),
        ("SO2", "ppm", 1, 2663.9),
        ("CO", "mg/m³", 0.4, 400),
        ("PM10", "kg m**-3", 2e-8, 20),
        ("PM10", "\N{MICRO SIGN}g/m³", 7, 7),
        ("PM10", "\N{GREEK SMALL LETTER MU}g m⁻³", 7, 7),
        ("PM2.5", "ug.m-3", 7, 7),
        ("T2M", "K", 293.15, 20),
    ],
)
def test_units_convert_by_the_published_factors(species, unit, value, expected):
    factor, offset = SPECIES[species].conversion(unit)
    assert value * factor + offset == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("species", "unit"), [("PM10", "ppb"), ("NO2", "K"), ("T2M", "ug/m3"), ("O3", "")]
)
def test_a_unit_that_does_not_fit_the_species_is_refused(species, unit):
    with pytest.raises(InputError, match=f"unknown unit '{unit}' for {species}"):
        SPECIES[species].conversion(unit)


def test_names_are_found_in_any_spelling_and_others_get_a_suggestion():
    assert [parse_species(name).name for name in ("no₂", "pm25", "PM2,5")] == [
        "NO2",
        "PM2.5",
        "PM2.5",
    ]
    with pytest.raises(InputError, match="did you mean 'PM10'"):
        parse_species("PM1")
