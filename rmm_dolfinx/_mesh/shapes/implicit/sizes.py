"""How long the edges of a cell's walls may be."""

from dataclasses import dataclass

import numpy as np

from ...._support import Array, Indices, Mask
from ..gmsh_worker import VOID
from .walls import Walls


@dataclass(frozen=True)
class Rules:
    """Factors for a fineness of 1.

    Attributes:
        bulk: The largest size, over the side of a square or cube as large as the cell.
        arc: The size on a curved wall, over its radius of curvature.
        layer: The size on a thin layer of solid or void, over its thickness.
        thinnings: How often a layer may shrink the size, each time to 0.7 of it.
        crease: The size where walls meet at an angle, over that around it.
        growth: The change of the size with the distance.
    """

    bulk: float
    arc: float
    layer: float
    thinnings: int
    crease: float
    growth: float


RULES = {
    2: Rules(bulk=0.07, arc=0.2, layer=0.9, thinnings=8, crease=0.1, growth=0.3),
    3: Rules(bulk=0.14, arc=0.75, layer=2.5, thinnings=3, crease=0.7, growth=0.4),
}
# Beyond these, a facet no longer follows its surface, or spans half of the cell.
_WIDEST_ARC, _WIDEST_SHARE = 1.0, 0.2
# The tangent of the angle about the normal within which a wall must see another, for a layer and no wedge.
_CONE = 0.8
# The flat facets on the two sides of a curved layer must not cross. They sag by up to this times their
# curvature and their size squared, for which they may shrink so many times more.
_SAG, _FOR_CHORDS = 0.3, 3


def largest_size(walls: Walls, fineness: float) -> float:
    geometry = walls.geometry
    side = abs(np.linalg.det(geometry.lattice / geometry.size)) ** (1 / geometry.dim) * geometry.size
    return min(RULES[geometry.dim].bulk * side / fineness, _WIDEST_SHARE * geometry.heights.min())


def wanted_sizes(walls: Walls, fineness: float) -> Array:
    """One for each vertex."""
    geometry, dim, rules = walls.geometry, walls.geometry.dim, RULES[walls.geometry.dim]
    largest, real = largest_size(walls, fineness), np.flatnonzero(walls.labels[:, 0] >= dim)
    vertices, surfaces = walls.facets[real], walls.labels[real, 0]
    x = walls.points(vertices).mean(axis=1)
    gaps, normals = geometry.gaps(surfaces, x)
    x, curvatures = x - gaps[:, None] * normals, np.zeros(len(x))
    for surface, some in geometry.by_surface(surfaces):
        curvatures[some] = surface.curvatures(x[some])
    arc = min(rules.arc / fineness, _WIDEST_ARC)
    own = (arc / np.maximum(curvatures, arc / largest)).clip(min=largest / 50 ** (4 - dim))
    for side, pieces in zip((-1, 1), walls.labels[real, 1:].T, strict=True):
        regions, thin = np.where(pieces < 0, VOID, walls.regions[pieces]), np.arange(len(x))
        for count in range(rules.thinnings + _FOR_CHORDS):
            depths = own[thin] * max(fineness, 1) / rules.layer
            if count >= rules.thinnings:
                depths = np.minimum(depths, _SAG * curvatures[thin] * own[thin] ** 2)
            thin = thin[_ends_within(walls, x[thin], side * normals[thin], depths, regions[thin])]
            own[thin] *= 0.7
    sizes = np.full(len(walls.fractions), largest)
    np.minimum.at(sizes, vertices, own[:, None])
    kinks = walls.creases[0][walls.creases[1] < 0.95]
    sizes[np.unique(walls.edges[kinks] if dim == 3 else kinks)] *= rules.crease
    ends, rises = walls.edges, rules.growth * walls.lengths[:, None]
    while True:
        before = sizes.copy()
        np.minimum.at(sizes, ends, before[ends[:, ::-1]] + rises)
        if (sizes > 0.99 * before).all():
            return sizes


def _ends_within(walls: Walls, x: Array, normals: Array, depths: Array, regions: Indices) -> Mask:
    """Whether the region has ended at some depth, in all directions of a cone about the normal."""
    geometry, found = walls.geometry, np.arange(len(x))
    across = np.linalg.svd(normals[:, None])[2][:, 1:].swapaxes(0, 1)
    for direction in (normals, *(normals + _CONE * across), *(normals - _CONE * across)):
        found = found[geometry.regions(x[found] + depths[found, None] * direction[found]) != regions[found]]
    return np.isin(np.arange(len(x)), found)
