"""Gives the cells of a built-in shape the order of an element, with their walls on the true surfaces.

The edges of a wall move onto it first, and then its faces. Each carries the cell's other nodes along by a
polynomial of no higher degree than its own bulge has, since a rougher map would cost the optimal order.
"""

from collections.abc import Sequence
from dataclasses import replace

import basix
import basix.ufl
import dolfinx
import numpy as np

from .._support import Array, Indices, Local, Mask
from .._support.compat import geometry_dofmap, with_nodes
from .._support.parallel import anywhere
from .body import Body
from .geometry import exact_points, geometry_order
from .quarter_points import drawn_in
from .surfaces import ON_SURFACE, Surface, settled

# Below this share of the radius, an edge or a face is on its surface to rounding already.
_TINY = 2e-3
# The least share of its Jacobian that a cell must keep. A sliver in a cusp stays of second order instead.
_SQUEEZED = 0.25


def isoparametric(body: Body, order: int) -> Body:
    """The same cells in this order. Without a curved wall to follow they keep a lower one. Collective."""
    wanted = min(order, geometry_order(body.original or body.mesh))
    wanted = order if wanted > 1 and body.surfaces else wanted
    sharpens = body.is_sharpened and order > 1
    wanted = max(wanted, 2) if sharpens else wanted
    if wanted == geometry_order(body.mesh) and (body.original or not sharpens):
        return body
    made = body.as_made
    mesh = made.mesh
    if wanted == geometry_order(mesh) and not sharpens:
        return made
    space = dolfinx.fem.functionspace(mesh, basix.ufl.element("Lagrange", mesh.topology.cell_name(), wanted))
    element, of_cells = space.ufl_element().basix_element, space.dofmap.list
    places = np.zeros(of_cells.max(initial=-1) + 1, dtype=np.intp)
    places[of_cells.ravel()] = np.arange(of_cells.size)
    cells, local = np.divmod(places, element.dim)
    vector = dolfinx.la.vector(space.dofmap.index_map, body.dim)
    x = vector.array.reshape(-1, body.dim)
    x[:] = exact_points(mesh, cells, element.points, local)
    if wanted > 2:
        x += _bulges(made, element, x[of_cells]).reshape(-1, body.dim)[places]
    if sharpens:
        x += drawn_in(body, element, x[of_cells]).reshape(-1, body.dim)[places]
    vector.scatter_forward()
    return replace(body, mesh=with_nodes(mesh, space, x), original=mesh)


def _bulges(body: Body, element: basix.finite_element.FiniteElement, x: Array) -> Array:
    """How far each node of each cell moves from `x`, where the second-order cell has it."""
    mesh, shifts = body.mesh, np.zeros_like(x)
    nodes, points = geometry_dofmap(mesh), mesh.geometry.x[:, : body.dim]
    quadratic = mesh.ufl_domain().ufl_coordinate_element().basix_element
    on = _nodes_on(body.surfaces, points)
    slopes = element.tabulate(1, element.points)[1:, :, :, 0]
    kept = dolfinx.la.vector(mesh.geometry.index_map())
    while True:
        shifts[:] = 0
        for dim in range(1, body.dim):
            for number, own in enumerate(element.entity_dofs[dim]):
                closure = nodes[:, quadratic.entity_closure_dofs[dim][number]]
                cells, walls = _walls(closure, points, on, kept.array == 0, len(own))
                start = (x + shifts)[cells][:, own]
                planes = np.zeros((*start.shape, body.dim))
                if body.dim - dim == 2:
                    planes[:] = _own_planes(points[closure[cells]], walls, len(own))[:, None]
                moved = settled(start.reshape(-1, body.dim), walls, planes.reshape(-1, body.dim, body.dim))
                shifts[cells] += _blending(element, dim, number) @ (moved.reshape(start.shape) - start)
        cells = np.flatnonzero(shifts.any(axis=(1, 2)))
        before, after = (
            np.linalg.det(np.einsum("jqn,cni->cqij", slopes, each[cells] - each[cells, :1]))
            for each in (x, x + shifts)
        )
        strained = cells[(after / before < _SQUEEZED).any(axis=1)]
        if not anywhere(mesh.comm, len(strained)):
            return shifts
        kept.array[nodes[strained, len(basix.geometry(element.cell_type)) :]] = 1
        kept.scatter_reverse(dolfinx.la.InsertMode.add)
        kept.scatter_forward()


