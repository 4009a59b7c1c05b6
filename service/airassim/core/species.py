"""The species, and the conversion of their units."""

import re
import unicodedata
from dataclasses import dataclass

from airassim.core.errors import InputError, unknown_name_message

MOLAR_VOLUME_L = 24.049
"""The molar volume at 293 K and 101.3 kPa, as the EU air quality directives prescribe."""


def format_unit(unit: str) -> str:
    """Return a unit as people write it, such as µg/m³ for ug/m3."""
    return unit.replace("ug/m3", "µg/m³").replace("degC", "°C").replace(" ", "·")


@dataclass(frozen=True)
class Species:
    """A pollutant, or the temperature, with its names, unit and physical range."""

    name: str
    long_name: str
    standard_name: str
    """The name in the CF standard name table."""
    plausible_range: tuple[float, float]
    """The range outside which no working instrument reads."""
    resolution: float
    """The smallest difference between readings that exceeds a monitor's noise."""
    molar_mass: float | None = None
    skewed: bool = True
    """Whether the spread grows with the level, as it does for primary pollutants."""
    concentration: bool = True
    part_of: str | None = None
    """The name of the species that includes this one, and whose map therefore caps this one's."""

    @property
    def unit(self) -> str:
        return "ug/m3" if self.concentration else "degC"

    @property
    def cf_unit(self) -> str:
        return "ug m-3" if self.concentration else "degC"

    @property
    def display_unit(self) -> str:
        return format_unit(self.unit)

    def conversion(self, unit: str) -> tuple[float, float]:
        """Return the factor and offset that convert a value in `unit` to the species' own unit."""
        if self.concentration:
            factors = dict(_MASS_UNITS)
            if self.molar_mass:
                per_ppb = self.molar_mass / MOLAR_VOLUME_L
                factors |= {name: ppb * per_ppb for name, ppb in _MIXING_UNITS.items()}
                factors |= {name: moles * self.molar_mass for name, moles in _MOLAR_UNITS.items()}
                if element := _ELEMENTS.get(self.name):
                    factors[f"ug{element[0]}/m3"] = self.molar_mass / element[1]
            table = {name: (factor, 0.0) for name, factor in factors.items()}
        else:
            table = _TEMPERATURE_UNITS
        for name, conversion in table.items():
            if _normalise_unit(name) == _normalise_unit(unit):
                return conversion
        raise InputError(f"unknown unit {unit!r} for {self.name}; known: {', '.join(table)}")


_MASS_UNITS = {"ug/m3": 1.0, "mg/m3": 1e3, "ng/m3": 1e-3, "g/m3": 1e6, "kg/m3": 1e9}
_MIXING_UNITS = {
    **dict.fromkeys(("ppt", "pptv"), 1e-3),
    **dict.fromkeys(("ppb", "ppbv", "nmol/mol"), 1.0),
    **dict.fromkeys(("ppm", "ppmv", "umol/mol"), 1e3),
    "mol/mol": 1e9,
}
_MOLAR_UNITS = {"mol/m3": 1e6, "umol/m3": 1.0, "molecules/cm3": 1e12 / 6.02214076e23}
"""The factors from molar concentrations to µmol/m³."""
_ELEMENTS = {"NO2": ("N", 14.007), "NO": ("N", 14.007), "SO2": ("S", 32.065), "CO": ("C", 12.011)}
"""The element and its atomic mass, for species that some models report as that element's mass.

For example, NO2 may be given as the mass of its nitrogen.
"""
_MASS_FRACTIONS = {"kg/kg": 1e9, "g/g": 1e9, "g/kg": 1e6, "mg/kg": 1e3, "ug/kg": 1.0}
_TEMPERATURE_UNITS = {
    **dict.fromkeys(("degC", "°C", "Celsius", "degree_Celsius", "degrees_C"), (1.0, 0.0)),
    **dict.fromkeys(("K", "kelvin"), (1.0, -273.15)),
}


