"""Reading a chemistry-transport model's fields from files of any format, archives or xarray."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from contextlib import ExitStack

import numpy as np

from airassim.core.errors import InputError
from airassim.core.grid import BackgroundSlice
from airassim.core.species import Species
from airassim.core.steps import format_time, from_epoch
from airassim.readers.conventions import NO_CONVENTIONS, Conventions
from airassim.readers.grids.air_density import to_mass_per_volume
from airassim.readers.grids.bundle import GridBundle
from airassim.readers.grids.cf_grid import GridSource
from airassim.readers.grids.container import text_attribute
from airassim.readers.grids.model_file import FieldSeries, ModelFile
from airassim.readers.grids.open_meteo_file import OpenMeteoFile
from airassim.readers.grids.opening import NOT_GRIDDED_MESSAGE
from airassim.readers.grids.read_context import GridReadContext
from airassim.readers.grids.species_variables import (
    no_species_message,
    species_term,
    species_variables,
)
from airassim.readers.grids.timing import with_periods

_SCARCE = ("NO", "SO2")
"""The species of which clean air has next to nothing, so that tiny values are credible."""


def read_fields(
    sources: Sequence[GridSource],
    requested: Sequence[Species],
    opened: ExitStack | None = None,
    conventions: Conventions = NO_CONVENTIONS,
    notes: list[str] | None = None,
) -> dict[Species, list[BackgroundSlice]]:
    """Return all the fields of each requested species, even those that a newer run supersedes.

    Every source must hold at least one of the species.
    """
    context = GridReadContext(opened, conventions)
    collector = SpeciesFieldCollector(requested, context)
    for source in sources:
        bundle = GridBundle.open(source, "background", context)
        if not collector.add(bundle):
            raise InputError(explain_no_species(bundle, requested))
    fields = collector.fields()
    if notes is not None:
        notes += context.notes
    return fields


class SpeciesFieldCollector:
    """The collector of the requested species' fields from sources that are given together."""

    def __init__(self, requested: Sequence[Species], context: GridReadContext) -> None:
        self._requested, self._context = requested, context
        self._series: dict[Species, list[FieldSeries]] = defaultdict(list)
        self._from_open_meteo: dict[Species, list[BackgroundSlice]] = defaultdict(list)
        self._sources: list[str] = []
        self.models: dict[ModelFile, None] = {}
        """The files that held any of the species, in the order of reading."""

    def add(self, bundle: GridBundle) -> bool:
        """Add a source's species, and return whether it had any. Its other files are ignored."""
        taken = False
        for model in bundle.models:
            for species in self._requested:
                if names := species_variables(model, species, alone=len(self._requested) == 1):
                    series = species_series(model, species, names, bundle.models)
                    self._series[species].append(series)
                    self.models[model] = None
                    taken = True
        for response in map(OpenMeteoFile.read, bundle.open_meteo_files):
            for species, slices in response.species(self._requested).items():
                self._from_open_meteo[species] += slices
                taken = True
        self._sources += [bundle.name] * taken
        return taken

    def fields(self) -> dict[Species, list[BackgroundSlice]]:
        """Return each species' slices, with periods inferred from all its files together."""
        fields = {}
        for species in self._requested:
            if species in self._series or species in self._from_open_meteo:
                fields[species] = (
                    with_periods(self._series[species]) + self._from_open_meteo[species]
                )
                self._note_repeated_times(self._series[species])
                note_implausible_values(species, fields[species], self._context)
            elif self._sources and (name := self._context.conventions.variable.get(species.name)):
                self._context.add_note(
                    self._sources[0], f"has no variable {name!r} for {species.name}"
                )
        return fields

    def _note_repeated_times(self, parts: list[FieldSeries]) -> None:
        """Add a note if several fields have the same time and model run.

        That happens when one archive holds two nested grids or two models.
        """
        pieces = [piece for part in parts for piece in part.slices]
        counts = Counter((piece.time, piece.period, piece.run) for piece in pieces)
        if repeats := [p for p in pieces if counts[p.time, p.period, p.run] > 1]:
            time = format_time(from_epoch(repeats[-1].time))
            note = f"repeats times, such as {time}, and names no newer run; the last given counts"
            self._context.add_note(repeats[-1].origin, note)


def note_implausible_values(
    species: Species, slices: list[BackgroundSlice], context: GridReadContext
) -> None:
    """Add a note if one sample field suggests a wrong unit, which is off by a thousand or more."""
    if not slices or not species.concentration:
        return
    piece = slices[len(slices) // 2]
    values = piece.load()
    if not len(values := values[np.isfinite(values)]):
        return
    usual, most = float(np.median(values)), float(values.max())
    least = species.resolution / (10_000 if species.name in _SCARCE else 10)
    if usual > species.plausible_range[1] or 0 < most < least:
        context.add_note(
            piece.origin,
            f"its {species.name} is around {usual:.3g} {species.display_unit} at "
            f"{format_time(from_epoch(piece.time))}; is its unit right?",
        )


def species_series(
    model: ModelFile, species: Species, names: list[str], siblings: Sequence[ModelFile]
) -> FieldSeries:
    """Return the sum of the named variables as a species' fields, in its standard unit.

    `siblings` are the files of the same archive, which may hold what the air's density needs.
    """
    terms, per_mass = zip(*(species_term(model, name, species) for name in names), strict=True)
    if len(set(per_mass)) > 1:
        raise InputError(f"{model.place('+'.join(names))}: mixes units per mass and per volume")
    series = model.series(list(terms), (species.plausible_range[0], np.inf))
    if not series.slices:
        raise InputError(f"{model.place(series.name)}: has no times")
    if (method := series.times.method) not in ("", "point", "mean"):
        about = text_attribute(model.gridded[names[0]], "var_desc")
        model.context.add_note(
            model.name,
            f"{series.name} is each period's {method}{f' ({about})' * bool(about)}, not its mean; "
            "it suits only readings of the same statistic",
        )
    return to_mass_per_volume(series, siblings) if per_mass[0] else series


def explain_no_species(bundle: GridBundle, requested: Sequence[Species]) -> str:
    if bundle.models:
        return "; ".join(no_species_message(model, requested) for model in bundle.models[:3])
    if bundle.open_meteo_files:
        return OpenMeteoFile.read(bundle.open_meteo_files[0]).explain_no_species(requested)
    return f"{bundle.others[0] if bundle.others else bundle.name}: {NOT_GRIDDED_MESSAGE}"
