"""Eigenpairs of a stiffness and a mass, with a count that shows that none is missing."""

import math
from contextlib import suppress
from functools import partial

from mpi4py import MPI
from petsc4py import PETSc

import numpy as np

from .._support import Array, InputError, SolverError, log
from .._support.parallel import total
from .._support.stack import require_slepc
from .factor import Factor, Singular, negative_count
from .family import Family
from .krylov import unwrapped
from .lanczos import dominant_pairs
from .memory import require_memory
from .sparse import combination, diagonal, products, wrap

# Eigenvalues within this fraction of each other count as one repeated value.
_EQUAL = 1e-6
_MOST_RESTARTS, _MOST_DENSE = 300, 6000
# By dimension, the fewest vectors in a step of Lanczos: as many as a body has rigid motions.
_BLOCK = {2: 4, 3: 6}
# The residual of the inverted problem, which leaves its square in λ. Then the true one, scaled by the
# diagonal, and what rounding may add to that.
_TOLERANCE, _RESIDUAL, _NOISE = 1e-7, 1e-8, 100 * math.ulp(1.0)
# Frequencies this far above those of the single dofs are the rounding of a singular mass.
_FARTHEST = 1e4


class Incomplete(SolverError):
    """The count of the eigenvalues does not agree with those that were found."""


