"""The periodic mesh of a cell's walls and faces: segments in 2D, and triangles in 3D."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ...._support import Array, Indices, Mask
from ...raw import label_rows
from .geometry import Geometry
from .torus import area_vectors, edge_ends, edge_keys, flags, pairs, unwrapped


@dataclass(frozen=True, eq=False)
class Walls:
    """A patch is the facets that have the same labels. An edge or a vertex between patches is a crease.

    Attributes:
        fractions: Those of the vertices.
        facets: The normal of each is that of its surface.
        labels: For each facet: its surface, and the pieces of solid behind and before it, or -1 for a void.
        regions: That of each piece.
        sizes: The length that the edges at each vertex should have.
    """

    geometry: Geometry
    fractions: Array
    facets: Indices
    labels: Indices
    regions: Indices
    sizes: Array | None = None

    def compact(self) -> Self:
        """Without the vertices that no facet has."""
        used, facets = np.unique(self.facets, return_inverse=True)
        sizes = None if self.sizes is None else self.sizes[used]
        return replace(
            self, fractions=self.fractions[used], facets=facets.reshape(self.facets.shape), sizes=sizes
        )

    def points(self, vertices: Indices) -> Array:
        """Those of some simplices, (n, vertices, dim)."""
        return unwrapped(self.fractions[vertices]) @ self.geometry.lattice

    @cached_property
    def _edges(self) -> tuple[Indices, Indices, Indices]:
        keys = edge_keys(self.facets[:, pairs(self.facets.shape[1])])
        distinct, which, counts = np.unique(keys, return_inverse=True, return_counts=True)
        return distinct, which.reshape(keys.shape), counts

    @property
    def keys(self) -> Indices:
        """The sorted edges."""
        return self._edges[0]

    @property
    def facet_edges(self) -> Indices:
        return self._edges[1]

    @property
    def facets_per_edge(self) -> Indices:
        return self._edges[2]

    @cached_property
    def edges(self) -> Indices:
        return edge_ends(self.keys)

    @cached_property
    def lengths(self) -> Array:
        return np.linalg.norm(np.subtract(*self.points(self.edges).swapaxes(0, 1)), axis=1)

    @cached_property
    def _patches(self) -> Indices:
        return label_rows(self.labels)[1]

    def _patches_at(self, entities: Indices, count: int) -> Indices:
        distinct = np.unique(entities << 32 | self._patches[:, None])
        return np.bincount(distinct >> 32, minlength=count)

    @cached_property
    def patches_per_edge(self) -> Indices:
        return self._patches_at(self.facet_edges, len(self.keys))

    @cached_property
    def is_crease(self) -> Mask:
        """For each edge. In 2D, none is."""
        return (self.patches_per_edge > 1) | (self.facets_per_edge != self.geometry.dim - 1)

    @cached_property
    def creases_per_vertex(self) -> Indices:
        return np.bincount(self.edges[self.is_crease].ravel(), minlength=len(self.fractions))

    @cached_property
    def slides(self) -> Mask:
        """Whether each end of each edge can move along that edge and keep the shape."""
        count, creases = len(self.fractions), self.creases_per_vertex[self.edges]
        same = self._patches_at(self.facets, count)[self.edges] == self.patches_per_edge[:, None]
        if self.geometry.dim == 2:
            return same & (np.bincount(self.facets.ravel(), minlength=count) == 2)[self.edges]
        return same & (creases == 2 * self.is_crease[:, None])

    def _meetings(self, entities: Indices, x: Array, rows: Indices) -> tuple[Indices, Array]:
        """The entities that some facets have at these points, and the least cosine between their normals."""
        normals = self.geometry.gaps(self.labels[rows, 0], x)[1]
        distinct, first, which = np.unique(entities, return_index=True, return_inverse=True)
        cosines = np.ones(len(distinct))
        np.minimum.at(cosines, which, np.abs((normals * normals[first[which]]).sum(axis=1)))
        return distinct, cosines

    def _at_edges(self, facets: Mask) -> tuple[Indices, Array]:
        rows, local = np.nonzero(self.is_crease[self.facet_edges] & facets[:, None])
        x = self.points(self.facets[rows])[np.arange(len(rows))[:, None], pairs(3)[local]].mean(axis=1)
        return self._meetings(self.facet_edges[rows, local], x, rows)

    @cached_property
    def is_tangent(self) -> Mask:
        """For each edge in 3D, whether its surfaces meet at next to no angle."""
        edges, cosines = self._at_edges(np.ones(len(self.facets), dtype=bool))
        return flags(len(self.keys), edges[cosines > 0.98])

    @cached_property
    def creases(self) -> tuple[Indices, Array]:
        """The edges (in 2D vertices) where walls may meet, and the cosine of their angle. Faces aside."""
        real = self.labels[:, 0] >= self.geometry.dim
        if self.geometry.dim == 3:
            return self._at_edges(real)
        facets = self.facets[real]
        return self._meetings(
            facets.ravel(), self.points(facets).reshape(-1, 2), np.flatnonzero(real).repeat(2)
        )

    @cached_property
    def sides(self) -> tuple[Indices, Array, Indices]:
        """Each facet of each piece of solid, facing out: its vertices, their fractions, and the piece."""
        rows, side = np.nonzero(self.labels[:, 1:] >= 0)
        facets, surfaces = self.facets[rows], self.labels[rows, 0]
        facets[side == 1, :2] = facets[side == 1, 1::-1]
        corners = unwrapped(self.fractions[facets])
        upper = np.flatnonzero((surfaces < self.geometry.dim) & (side == 0))
        corners[upper, :, surfaces[upper]] = 1
        return facets, corners, self.labels[rows, 1 + side]

    def scores(self, corners: Array, surfaces: Indices) -> Array:
        """For facets with these fractions: 1 if equilateral and along its surface, and negative if folded."""
        geometry, corners = self.geometry, unwrapped(corners)
        x = corners @ geometry.lattice
        areas, normals = area_vectors(x), geometry.gaps(surfaces, x.mean(axis=1))[1]
        sizes = np.linalg.norm(areas, axis=1) + 1e-300
        found = (np.einsum("ni,ni->n", areas, normals) / sizes) ** 3
        if geometry.dim == 3:
            found *= 12**0.5 * sizes / (((x - x[:, [1, 2, 0]]) ** 2).sum(axis=(1, 2)) + 1e-300)
        # A wall must not lie in a face.
        is_flush = ((corners == 0).all(axis=1) | (corners == 1).all(axis=1)).any(axis=1) & (
            surfaces >= geometry.dim
        )
        return np.where(is_flush, np.minimum(found, 0), found)

    @cached_property
    def quality(self) -> Array:
        """The score of each facet."""
        return self.scores(self.fractions[self.facets], self.labels[:, 0])

    def onto(self, fractions: Array, nodes: Indices, corners: Array, reach: Array) -> tuple[Array, Mask]:
        """Some nodes on all their surfaces, and whether each got there and stayed within the cell.

        Args:
            fractions: Those of the nodes.
            nodes: Those of each facet.
            corners: The fractions of those, unwrapped.
            reach: How far each node may go.
        """
        geometry, numbers = self.geometry, self.labels[:, 0].repeat(nodes.shape[1])
        moves, arrived = geometry.onto(
            nodes.ravel(), numbers, corners.reshape(-1, geometry.dim) @ geometry.lattice, reach
        )
        return np.where(fractions == 0, 0, fractions + moves @ geometry.inverse), arrived
