"""A unit cell from a picture or an array, with a quadrilateral or a hexahedron for each pixel."""

import os
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from mpi4py import MPI

import numpy as np
from dolfinx.mesh import Mesh
from numpy.typing import ArrayLike, NDArray

from ...._support import Array, InputError, Mask, Notice, PathLike, about
from ...._support.compat import create_mesh
from ...._support.parallel import on_root, warn
from ... import arguments
from ...body import Body
from ...domain import Domain, domain_of
from ...groups import LocalGroup
from ...periodic.lattice import SIDES
from ...raw import split_by
from .phases import phases, void_names
from .pixels import read_pixels


def read_image(
    path: PathLike,
    size: Sequence[float] | None = None,
    *,
    lattice: ArrayLike | None = None,
    void: int | str | Sequence[int | str] | None = None,
    threshold: float | None = None,
    fineness: int = 1,
    comm: MPI.Comm = MPI.COMM_WORLD,
) -> Domain:
    """Read a unit cell from a PNG picture, or from a 2D or 3D `.npy` array.

    A picture's top row has the largest y. An array is indexed `[x, y]` or `[x, y, z]`.
    Each value is a group of cells: a grey has its value as name and number, and a colour has a name such as
    "#ff8800". Fully transparent pixels are void. The groups of facets are "holes" and the sides of a `box`.

    Args:
        path: The file. Only rank 0 opens it.
        size: The lengths of the cell along x, y and perhaps z. It has a corner at the origin.
        lattice: Instead of `size`, the edges of a skew cell, as rows.
        void: A value, or several, whose pixels are left out.
        threshold: Makes two values of many. Pixels that are darker become 0, and the others white: 255, or
            65535 in 16 bits, or 1 in an array. Those less than half opaque become void.
        fineness: Splits each pixel into so many cells along each side.
        comm: The ranks that share the mesh.

    Raises:
        InputError: The file is missing, damaged or too large, or has smoothed edges and no threshold.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"read_image needs the path of a file, not a {type(path).__name__}.")
    (edges, _), split = arguments.cell_edges(size, lattice), arguments.count(fineness, "fineness")
    level = None if threshold is None else arguments.coordinate(threshold, "threshold")
    voids = void_names(void)
    with about(os.fspath(path)):
        found = on_root(comm, lambda: phases(read_pixels(Path(path), len(edges), split), voids, level))
    labels = found.labels
    for axis in range(labels.ndim):
        labels = labels.repeat(split, axis)
    mesh, groups = _pixel_mesh(labels, found.names, edges, comm)
    lengths = np.linalg.norm(edges, axis=1)
    if not _equal(lengths / labels.shape) and _equal(lengths[::-1] / labels.shape):
        found.notices.append(
            Notice(
                "image-axes",
                f"The pixels are not square, but would be with the axes reversed: {os.fspath(path)} has "
                f"{' × '.join(map(str, found.labels.shape))} of them, x first, "
                f"and the cell's edges are {lengths.tolist()}.",
            )
        )
    return domain_of(Body(mesh, groups, edges, np.zeros(len(edges)), notices=warn(comm, found.notices)))


def _equal(values: Array) -> bool:
    return bool(np.ptp(values) < 0.01 * values.max())


def _pixel_mesh(
    labels: NDArray[np.int16], names: list[str], edges: Array, comm: MPI.Comm
) -> tuple[Mesh, tuple[LocalGroup, ...]]:
    """Each rank makes a slab of the solid pixels. DOLFINx drops the nodes that lie in voids."""
    dim, n, solid = labels.ndim, np.array(labels.shape), labels >= 0
    order = np.argsort(-n, kind="stable")
    mine = np.array_split(np.flatnonzero(solid.transpose(order)), comm.size)[comm.rank]
    pixels = np.column_stack(np.unravel_index(mine, n[order]))[:, np.argsort(order)]
    strides = np.cumprod([1, *(n[:-1] + 1)])
    corners = (np.arange(2**dim)[:, None] >> np.arange(dim)) & 1
    nodes = np.array_split(np.arange(np.prod(n + 1)), comm.size)[comm.rank]
    x = (nodes[:, None] // strides % (n + 1) / n) @ edges
    cells = (pixels @ strides)[:, None] + corners @ strides
    mesh = create_mesh(comm, cells, x, "quadrilateral" if dim == 2 else "hexahedron", 1)

    local = np.argsort(mesh.topology.original_cell_index)
    members = split_by(labels[tuple(pixels.T)], local)
    groups = [
        LocalGroup(names[i], None if names[i][0] == "#" else int(names[i]), dim, members.get(i, local[:0]))
        for i in np.unique(labels[solid]).tolist()
    ]
    to_pixels = np.linalg.inv(edges) * n
    for i, name in enumerate(SIDES[: 2 * dim]):
        if solid.take(-(i % 2), axis=i // 2).any():
            test = partial(_on_plane, to_pixels[:, i // 2], i % 2 * n[i // 2])
            groups.append(LocalGroup(name, i + 1, dim - 1, test))
    if not solid.all():
        groups.append(LocalGroup("holes", 2 * dim + 1, dim - 1, partial(_beside_void, to_pixels, solid)))
    return mesh, tuple(groups)


def _on_plane(direction: Array, level: int, vertices: Array) -> Mask:
    return (np.rint(vertices @ direction) == level).all(axis=1)


def _beside_void(to_pixels: Array, solid: Mask, vertices: Array) -> Mask:
    """Whether each facet has a void pixel on one side, which may be in the next cell."""
    middles = vertices.mean(axis=1) @ to_pixels
    before, after = (np.floor(middles + step).astype(np.int64) % solid.shape for step in (-0.25, 0.25))
    return ~(solid[tuple(before.T)] & solid[tuple(after.T)])
