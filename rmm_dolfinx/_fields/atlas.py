"""The true cells of a body: those of its mesh, and within a lattice those of each copy of its unit cell.

On each rank the mesh's local cells are numbered first. Those of each lattice follow, copy after copy.
"""

import copy
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._discretisation.spaces import Spaces
from .._discretisation.system import System
from .._mesh.entities import cell_facets, local_count, summed
from .._mesh.geometry import owned_cells, place
from .._support import Array, Indices, InputError, Mask
from .._support.parallel import anywhere
from .samples import coordinates

if TYPE_CHECKING:
    from .._discretisation.lattices.placement import Placement


class Chart(NamedTuple):
    """Some of this rank's true cells that come from one mesh.

    Attributes:
        cells: Their numbers.
        originals: Which cell of the mesh of `spaces` each is.
        regions: The number of the body's material, solid or lattice that each belongs to.
        outer: In 3D, which facets of each are open to view, (cells, facets).
    """

    spaces: Spaces
    cells: Indices
    originals: NDArray[np.integer]
    regions: Indices
    outer: Mask


class Atlas:
    """Nothing here communicates, unless it says so.

    Args:
        spaces: Those of the mesh.
        regions: The number of the material of each local cell.
        lattices: Each with the number of its region.

    Attributes:
        starts: The first number of each lattice.
        meshed: A mask of the mesh's local cells that are true ones.
        hidden: A mask of those that the charts leave out all the same, as a layer is.
        window: The two corners of a box to which the charts are confined, if any.
    """

    def __init__(
        self, spaces: Spaces, regions: Indices, lattices: Sequence[tuple[int, "Placement"]] = ()
    ) -> None:
        self.spaces, self.domain, self._regions = spaces, spaces.domain, regions
        self._numbers, self.lattices = [n for n, _ in lattices], [each for _, each in lattices]
        self.meshed = ~np.isin(regions, self._numbers)
        self.hidden = np.zeros(len(regions), dtype=bool)
        self.widths = [each.grid.tile.unit_cell.domain.num_cells for each in self.lattices]
        counts = [len(each.grid) * width for each, width in zip(self.lattices, self.widths, strict=True)]
        self.starts = np.cumsum([len(regions), *counts])
        self.window: Array | None = None

    @classmethod
    def of(cls, system: System) -> Self:
        numbers = np.flatnonzero(system.regions.lattice).tolist()
        lattices = list(zip(numbers, getattr(system, "placements", ()), strict=True))
        return cls(system.spaces, system.regions.index, lattices)

    def within(self, window: ArrayLike | None) -> Self:
        """With just the cells whose centres lie in a box, and the unit cells that it reaches. Collective."""
        if window is None:
            return self
        corners, dim = coordinates(window, "The window"), self.spaces.dim
        if corners.shape != (2, dim):
            raise InputError(f"The window must be two opposite corners, each with {dim} coordinates.")
        other = copy.copy(self)
        other.window = np.sort(corners, axis=0)
        if not anywhere(self.spaces.comm, len(other._of_mesh())) and not any(map(len, other.copies())):
            low, high = map(place, self.domain.bounds)
            raise InputError(f"The window holds no cell. The body reaches from {low} to {high}.")
        return other

    def copies(self) -> list[Indices]:
        """For each lattice, its unit cells in the window."""
        found = []
        for grid in (each.grid for each in self.lattices):
            shown = np.ones(len(grid), dtype=bool)
            if self.window is not None:
                middles = grid.corners + grid.tile.lattice.sum(axis=0) / 2
                gaps = np.abs(middles - np.clip(middles, *self.window))
                shown = (gaps < 0.499 * np.abs(grid.tile.lattice).sum(axis=0)).all(axis=1)
            found.append(np.flatnonzero(shown))
        return found

    def charts(self) -> Iterator[Chart]:
        """The mesh, and then each lattice, with this rank's share of the cells. Collective."""
        spaces, comm = self.spaces, self.spaces.comm
        cells = self._of_mesh()
        yield Chart(spaces, cells, cells, self._regions[cells], self._open(cells))
        for number, (lattice, copies) in enumerate(zip(self.lattices, self.copies(), strict=True)):
            grid, width, own = lattice.grid, self.widths[number], np.array_split(copies, comm.size)[comm.rank]
            tile, originals = grid.tile.system.spaces, np.tile(np.arange(width), len(own))
            outer = np.zeros((len(originals), 0), dtype=bool)
            if spaces.dim == 3:
                outer = np.tile(np.isin(cell_facets(tile.mesh), tile.domain.facets()), (len(own), 1, 1))
                steps = np.kron(np.eye(3, dtype=np.int64), [[-1], [1]])
                covered = np.array([np.isin(grid.find(grid.cells[own] + step), copies) for step in steps]).T
                outer[:, *grid.tile.sheet.face.pairs.T] = ~(covered[:, grid.tile.faces] & grid.tile.meets)
                outer = outer.reshape(-1, outer.shape[-1])
            cells = self.starts[number] + own.repeat(width) * width + originals
            yield Chart(tile, cells, originals, np.full(len(cells), self._numbers[number]), outer)

    def split(self, cells: Indices) -> Iterator[tuple[int, Indices, Indices, Indices]]:
        """For each lattice: which of some cells are its, their unit cells, and their numbers within those."""
        for number, width in enumerate(self.widths):
            rows = np.flatnonzero((self.starts[number] <= cells) & (cells < self.starts[number + 1]))
            copies, originals = np.divmod(cells[rows] - self.starts[number], width)
            yield number, rows, copies, originals

    def _of_mesh(self) -> Indices:
        shown = self.meshed & ~self.hidden
        if self.window is not None:
            middles = self.spaces.body.midpoints
            shown = shown & (middles == np.clip(middles, *self.window)).all(axis=1)
        return owned_cells(self.spaces.mesh, shown).astype(np.int64)

    def _open(self, cells: Indices) -> Mask:
        if self.spaces.dim == 2:
            return np.zeros((len(cells), 0), dtype=bool)
        mesh, facets = self.spaces.mesh, cell_facets(self.spaces.mesh)[cells]
        if self.window is None and not self.lattices and not anywhere(self.spaces.comm, self.hidden):
            return np.isin(facets, self.domain.facets())
        return summed(mesh, 2, np.bincount(facets.ravel(), minlength=local_count(mesh, 2)))[facets] == 1