def _normalise_unit(unit: str) -> str:
    """Return one spelling for `µg/m³`, `ug m-3`, `ug.m**-3` and their like."""
    text = unicodedata.normalize("NFKC", unit).strip().lower()
    text = text.replace("\N{GREEK SMALL LETTER MU}", "u").replace("\N{MINUS SIGN}", "-")
    text = re.sub(r"\*\*|\^", "", text)
    text = re.sub(r"micrograms?", "ug", re.sub(r"\bmoles?\b", "mol", text))
    text = re.sub(r"^(pp[mbt]) vol$", r"\1v", re.sub(r"[ _-]dry ?(air)?$", "", text))
    text = re.sub(r"[ .*]?(c?m)-3$", r"/\g<1>3", re.sub(r"\bmolec\b", "molecules", text))
    return re.sub(r"[ ()]", "", re.sub(r"[ .*](mol|k?g)-1$", r"/\1", text))


def mass_fraction_factor(unit: str) -> float | None:
    """Return the factor from `unit` to µg per kg of air, or None if it is no mass fraction."""
    return _MASS_FRACTIONS.get(_normalise_unit(unit))


def ppb_factor(unit: str) -> float | None:
    """Return the factor to ppb for a ratio such as `ppm`, `1` or `1e-9`, or else None.

    These units do not say whether the ratio is by mass or by volume.
    """
    plain = _normalise_unit(unit)
    if re.fullmatch(r"1(\.0*)?(e-\d\d?)?", plain):
        return float(plain) * 1e9
    return _MIXING_UNITS[plain] if plain in ("ppm", "ppb", "ppt") else None


def _in_air(substance: str) -> str:
    return f"mass_concentration_of_{substance}_in_air"


_PARTICLES = "ambient_aerosol_particles"
SPECIES = {
    species.name: species
    for species in (
        Species("O3", "ozone", _in_air("ozone"), (-10, 1000), 1, 47.998, skewed=False),
        Species("NO2", "nitrogen dioxide", _in_air("nitrogen_dioxide"), (-10, 2000), 1, 46.0055),
        Species("NO", "nitrogen monoxide", _in_air("nitrogen_monoxide"), (-10, 4000), 1, 30.006),
        Species("SO2", "sulphur dioxide", _in_air("sulfur_dioxide"), (-10, 10_000), 1, 64.064),
        Species("CO", "carbon monoxide", _in_air("carbon_monoxide"), (-500, 100_000), 50, 28.010),
        Species("PM10", "PM10", _in_air(f"pm10_{_PARTICLES}"), (-20, 10_000), 1),
        Species("PM2.5", "PM2.5", _in_air(f"pm2p5_{_PARTICLES}"), (-20, 5000), 1, part_of="PM10"),
        Species(
            "T2M",
            "air temperature at 2 m",
            "air_temperature",
            (-90, 60),
            0.1,
            skewed=False,
            concentration=False,
        ),
    )
}
WINDS = ("U10", "V10")
"""The names of the eastward and northward wind at 10 m, in m/s. Only backgrounds have them."""
MAX_WIND_SPEED = 120.0
"""The highest real wind speed in m/s. Anything beyond is a fill value for missing data."""

_SPEED_UNITS = {
    **dict.fromkeys(("m/s", "m/sec", "meter/second", "metre/second"), 1.0),
    **dict.fromkeys(("meters/second", "metres/second"), 1.0),
    **dict.fromkeys(("km/h", "km/hr", "kmh"), 1 / 3.6),
    **dict.fromkeys(("knots", "knot", "kn", "kt", "kts"), 1852 / 3600),
    **dict.fromkeys(("mph", "mp/h"), 0.44704),
}


def speed_factor(unit: str) -> float:
    """Return the factor from a unit of speed to m/s, in spellings such as `m s**-1` or `ms-1`."""
    text = re.sub(
        r"[ .*]?(s|sec|second|h|hr)-1$", r"/\1", _normalise_unit(unit.replace(" per ", "/"))
    )
    if text not in _SPEED_UNITS:
        raise InputError(f"unknown unit {unit!r} for the wind; known: m/s, km/h, knots, mph")
    return _SPEED_UNITS[text]


def _normalise_name(name: str) -> str:
    text = unicodedata.normalize("NFKC", name).strip().lower()
    return re.sub(r"^pm2[.,_p]5$", "pm25", text)


_BY_NORMALISED_NAME = {_normalise_name(name): species for name, species in SPECIES.items()}


def find_species(name: str) -> Species | None:
    """Return the species that `name` spells, in upper or lower case, or None."""
    return _BY_NORMALISED_NAME.get(_normalise_name(name))


def parse_species(name: str) -> Species:
    if species := find_species(name):
        return species
    raise InputError(unknown_name_message("species", name, SPECIES))
