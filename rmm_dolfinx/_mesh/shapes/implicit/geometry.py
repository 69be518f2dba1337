"""A cell's regions by constructive solid geometry: which side of which surfaces each of them lies on."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...._formula import Junction
from ...._support import Array, Indices, Mask
from ...raw import split_by
from ...surfaces import Plane, Surface
from ..gmsh_worker import VOID

# A surface stands for its inside.
type Tree = Surface | Junction[Surface]

# A point is on a surface if it is this near, relative to the cell.
_ON = 1e-11


class Geometry:
    """A chain of tests. A point takes the first, and its side of that surface names the next, or its region.

    Args:
        lattice: The edges of a cell at the origin.
        shapes: Each with its region. An earlier one covers a later one.
        rest: The region of what they leave.

    Attributes:
        surfaces: The lower face across each edge, and then that of each test, in their order.
        following: For each of those, what follows outside it and inside it: a test, or `ending(region)`.
        first: The first test.
        size: The shortest edge.
    """

    def __init__(self, lattice: Array, shapes: Sequence[tuple[int, Tree]], rest: int) -> None:
        self.lattice, self.inverse, self.dim = lattice, np.linalg.inv(lattice), len(lattice)
        self.size, normals = float(np.linalg.norm(lattice, axis=1).min()), self.inverse.T
        self.heights = 1 / np.linalg.norm(normals, axis=1)
        faces = [
            Plane((0.0,) * self.dim, self.size, tuple(n)) for n in (normals * self.heights[:, None]).tolist()
        ]
        self.surfaces: list[Surface] = [*faces, *(each for _, tree in shapes for each in _leaves(tree))]
        self.following = np.zeros((len(self.surfaces), 2), dtype=np.int64)
        self.first, self._pending = self.ending(rest), len(self.surfaces)
        for region, tree in reversed(shapes):
            self.first = self._chained(tree, self.first, self.ending(region))

    @staticmethod
    def ending[T: (int, Indices)](region: T) -> T:
        """The negative number that stands for a region in place of a test, and the other way round."""
        return VOID - 1 - region

    def _chained(self, tree: Tree, outside: int, inside: int) -> int:
        if isinstance(tree, Surface):
            self._pending -= 1
            self.following[self._pending] = outside, inside
            return self._pending
        for part in reversed(tree.parts):
            if tree.is_intersection:
                inside = self._chained(part, outside, inside)
            else:
                outside = self._chained(part, outside, inside)
        return inside if tree.is_intersection else outside

    def regions(self, x: Array) -> Indices:
        """The region at each point, in this cell or another."""
        state, x = np.full(len(x), self.first), x @ self.inverse % 1 @ self.lattice
        for number in range(self.dim, len(self.surfaces)):
            if len(some := np.flatnonzero(state == number)):
                state[some] = self.following[number, (self.surfaces[number].level(x[some]) < 0).astype(int)]
        return self.ending(state)

    def by_surface(self, numbers: Indices) -> Iterator[tuple[Surface, Indices]]:
        """Each surface that is named, with the places where it is."""
        for number, some in split_by(numbers, np.arange(len(numbers))).items():
            yield self.surfaces[number], some

    def gaps(self, numbers: Indices, x: Array) -> tuple[Array, Array]:
        """The distance of each point from a surface of its own, and the normal."""
        gaps, normals = np.empty(len(x)), np.empty_like(x)
        for surface, some in self.by_surface(numbers):
            gaps[some], normals[some] = surface.gaps(x[some])
        return gaps, normals

    def onto(self, nodes: Indices, numbers: Indices, x: Array, reach: Array) -> tuple[Array, Mask]:
        """The moves that take some nodes onto all their surfaces at once, and whether each arrives.

        Args:
            nodes: Each as often as it has surfaces, or more.
            numbers: Those surfaces.
            x: Where it is, on the side of the cell that has that surface.
            reach: For every node, how far it may go. One that does not arrive goes as near as is safe.
        """
        first = np.unique(nodes * len(self.surfaces) + numbers, return_index=True)[1]
        nodes, numbers, x = nodes[first], numbers[first], x[first]
        moves, missed = self._newton(nodes, numbers, x, reach, 1e-10, 16)
        if (again := missed[nodes]).any():
            moves[missed] = self._newton(nodes[again], numbers[again], x[again], reach, 0.1, 2)[0][missed]
        return moves, ~missed

    def _newton(
        self, nodes: Indices, numbers: Indices, x: Array, reach: Array, damping: float, steps: int
    ) -> tuple[Array, Mask]:
        moves, missed = np.zeros((len(reach), self.dim)), np.zeros(len(reach), dtype=bool)
        for _ in range(steps):
            gaps, normals = self.gaps(numbers, x + moves[nodes])
            missed[:] = False
            missed[nodes[np.abs(gaps) > _ON * self.size]] = True
            if not (kept := missed[nodes]).any():
                break
            nodes, numbers, x, gaps, normals = nodes[kept], numbers[kept], x[kept], gaps[kept], normals[kept]
            own, starts = np.unique(nodes, return_index=True)
            stiffness = np.add.reduceat(normals[:, :, None] * normals[:, None], starts)
            pull = np.add.reduceat(gaps[:, None] * normals, starts)[..., None]
            moved = moves[own] - np.linalg.solve(stiffness + damping * np.eye(self.dim), pull)[..., 0]
            moves[own] = moved / np.maximum(np.linalg.norm(moved, axis=1) / reach[own], 1)[:, None]
        return moves, missed


def _leaves(tree: Tree) -> Iterator[Surface]:
    if isinstance(tree, Surface):
        yield tree
    else:
        for part in tree.parts:
            yield from _leaves(part)
