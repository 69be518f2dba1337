"""The work of the loads. Their values are coefficients, so a new formula compiles nothing."""

from functools import cached_property

import basix
import basix.ufl
import numpy as np
import ufl
from dolfinx.fem import Function
from ufl.core.expr import Expr

from ..._mesh.geometry import map_cells
from ..._model.conditions.kinds import BodyForce, BodyMoment, Pressure, Traction
from ..._model.conditions.statement import Conditions, Statement, of_kind
from ..._model.conditions.values import Value
from ..._model.energy import body_work, traction_work
from ..._support import Array, InputError, Local, Mask, Vector, about
from ..._support.parallel import anywhere, shared_errors
from ..facets import require_boundary
from ..regions import Regions
from ..spaces import Spaces
from .compiling import compile_form
from .facet_values import measure, projected


class Loads:
    """Body forces, body moments, tractions and pressures, at quadrature points. Loads that overlap add up.

    Attributes:
        moment_cells: A mask of the local cells that carry a body moment.
    """

    def __init__(self, spaces: Spaces, conditions: Conditions, regions: Regions) -> None:
        self._spaces = spaces
        self._force: Function | None = None
        self._moment: Function | None = None
        self._tractions: list[tuple[Local, Expr]] = []
        self.moment_cells = np.zeros(len(spaces.cell_sizes), dtype=bool)
        self.narrow_cells = self.moment_cells.copy()
        for label, load in of_kind(conditions, Traction, Pressure, BodyForce, BodyMoment).items():
            with about(label):
                load.value.check(spaces.components)
                (self._add_body_load if load.selects == "cells" else self._add_surface_load)(load, load.value)
                if anywhere(spaces.comm, self.moment_cells & ~regions.has_P):
                    raise InputError(
                        "it acts on cells of a solid, which has no P for a body moment to work on. "
                        "Select the cells of the materials."
                    )

    @property
    def skew_moment_cells(self) -> Mask:
        """A mask of the local cells whose body moment is not symmetric."""
        if self._moment is None:
            return self.moment_cells
        moments = self._moment.x.array.reshape(-1, *self._moment.ufl_shape)[
            self._moment.function_space.dofmap.list
        ]
        skew, size = (
            np.abs(each).max(axis=(1, 2, 3)) for each in (moments - moments.swapaxes(2, 3), moments)
        )
        return skew > 1e-12 * size

    def work(self, function: Expr) -> ufl.Form | int:
        """The work of all loads on a function in the mixed space, or 0 if there are none."""
        ds = measure(self._spaces, [pairs for pairs, _ in self._tractions])
        surface = (
            self._surface_work(function, t, ds(number)) for number, (_, t) in enumerate(self._tractions)
        )
        return sum([*self._body_work(function), *surface])

    @cached_property
    def vector(self) -> Vector:
        """The load vector. Each traction is assembled by itself, so one compiled form serves them all."""
        test = ufl.TestFunction(self._spaces.mixed)
        forms = [self._surface_work(test, t, measure(self._spaces, [pairs])) for pairs, t in self._tractions]
        vectors = (self._spaces.assemble(compile_form(form)) for form in [*self._body_work(test), *forms])
        return sum(vectors, start=np.zeros(self._spaces.size))

    def _body_work(self, function: Expr) -> list[ufl.Form]:
        if self._force is None:
            return []
        u, P, _ = self._spaces.split(function)
        return [body_work(u, P, self._force, self._moment) * self._spaces.dx]

    def _surface_work(self, function: Expr, traction: Expr, ds: ufl.Measure) -> ufl.Form:
        return traction_work(self._spaces.split(function)[0], traction) * ds

    def _add_surface_load(self, load: Statement, value: Value) -> None:
        spaces, facets = self._spaces, self._spaces.domain.facets(load.on)
        if load.kind is Pressure:
            require_boundary(spaces.domain, facets, "a pressure")

        def values(cells: Local, x: Array, _: object) -> Array:
            return value.at(x.reshape(-1, spaces.dim), spaces.components).reshape(*x.shape[:2], -1)

        normal = ufl.dot(ufl.FacetNormal(spaces.mesh), ufl.as_matrix(spaces.kinematics.projection.tolist()))
        for pairs, function in projected(spaces, facets, values, spaces.components):
            self._tractions.append((pairs, -function[0] * normal if load.kind is Pressure else function))

    def _add_body_load(self, load: Statement, value: Value) -> None:
        spaces, order = self._spaces, self._spaces.kinematics.order
        degree = spaces.element.quadrature_degree
        if self._force is None:
            elements = [
                basix.ufl.quadrature_element(spaces.domain.cell_type, value_shape=shape, degree=degree)
                for shape in [(spaces.components,), (order, order)]
            ]
            self._force, self._moment = (spaces.function(each) for each in elements)
        cells = spaces.domain.cells(load.on)
        self.moment_cells[cells] |= issubclass(load.kind, BodyMoment)
        target = self._moment if issubclass(load.kind, BodyMoment) else self._force
        assert target is not None
        points = map_cells(spaces.mesh, cells, basix.make_quadrature(spaces.mesh.basix_cell(), degree)[0])[0]
        with shared_errors(spaces.comm):
            values = value.at(points.reshape(-1, spaces.dim), spaces.components)
        dofmap = target.function_space.dofmap
        target.x.array.reshape(-1, dofmap.bs)[dofmap.list[cells].ravel()] += values.reshape(-1, dofmap.bs)
