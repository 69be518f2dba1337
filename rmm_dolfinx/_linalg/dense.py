"""Dense matrices, by LAPACK on this rank alone. It loads SciPy."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress

from mpi4py import MPI

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from .._support import Array, Indices, Matrix, SolverError
from .lanczos import dominant_pairs

type Tolerance = Callable[[Array], Array]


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
    stiffness: NDArray,
    mass: NDArray,
    count: int,
    tolerance: Tolerance,
    *,
    benign: bool = False,
    near: NDArray | None = None,
) -> tuple[Array, NDArray]:
    """The least eigenvalues of two Hermitian, definite matrices, and their vectors as rows of unit mass.

    Args:
        stiffness: Its lower triangle.
        mass: The same.
        count: How many.
        tolerance: Gives the relative error that each of some eigenvalues may have.
        benign: Whether single precision is worth a try.
        near: Vectors that are close to those wanted. They save steps, but an eigenvalue may then be missed.

    Raises:
        LinAlgError: The stiffness is not definite.
    """
    size = len(mass)
    if size > 20 * count + 60:
        with suppress(SolverError, np.linalg.LinAlgError):
            if benign and (found := _in_single_precision(stiffness, mass, count, tolerance, near)):
                return found
        with suppress(SolverError):
            return _by_lanczos(
                scipy.linalg.cholesky(stiffness, True, check_finite=False), mass, count, tolerance, near
            )
    wanted = size - count, size - 1
    inverses, columns = scipy.linalg.eigh(mass, stiffness, subset_by_index=wanted, check_finite=False)
    return 1 / inverses[::-1], (columns / np.sqrt(inverses)).T[::-1]


def _by_lanczos(
    lower: NDArray, mass: NDArray, count: int, tolerance: Tolerance, near: NDArray | None
) -> tuple[Array, NDArray]:
    """From the Cholesky factor of the stiffness."""
    none = np.zeros((0, len(mass)), np.result_type(mass, np.float64))

    def inverse(rows: NDArray) -> NDArray:
        return _divided(lower, _times(mass, _divided(lower, rows.T, adjoint=True))).T.astype(none.dtype)

    if near is None:
        start = np.random.default_rng(0).standard_normal((count, len(mass)))
    else:
        start = _divided(lower, _times(mass, near.T / np.abs(near).max())).T
    inverses, rows = dominant_pairs(
        MPI.COMM_SELF, inverse, lambda x: x, count, none, start, 10 * count, lambda x: tolerance(1 / x) ** 0.5
    )
    return 1 / inverses, (_divided(lower, rows.T, adjoint=True) / np.sqrt(inverses)).T


def _in_single_precision(
    stiffness: NDArray, mass: NDArray, count: int, tolerance: Tolerance, near: NDArray | None
) -> tuple[Array, NDArray] | None:
    """That takes half the time. The eigenvalues and their residuals are then found in double precision."""
    kind = np.complex64 if np.iscomplexobj(mass) else np.float32
    # The units may lie beyond its range.
    sizes = [1 / float(each.diagonal().real.max()) for each in (stiffness, mass)]
    first, second = (
        np.multiply(each, size, out=np.empty_like(each, kind), casting="same_kind")
        for each, size in zip((stiffness, mass), sizes, strict=True)
    )
    lower = scipy.linalg.cholesky(first, True, overwrite_a=True, check_finite=False)
    rows = _by_lanczos(
        lower, second, count, lambda x: np.maximum(tolerance(x * sizes[1] / sizes[0]), 1e-10), near
    )[1]
    forces, inertias = _times(stiffness, rows.T), _times(mass, rows.T)
    values, mixtures = scipy.linalg.eigh(rows.conj() @ forces, rows.conj() @ inertias)
    residuals = (forces @ mixtures - inertias @ mixtures * values) * np.sqrt(sizes[0] / values)
    errors = np.linalg.norm(_divided(lower, residuals), axis=0) ** 2
    return (values, mixtures.T @ rows) if (errors <= 2 * tolerance(values)).all() else None


def _times(hermitian: NDArray, columns: NDArray) -> NDArray:
    product = scipy.linalg.get_blas_funcs("hemm" if np.iscomplexobj(hermitian) else "symm", [hermitian])
    return product(1, hermitian, columns, lower=1)


def _divided(lower: NDArray, columns: NDArray, *, adjoint: bool = False) -> NDArray:
    return scipy.linalg.get_blas_funcs("trsm", [lower])(1, lower, columns, lower=1, trans_a=2 * adjoint)
