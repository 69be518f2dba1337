"""How far the walls of a cell from shapes lie from their true surfaces.

On a coarse mesh that can be most of the error: gmsh's cells are flattened where they would be tangled.
"""

import basix
import numpy as np

from .._support import Array, Indices, Mask
from .body import Body
from .entities import cell_facets, cells_per_facet, local_count, summed
from .geometry import cell_vertices, map_cells, owned_cells
from .surfaces import ON_SURFACE, Surface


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
    X, weights = basix.make_quadrature(basix.cell.subentity_types(shape)[dim - 1][0], 10)
    for number, corners in enumerate(basix.topology(shape)[dim - 1]):
        cells, (first, *others) = np.flatnonzero(is_wall[:, number]), basix.geometry(shape)[corners]
        x, J = map_cells(mesh, cells, first + X @ (sides := others - first))
        # The normals, with the length of the facet's area over the cell's volume, in the reference cell's.
        normals = np.linalg.inv(J).swapaxes(2, 3) @ basix.cell.facet_normals(shape)[number]
        lengths, points = np.linalg.norm(normals, axis=2), vertices[cells][:, corners]
        is_curved = ~_is_flat_by_design(body, points, normals / lengths[..., None])
        found, nearest = np.full((2, len(cells)), np.inf)
        widths = np.ptp(points, axis=1).max(axis=1)
        for surface in body.surfaces:
            # A facet of a level set belongs to the nearest surface, even if its vertices have missed that.
            near = widths if body.is_implicit else ON_SURFACE * surface.radius
            on = np.flatnonzero(is_curved & (np.abs(_gaps(surface, points)).max(axis=1) < near))
            gaps = _gaps(surface, x[on]) * lengths[on]
            is_nearer = (distances := np.abs(gaps) @ weights) < nearest[on]
            nearest[on[is_nearer]], found[on[is_nearer]] = (
                distances[is_nearer],
                np.abs(gaps[is_nearer] @ weights),
            )
        scale = np.sqrt(np.linalg.det(sides @ sides.T)) / basix.cell.volume(shape)
        shares[cells] += scale * np.where(np.isfinite(found), found, 0)
    return shares


def _gaps(surface: Surface, x: Array) -> Array:
    return surface.gaps(x.reshape(-1, x.shape[2]))[0].reshape(x.shape[:2])


def _is_flat_by_design(body: Body, vertices: Array, normals: Array) -> Mask:
    """Whether facets lie in a face of the cell, or may lie in that of a box or in the end of a cylinder."""
    assert body.lattice is not None
    inverse = np.linalg.inv(body.lattice)
    axes = np.array([*inverse.T, *np.eye(body.dim), *{each.axis for each in body.surfaces if each.axis}])
    is_along = (np.abs(normals @ axes.T) > (1 - 1e-9) * np.linalg.norm(axes, axis=1)).all(axis=1)
    if not (body.is_smooth or body.is_implicit) or body.corner is None:
        return is_along.any(axis=1)
    is_on_face = np.abs(np.abs((vertices[:, 0] - body.corner) @ inverse - 0.5) - 0.5) < 1e-9
    return (is_along[:, : body.dim] & is_on_face).any(axis=1)
