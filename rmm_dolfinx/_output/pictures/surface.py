"""What a picture shows of the body, as small flat triangles that follow curved cells and share no jump."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._fields.atlas import Chart
from ..._fields.evaluation import AnyFields
from ..._fields.samples import Samples
from ..._mesh.search.cells import Reference
from ..._support import Array, Indices
from ..._support.parallel import shared_errors
from ..skin import divided

# Cells are divided until there are about this many pieces, which is finer than the eye resolves in print.
PIECES, _MOST_DIVISIONS = 60_000, 16
_POINTS_AT_ONCE = 200_000


class Surface(NamedTuple):
    """Points with values (points, columns), triangles, the cells' outlines, and a value from each cell."""

    points: Array
    values: Array
    triangles: Indices
    segments: Indices
    of_cells: Array


def surface(
    fields: AnyFields,
    columns: Callable[[Samples], Array],
    pieces: int = PIECES,
    by_cell: NDArray | None = None,
) -> Surface | None:
    """Sample the cells in 2D, or the boundary facets in 3D. Rank 0 gets the result, the others None."""
    comm, dim = fields.domain.mesh.comm, fields.domain.dim
    patches = [patch for chart in fields.atlas.charts() for patch in _patches(chart)]
    count = comm.allreduce(sum(len(cells) for cells, *_ in patches))
    divisions = int(np.clip(np.sqrt(pieces / count), 2 if count < 2 * pieces else 1, _MOST_DIVISIONS))

    with shared_errors(comm):
        parts = []
        for cells, corners, is_simplex in patches:
            lattice, *shapes = divided(divisions, is_simplex)
            for some in np.array_split(cells, 1 + len(cells) * len(lattice) // _POINTS_AT_ONCE):
                samples = fields.evaluate(some, corners[0] + lattice @ (corners[1:3] - corners[0]))
                of_cells = np.zeros(len(some)) if by_cell is None else by_cell[some]
                table = np.column_stack([of_cells.repeat(len(lattice)), samples.points, columns(samples)])
                parts.append((table, len(lattice), shapes))
    gathered = comm.gather(parts)
    if gathered is None:
        return None
    parts, first, triangles, segments = [part for some in gathered for part in some], 0, [], []
    for table, size, shapes in parts:
        starts = np.arange(first, first := first + len(table), size)[:, None, None]
        triangles.append((starts + shapes[0]).reshape(-1, 3))
        segments.append((starts + shapes[1]).reshape(-1, 2))
    numbers, points, values = np.hsplit(np.concatenate([table for table, *_ in parts]), [1, 1 + dim])
    return Surface(points, values, np.concatenate(triangles), np.concatenate(segments), numbers[:, 0])


def _patches(chart: Chart) -> Iterator[tuple[Indices, Array, bool]]:
    """Cells, the corners in the reference cell of the face that they show, and whether it is a triangle."""
    reference = Reference(chart.spaces.domain.cell_type)
    if reference.dim == 2:
        yield chart.cells, reference.vertices, reference.is_simplex
    for shown, corners in zip(chart.outer.T, reference.facets, strict=False):
        yield chart.cells[shown], corners, reference.is_simplex
