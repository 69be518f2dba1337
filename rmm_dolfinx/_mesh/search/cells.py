"""The cells that a rank owns, as shapes in space: their boxes, their facets and their inverse maps."""

from collections.abc import Callable

import basix
import numpy as np

from ..._support import Array, Indices, Mask
from ..._support.compat import geometry_dofmap
from ..body import Body
from ..geometry import map_cells, owned_cells

_NEWTON_STEPS = 30
# A curved cell's map folds over far from the cell, so Newton's method is kept this close to it.
_REACH = 0.25
# An iteration that tries to go further so many times is after a point outside the cell.
_MOST_STRAYS = 5


class Reference:
    """A reference cell.

    Attributes:
        vertices: (vertices, dim).
        facets: The corners of each facet, (facets, corners, dim).
        normals: Outward, (facets, dim).
    """

    def __init__(self, cell_type: str) -> None:
        self.type = basix.CellType[cell_type]
        self.vertices = basix.geometry(self.type)
        self.dim = self.vertices.shape[1]
        self.is_simplex = len(self.vertices) == self.dim + 1
        self.centre = self.vertices.mean(axis=0)
        self.facets = self.vertices[np.array(basix.topology(self.type)[self.dim - 1])]
        self.normals = basix.cell.facet_outward_normals(self.type)
        self._offsets = np.sum(self.normals * self.facets[:, 0], axis=1)

    def heights(self, X: Array) -> Array:
        """How far points lie beyond each facet, (n, facets). All are negative inside the cell."""
        return X @ self.normals.T - self._offsets

    def near(self, X: Array) -> tuple[Array, Mask]:
        """Draw the points that have strayed far from the cell towards its centre, and say which they are."""
        depths = -self.heights(self.centre)
        excess = ((self.heights(X) + depths) / (depths + _REACH)).max(axis=1, initial=1.0)
        return self.centre + (X - self.centre) / excess[:, None], excess > 1


class Cells:
    """The owned cells of a body. Nothing here communicates.

    Attributes:
        rounding: The distance below which two points are the same.
        allowance: For each cell, how far outside it a point may lie and still count as in the body.
        centres: The mean of each cell's vertices.
        sizes: The diagonal of each cell's box.
        low, high: The corners of boxes that hold each cell with its allowance.
    """

    def __init__(self, body: Body) -> None:
        self.mesh = body.mesh
        self.reference = reference = Reference(body.mesh.topology.cell_name())
        self.rounding = 1e-11 * body.diameter + 32 * np.finfo(float).eps * np.abs(body.bounds).max()

        nodes = self.mesh.geometry.x[geometry_dofmap(self.mesh)[owned_cells(body.mesh)], : body.dim]
        corners = len(reference.vertices)
        self._vertices = vertices = nodes[:, :corners]
        between = self.mesh.ufl_domain().ufl_coordinate_element().basix_element.points[corners:]
        bulge = np.zeros(len(nodes))
        if len(between):
            linear = basix.create_element(basix.ElementFamily.P, reference.type, 1)
            straight = linear.tabulate(0, between)[0, :, :, 0] @ vertices
            bulge = np.linalg.norm(nodes[:, corners:] - straight, axis=2).max(axis=1)

        low, high = vertices.min(axis=1), vertices.max(axis=1)
        self.centres = vertices.mean(axis=1)
        self.sizes = np.linalg.norm(high - low, axis=1)
        # The true boundary misses a curved cell by a small part of its bulge, and a mesh file may keep
        # only seven digits.
        self.allowance = bulge / 4 + np.minimum(1e-6 * body.diameter, 1e-3 * self.sizes) + self.rounding
        # Between the nodes, a cell bulges at most twice as far as at them.
        self._margin = (2 * bulge + self.allowance)[:, None]
        self.low, self.high = low - self._margin, high + self._margin

    def map(self, cells: Indices, X: Array) -> tuple[Array, Array]:
        """The position and Jacobian of one reference point in each of `cells`."""
        x, J = map_cells(self.mesh, cells, X[:, None])
        return x[:, 0], J[:, 0]

    def beyond(self, cells: Indices, X: Array) -> tuple[Array, Array]:
        """How far in space each point lies beyond each facet of its cell, and those facets' unit normals."""
        normals = self.reference.normals @ inverse(self.map(cells, X)[1])
        stretch = np.maximum(np.linalg.norm(normals, axis=2), np.finfo(float).tiny ** 0.5)
        return self.reference.heights(X) / stretch, normals / stretch[..., None]

    def walls(self, cells: Indices) -> tuple[Array, Array]:
        """Planes around each cell, one for each facet, that fit it more closely than its box does.

        Returns normals and offsets: a cell and its allowance lie where normals @ (x - centre) <= offsets.
        """
        reference = self.reference
        J = map_cells(self.mesh, cells, reference.centre[None])[1][:, 0]
        normals = reference.normals @ inverse(J)
        vertices = self._vertices[cells] - self.centres[cells, None]
        reach = (normals @ vertices.swapaxes(1, 2)).max(axis=2)
        return normals, reach + self._margin[cells] * np.linalg.norm(normals, axis=2)

    def pull_back(self, cells: Indices, points: Array) -> tuple[Array, Mask]:
        """The reference coordinates of each point in its cell, and whether it is near enough to have any."""

        def newton_step(rows: Indices, X: Array) -> tuple[Array, Array]:
            x, J = self.map(cells[rows], X)
            miss = points[rows] - x
            return miss, np.matmul(inverse(J), miss[..., None])[..., 0]

        return self.newton(np.tile(self.reference.centre, (len(cells), 1)), newton_step)

    def newton(
        self, start: Array, step: Callable[[Indices, Array], tuple[Array, Array]]
    ) -> tuple[Array, Mask]:
        """Run many Newton iterations in reference coordinates at once, and say which converged.

        Args:
            start: The first guesses, (n, dim).
            step: Given some of the rows and their guesses, returns the misses in space and the corrections.
        """
        X, converged = start.copy(), np.zeros(len(start), dtype=bool)
        rows, strays = np.arange(len(start)), np.zeros(len(start), dtype=int)
        for _ in range(_NEWTON_STEPS):
            if not len(rows):
                break
            miss, correction = step(rows, X[rows])
            X[rows], strayed = self.reference.near(X[rows] + correction)
            strays[rows] += strayed
            converged[rows] = done = np.linalg.norm(miss, axis=1) <= self.rounding / 2
            rows = rows[~done & (strays[rows] < _MOST_STRAYS) & correction.any(axis=1)]
        return X, converged


def inverse(matrices: Array) -> Array:
    """Invert a stack of small matrices, with zero in place of the inverse of a singular one."""
    if matrices.shape[-1] == 1:
        adjugate = np.ones_like(matrices)
    elif matrices.shape[-1] == 2:
        adjugate = matrices[:, ::-1, ::-1].swapaxes(1, 2) * [[1, -1], [-1, 1]]
    else:
        columns = matrices.swapaxes(1, 2)
        adjugate = np.cross(columns[:, [1, 2, 0]], columns[:, [2, 0, 1]])
    determinant = np.einsum("ni,ni->n", adjugate[:, 0], matrices[:, :, 0])[:, None, None]
    return np.divide(adjugate, determinant, out=np.zeros_like(adjugate), where=determinant != 0)
