"""The shapes of a cell as unions and intersections of the insides of surfaces."""

import math
from functools import partial

import numpy as np

from ...._formula import Formula, Junction, smooth_sets
from ...._support import Array, InputError
from ...geometry import place
from ...surfaces import LevelSet, Plane, Surface
from .geometry import Tree


def of_formula(formula: Formula, lattice: Array, scale: float) -> Tree:
    """The formula's coordinates are those of the cell over the scale."""
    centre = lattice.sum(axis=0) / 2
    radius = float(np.linalg.norm(lattice, axis=1).sum() / 2)

    def made(tree: Formula | Junction[Formula]) -> Tree:
        if isinstance(tree, Junction):
            return Junction(tree.is_intersection, [made(each) for each in tree.parts])
        return LevelSet(tuple(centre.tolist()), radius, function=partial(_values, tree, centre, scale))

    return made(smooth_sets(formula))


def _values(formula: Formula, centre: Array, scale: float, offsets: Array) -> Array:
    x = np.zeros((3, len(offsets)))
    x[: len(centre)] = (offsets + centre).T / scale
    values = formula(x)
    if (lost := np.isnan(values)).any():
        raise InputError(
            f"formula {formula.text[:60]!r} has no value at {place(x[: len(centre), lost.argmax()])}. It "
            "needs one throughout the cell and just around it."
        )
    return values.clip(-1e100, 1e100)


def of_copy(kind: str, points: Array, radius: float) -> Tree:
    """One copy of any other shape."""
    first, last, centre = points[0], points[-1], points.mean(axis=0)
    if kind == "polygon":
        arms = points - centre
        area = (arms[:, 0] * np.roll(arms[:, 1], -1) - arms[:, 1] * np.roll(arms[:, 0], -1)).sum()
        points = points if area > 0 else points[::-1]
        points = np.roll(points, -np.lexsort(points.T)[0], axis=0)
        return _left_of(np.vstack([points, points[:1]]))
    if kind == "box":
        steps = np.vstack([np.diag(last - first), np.diag(first - last)]) / 2
        return Junction(
            True, [_plane(centre + each, each, float(np.linalg.norm(last - first)) / 2) for each in steps]
        )
    if len(points) == 1:
        return Surface(tuple(centre.tolist()), radius)
    length = float(np.linalg.norm(last - first))
    mantle = partial(Surface, tuple(centre.tolist()), radius, tuple(((last - first) / length).tolist()))
    if kind == "struts":
        return mantle(length / 2)
    ends = [_plane(end, end - centre, 1.01 * radius) for end in points]
    return Junction(True, [mantle(length / 2 + radius), *ends])


def _plane(point: Array, normal: Array, reach: float) -> Plane:
    return Plane(tuple(point.tolist()), reach, tuple((normal / np.linalg.norm(normal)).tolist()))


def _left_of(chain: Array) -> Tree:
    """A polygon by its sides alone: split it at a corner of its convex hull, and go on so with the halves."""
    if len(chain) == 2:
        return _plane(chain.mean(axis=0), (chain[1] - chain[0])[::-1] * [1, -1], 0.51 * math.dist(*chain))
    first, last = chain[0] - chain[1], chain[-1] - chain[-2]
    # The chain goes on as two rays, and this direction leads away from both.
    away = -(first / np.linalg.norm(first) + last / np.linalg.norm(last))
    if np.linalg.norm(away) < 1e-9:
        away = first[::-1] * [1, -1]
        away = away * np.sign(max((chain - chain[0]) @ away, key=abs) or 1)
    if (chain[0] == chain[-1]).all():
        at = int(np.lexsort(chain.T)[-1])
    else:
        at = 1 + int((chain[1:-1] @ away).argmax())
    (a, b), (c, d) = chain[at] - chain[at - 1], chain[at + 1] - chain[at]
    return Junction(a * d >= b * c, [_left_of(each) for each in (chain[: at + 1], chain[at:])])
