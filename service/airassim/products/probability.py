"""The probability that a monitor would read more than a threshold, for one stored map."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal

import numpy as np

from airassim.core.arrays import Floats
from airassim.core.errors import InputError, NotFoundError
from airassim.core.grid import Window
from airassim.core.species import SPECIES
from airassim.core.steps import format_time
from airassim.numerics.clusters import StationClusters
from airassim.numerics.density import DENSE_DESCRIPTION, is_dense
from airassim.numerics.rank_kriging import EXPANSIONS, MIN_KRIGING_STATIONS, RankKriging
from airassim.products.maps import PublishedAnalysis, StoredMap
from airassim.store import blobs, residuals
from airassim.writers.figures.scales import PROBABILITY
from airassim.writers.maps.csv_output import as_text
from airassim.writers.maps.derived import DerivedLayer, DerivedMap

ProbabilityMethod = Literal["analysis", "indicator", "disjunctive"]
_KRIGINGS = {"indicator": "median indicator kriging", "disjunctive": "Gaussian disjunctive kriging"}


@dataclass(frozen=True)
class ExceedanceProbability:
    """The probability of exceeding a threshold in each cell of an analysis or a forecast."""

    stored: StoredMap
    threshold: float
    by: ProbabilityMethod = "analysis"
    """The source of the probability: the map's own distribution, or a kriging of the readings.

    Only an analysis has readings to krige.
    """

    @property
    def metadata(self) -> dict[str, object]:
        """The fields that describe the probability in files and replies."""
        species = self.stored.entry.species
        return {
            "species": species,
            "threshold": self.threshold,
            "unit": SPECIES[species].unit,
            "by": self.by,
            "product": self.stored.product.name,
        } | self.stored.version_fields

    def map(self) -> DerivedMap:
        """Return the map with the one layer `probability`."""
        stored, species = self.stored, SPECIES[self.stored.entry.species]
        level = f"{as_text(self.threshold)} {species.display_unit}"
        method = _KRIGINGS.get(self.by, f"the {stored.product.name}")
        meaning = (
            f"{species.long_name}: probability that a monitor would read over {level}, by {method}"
        )
        layers = {"probability": DerivedLayer(meaning, "1", PROBABILITY)}
        base = stored.derive(layers, self._read_from_distribution)
        derived = replace(
            base,
            name=f"{base.name}-above-{as_text(self.threshold)}-{self.by}",
            title=f"{base.title} above {level}",
            attributes={name: as_text(value) for name, value in self.metadata.items()},
            columns=self.metadata,
        )
        return derived if self.by == "analysis" else self._with_kriging(derived)

    def _read_from_distribution(self, window: Window) -> dict[str, Floats]:
        distribution = self.stored.read(window).reading
        assert distribution, "a stored map has its distribution"
        return {"probability": distribution.exceedance(self.threshold)}

    def _with_kriging(self, base: DerivedMap) -> DerivedMap:
        """Return `base` with cells kriged from the analysis's readings, where it has values."""
        entry = self.stored.entry
        assert isinstance(entry, PublishedAnalysis), "a forecast has no readings"
        with self.stored.service.database.reading() as connection:
            sites, values = residuals.used_readings(connection, entry)
        count = len(StationClusters.of(sites.xyz_km[sites.reference_background]))
        if count < MIN_KRIGING_STATIONS:
            raise NotFoundError(
                f"{_KRIGINGS[self.by]} needs {MIN_KRIGING_STATIONS} usable readings "
                "at stations that are "
                f"not traffic, industrial or low-cost, and {base.domain} has {count} of "
                f"{entry.species} for {format_time(entry.time)}; ask for by=analysis"
            )
        if is_dense(count):
            raise InputError(
                f"by: {_KRIGINGS[self.by]} cannot take {DENSE_DESCRIPTION}, "
                f"and {base.domain} has {count:,} "
                f"of {entry.species} for {format_time(entry.time)}; ask for by=analysis"
            )
        readings = np.column_stack([sites.xyz_km, values])[sites.reference_background].tobytes()

        def read(window: Window) -> dict[str, Floats]:
            kriging = _fit_kriging(self.by, entry.species, readings)
            mapped = np.isfinite(self.stored.read(window).value)
            above = np.full(len(mapped), np.nan)
            if mapped.any():
                cells = base.grid.crop(window).cells.xyz_km[mapped]
                above[mapped] = 1 - kriging.probability(cells, np.array([self.threshold]))[:, 0]
            return {"probability": above}

        # A station's type or position may be corrected after the revision was published.
        return replace(
            base,
            identity=(base.identity, blobs.digest(readings)),
            immutable=False,
            warning=None,
            attributes={**base.attributes, "stations": str(count)},
            read=read,
        )


@lru_cache(maxsize=16)
def _fit_kriging(by: str, species: str, readings: bytes) -> RankKriging:
    """Fit the kriging to rows of x, y, z and value. It is cached, since every tile needs it."""
    table = np.frombuffer(readings).reshape(-1, 4)
    return RankKriging(EXPANSIONS[by], table[:, :3], table[:, 3], SPECIES[species].resolution)
