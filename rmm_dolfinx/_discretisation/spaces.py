"""The function spaces of an element on a mesh, and the layout of the vectors that the solvers use."""

from collections.abc import Sequence
from functools import cached_property
from weakref import WeakValueDictionary

from petsc4py import PETSc

import basix.ufl
import dolfinx
import numpy as np
import ufl
from dolfinx.fem import Function, FunctionSpace, functionspace
from numpy.typing import NDArray
from ufl import AbstractFiniteElement
from ufl.core.expr import Expr

from .._linalg.memory import Step, factor_cost, footprint
from .._linalg.sparse import product
from .._mesh.domain import Domain, body_of, domain_of
from .._mesh.geometry import cell_sizes, exact_points
from .._mesh.isoparametric import isoparametric
from .._model.energy import Curl
from .._model.kinematics import Kinematics
from .._model.tensors import AXIAL
from .._support import Array, Indices, Local, Mask, Vector
from .._support.communicators import lasting, require_communicators
from .._support.parallel import anywhere
from .elements import Element, lagrange
from .transfers import orientations, transfer

_alive: WeakValueDictionary[tuple[int, Element, Kinematics], "Spaces"] = WeakValueDictionary()

# The bytes for each dof of the factor of a cell of thin parts.
_POROUS_FACTOR = 9000


