"""Finds points and lines among the true cells of a body."""

from itertools import product

from mpi4py import MPI

import numpy as np

from .._mesh.search.cells import Cells
from .._mesh.search.crossings import crossings, distinct
from .._mesh.search.location import STEP, Located, locate
from .._support import Array, Indices, Mask
from .._support.parallel import total
from .atlas import Atlas

# In steps of the lattice, how near to a unit cell a point must be to be looked for in it.
_NEAR = 2e-4


class Search:
    """Its cells have the numbers of the atlas.

    Attributes:
        rounding: The distance below which two points are the same.
    """

    def __init__(self, atlas: Atlas) -> None:
        self._atlas, self._comm, self._cells = atlas, atlas.spaces.comm, Cells(atlas.spaces.body)
        self._tiles = [Cells(each.grid.tile.system.spaces.body) for each in atlas.lattices]
        self.rounding = self._cells.rounding

    def locate(self, points: Array) -> tuple[Located, Mask]:
        """Each point goes to one cell on one rank. The mask has those in holes of lattices. Collective."""
        atlas, gross = self._atlas, locate(self._cells, points)
        if not atlas.lattices:
            return gross, np.zeros(len(points), dtype=bool)
        meshed = atlas.meshed[gross.cells]
        counts = np.bincount(gross.which[~meshed], minlength=len(points))
        left, inside = total(self._comm, counts) > 0, gross.inside.copy()
        found = [(gross.which[meshed], gross.cells[meshed], gross.X[meshed])]

        def take(which: Indices, located: Located, cells: Indices) -> None:
            found.append((which[located.which], cells, located.X))
            flags = np.zeros(len(points))
            flags[which] = located.found * 1.0 + located.inside
            flags = total(self._comm, flags, MPI.MAX)
            left[flags > 0], inside[flags > 0] = False, flags[flags > 0] > 1

        # Of the unit cells that share a point, perhaps only one has its solid there.
        for signs in product((1, -1), repeat=points.shape[1]):
            for number, (lattice, tile) in enumerate(zip(atlas.lattices, self._tiles, strict=True)):
                if left.any():
                    grid, which = lattice.grid, np.flatnonzero(left)
                    fractions, step = (
                        grid.fractions(points[which]),
                        STEP[: grid.dim] @ np.linalg.inv(grid.tile.lattice),
                    )
                    margins = _NEAR * np.where(step < 0, -1, 1) * signs
                    exact = np.abs(fractions - np.rint(fractions)) * grid.tile.size <= lattice.slack
                    copies = grid.find(
                        np.floor(fractions + margins * (exact | (min(signs) < 0))).astype(np.int64)
                    )
                    own = (copies >= 0) & (copies % self._comm.size == self._comm.rank)
                    within = np.clip(fractions[own] - grid.cells[copies[own]], 0, 1)
                    located = locate(tile, grid.tile.corner + within @ grid.tile.lattice)
                    first = atlas.starts[number] + copies[own][located.which] * atlas.widths[number]
                    take(which[own], located, first + located.cells)
        if left.any():
            located = locate(self._cells, points[which := np.flatnonzero(left)], atlas.meshed)
            take(which, located, located.cells)
        which, cells, X = map(np.concatenate, zip(*found, strict=True))
        return Located(which, cells, X, gross.found & ~left, inside & ~left), left

    def crossings(self, start: Array, end: Array) -> Array:
        """The fractions of the way along a line between which it stays in one cell. Collective."""
        found, own = crossings(self._cells, start, end), []
        if not self._tiles:
            return found
        for lattice, tile in zip(self._atlas.lattices, self._tiles, strict=True):
            grid = lattice.grid
            a, b = grid.fractions(np.array([start, end]))
            middles = grid.cells + 0.5 - a
            nearest = np.clip(middles @ (b - a) / ((b - a) @ (b - a)), 0, 1)[:, None] * (b - a)
            near = np.flatnonzero(np.linalg.norm(middles - nearest, axis=1) < 0.51 * grid.dim**0.5)
            shifts = grid.corners[near[self._comm.rank :: self._comm.size]] - grid.tile.corner
            own += [each for shift in shifts for each in crossings(tile, start - shift, end - shift).tolist()]
        same = 100 * self.rounding / float(np.linalg.norm(end - start))
        return distinct(np.append(found, self._comm.allreduce(own)), same)

    def pull_back(self, cells: Indices, points: Array) -> tuple[Array, Mask]:
        """As for `Cells`."""
        X, reached, rows = (
            np.zeros(points.shape),
            np.zeros(len(points), dtype=bool),
            cells < self._atlas.starts[0],
        )
        X[rows], reached[rows] = self._cells.pull_back(cells[rows], points[rows])
        for number, some, copies, originals in self._atlas.split(cells):
            grid = self._atlas.lattices[number].grid
            within = points[some] - grid.corners[copies] + grid.tile.corner
            X[some], reached[some] = self._tiles[number].pull_back(originals, within)
        return X, reached
