"""The connected parts of a mesh."""

from mpi4py import MPI

import dolfinx
import numpy as np

from .._support import Indices, Mask
from .._support.parallel import total
from . import entities, geometry


def connected_parts(mesh: dolfinx.mesh.Mesh, within: Mask | None = None) -> tuple[int, Indices]:
    """Find the parts whose cells are joined through facets. Collective.

    Args:
        mesh: The mesh.
        within: A mask of the local cells to look at. The others get the part -1.

    Returns:
        The number of parts, and the part of each local cell, ghosts included. Parts are numbered by the
        lower corner of their bounding box, whatever the number of ranks.
    """
    dim, comm = mesh.topology.dim, mesh.comm
    facets = entities.cell_facets(mesh)
    within = np.ones(len(facets), dtype=bool) if within is None else within
    facets, result = facets[within], np.full(len(within), -1)
    cells = np.repeat(np.arange(len(facets)), facets.shape[1])
    one_cell = np.full(entities.local_count(mesh, dim - 1), -1)
    one_cell[facets.ravel()] = cells
    count, labels = components(len(facets), cells, one_cell[facets.ravel()])

    # The pieces on each rank are joined through the facets that ranks share.
    counts = comm.allgather(count)
    labels += sum(counts[: comm.rank])
    shared = np.flatnonzero((entities.summed(mesh, dim - 1, one_cell >= 0) > 1) & (one_cell >= 0))
    numbers = mesh.topology.index_map(dim - 1).local_to_global(shared.astype(np.int32))
    numbers, pieces = np.concatenate(comm.allgather(np.column_stack([numbers, labels[one_cell[shared]]]))).T
    _, first, facet = np.unique(numbers, return_index=True, return_inverse=True)
    count, merged = components(sum(counts), pieces, pieces[first[facet]])
    labels = merged[labels]
    if count > 1:
        corners = np.full((count, dim), np.inf)
        np.minimum.at(corners, labels, geometry.cell_vertices(mesh)[within].min(axis=1))
        labels = np.argsort(np.lexsort(total(comm, corners, MPI.MIN).T[::-1]))[labels]
    result[within] = labels
    return count, result


def extent_of(mesh: dolfinx.mesh.Mesh, cells: Mask) -> str:
    """The box around some cells, as messages show it. Collective."""
    corners = geometry.cell_vertices(mesh)[cells].reshape(-1, mesh.topology.dim)
    return "from " + " to ".join(map(geometry.place, geometry.extent(mesh.comm, corners)))


def components(size: int, a: Indices, b: Indices) -> tuple[int, Indices]:
    """Label the components of the graph with edges a-b. Importing SciPy for this would take longer."""
    root = np.arange(size)
    while (apart := a != b).any():
        a, b = a[apart], b[apart]
        np.minimum.at(root, np.maximum(a, b), np.minimum(a, b))
        while not np.array_equal(above := root[root], root):
            root = above
        a, b = root[a], root[b]
    is_root = root == np.arange(size)
    return int(is_root.sum()), (np.cumsum(is_root) - 1)[root]


def endless_pieces(count: int, joins: Indices) -> tuple[Indices, dict[int, Indices]]:
    """Walk from part to part across the faces of a unit cell. A walk that returns has gone a period.

    Args:
        count: The number of parts.
        joins: As rows: a part, another that its copy meets, and the steps of the lattice to that copy.

    Returns:
        The piece that each part belongs to, and for each endless piece a basis of its periods, in steps.
    """
    first, second, steps = joins[:, 0], joins[:, 1], joins[:, 2:]
    piece = components(count, first, second)[1]
    offsets, known = np.zeros((count, steps.shape[1]), dtype=np.int64), np.zeros(count, dtype=bool)
    known[np.unique(piece, return_index=True)[1]] = True
    while len(rows := np.flatnonzero(known[first] != known[second])):
        forward = known[first[rows]]
        new, which = np.unique(np.where(forward, second[rows], first[rows]), return_index=True)
        offsets[new] = np.where(
            forward[:, None], offsets[first[rows]] - steps[rows], offsets[second[rows]] + steps[rows]
        )[which]
        known[new] = True
    periods = offsets[second] + steps - offsets[first]
    endless = np.unique(piece[first[periods.any(axis=1)]]).tolist()
    return piece, {n: _echelon(periods[piece[first] == n]) for n in endless}


def _echelon(steps: Indices) -> Indices:
    """A basis of the whole multiples of some rows, by Euclid's algorithm on each column in turn."""
    basis = []
    for axis in range(steps.shape[1]):
        while len(rows := np.flatnonzero(steps[:, axis])):
            pivot = steps[rows[np.abs(steps[rows, axis]).argmin()]]
            pivot = pivot * np.sign(pivot[axis])
            steps = steps - np.outer(steps[:, axis] // pivot[axis], pivot)
            if steps[:, axis].any():
                steps = np.vstack([steps, pivot])
            else:
                basis.append(pivot)
    return np.array(basis)
