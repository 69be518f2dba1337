"""A distributed mesh, gathered for tiling or refining."""

import dolfinx
import numpy as np
from numpy.typing import NDArray

from .._support import Indices, Local
from .._support.compat import geometry_dofmap
from . import entities
from .entities import facet_columns
from .raw import concatenated


class WholeMesh:
    """A whole mesh on every rank. Facet f of cell c is known as c * (facets of a cell) + f."""

    def __init__(self, mesh: dolfinx.mesh.Mesh) -> None:
        self._mesh, comm, dim = mesh, mesh.comm, mesh.topology.dim
        owned, nodes = mesh.topology.index_map(dim).size_local, mesh.geometry.index_map()
        numbers = np.append(np.arange(*nodes.local_range), nodes.ghosts)
        self.x = np.concatenate(comm.allgather(mesh.geometry.x[: nodes.size_local, :dim]))
        self.cells = np.concatenate(comm.allgather(numbers[geometry_dofmap(mesh)[:owned]]))
        self._held = held(mesh, np.arange(owned))
        self._first = mesh.topology.index_map(dim).local_range[0]

    def gather(self, dim: int, local: NDArray[np.integer]) -> Indices:
        """The cells or facets that any rank lists. A facet inside the body comes once for each side."""
        own = self._held[dim]
        found = np.flatnonzero(np.isin(own, entities.agreed(self._mesh, dim, local)))
        return concatenated(self._mesh.comm.allgather(self._first * own.shape[1] + found))

    def local_facets(self, facets: Indices) -> Local:
        """The inverse of `gather`, ghosts included."""
        own = self._held[dim := self._mesh.topology.dim - 1]
        places = facets - self._first * own.shape[1]
        return entities.agreed(self._mesh, dim, own.ravel()[places[(places >= 0) & (places < own.size)]])

    def nodes(self, facets: Indices) -> Indices:
        columns = facet_columns(self._mesh)
        return self.cells[facets[:, None] // len(columns), columns[facets % len(columns)]]


def held(mesh: dolfinx.mesh.Mesh, cells: Indices) -> dict[int, NDArray[np.integer]]:
    """A row for each of these cells with the cell itself, or with its facets, by their dimension."""
    return {mesh.topology.dim: cells[:, None], mesh.topology.dim - 1: entities.cell_facets(mesh)[cells]}
