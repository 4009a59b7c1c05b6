"""Loading readings and stations from any tables, for commands, folders, uploads and Python."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from airassim.core.covariates import CovariateRequest
from airassim.core.errors import InputError
from airassim.core.species import SPECIES
from airassim.readers.conventions import NO_CONVENTIONS, Conventions
from airassim.readers.load_report import SKIP_OTHER_SUBSTANCE, LoadReport
from airassim.readers.names import list_names
from airassim.readers.networks.formats import find_network_format
from airassim.readers.networks.network_format import NetworkFormat
from airassim.readers.table_files import for_each_table, source_name
from airassim.readers.tables.collector import ReadingCollector
from airassim.readers.tables.covariate_collector import CovariateCollector
from airassim.readers.tables.extraction import ReadingExtractor
from airassim.readers.tables.layouts import holds_readings
from airassim.readers.tables.readings import LoadedReadings
from airassim.readers.tables.stations import StationList, parse_station_table
from airassim.readers.tables.table import Table, TableSource, WrongTableError


class TableLoader:
    """The loader of tables that are read together, in a network's format or in a user's own."""

    def __init__(
        self,
        name: str,
        conventions: Conventions,
        requests: Iterable[CovariateRequest] = (),
        *,
        verified: bool = False,
    ) -> None:
        self._covariates = CovariateCollector(name, requests)
        self.report, self._conventions, self._verified = LoadReport(name), conventions, verified
        self._collector: ReadingCollector | None = None
        self._positions: list[StationList] = []
        self.station_lists: list[StationList] = []

    def add_table(self, table: Table) -> None:
        """Add a table as readings or as stations, whichever its columns show."""
        network = find_network_format(table)
        is_readings = (
            network.readings if network else holds_readings(table, self._covariates.requests)
        )
        (self.add_readings if is_readings else self.add_stations)(table)

    def add_stations(self, table: Table) -> None:
        if not (network := self._recognise_and_report(table)):
            self.station_lists.append(parse_station_table(table, self._conventions))
        elif network.stations:
            self.station_lists.append(network.stations(table))
        else:
            raise WrongTableError(f"{table.name}: {network.name} has no positions of stations")

    def add_readings(self, table: Table) -> None:
        collector, network = (
            self._collector or ReadingCollector(self.report),
            self._recognise_and_report(table),
        )
        arguments = table, self._conventions, self.report, self._covariates
        if not network:
            parts = iter(ReadingExtractor(*arguments, verified=self._verified))
        elif network.readings:
            parts = network.readings(*arguments)
            self._positions += [network.stations(table)] if network.stations else []
        else:
            raise WrongTableError(f"{table.name}: {network.name} lists stations, and no readings")
        for rows in parts:
            collector.add(
                rows | {"verified": rows["verified"] | (self._verified and bool(network))}
            )
        self._collector = collector

    def readings(self) -> LoadedReadings | None:
        """Return the readings of all the tables, or None if no table of readings was added."""
        if self._collector is None:
            return None
        return replace(
            self._collector.readings(),
            stations=StationList.join_by_rank(self._positions),
            covariates=self._covariates.readings(),
            covariate_candidates=list(self._covariates.candidates),
        )

    def _recognise_and_report(self, table: Table) -> NetworkFormat | None:
        network = find_network_format(table)
        self.report.interpretation.append(f"form: {network.name if network else table.format_name}")
        return network


def read_observations(
    sources: Sequence[TableSource],
    role: str = "observations",
    conventions: Conventions = NO_CONVENTIONS,
    covariates: Iterable[CovariateRequest] = (),
    *,
    verified: bool = False,
) -> LoadedReadings:
    """Read the readings, and the requested covariates, from files or pandas tables."""
    name = list_names(source_name(source, role) for source in sources)
    loader = TableLoader(name, conventions, covariates, verified=verified)
    for source in sources:
        for_each_table(source, role, loader.add_readings, loader.report)
    readings = loader.readings() or ReadingCollector(loader.report).readings()
    if (
        0 < loader.report.read == loader.report.skipped[SKIP_OTHER_SUBSTANCE]
        and not readings.covariates
    ):
        raise InputError(f"{loader.report.name}: has none of the species {', '.join(SPECIES)}")
    return readings


def read_stations(
    source: TableSource, role: str = "stations", conventions: Conventions = NO_CONVENTIONS
) -> StationList:
    """Read a list of stations from a file or a pandas table."""
    loader = TableLoader(source_name(source, role), conventions)
    for_each_table(source, role, loader.add_stations, loader.report)
    return StationList.join(loader.station_lists, loader.report)
