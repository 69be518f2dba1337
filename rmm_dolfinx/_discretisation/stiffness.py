"""Matrices on the free dofs, with their null modes anchored."""

from mpi4py import MPI
from petsc4py import PETSc

import numpy as np

from .._linalg.sparse import add_diagonal, decouple, diagonal, galerkin, restricted
from .._support import Mask, Vector
from .assembly.blocked import Ordered, blocked_matrix
from .constraints.combined import Constraints
from .system import System


def on_free(matrix: PETSc.Mat, constraints: Constraints) -> PETSc.Mat:
    """A matrix on the free dofs alone. Ones on the diagonal of the others would be false eigenvalues."""
    return (
        restricted(matrix, constraints.free) if constraints.simple else galerkin(matrix, constraints.matrix())
    )


def has_blocks(system: System) -> bool:
    """Whether the matrices on the free dofs can be assembled in blocks."""
    return bool(system.constraints.simple and system.spaces.row and not system.regions.lattice.any())


def stiffness_matrix(system: System, *, compact: bool) -> Ordered:
    """The stiffness on the free dofs, made definite on the null modes.

    A `compact` one may be an upper triangle in blocks, which MUMPS orders sooner and which takes a third of
    the memory. A dof that is fixed beside a free one then stays, with its diagonal alone.
    """
    constraints, free = system.constraints, system.constraints.free
    if compact and has_blocks(system):
        matrix, dofs, sizes = blocked_matrix(system.forms, system.field, free, upper=True)
        decouple(matrix, ~free[dofs])
    else:
        whole = system.matrix("stiffness")
        assert whole
        matrix, dofs, sizes = on_free(whole, constraints), np.flatnonzero(free), diagonal(whole)
        whole.destroy()
    modes = [(mode * free)[dofs] for mode in system.null_modes]
    add_diagonal(matrix, diagonal(matrix) * anchors(system.spaces.comm, modes, len(dofs)))
    return Ordered(matrix, dofs, np.where(sizes > 0, sizes, 1.0))


def anchors(comm: MPI.Comm, null_modes: list[Vector], size: int) -> Mask:
    """One dof for each null mode. A spring there stops the mode, and balanced loads do not load it."""
    modes, chosen = np.array(null_modes), np.zeros(size, dtype=bool)
    while len(modes):
        sizes = np.abs(modes[0])
        rank = int(np.argmax(comm.allgather(sizes.max(initial=0))))
        if mine := rank == comm.rank:
            chosen[sizes.argmax()] = True
        there = comm.bcast(modes[:, sizes.argmax()] if mine else None, root=rank)
        modes = modes[1:] - np.outer(there[1:] / there[0], modes[0])
    return chosen
