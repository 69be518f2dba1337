"""The Brillouin zone of a lattice: its symmetries, its named points, and a path through them."""

from collections.abc import Callable
from itertools import combinations, pairwise, product

import numpy as np

from ..._support import Array, Mask

# Users type a lattice to about six digits.
_SAME = 1e-4
_MOST_CORNERS = 13
# The usual names in a zone with right angles, by the axes along which a point lies at the border.
_NAMES = {"x": "X", "y": "Y", "z": "Z", "xy": "M", "xz": "U", "yz": "T", "xyz": "R"}


class Zone:
    """Wave vectors are rows, in radians per length. `fractions` turns them into reciprocal coordinates.

    Args:
        lattice: The edges of the cell, as rows.
        periods: For a plate or a rod, the fewer vectors along which it goes on. Wave vectors then have as
            few coordinates, since the bands depend on no others.

    Attributes:
        reciprocal: The reciprocal lattice vectors, as rows.
        basis: The shortest vectors that span the same lattice.
        operations: The orthogonal matrices that leave the lattice as it is.
    """

    def __init__(self, lattice: Array, periods: Array | None = None) -> None:
        self._inverse = lattice.T / (2 * np.pi)
        self._forward = np.linalg.inv(self._inverse)
        self._axes = np.eye(len(lattice))
        if periods is not None and len(periods) < len(lattice):
            axes, lengths = np.linalg.qr(periods.T)
            self._axes = axes = axes * np.sign(np.diag(lengths))
            lattice, self._inverse, self._forward = (
                periods @ axes,
                axes.T @ self._inverse,
                self._forward @ axes,
            )
        self.dim, self.reciprocal = len(lattice), 2 * np.pi * np.linalg.inv(lattice).T
        self.basis = _shortest(self.reciprocal)
        self._size = np.linalg.norm(self.basis, axis=1).min()
        steps = np.array(list(product((0, 1, -1), repeat=self.dim)))
        self._neighbours = steps[1:] @ self.basis
        maps = np.linalg.solve(self.basis, np.array(list(product(self._neighbours, repeat=self.dim))))
        rigid = np.abs(maps @ maps.swapaxes(1, 2) - np.eye(self.dim)).max(axis=(1, 2)) < _SAME
        self.operations = maps[rigid]
        self._points, self._names = self._special()

    def fractions(self, k: Array) -> Array:
        found = k @ self._inverse
        return np.where(np.abs(2 * found - np.rint(2 * found)) < 1e-12, np.rint(2 * found) / 2, found) + 0.0

    def folded(self, fractions: Array, group: Array) -> Array:
        """Of all wave vectors that the reciprocal lattice and a group make of each, the one in a wedge."""
        k = fractions @ self._forward
        k = k - np.rint(k @ np.linalg.inv(self.basis)) @ self.basis
        copies = k[:, None] - np.vstack([0 * self.basis[0], self._neighbours])
        lengths = np.linalg.norm(copies, axis=2)
        unit = self.basis / np.linalg.norm(self.basis, axis=1, keepdims=True)
        heights = copies @ (group @ (np.array([1, 0.1, 0.01][: self.dim]) @ unit)).T
        heights[lengths > lengths.min(axis=1, keepdims=True) + 1e-9 * self._size] = -np.inf
        copy, operation = np.divmod(heights.reshape(len(k), -1).argmax(axis=1), len(group))
        return self.fractions(np.einsum("ni,nij->nj", copies[np.arange(len(k)), copy], group[operation]))

    def name_at(self, fractions: Array) -> str:
        """The name of a point by its fractions. One that is out of the plane of a plate has none."""
        k = fractions @ self._forward
        return self.name(k) * bool(np.abs(self.fractions(k) - fractions).max() < 1e-9)

    def name(self, k: Array) -> str:
        """That of a special point, or "" for any other."""
        distances = np.linalg.norm(self._points - k, axis=1)
        return (
            "Γ"
            if not k.any()
            else self._names[distances.argmin()] * bool(distances.min() < 2e-3 * self._size)
        )

    def in_space(self, operation: Array) -> Array:
        """The same in the cell's own axes. It leaves those across a plate or a rod as they are."""
        return np.eye(len(self._axes)) + self._axes @ (operation - np.eye(self.dim)) @ self._axes.T

    def border(self, unit: Array) -> float:
        """The wavenumber at which a direction leaves the zone."""
        return float(1 / (2 * self._neighbours @ unit / (self._neighbours**2).sum(axis=1)).max())

    def symmetries(self, holds: Callable[[Array], bool]) -> Array:
        """The group of the operations for which a test holds, with as few tests as it takes."""
        group, failed = _closure(np.array([np.eye(self.dim), -np.eye(self.dim)])), self.operations[:0]
        for each in self.operations:
            if not _among(each, group) and not any(_among(each @ other, failed) for other in group):
                if holds(each):
                    group = _closure(np.concatenate([group, each[None]]))
                else:
                    failed = np.concatenate([failed, each[None]])
        return group

    def path(self, group: Array) -> Array:
        """From the centre through one of each kind of special point that the group tells apart, and back."""
        unit = self.basis / np.linalg.norm(self.basis, axis=1, keepdims=True)
        if self.dim == 1:
            return np.array([0 * unit[0], self.basis[0] / 2])
        if self.dim == 2:
            # Round the border, from a mirror if there is one. The wedge ends where the points repeat.
            mirrors = group[np.linalg.det(group) < 0]
            angles = np.arctan2(*self._points.T[::-1]) - np.arctan2(*unit[0, ::-1])
            angles = (angles + _SAME) % (2 * np.pi)
            fixed = [_among(point, point @ mirrors, self._size) for point in self._points]
            start = angles[fixed if len(mirrors) else slice(None)].min()
            angles = (angles - start + _SAME) % (2 * np.pi)
            order = np.argsort(angles)
            corners = list(self._points[order[angles[order] < 2 * np.pi / len(group) + 2 * _SAME]])
            # Without a mirror, the wedge's second side is its first one again.
            corners = corners if len(mirrors) else corners[:-1]
        else:
            heights = self._points @ group @ (np.array([1, 0.1, 0.01]) @ unit)
            left = list(
                self._points[
                    heights.max(axis=0) <= self._points @ ([1, 0.1, 0.01] @ unit) + _SAME * self._size
                ]
            )
            left, corners = left[:_MOST_CORNERS], []
            while left:
                last = corners[-1] if corners else 0.1 * self._size * unit[0]
                corners.append(
                    left.pop(int(np.linalg.norm((left - last) / self._size, axis=1).round(3).argmin()))
                )
        return np.array([0 * unit[0], *corners, 0 * unit[0]])

    def _special(self) -> tuple[Array, list[str]]:
        """The centres of the zone's faces, its corners, and in 3D the middles of its edges."""
        dim, near = self.dim, _SAME * self._size**2
        levels = (self._neighbours**2).sum(axis=1) / 2
        walls = self._neighbours[(self._neighbours / 2 @ self._neighbours.T > levels - near).sum(axis=1) == 1]
        levels = (walls**2).sum(axis=1) / 2
        corners = np.zeros((0, dim))
        for some in map(list, combinations(range(len(walls)), dim)):
            if abs(np.linalg.det(walls[some] / self._size)) > _SAME:
                point = np.linalg.solve(walls[some], levels[some])
                if (walls @ point < levels + near).all() and not _among(point, corners, self._size):
                    corners = np.vstack([corners, point])
        on = corners @ walls.T > levels - near
        pairs = [(i, j) for i, j in combinations(range(len(corners)), 2) if (on[i] & on[j]).sum() == 2]
        middles = np.reshape([corners[i] + corners[j] for i, j in pairs], (-1, dim)) / 2
        points = np.concatenate([walls / 2, corners, middles])
        if len(walls) == 2 * dim:
            turns = np.rint(2 * points @ np.linalg.inv(self.basis))
            names = [_NAMES["".join(np.array([*"xyz"[:dim]])[row != 0])] for row in turns]
            return points, [
                name + "′" * bool((row < 0).any()) for name, row in zip(names, turns, strict=True)
            ]
        return points, ["M"] * len(walls) + ["K"] * len(corners) + ["W"] * len(middles)


