"""How a sweep goes from the free dofs to all dofs and back, with Bloch phases or without."""

from collections.abc import Mapping, Sequence

from petsc4py import PETSc

import numpy as np

from ..._discretisation.operators import bloch_terms, dynamics, phased_dynamics
from ..._discretisation.system import System
from ..._linalg.resolvents import Resolvents
from ..._linalg.sparse import products
from ..._support import Array, Complex


class Plain:
    """The equations of a system with some added terms. Every method is collective.

    Attributes:
        terms: The operators before constraints, on the `live` dofs.
        live: The places in a `Vector` of those that take part.
        unknowns: The places of the rows of the factorisations.
        width: How many parts a vector has. Each carries one phase, and the first carries none.
    """

    width = 1

    def __init__(self, system: System, added: Mapping[str, PETSc.Mat]) -> None:
        self._system = system
        self.terms, self.live, self._family, self.unknowns, _ = dynamics(system, forced=True, added=added)

    def resolvents(self, is_complex: bool, sums: int) -> Resolvents:
        """This can be called once."""
        return Resolvents(vars(self).pop("_family"), self._system.spaces.dim, is_complex, sums)

    def phases(self, turns: Array) -> Complex:
        """Those of the parts, from the angles k·a of the periods."""
        return np.ones(1, dtype=complex)

    def factors(self, of_terms: Complex, turns: Array) -> Complex:
        """Those that the resolvents take."""
        return of_terms

    def reduce(self, forces: Complex, turns: Array) -> Complex:
        """The forces that work on the free dofs, in their places among all dofs."""
        found = np.empty_like(forces)
        found.real, found.imag = map(self._system.constraints.reduce, (forces.real, forces.imag))
        return found

    def first_parts(self, rows: Sequence[Array]) -> Array:
        """From real values of the unknowns."""
        return np.array([self._system.constraints.spread(row, self.unknowns)[self.live] for row in rows])

    def all_parts(self, first: Array) -> Array:
        """Those of each vector, one after the other."""
        return first


class Phased(Plain):
    """The follower of a tie across periodic faces has the phase exp(−ik·a)."""

    def __init__(self, system: System, added: Mapping[str, PETSc.Mat]) -> None:
        self._system, self.unknowns = system, np.flatnonzero(system.constraints.free)
        self.terms, self.live, parts, self._springs = phased_dynamics(system, added)
        self._parts = dict(sorted(parts.items(), key=lambda item: any(item[0])))
        self._steps, self.width = np.array(list(self._parts)), len(parts)

    def resolvents(self, is_complex: bool, sums: int) -> Resolvents:
        # It loads SciPy.
        from ..._linalg.unsymmetric import Unsymmetric

        tied = [bloch_terms(term.value, self._parts) for term in self.terms.values()]
        self._differences = np.array(list(tied[0]))
        matrices = [self._springs, *(matrix for each in tied for matrix in each.values())]
        family = Unsymmetric.of(self._system.spaces.comm, matrices)
        for each in matrices:
            each.destroy()
        return Resolvents(family, self._system.spaces.dim, True, sums)

    def phases(self, turns: Array) -> Complex:
        return np.exp(-1j * (self._steps[:, : len(turns)] @ turns))

    def factors(self, of_terms: Complex, turns: Array) -> Complex:
        return np.append(1, np.outer(of_terms, np.exp(-1j * (self._differences[:, : len(turns)] @ turns))))

    def reduce(self, forces: Complex, turns: Array) -> Complex:
        found = np.zeros_like(forces)
        for phase, part in zip(self.phases(turns), self._parts.values(), strict=True):
            found[self.unknowns] += (
                phase.conjugate() * products(part, forces[None, self.live], transposed=True)[0]
            )
        return found

    def first_parts(self, rows: Sequence[Array]) -> Array:
        return products(next(iter(self._parts.values())), np.array(rows))

    def all_parts(self, first: Array) -> Array:
        rows = first[:, np.searchsorted(self.live, self.unknowns)]
        found = np.stack([products(part, rows) for part in self._parts.values()], axis=1)
        return found.reshape(len(first) * self.width, len(self.live))
