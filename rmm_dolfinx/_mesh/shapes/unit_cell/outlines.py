"""The shapes of a unit cell's holes and inclusions."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...._formula import Formula, smooth_sets
from ...._support import Array, InputError
from ... import arguments
from ...geometry import place

MAX_POINTS = 2_000

# Parts of a polygon this near, relative to its width, touch.
_TOUCHING = 1e-9


class Outline(NamedTuple):
    """A shape as a record: its kind, the points that define it, and its radius or 0.

    Struts have the two ends of one after another. A formula has no points, but the length that is 1 in it.
    """

    kind: str
    points: tuple[tuple[float, ...], ...]
    radius: float
    formula: Formula | None = None
    scale: float = 1.0


@dataclass(frozen=True, init=False, repr=False)
class Shape:
    """A hole or an inclusion of a `cell`. Make one with `box`, `disc`, `struts`, `formula` and so on."""

    _outline: Outline

    def __init__(self, *_: object, **__: object) -> None:
        raise InputError(
            "Make a Shape with Shape.box, .disc, .polygon, .sphere, .cylinder, .struts or .formula."
        )

    @classmethod
    def box(cls, corner: Sequence[float], opposite: Sequence[float]) -> "Shape":
        """A rectangle or a box between two opposite corners, with its edges along the axes."""
        first = arguments.point(corner, "a box's corner")
        ends = np.sort([first, arguments.point(opposite, "the opposite corner", (len(first),))], axis=0)
        if (ends[0] == ends[1]).any():
            raise InputError(
                f"A box's corners must differ in every coordinate, "
                f"but are {place(ends[0])} and {place(ends[1])}."
            )
        return cls._of("box", ends.tolist())

    @classmethod
    def disc(cls, centre: Sequence[float], radius: float) -> "Shape":
        """A disc, in 2D."""
        middle = arguments.point(centre, "a disc's centre", (2,))
        return cls._of("disc", [middle], arguments.length(radius, "radius"))

    @classmethod
    def polygon(cls, points: Sequence[Sequence[float]]) -> "Shape":
        """A polygon, in 2D, from its corners in either sense. Its sides must not cross or touch."""
        given = [arguments.point(p, "a polygon's point", (2,)) for p in arguments.listed(points, "points")]
        if len(given) > MAX_POINTS:
            raise InputError(f"A polygon may have {MAX_POINTS:,} points at most, not {len(given):,}.")
        x = np.array(given).reshape(-1, 2)
        if len(x):
            # Outlines often end by repeating their first point.
            near = _TOUCHING * np.ptp(x, axis=0).max()
            x = x[np.linalg.norm(np.roll(x, -1, axis=0) - x, axis=1) > near]
        if len(x) < 3:
            raise InputError(f"A polygon needs at least 3 different points, not {points!r}.")
        _require_simple(x)
        return cls._of("polygon", x.tolist())

    @classmethod
    def sphere(cls, centre: Sequence[float], radius: float) -> "Shape":
        """A ball, in 3D."""
        middle = arguments.point(centre, "a sphere's centre", (3,))
        return cls._of("sphere", [middle], arguments.length(radius, "radius"))

    @classmethod
    def cylinder(cls, start: Sequence[float], end: Sequence[float], radius: float) -> "Shape":
        """A circular cylinder with flat ends, in 3D, from the centres of those ends."""
        ends = [arguments.point(p, "a cylinder's end", (3,)) for p in (start, end)]
        if math.dist(*ends) < arguments.SHORTEST:
            raise InputError(f"A cylinder's start and end must differ, but both are {place(ends[0])}.")
        return cls._of("cylinder", ends, arguments.length(radius, "radius"))

    @classmethod
    def struts(cls, ends: ArrayLike, radius: float) -> "Shape":
        """Round struts with rounded ends, in 2D or 3D. `ends` has the two ends of the axis of each."""
        listed = arguments.listed(ends, "The struts' ends")
        if not 0 < len(listed) <= MAX_POINTS:
            raise InputError(f"Give from 1 to {MAX_POINTS:,} struts, not {len(listed):,}.")
        points: list[tuple[float, ...]] = []
        for number, pair in enumerate(listed, 1):
            if not isinstance(pair, list | tuple | np.ndarray) or len(pair) != 2:
                raise InputError(
                    f"Strut {number} needs its two ends, as in [(0, 0, 0), (1, 1, 0)], not {pair!r}."
                )
            for end in pair:
                points.append(
                    arguments.point(end, f"an end of strut {number}", (len(points[0]),) if points else (2, 3))
                )
            if math.dist(points[-2], points[-1]) < arguments.SHORTEST:
                raise InputError(f"The ends of strut {number} must differ, but both are {place(points[-1])}.")
        return cls._of("struts", points, arguments.length(radius, "radius"))

    @classmethod
    def formula(cls, condition: str, *, scale: float = 1.0) -> "Shape":
        """Where a condition in x, y and z holds within the cell, such as "cos(2*pi*x) + cos(2*pi*y) > 0.5".

        `scale` is the length that is 1 in the formula, such as the size of the cell.
        """
        if not (formula := Formula(condition)).is_condition:
            raise InputError(f"formula {condition[:60]!r}: a shape needs a comparison, as in 'x < 0.5'.")
        smooth_sets(formula)
        return cls._of("formula", [], 0.0, formula, arguments.length(scale, "scale"))

    @classmethod
    def _of(cls, kind: str, points: Sequence[Sequence[float]], radius: float = 0.0, *more: Any) -> "Shape":
        shape = cls.__new__(cls)
        vars(shape)["_outline"] = Outline(kind, tuple(map(tuple, points)), radius, *more)
        return shape

    def __repr__(self) -> str:
        kind, points, radius, formula, scale = self._outline
        if formula:
            return f"Shape.formula({formula.text!r}{f', scale={scale!r}' * (scale != 1)})"
        lists: dict[str, list[Any]] = {
            "polygon": [list(points)],
            "struts": [list(zip(points[::2], points[1::2], strict=False))],
        }
        values = [*lists.get(kind, list(points)), *[radius] * bool(radius)]
        return f"Shape.{kind}({', '.join(map(repr, values))})"


def outlines(shapes: object, word: str, dim: int) -> list[Outline]:
    """The records of a user's holes or inclusions."""
    if not isinstance(shapes, list | tuple) or not all(isinstance(shape, Shape) for shape in shapes):
        raise InputError(
            f"{word}s must be a list of shapes, such as [Shape.disc((0, 0), 1)], not {shapes!r}."
        )
    found = [shape._outline for shape in shapes]
    for number, outline in enumerate(found, 1):
        if outline.formula and dim == 2 and "z" in outline.formula.steps:
            raise InputError(f"{word} {number} is a formula with z, but the cell is 2D.")
        if outline.points and (own := len(outline.points[0])) != dim:
            kind = "list of struts" if outline.kind == "struts" else outline.kind
            raise InputError(f"{word} {number} is a {kind} in {own}D, but the cell is {dim}D.")
    return found


def _require_simple(points: Array) -> None:
    z = (points - points[0]) @ [1, 1j] / np.ptp(points, axis=0).max()
    side = np.roll(z, -1) - z
    # Entry (i, j) is point j, in a frame in which side i runs from 0 to 1.
    seen = (z - z[:, None]) / side[:, None]
    ahead = np.roll(np.eye(len(z), dtype=bool), 1, axis=1)
    others = ~(np.eye(len(z), dtype=bool) | ahead)
    touches = others & (np.abs(seen - seen.real.clip(0, 1)) * np.abs(side)[:, None] < _TOUCHING)
    sense = np.where(others & (np.abs(seen.imag * side[:, None]) > _TOUCHING), np.sign(seen.imag), 0)
    straddles = sense * np.roll(sense, -1, axis=1) < 0
    if len(bad := np.argwhere(touches | (straddles & straddles.T))):
        start, end = points[bad[0, 0]], points[(bad[0, 0] + 1) % len(z)]
        raise InputError(
            f"The polygon crosses or touches itself, on its side from {place(start)} to {place(end)}. "
            "List its corners in their order around it."
        )
