"""Roads with their traffic, for method `bayes`."""

from pathlib import Path

from airassim.analysis.landscape import Roads
from airassim.core.sites import Sites


def read_roads(file: Path, sites: Sites, notes: list[str]) -> Roads:
    raise NotImplementedError
