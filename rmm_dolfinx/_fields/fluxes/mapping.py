"""The α/β map of the paper's section 3.2 between a DOLFINx function and the dofs d^P, and its inverse.

DOLFINx and the paper span the same space and both map it by J^-T. So on each cell the paper's moments
are a fixed linear map of the DOLFINx coefficients, which depends only on the order of the vertices.
A dof is its moment over α β.
"""

from collections.abc import Iterator

import basix
import numpy as np
from dolfinx import fem, la
from numpy.typing import NDArray

from ..._mesh.entities import agreed, cell_facets
from ..._support import Array, Indices, InputError, Mask
from ..._support.compat import geometry_dofmap
from ..._support.parallel import shared_errors
from .edges import arc_length, is_positive, order_by_position
from .record import Fluxes, require_fluxes
from .reference import LAYOUTS, moment_matrix

# Nodes of two codes agree if they are this close, relative to the cell's shortest side: files round them.
_MATCH = 1e-3


class _Cells:
    """This rank's own cells that have P, with their vertices in the order of Basix."""

    def __init__(self, space: fem.FunctionSpace, has_P: Mask | None) -> None:
        mesh, topology = space.mesh, space.mesh.topology
        row = space.sub(1).ufl_element()
        letter = "T" if row.cell_type.name in ("triangle", "tetrahedron") else "Q"
        nedelec = row.map_type == basix.MapType.covariantPiola
        self.name = f"{letter}{space.sub(0).ufl_element().degree}{'N' * nedelec}{letter}{row.degree}"
        require_fluxes(self.name, topology.dim)
        self.layout, self.element = LAYOUTS[self.name], row.basix_element
        n, count = len(self.layout.corners), topology.index_map(2).size_local
        cells = np.arange(count) if has_P is None else np.flatnonzero(has_P[:count])
        self.dofs = np.stack([space.sub(i).dofmap.list[cells] for i in (1, 2)], axis=-1)
        self.around = np.array([0, 1, 2] if n == 3 else [0, 1, 3, 2])

        vertices = topology.connectivity(2, 0).array.reshape(-1, n)[cells].ravel()
        self.vertices = topology.index_map(0).local_to_global(vertices).reshape(-1, n)
        nodes = mesh.geometry.x[geometry_dofmap(mesh)[cells], :2]
        if nodes.shape[1] > (6 if n == 3 else 9):
            raise InputError("The tangential fluxes need a mesh of first or second order.")
        self.corners = nodes[:, :n]
        ends = np.array(basix.topology(row.cell_type)[1])
        self.midpoints = nodes[:, n : 2 * n] if nodes.shape[1] > n else self.corners[:, ends].mean(axis=2)
        self._edge_between = np.zeros((n, n), dtype=np.int64)
        self._edge_between[ends, ends[:, ::-1]] = np.arange(n)[:, None]

        topology.create_entity_permutations()
        self._reflections = topology.get_cell_permutation_info()[cells]

    def reflect(self, coefficients: Array) -> Array:
        """Turn coefficients on globally oriented edges into those of the reference cell, or back."""
        result = coefficients.copy()
        for edge, reflection in enumerate(self.element.base_transformations()):
            reflected = (self._reflections >> edge) & 1 == 1
            result[reflected] = reflection.T @ result[reflected]
        return result

    def edge_midpoints(self, midpoints: Array, local: Indices) -> Array:
        """Reorder the cells' midpoints to the paper's edges. `local` is as in `moment_matrices`."""
        first, last = np.moveaxis(local[:, self.layout.edges], -1, 0)
        return _reorder(midpoints, self._edge_between[first, last])

    def moment_matrices(self, local: Indices) -> Iterator[tuple[Mask, Array]]:
        """Yield groups of cells with their matrix. `local` has the Basix number of each paper vertex."""
        for order in np.unique(local, axis=0):
            yield (local == order).all(axis=1), moment_matrix(self.layout, self.element, order)

    def alpha_beta(self, alpha: Indices, lengths: Array) -> Array:
        """The factor α_I β_I of each cell's dofs, which is 1 for the inner ones."""
        outer = np.repeat(alpha * lengths / self.layout.order, self.layout.order, axis=1)
        return np.pad(outer, [(0, 0), (0, self.layout.inner)], constant_values=1.0)[:, :, None]


