"""Where a mesh of any outline meets its copies: a parallelepiped, a hexagon, or one with jagged faces."""

from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..._support import Array, Indices, InputError, Local, Notice
from ..._support.parallel import on_root
from ..body import Body
from ..geometry import extent, place
from ..search.cells import Cells
from ..search.location import locate
from ..whole import WholeMesh
from .lattice import Misfit, completed, fitted_lattice
from .matching import contact

# Whole multiples of the lattice vectors.
type Steps = tuple[int, ...]

# The length of a mesh, in lattice vectors, beyond which it is surely more than one cell.
_LONGEST = 4
_SAMPLES = 500


class Periodicity(NamedTuple):
    """How a mesh repeats.

    Attributes:
        lattice: As rows. Those beyond the first `count` are normal to these, and longer than the mesh.
        count: Fewer than the dimensions for a plate or a beam.
        faces: For the steps to each copy that the mesh may meet, the local facets on the side away from that
            copy and on the side towards it.
        is_parallelepiped: Whether the mesh fills one. Its `faces` are then those, whole and in their order.
        notices: Warnings, which are not issued yet.
    """

    lattice: Array
    count: int  # type: ignore[assignment]
    faces: dict[Steps, tuple[Local, Local]]
    is_parallelepiped: bool
    notices: list[Notice]


def periodicity(body: Body, lattice: ArrayLike | None, *, needed: ArrayLike = True) -> Periodicity:
    """Check a lattice against the mesh, and find where it meets its copies. Collective.

    The arguments are those of `fitted_lattice`.
    """
    edges, count = completed(body, lattice)
    try:
        _, faces, notices = fitted_lattice(body, lattice, needed=needed)
    except Misfit as misfit:
        if lattice is None and body.lattice is None:
            raise InputError(str(misfit)) from None
        return Periodicity(edges, count, _jagged(body, edges, count, str(misfit)), False, [])
    steps = map(tuple, np.eye(body.dim, dtype=int)[:count].tolist())
    return Periodicity(edges, count, dict(zip(steps, faces, strict=False)), True, notices)


def neighbours(body: Body, edges: Array, count: int) -> Indices:
    """The steps to the copies that may touch the mesh, one of each opposite pair. Collective."""
    fractions = (body.mesh.geometry.x[:, : body.dim] - body.bounds[0]) @ np.linalg.inv(edges)
    spans = np.ptp(extent(body.mesh.comm, fractions), axis=0) * (np.arange(body.dim) < count)
    reach = np.floor(spans + 0.01).astype(int) * (spans.max() < _LONGEST)
    steps = [
        each[::-1] for each in product(*(range(-n, n + 1) for n in reach[::-1])) if each > (0,) * body.dim
    ]
    return np.array(sorted(steps, key=lambda each: np.abs(each).sum()), dtype=np.int64).reshape(-1, body.dim)


def _jagged(body: Body, edges: Array, count: int, misfit: str) -> dict[Steps, tuple[Local, Local]]:
    whole, steps = WholeMesh(body.mesh), neighbours(body, edges, count)
    boundary = whole.gather(body.dim - 1, body.boundary)
    nodes = whole.nodes(boundary)
    met = on_root(body.mesh.comm, lambda: [contact(whole.x, nodes, nodes, each @ edges) for each in steps])
    faces = {
        tuple(step): (whole.local_facets(boundary[each.lower]), whole.local_facets(boundary[each.upper]))
        for step, each in zip(steps.tolist(), met, strict=True)
        if len(each.lower)
    }
    if not faces or np.linalg.matrix_rank(list(faces)) < count:
        raise InputError(
            f"{misfit} Nor does the mesh meet its copies along every vector, as a hexagon would."
        )
    comm, share = body.mesh.comm, slice(None, None, 1 + len(whole.cells) // _SAMPLES)
    points = (np.concatenate(comm.allgather(body.midpoints[share]))[:, None] + steps @ edges).reshape(
        -1, body.dim
    )
    if (inside := locate(Cells(body), points).inside).any():
        raise InputError(f"{misfit} Its copies would overlap, as at {place(points[inside][0])}.")
    return faces
