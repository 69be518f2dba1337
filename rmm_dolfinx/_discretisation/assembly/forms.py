"""The forms that follow from the energy. Each is compiled when it is first needed.

The moduli are one coefficient, and every method takes their values as a `MaterialField`. So one compiled form
gives the whole stiffness, any of its terms, or a preconditioner's simpler material.
"""

from functools import cached_property

from petsc4py import PETSc

import basix.ufl
import dolfinx
import dolfinx.fem.petsc
import numpy as np
import ufl
from dolfinx.fem import Function
from ufl.core.expr import Expr

from ..._linalg.sparse import entries, from_rows
from ..._model.energy import PARTS, density_of, energy_parts
from ..._model.materials.parameters import Energy, Moduli, packing
from ..._support import Array, Local, Vector
from ..elements import lagrange
from ..material_field import MaterialField
from ..spaces import Spaces, per_cell
from .compiling import compile_form


class _Coefficient:
    """The parameters of one energy, as the components of one function."""

    def __init__(self, spaces: Spaces, energy: Energy) -> None:
        self._packing = energy, spaces.kinematics.order
        places, count = packing(*self._packing)
        self._function = cellwise(spaces, count)
        self._loaded: MaterialField | None = None
        parts = np.fromiter((self._function[k] for k in range(count)), dtype=object)
        self.moduli = Moduli(
            **{n: ufl.as_matrix(parts[at].tolist()) if at.ndim else parts[at] for n, at in places.items()}
        )

    def load(self, field: MaterialField) -> Moduli:
        if field is not self._loaded:
            per_cell(self._function, field.packed(*self._packing))
            self._loaded = field
        return self.moduli


