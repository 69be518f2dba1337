"""Cut the simplices of a grid along one surface after another, and keep the facets between the regions.

That gives every edge and corner of the shapes, however they cross, but in slivers.
"""

import numpy as np

from ...._support import Array, Indices, InputError, Mask
from ...parts import components
from ...raw import label_rows
from ...surfaces import LevelSet, Surface
from ..gmsh_worker import NO_SOLID, VOID
from .geometry import Geometry
from .torus import copies_of, edge_keys, flags, opposite, pairs, split, unwrapped
from .walls import Walls

# A vertex that is this near to a surface, relative to the cell, counts as on it.
_TOUCHING = 1e-6
# The least share of an edge that is cut off.
_LEAST = 1e-6


class _Cutter:
    """Each simplex has the test that it takes next, and a mark on each facet that lies in a surface.

    A mark is twice the number of the surface, and one more if the simplex is inside it.
    """

    def __init__(self, geometry: Geometry, fractions: Array, cells: Indices) -> None:
        self._geometry, self.fractions, self.cells = geometry, fractions, cells
        self.states, self.marks = np.full(len(cells), geometry.first), np.full(cells.shape, -1)
        self._facets, corners = opposite(geometry.dim + 1), unwrapped(fractions[cells])
        for axis in range(geometry.dim):
            for level in (0, 1):
                self.marks[(corners[..., axis] == level)[:, self._facets].all(axis=2)] = 2 * axis + level
        x = corners @ geometry.lattice
        # A child keeps the ball around its parent.
        self._middles = x.mean(axis=1)
        self._radii = np.linalg.norm(x - self._middles[:, None], axis=2).max(axis=1)
        self._balls = np.arange(len(cells))

    def _points(self, cells: Indices) -> Array:
        return unwrapped(self.fractions[cells]) @ self._geometry.lattice

    def cut(self, number: int) -> None:
        """Let the simplices that wait for a test take it."""
        surface, following = self._geometry.surfaces[number], self._geometry.following[number]
        waiting = np.flatnonzero(self.states == number)
        levels = surface.level(self._middles[self._balls[waiting]])
        if isinstance(surface, LevelSet):
            gaps = np.abs(surface.gaps(self._middles[self._balls[waiting]])[0]) / 2
            corners = surface.level(self._points(self.cells[waiting]).reshape(-1, self._geometry.dim))
            gaps *= (corners.reshape(len(waiting), self._geometry.dim + 1) * levels[:, None] > 0).all(axis=1)
        else:
            gaps = np.abs(levels)
        far = gaps > 1.3 * self._radii[self._balls[waiting]]
        self.states[waiting[far]] = following[(levels[far] < 0).astype(int)]
        # Opposite faces share their edges, which a shape that is not periodic may cross twice.
        zero, moves = np.zeros(0, dtype=np.int64), self._true_moves(waiting[~far])
        while len(near := np.flatnonzero(self.states == number)):
            signs, copies = self._signs(surface, near, moves, zero)
            crossed = signs[:, pairs(signs.shape[1])].prod(axis=2) < 0
            if not crossed.any():
                self._pass(number, near, signs)
                return
            zero = np.append(zero, self._split(surface, near, signs, crossed, copies))
            moves = np.pad(moves, ((0, len(self.fractions) - len(moves)), (0, 0)))

    def _true_moves(self, near: Indices) -> Array:
        """What would take the vertices of these simplices from the chords of earlier surfaces onto those."""
        wanted = flags(len(self.fractions), self.cells[near])
        around = np.flatnonzero(wanted[self.cells].any(axis=1))
        rows, sides = np.nonzero(self.marks[around] >= 0)
        facets = self.cells[around[rows, None], self._facets[sides]]
        numbers = (self.marks[around[rows], sides] // 2).repeat(facets.shape[1])
        x, kept = self._points(facets).reshape(len(numbers), facets.shape[1]), wanted[facets.ravel()]
        reach = np.full(len(self.fractions), self._geometry.size)
        reach[self.cells[near]] = self._radii[self._balls[near], None] / 2
        moves, arrived = self._geometry.onto(facets.ravel()[kept], numbers[kept], x[kept], reach)
        return moves * arrived[:, None]

    def _signs(self, surface: Surface, near: Indices, moves: Array, zero: Indices) -> tuple[Array, Indices]:
        """The side of each vertex of some simplices, and a number for its copy on their side of the cell."""
        dim, cells = self._geometry.dim, self.cells[near]
        corners = unwrapped(self.fractions[cells])
        copies = copies_of(cells, corners)
        distinct, first, which = np.unique(copies, return_index=True, return_inverse=True)
        x = corners.reshape(-1, dim)[first] @ self._geometry.lattice
        gaps, true_gaps = (surface.gaps(each)[0] for each in (x, x + moves[distinct >> dim]))
        on = np.minimum(np.abs(gaps), np.abs(true_gaps)) < _TOUCHING * self._geometry.size
        on |= np.isin(distinct, zero)
        return np.where(on, 0, np.sign(gaps))[which.reshape(cells.shape)], copies

    def _split(
        self, surface: Surface, near: Indices, signs: Array, crossed: Mask, copies: Indices
    ) -> Indices:
        """Returns the copies of the new vertices that lie on the surface."""
        dim, (rows, edges) = self._geometry.dim, np.nonzero(crossed)
        columns = pairs(dim + 1)[edges]
        order = np.argsort(self.cells[near[rows, None], columns], axis=1)
        columns = np.take_along_axis(columns, order, axis=1)
        ends = self.cells[near[rows, None], columns]
        keys, first = np.unique(edge_keys(ends), return_index=True)
        rows, columns = rows[first, None], columns[first]
        start, stop = self._points(self.cells[near[rows[:, 0]]])[
            np.arange(len(rows))[:, None], columns
        ].swapaxes(0, 1)
        shares, sign = np.full(len(keys), 0.5), signs[rows, columns][:, 0]
        for step in 0.5 ** np.arange(2, 30):
            shares += np.where(
                sign * surface.level(start + shares[:, None] * (stop - start)) > 0, step, -step
            )
        new = len(self.fractions) + np.arange(len(keys))
        self.fractions, self.cells, parents, self.marks = split(
            self.fractions, self.cells, keys, shares.clip(_LEAST, 1 - _LEAST), self.marks
        )
        self.states, self._balls = self.states[parents], self._balls[parents]
        return new << dim | np.bitwise_and.reduce(copies[rows, columns], axis=1) & (2**dim - 1)

    def _pass(self, number: int, near: Indices, signs: Array) -> None:
        sides = signs.sum(axis=1)
        flat = np.flatnonzero(~signs.any(axis=1))
        sides[flat] = self._geometry.surfaces[number].level(self._points(self.cells[near[flat]]).mean(axis=1))
        inside = (sides < 0).astype(int)
        new = ~signs[:, self._facets].any(axis=2) & (self.marks[near] < 0)
        self.marks[near] = np.where(new, 2 * number + inside[:, None], self.marks[near])
        self.states[near] = self._geometry.following[number, inside]


def walls_of(geometry: Geometry, fractions: Array, cells: Indices) -> Walls:
    """The facets around each connected piece of each solid region, those on the cell's faces included."""
    cutter, dim = _Cutter(geometry, fractions, cells), geometry.dim
    for number in range(dim, len(geometry.surfaces)):
        cutter.cut(number)
    regions = geometry.ending(cutter.states)
    if not (solid := regions != VOID).any():
        raise InputError(NO_SOLID)
    # A void simplex may be the only one to have marked a wall.
    beside = flags(len(cutter.fractions), cutter.cells[solid])[cutter.cells].sum(axis=1) >= dim
    kept = np.flatnonzero(solid | (beside & (cutter.marks >= 0).any(axis=1)))
    regions, marks = regions[kept], cutter.marks[kept].ravel()
    facets = cutter.cells[kept][:, opposite(dim + 1)].reshape(-1, dim)
    first, labels = label_rows(np.sort(facets, axis=1))
    second, rest = first.copy(), np.flatnonzero(~flags(len(labels), first))
    second[labels[rest]] = rest
    sides = np.column_stack([first, second])
    owners, is_lone = sides // (dim + 1), first == second
    own = np.where(is_lone[:, None] & [False, True], VOID, regions[owners])
    known = np.where(marks[sides] < 0, 2 * len(geometry.surfaces), marks[sides])
    on_face = known.min(axis=1) < 2 * dim
    is_wall = (own[:, 0] != own[:, 1]) | (on_face & (own[:, 0] != VOID))
    pieces = components(len(kept), *owners[~is_wall & (own[:, 0] != VOID)].T)[1]
    distinct, pieces[regions != VOID] = np.unique(pieces[regions != VOID], return_inverse=True)
    of_pieces = np.zeros(len(distinct), dtype=np.int64)
    of_pieces[pieces[regions != VOID]] = regions[regions != VOID]
    between = np.where(own == VOID, -1, pieces[owners])[is_wall]

    # Each facet is turned so that its normal is that of its surface, and points from its first piece.
    marking = known[is_wall].argmin(axis=1)
    mark = known[is_wall].min(axis=1)
    if (mark == 2 * len(geometry.surfaces)).any():
        raise RuntimeError("a wall lies in no surface")
    turned = (mark % 2 == 1) == (marking == 1)
    facets = facets[first[is_wall]]
    facets[turned, :2], between[turned] = facets[turned, 1::-1], between[turned, ::-1]
    return Walls(geometry, cutter.fractions, facets, np.column_stack([mark // 2, between]), of_pieces)
