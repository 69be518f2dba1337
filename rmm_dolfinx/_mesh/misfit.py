"""How far the walls of a cell from shapes lie from their true surfaces.

On a coarse mesh that can be most of the error: gmsh's cells are flattened where they would be tangled.
"""

import basix
import numpy as np

from .._support import Array, Indices, Mask
from .body import Body
from .entities import cell_facets, cells_per_facet, local_count, summed
from .geometry import cell_vertices, map_cells, owned_cells
from .surfaces import ON_SURFACE


def misfits(body: Body, kinds: Indices) -> Array:
    """For each local cell, the volume between its walls and their surfaces, over its own. Collective.

    `kinds` differs between the cells on either side of an interface.
    """
    mesh, dim, shares = body.mesh, body.dim, np.zeros(len(kinds))
    if body.fineness is None or not body.surfaces:
        return shares
    owned, shape = owned_cells(mesh), mesh.basix_cell()
    facets, own = cell_facets(mesh)[owned], kinds[owned, None].repeat(dim + 1, axis=1)
    sums = summed(mesh, dim - 1, np.bincount(facets.ravel(), own.ravel(), local_count(mesh, dim - 1)))
    is_wall, vertices = (cells_per_facet(mesh)[facets] == 1) | (sums[facets] != 2 * own), cell_vertices(mesh)
    X, weights = basix.make_quadrature(basix.cell.sub_entity_type(shape, dim - 1, 0), 10)
    for number, corners in enumerate(basix.topology(shape)[dim - 1]):
        cells, (first, *others) = np.flatnonzero(is_wall[:, number]), basix.geometry(shape)[corners]
        x, J = map_cells(mesh, cells, first + X @ (others - first))
        # Per area of the reference facet, and over the volume of the reference cell.
        slopes = np.linalg.inv(J).swapaxes(2, 3) @ basix.cell.facet_normals(shape)[number]
        lengths, found = np.linalg.norm(slopes, axis=2), np.full(len(cells), np.inf)
        scale = np.sqrt(np.linalg.det((others - first) @ (others - first).T)) / basix.cell.volume(shape)
        is_curved, points = (
            ~_is_flat_by_design(body, slopes / lengths[..., None]),
            vertices[cells][:, corners],
        )
        for surface in body.surfaces:
            gaps = (
                np.linalg.norm(surface.across(points.reshape(-1, dim) - surface.centre), axis=1)
                / surface.radius
            )
            on = is_curved & (np.abs(gaps - 1) < ON_SURFACE).reshape(-1, dim).all(axis=1)
            gaps = (
                np.linalg.norm(surface.across(x[on].reshape(-1, dim) - surface.centre), axis=1)
                - surface.radius
            )
            found[on] = np.minimum(found[on], np.abs((gaps.reshape(-1, len(X)) * lengths[on]) @ weights))
        shares[cells] += scale * np.where(np.isfinite(found), found, 0)
    return shares


def _is_flat_by_design(body: Body, normals: Array) -> Mask:
    """Whether facets lie in a face of the cell or of a box, or in the end of a cylinder."""
    assert body.lattice is not None
    axes = np.array(
        [*np.linalg.inv(body.lattice).T, *np.eye(body.dim), *{s.axis for s in body.surfaces if s.axis}]
    )
    axes /= np.linalg.norm(axes, axis=1, keepdims=True)
    return (np.abs(normals @ axes.T) > 1 - 1e-9).all(axis=1).any(axis=1)