def fluxes_of(function: fem.Function, has_P: Mask | None = None) -> Fluxes:
    """Return the paper's dofs of P, in an order that depends on the geometry alone.

    Vertices are sorted by x and then y. Each cell runs counter-clockwise from its lowest vertex.
    Edges and cells are sorted by their vertices.
    """
    own, comm = _Cells(function.function_space, has_P), function.function_space.mesh.comm
    layout = own.layout
    labels, corners, midpoints, coefficients = (
        np.concatenate(comm.allgather(part))
        for part in (own.vertices, own.corners, own.midpoints, own.reflect(function.x.array[own.dofs]))
    )
    vertices, cells = _number_by_position(labels, corners)
    local = own.around[_counter_clockwise(vertices, cells[:, own.around])]
    cells = _reorder(cells, local)
    midpoints = own.edge_midpoints(midpoints, local)

    sides = cells[:, layout.edges]
    first, last = np.moveaxis(vertices[sides], 2, 0)
    positive = is_positive(first, last)
    d = np.empty_like(coefficients)
    for group, matrix in own.moment_matrices(local):
        d[group] = matrix @ coefficients[group]
    d /= own.alpha_beta(np.where(positive, 1, -1), arc_length(first, midpoints, last))

    outer = d[:, : sides.shape[1] * layout.order].reshape(-1, layout.order, 2)
    in_order = (positive == layout.counter_clockwise).reshape(-1, 1, 1)
    directed = np.where(positive[:, :, None], sides, sides[:, :, ::-1]).reshape(-1, 2)
    edges, source = np.unique(directed, axis=0, return_index=True)
    rows = np.lexsort(cells.T[::-1])
    return Fluxes(
        own.name,
        vertices=vertices,
        cells=cells[rows],
        edges=edges,
        d_edge=np.where(in_order, outer, outer[:, ::-1])[source],
        d_inner=d[rows, d.shape[1] - layout.inner :],
        midpoints=midpoints.reshape(-1, 2)[source],
    )


def function_from_fluxes(space: fem.FunctionSpace, fluxes: Fluxes, has_P: Mask | None = None) -> fem.Function:
    """Return the function with these dofs of P and with u = 0. Cells are matched by position."""
    own, mesh = _Cells(space, has_P), space.mesh
    edges = agreed(mesh, 1, cell_facets(mesh)[slice(None) if has_P is None else has_P])
    num_edges = mesh.comm.allreduce(np.count_nonzero(edges < mesh.topology.index_map(1).size_local))
    num_cells = mesh.comm.allreduce(len(own.dofs))
    function = fem.Function(space)
    with shared_errors(mesh.comm):
        if not isinstance(fluxes, Fluxes):
            raise InputError(f"Expected Fluxes, not {type(fluxes).__name__}.")
        if fluxes.element != own.name:
            raise InputError(f"The fluxes are those of {fluxes.element}, but the problem uses {own.name}.")
        if (len(fluxes.cells), len(fluxes.edges)) != (num_cells, num_edges):
            raise InputError(
                f"The fluxes belong to another mesh: they have {len(fluxes.cells)} cells and "
                f"{len(fluxes.edges)} edges, and the problem has {num_cells} and {num_edges}."
            )
        rows, local, lengths = _match(own, fluxes)
        coefficients = fluxes.d_cell[rows] * own.alpha_beta(fluxes.alpha[rows], lengths)
        for group, matrix in own.moment_matrices(local):
            coefficients[group] = np.linalg.inv(matrix) @ coefficients[group]
        function.x.array[own.dofs] = own.reflect(coefficients)
    # The owner of an edge beside a solid may have no cell with P there, so all who know a dof report it.
    known = la.vector(space.dofmap.index_map, space.dofmap.index_map_bs)
    known.array[own.dofs] = 1
    for vector in (function.x, known):
        vector.scatter_reverse(la.InsertMode.add)
    function.x.array[:] /= np.maximum(known.array, 1)
    function.x.scatter_forward()
    return function


