"""Finding which of a file's variables hold a species, and in what unit."""

import re
from collections.abc import Sequence

from airassim.core.errors import InputError, prefix_errors
from airassim.core.species import Species, find_species, mass_fraction_factor, ppb_factor
from airassim.readers.grids.container import text_attribute
from airassim.readers.grids.dialects import model_names
from airassim.readers.grids.model_file import UNNAMED, ModelFile, VariableTerm

_GENERIC_NAMES = (UNNAMED, "background", "concentration", "conc")
_PER_AREA = re.compile(r"(m\W*-2|/c?m\W*2|^DU)$")


def species_variables(model: ModelFile, species: Species, alone: bool) -> list[str]:
    """Return the variables whose sum is the species, or an empty list.

    `--variable` comes first, then the species' own name, a model's name for it, and its standard
    name. If `alone`, no other species is sought, so a variable with a generic name will do.
    """
    if configured := model.context.conventions.variable.get(species.name):
        terms = (
            [configured]
            if configured in model.gridded
            else [term.strip() for term in configured.split("+")]
        )
        lacking = [term for term in terms if term not in model.gridded]
        if 0 < len(lacking) < len(terms):
            raise InputError(f"{model.name}: has no {lacking[0]!r}, a part of the sum {configured}")
        if len(terms) > 1 and not species.concentration:
            raise InputError(f"--variable: {species.name} cannot be a sum")
        return [] if lacking else terms
    named = {name: find_species(name.removesuffix("_conc")) for name in model.gridded}
    names = (
        [name for name in named if named[name] is species]
        or [name for name in model_names(species.name) if name in named][:1]
        or model.with_standard_name(species.standard_name)
        or model.with_standard_name(_standard_name_pattern(species))
    )
    if not names and alone:
        # A lone array need only not be named as something else.
        names = [
            name
            for name, variable in model.gridded.items()
            if (model.is_lone_array or name.lower() in _GENERIC_NAMES)
            and not named[name]
            and text_attribute(variable, "standard_name") in ("", "unknown")
        ]
    remedy = f"choose with --variable {species.name}=NAME"
    return [model.require_one(names, species.name, remedy)] if names else []


def _standard_name_pattern(species: Species) -> str:
    """Return a pattern for the species' standard names in any measure, with CF's former ones."""
    pattern = species.standard_name.replace(
        "mass_concentration", "(mass|mole)_(concentration|fraction)"
    )
    return pattern.replace("ambient_aerosol_particles", "(ambient|dry)_aerosol(_particles)?")


def is_total_column(model: ModelFile, name: str) -> bool:
    variable = model.gridded[name]
    about = " ".join(text_attribute(variable, k) for k in ("standard_name", "long_name")).lower()
    per_area = _PER_AREA.search(text_attribute(variable, "units")) is not None
    return per_area and ("column" in about or "content" in about)


def no_species_message(model: ModelFile, requested: Sequence[Species]) -> str:
    configured = model.context.conventions.variable
    sought = [
        s.name + f" (--variable says {configured.get(s.name)!r})" * (s.name in configured)
        for s in requested
    ]
    message = f"{model.name}: no variable for {' or '.join(sought)}; it has {model.contents}"
    if columns := [name for name in model.gridded if is_total_column(model, name)]:
        return f"{message}; total columns ({', '.join(columns[:5])}) are no values at the ground"
    if model.kind == "GeoTIFF":
        return f"{message}; a GeoTIFF has no time, and serves as elevation or regimes"
    return message + f"; name one with --variable {requested[0].name}=NAME" * (
        bool(model.gridded) and not configured
    )


def species_term(model: ModelFile, name: str, species: Species) -> tuple[VariableTerm, bool]:
    """Return a variable's conversion to the species' unit, and whether it gives µg per kg of air.

    Values per kg have still to be multiplied by the air's density.
    """
    variable = model.gridded[name]
    with prefix_errors(model.place(name)):
        if not (unit := text_attribute(variable, "units")):
            if not (unit := model.context.conventions.unit or ""):
                raise InputError("has no attribute 'units'; say which with --unit")
            model.context.add_note(model.name, f"{name} has no unit, and is taken to be in {unit}")
        if is_total_column(model, name):
            raise InputError(f"is a total column in {unit}, which is no value at the ground")
        measure, ppb = text_attribute(variable, "standard_name"), ppb_factor(unit)
        if species.concentration:
            # Only the standard name tells whether a bare ratio is one of masses or of moles.
            if measure.startswith("mass_fraction") and ppb:
                return VariableTerm(name, unit, ppb), True
            if measure.startswith("mole_fraction") and ppb:
                return VariableTerm(name, unit, ppb * species.conversion("ppb")[0]), False
            if per_kg := mass_fraction_factor(unit):
                return VariableTerm(name, unit, per_kg), True
        return VariableTerm(name, unit, *species.conversion(unit)), False
