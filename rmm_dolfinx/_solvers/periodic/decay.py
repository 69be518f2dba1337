"""The complex Bloch wavenumbers of a cell along one direction, at given frequencies.

With μ the factor from one row of cells to the next, the tied matrix is Σ μᵈ B_d. Its eigenvalues come in
pairs μ and 1/μ, and crowd at 0 and at infinity. The map μ / (μ − 1)² takes all of those to 0, and the waves
that decay least to the outside of the spectrum, where Arnoldi's method finds them first. It needs one
factorisation, that of the plain periodic cell, and vectors only on the dofs near the faces.
"""

from mpi4py import MPI
from petsc4py import PETSc

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigs

from ..._discretisation.operators import bloch_terms, check_dynamics, factors_of, operators
from ..._discretisation.stiffness import on_free
from ..._discretisation.system import System
from ..._linalg.family import Family
from ..._linalg.memory import available_memory, factor_cost, require_memory
from ..._linalg.resolvents import Resolvents
from ..._linalg.sparse import combination
from ..._model.waves.evanescent import forward
from ..._model.waves.frequencies import in_words
from ..._support import Array, Complex, Indices, InputError, SolverError, log
from ..._support.parallel import shared_errors

_FIRST, _MOST, _KEPT = 8, 64, 6
# Beyond this factor from one row of cells to the next, a wave cannot be told from rounding.
_FAINTEST = 1e-9
# Two waves are the same, and one travels, within this difference of k times the spacing.
_SAME = 1e-5


def bloch_angles(system: System, steps: Indices, omega: Array, *, lossy: bool) -> list[Complex]:
    """For each frequency, k times the spacing of the rows, for the few waves that decay least. Collective.

    `steps` counts the rows that each lattice vector crosses. The ranks share out the frequencies.
    """
    check_dynamics(system)
    comm, terms = system.spaces.comm, operators(system, damped=lossy)
    each = (1 + 3 * ("loss" in terms)) * factor_cost(system.spaces.dim, system.spaces.dofs)[1]
    require_memory(comm, "The factorisation", each + comm.size * system.spaces.footprint("matrix"))
    workers = int(np.clip(0.7 * available_memory(comm) / each, 1, comm.size))
    powers: dict[int, list[tuple[float, PETSc.Mat]]] = {}
    for own, part in system.constraints.by_phase().items():
        powers.setdefault(int(np.dot(own, steps)), []).append((1, part))
    parts: dict[tuple[int, ...], PETSc.Mat] = {(power,): combination(*some) for power, some in powers.items()}
    across = [
        {d: _whole(comm, matrix) for (d,), matrix in bloch_terms(term.value, parts).items() if d}
        for term in terms.values()
    ]
    if not any(matrix.count_nonzero() for matrix in across[0].values()):
        raise InputError("The cell's solid does not reach from cell to cell in that direction.")
    family = Family.of(comm, [on_free(term.value, system.constraints) for term in terms.values()]).gathered()
    with shared_errors(comm):
        pencil = (
            _Pencil(Resolvents(family, system.spaces.dim, "loss" in terms, 2), across)
            if comm.rank < workers
            else None
        )
    found: list[Complex] = []
    for first in range(0, len(omega), workers):
        if first // workers % max(1, len(omega) // workers // 10) == 0:
            log.info(f"frequency {first + 1} of {len(omega)}: {in_words(omega[first])}")
        with shared_errors(comm):
            some = omega[first : first + workers][comm.rank : comm.rank + 1]
            angles = [pencil.angles(each, factors_of(terms, each)) for each in some if pencil]
        found += comm.allreduce(angles)
    return found


