"""Where a straight line passes from one cell into the next."""

import numpy as np

from ..._support import Array, Indices
from .cells import Cells, inverse


def crossings(shapes: Cells, start: Array, end: Array) -> Array:
    """The fractions of the way from `start` to `end`, from 0 to 1, between which the line meets no facet.

    There may be more of them than the line needs. Collective.
    """
    length = np.linalg.norm(end - start)
    local = _on_facets(shapes, _cells_in_the_way(shapes, start, end), start, (end - start) / length)
    # Neighbours find the same crossing, each with its own rounding, which a shallow angle magnifies.
    same = 100 * shapes.rounding / length
    return distinct(np.concatenate(shapes.mesh.comm.allgather(local)) / length, float(same))


def distinct(fractions: Array, same: float) -> Array:
    """0, then one of each run of fractions that are this near to each other, and then 1."""
    fractions = np.sort(fractions[(fractions > same) & (fractions < 1 - same)])
    groups = np.append(np.flatnonzero(np.diff(fractions, prepend=0) > same), len(fractions))
    return np.concatenate([[0], fractions[(groups[:-1] + groups[1:]) // 2], [1]])


def _cells_in_the_way(shapes: Cells, start: Array, end: Array) -> Indices:
    moves = end != start
    level = ((shapes.low <= start) & (start <= shapes.high))[:, ~moves].all(axis=1)
    with np.errstate(over="ignore"):
        walls = (np.stack([shapes.low, shapes.high]) - start)[..., moves] / (end - start)[moves]
    enters, leaves = walls.min(axis=0).max(axis=1, initial=0), walls.max(axis=0).min(axis=1, initial=1)
    return np.flatnonzero(level & (enters <= leaves))


def _on_facets(shapes: Cells, cells: Indices, start: Array, direction: Array) -> Array:
    """The distances from `start` at which the line meets the facets of these cells."""
    reference = shapes.reference
    across = np.linalg.svd(direction[None])[2][1:]
    # The line can meet a curved facet twice, so the search begins at each of the facet's corners.
    count, corners, dim = reference.facets.shape
    cell, facet, corner = (index.ravel() for index in np.indices((len(cells), count, corners)))
    cells = cells[cell]
    tangents = (reference.facets[:, 1:dim] - reference.facets[:, :1]).swapaxes(1, 2)[facet]

    def newton_step(rows: Indices, X: Array) -> tuple[Array, Array]:
        x, J = shapes.map(cells[rows], X)
        miss = (start - x) @ across.T
        correction = tangents[rows] @ inverse(across @ J @ tangents[rows]) @ miss[..., None]
        # A long step is cut short within the facet's plane, and one that has left the plane returns to it.
        correction = correction[..., 0] / np.abs(correction).max(axis=1, initial=1)
        height = reference.heights(X)[np.arange(len(X)), facet[rows]]
        return miss, correction - height[:, None] * reference.normals[facet[rows]]

    X, converged = shapes.newton(reference.facets[facet, corner], newton_step)
    cells, X = cells[converged], X[converged]
    # Facets reach out by the allowance, to cut a line that runs along the boundary just outside the mesh.
    met = shapes.beyond(cells, X)[0].max(axis=1) <= shapes.allowance[cells]
    return (shapes.map(cells[met], X[met])[0] - start) @ direction
