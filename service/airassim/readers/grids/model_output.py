"""Reading a chemistry-transport model's fields from files of any format, archives or xarray."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from contextlib import ExitStack

import numpy as np

from airassim.core.errors import InputError
from airassim.core.grid import Slice
from airassim.core.species import Species
from airassim.core.steps import format_time, from_epoch
from airassim.readers.conventions import AS_WRITTEN, Conventions
from airassim.readers.grids.air_density import per_volume
from airassim.readers.grids.bundle import Bundle
from airassim.readers.grids.cf_grid import GridSource
from airassim.readers.grids.container import text
from airassim.readers.grids.model_file import ModelFile, Series
from airassim.readers.grids.open_meteo_file import SavedAnswer
from airassim.readers.grids.opening import NO_GRID
from airassim.readers.grids.reading import Reading
from airassim.readers.grids.species_variables import no_species, species_variables, term_of
from airassim.readers.grids.timing import with_periods

_SCARCE = ("NO", "SO2")
"""The species of which clean air has next to nothing, so that tiny values are credible."""


def read_fields(
    sources: Sequence[GridSource],
    requested: Sequence[Species],
    opened: ExitStack | None = None,
    conventions: Conventions = AS_WRITTEN,
    notes: list[str] | None = None,
) -> dict[Species, list[Slice]]:
    """Return each requested species' slices, even superseded ones. Every source must hold some."""
    context = Reading(opened, conventions)
    collector = Harvest(requested, context)
    for source in sources:
        bundle = Bundle.open(source, "background", context)
        if not collector.take(bundle):
            raise InputError(why_no_species(bundle, requested))
    fields = collector.fields()
    if notes is not None:
        notes += context.notes
    return fields


class Harvest:
    """The collector of the requested species' fields from sources that are given together."""

    def __init__(self, requested: Sequence[Species], context: Reading) -> None:
        self._requested, self._context = requested, context
        self._series: dict[Species, list[Series]] = defaultdict(list)
        self._from_open_meteo: dict[Species, list[Slice]] = defaultdict(list)
        self._sources: list[str] = []
        self.models: dict[ModelFile, None] = {}
        """The files that held any of the species, in the order of reading."""

    def take(self, bundle: Bundle) -> bool:
        """Add a source's species, and return whether it had any. Its other files are ignored."""
        taken = False
        for model in bundle.models:
            for species in self._requested:
                if names := species_variables(model, species, alone=len(self._requested) == 1):
                    series = species_series(model, species, names, bundle.models)
                    self._series[species].append(series)
                    self.models[model] = None
                    taken = True
        for response in map(SavedAnswer.read, bundle.answers):
            for species, slices in response.species(self._requested).items():
                self._from_open_meteo[species] += slices
                taken = True
        self._sources += [bundle.name] * taken
        return taken

    def fields(self) -> dict[Species, list[Slice]]:
        """Return each species' slices, with periods inferred from all its files together."""
        fields = {}
        for species in self._requested:
            if species in self._series or species in self._from_open_meteo:
                fields[species] = (
                    with_periods(self._series[species]) + self._from_open_meteo[species]
                )
                self._note_repeated_times(self._series[species])
                note_odd_level(species, fields[species], self._context)
            elif self._sources and (name := self._context.conventions.variable.get(species.name)):
                self._context.note(self._sources[0], f"has no variable {name!r} for {species.name}")
        return fields

    def _note_repeated_times(self, parts: list[Series]) -> None:
        """Add a note if fields share time and run, as do two nests or models in one archive."""
        pieces = [piece for part in parts for piece in part.slices]
        counts = Counter((piece.time, piece.period, piece.run) for piece in pieces)
        if repeats := [p for p in pieces if counts[p.time, p.period, p.run] > 1]:
            time = format_time(from_epoch(repeats[-1].time))
            note = f"repeats times, such as {time}, and names no newer run; the last given counts"
            self._context.note(repeats[-1].origin, note)


def note_odd_level(species: Species, slices: list[Slice], context: Reading) -> None:
    """Add a note if one sample field suggests a wrong unit, which is off by a thousand or more."""
    if not slices or not species.concentration:
        return
    piece = slices[len(slices) // 2]
    values = piece.load()
    if not len(values := values[np.isfinite(values)]):
        return
    usual, most = float(np.median(values)), float(values.max())
    least = species.resolution / (10_000 if species.name in _SCARCE else 10)
    if usual > species.plausible[1] or 0 < most < least:
        context.note(
            piece.origin,
            f"its {species.name} is around {usual:.3g} {species.display_unit} at "
            f"{format_time(from_epoch(piece.time))}; is its unit right?",
        )


def species_series(
    model: ModelFile, species: Species, names: list[str], siblings: Sequence[ModelFile]
) -> Series:
    """Return the sum of the named variables as a species' fields, in its standard unit.

    `siblings` are the files of the same archive, which may hold what the air's density needs.
    """
    terms, per_mass = zip(*(term_of(model, name, species) for name in names), strict=True)
    if len(set(per_mass)) > 1:
        raise InputError(f"{model.place('+'.join(names))}: mixes units per mass and per volume")
    series = model.series(list(terms), (species.plausible[0], np.inf))
    if not series.slices:
        raise InputError(f"{model.place(series.name)}: has no times")
    if (method := series.times.method) not in ("", "point", "mean"):
        about = text(model.gridded[names[0]], "var_desc")
        model.reading.note(
            model.name,
            f"{series.name} is each period's {method}{f' ({about})' * bool(about)}, not its mean; "
            "it suits only readings of the same statistic",
        )
    return per_volume(series, siblings) if per_mass[0] else series


def why_no_species(bundle: Bundle, requested: Sequence[Species]) -> str:
    if bundle.models:
        return "; ".join(no_species(model, requested) for model in bundle.models[:3])
    if bundle.answers:
        return SavedAnswer.read(bundle.answers[0]).why_no_species(requested)
    return f"{bundle.others[0] if bundle.others else bundle.name}: {NO_GRID}"
