"""A configuration with its database, from which every part of the service starts."""

from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from airassim.analysis.covariate_requests import requested_covariates
from airassim.analysis.method import Method
from airassim.analysis.methods import check_files, make_method
from airassim.config import Config, DomainConfig, load_config
from airassim.core.covariates import CovariateRequest, by_key
from airassim.core.errors import InputError, prefix_errors
from airassim.core.exclusion import Exclusion
from airassim.core.species import SPECIES
from airassim.core.steps import DAY
from airassim.core.track import Track
from airassim.readers.geography.builtin import PackagedGeography
from airassim.runtime.coupled_tracks import wholes_first
from airassim.store import schema, stations
from airassim.store.database import Claim, Database

if TYPE_CHECKING:
    from airassim.sources.source import Source


def domain_method(domain: DomainConfig) -> Method[Any]:
    return make_method(domain.method, domain.settings)


def covariates_for_species(domain: DomainConfig, species: str) -> list[CovariateRequest]:
    """Return the covariates that the domain's method needs for a species."""
    return requested_covariates(domain_method(domain), SPECIES[species])


def covariates_for_domains(domains: Iterable[DomainConfig]) -> dict[str, CovariateRequest]:
    """Return the covariates that any of the domains needs, by key. Ingestion keeps only these."""
    return by_key(
        w for d in domains for species in d.species for w in covariates_for_species(d, species)
    )


def _make_sources(config: Config, path: Path) -> dict[str, "Source"]:
    from airassim.sources.kinds import make_source

    tables = config.sources.items()
    return {name: make_source(table, config, path, f"sources.{name}") for name, table in tables}


@dataclass(frozen=True)
class Service:
    """A checked configuration, with its database and its sources."""

    config: Config
    database: Database
    sources: dict[str, "Source"]

    @classmethod
    def load(cls, path: Path, *, use_environment: bool = True) -> Self:
        """Read and check the configuration, without touching the database yet."""
        config = load_config(path, use_environment=use_environment)
        for name, domain in config.domains.items():
            with prefix_errors(f"{path}, domains.{name}"):
                method = domain_method(domain)
                check_files([method], land_cover=domain.land_cover, **domain.predictor_files)
                for species in domain.species:
                    method.check_species(SPECIES[species])
                    requested_covariates(method, SPECIES[species])
            # The training window ends at the day's start, and quality control looks back further.
            needed = method.training_window(domain.step) + 5 * DAY
            for kind in ("observations", "backgrounds"):
                if (getattr(config.retention, kind) or needed) < needed:
                    raise InputError(
                        f"{path}, retention.{kind}: domain {name} needs at least {needed.days}d"
                    )
        sources = _make_sources(config, path) if config.sources else {}
        return cls(config, schema.connect(config.database), sources)

    @classmethod
    def open(cls, path: Path, *, use_environment: bool = True, migrate: bool = False) -> Self:
        """Load the service, and check the database's schema.

        The schema is migrated instead if `migrate` is set, and always on SQLite.
        """
        service = cls.load(path, use_environment=use_environment)
        if migrate or service.database.migrates_automatically:
            schema.migrate(service.database)
        else:
            schema.check(service.database)
        return service

    def exclusions(self, species: str) -> list[Exclusion]:
        """Return a species' configured exclusions, under the ids that readings are stored by.

        Exclusions of unknown stations are left out.
        """
        configured = self.config.exclusions(species)
        with self.database.reading() as connection:
            ids = stations.principal_ids(
                connection, [exclusion.station for exclusion in configured]
            )
        return [e._replace(station=ids[e.station]) for e in configured if e.station in ids]

    def claim(self, track: Track) -> AbstractContextManager[Claim | None]:
        """Return a context that takes the track's claim, or gives None if it is already held.

        Only the claim's holder may change what is derived from the track's data.
        """
        return self.database.claim(f"{track.domain}.{track.species}")

    def credits(self, domain: str) -> list[str]:
        """Return the credits to the providers of a domain's data, without duplicates."""
        serving = (s for s in self.sources.values() if domain in s.served_domains(self.config))
        settings = self.config.domain(domain)
        named = [settings.credit, *(source.credit for source in serving)]
        if settings.geography == "builtin" and domain_method(settings).uses_geography:
            named += PackagedGeography().credits
        return list(dict.fromkeys(filter(None, named)))

    def tracks(self) -> Iterator[tuple[Track, DomainConfig]]:
        """Yield every track with its domain, a species (PM10) before any that it caps (PM2.5)."""
        for name, domain in self.config.domains.items():
            for track in wholes_first((Track(name, each) for each in domain.species), domain):
                yield track, domain