class Forms:
    """The stored energy on given spaces, and its derivatives."""

    def __init__(self, spaces: Spaces) -> None:
        self.spaces = spaces
        self._coefficients: dict[Energy, _Coefficient] = {}
        self._bilinear: dict[tuple[Energy, int | None], dolfinx.fem.Form] = {}
        self._moduli, self._state = self._coefficient("stored").moduli, spaces.function()

    def stored_energy(self, function: Function, field: MaterialField) -> ufl.Form:
        """The integral of W for a function in the mixed space, with its own copy of the moduli."""
        moduli = _Coefficient(self.spaces, "stored").load(field)
        return sum(energy_parts(*self._strains(function), moduli).values()) * self.spaces.dx

    def forces(self, x: Vector, field: MaterialField) -> Vector:
        """The stiffness times `x`, with no matrix.

        This takes the curl before it multiplies by Lc². A matrix would round the other terms away.
        """
        self._coefficient("stored").load(field)
        self.spaces.assign(self._state, x)
        return self.spaces.assemble(self._forces)

    def energies(self, x: Vector, field: MaterialField) -> Array:
        """The energy of each local cell, in its four parts. Ghost cells have zeros."""
        self._coefficient("stored").load(field)
        self.spaces.assign(self._state, x)
        by_dof = dolfinx.fem.assemble_vector(self._energies).array.reshape(-1, len(PARTS))
        return by_dof[self._energies.function_spaces[0].dofmap.map()[:, 0]]

    def displacement_matrix(
        self, field: MaterialField, energy: Energy = "stored", degree: int = 0
    ) -> PETSc.Mat:
        """The stiffness or the mass for P = 0, with the element's own u or with one of another degree."""
        spaces, moduli = self.spaces, self._coefficient(energy).load(field)
        if (key := (energy, degree or spaces.element.order)) not in self._bilinear:
            u = spaces.function(lagrange(spaces.domain.cell_type, key[1], spaces.components))
            density = density_of(energy, (u, self._grad(u), *spaces.distortion([])), moduli)
            self._bilinear[key] = self._hessian(density, u, u)
        return assembled(self._bilinear[key])

    def mapped_matrix(self, field: MaterialField, energy: Energy, cells: Local, factors: Array) -> PETSc.Mat:
        """That of some owned cells of solids, with g u and ∇u G in place of u and ∇u.

        `factors` has g and then G, row by row, at the quadrature points of those cells.
        """
        spaces, moduli, dim = self.spaces, self._coefficient(energy).load(field), self.spaces.dim
        degree, u = spaces.element.quadrature_degree, spaces.function(spaces.u.ufl_element())
        element = basix.ufl.quadrature_element(
            spaces.domain.cell_type, value_shape=(1 + dim**2,), degree=degree
        )
        g = spaces.function(element)
        g.x.array.reshape(-1, 1 + dim**2)[g.function_space.dofmap.list[cells]] = factors
        G = ufl.as_matrix([[g[1 + dim * i + j] for j in range(dim)] for i in range(dim)])
        fields = g[0] * u, spaces.kinematics.tensor(ufl.grad(u) * G), *spaces.distortion([])
        dx = ufl.dx(0, metadata=spaces.dx.metadata(), domain=spaces.mesh, subdomain_data=[(0, cells)])
        return assembled(self._hessian(density_of(energy, fields, moduli), u, u, dx))

    def between_axes(self, i: int, j: int, field: MaterialField, energy: Energy) -> dolfinx.fem.Form:
        """The stiffness or the mass between two axes, each in `Spaces.axis`. It holds until the next call."""
        moduli, self._axes.value[:] = (
            self._coefficient(energy).load(field),
            np.eye(self.spaces.components)[[i, j]],
        )
        # One form serves every pair of axes. That of the whole space compiles for minutes on hexahedra.
        if (key := (energy, None)) not in self._bilinear:
            functions, fields = self._along_two_axes()
            self._bilinear[key] = self._hessian(density_of(energy, fields, moduli), *functions)
        return self._bilinear[key]

    def _coefficient(self, energy: Energy) -> _Coefficient:
        if energy not in self._coefficients:
            self._coefficients[energy] = _Coefficient(self.spaces, energy)
        return self._coefficients[energy]

    def _strains(self, function: Expr) -> tuple[Expr, Expr, Expr]:
        u, P, curl_P = self.spaces.split(function)
        return self._grad(u), P, curl_P

    def _grad(self, u: Expr) -> Expr:
        return self.spaces.kinematics.tensor(ufl.grad(u))

    @cached_property
    def _forces(self) -> dolfinx.fem.Form:
        W = sum(energy_parts(*self._strains(self._state), self._moduli).values())
        return compile_form(ufl.derivative(W * self.spaces.dx, self._state))

    @cached_property
    def _energies(self) -> dolfinx.fem.Form:
        parts = energy_parts(*self._strains(self._state), self._moduli)
        test = ufl.TestFunction(cellwise(self.spaces, len(PARTS)).function_space)
        return compile_form(ufl.dot(ufl.as_vector([parts[name] for name in PARTS]), test) * self.spaces.dx)

    @cached_property
    def _axes(self) -> dolfinx.fem.Constant:
        """Two unit vectors: the axes of the test and the trial function."""
        return dolfinx.fem.Constant(self.spaces.mesh, np.zeros((2, self.spaces.components)))

    def _along_two_axes(self) -> tuple[list[Function], list[Expr]]:
        """Two functions of one axis each, and the u, ∇u, P and Curl P of their sum."""
        functions, fields = [self.spaces.function(self.spaces.axis.ufl_element()) for _ in range(2)], []
        for which, (u, row) in enumerate(map(ufl.split, functions)):
            unit, parts = self._axes[which, :], (u, ufl.grad(u), row, ufl.curl(row))
            fields.append([ufl.outer(unit, part) if part.ufl_shape else unit * part for part in parts])
        return functions, [a + b for a, b in zip(*fields, strict=True)]

    def _hessian(
        self, density: Expr, test: Function, trial: Function, dx: ufl.Measure | None = None
    ) -> dolfinx.fem.Form:
        first = ufl.derivative(density * (dx or self.spaces.dx), test, ufl.TestFunction(test.function_space))
        return compile_form(ufl.derivative(first, trial, ufl.TrialFunction(trial.function_space)))


def cellwise(spaces: Spaces, count: int) -> Function:
    """A function with `count` numbers for each cell."""
    return spaces.function(lagrange(spaces.domain.cell_type, 0, count, discontinuous=True))


def assembled(form: dolfinx.fem.Form) -> PETSc.Mat:
    """The matrix of a bilinear form."""
    matrix = dolfinx.fem.petsc.assemble_matrix(form)
    matrix.assemble()
    return matrix


def on_all_dofs(spaces: Spaces, on_u: PETSc.Mat) -> PETSc.Mat:
    """A matrix on the dofs of u, which come first on each rank, without its zeros."""
    rows, columns, values = entries(on_u)
    rows, columns, values = (each[values != 0] for each in (rows, columns, values))
    starts = on_u.getOwnershipRanges()
    shifts = np.cumsum([0, *spaces.comm.allgather(spaces.size)]) - starts
    columns = columns + shifts[np.searchsorted(starts, columns, side="right") - 1]
    return from_rows(spaces.comm, (spaces.size,) * 2, rows, columns, values)