def at_rest(fractions: Array) -> Mask:
    """Which wave vectors are the centre of the zone, or an image of it."""
    return np.abs(fractions - np.rint(fractions)).max(axis=1) < 1e-14


def polyline(corners: Array, steps: int) -> Array:
    """The wave vectors of a path, with so many steps on each leg."""
    return np.vstack([*(np.linspace(*leg, steps, endpoint=False) for leg in pairwise(corners)), corners[-1:]])


def _shortest(basis: Array) -> Array:
    basis, changed = basis.copy(), True
    while changed:
        changed = False
        for i in range(len(basis)):
            others = np.delete(basis, i, axis=0)
            nearest = np.rint(np.linalg.lstsq(others.T, basis[i], rcond=None)[0])
            tried = basis[i] - (nearest + list(product((0, 1, -1), repeat=len(others)))) @ others
            lengths = np.linalg.norm(tried, axis=1)
            if lengths.min() < (1 - _SAME) * np.linalg.norm(basis[i]):
                basis[i], changed = tried[lengths.argmin()], True
    return basis


def _among(item: Array, items: Array, size: float = 1.0) -> bool:
    return bool((np.abs(items - item).reshape(-1, item.size).max(axis=1) < 10 * _SAME * size).any())


def _closure(group: Array) -> Array:
    while True:
        found = group
        for each in (group[:, None] @ group).reshape(-1, *group.shape[1:]):
            found = found if _among(each, found) else np.concatenate([found, each[None]])
        if len(found) == len(group):
            return group
        group = found
