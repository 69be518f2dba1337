"""Find the cell of each point, by geometry alone: no unit, numbering or partition changes the answer."""

from typing import NamedTuple

from mpi4py import MPI

import numpy as np

from ..._support import Array, Indices, Mask
from ..._support.parallel import total
from .boxes import BoxTree
from .cells import Cells

# A point that several cells share belongs to the one that a small step in this direction enters. No usual
# facet is parallel to it, so all points of a flat interface fall on the same side.
STEP = np.array([1, 0.61, 0.37])
# Where the step enters none or runs along a facet, the cell furthest in this direction wins.
_TIE_BREAK = np.array([0.2913, 1, 0.5377])
_POINTS_AT_ONCE = 4096


class Located(NamedTuple):
    """The points that fall to this rank, and two flags for every point.

    Attributes:
        which: The numbers of this rank's points.
        cells: Their cells.
        X: Their reference coordinates.
        found: Whether a point is in the mesh, or within the allowance around it.
        inside: Whether it is in the mesh itself.
    """

    which: Indices
    cells: Indices
    X: Array
    found: Mask
    inside: Mask


def locate(shapes: Cells, points: Array, among: Mask | None = None) -> Located:
    """Give each point in the body to exactly one cell on one rank. All ranks pass the same points.

    `among` is a mask of the local cells to look in.
    """
    comm = shapes.mesh.comm
    lowest, highest = points.min(axis=0, initial=np.inf), points.max(axis=0, initial=-np.inf)
    nearby = np.flatnonzero(((shapes.low <= highest) & (shapes.high >= lowest)).all(axis=1))
    nearby = nearby if among is None else nearby[among[nearby]]
    tree = BoxTree(shapes.low[nearby], shapes.high[nearby])
    normals, offsets = shapes.walls(nearby)
    batches = []
    for first in range(0, max(len(points), 1), _POINTS_AT_ONCE):
        which, boxes = tree.pairs(points[first : first + _POINTS_AT_ONCE])
        which, cells = first + which, nearby[boxes]
        heights = np.einsum("nfi,ni->nf", normals[boxes], points[which] - shapes.centres[cells])
        within = (heights <= offsets[boxes]).all(axis=1)
        batches.append(_candidates(shapes, points, which[within], cells[within]))
    which, cells, X, distance, resistance = map(np.concatenate, zip(*batches, strict=True))

    # Narrow each point's candidates down: the nearest cells, the one the step enters, and on one rank only.
    rows, least = np.arange(len(which)), np.full((3, len(points)), np.inf)
    rank = np.full(len(which), comm.rank)
    for i, (measure, slack) in enumerate([(distance, shapes.rounding), (resistance, 0), (rank, 0)]):
        np.minimum.at(least[i], which[rows], measure[rows])
        least[i] = total(comm, least[i], MPI.MIN)
        rows = rows[measure[rows] <= least[i, which[rows]] + slack]
    rows = rows[np.unique(which[rows], return_index=True)[1]]
    return Located(which[rows], cells[rows], X[rows], np.isfinite(least[0]), least[0] <= shapes.rounding)


def _candidates(shapes: Cells, points: Array, which: Indices, cells: Indices) -> tuple[np.ndarray, ...]:
    """Keep the pairs whose cell holds the point, with the point's distance and the cell's claim on it."""
    dim = points.shape[1]
    X, converged = shapes.pull_back(cells, points[which])
    which, cells, X = which[converged], cells[converged], X[converged]
    beyond, normals = shapes.beyond(cells, X)
    distance = beyond.max(axis=1, initial=0)

    # Zero for the cell that the step enters, and positive where a facet through the point is in its way.
    leaving = np.maximum(normals @ STEP[:dim], 0)
    resistance = np.sum(leaving, axis=1, where=beyond >= -shapes.rounding)
    resistance -= 1e-4 * (shapes.centres[cells] - points[which]) @ _TIE_BREAK[:dim] / shapes.sizes[cells]
    keep = distance <= shapes.allowance[cells]
    return which[keep], cells[keep], X[keep], distance[keep], resistance[keep]
