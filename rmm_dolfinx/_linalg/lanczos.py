"""Block Lanczos with thick restarts.

SLEPc's Lanczos takes one vector at a time, and a factor solves for several in little more time than for one.
"""

from collections.abc import Callable

from mpi4py import MPI

import numpy as np
from numpy.typing import NDArray

from .._support import Array, SolverError
from .._support.parallel import total

# Functions of vectors in rows.
type Linear = Callable[[NDArray], NDArray]

_MOST_RESTARTS, _MOST_PASSES = 60, 5


def dominant_pairs(
    comm: MPI.Comm,
    solve: Linear,
    mass: Linear,
    count: int,
    known: NDArray,
    start: NDArray,
    room: int,
    tolerance: Callable[[Array], Array | float],
) -> tuple[Array, NDArray]:
    """The eigenvalues of solve(mass(x)) that are largest in size, and their vectors as rows.

    Args:
        comm: The ranks that share each vector.
        solve: A Hermitian map.
        mass: A semi-definite one, which gives the scalar product.
        count: How many.
        known: Orthonormal eigenvectors, which are left out. Their type is that of all vectors.
        start: As many vectors as each step takes.
        room: The most vectors to hold besides those.
        tolerance: From the eigenvalues, the greatest residual of each, relative to itself.

    Raises:
        SolverError: The iteration broke down or did not converge.
    """
    if room < count + 3 * (block := len(start)):
        raise SolverError("There are too few dofs for a block of vectors.")
    first, store = len(known), np.empty((len(known) + room, known.shape[1]), known.dtype)
    store[:first], basis, projected = known, store[first:], np.zeros((room, room), known.dtype)
    basis[:block], inertias, _ = _orthonormal(comm, mass, solve(mass(start)), known)
    # The last block ends at `size`, and meets the vectors from `coupled` on.
    size, coupled, restarts = block, 0, 0
    while restarts <= _MOST_RESTARTS:
        last, new = slice(size - block, size), solve(inertias)
        projected[last, last] = _products(comm, new, inertias)
        new -= projected[last, coupled:size] @ basis[coupled:size]
        new, inertias, parts = _orthonormal(comm, mass, new, store[: first + size])
        projected[last, last] += parts[:, -2 * block : -block]
        values, axes = comm.bcast(np.linalg.eigh(projected[:size, :size]))
        order = np.argsort(-np.abs(values), kind="stable")
        values, mixtures, rest = values[order], axes[:, order].conj().T, parts[:, -block:]
        residuals = mixtures[:count, last] @ rest / values[:count, None]
        if size >= count and comm.bcast(
            (np.linalg.norm(residuals, axis=1) <= tolerance(values[:count])).all()
        ):
            # One more product comes free, and removes what the mass does not see.
            found = mixtures[:count] @ basis[:size]
            for part, further in zip(_parts(found), _parts(new), strict=True):
                part += residuals @ further
            return values[:count], found
        coupled = last.start
        if size + block > room:
            kept = count + (room - count - 2 * block) // 3
            for part in _parts(basis[:size]):
                part[:kept] = mixtures[:kept] @ part
            projected[:] = 0
            projected[:kept, :kept] = np.diag(values[:kept])
            rest, size, coupled, restarts = mixtures[:kept, last] @ rest, kept, 0, restarts + 1
        basis[size : size + block], projected[size : size + block, coupled:size] = new, rest.conj().T
        size += block
    raise SolverError("The eigensolver did not converge.")


def _orthonormal(
    comm: MPI.Comm, mass: Linear, new: NDArray, old: NDArray
) -> tuple[NDArray, NDArray, NDArray]:
    """What some vectors add to the old ones, its product with the mass, and their parts along both."""
    parts, mixture, inertias = np.zeros((len(new), len(old))), np.eye(len(new)), mass(new)
    for _ in range(_MOST_PASSES):
        along = _products(comm, old, inertias).conj().T
        new -= along @ old
        gram = _products(comm, new, inertias)
        # Mostly only rounding has been taken away, and the products with the mass still hold.
        if not comm.bcast(np.abs(along).max(initial=0) ** 2 < 1e-18 * gram.diagonal().real.min()):
            gram = _products(comm, new, inertias := mass(new))
        if not np.isfinite(gram).all() or gram.diagonal().real.min() <= 0:
            break
        sizes = np.sqrt(gram.diagonal().real)
        squares, axes = comm.bcast(np.linalg.eigh(gram / np.outer(sizes, sizes)))
        roots = np.sqrt(np.maximum(squares, 1e-14))
        unit = (axes / roots).conj().T / sizes
        new, inertias = unit @ new, unit @ inertias
        parts, mixture = parts + mixture @ along, mixture @ (sizes[:, None] * axes * roots)
        if comm.bcast(squares[0] > 1e-4 and np.abs(unit @ along).max(initial=0) < 0.1):
            return new, inertias, np.hstack([parts, mixture])
    raise SolverError("The eigensolver broke down.")


def _products(comm: MPI.Comm, rows: NDArray, few: NDArray) -> NDArray:
    return total(comm, rows @ few.conj().T)


def _parts(rows: NDArray) -> list[NDArray]:
    """Views of short stretches of some vectors, which spare a copy of the whole."""
    return np.array_split(rows, 1 + rows.shape[1] // 4096, axis=1)
