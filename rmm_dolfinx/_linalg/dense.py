"""Dense matrices, by LAPACK on this rank alone. It loads SciPy."""

from collections.abc import Iterable, Sequence

import numpy as np
import scipy.linalg

from .._support import Array, Indices, Matrix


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
