"""The parallelepiped that a periodic mesh fills, and the facets on its opposite faces."""

import dolfinx
import numpy as np
from numpy.typing import ArrayLike

from ..._support import Array, InputError, Local, Mask, Notice
from ..._support.compat import geometry_dofmap
from ..._support.parallel import anywhere
from .. import arguments, entities, geometry
from ..body import Body

type Faces = list[tuple[Local, Local]]

# The lower and the upper face across each lattice vector.
SIDES = ("left", "right", "bottom", "top", "back", "front")

# In fractions of a lattice vector. Users type six digits, and files may be in single precision.
_EXACT, _TYPED = 1e-10, 1e-5
# A lattice that is too long by less than this is a slip, rather than a layer of void.
_LEAST_GAP = 0.05


class Misfit(InputError):
    """The mesh fills no parallelepiped of the lattice."""


def completed(body: Body, lattice: ArrayLike | None) -> tuple[Array, int]:
    """A full set of vectors, and how many of them repeat the body. Collective.

    Those that a plate or a beam lacks are normal to the others, and leave a gap between its copies.
    """
    if lattice is None:
        own = np.diag(np.ptp(body.bounds, axis=0)) if body.lattice is None else body.lattice.copy()
        return own, body.periodic or body.dim
    vectors = arguments.lattice(lattice, (body.dim,), fewer=True)
    if (
        len(vectors) == body.periodic
        and body.lattice is not None
        and (vectors == body.lattice[: len(vectors)]).all()
    ):
        return body.lattice.copy(), len(vectors)
    across = np.linalg.qr(vectors.T, "complete")[0].T[len(vectors) :]
    return np.vstack([vectors, 2 * body.diameter * across]), len(vectors)


def fitted_lattice(
    body: Body, lattice: ArrayLike | None, *, needed: ArrayLike = True
) -> tuple[Array, Faces, list[Notice]]:
    """Check a lattice against the mesh, and find its faces. Collective.

    Args:
        body: The mesh, which may lie anywhere.
        lattice: The vectors, as rows. None is the body's own lattice, or else its bounding box.
        needed: Whether the mesh must have flat faces across each vector.

    Returns:
        The lattice, and for each of its vectors the sorted local boundary facets, ghosts included, on the
        lower and on the upper face. Either may be empty on all ranks, and a facet may face a void.
        Then the warnings, which are not issued yet.

    Raises:
        Misfit: The mesh does not fit the lattice.
    """
    mesh, dim, (edges, count) = body.mesh, body.dim, completed(body, lattice)
    inverse = np.linalg.inv(edges)
    known, fractions = (
        knows_corner(body, edges),
        (mesh.geometry.x[:, :dim] - corner_of(body, edges)) @ inverse,
    )
    spans, levels = np.ptp(geometry.extent(mesh.comm, fractions), axis=0), np.array([0, 1])

    boundary = body.boundary
    nodes = _facet_nodes(mesh)[boundary]
    widths = np.ptp(mesh.geometry.x[nodes], axis=1).max(axis=1)
    faces = []
    for axis in range(count):
        across = fractions[nodes, axis]
        # A tiny facet that ends on the face is near it too, but not parallel to it.
        parallel = np.ptp(across, axis=1) < 0.1 * widths * np.linalg.norm(inverse[:, axis])
        near = np.abs(across - levels[:, None, None]).max(axis=2) < (_EXACT if known else _TYPED)
        faces.append((boundary[parallel & near[0]], boundary[parallel & near[1]]))
    if known:
        return edges, faces, []
    met = np.array([all([anywhere(mesh.comm, len(side)) for side in pair]) for pair in faces])  # noqa: C419
    met |= ~np.broadcast_to(needed, dim)[:count]
    return (
        edges,
        faces,
        _require_fit(edges[:count], spans[:count], met, lattice is None and body.lattice is None),
    )


def corner_of(body: Body, edges: Array) -> Array:
    """Where the parallelepiped starts. Unless the body knows that, it lies in its middle. Collective."""
    if body.corner is not None and knows_corner(body, edges):
        return body.corner
    fractions = (body.mesh.geometry.x[:, : body.dim] - body.bounds[0]) @ np.linalg.inv(edges)
    return body.bounds[0] + (geometry.extent(body.mesh.comm, fractions).sum(axis=0) - 1) / 2 @ edges


def knows_corner(body: Body, edges: Array) -> bool:
    """Whether the body's own corner is that of this lattice."""
    if body.lattice is None or body.corner is None:
        return False
    return bool(np.abs(body.lattice @ np.linalg.inv(edges) - np.eye(body.dim)).max() <= _EXACT / 10)


def _require_fit(edges: Array, spans: Array, met: Mask, guessed: bool) -> list[Notice]:
    """For each vector, `spans` is the mesh's length in it, and `met` whether both faces have facets."""
    which = "The bounding box, taken as the lattice," if guessed else f"The lattice {edges.tolist()}"
    apart = (spans < 1 - _LEAST_GAP) & met.any()
    for edge, span, has_faces, is_apart in zip(edges, spans, met, apart, strict=True):
        length = f"along {geometry.place(edge)} the mesh is {span:.7g} times as long as that vector"
        if abs(span - 1) > _TYPED and not is_apart:
            raise Misfit(f"{which} does not fit the mesh: {length}.")
        if not has_faces and not is_apart:
            raise Misfit(
                f"{which} does not fit the mesh, which has no two flat faces that are {geometry.place(edge)} "
                f"apart.{' Give the vectors that repeat the mesh as the lattice.' * guessed}"
            )
    return [
        Notice(
            "cells-apart",
            f"Along the lattice vector {geometry.place(edge)} the mesh fills only {span:.4g} of the cell. "
            "The rest is taken as void, so the cells do not touch in that direction.",
        )
        for edge, span in zip(edges[apart], spans[apart], strict=True)
    ]


def _facet_nodes(mesh: dolfinx.mesh.Mesh) -> Local:
    columns = entities.facet_columns(mesh)
    nodes = np.zeros((entities.local_count(mesh, mesh.topology.dim - 1), columns.shape[1]), dtype=np.int32)
    nodes[entities.cell_facets(mesh)] = geometry_dofmap(mesh)[:, columns]
    return nodes
