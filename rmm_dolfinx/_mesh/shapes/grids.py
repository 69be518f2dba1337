"""Rectangles and boxes. Each rank makes its own block, so nothing is partitioned or gathered."""

import math
from collections.abc import Sequence
from functools import partial

from mpi4py import MPI

import numpy as np

from ..._support import Array, Indices, Mask
from ..._support.compat import create_mesh
from .. import arguments
from ..body import Body
from ..domain import Domain, domain_of
from ..groups import LocalGroup
from ..periodic.lattice import SIDES
from ..raw import unit_corners

MAX_CELLS = 50_000_000

# DOLFINx's default split of a square or cube, whose corners are numbered with x running fastest.
_SPLITS = {
    "triangle": [[0, 1, 3], [0, 2, 3]],
    "quadrilateral": [[0, 1, 2, 3]],
    "tetrahedron": [[0, 1, 3, 7], [0, 1, 7, 5], [0, 5, 7, 4], [0, 3, 2, 7], [0, 6, 4, 7], [0, 2, 6, 7]],
    "hexahedron": [[0, 1, 2, 3, 4, 5, 6, 7]],
}


def rectangle(
    size: Sequence[float],
    cells: Sequence[int],
    *,
    cell_type: str = "triangle",
    comm: MPI.Comm = MPI.COMM_WORLD,
) -> Domain:
    """A rectangle with a corner at the origin, and the sides "left", "right", "bottom" and "top".

    Args:
        size: Its width and height.
        cells: The number of squares along x and y.
        cell_type: "quadrilateral", or "triangle" for two in each square, split as DOLFINx does by default.
        comm: The ranks that share the mesh.
    """
    return _grid("rectangle", 2, size, cells, cell_type, comm)


def box(
    size: Sequence[float],
    cells: Sequence[int],
    *,
    cell_type: str = "tetrahedron",
    comm: MPI.Comm = MPI.COMM_WORLD,
) -> Domain:
    """A box with a corner at the origin, the sides of a rectangle, and "back" (z = 0) and "front".

    Args:
        size: Its lengths along x, y and z.
        cells: The number of cubes along x, y and z.
        cell_type: "hexahedron", or "tetrahedron" for six in each cube, split as DOLFINx does by default.
        comm: The ranks that share the mesh.
    """
    return _grid("box", 3, size, cells, cell_type, comm)


def _grid(
    shape: str, dim: int, size: Sequence[float], cells: Sequence[int], cell_type: str, comm: MPI.Comm
) -> Domain:
    lengths = np.array([arguments.length(value, "size") for value in arguments.listed(size, "size", dim)])
    counts = [arguments.count(value, "cells") for value in arguments.listed(cells, "cells", dim)]
    cell_type = arguments.cell_type(cell_type, dim)
    split = np.array(_SPLITS[cell_type])
    arguments.within_limit(math.prod(counts) * len(split), MAX_CELLS, shape)

    n = np.array(counts)
    strides = np.cumprod([1, *(n[:-1] + 1)])
    corners = unit_corners(dim) @ strides
    start, stop = _block(n, comm)
    origins = (np.indices((stop - start)[::-1].tolist()).reshape(dim, -1).T[:, ::-1] + start) @ strides
    topology = (origins[:, None, None] + corners[split]).reshape(-1, split.shape[1])

    total = int(np.prod(n + 1))
    nodes = np.arange(total * comm.rank // comm.size, total * (comm.rank + 1) // comm.size)
    x = nodes[:, None] // strides % (n + 1) / n * lengths

    sides = [
        LocalGroup(name, i + 1, dim - 1, partial(_on_side, i // 2, i % 2 * lengths[i // 2]))
        for i, name in enumerate(SIDES[: 2 * dim])
    ]
    return domain_of(Body(create_mesh(comm, topology, x, cell_type, 1), tuple(sides)))


def _on_side(axis: int, coordinate: float, vertices: Array) -> Mask:
    # The ends of each axis are exact: 0 / n and n / n times its length.
    return (vertices[:, :, axis] == coordinate).all(axis=1)


def _block(n: Indices, comm: MPI.Comm) -> tuple[Indices, Indices]:
    """This rank's range of squares or cubes, by cutting the longest side again and again. It may be empty."""
    start, stop = np.zeros_like(n), n.copy()
    rank, ranks = comm.rank, comm.size
    while ranks > 1:
        axis, half = np.argmax(stop - start), ranks // 2
        cut = start[axis] + ((stop - start)[axis] * half + half) // ranks
        if rank < half:
            stop[axis], ranks = cut, half
        else:
            start[axis], rank, ranks = cut, rank - half, ranks - half
    return start, stop
