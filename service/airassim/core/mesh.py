"""Nodes, and the triangles between them."""

from dataclasses import dataclass

from airassim.core.arrays import Integers
from airassim.core.sites import Sites


@dataclass(frozen=True, eq=False)
class Mesh:
    nodes: Sites
    faces: Integers
    """The corners of each triangle among the nodes, anticlockwise."""
