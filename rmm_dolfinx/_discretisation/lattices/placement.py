"""Which copies of a unit cell fill a region of the mesh."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..._mesh.geometry import place
from ..._mesh.search.cells import Cells
from ..._mesh.search.location import locate
from ..._support import Array, Indices, InputError, Local, Mask
from ..._support.parallel import total
from ..facets import facets_of
from ..spaces import Spaces
from .grid import Grid, shown
from .sheets import Sheet
from .tile import Tile

# The share of a lattice vector by which a region may miss the faces of the cells. Users type six digits.
FIT = 1e-4
_MOST_CELLS = 4_000_000


@dataclass(frozen=True, eq=False)
class Placement:
    """A lattice in its region.

    Attributes:
        cells: A mask of the local cells of the mesh in the region.
        facets: The local facets of the mesh that bound it.
        slack: How far those may be from the faces of the unit cells.
    """

    spaces: Spaces
    grid: Grid
    cells: Mask
    facets: Local
    slack: float

    def part(self, facets: Local) -> Sheet:
        """Those of some facets that bound the region. Collective."""
        return Sheet.of(self.spaces, np.intersect1d(facets, self.facets))

    def touched(self, sheet: Sheet) -> Mask:
        """The outer faces of the cells, (cells, faces), that some of the region's facets reach."""
        grid, fractions = self.grid, self.grid.fractions(sheet.points)
        across = sheet.axes(grid.tile.lattice)[:, None] == np.arange(grid.dim)
        low = np.floor(fractions.min(axis=1) + 2 * FIT).astype(np.int64)
        spans = np.maximum(np.ceil(fractions.max(axis=1) - 2 * FIT).astype(np.int64) - low, 1)
        found, counts = np.zeros_like(grid.outer), spans.prod(axis=1)
        facets = np.arange(len(sheet)).repeat(counts)
        indices, rest = low[facets], np.arange(len(facets)) - (counts.cumsum() - counts)[facets]
        for axis in range(grid.dim):
            rest, step = np.divmod(rest, spans[facets, axis])
            indices[:, axis] += step
        for side in range(2):
            cells = grid.find(indices - side * across[facets])
            found[cells[cells >= 0], 2 * across[facets].argmax(axis=1)[cells >= 0] + side] = True
        return found & grid.outer

    def nodes_on(self, sheet: Sheet, faces: Mask) -> Indices:
        """The lattice's nodes that lie on some of the region's facets, on some faces of the cells."""
        skin = self.grid.skin(faces)
        nodes = np.unique(self.grid.spread(*skin).indices)
        return nodes[sheet.holds(self.grid.points(nodes), self.slack)]


def placed(spaces: Spaces, cells: Mask, tile: Tile, origin: Array | None) -> Placement:
    """Fill a region, or refuse it if it is no whole number of cells. Collective."""
    mesh, body, lattice = spaces.mesh, spaces.body, tile.lattice
    own, others = facets_of(mesh, cells), np.union1d(facets_of(mesh, ~cells), body.boundary)
    facets = np.intersect1d(own, others).astype(np.int32)
    sheet, inverse = Sheet.of(spaces, facets), np.linalg.inv(lattice)
    if origin is None:
        first = sheet.points[0, 0]
        origin = first + ((sheet.points - first) @ inverse).min(axis=(0, 1)) @ lattice
    fractions = (sheet.points - origin) @ inverse
    across = np.take_along_axis(fractions, sheet.axes(lattice)[:, None, None], axis=2)[..., 0]
    misses = np.abs(across - np.rint(across.mean(axis=1, keepdims=True))).max(axis=1)
    ends = np.array([fractions.min(axis=(0, 1)), fractions.max(axis=(0, 1))])
    if misses.max() > FIT or (np.diff(np.rint(ends), axis=0) < 1).any():
        advice = _misfit(sheet, lattice, origin, ends, misses)
        raise InputError(f"its region is no whole number of cells. {advice}")

    low, high = np.rint(ends)
    if (count := (high - low).prod()) > _MOST_CELLS:
        raise InputError(
            f"its region spans {count:,.0f} unit cells, and the limit is {_MOST_CELLS:,}. Are the cell and "
            "the part given in the same unit of length?"
        )
    indices = low.astype(np.int64) + np.indices((high - low).astype(int).tolist()).reshape(tile.dim, -1).T
    located, inside = locate(Cells(body), origin + (indices + 0.5) @ lattice), np.zeros(len(indices))
    inside[located.which] = cells[located.cells]
    grid = Grid(tile, indices[total(spaces.comm, inside) > 0], origin)

    steps = 0.5 * np.eye(tile.dim)[sheet.axes(lattice)]
    sides = [grid.find(np.floor(fractions.mean(axis=1) + each).astype(np.int64)) for each in (steps, -steps)]
    if (slit := (sides[0] >= 0) & (sides[1] >= 0)).any():
        point = grid.place(min(sheet.centres[slit].tolist()))
        raise InputError(
            f"the mesh of its region is not joined at {point}, and a lattice cannot have a slit."
        )
    slack = (3 * misses.max() + 1e-7) * float(np.linalg.norm(lattice, axis=1).max())
    return Placement(spaces, grid, cells, facets, slack)


def _misfit(sheet: Sheet, lattice: Array, origin: Array, ends: Array, misses: Array) -> str:
    """Why the facets around a region are not those of whole cells, and what would fit."""
    inverse, lengths = np.linalg.inv(lattice), np.linalg.norm(lattice, axis=1)

    rounded = partial(shown, size=lengths.min())

    def first(chosen: Mask) -> int:
        return int(
            np.flatnonzero(chosen)[np.lexsort((sheet.centres[chosen] / lengths.min()).round(9).T[::-1])[0]]
        )

    if (slanted := np.ptp(sheet.points @ inverse, axis=1).min(axis=1) > FIT).any():
        point, edges = rounded(sheet.centres[first(slanted)]), " and ".join(map(place, lattice))
        return f"Its boundary at {point} does not run along the cell's edges, {edges}."
    advice = []
    for edge, span, length in zip(lattice, ends[1] - ends[0], lengths, strict=True):
        if abs(span - max(round(span), 1)) > FIT:
            fits = (
                f"{n * length:.8g} ({n} cell{'s' * (n > 1)})"
                for n in (max(int(span), 1) + step for step in (0, 1))
            )
            advice.append(
                f"Along {place(edge)} it is {span:.6g} cells long, and the nearest lengths that fit are "
                f"{' and '.join(fits)}."
            )
    if advice:
        return " ".join(advice)
    if np.abs(ends[0] - np.rint(ends[0])).max() > FIT:
        corner = rounded(origin + ends[0] @ lattice)
        return f"Its size fits, but the origin {place(origin)} is no corner of a cell. {corner} would be one."
    facet = first(misses > FIT)
    point, axis = sheet.centres[facet], sheet.axes(lattice)[facet]
    beyond = (point - origin) @ inverse[:, axis] % 1
    nearest = " and ".join(rounded(point + (n - beyond) * lattice[axis]) for n in range(2))
    return f"Its boundary at {rounded(point)} cuts a cell. The nearest faces of cells are at {nearest}."