def _nodes_on(surfaces: Sequence[Surface], points: Array) -> list[tuple[Surface, Indices]]:
    """The surfaces that have points on them, with those points."""
    from scipy.spatial import KDTree

    tree, found = KDTree(points), []
    for surface in surfaces:
        near = np.array(tree.query_ball_point(surface.centre, surface.reach), dtype=np.int64)
        gaps = np.abs(surface.gaps(points[near])[0])
        found.append((surface, near[gaps < ON_SURFACE * surface.radius]))
    return [each for each in found if len(each[1])]


def _walls(
    closure: Local, points: Array, on: list[tuple[Surface, Indices]], movable: Mask, count: int
) -> tuple[Indices, list[tuple[Surface, Indices]]]:
    """The cells whose edge or face lies on a surface, and for each surface its places among their nodes."""
    order, flags, found = np.argsort(closure[:, 0]), np.zeros(len(points), dtype=bool), []
    firsts = closure[order, 0]
    for surface, nodes in on:
        starts, stops = (np.searchsorted(firsts, nodes, side) for side in ("left", "right"))
        some = order[
            np.repeat(stops - np.cumsum(stops - starts), stops - starts) + np.arange(sum(stops - starts))
        ]
        flags[nodes] = movable[nodes]
        some = some[flags[closure[some]].all(axis=1)]
        flags[nodes] = False
        sizes = np.linalg.norm(np.ptp(points[closure[some]], axis=1), axis=1)
        found.append((surface, some[sizes > _TINY * surface.radius]))
    cells = np.unique(np.concatenate([order[:0], *(some for _, some in found)]))
    return cells, [
        (surface, (count * np.searchsorted(cells, some)[:, None] + np.arange(count)).ravel())
        for surface, some in found
    ]


def _own_planes(edges: Array, walls: list[tuple[Surface, Indices]], count: int) -> Array:
    """An edge on one surface stays in the plane of its three nodes, which may be a flat wall as well."""
    chords = edges[:, 1] - edges[:, 0]
    normals = np.cross(chords, edges[:, 2] - edges[:, 0])
    sizes = np.linalg.norm(normals, axis=1)
    surfaces = np.bincount(
        np.concatenate([sizes[:0].astype(int), *(at[::count] // count for _, at in walls)])
    )
    planar = (surfaces == 1) & (sizes > 1e-9 * (chords**2).sum(axis=1))
    normals = normals * np.divide(planar, sizes, out=np.zeros(len(sizes)), where=planar)[:, None]
    return normals[:, :, None] * normals[:, None]


def _blending(element: basix.finite_element.FiniteElement, dim: int, number: int) -> Array:
    """The shift of every node of a cell, for a unit shift of each inner node of one edge or face."""
    cell, corners = element.cell_type, basix.geometry(element.cell_type)
    vertices = basix.topology(cell)[dim][number]
    shares = basix.create_element(basix.ElementFamily.P, cell, 1).tabulate(0, element.points)[0, :, :, 0]
    shares = np.where(shares > 1e-13, shares, 0.0)[:, vertices]
    sums = shares.sum(axis=1, keepdims=True)
    if len(corners) == corners.shape[1] + 1:
        feet = shares + (1 - sums) / len(vertices)
        weights = np.divide(shares, feet, out=np.zeros_like(feet), where=shares > 0).prod(
            axis=1, keepdims=True
        )
    else:
        feet, weights = np.divide(shares, sums, out=np.zeros_like(shares), where=sums > 0), sums
    blend = (
        weights * element.tabulate(0, feet @ corners[vertices])[0, :, element.entity_dofs[dim][number], 0].T
    )
    return np.where(np.abs(blend) > 1e-13, blend, 0.0)
