"""Compare the facets on two opposite sides of a cell. Local to a rank."""

from dataclasses import dataclass

import numpy as np

from ..._support import Array, Indices, Mask

# Nodes this near, relative to their facet, are the same.
_SAME = 1e-4
# What rounding to four digits can do to two nodes and a lattice vector, relative to that vector.
ROUNDED = 2e-3


@dataclass(frozen=True)
class Contact:
    """How a face meets the opposite one of the next cell. Facets that face a void are left out.

    Attributes:
        lower: The positions, among the facets of the lower face, of those that touch the upper one.
        upper: The same for the upper face.
        links: If each touching facet has an exact copy: the nodes that agree, (2, n), lower ones first.
    """

    lower: Indices
    upper: Indices
    links: Indices | None


def contact(x: Array, lower: Indices, upper: Indices, shift: Array) -> Contact:
    """Compare `lower`, moved by the shift, with `upper`. Facets are rows of nodes, vertices first."""
    if not len(lower) or not len(upper):
        return Contact(lower[:0, 0], upper[:0, 0], np.zeros((2, 0), dtype=np.int64))
    a, b, (same, partner, links) = x[lower] + shift, x[upper], twins(x, lower, upper, shift)
    touch_a, touch_b = same.copy(), np.isin(np.arange(len(b)), partner[same])
    near = ROUNDED * float(np.linalg.norm(shift))
    rest_a, rest_b = np.flatnonzero(~touch_a), np.flatnonzero(~touch_b)
    if len(rest_a) and len(rest_b):
        i, j = _overlaps(a[rest_a], b[rest_b], near)
        k, m = _overlaps(b[rest_b], a[rest_a], near)
        touch_a[rest_a[np.append(i, m)]] = touch_b[rest_b[np.append(j, k)]] = True
    return Contact(
        np.flatnonzero(touch_a), np.flatnonzero(touch_b), links if (touch_a == same).all() else None
    )


def twins(
    x: Array, lower: Indices, upper: Indices, shift: Array, near: float = 0.0
) -> tuple[Mask, Indices, Indices]:
    """Which of the lower facets have a copy among the upper ones, the nearest one, and the nodes that agree.

    Nodes may miss each other by `near`, unless the facet is nearly as small.
    """
    from scipy.spatial import KDTree

    a, b = x[lower] + shift, x[upper]
    partner = KDTree(b.mean(axis=1)).query(a.mean(axis=1))[1]
    distances = np.linalg.norm(a[:, :, None] - b[partner, None], axis=-1)
    sizes = np.linalg.norm(a[:, 0] - a[:, 1], axis=1)
    same = distances.min(axis=2).max(axis=1) < np.clip(near, _SAME * sizes, 0.15 * sizes)
    copies = np.take_along_axis(upper[partner], distances.argmin(axis=2), axis=1)
    return same, partner, np.array([lower[same].ravel(), copies[same].ravel()])


def _overlaps(a: Array, b: Array, apart: float) -> tuple[Indices, Indices]:
    """Pairs of facets in one plane, of which the first has the centre or a corner of the second inside it."""
    from scipy.spatial import KDTree

    dim = a.shape[2]
    simplices = [[0, 1, 3], [0, 2, 3]] if dim == 3 and a.shape[1] in (4, 8, 9) else [list(range(dim))]
    a, b = (facets[:, simplices].reshape(-1, dim, dim) for facets in (a, b))
    # The samples stay clear of the sides, which neighbours share.
    samples = (np.vstack([0.97 * np.eye(dim) + 0.03 / dim, np.full(dim, 1 / dim)]) @ b).reshape(-1, dim)
    centres = a.mean(axis=1)
    near = KDTree(samples).query_ball_point(centres, np.linalg.norm(a - centres[:, None], axis=2).max(axis=1))
    i, j = np.repeat(np.arange(len(a)), [len(some) for some in near]), np.concatenate(near).astype(np.int64)
    weights = np.einsum("ni,nij->nj", samples[j] - a[i, 0], np.linalg.pinv(a[:, 1:] - a[:, :1])[i])
    inside = (weights > -_SAME).all(axis=1) & (weights.sum(axis=1) < 1 + _SAME)
    # A facet that only leans towards the other is further from it than rounding explains.
    sides, others = a[i, 1:] - a[i, :1], b[j // (dim + 1)] - a[i, :1]
    heights = np.linalg.norm(others - others @ np.linalg.pinv(sides) @ sides, axis=2).max(axis=1)
    inside &= heights < np.minimum(apart, 0.1 * np.linalg.norm(np.ptp(others, axis=1), axis=1))
    return i[inside] // len(simplices), j[inside] // (dim + 1) // len(simplices)
