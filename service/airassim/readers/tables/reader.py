"""Loading readings and stations from any tables, for commands, folders, uploads and Python."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from airassim.core.covariates import Wanted
from airassim.core.errors import InputError
from airassim.core.species import SPECIES
from airassim.readers.conventions import AS_WRITTEN, Conventions
from airassim.readers.names import listed
from airassim.readers.networks.kinds import network_of
from airassim.readers.networks.network import Network
from airassim.readers.tables.account import FOREIGN, Account
from airassim.readers.tables.covariates import Covariates
from airassim.readers.tables.gathering import Gathering
from airassim.readers.tables.melting import Melting
from airassim.readers.tables.opening import for_each_table, name_of
from airassim.readers.tables.readings import Readings
from airassim.readers.tables.shapes import holds_readings
from airassim.readers.tables.stations import StationList, stations_in
from airassim.readers.tables.table import Table, TableSource, UnsuitedError


class Reader:
    """The loader of tables that are read together, in a network's format or in a user's own."""

    def __init__(
        self,
        name: str,
        conventions: Conventions,
        requests: Iterable[Wanted] = (),
        *,
        verified: bool = False,
    ) -> None:
        self._covariates = Covariates(name, requests)
        self.account, self._conventions, self._verified = Account(name), conventions, verified
        self._collector: Gathering | None = None
        self._positions: list[StationList] = []
        self.lists: list[StationList] = []

    def take_any(self, table: Table) -> None:
        """Add a table as readings or as stations, whichever its columns show."""
        network = network_of(table)
        is_readings = (
            network.readings if network else holds_readings(table, self._covariates.wanted)
        )
        (self.take_readings if is_readings else self.take_stations)(table)

    def take_stations(self, table: Table) -> None:
        if not (network := self._recognise_and_report(table)):
            self.lists.append(stations_in(table, self._conventions))
        elif network.stations:
            self.lists.append(network.stations(table))
        else:
            raise UnsuitedError(f"{table.name}: {network.name} has no positions of stations")

    def take_readings(self, table: Table) -> None:
        collector, network = (
            self._collector or Gathering(self.account),
            self._recognise_and_report(table),
        )
        arguments = table, self._conventions, self.account, self._covariates
        if not network:
            parts = iter(Melting(*arguments, verified=self._verified))
        elif network.readings:
            parts = network.readings(*arguments)
            self._positions += [network.stations(table)] if network.stations else []
        else:
            raise UnsuitedError(f"{table.name}: {network.name} lists stations, and no readings")
        for rows in parts:
            collector.add(
                rows | {"verified": rows["verified"] | (self._verified and bool(network))}
            )
        self._collector = collector

    def readings(self) -> Readings | None:
        """Return the readings of all the tables, or None if no table of readings was added."""
        if self._collector is None:
            return None
        return replace(
            self._collector.readings(),
            stations=StationList.by_rank(self._positions),
            covariates=self._covariates.readings(),
            offered=list(self._covariates.offered),
        )

    def _recognise_and_report(self, table: Table) -> Network | None:
        network = network_of(table)
        self.account.understood.append(f"form: {network.name if network else table.form}")
        return network


def read_observations(
    sources: Sequence[TableSource],
    role: str = "observations",
    conventions: Conventions = AS_WRITTEN,
    wanted: Iterable[Wanted] = (),
    *,
    verified: bool = False,
) -> Readings:
    """Read the readings, and the requested covariates, from files or pandas tables."""
    name = listed(name_of(source, role) for source in sources)
    loader = Reader(name, conventions, wanted, verified=verified)
    for source in sources:
        for_each_table(source, role, loader.take_readings, loader.account)
    readings = loader.readings() or Gathering(loader.account).readings()
    if 0 < loader.account.read == loader.account.skipped[FOREIGN] and not readings.covariates:
        raise InputError(f"{loader.account.name}: has none of the species {', '.join(SPECIES)}")
    return readings


def read_stations(
    source: TableSource, role: str = "stations", conventions: Conventions = AS_WRITTEN
) -> StationList:
    """Read a list of stations from a file or a pandas table."""
    loader = Reader(name_of(source, role), conventions)
    for_each_table(source, role, loader.take_stations, loader.account)
    return StationList.joined(loader.lists, loader.account)
