"""Nodes, and the triangles between them."""

from dataclasses import dataclass

from airassim.core.arrays import Integers
from airassim.core.sites import Sites

MOST_NODES = 200_000
MOST_HALVINGS = 6
"""Of the spacing, towards a station."""


@dataclass(frozen=True, eq=False)
class Mesh:
    nodes: Sites
    faces: Integers
    """The corners of each triangle among the nodes, anticlockwise."""
