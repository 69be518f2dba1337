"""The discrete problem of a body that has lattices, as the solvers see it."""

import copy
from collections.abc import Sequence
from functools import cached_property
from typing import Self, cast

from petsc4py import PETSc

import numpy as np
from numpy.typing import NDArray

from ..._linalg.sparse import block_matrix, selection
from ..._support import Array, InputError, Vector, about
from ..constraints.combined import Constraints
from ..elements import Element
from ..system import System
from .assembly import Assembly
from .blocks import Block, BlockLoads
from .conditions import Sharing
from .contacts import Contacts
from .filling import Filling, recipe_of
from .linking import Linking
from .loading import Loading
from .placement import placed
from .shapes import Shapes


class LatticeSystem(System):
    """The mesh has no dofs within a lattice. Before it can be solved, its cells need shapes.

    Args:
        model: The same problem with a solid in the place of each lattice, which has checked the conditions.

    Attributes:
        fillings: What each lattice is made of.
        numbers: Which of the regions each is.
        assembly: That of the lattices, once they have shapes.
    """

    assembly: Assembly

    def __init__(self, model: System) -> None:
        spaces, regions = model.spaces, model.regions
        self._model, self.numbers = model, np.flatnonzero(regions.lattice).tolist()
        self.fillings = [recipe_of(cast(Filling, regions.given[n])) for n in self.numbers]
        self.placements = []
        for number, filling in zip(self.numbers, self.fillings, strict=True):
            with about(regions.label(number)):
                if filling.cell.unit_cell.system.spaces.comm != spaces.comm:
                    raise InputError("its unit cell and the body must be made on the same communicator.")
                self.placements.append(
                    placed(spaces, regions.index == number, filling.cell.tile, filling.origin)
                )
        sharing = Sharing(model, self.placements)
        contacts = Contacts(model, self.placements, sharing.periodic)
        self._linking = Linking(spaces, self.placements, sharing.displacements, contacts.found)
        self._loadings = [Loading(each, model.conditions) for each in self.placements]

        self._meshed = System.of(spaces.domain, spaces.element, regions, sharing.of_mesh)
        vars(self).update(vars(self._meshed))
        self.conditions, self.constraints = model.conditions, _Constraints(self._meshed, self._linking, model)
        of_loads = [notice for each in self._loadings for notice in each.notices]
        self.notices = [*model.notices, *self._linking.notices, *of_loads]

    def with_shapes(self, shapes: Sequence[Shapes]) -> Self:
        """The system whose cells take these shapes, as many as they have by now. Collective."""
        other, links, spaces = copy.copy(self), self._linking.links, self.spaces
        blocks = [
            Block(placement.grid, *held, filling.uniform_loss)
            for placement, held, filling in zip(
                self.placements, self._linking.held, self.fillings, strict=True
            )
        ]
        other.assembly = Assembly(blocks, shapes, links, spaces.size)
        other.constraints = _Constraints(self._meshed, self._linking, self._model, other.assembly)
        other.null_modes = [
            np.pad(each, (0, other.assembly.size - len(each))) for each in self._meshed.null_modes
        ]
        vars(other).pop("load", None)
        return other

    @cached_property
    def lattice_loads(self) -> list[BlockLoads]:
        return [
            loading.loads(filling.cell.condensation.matrix("volume") if loading.has_body_force else None)
            for loading, filling in zip(self._loadings, self.fillings, strict=True)
        ]

    @cached_property
    def load(self) -> Vector:  # type: ignore[override]
        return self._padded(self._meshed.load) + self.assembly.load(self.lattice_loads)

    def forces(self, x: Vector, name: str = "stiffness") -> Vector:
        found = self.assembly.forces(x, name)
        return found + self._padded(self._meshed.forces(x, name)) if self._has_mesh else found

    def energies(self, x: Vector) -> Array:
        found = self._meshed.energies(x) if self._has_mesh else np.zeros(4)
        found[0] += self.assembly.energies(self.assembly.coefficients(x)).sum()
        return found

    def matrix(self, name: str) -> PETSc.Mat | None:
        of_mesh = self._meshed.matrix(name) if self._has_mesh else None
        if of_mesh is None and (
            name == "absorbing" or (name == "loss" and not any(f.uniform_loss != 0 for f in self.fillings))
        ):
            return None
        return self.assembly.matrix(name, of_mesh)

    def displacements(self, x: NDArray) -> tuple[Array, NDArray]:
        (points, values), coefficients = self._meshed.displacements(x), self.assembly.coefficients(x)
        for block, element, cells, at in self.assembly.shares:
            grid, traces = self.placements[block].grid, self.assembly.shapes[block].traces[element.shapes]
            points = np.concatenate([points, grid.corners[cells] + grid.tile.lattice.sum(axis=0) / 2])
            means = traces.reshape(len(traces), -1, grid.dim).mean(axis=1)
            values = np.concatenate([values, coefficients[at] @ means])
        return points, values

    def greatest_displacement(self, x: NDArray) -> float:
        square, coefficients = self._meshed.greatest_displacement(x) ** 2, self.assembly.coefficients(x)
        for block, element, _, at in self.assembly.shares:
            vectors, dim = self.assembly.shapes[block].vectors[element.shapes], self.spaces.dim
            for some in np.array_split(coefficients[at], 1 + len(at) // 32):
                parts = np.square(np.concatenate([some.real, some.imag]) @ vectors).reshape(2, -1, dim)
                square = max(square, ((parts[0] + parts[1]) @ np.ones(dim)).max())
        return float(np.sqrt(square))

    def check_held(self) -> None:
        self._model.check_held()

    def rigid_count(self) -> int:
        return self._model.rigid_count()

    def check_loads(self) -> None:
        self._meshed.check_loads()

    def skew_drifts(self) -> bool:
        return self._meshed.skew_drifts()

    def centre_skew(self, x: Vector) -> Vector:
        head, tail = np.split(x, [self.spaces.size])
        return np.append(self._meshed.centre_skew(head), tail)

    def with_Lc(self, Lc: float) -> System:
        return self._like(self._model.with_Lc(Lc))

    def with_element(self, element: Element) -> System:
        return self._like(self._model.with_element(element))

    def cauchy(self, stiffness: str) -> System:
        return self._like(self._model.cauchy(stiffness))

    def _like(self, model: System) -> System:
        other = LatticeSystem(model)
        return other.with_shapes(self.assembly.shapes) if "assembly" in vars(self) else other

    @property
    def _has_mesh(self) -> bool:
        return not self.regions.lattice.all()

    def _padded(self, x: Vector) -> Vector:
        return np.pad(x, (0, self.assembly.size - len(x)))


class _Constraints(Constraints):
    """Those of the mesh, where it has dofs. In the lattices, only the supports' motions are prescribed."""

    def __init__(
        self, meshed: System, linking: Linking, model: System, assembly: Assembly | None = None
    ) -> None:
        self._inner, spaces = meshed.constraints, meshed.spaces
        vars(self).update(vars(self._inner))
        self._linking, self._assembly, self._head = linking, assembly, spaces.size
        self._keys = list(model.constraints.boundary.supports.motions)
        self.largest = max(self.largest, linking.largest)
        exist = spaces.touched(spaces.u, meshed.regions.meshed)
        self._exist = np.pad(exist, (0, spaces.size - len(exist)), constant_values=True)
        self._tail = np.zeros(0, dtype=bool)
        if assembly:
            self._tail = assembly.vector(np.ones(assembly.motions.stop))[self._head :] == 0
        self.free = np.append(self._inner.free & self._exist, self._tail)
        self.free_u = np.append(self._inner.free_u & exist, self._tail)
        self.dofs += spaces.comm.allreduce(int(self._tail.sum() - (~exist).sum()))

    def expand(self, y: Vector) -> Vector:
        return np.append(self._inner.expand(y[: self._head] * self._exist), y[self._head :] * self._tail)

    def reduce(self, forces: Vector) -> Vector:
        return np.append(self._inner.reduce(forces[: self._head]), forces[self._head :]) * self.free

    def matrix(self) -> PETSc.Mat:
        comm = self._spaces.comm
        head = self._inner.matrix().matMult(selection(comm, self._exist[self._inner.free]))
        return block_matrix(comm, [[head, None], [None, selection(comm, self._tail)]])

    def lift(self, start: Vector | None = None) -> Vector:
        assert self._assembly and start is None
        found = self._assembly.vector(
            np.append(np.zeros(self._assembly.motions.start), self._linking.largest)
        )
        found[: self._head] = self._inner.lift()
        return found

    def resultants(self, imbalance: Vector) -> dict[str, Array]:
        found, works = self._inner.resultants(imbalance[: self._head]), self._works(imbalance)[1:]
        for key, scales in self._linking.scales.items():
            found[key], works = found.get(key, 0) + scales * works[: len(scales)], works[len(scales) :]
        return {key: found[key] for key in self._keys}

    def work(self, imbalance: Vector) -> float:
        own = self._linking.largest * self._works(imbalance)[0] / self._spaces.comm.size
        return self._inner.work(imbalance[: self._head]) + float(own)

    def _works(self, imbalance: Vector) -> Array:
        """Those of the reactions on the supports' motions."""
        return np.concatenate(self._spaces.comm.allgather(imbalance[self._head :][~self._tail]))
