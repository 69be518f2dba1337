"""Block Lanczos with thick restarts.

SLEPc's Lanczos takes one vector at a time, and a factor solves for several in little more time than for one.
"""

from collections.abc import Callable

from mpi4py import MPI

import numpy as np

from .._support import Array, SolverError
from .._support.parallel import total

# Functions of vectors in rows.
type Linear = Callable[[Array], Array]

_MOST_RESTARTS, _MOST_PASSES = 60, 5


def dominant_pairs(
    comm: MPI.Comm,
    solve: Linear,
    mass: Linear,
    count: int,
    known: Array,
    block: int,
    room: int,
    tolerance: float,
) -> tuple[Array, Array]:
    """The eigenvalues of solve(mass(x)) that are largest in size, and their vectors as rows.

    Args:
        comm: The ranks that share each vector.
        solve: A symmetric map.
        mass: A semi-definite one, which gives the scalar product.
        count: How many.
        known: Orthonormal eigenvectors, which are left out.
        block: The vectors of one step.
        room: The most vectors to hold besides those.
        tolerance: For each residual, over its eigenvalue.

    Raises:
        SolverError: The iteration broke down or did not converge.
    """
    if room < count + 3 * block:
        raise SolverError("There are too few dofs for a block of vectors.")
    first, store = len(known), np.empty((len(known) + room, known.shape[1]))
    store[:first], basis, projected = known, store[first:], np.zeros((room, room))
    start = np.random.default_rng([comm.rank, first]).standard_normal((block, known.shape[1]))
    basis[:block], inertias, _ = _orthonormal(comm, mass, solve(mass(start)), known)
    # The last block is basis[size - block : size], and it meets those from `coupled` on.
    size, coupled, restarts = block, 0, 0
    while restarts <= _MOST_RESTARTS:
        last, new = slice(size - block, size), solve(inertias)
        projected[last, last] = total(comm, new @ inertias.T)
        new -= projected[last, coupled:size] @ basis[coupled:size]
        new, inertias, parts = _orthonormal(comm, mass, new, store[: first + size])
        projected[last, last] += parts[:, -2 * block : -block]
        values, axes = comm.bcast(np.linalg.eigh(projected[:size, :size]))
        order = np.argsort(-np.abs(values), kind="stable")
        values, axes, rest = values[order], axes[:, order], parts[:, -block:].T
        residuals = np.linalg.norm(rest @ axes[last, :count], axis=0)
        if size >= count and comm.bcast((residuals <= tolerance * np.abs(values[:count])).all()):
            # One more product comes free, and removes what the mass does not see.
            found = axes[:, :count].T @ basis[:size]
            for part, further in zip(_parts(found), _parts(new), strict=True):
                part += (rest @ axes[last, :count] / values[:count]).T @ further
            return values[:count], found
        coupled = last.start
        if size + block > room:
            kept = count + (room - count - 2 * block) // 3
            for part in _parts(basis[:size]):
                part[:kept] = axes[:, :kept].T @ part
            projected[:] = 0
            projected[:kept, :kept] = np.diag(values[:kept])
            rest, size, coupled, restarts = rest @ axes[last, :kept], kept, 0, restarts + 1
        basis[size : size + block], projected[size : size + block, coupled:size] = new, rest
        size += block
    raise SolverError("The eigensolver did not converge.")


def _orthonormal(comm: MPI.Comm, mass: Linear, new: Array, old: Array) -> tuple[Array, Array, Array]:
    """What some vectors add to the old ones, its product with the mass, and their parts along both."""
    parts, mixture, inertias = np.zeros((len(new), len(old))), np.eye(len(new)), mass(new)
    for _ in range(_MOST_PASSES):
        along = total(comm, inertias @ old.T)
        new -= along @ old
        # Mostly only rounding has been taken away.
        if (
            not np.abs(along).max(initial=0) ** 2
            < 1e-18 * total(comm, np.einsum("ni,ni->n", new, inertias)).min()
        ):
            inertias = mass(new)
        gram = total(comm, new @ inertias.T)
        if not np.isfinite(gram).all() or gram.diagonal().min() <= 0:
            break
        sizes = np.sqrt(gram.diagonal())
        squares, axes = comm.bcast(np.linalg.eigh(gram / np.outer(sizes, sizes)))
        roots = np.sqrt(np.maximum(squares, 1e-14))
        unit = (axes / roots).T / sizes
        new, inertias = unit @ new, unit @ inertias
        parts, mixture = parts + mixture @ along, mixture @ (sizes[:, None] * axes * roots)
        if comm.bcast(squares[0] > 1e-4 and np.abs(unit @ along).max(initial=0) < 0.1):
            return new, inertias, np.hstack([parts, mixture])
    raise SolverError("The eigensolver broke down.")


def _parts(rows: Array) -> list[Array]:
    """Views of short stretches of some vectors, which spare a copy of the whole."""
    return np.array_split(rows, 1 + rows.shape[1] // 4096, axis=1)
