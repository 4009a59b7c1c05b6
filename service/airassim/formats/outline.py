"""The area within which method `vera` lays its mesh."""

from pathlib import Path

from airassim.core.sites import Sites


def read_outline(file: Path, sites: Sites, notes: list[str]) -> bytes:
    raise NotImplementedError