def _reorder[T: np.generic](values: NDArray[T], order: Indices) -> NDArray[T]:
    """Apply to each cell's values that cell's own order."""
    return values[np.arange(len(order))[:, None], order]


def _number_by_position(labels: Indices, corners: Array) -> tuple[Array, Indices]:
    """Renumber the vertices `labels` of the cells, and return their coordinates and the new numbers."""
    _, source, old = np.unique(labels.ravel(), return_index=True, return_inverse=True)
    points = corners.reshape(-1, 2)[source]
    # The two lips of a slit have vertices at the same place, but their cells lie on opposite sides.
    inward = np.zeros_like(points)
    np.add.at(inward, old, (corners.mean(axis=1, keepdims=True) - corners).reshape(-1, 2))
    shortest = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=-1).min()
    order = order_by_position(points, inward, shortest)
    return points[order], np.argsort(order)[old].reshape(labels.shape)


def _counter_clockwise(vertices: Array, polygons: Indices) -> Indices:
    """The places in each polygon that lead counter-clockwise from its lowest vertex."""
    n = polygons.shape[1]
    x, y = np.moveaxis(vertices[polygons] - vertices[polygons[:, :1]], -1, 0)
    area = (x[:, :-1] * y[:, 1:] - x[:, 1:] * y[:, :-1]).sum(axis=1, keepdims=True)
    return (polygons.argmin(axis=1, keepdims=True) + np.where(area > 0, 1, -1) * np.arange(n)) % n


def _match(own: _Cells, fluxes: Fluxes) -> tuple[Indices, Indices, Array]:
    """For each own cell: its row in `fluxes`, the Basix numbers of its vertices there, its edges' lengths."""
    from scipy.spatial import KDTree

    theirs = fluxes.vertices[fluxes.cells]
    centres = own.corners.mean(axis=1)
    rows = KDTree(theirs.mean(axis=1)).query(centres)[1]
    distances = np.linalg.norm(theirs[rows, :, None] - own.corners[:, None], axis=-1)
    local = distances.argmin(axis=2)
    ring = own.corners[:, own.around]
    tolerance = _MATCH * np.linalg.norm(ring - np.roll(ring, 1, axis=1), axis=-1).min(axis=1, keepdims=True)

    # Going round a cell in either sense, each step leads to a neighbouring vertex.
    steps = np.diff(np.argsort(own.around)[local], axis=1) % len(own.around)
    goes_round = (steps == 1).all(axis=1) | (steps == len(own.around) - 1).all(axis=1)
    wrong = (distances.min(axis=2) > tolerance).any(axis=1) | ~goes_round
    if wrong.any():
        raise InputError(
            "The fluxes belong to another mesh: none of their cells has the vertices "
            f"{ring[wrong][0].tolist()} in order around it. Check the units too."
        )
    midpoints = own.edge_midpoints(own.midpoints, local)
    wrong = np.linalg.norm(fluxes.midpoints[fluxes.cell_edges[rows]] - midpoints, axis=-1) > tolerance
    if wrong.any():
        raise InputError(
            f"The problem's mesh has an edge with its middle node at {midpoints[wrong][0].tolist()}, but "
            "the fluxes have not. For curved edges give Fluxes the midpoints of the same mesh."
        )
    first, last = np.moveaxis(_reorder(own.corners, local)[:, own.layout.edges], 2, 0)
    return rows, local, arc_length(first, midpoints, last)
