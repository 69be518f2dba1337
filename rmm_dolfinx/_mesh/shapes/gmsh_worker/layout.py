"""The endless pattern that a cell stands for: which region lies where. Points have 3 coordinates."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

type Points = NDArray[np.float64]

# The geometry kernel finds intersections to 1e-7, so points this near are the same.
NEAR = 1e-6


@dataclass(frozen=True)
class Piece:
    """One copy of a hole or an inclusion."""

    region: int
    kind: str
    points: Points
    radius: float

    def outward(self, x: Points) -> Points:
        """The vectors to the points from a round piece's centre or axis."""
        offsets = x - self.points[0]
        if self.kind != "cylinder":
            return offsets
        axis = self.points[1] - self.points[0]
        return offsets - np.outer(offsets @ axis / (axis @ axis), axis)

    def contains(self, x: Points) -> NDArray[np.bool_]:
        if self.kind == "box":
            return ((self.points[0] <= x) & (x <= self.points[1])).all(axis=1)
        if self.kind == "polygon":
            inside = np.zeros(len(x), dtype=bool)
            for a, b in zip(self.points, np.roll(self.points, 1, axis=0), strict=True):
                level = np.flatnonzero((a[1] > x[:, 1]) != (b[1] > x[:, 1]))
                inside[level] ^= x[level, 0] < a[0] + (x[level, 1] - a[1]) * (b[0] - a[0]) / (b[1] - a[1])
            return inside
        inside = np.linalg.norm(self.outward(x), axis=1) < self.radius
        if self.kind == "cylinder":
            start, end = self.points
            inside &= ((x - start) @ (end - start) > 0) & ((x - end) @ (end - start) < 0)
        return inside


class Layout:
    """A lattice, the pieces that reach its cell at the origin, and the rest's region. Later pieces win."""

    def __init__(
        self, lattice: list[list[float]], pieces: Sequence[dict[str, Any]], rest: int, unit: float
    ) -> None:
        self.dim, self.rest, self._unit = len(lattice), rest, unit
        self.edges = self._in_space(lattice)
        self.pieces = [Piece(**{**piece, "points": self._in_space(piece["points"])}) for piece in pieces]
        self.inverse = self._in_space(np.linalg.inv(lattice).T.tolist()).T
        self.heights = 1 / np.linalg.norm(self.inverse, axis=0)
        self.volume = abs(float(np.linalg.det(lattice)))

    def _in_space(self, points: list[list[float]]) -> Points:
        return np.pad(points, ((0, 0), (0, 3 - self.dim)))

    def regions(self, x: Points) -> NDArray[np.int64]:
        """The region at each point, in an array of any shape."""
        wrapped = x.reshape(-1, 3) @ self.inverse % 1 @ self.edges
        order = np.argsort(wrapped[:, 0])
        along = wrapped[order, 0]
        found = np.full(len(wrapped), self.rest)
        for piece in self.pieces:
            ends = piece.points[:, 0].min() - piece.radius, piece.points[:, 0].max() + piece.radius
            some = order[slice(*np.searchsorted(along, ends))]
            found[some[piece.contains(wrapped[some])]] = piece.region
        return found.reshape(x.shape[:-1])

    def images(self, x: Points, reach: float) -> tuple[Points, NDArray[np.int64]]:
        """The points of the cell and their periodic images within reach of it, and the original of each."""
        margin = np.minimum(reach / self.heights, 3)
        fractions = x @ self.inverse
        points, originals = [], []
        for shift in product(*(range(-n, n + 1) for n in np.ceil(margin).astype(int))):
            near = np.flatnonzero((np.abs(fractions + shift - 0.5) <= 0.5 + margin).all(axis=1))
            points.append(x[near] + np.array(shift) @ self.edges)
            originals.append(near)
        return np.concatenate(points), np.concatenate(originals)

    def steps(self, x: Points) -> NDArray[np.bool_]:
        """For each point and lattice vector, whether the point is on the upper face."""
        return np.abs(x @ self.inverse - 1) * self.heights < NEAR

    def place(self, point: Points) -> str:
        """A point as messages show it, in the user's unit."""
        return (
            "(" + ", ".join(f"{value + 0.0:.5g}" for value in point[: self.dim].round(7) * self._unit) + ")"
        )
