"""What a reanalysis hands to other processes, and what it gets back."""

import socket
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Self
from uuid import uuid4

from airassim.analysis.landscape import Landscape
from airassim.config import Config, DomainConfig
from airassim.core.errors import UnavailableError
from airassim.core.grid import Grid
from airassim.runtime.service import Service
from airassim.store import schema
from airassim.store.reanalyses import ChunkProgress


@dataclass(frozen=True, repr=False)
class ReanalysisJob:
    """All that a task needs besides its chunk, since a cluster may not see the command's files."""

    config: Config
    """The configuration, reduced to the one domain."""
    landscape: Landscape
    file: Path | None
    """The path of the database, if it is a SQLite file."""
    host: str = field(default_factory=socket.gethostname)
    run: str = field(default_factory=lambda: uuid4().hex)
    """The id of this invocation, which a task checks before it publishes."""

    @classmethod
    def of(cls, service: Service, name: str, landscape: Landscape) -> Self:
        file, config = service.database.file, service.config
        needed = {
            "database": f"sqlite:///{file}" if file else config.database,
            "domains": {name: config.domain(name)},
            "sources": {},
        }
        return cls(config.model_copy(update=needed), landscape, file)

    @property
    def domain(self) -> DomainConfig:
        (domain,) = self.config.domains.values()
        return domain

    @property
    def grid(self) -> Grid:
        return self.domain.grid

    @contextmanager
    def service(self) -> Iterator[Service]:
        """Connect to the job's database from a task's process."""
        # SQLite would make an empty file where there is none, and ruin one on a network drive.
        if self.file and (socket.gethostname() != self.host or not self.file.is_file()):
            raise UnavailableError(
                f"the database {self.file} is a file on {self.host}, which this worker cannot use; "
                "workers on other machines need PostgreSQL"
            )
        with closing(schema.connect(self.config.database)) as database:
            schema.check(database)
            yield Service(self.config, database, {})


@dataclass(frozen=True)
class ChunkReport:
    """The result of one chunk's task."""

    progress: ChunkProgress
    failures: dict[datetime, str]
    """The cause of the failure, for each step that failed."""