class Pencil:
    """K x = λ M x, for symmetric, positive semi-definite matrices with no common null vector.

    Args:
        stiffness: K.
        mass: M.
        dim: The dimension of the mesh.
        small: A positive value that is about as small as the least λ that is not zero, or smaller.
        finite: At least so many λ are finite. By default all.
    """

    def __init__(
        self, stiffness: PETSc.Mat, mass: PETSc.Mat, dim: int, small: float, finite: int | None = None
    ) -> None:
        self._stiffness, self.mass, self._dim, self._small = stiffness, mass, dim, small
        self._comm, self._finite = stiffness.comm.tompi4py(), finite or stiffness.size[0]
        self._family: Family | None = None

    @classmethod
    def of(cls, family: Family, dim: int, small: float, finite: int) -> "Pencil":
        """From the family of K and M, whose sums take less time."""
        pencil = cls(family.matrix(family.values[0]), family.member(1), dim, small, finite)
        pencil._family = family
        return pencil

    def below(self, value: float) -> int:
        """The number of eigenvalues below a value."""
        return negative_count(self._shifted(value), self._dim) if value > 0 else 0

    def modes(self, count: int, near: float = 0.0, *, sure: bool = True) -> tuple[Array, Array]:
        """The rising λ whose roots are nearest to `near`, and their vectors as rows, orthonormal in M.

        To be `sure` that none is missing takes a second factorisation.
        """
        if 3 * count + 40 > self._finite:
            return nearest(*self._all(count), count, near)
        near = self._within_reach(near)
        # Beside the target, which may well be an eigenvalue itself.
        for shift in [-self._small] if near**2 < self._small else near**2 * np.array([1.0013, 0.9931, 1.023]):
            try:
                if found := self._around(shift, count, near, sure=sure):
                    return found
            except Singular:
                if shift < 0:
                    raise
        raise Incomplete("The eigensolver did not find all the modes.")

    def noise(self, vectors: Array) -> Array:
        """For each eigenvector, a bound on what the rounding of K does to its λ."""
        return math.ulp(1.0) * total(self._comm, vectors**2 @ diagonal(self._stiffness))

    def _within_reach(self, near: float) -> float:
        """A target far above all λ has the same nearest ones as one just above, which tells them apart."""
        stiffness, mass = diagonal(self._stiffness), diagonal(self.mass)
        sums = total(self._comm, [(stiffness[mass > 0] / mass[mass > 0]).sum(), (mass > 0).sum()])
        if near <= math.sqrt(level := sums[0] / sums[1]):
            return near
        highest = self.below(4 * min(near, _FARTHEST * math.sqrt(level)) ** 2)
        while highest and self.below(level / 4) == highest:
            level /= 4
        while math.sqrt(level) < near and self.below(level) < highest:
            level *= 4
        return min(near, math.sqrt(level))

    def _around(self, shift: float, count: int, near: float, *, sure: bool) -> tuple[Array, Array] | None:
        # SLEPc starts on all ranks together, so it must not wait until it is needed.
        require_slepc()
        factor, symmetric = None, True
        values, vectors = np.zeros(0), np.zeros((0, self.mass.getLocalSize()[0]))
        # The values nearest to a shift need not be those whose roots are nearest to the target.
        wanted = count + 2 * bool(near)
        for _ in range(count + 5):
            # Where the null space of M creeps into its vectors, Lanczos breaks down, or takes for converged
            # what is not. SLEPc's solver for unsymmetric problems sees that space.
            factor, solver = factor or self.factor(shift), self._lanczos if symmetric else self._arnoldi
            try:
                claimed, new = solver(factor, min(wanted, count + 2), vectors)
            except SolverError:
                if not symmetric:
                    raise
                symmetric = False
                continue
            new = np.concatenate([vectors, new]) if len(vectors) else new
            if not (symmetric and (pairs := self._if_settled(new, shift + claimed))):
                # One more step removes what the mass does not see.
                new[len(values) :] = factor.solve_many(products(self.mass, new[len(values) :]))
                pairs = ritz(self._comm, new, products(self._stiffness, new), products(self.mass, new))
            del new
            if symmetric and not self._confirms(pairs, np.append(values, shift + claimed), shift):
                symmetric = False
                continue
            known, (values, vectors) = len(values), pairs
            if len(values) == known or (shift > 0 and np.abs(values - shift).min() < 1e-7 * shift):
                return None
            if len(values) < count:
                continue
            chosen = nearest(values, vectors, count, near)
            reach = np.abs(np.sqrt(np.maximum(chosen[0], 0)) - near).max()
            noise = self.noise(chosen[1]).max()
            low = (near - reach) ** 2 * (1 + _EQUAL) + noise if near > reach else 0
            high = (near + reach) ** 2 * (1 - _EQUAL) - noise
            if not sure or high <= max(low, _EQUAL * self._small):
                return chosen
            # Rounding may put a value that lies near an end on either side of it.
            surely, perhaps = (
                int(np.count_nonzero((values < high + margin) & ((values > low - margin) | (low == 0))))
                for margin in (-noise, noise)
            )
            factor.destroy()
            factor = None
            if (counted := self.below(high) - self.below(low)) <= perhaps:
                return chosen if counted >= surely else None
            wanted = counted - perhaps
            log.info(f"{wanted} modes are still missing")
        return None

    def factor(self, shift: float) -> Factor:
        """That of K − shift M."""
        return Factor(self._shifted(shift), self._dim, definite=shift < 0)

    def _shifted(self, shift: float) -> PETSc.Mat:
        if family := self._family:
            return family.matrix(family.sum(np.array([1, -shift])))
        return combination((1, self._stiffness), (-shift, self.mass))

    def _confirms(self, pairs: tuple[Array, Array], claimed: Array, shift: float) -> bool:
        """Whether each of some Ritz values is one of the claimed eigenvalues."""
        values, vectors = pairs
        misses = np.abs(values[:, None] - claimed).min(axis=1, initial=np.inf)
        return bool((misses <= _EQUAL * (abs(values) + abs(shift)) + 10 * self.noise(vectors)).all())

    def _lanczos(self, factor: Factor, count: int, known: Array) -> tuple[Array, Array]:
        """Some λ near the factor's shift, less that shift, and vectors that span their eigenvectors.

        The known eigenvectors are left out.
        """
        block, mass = max(_BLOCK[self._dim], count // 8), partial(products, self.mass)
        start = np.random.default_rng([self._comm.rank, len(known)]).standard_normal((block, known.shape[1]))
        room = min(2 * count + 7 * block, self._finite - len(known) - 1)
        inverses, vectors = dominant_pairs(
            self._comm, factor.solve_many, mass, count, known, start, room, lambda _: _TOLERANCE
        )
        return 1 / inverses, vectors

    def _arnoldi(self, factor: Factor, count: int, known: Array) -> tuple[Array, Array]:
        """The same by SLEPc, which here assumes no symmetry."""
        SLEPc = require_slepc()

        shifted = factor.ksp.getOperators()[0]
        # SLEPc's tests of breakdown suit a mass whose entries are about 1.
        scale = self._finite / self._comm.allreduce(diagonal(self.mass).sum())
        mass = combination((scale, self.mass))
        eps = SLEPc.EPS().create(shifted.comm)
        try:
            eps.setOperators(shifted, mass)
            eps.setProblemType(SLEPc.EPS.ProblemType.GNHEP)
            eps.getST().setType(SLEPc.ST.Type.SINVERT)
            eps.getST().setKSP(factor.ksp)
            eps.setTarget(0.0)
            eps.setWhichEigenpairs(SLEPc.EPS.Which.TARGET_MAGNITUDE)
            eps.setDimensions(count, min(2 * count + 15, self._finite - len(known) - 1))
            eps.setTolerances(1e-10, _MOST_RESTARTS)
            if self._comm.allreduce(len(known)):
                eps.setDeflationSpace([wrap(shifted.comm, x.copy()).copy() for x in known])
            eps.solve()
            real, imaginary = shifted.createVecs()
            values = scale * np.real([eps.getEigenvalue(number) for number in range(eps.getConverged())])
            found = np.zeros((len(values), known.shape[1]))
            for number, row in enumerate(found):
                # Rounding may turn a repeated value into a complex pair. Their sums span both parts.
                eps.getEigenvector(number, real, imaginary)
                row[:] = real.array_r + imaginary.array_r
        # Some releases of slepc4py raise the latter, with PETSc's error as its cause.
        except (PETSc.Error, SystemError) as error:
            raise unwrapped(error) from None
        finally:
            # SLEPc would reset the solver that it was lent, and with it the factorisation.
            eps.getST().setKSP(PETSc.KSP().create(shifted.comm))
            # After a failure this may fail too, and must not hide the cause.
            with suppress(PETSc.Error, SystemError):
                eps.destroy()
        return values, found

    def _if_settled(self, vectors: Array, claimed: Array) -> tuple[Array, Array] | None:
        """The best eigenpairs in the span of some vectors, if the last ones have a small true residual."""
        forces, inertias = products(self._stiffness, vectors), products(self.mass, vectors)
        stiffness, mass, sums = diagonal(self._stiffness), diagonal(self.mass), []
        for n, value in enumerate(claimed, -len(claimed)):
            sizes = stiffness + (abs(value) + self._small) * mass
            sizes[sizes <= 0] = np.inf
            sums.append([(forces[n] - value * inertias[n]) ** 2 @ (1 / sizes), vectors[n] ** 2 @ stiffness])
        errors, roundings = np.sqrt(total(self._comm, sums)).T
        if (errors <= _RESIDUAL * np.sqrt(np.abs(claimed) + self._small) + _NOISE * roundings).all():
            return ritz(self._comm, vectors, forces, inertias)
        return None

    def _all(self, count: int) -> tuple[Array, Array]:
        """All finite eigenpairs, from dense matrices. A Krylov space needs far more dofs than modes."""
        from scipy.linalg import eigh

        size = self.mass.size[0]
        if size > _MOST_DENSE:
            raise InputError(
                f"{count} modes are too many for this mesh: ask for {(self._finite - 40) // 3} at most."
            )
        require_memory(self._comm, "The dense eigenproblem", 40.0 * size**2 * self._comm.size)
        first, last = self.mass.getOwnershipRange()
        stiffness, mass = np.zeros((2, size, size))
        for dense, matrix in ((stiffness, self._stiffness), (mass, self.mass)):
            for start in range(0, size, 256):
                units = np.eye(min(256, size - start), last - first, start - first)
                dense[start : start + 256, first:last] = products(matrix, units)
            dense[:] = total(self._comm, dense)
        inverses, vectors = self._comm.bcast(
            eigh(mass, stiffness + 100 * self._small * mass) if self._comm.rank == 0 else None
        )
        finite = inverses > 1e-13 * inverses[-1]
        if finite.sum() < count:
            raise InputError(f"{count} modes were asked for, but this mesh has only {finite.sum()}.")
        vectors = (vectors[:, finite] / np.sqrt(inverses[finite])).T[::-1]
        return (1 / inverses[finite] - 100 * self._small)[::-1], np.ascontiguousarray(vectors[:, first:last])


def ritz(comm: MPI.Comm, vectors: Array, forces: Array, inertias: Array) -> tuple[Array, Array]:
    """The best eigenpairs in the span of some vectors, from their products with K and M."""
    stiffness, mass = (total(comm, vectors @ each.T) for each in (forces, inertias))
    scale = 1 / np.sqrt(np.diag(mass))
    weights, axes = np.linalg.eigh(mass * np.outer(scale, scale))
    unit = scale[:, None] * axes[:, weights > 1e-8] / np.sqrt(weights[weights > 1e-8])
    values, coefficients = np.linalg.eigh(unit.T @ stiffness @ unit)
    values, coefficients = comm.bcast((values, unit @ coefficients))
    return values, coefficients.T @ vectors


def nearest(values: Array, vectors: Array, count: int, near: float) -> tuple[Array, Array]:
    """The pairs whose roots are nearest to a value, in rising order."""
    roots = np.sqrt(np.maximum(values, 0))
    distances = np.abs(roots - min(near, roots.max()))
    chosen = np.sort(np.argsort(distances, kind="stable")[:count])
    return values[chosen], vectors[chosen]
