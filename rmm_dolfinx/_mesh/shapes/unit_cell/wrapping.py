"""The copies of a shape, one lattice vector apart, that reach a cell. Lengths are near 1 here."""

import math
from itertools import product

import numpy as np

from ...._support import Array, InputError, Mask
from .outlines import Outline

MAX_SPAN = 100
MAX_COPIES = 2_000

# gmsh's geometry kernel takes points for the same if they are this near.
_NEAR = 1e-7
# A shape needs to be well above that.
_SMALLEST = 1e-4
_FARTHEST = 1e6


def copies(shape: Outline, unit: float, lattice: Array, periodic: int) -> list[Array]:
    """The defining points of each copy that overlaps the cell, or touches it. A few more may come along.

    Args:
        shape: The shape, in the user's unit.
        unit: The length that is 1 in the result and in `lattice`.
        lattice: The edges of a cell at the origin.
        periodic: The shape repeats along so many of those.
    """
    points, radius = np.array(shape.points) / unit, shape.radius / unit
    inverse = np.linalg.inv(lattice)
    low, high = _reach(shape.kind, points, radius, inverse)
    if (span := (high - low).max()) > MAX_SPAN:
        raise InputError(
            f"it is {span:.3g} cells long; the limit is {MAX_SPAN}. Is it in the unit of the cell? "
            "A shape that is as long as the cell is already endless."
        )
    if (distance := np.abs(low).max()) > _FARTHEST:
        raise InputError(f"it lies {distance:.3g} cells away. Is it in the unit of the cell?")
    if (least := _least_length(shape.kind, points, radius)) < _SMALLEST:
        raise InputError(
            f"it has a side or radius of {least * unit:.3g}, which is less than {_SMALLEST:g} of the cell. "
            "Is it in the unit of the cell?"
        )

    ranges = [
        np.arange(math.ceil(-b - _NEAR), math.floor(1 - a + _NEAR) + 1)
        for a, b in zip(low[:periodic], high, strict=False)
    ]
    shifts = np.stack(np.meshgrid(*ranges, indexing="ij"), axis=-1).reshape(-1, periodic) @ lattice[:periodic]
    moved = points + shifts[:, None]
    centre, diagonal = lattice.sum(axis=0) / 2, np.linalg.norm(lattice, axis=1).sum()
    # Copies that continue each other become one long shape, which leaves no ends inside the cell.
    for axis in endless(shape.kind, points, lattice[:periodic]):
        moved += (np.array([-1, 1]) * diagonal + (centre - moved) @ axis)[..., None] * axis
        moved = moved[np.sort(np.unique(np.rint(moved[:, 0] * 2**26) + 0.0, axis=0, return_index=True)[1])]
    if shape.kind in ("cylinder", "struts") and len(lattice) == 3:
        moved = moved[_passes(moved, radius, lattice)]
    if len(moved) > MAX_COPIES:
        raise InputError(
            f"it wraps round the cell {len(moved):,} times; the limit is {MAX_COPIES:,}. "
            "Is it in the unit of the cell?"
        )
    return list(moved)


def strut_copies(shape: Outline, unit: float, lattice: Array, periodic: int) -> list[Array]:
    """The same for each of some struts, once each. Those nearest to the middle of the cell come first."""
    found: dict[bytes, Array] = {}
    for ends in zip(shape.points[::2], shape.points[1::2], strict=True):
        for each in copies(shape._replace(points=ends), unit, lattice, periodic):
            key = np.rint(each * 2**26) + 0.0
            found.setdefault(key[np.lexsort(key.T)].tobytes(), each)
        if len(found) > MAX_COPIES:
            break
    centre = lattice.sum(axis=0) / 2
    return sorted(found.values(), key=lambda each: np.linalg.norm(each.mean(axis=0) - centre).round(6))


def _reach(kind: str, points: Array, radius: float, directions: Array) -> tuple[Array, Array]:
    """The least and the greatest product of a point of the shape with each column of `directions`."""
    if kind == "box":
        points = np.array(list(product(*points.T)))
    margin = radius * np.linalg.norm(directions, axis=0)
    if kind == "cylinder":
        margin = radius * np.linalg.norm(np.cross(_axis(points), directions.T), axis=1)
    return (points @ directions).min(axis=0) - margin, (points @ directions).max(axis=0) + margin


def _axis(ends: Array) -> Array:
    return (ends[1] - ends[0]) / np.linalg.norm(ends[1] - ends[0])


def _least_length(kind: str, points: Array, radius: float) -> float:
    if kind == "box":
        return float(np.ptp(points, axis=0).min())
    if len(points) == 1:
        return radius
    return float(np.linalg.norm(points - np.roll(points, 1, axis=0), axis=1).min(initial=radius or np.inf))


def endless(kind: str, points: Array, lattice: Array) -> list[Array]:
    """The axes of a box or a cylinder along which it is at least as long as a vector of the lattice."""
    if kind not in ("box", "cylinder"):
        return []
    periods = np.array(list(product(range(-4, 5), repeat=len(lattice)))) @ lattice
    found = []
    for axis in np.eye(lattice.shape[1]) if kind == "box" else [_axis(points)]:
        along = periods @ axis
        parallel = np.linalg.norm(periods - np.outer(along, axis), axis=1) < _NEAR
        if (parallel & (along > _NEAR) & (along < (points[1] - points[0]) @ axis + _NEAR)).any():
            found.append(axis)
    return found


def _passes(ends: Array, radius: float, lattice: Array) -> Mask:
    """Whether each of some parallel cylinders, (n, 2, 3), comes near the cell as seen along their axis."""
    normals = np.cross(_axis(ends[0]), lattice)
    gaps = (
        np.abs((ends[:, 0] - lattice.sum(axis=0) / 2) @ normals.T)
        - np.abs(lattice @ normals.T).sum(axis=0) / 2
    )
    return (gaps <= radius * np.linalg.norm(normals, axis=1) + _NEAR).all(axis=1)
