"""A set of facets that every rank knows whole, so that ranks can relate facets that they do not share."""

from functools import cached_property

import basix
import numpy as np
from dolfinx.fem import FunctionSpace
from numpy.typing import NDArray

from ..._mesh.domain import Domain, body_of
from ..._mesh.entities import cell_facets
from ..._mesh.geometry import map_cells
from ..._mesh.search.cells import inverse
from ..._support import Array, Indices, Local
from ..facets import facet_pairs
from ..transfers import orientations


class Face:
    """Facets, each as a quadratic patch. Arrays have a row for each facet of any rank. Collective.

    Attributes:
        element: The scalar quadratic element on the reference facet.
        points: Its nodes in space, (facets, nodes, dim), vertices first.
        own: Where this rank's facets stand in the rows.
        pairs: Their cells, each with the facet's number in it.
        cells: The cells alone.
    """

    def __init__(self, domain: Domain, facets: Local) -> None:
        self._mesh = mesh = body_of(domain).original or domain.mesh
        cell, dim = mesh.basix_cell(), domain.dim
        self.pairs = facet_pairs(mesh, facets)
        self.cells, self._local = self.pairs.T
        counts = mesh.comm.allgather(len(self.cells))
        self.own = slice(sum(counts[: mesh.comm.rank]), sum(counts[: mesh.comm.rank + 1]))
        self._shape = basix.cell.subentity_types(cell)[dim - 1][0]
        self.element, self._between = self.lagrange(2), self._shares(2)
        self._corners = basix.geometry(cell)[np.array(basix.topology(cell)[dim - 1])][self._local]
        self.points = self.gather(map_cells(mesh, self.cells, self._between @ self._corners)[0])

    def lagrange(self, degree: int) -> basix.finite_element.FiniteElement:
        """A scalar element on the reference facet, whose nodes are those that the cells have there."""
        return basix.create_element(
            basix.ElementFamily.P, self._shape, degree, basix.LagrangeVariant.gll_warped
        )

    def _shares(self, degree: int) -> Array:
        """The weights of the vertices at each of its nodes."""
        return self.lagrange(1).tabulate(0, self.lagrange(degree).points)[0, :, :, 0]

    def at_nodes(self, values: Array, degree: int) -> Array:
        """From values at `points`, those at the nodes of another degree."""
        return (
            values
            if degree == 2
            else self.element.tabulate(0, self.lagrange(degree).points)[0, :, :, 0] @ values
        )

    def local_facets(self, rows: NDArray[np.integer]) -> Local:
        """Those of some rows that this rank owns."""
        chosen = np.isin(np.arange(len(self.points)), rows)[self.own]
        return np.sort(cell_facets(self._mesh)[self.cells[chosen], self._local[chosen]])

    def gather(self, values: NDArray) -> NDArray:
        """The values that each rank has for its own facets."""
        return np.concatenate(self._mesh.comm.allgather(values))

    @property
    def vertices(self) -> Array:
        return self.points[:, : self._between.shape[1]]

    @cached_property
    def sizes(self) -> Array:
        """The diagonal of each facet's box."""
        return np.linalg.norm(np.ptp(self.points, axis=1), axis=1)

    @cached_property
    def normals(self) -> Array:
        """The unit normals that point out of the cells, at each facet's nodes."""
        J = map_cells(self._mesh, self.cells, self._between @ self._corners)[1]
        outward = basix.cell.facet_outward_normals(self._mesh.basix_cell())[self._local]
        normals = np.einsum("fqji,fj->fqi", np.linalg.inv(J), outward)
        return self.gather(normals / np.linalg.norm(normals, axis=2, keepdims=True))

    @cached_property
    def moments(self) -> tuple[Array, Array]:
        """Each facet's area, and the centroid of all."""
        X, weights = basix.make_quadrature(self.element.cell_type, 4)
        x, *tangents = self.element.tabulate(1, X)[..., 0][:, None] @ (self.points - self.points[0, 0])
        J = np.stack(tangents, axis=-1)
        areas = np.sqrt(np.linalg.det(J.swapaxes(-1, -2) @ J)) * weights
        return areas.sum(axis=1), self.points[0, 0] + np.einsum("fq,fqi->i", areas, x) / areas.sum()

    def traces(self, space: FunctionSpace, orders: Indices | None = None) -> tuple[NDArray, NDArray]:
        """The global nodes of a space on each facet, and their shape functions there.

        Args:
            space: A Lagrange or Nédélec space.
            orders: For each facet, the order of its vertices in which to lay the reference facet on it.

        Returns:
            The nodes, (facets, n), and the values at the nodes of their degree, (facets, values, n). For a
            Nédélec space those are the components along the edges of the reference facet.
        """
        element, dim = space.ufl_element().basix_element, self._mesh.topology.dim
        corners = self._corners
        if orders is not None:
            corners = np.take_along_axis(corners, orders[self.own, :, None], axis=1)
        X = self._shares(element.degree) @ corners
        table = np.zeros((*X.shape[:2], element.dim, element.value_size))
        if len(X):
            table[:] = element.tabulate(0, X.reshape(-1, dim))[0].reshape(table.shape)
        values = table[..., 0]
        if element.map_type == basix.MapType.covariantPiola:
            along = np.einsum("fqni,fei->fqen", table, corners[:, 1:dim] - corners[:, :1])
            values = along.reshape(len(X), X.shape[1] * (dim - 1), element.dim) @ orientations(
                space, self.cells
            )
        on_facet = np.array(element.entity_closure_dofs[dim - 1])[self._local]
        nodes = np.take_along_axis(space.dofmap.list[self.cells], on_facet, axis=1)
        numbers = space.dofmap.index_map.local_to_global(nodes.ravel()).reshape(nodes.shape)
        return self.gather(numbers), self.gather(np.take_along_axis(values, on_facet[:, None], axis=2))

    def nearest(self, points: Array, facets: Indices) -> tuple[NDArray, NDArray]:
        """For each point and its facet: the reference point of its foot, and its distance from the facet.

        A foot just beyond the facet's rim stays there, so that linear fields are still interpolated exactly.
        """
        corners = basix.geometry(self.element.cell_type)
        nodes, X = self.points[facets] - points[:, None], np.tile(corners.mean(axis=0), (len(points), 1))

        def shapes(X: Array) -> Array:
            return self.element.tabulate(1, np.ascontiguousarray(X))[..., 0]

        for _ in range(6):
            miss, *tangents = np.einsum("dfn,fni->dfi", shapes(X), nodes)
            J = np.stack(tangents, axis=1)
            X, before = (
                np.clip(X - (inverse(J @ J.swapaxes(1, 2)) @ J @ miss[..., None])[..., 0], -0.5, 1.5),
                X,
            )
            if np.abs(X - before).max(initial=0) < 1e-12:
                break
        within = np.clip(X, 0, 1)
        if len(corners) == 3:
            within /= np.maximum(within.sum(axis=1, keepdims=True), 1)
        return X, np.linalg.norm(np.einsum("fn,fni->fi", shapes(within)[0], nodes), axis=1)
