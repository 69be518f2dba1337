"""Dense matrices, by LAPACK on this rank alone. It loads SciPy."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress

from mpi4py import MPI

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from .._support import Array, Indices, Matrix, SolverError
from .lanczos import dominant_pairs


def thin_svd(matrix: Array) -> tuple[Array, Array, Array]:
    """LAPACK's quick method now and then fails where many singular values are tiny, and its other one not."""
    try:
        return np.linalg.svd(matrix, full_matrices=False)
    except np.linalg.LinAlgError:
        return scipy.linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")


def solve_by_elements(dofs: Sequence[Indices], matrices: Iterable[Matrix], right: Array) -> Array:
    """Solve with the sum of a few large symmetric matrices, each on its own dofs. Vectors are rows.

    The dofs that only one of them has are condensed first. A dof that none has stays at zero.
    """
    is_shared = np.bincount(np.concatenate(dofs), minlength=right.shape[1]) > 1
    places, forces = is_shared.cumsum() - 1, right[:, is_shared].T
    schur, x, couplings = np.zeros((len(forces),) * 2), np.zeros(right.shape), []
    for each, matrix in zip(dofs, matrices, strict=True):
        own, shared = np.flatnonzero(~is_shared[each]), np.flatnonzero(is_shared[each])
        beside, at = matrix[np.ix_(own, shared)], places[each[shared]]
        found = np.linalg.solve(matrix[np.ix_(own, own)], np.hstack([beside, right[:, each[own]].T]))
        coupling, moves = np.split(found, [len(shared)], axis=1)
        schur[np.ix_(at, at)] += matrix[np.ix_(shared, shared)] - beside.T @ coupling
        forces[at] -= beside.T @ moves
        x[:, each[own]] = moves.T
        couplings.append((each[own], each[shared], coupling))
    x[:, is_shared] = np.linalg.solve(schur, forces).T
    for own, shared, coupling in couplings:
        x[:, own] -= x[:, shared] @ coupling.T
    return x


def lowest_pairs(
    stiffness: NDArray, mass: NDArray, count: int, tolerance: Callable[[Array], Array]
) -> tuple[Array, NDArray]:
    """The least eigenvalues of two Hermitian, definite matrices, and their vectors as rows of unit mass.

    `tolerance` gives the relative error that each of some eigenvalues may have. Only the lower triangles are
    read.

    Raises:
        LinAlgError: The stiffness is not definite.
    """
    size, found = len(mass), None
    if size > 20 * count + 60:
        lower = scipy.linalg.cholesky(stiffness, lower=True, check_finite=False)
        mass = np.asfortranarray(mass)
        divide, times = scipy.linalg.get_blas_funcs(
            ("trsm", "hemm" if np.iscomplexobj(mass) else "symm"), [mass]
        )

        def inverse(rows: NDArray) -> NDArray:
            return divide(
                1, lower, times(1, mass, divide(1, lower, rows.T, lower=1, trans_a=2), lower=1), lower=1
            ).T

        with suppress(SolverError):
            inverses, rows = dominant_pairs(
                MPI.COMM_SELF,
                inverse,
                lambda rows: rows,
                count,
                mass[:0],
                count,
                10 * count,
                lambda values: np.sqrt(tolerance(1 / values)),
            )
            found = inverses, divide(1, lower, rows.T, lower=1, trans_a=2).T
    if found is None:
        inverses, columns = scipy.linalg.eigh(
            mass, stiffness, subset_by_index=(size - count, size - 1), check_finite=False
        )
        found = inverses[::-1], columns.T[::-1]
    return 1 / found[0], found[1] / np.sqrt(found[0])[:, None]
