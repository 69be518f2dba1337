"""The constraints of a body that has lattices."""

from functools import cached_property

from petsc4py import PETSc

import numpy as np

from ..._linalg.sparse import block_matrix, combination, from_entries, product, selection
from ..._support import Array, Vector
from ..constraints.combined import Constraints
from ..constraints.ties import Steps, shift_of, steps_of
from ..system import System
from .assembly import Assembly
from .linking import Linking


class LatticeConstraints(Constraints):
    """Those of the mesh, where it has dofs.

    In the lattices the supports' motions are prescribed, and the copies of unknowns follow their originals.
    """

    def __init__(
        self, meshed: System, linking: Linking, model: System, assembly: Assembly | None = None
    ) -> None:
        self._inner, spaces = meshed.constraints, meshed.spaces
        vars(self).update(vars(self._inner))
        self._linking, self._assembly, self._head = linking, assembly, spaces.size
        self._keys = list(model.constraints.boundary.supports.motions)
        self.largest = max(self.largest, float(np.abs(linking.values.get(0, 0)).max()))
        exist = spaces.touched(spaces.u, meshed.regions.meshed)
        self._exist = np.pad(exist, (0, spaces.size - len(exist)), constant_values=True)
        self._motions = self._tail = np.zeros(0, dtype=bool)
        if assembly:
            plain = assembly.unknowns.count - len(assembly.unknowns.phases)
            self._motions = assembly.vector(np.ones(assembly.motions.stop))[self._head :] != 0
            self._tail = (assembly.vector(np.ones(plain))[self._head :] != 0) & ~self._motions
        self.free = np.append(self._inner.free & self._exist, self._tail)
        self.free_u = np.append(self._inner.free_u & exist, self._tail)
        self.dofs += spaces.comm.allreduce(int(self._tail.sum() - (~exist).sum()))

    @property
    def simple(self) -> bool:
        return self._inner.simple and not self._copying

    def expand(self, y: Vector) -> Vector:
        return self.copied(
            np.append(self._inner.expand(y[: self._head] * self._exist), y[self._head :] * self._tail)
        )

    def copied(self, x: Vector) -> Vector:
        """A vector whose copies are zero, with those filled in."""
        return sum((product(each, x) for each in self._copying.values()), x)

    def reduce(self, forces: Vector) -> Vector:
        forces = sum((product(each, forces, transposed=True) for each in self._copying.values()), forces)
        return np.append(self._inner.reduce(forces[: self._head]), forces[self._head :]) * self.free

    def matrix(self) -> PETSc.Mat:
        plain = self._widened(self._inner.matrix(), with_tail=True)
        copies = [(1, each.matMult(plain)) for each in self._copying.values()]
        return combination((1, plain), *copies) if copies else plain

    def by_phase(self) -> dict[Steps, PETSc.Mat]:
        terms: dict[int, list[tuple[float, PETSc.Mat]]] = {}
        for steps, head in self._inner.by_phase().items():
            plain, shift = self._widened(head, with_tail=not any(steps)), shift_of(steps)
            terms.setdefault(shift, []).append((1, plain))
            for phase, each in self._copying.items():
                terms.setdefault(shift + phase, []).append((1, each.matMult(plain)))
        sums = {steps_of(shift, self._spaces.dim): combination(*terms[shift]) for shift in sorted(terms)}
        return {steps: each for steps, each in sums.items() if each.norm()}

    def lift(self, start: Vector | None = None, values: Vector | None = None) -> Vector:
        assert start is None and values is None
        found = self.motion(0)
        found[: self._head] = self._inner.lift()
        return self.copied(found)

    def motion(self, term: int) -> Vector:
        """The vector that has the prescribed values of one term in the lattices, and nothing else."""
        assert self._assembly
        sizes = [np.abs(each).max() * (number == term) for number, each in self._linking.values.items()]
        return self._assembly.vector(np.append(np.zeros(self._assembly.motions.start), sizes))

    def resultants(self, imbalance: Vector) -> dict[str, Array]:
        works = np.concatenate(self._spaces.comm.allgather(imbalance[self._head :][self._motions]))
        found, works = self._inner.resultants(imbalance[: self._head]), works[len(self._linking.values) :]
        for key, scales in self._linking.scales.items():
            found[key], works = found.get(key, 0) + scales * works[: len(scales)], works[len(scales) :]
        return {key: found[key] for key in self._keys}

    @cached_property
    def _copying(self) -> dict[int, PETSc.Mat]:
        return self._assembly.copying() if self._assembly else {}

    def _widened(self, head: PETSc.Mat, *, with_tail: bool) -> PETSc.Mat:
        comm, shape = self._spaces.comm, (len(self._tail), int(self._tail.sum()))
        tail = selection(comm, self._tail) if with_tail else from_entries(comm, shape, *np.zeros((3, 0)))
        head = head.matMult(selection(comm, self._exist[self._inner.free]))
        return block_matrix(comm, [[head, None], [None, tail]])
