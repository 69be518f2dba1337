"""The constraints of u and P together, as operations on vectors."""

from collections.abc import Sequence
from functools import cached_property

from petsc4py import PETSc

import numpy as np
from dolfinx.fem import FunctionSpace

from ..._linalg.sparse import block_matrix, from_entries, product, selection
from ..._support import Array, Indices, Local, Mask, Vector
from ..._support.parallel import anywhere
from ..facets import facets_of
from ..spaces import Spaces
from .boundary import Boundary
from .coupling import CoupledRow, held_on_facets, nedelec_values, nodal_coupling
from .ties import APPROXIMATE, Layout, Relations, Steps, Ties


class Constraints:
    """The supports prescribe u, and u in turn prescribes the coupled part of P.

    Args:
        spaces: The spaces.
        boundary: The conditions on the mesh.
        curved: A mask of the local cells with Lc > 0. Elsewhere P has no trace, so nothing is coupled.

    Attributes:
        u: The ties of u.
        P: Those of all rows of P, or None if the element has none.
        coupled: For each direction, the facets on which that row is coupled.
        moving: Those facets on which P follows an unknown u.
        absent: A mask of the dofs of a row that lie in solids alone.
        free: A mask of the dofs that are unknowns.
        free_u: Of those that are displacements, and so have inertia.
        dofs: The number of dofs that exist, on all ranks.
        largest: The greatest prescribed value.
    """

    def __init__(self, spaces: Spaces, boundary: Boundary, curved: Mask) -> None:
        self._spaces, self.boundary, self.u = spaces, boundary, boundary.ties
        self._cut = spaces.slices[0].stop
        self.P: Ties | None = None
        self.free_u, self.largest = self.u.free, boundary.supports.largest
        self.free, self.dofs, self.follows_u = self.u.free, spaces.dofs, False
        if spaces.row is None:
            return
        with_trace = facets_of(spaces.mesh, curved)
        self.moving = np.intersect1d(boundary.coupled, with_trace)
        self.follows_u = anywhere(spaces.comm, len(self.moving))
        self.coupled = self._coupled_rows(with_trace)
        self.absent = ~spaces.touched(spaces.row, boundary.has_P)
        self.dofs -= spaces.components * spaces.comm.allreduce(int(self.absent.sum()))
        if spaces.element.family == "nodal":
            layout = Layout(spaces.comm, spaces.row, spaces.components)
            held, self._coupled_values = nodal_coupling(spaces, layout, self.coupled)
            self.P = Ties(
                layout, held, self.relations(spaces.row), np.tile(self.absent, spaces.components), APPROXIMATE
            )
        else:
            self.P = self.on_rows(spaces.row, range(spaces.components))
        self.free = np.concatenate([self.u.free, self.P.free])

    def _coupled_rows(self, with_trace: Local) -> list[CoupledRow]:
        by_direction = {tuple(axis): [self.moving] for axis in np.eye(self._spaces.components)}
        for support in self.boundary.supports.components:
            direction = support.direction * np.sign(support.direction[np.abs(support.direction).argmax()])
            by_direction.setdefault(tuple(direction), []).append(support.coupled)
        rows = [
            CoupledRow(
                np.array(direction), np.intersect1d(np.concatenate(facets), with_trace).astype(np.int32)
            )
            for direction, facets in by_direction.items()
        ]
        return [row for row in rows if anywhere(self._spaces.comm, len(row.facets))]

    @property
    def simple(self) -> bool:
        """Whether each dof is either free or prescribed outright."""
        return self.u.simple and (self.P is None or self.P.simple) and not self.follows_u

    def spread(self, values: Vector, places: Indices) -> Vector:
        """`expand`, from the values at some places, which hold the free dofs."""
        y = np.zeros(len(self.free))
        y[places] = values
        return self.expand(y)

    def relations(self, space: FunctionSpace) -> list[Relations]:
        """Those between a space's nodes on the periodic facets that have P on both sides."""
        return [r for each in self.boundary.periodic.values() for r in each.relations(space, of_P=True)]

    def on_rows(self, space: FunctionSpace, axes: Sequence[int]) -> Ties:
        """The ties of some Nédélec rows, or of scalars whose gradients are such rows, where u is zero."""
        layout = Layout(self._spaces.comm, space, len(axes))
        rows = [
            row._replace(direction=row.direction[axes]) for row in self.coupled if row.direction[axes].any()
        ]
        absent = np.tile(self.absent, len(axes)) if space is self._spaces.row else None
        return Ties(layout, held_on_facets(layout, rows), self.relations(space), absent)

    def expand(self, y: Vector) -> Vector:
        """The vector with the free dofs of `y` that satisfies the constraints where ū = 0."""
        u = self.u.expand(y[: self._cut])
        if self.P is None:
            return u
        P = self.P.expand(y[self._cut :])
        return np.concatenate(
            [u, P + self.P.prescribe(product(self._coupled_values, u)) if self.follows_u else P]
        )

    def reduce(self, forces: Vector) -> Vector:
        """The transpose of `expand`: the forces that work on the free dofs."""
        on_u = self.u.reduce(self._on_u(forces) if self.follows_u else forces[: self._cut])
        return on_u if self.P is None else np.concatenate([on_u, self.P.reduce(forces[self._cut :])])

    def matrix(self) -> PETSc.Mat:
        """`expand` as a matrix, with a column for each free dof alone."""
        return self._matrix(self.u.expansion(), self.P.expansion() if self.P else None)

    def by_phase(self) -> dict[Steps, PETSc.Mat]:
        """The parts of `matrix`, by the steps between periodic faces whose Bloch phase they carry."""
        ties = [each for each in (self.u, self.P) if each]
        parts = [each.by_phase(self._spaces.dim) for each in ties]
        none = [from_entries(self._spaces.comm, (each.layout.size,) * 2, *np.zeros((3, 0))) for each in ties]
        return {
            steps: self._matrix(*(some.get(steps, zero) for some, zero in zip(parts, none, strict=True)))
            for steps in sorted(set[Steps]().union(*parts))
        }

    def _matrix(self, on_u: PETSc.Mat, on_P: PETSc.Mat | None = None) -> PETSc.Mat:
        comm = self._spaces.comm
        if self.P is not None:
            coupled = (
                self.P.prescription().matMult(self._coupled_values).matMult(on_u) if self.follows_u else None
            )
            on_u = block_matrix(comm, [[on_u, None], [coupled, on_P]])
        return on_u.matMult(selection(comm, self.free))

    def held(self, x: Vector) -> Vector:
        """The part of `x` that supports and coupling prescribe, periodic faces aside."""
        on_u = self.u.held.part(x[: self._cut])
        return on_u if self.P is None else np.concatenate([on_u, self.P.held.part(x[self._cut :])])

    def lift(self, start: Vector | None = None, values: Vector | None = None) -> Vector:
        """A vector that satisfies the constraints, or what `start` lacks of the prescribed `values`.

        With a Nédélec element it has no curl.
        """
        spaces, values = self._spaces, self.boundary.supports.values.ravel() if values is None else values
        values = values if start is None else values - self.u.held.part(start[: self._cut])
        u = self.u.expand(values) + self.u.prescribe(values)
        if self.P is None:
            return u
        P = product(self._coupled_values, u) if spaces.element.family == "nodal" else spaces.gradient_rows(u)
        return np.concatenate([u, self.P.expand(P) + self.P.prescribe(P)])

    def nodal_reactions(self, imbalance: Vector) -> Array:
        """∂Π/∂ū at the owned nodes, given the internal forces less the loads."""
        return self.u.react(self._on_u(imbalance)).reshape(-1, self._spaces.components)

    def resultants(self, imbalance: Vector) -> dict[str, Array]:
        """For each `Displacement`, its force and then its moment about the origin. Collective."""
        return self.boundary.supports.resultants(self.nodal_reactions(imbalance))

    def _on_u(self, forces: Vector) -> Vector:
        """A coupled boundary also carries moment stress, which works on δP = ∇δu."""
        if self.P is None:
            return forces
        moments, spaces = self.P.react(forces[self._cut :]), self._spaces
        if spaces.element.family == "nodal" or self.follows_u:
            return forces[: self._cut] + product(self._coupled_values, moments, transposed=True)
        return forces[: self._cut] + spaces.gradient_rows(moments, transposed=True)

    @cached_property
    def _coupled_values(self) -> PETSc.Mat:
        """Takes u to what the coupling prescribes of P. A nodal element has its own."""
        assert self.P is not None
        return nedelec_values(self._spaces, self.P.held)
