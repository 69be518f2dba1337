"""Bend the straight simplices of a cell to second order, so that they follow its walls, untangled."""

from functools import cache

import basix
import numpy as np

from ...._support import Array, Indices, Mask
from ...geometry import place
from .torus import edge_ends, edge_keys, flags, pairs, positions, split, unwrapped, volumes
from .walls import Walls

# The Jacobian that a cell is to keep, and the least that will do, over that of the straight cell.
_AIM, _SOUND = 0.35, 0.12
_SPLITS = 3
# A cell whose volume is less, over the cube of its edges, is the remnant of a sliver.
_FLAT = 1e-7


class Curved:
    """A mesh of second order on the torus.

    Attributes:
        fractions: Those of the vertices.
        cells: Their vertices.
        regions: That of each cell.
        keys: The sorted edges.
        cell_edges: Those of each cell, in the order of `pairs`.
        bulges: How far the node of each edge lies from its middle.
    """

    def __init__(self, walls: Walls, fractions: Array, cells: Indices, regions: Indices) -> None:
        self._walls, self._lattice = walls, walls.geometry.lattice
        self.fractions, self.cells, self.regions = fractions, cells, regions
        corners = unwrapped(fractions[cells])
        if (qualities := self._qualities(corners)).min() < _FLAT:
            raise RuntimeError(
                f"a cell is flat at {place(corners[qualities.argmin(), 0] @ self._lattice, 4)}"
            )
        self._on_walls = _wall_bulges(walls)
        self._bend()
        for _ in range(_SPLITS):
            if not self._split_tangled():
                break
            self._bend()
        # What is left lies in a cusp or a sliver, and keeps flatter sides.
        for step in range(40):
            if not (tangled := self._least() < _SOUND).any():
                break
            self.bulges[self.cell_edges[tangled]] *= 0.7 * (step < 8)

    def _bend(self) -> None:
        walls, keys = self._walls, edge_keys(self.cells[:, pairs(self.cells.shape[1])])
        self.keys, which = np.unique(keys, return_inverse=True)
        self.cell_edges, self.bulges = (
            which.reshape(keys.shape),
            np.zeros((len(self.keys), walls.geometry.dim)),
        )
        own = positions(walls.keys, self.keys)
        self.bulges[own], self._is_given = self._on_walls, flags(len(self.keys), own)
        self._is_held = flags(
            len(self.keys), own[walls.facet_edges[walls.labels[:, 0] >= walls.geometry.dim]]
        )
        x = unwrapped(self.fractions[self.cells]) @ self._lattice
        self._inverses = np.linalg.inv(x[:, 1:] - x[:, :1])
        self._in_faces = (self.fractions[edge_ends(self.keys)] == 0).all(axis=1)
        self._follow_walls()
        for _ in range(2):
            self._untangle()

    def _follow_walls(self) -> None:
        """Extend the bulges of the walls harmonically, so that the cells of a thin sheet bend as a whole."""
        from scipy import sparse
        from scipy.sparse.linalg import cg

        size, slopes = self._walls.geometry.size, _slopes(self.bulges.shape[1])
        metrics = (
            self._inverses.swapaxes(1, 2)
            @ self._inverses
            / np.linalg.det(size * self._inverses)[:, None, None]
        )
        own = size**2 * np.tensordot(metrics, np.einsum("qia,qjb->ijab", slopes, slopes), 2)
        rows, columns = np.broadcast_arrays(self.cell_edges[:, :, None], self.cell_edges[:, None])
        matrix = sparse.csr_array((own.ravel(), (rows.ravel(), columns.ravel())))
        fractions = self.bulges @ self._walls.geometry.inverse
        for values, in_face in zip(fractions.T, self._in_faces.T, strict=True):
            if values.any() and (free := ~self._is_held & ~in_face).any():
                inner = matrix[free][:, free]
                jacobi = sparse.diags_array(1 / inner.diagonal())
                values[free] = cg(inner, -(matrix @ values)[free], rtol=1e-3, maxiter=200, M=jacobi)[0]
        self.bulges[~self._is_held] = fractions[~self._is_held] @ self._lattice

    def _jacobians(self, cells: Indices | slice, bulges: Array) -> Array:
        """At some points of each cell, relative to the straight cell."""
        slopes = _slopes(self.cells.shape[1] - 1)
        return (
            np.eye(slopes.shape[1])
            + slopes @ (bulges[self.cell_edges[cells]] @ self._inverses[cells])[:, None]
        )

    def _least(self) -> Array:
        found = np.ones(len(self.cells))
        bent = np.flatnonzero(self.bulges[self.cell_edges].any(axis=(1, 2)))
        for some in np.array_split(bent, 1 + len(bent) // 4000):
            J = self._jacobians(some, self.bulges)
            found[some] = (J[..., 0, :] * _cofactors(J)[..., 0, :]).sum(axis=-1).min(axis=1)
        return found

    def _untangle(self) -> None:
        """Bend the edges that lie on no wall, by least squares on what the Jacobians lack."""
        from scipy.optimize import minimize

        free = flags(len(self.keys), self.cell_edges[self._least() < 0.7 * _AIM]) & ~self._is_held
        if not free.any():
            return
        cells, dim = np.flatnonzero(free[self.cell_edges].any(axis=1)), self.bulges.shape[1]
        edges, slopes = self.cell_edges[cells], _slopes(dim)
        # Each node moves within its face, if it has one, and in units of the thinnest cell around it.
        units = np.full(len(self.keys), np.inf)
        np.minimum.at(units, edges, 1 / np.linalg.norm(self._inverses[cells], axis=(1, 2))[:, None])
        ways = ~self._in_faces[free, :, None] * units[free, None, None]
        ways = ways * self._lattice / np.linalg.norm(self._lattice, axis=1, keepdims=True)

        def moved(values: Array) -> Array:
            bulges = self.bulges.copy()
            bulges[free] += (values.reshape(-1, 1, dim) @ ways)[:, 0]
            return bulges

        def penalty(values: Array) -> tuple[float, Array]:
            J = self._jacobians(cells, moved(values))
            cofactors, gradient = _cofactors(J), np.zeros_like(self.bulges)
            lack = np.maximum(_AIM - (J[..., 0, :] * cofactors[..., 0, :]).sum(axis=-1), 0)
            weighted = (lack[..., None, None] * cofactors).reshape(len(cells), -1, dim)
            pulls = slopes.reshape(-1, slopes.shape[2]).T @ weighted @ self._inverses[cells].swapaxes(1, 2)
            np.add.at(gradient, edges, pulls)
            gradient = 1e-2 * values - (ways @ gradient[free, :, None]).ravel()
            return ((lack**2).sum() + 1e-2 * values @ values) / 2, gradient

        start = np.zeros(free.sum() * dim)
        self.bulges = moved(minimize(penalty, start, jac=True, method="L-BFGS-B", options={"maxiter": 40}).x)

    def _split_tangled(self) -> bool:
        """A cell with two sides on one smooth wall is flat between them, whatever its other edges do."""
        edges = self.cell_edges[self._least() < _SOUND]
        ends = edge_ends(self.keys[edges])
        lengths = np.linalg.norm(
            np.diff(unwrapped(self.fractions[ends]), axis=2)[:, :, 0] @ self._lattice, axis=2
        )
        lengths *= ~self._is_given[edges] & (ends < len(self._walls.fractions)).all(axis=2)
        keys = np.unique(self.keys[edges[np.arange(len(edges)), lengths.argmax(axis=1)]][lengths.any(axis=1)])
        if not len(keys):
            return False
        self.fractions, self.cells, parents, _ = split(
            self.fractions, self.cells, keys, np.full(len(keys), 0.5)
        )
        self.regions = self.regions[parents]
        for share in (1.0, 0.5, 0.5, 0.25):
            self._smooth(np.arange(len(self.fractions)) >= len(self._walls.fractions), share)
        return True

    def _smooth(self, inner: Mask, share: float) -> None:
        """Move inner vertices towards the middle of their cells, where that betters the worst of those."""
        cells = self.cells[inner[self.cells].any(axis=1)]
        corners, moves = unwrapped(self.fractions[cells]), np.zeros_like(self.fractions)
        np.add.at(moves, cells, corners.mean(axis=1, keepdims=True) - corners)
        moves *= share * inner[:, None] / np.bincount(cells.ravel(), minlength=len(moves)).clip(1)[:, None]
        worst = np.full(len(moves), np.inf)
        np.minimum.at(worst, cells, self._qualities(corners)[:, None])
        while (spoils := self._qualities(corners + moves[cells])[:, None] < worst[cells] - 1e-12).any():
            moves[cells[spoils.any(axis=1)]] = 0
        self.fractions = self.fractions + moves

    def _qualities(self, corners: Array) -> Array:
        x = corners @ self._lattice
        squares = (np.subtract(*x[:, pairs(x.shape[1]).T].swapaxes(0, 1)) ** 2).mean(axis=1).sum(axis=1)
        return volumes(x) / squares ** (x.shape[2] / 2)


def _wall_bulges(walls: Walls) -> Array:
    middles = unwrapped(walls.fractions[walls.edges]).mean(axis=1) % 1
    corners = unwrapped(walls.fractions[walls.facets])[:, pairs(walls.geometry.dim)].mean(axis=2)
    moved = walls.onto(middles, walls.facet_edges, corners, 0.3 * walls.lengths)[0]
    return (moved - middles) @ walls.geometry.lattice


@cache
def _slopes(dim: int) -> Array:
    """The derivatives of the shape function of each edge, at some points: (points, dim, edges)."""
    shape = (basix.CellType.triangle, basix.CellType.tetrahedron)[dim - 2]
    X = basix.create_lattice(shape, 6 if dim == 2 else 3, basix.LatticeType.equispaced, True)
    shares, gradients = np.column_stack([1 - X.sum(axis=1), X]), np.vstack([-np.ones(dim), np.eye(dim)])
    a, b = pairs(dim + 1).T
    return 4 * (shares[:, None, a] * gradients[b].T + shares[:, None, b] * gradients[a].T)


def _cofactors(J: Array) -> Array:
    if J.shape[-1] == 2:
        return J[..., ::-1, ::-1] * np.array([[1, -1], [-1, 1]])
    return np.cross(J[..., [1, 2, 0], :], J[..., [2, 0, 1], :])