class Spaces:
    """The mixed space of (u, rows of P), and its blocks as spaces of their own.

    A `Vector` holds this rank's own dofs block by block: u, each row of P, and its column. Those of lattices
    follow.

    Attributes:
        domain: The body, whose geometry has the order of the element.
        dim: Of the mesh.
        components: Of u, and the rows of P.
        mixed: The space of the solution. For the Cauchy element it is `u`.
        u: The space of u.
        row: The space of one row of P, or None for the Cauchy element.
        column: That of the entries P_i3 on a 2D mesh, if there are any. See `Kinematics`.
        blocks: The space of each block.
        slices: Where each block lies in a `Vector`.
    """

    @classmethod
    def on(cls, domain: Domain, element: Element, kinematics: Kinematics) -> "Spaces":
        """The spaces that all live problems and results share, since each space takes communicators."""
        comm, key = domain.mesh.comm, (id(domain), element, kinematics)
        require_communicators(comm)
        # Python may have collected them on some ranks only.
        if anywhere(comm, (spaces := _alive.get(key)) is None) or spaces is None:
            _alive[key] = spaces = cls(domain, element, kinematics)
        return spaces

    def __init__(self, domain: Domain, element: Element, kinematics: Kinematics) -> None:
        # The key of these spaces is the identity of the given domain, which must therefore live as long.
        self._given, self.body = domain, isoparametric(body_of(domain), element.nominal_order)
        self.domain = domain if self.body is body_of(domain) else domain_of(self.body)
        self.element, self.kinematics, self.mesh = element, kinematics, self.body.mesh
        self.dim, self.components = kinematics.dim, kinematics.components
        self.comm = lasting(self.mesh.comm)
        self._templates: dict[AbstractFiniteElement, Function] = {}
        self._others: dict[AbstractFiniteElement, FunctionSpace] = {}
        self.u = self.mixed = functionspace(
            self.mesh, lagrange(domain.cell_type, element.order, self.components)
        )
        self.row = functionspace(self.mesh, element.row(self.dim)) if element.family else None
        self.blocks = [self.u] + [self.row] * (self.components if element.family else 0)
        self.column: FunctionSpace | None = None
        if element.family and kinematics.column:
            self.column = functionspace(self.mesh, element.column(len(kinematics.column)))
            self.blocks.append(self.column)
        if element.family:
            parts = [space.ufl_element() for space in self.blocks]
            self.mixed = functionspace(self.mesh, basix.ufl.mixed_element(parts))
        if element.family == "Nédélec":
            self.mesh.topology.create_entity_permutations()
        ends = np.cumsum([0, *map(owned_size, self.blocks)])
        self.slices = [slice(start, stop) for start, stop in zip(ends[:-1], ends[1:], strict=True)]
        self.size = int(ends[-1])
        self.dofs: int = self.mixed.dofmap.index_map.size_global * self.mixed.dofmap.index_map_bs
        self.dx = ufl.dx(domain=self.mesh, metadata={"quadrature_degree": element.quadrature_degree})

        self._order = np.concatenate(paired(self.mixed, self.blocks))

    def split(self, function: Expr) -> tuple[Expr, Expr, list[Expr]]:
        """u, P and Curl P of a function in the mixed space."""
        u, *parts = ufl.split(function) if self.row else [function]
        return u, *self.distortion(parts[: self.components], *parts[self.components :])

    def distortion(self, rows: Sequence[Expr] = (), column: Expr | None = None) -> tuple[Expr, list[Expr]]:
        """P and the entries of Curl P, from the rows and the column of P. Both are zero without rows."""
        kinematics, order = self.kinematics, self.kinematics.order
        if not rows:
            return ufl.zero(order, order), [ufl.zero()] * (order * len(AXIAL[order]))
        slopes = None if column is None else ufl.grad(column)
        return kinematics.tensor(ufl.as_tensor(rows), column), kinematics.curl(Curl(rows), slopes)

    def function(self, element: AbstractFiniteElement | None = None) -> Function:
        """A new function of zeros, in the mixed space or in that of an element.

        It is a copy, which shares the communicators of its original.
        """
        key = self.mixed.ufl_element() if element is None else element
        if key not in self._templates:
            self._templates[key] = Function(self.space(key))
        return self._templates[key].copy()

    def space(self, element: AbstractFiniteElement) -> FunctionSpace:
        """The space of any element on this mesh, made only once."""
        if element not in self._others:
            known = (space for space in (self.mixed, *self.blocks) if space.ufl_element() == element)
            self._others[element] = next(known, None) or functionspace(self.mesh, element)
        return self._others[element]

    @property
    def scalar(self) -> FunctionSpace:
        """The space of one component of u. It numbers its nodes as `u` does."""
        return self.space(lagrange(self.domain.cell_type, self.element.order))

    @property
    def axis(self) -> FunctionSpace:
        """The space of one component of u with the same row of P, and its share of the column."""
        return self.space(basix.ufl.mixed_element([each.ufl_element() for each in self.axis_parts]))

    @property
    def axis_parts(self) -> list[FunctionSpace]:
        assert self.row is not None
        share = len(self.kinematics.column) // self.components
        return [self.scalar, self.row, *([self.space(self.element.column(share))] if share else [])]

    def rows(self, x: NDArray) -> NDArray:
        """A view of the rows of P, with the shape (components, owned dofs)."""
        return x[self.slices[0].stop : self.slices[self.components].stop].reshape(self.components, -1)

    def touched(self, space: FunctionSpace, cells: Mask) -> Mask:
        """A mask of the owned dofs of a space that belong to one of these cells, on any rank."""
        marks = self.function(space.ufl_element()).x
        marks.array[cell_dofs(space)[cells]] = 1
        marks.scatter_reverse(dolfinx.la.InsertMode.add)
        return marks.array[: owned_size(space)] > 0

    def with_ghosts(self, x: Vector) -> Array:
        """The array of a function in the mixed space."""
        return self.assign(self._work, x).x.array.copy()

    def by_cell(self, array: NDArray, cells: NDArray[np.integer]) -> list[NDArray]:
        """From such an array, u, the rows and the column of P, as (cells, components, basis functions)."""
        dim, rows, count = self.dim, self.components, len(cells)
        sizes = [each.ufl_element().dim if each else 0 for each in (self.u, self.row)]
        u, P, column = np.hsplit(array[cell_dofs(self.mixed)[cells]], [sizes[0], sizes[0] + rows * sizes[1]])
        if self.element.family == "Nédélec":
            P = P.reshape(count, rows, sizes[1])
        else:
            nodes = sizes[1] // dim
            P = P.reshape(count, rows, nodes, dim).swapaxes(2, 3).reshape(count, rows * dim, nodes)
        u, column = (
            each.reshape(count, each.shape[1] // width, width).swapaxes(1, 2)
            for each, width in ((u, rows), (column, len(self.kinematics.column) or 1))
        )
        return [u, P, column]

    def in_reference(self, array: Array, cells: NDArray[np.integer]) -> list[NDArray]:
        """The same in the reference basis, which does not follow the directions of the edges."""
        u, P, column = self.by_cell(array, cells)
        if self.element.family == "Nédélec":
            P = np.einsum("cij,crj->cri", orientations(self.row, cells), P)
        return [u, P, column]

    def assign(self, function: Function, x: Vector) -> Function:
        """Fill a function in the mixed space, ghosts included."""
        function.x.array[self._order] = x[: self.size]
        function.x.scatter_forward()
        return function

    def owned(self, function: Function) -> Vector:
        """The inverse of `assign`."""
        return function.x.array[self._order]

    def assemble(self, form: dolfinx.fem.Form) -> Vector:
        """Assemble a linear form on the mixed space."""
        result = self._work.x
        result.array[:] = 0
        dolfinx.fem.assemble_vector(result.array, form)
        result.scatter_reverse(dolfinx.la.InsertMode.add)
        return self.owned(self._work)

    def summed(self, dofs: NDArray[np.integer], values: NDArray) -> Vector:
        """Add up the values that the ranks have for local dofs of the mixed space."""
        result = self._work.x
        result.array[:] = np.bincount(dofs, values, len(result.array))
        result.scatter_reverse(dolfinx.la.InsertMode.add)
        return self.owned(self._work)

    def dot(self, a: Vector, b: Vector) -> float:
        """The scalar product over all ranks."""
        return self.comm.allreduce(float(a @ b))

    def displacements(self, x: NDArray) -> NDArray:
        """A view of the u block, with the shape (owned nodes, components)."""
        return x[self.slices[0]].reshape(-1, self.components)

    @cached_property
    def nodes(self) -> Array:
        """The coordinates of the owned nodes of u."""
        return self.points(np.arange(self.u.dofmap.index_map.size_local))

    def points(self, nodes: NDArray[np.integer]) -> Array:
        """Those of some nodes. DOLFINx's own can put the side y = 0 at -1e-17, where "sqrt(y)" fails."""
        cells, local = np.divmod(self._places[nodes], self.u.dofmap.list.shape[1])
        return exact_points(self.mesh, cells, self.u.ufl_element().basix_element.points, local)

    @cached_property
    def _places(self) -> Indices:
        """For each node of u, one of its places in the cells' lists."""
        of_cells = self.u.dofmap.list
        places = np.zeros(of_cells.max(initial=-1) + 1, dtype=np.intp)
        places[of_cells.ravel()] = np.arange(of_cells.size)
        return places

    @cached_property
    def cell_sizes(self) -> Array:
        """The diameter of each local cell."""
        return cell_sizes(self.mesh)

    @property
    def spacing(self) -> Array:
        """For each local cell, the diameter of a quadratic one that is as badly conditioned."""
        return self.cell_sizes * (2 / max(self.element.nominal_order, 2)) ** 2

    def footprint(self, step: Step, dofs: float | None = None, rise: int = 0) -> float:
        """About the bytes that a step takes, by default for these dofs, with the order raised by `rise`.

        Higher orders have fuller rows, and solids emptier ones.
        """
        fuller = ((max(self.element.nominal_order + rise, 2) + 1) / 3) ** self.dim
        fuller /= 3 if step == "matrix" and self.row is None and self.dim == 3 else 1
        return fuller * footprint(step, self.dim, self.dofs if dofs is None else dofs)

    def factor_footprint(self, dofs: int, rise: int = 0) -> float:
        """The same for a stiffness matrix together with its factor."""
        factor = factor_cost(self.dim, dofs)[1]
        return (min(factor, _POROUS_FACTOR * dofs) if self.body.is_porous else factor) + self.footprint(
            "matrix", dofs, rise
        )

    @cached_property
    def gradient(self) -> PETSc.Mat:
        """Takes the nodal values of one component of u to its gradient, as a Nédélec row."""
        assert self.row is not None
        return transfer(self.comm, self.scalar, self.row, gradient=True)

    def gradient_rows(self, x: Vector, *, transposed: bool = False) -> Vector:
        """Take the u block to the rows of ∇u, one after the other. Or the transpose."""
        if transposed:
            rows = np.split(x, self.components)
            return np.column_stack([product(self.gradient, row, transposed=True) for row in rows]).ravel()
        return np.concatenate([product(self.gradient, each) for each in x.reshape(-1, self.components).T])

    def joined(self, u: Vector, rows: Vector) -> Vector:
        """The vector with this u and these rows of P, whose column is zero."""
        return np.concatenate([u, rows, np.zeros(self.size - len(u) - len(rows))])

    @cached_property
    def _work(self) -> Function:
        return self.function()


def owned_size(space: FunctionSpace) -> int:
    """The number of dofs that this rank owns."""
    return space.dofmap.index_map.size_local * space.dofmap.index_map_bs


def cell_dofs(space: FunctionSpace) -> Local:
    """The dofs of each local cell, with the components of a node side by side."""
    nodes, size = space.dofmap.list, space.dofmap.bs
    if size == 1:
        return nodes
    return (nodes[:, :, None] * size + np.arange(size, dtype=np.int32)).reshape(-1, nodes.shape[1] * size)


def paired(mixed: FunctionSpace, parts: list[FunctionSpace]) -> list[Indices]:
    """Where the owned dofs of each part lie in a mixed space. Collapsing its subspaces is far slower."""
    in_mixed, found = cell_dofs(mixed), []
    for space in parts:
        own = cell_dofs(space)
        places = np.empty(own.max(initial=-1) + 1, dtype=np.intp)
        places[own], in_mixed = np.hsplit(in_mixed, [own.shape[1]])
        found.append(places[: owned_size(space)])
    return found


def per_cell(function: Function, values: Array) -> Function:
    """Fill a discontinuous function from an array that has the local cells along its first axis."""
    dofmap = function.function_space.dofmap
    function.x.array.reshape(-1, dofmap.bs)[dofmap.list.ravel()] = values.reshape(-1, dofmap.bs)
    return function
