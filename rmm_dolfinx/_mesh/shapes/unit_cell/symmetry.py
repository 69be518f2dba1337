"""Whether a rotation or a reflection takes the shapes of a unit cell onto themselves."""

from collections.abc import Hashable, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from ...._support import Array
from .outlines import Outline
from .wrapping import endless

# Lengths that differ by this share of the shortest edge are the same. The thinnest ligament is far thicker.
_SAME = 1e-7
_MOST_POINTS = 200


class _Figure(NamedTuple):
    """`across` takes away the axes along which it is endless, and has done so to the `arms`."""

    kind: Hashable
    radius: float
    centre: Array
    arms: Array
    across: Array


class Pattern:
    """Some shapes that repeat with a lattice. Only those with the same label may change places."""

    def __init__(self, shapes: Sequence[tuple[Hashable, Outline]], lattice: Array) -> None:
        unit = np.linalg.norm(lattice, axis=1).min()
        self._lattice = lattice / unit
        self._steps = np.array(list(product(range(-2, 3), repeat=len(lattice)))) @ self._lattice
        shapes = [(label, each) for label, outline in shapes for each in _one_by_one(outline)]
        # A formula shows no symmetry.
        self._is_small = sum(len(outline.points) or np.inf for _, outline in shapes) <= _MOST_POINTS
        figures = [self._figure(*each, unit) for each in shapes if self._is_small]
        self._figures = sorted(figures, key=lambda each: -np.trace(each.across).round())

    def keeps(self, operation: Array) -> bool:
        """Whether `x @ operation` and some translation are seen to. They may do so unseen."""
        images = [
            each._replace(
                centre=each.centre @ operation,
                arms=each.arms @ operation,
                across=operation.T @ each.across @ operation,
            )
            for each in self._figures
        ]
        if not images:
            return self._is_small
        alike = [[other for other in self._figures if _congruent(image, other)] for image in images]
        return any(
            all(
                any(self._coincide(image.centre + shift, other) for other in others)
                for image, others in zip(images, alike, strict=True)
            )
            for shift in (other.centre - images[0].centre for other in alike[0])
        )

    def _coincide(self, centre: Array, figure: _Figure) -> bool:
        offset = centre - figure.centre
        offset -= np.rint(offset @ np.linalg.inv(self._lattice)) @ self._lattice
        return bool(np.abs((offset + self._steps) @ figure.across).max(axis=1).min() < _SAME)

    def _figure(self, label: Hashable, outline: Outline, unit: float) -> _Figure:
        points, across = np.array(outline.points) / unit, np.eye(len(self._lattice))
        for axis in endless(outline.kind, points, self._lattice):
            across -= np.outer(axis, axis)
        if outline.kind == "box":
            points = np.array(list(product(*points.T)))
        if outline.kind == "polygon":
            # The corners alone do not tell how they are joined.
            points = np.vstack([points, *(w * points + (1 - w) * np.roll(points, 1, 0) for w in (0.3, 0.7))])
        centre = points.mean(axis=0)
        return _Figure(
            (label, outline.kind), outline.radius / unit, centre, (points - centre) @ across, across
        )


def _one_by_one(outline: Outline) -> list[Outline]:
    if outline.kind != "struts":
        return [outline]
    return [
        outline._replace(points=each) for each in zip(outline.points[::2], outline.points[1::2], strict=True)
    ]


def _congruent(first: _Figure, second: _Figure) -> bool:
    if first.kind != second.kind or abs(first.radius - second.radius) > _SAME:
        return False
    meets = np.abs(first.arms[:, None] - second.arms).max(axis=2) < _SAME
    is_alike = meets.any(axis=0).all() and meets.any(axis=1).all()
    return bool(is_alike and np.abs(first.across - second.across).max() < _SAME)
