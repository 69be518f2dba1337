"""The cell's geometry in gmsh: its regions, and which entities on its faces are copies of each other."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import product

import gmsh
import numpy as np
from scipy.spatial import KDTree

from .cutting import cut
from .layout import NEAR, Layout, Points

model, occ = gmsh.model, gmsh.model.occ


@dataclass(frozen=True)
class Solids:
    """Tags of the geometry's entities.

    Attributes:
        regions: The surfaces or volumes of each region that is not void.
        sides: The boundary on each face of the cell: lower and upper, for each lattice vector.
        walls: The boundary that faces a hole, which may be that of the next cell.
        pairs: Entities on an upper face, each with its copy on the lower one and the vector from there.
    """

    regions: dict[int, list[int]]
    sides: list[list[int]]
    walls: list[int]
    pairs: list[tuple[int, int, Points]]


def build(layout: Layout, tilt: float, patience: float) -> Solids:
    """Make the geometry, and declare it periodic. `tilt` turns the seams and poles of round pieces."""
    dim = layout.dim
    regions = cut(layout, tilt, patience)
    bodies = [(dim, tag) for tags in regions.values() for tag in tags]
    boundary = [tag for _, tag in model.getBoundary(bodies, oriented=False)]
    fractions = {tag: _outline(dim - 1, tag) @ layout.inverse for tag in boundary}
    sides = [
        [
            tag
            for tag in boundary
            if is_flat(dim - 1, tag)
            and np.abs(fractions[tag][:, axis] - end).max() * layout.heights[axis] < NEAR / 4
        ]
        for axis, end in product(range(dim), (0, 1))
    ]
    if dim == 3:
        _tie_curves(layout, [(2, tag) for side in sides for tag in side])
    pairs = []
    for lower, upper, edge in zip(sides[::2], sides[1::2], layout.edges, strict=True):
        for tag, original in _copies(dim - 1, upper, lower, edge):
            _tie(dim - 1, tag, original, edge)
            pairs.append((tag, original, edge))
    paired = {tag for pair in pairs for tag in pair[:2]}
    return Solids(regions, sides, [tag for tag in boundary if tag not in paired], pairs)


def is_flat(dim: int, tag: int) -> bool:
    """Whether a curve is straight, or a surface plane."""
    return model.getType(dim, tag) in ("Line", "Plane")


def on_curve(tag: int, count: int) -> tuple[Points, Points]:
    """The middles of so many parts of a curve, and the tangents there."""
    (start,), (end,) = model.getParametrizationBounds(1, tag)
    t = start + (end - start) * (np.arange(count) + 0.5) / count
    return np.reshape(model.getValue(1, tag, t), (-1, 3)), np.reshape(model.getDerivative(1, tag, t), (-1, 3))


def _curves(entities: list[tuple[int, int]]) -> list[int]:
    return sorted({tag for _, tag in model.getBoundary(entities, combined=False, oriented=False)})


def _outline(dim: int, tag: int) -> Points:
    """Some points on a curve, or on those around a surface."""
    return np.concatenate([on_curve(curve, 4)[0] for curve in ([tag] if dim == 1 else _curves([(2, tag)]))])


def _copies(dim: int, tags: list[int], originals: list[int], shift: Points) -> list[tuple[int, int]]:
    """The entities that are one of the originals, moved by the shift."""

    def marks(tag: int) -> list[float]:
        # A ring and the disc in it have one centre, and may have one area, but not one outline too.
        outline = [tag] if dim == 1 else _curves([(2, tag)])
        return [
            *occ.getCenterOfMass(dim, tag),
            occ.getMass(dim, tag),
            sum(occ.getMass(1, c) for c in outline),
        ]

    if not tags or not originals:
        return []
    tree = KDTree([marks(tag) for tag in originals])
    distances, nearest = tree.query(np.array([marks(tag) for tag in tags]) - [*shift, 0, 0])
    return [
        (tag, originals[i]) for tag, i, miss in zip(tags, nearest, distances, strict=True) if miss < 20 * NEAR
    ]


def _tie_curves(layout: Layout, faces: list[tuple[int, int]]) -> None:
    """Tie the curves on the faces. Next to a hole that lies flush with a face, no surface does that."""
    by_steps = defaultdict(list)
    for tag in _curves(faces):
        by_steps[tuple(layout.steps(_outline(1, tag)).all(axis=0))].append(tag)
    order = sorted(by_steps, key=lambda steps: (sum(steps), steps))
    curves = [tag for steps in order for tag in by_steps[steps]]
    for i, steps in enumerate(order):
        for earlier in order[:i]:
            shift = np.subtract(steps, earlier, dtype=float) @ layout.edges
            for tag, original in _copies(
                1, [t for t in by_steps[steps] if t in curves], by_steps[earlier], shift
            ):
                _tie(1, tag, original, shift)
                curves.remove(tag)


def _tie(dim: int, tag: int, original: int, shift: Points) -> None:
    transform = np.eye(4)
    transform[:3, 3] = shift
    model.mesh.setPeriodic(dim, [tag], [original], transform.ravel())
