"""The unit of work and of storage: one species in one domain."""

from typing import NamedTuple

from sqlalchemy import ColumnElement, Table, and_


class Track(NamedTuple):
    domain: str
    species: str

    def rows_of(self, table: Table) -> ColumnElement[bool]:
        return and_(table.c.domain == self.domain, table.c.species == self.species)

    def __str__(self) -> str:
        return f"{self.domain} {self.species}"