class _Pencil:
    """One rank has all of it."""

    def __init__(self, resolvents: Resolvents, across: list[dict[int, sparse.csr_array]]) -> None:
        used = {d for each in across for d, matrix in each.items() if matrix.count_nonzero()}
        self._resolvents, self._reach = resolvents, max(used)
        self._near = np.unique(
            np.concatenate([matrix.indices for each in across for matrix in each.values()])
        )
        self._across = {d: [each[d][:, self._near] for each in across] for d in sorted(used)}

    def angles(self, omega: float, factors: Complex) -> Complex:
        if not omega:
            return np.zeros(1, dtype=complex)
        # At the very frequency of a wave with k = 0 the matrix is singular.
        if self._resolvents.factorise([factors]) is not None:
            return self.angles(omega, factors * (1 + 1e-9 * np.arange(len(factors))))
        count, size = _FIRST, 2 * self._reach * len(self._near)
        while True:
            values = self._largest(factors if factors.imag.any() else factors.real, min(count, size - 2))
            found = values[np.abs(values) > _FAINTEST * max(1, np.abs(values).max(initial=0))]
            angles = 2 * np.arcsin(np.sqrt(-0.25 / found.astype(complex)))
            angles = forward(
                np.where(np.abs(angles.imag) < _SAME * np.abs(angles).clip(0, 1), angles.real, angles)
            )
            # A wave that is not among them decays faster than this one, at the border of the zone.
            sure = np.arccosh(max(0.5 / np.abs(found).min(initial=np.inf) - 1, 1))
            is_all = len(found) < len(values) or count >= size - 2
            if len(kept := angles[(-angles.imag <= sure) | is_all]):
                return _distinct(kept)
            if is_all or (count := 2 * count) > _MOST:
                raise SolverError(f"The decay at {in_words(omega)} was not found. It may pass 180 dB a cell.")

    def _largest(self, factors: np.ndarray, count: int) -> Complex:
        reach, near = self._reach, self._near
        matrices = {
            d: sum(f * each for f, each in zip(factors, some, strict=True))
            for d, some in self._across.items()
        }

        def inverse(y: np.ndarray) -> np.ndarray:
            """1 / (μ − 1), on the rows x, μx, μ²x, … of the companion form."""
            sums = np.vstack([np.zeros_like(y[0]), y.cumsum(axis=0)])
            sums -= sums[reach]
            forces = np.sum([matrix @ sums[reach + d] for d, matrix in matrices.items()], axis=0)
            (x,) = self._resolvents.solve({0: forces.astype(complex)})
            return sums[:-1] - (x if np.iscomplexobj(y) else x.real)[near]

        def mapped(y: np.ndarray) -> np.ndarray:
            once = inverse(y.reshape(2 * reach, -1))
            return (once + inverse(once)).ravel()

        start = mapped(np.random.default_rng(0).standard_normal(2 * reach * len(near)).astype(factors.dtype))
        operator = LinearOperator((len(start),) * 2, mapped, dtype=factors.dtype)
        try:
            return eigs(
                operator,
                count,
                v0=start,
                ncv=min(3 * count, len(start)),
                maxiter=30,
                tol=1e-9,
                return_eigenvectors=False,
            )
        except ArpackNoConvergence as failure:
            # Those that do not converge are the rounding about 0.
            return np.append(failure.eigenvalues, 0)


def _distinct(angles: Complex) -> Complex:
    """At the border of the zone, k and its opposite are one."""
    angles = np.where(np.abs(angles.real + np.pi) < _SAME, angles + 2 * np.pi, angles)
    angles = angles[np.argsort(-angles.imag, kind="stable")]
    gaps = np.abs(angles[:, None] - angles) / np.abs(angles).clip(0, 1)
    angles = angles[~np.tril(gaps < 100 * _SAME, -1).any(axis=1)]
    return angles[(np.arange(len(angles)) < _KEPT) | (angles.imag == 0)]


def _whole(comm: MPI.Comm, matrix: PETSc.Mat) -> sparse.csr_array:
    starts, columns, values = matrix.getValuesCSR()
    own = sparse.csr_array((values, columns, starts), shape=(len(starts) - 1, matrix.size[1]))
    own.eliminate_zeros()
    return sparse.csr_array(sparse.vstack(comm.allgather(own)))
