"""A triangular mesh on the Earth, and the limits on its size."""

from dataclasses import dataclass

from airassim.core.arrays import Integers
from airassim.core.sites import Sites

MAX_MESH_NODES = 200_000
MAX_HALVINGS = 6
"""The most times that a mesh's spacing is halved towards a station."""


@dataclass(frozen=True, eq=False)
class Mesh:
    """A mesh's nodes, and the triangles between them."""

    nodes: Sites
    faces: Integers
    """Each triangle's corners as indices of the nodes, anticlockwise."""
