"""Puts the new nodes of a built-in shape on its true surfaces."""

from collections.abc import Sequence

import numpy as np

from ..._support import Array, Indices
from ..raw import label_rows
from ..surfaces import ON_SURFACE, Surface, settled


def snapped(x: Array, facets: Indices, parents: Array, kinds: Indices, surfaces: Sequence[Surface]) -> Array:
    """The points, with those of curved walls moved. Where walls meet, a point stays on all of them.

    Args:
        x: The points.
        facets: The nodes of each facet of a cell that lies in a facet of the cell's parent, vertices first.
        parents: The points of that facet of the parent.
        kinds: A number for each of those cells, which differs across an interface.
        surfaces: The true surfaces.
    """
    from scipy.spatial import KDTree

    dim, labels = x.shape[1], label_rows(np.sort(facets, axis=1))[1]
    sums, counts = np.bincount(labels, kinds), np.bincount(labels)
    wall = (counts[labels] == 1) | (sums[labels] != 2 * kinds)
    facets, parents = facets[wall], parents[wall]
    tree, flat, curved = KDTree(parents[:, 0]), np.ones(len(facets), dtype=bool), []
    for surface in surfaces:
        near = np.array(tree.query_ball_point(surface.centre, surface.reach), dtype=np.intp)
        points = parents[near].reshape(-1, dim)
        gaps = np.abs(surface.gaps(points)[0]).reshape(len(near), parents.shape[1])
        on = near[(gaps < ON_SURFACE * surface.radius).all(axis=1)]
        flat[on] = False
        curved.append((surface, np.unique(facets[on])))
    normals = np.linalg.svd(parents[flat] - parents[flat, :1], full_matrices=True)[2][:, -1]
    of_planes = np.zeros((len(x), dim, dim))
    np.add.at(of_planes, facets[flat], (normals[:, :, None] * normals[:, None])[:, None])
    return settled(x, curved, of_planes)
