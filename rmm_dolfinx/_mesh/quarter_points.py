"""Draws the nodes beside a re-entrant edge towards it, as the quarter-point elements of fracture do.

The map of such a cell is nearly quadratic in the distance from the edge, so its polynomials follow a
displacement that goes with the root of that distance. That removes most of the edge's error for free.
"""

import basix
import numpy as np

from .._support import Array, Mask
from .._support.parallel import anywhere
from .body import Body

# Where the middle of an edge goes. The later ones serve if a curved cell would fold. At 1/4 all would.
_PLACES = (0.3, 0.35, 0.4)
# The least share of its Jacobian that a cell must keep, over the share that a straight one keeps.
_KEPT = 0.2
# A vertex lies on a piece of an edge if it is this near to it, relative to its length.
_ON_EDGE = 0.03


def drawn_in(body: Body, element: basix.finite_element.FiniteElement, x: Array) -> Array:
    """How far each node of each cell moves from `x`. Collective."""
    corners, ends = basix.geometry(element.cell_type), np.array(basix.topology(element.cell_type)[1])
    on = _on_edges(body, x[:, : len(corners)])
    ways = on[:, ends[:, 1]].astype(int) - on[:, ends[:, 0]]
    cells, shifts = np.flatnonzero(ways.any(axis=1)), np.zeros_like(x)
    kinds, kind = np.unique(ways[cells], axis=0, return_inverse=True)
    X, arms = element.points, x[cells] - x[cells, :1]
    bubbles = 4 * np.column_stack([1 - X.sum(axis=1), X])[:, ends].prod(axis=2)
    moves = np.einsum("pe,ke,ei->kpi", bubbles, kinds, corners[ends[:, 1]] - corners[ends[:, 0]])
    checked = basix.create_lattice(element.cell_type, 4, basix.LatticeType.equispaced, True)
    slopes = element.tabulate(1, checked)[1:, :, :, 0]

    def jacobians(nodes: Array) -> Array:
        return np.linalg.det(np.einsum("jqn,cni->cqij", slopes, nodes, optimize=True))

    for place in _PLACES:
        weights = [element.tabulate(0, X + (0.5 - place) * each)[0, :, :, 0] for each in moves]
        moved = np.reshape(weights, (-1, len(X), len(X)))[kind] @ arms
        least = _KEPT * (4 * place - 1) ** body.dim
        if not anywhere(body.mesh.comm, jacobians(moved) / jacobians(arms) < least):
            shifts[cells] = moved - arms
            break
    return shifts


def _on_edges(body: Body, points: Array) -> Mask:
    from scipy.spatial import KDTree

    assert body.sharp_edges is not None
    middles, steps = body.sharp_edges.swapaxes(0, 1)
    nearest = KDTree(middles).query(points, k=[1, 2, 3])[1] % len(middles)
    arms, steps = points[..., None, :] - middles[nearest], steps[nearest]
    squares = (steps**2).sum(axis=-1)
    along = np.clip((arms * steps).sum(axis=-1) / squares, -0.5, 0.5)
    return (((arms - along[..., None] * steps) ** 2).sum(axis=-1) < _ON_EDGE**2 * squares).any(axis=-1)
