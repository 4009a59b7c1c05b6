"""The assessment of a domain's year against the limit values, from what is stored."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime
from threading import Lock

from airassim import __version__
from airassim.assessment.compliance import findings
from airassim.assessment.compliance.findings import Assessment
from airassim.assessment.compliance.limit_values import all_limits
from airassim.assessment.statistics.period import Period
from airassim.assessment.zones.zone import ROUGH_PEOPLE, Zone
from airassim.core.errors import NotFoundError
from airassim.core.track import Track
from airassim.products.species_year import MapKey, SpeciesYear
from airassim.products.statistic_map import StatisticMap
from airassim.products.zones import domain_zones
from airassim.runtime.service import Service
from airassim.store import zones as zonings

_ONE_AT_A_TIME = Lock()
"""A lock that bounds memory, since an assessment holds years of readings."""


@dataclass(frozen=True)
class YearAssessment:
    """A year's findings, with the zones and the maps that its report draws."""

    findings: Assessment
    zones: list[Zone]
    maps: dict[MapKey, StatisticMap]
    """Every map that the findings rest on."""

    def revisions(self) -> Iterator[tuple[str, int, int]]:
        """Yield the species, the time and the revision of every analysis behind the maps."""
        for species in self.findings.species:
            by_period = {
                key[1]: each.days for key, each in self.maps.items() if key[0] == species.species
            }
            used = {pair for days in by_period.values() for pair in days.revisions()}
            yield from ((species.species, *pair) for pair in sorted(used))


def assess(service: Service, domain: str, year: int, now: datetime) -> YearAssessment:
    """Assess a domain's calendar year against every limit value of its species."""
    with _ONE_AT_A_TIME:
        return _assess(service, domain, year, now)


def _assess(service: Service, name: str, number: int, now: datetime) -> YearAssessment:
    domain, zones = service.config.domain(name), domain_zones(service, name)
    year = Period(date(number, 1, 1), date(number, 12, 31), domain.day_time_zone, domain.step)
    with service.database.reading() as connection:
        zoning, outline = zonings.zoning(connection, name), zonings.outline(connection, name)
    notes = [
        f"{note[0].upper()}{note[1:].rstrip('.')}." for note in (zoning.notes if zoning else [])
    ]
    if now < year.end:
        notes.insert(0, f"{number} has not ended, so no limit can count as met yet.")
    if not domain.zones:
        whole = "outline" if domain.outline else "rectangle"
        notes.append(f"The domain has no zones, so its {whole} is assessed as one.")
    if not domain.population and any(ROUGH_PEOPLE in zone.notes for zone in zones):
        notes.append(ROUGH_PEOPLE)
    files = {"elevation": domain.elevation, "regimes": domain.regimes or domain.population}
    if domain.geography == "none" and (missing := [key for key in files if not files[key]]):
        lack = " or ".join(missing)
        notes.append(f"The domain has no file of {lack}, so maps guess the land from its stations.")
    results, maps = [], dict[MapKey, StatisticMap]()
    table = all_limits(service.config.limits)
    for species in domain.species:
        if not (limits := [limit for limit in table if limit.species == species]):
            continue
        track, area = Track(name, species), outline if domain.outline else None
        species_year = SpeciesYear(service, track, year, zones, area, limits, now, maps)
        if result := species_year.result():
            results.append(result)
            notes += [f"{species}: {warning}" for warning in result.warnings]
        else:
            notes.append(f"{species} has no readings and no maps in {number}.")
    if not results:
        raise NotFoundError(f"domain {name} has no data of a species with limits in {number}")
    if lacking := sorted({limit.species for limit in table} - set(domain.species)):
        notes.append(f"Not assessed, since the domain does not map them: {', '.join(lacking)}.")
    notes.append(
        "Benzene, the critical levels for vegetation and the alert thresholds are not assessed."
    )
    assessment = Assessment(
        domain=name,
        title=domain.title or name,
        year=number,
        timezone=str(year.zone),
        step=domain.step,
        resolution=domain.resolution,
        crs=domain.crs,
        software=__version__,
        created=now.replace(microsecond=0),
        credits=service.credits(name),
        notes=notes,
        zones=[
            findings.AssessedZone(
                id=zone.id,
                name=zone.name,
                area_km2=zone.area_km2,
                people=zone.people,
            )
            for zone in zones
        ],
        species=results,
    )
    return YearAssessment(assessment, zones, maps)
