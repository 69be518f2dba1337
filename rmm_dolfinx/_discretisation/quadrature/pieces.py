"""Simplices within the cells or the facets of a mesh, which can be halved, or cut along a plane."""

from dataclasses import dataclass, replace
from itertools import combinations, permutations
from typing import Self

import basix
import dolfinx
import numpy as np

from ..._mesh.geometry import map_cells
from ..._support import Array, Indices, Local, Mask


@dataclass(frozen=True)
class Entities:
    """Cells or facets of one shape.

    Attributes:
        cells: The cell of each.
        frames: In that cell's reference coordinates, its origin and then its edges, (n, 1 + k, dim).
        offsets: How far each is moved from there, if any is.
    """

    mesh: dolfinx.mesh.Mesh
    shape: basix.CellType
    cells: Local
    frames: Array
    offsets: Array | None = None

    @classmethod
    def of_cells(cls, mesh: dolfinx.mesh.Mesh, cells: Local) -> Self:
        dim = mesh.topology.dim
        return cls(
            mesh,
            mesh.basix_cell(),
            cells,
            np.broadcast_to(np.eye(dim + 1, dim, -1), (len(cells), dim + 1, dim)),
        )

    @classmethod
    def of_facets(cls, mesh: dolfinx.mesh.Mesh, pairs: Local) -> Self:
        dim, cell = mesh.topology.dim, mesh.basix_cell()
        frames = basix.geometry(cell)[np.array(basix.topology(cell)[dim - 1])[:, :dim]]
        frames[:, 1:] -= frames[:, :1]
        return cls(mesh, basix.cell.subentity_types(cell)[dim - 1][0], pairs[:, 0], frames[pairs[:, 1]])

    @property
    def dim(self) -> int:
        return self.frames.shape[1] - 1

    def points(self, which: Indices, X: Array) -> Array:
        """The points (n, q, dim) of some of them, from their own reference coordinates (n, q, k)."""
        frames = self.frames[which]
        x = map_cells(self.mesh, self.cells[which], frames[:, :1] + X @ frames[:, 1:])[0]
        return x if self.offsets is None else x + self.offsets[which, None]

    def quadrature(self, X: Array, weights: Array) -> tuple[Array, Array]:
        """The points (n, q, dim) and the weights (n, q) that a rule has on each."""
        edges = self.frames[:, 1:]
        x, J = map_cells(self.mesh, self.cells, self.frames[:, :1] + X @ edges)
        tangents = J @ edges[:, None].swapaxes(2, 3)
        sizes = np.sqrt(np.abs(np.linalg.det(tangents.swapaxes(2, 3) @ tangents)))
        return x if self.offsets is None else x + self.offsets[:, None], weights * sizes


@dataclass(frozen=True)
class Pieces:
    """Simplices, each with what it inherits when it is split.

    Attributes:
        entity: The index of the cell or facet that holds each.
        vertices: In the reference coordinates of that, (n, k + 1, k).
        source: A number that tells which piece each comes from.
        slack: As in `Arithmetic`.
    """

    entity: Indices
    vertices: Array
    source: Indices
    slack: dict[int, Array]

    @classmethod
    def filling(cls, entities: Entities) -> Self:
        """One in each simplex, two in a quadrilateral and six in a hexahedron."""
        k, count = entities.dim, len(entities.cells)
        units, simplices = np.eye(k + 1, k, -1), basix.geometry(entities.shape)[None]
        if simplices.shape[1] > k + 1:
            simplices = np.array([units[[0, *each]].cumsum(axis=0) for each in permutations(range(1, k + 1))])
        entity = np.arange(count).repeat(len(simplices))
        return cls(entity, np.tile(simplices, (count, 1, 1)), entity, {})

    @classmethod
    def joined(cls, first: Self, second: Self) -> Self:
        """Those that have no slack."""
        parts = ((each.entity, each.vertices, each.source) for each in (first, second))
        entity, vertices, source = map(np.concatenate, zip(*parts, strict=True))
        return cls(entity, vertices, source, {})

    def __len__(self) -> int:
        return len(self.entity)

    def __getitem__(self, which: Indices | Mask | slice) -> Self:
        slack = {switch: values[which] for switch, values in self.slack.items()}
        return type(self)(self.entity[which], self.vertices[which], self.source[which], slack)

    @property
    def edges(self) -> Indices:
        """The first and the second vertex of each edge of a simplex."""
        return np.array(list(combinations(range(self.vertices.shape[1]), 2))).T

    @property
    def volumes(self) -> Array:
        """As multiples of that of the reference simplex."""
        return np.abs(np.linalg.det(self.vertices[:, 1:] - self.vertices[:, :1]))

    def halved(self) -> Self:
        """Each is split at the middle of its longest edge."""
        first, second = self.edges
        longest = ((self.vertices[:, first] - self.vertices[:, second]) ** 2).sum(axis=2).argmax(axis=1)
        rows, ends = np.arange(len(self)), self.edges[:, longest]
        return replace(self[np.tile(rows, 2)], vertices=_split(self.vertices, ends, np.full(len(self), 0.5)))

    def cut(self, level: Array) -> Self:
        """Into pieces within which a linear function, given at the vertices, keeps its sign."""
        rows, table = np.arange(len(self)), np.dstack([self.vertices, level])
        for edge in self.edges.T:
            a, b = table[:, edge, -1].T
            crossed = (np.sign(a) != np.sign(b)) & (np.minimum(abs(a), abs(b)) > 1e-11 * abs(a - b))
            ends = edge[:, None].repeat(crossed.sum(), axis=1)
            parts = _split(table[crossed], ends, a[crossed] / (a - b)[crossed])
            parts[np.arange(len(parts)), ends.ravel(), -1] = 0
            rows, table = (
                np.r_[rows[~crossed], rows[crossed], rows[crossed]],
                np.vstack([table[~crossed], parts]),
            )
        return replace(self[rows], vertices=table[..., :-1])


def _split(table: Array, ends: Indices, shares: Array) -> Array:
    """A point on an edge of each simplex replaces first one end of that edge, and then the other."""
    rows = np.arange(len(table))
    first, second = table[rows, ends]
    parts = np.vstack([table, table])
    parts[np.arange(len(parts)), ends.ravel()] = np.tile(first + shares[:, None] * (second - first), (2, 1))
    return parts
