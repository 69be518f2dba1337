"""Flat facets that every rank knows whole, with the values of u on them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import basix
import numpy as np
from scipy import sparse

from ..._mesh.search.boxes import BoxTree
from ..._support import Array, Indices, Local, Mask
from ..constraints.faces import Face
from ..spaces import Spaces

_MOST_POINTS, _HIGHEST_DEGREE = 400_000, 100


@dataclass(frozen=True, eq=False)
class Sheet:
    """Some facets of a `Face`, each perhaps several times and moved to another place.

    Attributes:
        rows: Which of the face's facets each is.
        offsets: How far it is moved.
        element: That of u on the reference facet.
        of_face: The global nodes of u on each of the face's facets, in the order of that element.
    """

    face: Face
    rows: Indices
    offsets: Array
    element: basix.finite_element.FiniteElement
    of_face: Indices

    @classmethod
    def of(cls, spaces: Spaces, facets: Local) -> Self:
        """Some local facets of a mesh. Collective."""
        face = Face(spaces.domain, facets)
        nodes, values = face.traces(spaces.u)
        nodes = np.take_along_axis(nodes, values.argmax(axis=2), axis=1)
        offsets = np.zeros((len(nodes), spaces.dim))
        return cls(face, np.arange(len(nodes)), offsets, face.lagrange(spaces.element.order), nodes)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, which: Indices | Mask) -> Self:
        return replace(self, rows=self.rows[which], offsets=self.offsets[which])

    def moved(self, offsets: Array) -> Self:
        return replace(self, offsets=self.offsets + offsets)

    @property
    def nodes(self) -> Indices:
        return self.of_face[self.rows]

    @cached_property
    def points(self) -> Array:
        """The nodes of each facet as a quadratic patch."""
        return self.face.points[self.rows] + self.offsets[:, None]

    @property
    def centres(self) -> Array:
        return self.points.mean(axis=1)

    @property
    def sizes(self) -> Array:
        return self.face.sizes[self.rows]

    @property
    def normals(self) -> Array:
        return self.face.normals[self.rows].mean(axis=1)

    def axes(self, lattice: Array) -> Indices:
        """For each facet, the lattice vector that leads across it."""
        return np.ptp(self.points @ np.linalg.inv(lattice), axis=1).argmin(axis=1)

    def degree_for(self, other: "Sheet") -> int:
        """That of a quadrature that sees the facets of another sheet, as far as its cost allows."""
        ratio = self.sizes.max(initial=0) / np.median(other.sizes)
        affordable = 2 * (_MOST_POINTS / max(len(self), 1)) ** (1 / (self.points.shape[2] - 1))
        least = 2 * max(self.element.degree, other.element.degree) + 2
        return int(
            max(
                least,
                min(
                    (2 * ratio if self.points.shape[2] == 3 else np.inf) * least, affordable, _HIGHEST_DEGREE
                ),
            )
        )

    def quadrature(self, degree: int) -> tuple[Array, Array, Array]:
        """The points (facets, q, dim), their weights, and the shape functions there, (q, nodes)."""
        X, weights = basix.make_quadrature(self.element.cell_type, degree)
        origins = self.points[:, :1]
        x, *tangents = self.face.element.tabulate(1, X)[..., 0][:, None] @ (self.points - origins)
        J = np.stack(tangents, axis=-1)
        areas = np.sqrt(np.linalg.det(J.swapaxes(-1, -2) @ J)) * weights
        return origins + x, areas, self.element.tabulate(0, X)[0, :, :, 0]

    def holding(self, points: Array, slack: float | Array) -> tuple[Indices, Indices, Array]:
        """The points that lie this near to a facet, each with the nearest one and its reference point."""
        slack = np.broadcast_to(slack, len(self))
        margin = (slack + 0.3 * self.sizes * self._is_curved)[:, None]
        tree = (
            BoxTree(self.points.min(axis=1) - margin, self.points.max(axis=1) + margin) if len(self) else None
        )
        which, facets = tree.pairs(points) if tree else np.zeros((2, 0), dtype=np.int64)
        if not len(which):
            return which, facets, np.zeros((0, points.shape[1] - 1))
        X, distances = self.face.nearest(points[which] - self.offsets[facets], self.rows[facets])
        order = np.lexsort((distances, which))
        order = order[distances[order] <= slack[facets[order]]]
        best = order[np.unique(which[order], return_index=True)[1]]
        return which[best], facets[best], X[best]

    def holds(self, points: Array, slack: float | Array) -> Mask:
        return np.isin(np.arange(len(points)), self.holding(points, slack)[0])

    def interpolation(self, points: Array, slack: float | Array) -> sparse.csr_array:
        """Takes the values at `nodes`, facet after facet, to the points. One off the sheet has no entry."""
        which, facets, X = self.holding(points, slack)
        width = self.element.dim
        shapes = self.element.tabulate(0, np.ascontiguousarray(X))[0, :, :, 0] if len(X) else X[:, :0]
        at = which.repeat(width), (width * facets[:, None] + np.arange(width)).ravel()
        return sparse.csr_array((shapes.ravel(), at), shape=(len(points), width * len(self)))

    @property
    def _is_curved(self) -> Mask:
        straight = self.face.lagrange(1).tabulate(0, self.face.element.points)[0, :, :, 0]
        bulges = np.abs(self.points - straight @ self.points[:, : straight.shape[1]]).max(axis=(1, 2))
        return bulges > 1e-9 * self.sizes
