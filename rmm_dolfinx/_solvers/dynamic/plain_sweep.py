"""A factorisation for every frequency, with the frequencies shared out among the ranks.

Where natural frequencies crowd, a reduced basis needs nearly as many factorisations, and many steps besides.
A small factorisation gains little from more ranks, so each rank takes the whole matrix instead.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress

from mpi4py import MPI
from petsc4py import PETSc

import numpy as np

from ..._linalg.factor import Factor, Singular
from ..._linalg.memory import available_memory
from ..._linalg.sparse import combination, entries
from ..._support import Array, Complex, Indices, SolverError
from ..._support.parallel import shared_errors

# By dimension, the natural frequencies in the range for which a reduced basis costs as much as one plain
# solve on every rank. It starts with the cost of a few more.
_CROWDED, _START = {2: 7, 3: 16}, 20


def pays(stiffness: PETSc.Mat, mass: PETSc.Mat, rising: Sequence[float], dim: int) -> bool:
    """Whether plain solves are quicker than a reduced basis, and fit in memory. Collective."""
    comm, below = stiffness.comm.tompi4py(), []
    if len(rising) < max(comm.size, 2):
        return False
    for omega in (rising[0], rising[-1]):
        try:
            factor = Factor(combination((1, stiffness), (-(omega**2), mass)), dim, definite=False)
        except Singular:
            return False
        below.append(factor.negative)
    # The real form of a complex matrix has four times the entries.
    needed = 50 * factor.cost[0] + 120 * stiffness.getInfo()["nz_used"]
    is_crowded = below[1] - below[0] + _START > _CROWDED[dim] * len(rising) / comm.size
    return bool(is_crowded and 2 * comm.size * needed < available_memory(comm))


def plain_solutions(
    matrices: Sequence[PETSc.Mat], factors: Complex, loads: Array, shares: Complex, dim: int
) -> Iterator[Complex]:
    """Solve Σ factors matrices x = Σ shares loads, for each row of the factors and of the shares.

    Yields this rank's part of each x. It is zero if the factorisation fails. Collective.
    """
    comm, ranges = matrices[0].comm.tompi4py(), matrices[0].getOwnershipRanges()
    (starts, columns, values), loads = _upper(comm, matrices), np.hstack(comm.allgather(loads))
    width, matrix, factor = 1 + bool(factors.imag.any()), None, None
    for first in range(0, len(factors), comm.size):
        x = np.zeros(ranges[-1], dtype=complex)
        with shared_errors(comm), suppress(SolverError):
            if (own := first + comm.rank) < len(factors):
                blocks, right = factors[own].real @ values, shares[own] @ loads
                if width == 2:
                    minus_B = -factors[own].imag @ values
                    blocks = np.column_stack([blocks, minus_B, minus_B, -blocks]).ravel()
                if matrix is None:
                    csr = starts, columns, blocks
                    matrix = PETSc.Mat().createSBAIJ([width * len(x)] * 2, width, csr=csr, comm=MPI.COMM_SELF)
                else:
                    matrix.setValuesBlockedCSR(starts, columns, blocks)
                    matrix.assemble()
                if not (factor and factor.renewed()):
                    factor = None
                    factor = Factor(matrix, dim, definite=False)
                if width == 2:
                    x = factor.solve(right.conj().view(np.float64)).view(complex)
                else:
                    x = factor.solve_many(right[None])[0]
        yield from comm.alltoall(np.split(np.nan_to_num(x, posinf=0, neginf=0), ranges[1:-1]))[
            : len(factors) - first
        ]


def _upper(comm: MPI.Comm, matrices: Sequence[PETSc.Mat]) -> tuple[Indices, Indices, Array]:
    """The whole upper triangles in one pattern: its rows' starts, its columns, and each matrix's values."""
    size, first, parts = matrices[0].size[0], matrices[0].getOwnershipRange()[0], []
    for rows, columns, values in map(entries, matrices):
        kept = columns >= rows + first
        parts.append(((rows[kept] + first) * size + columns[kept], values[kept]))
    places = parts[0][0]
    for keys, _ in parts[1:]:
        places = places if np.array_equal(keys, places) else np.union1d(places, keys)
    table = np.zeros((len(parts), len(places)))
    for row, (keys, values) in zip(table, parts, strict=True):
        row[np.searchsorted(places, keys)] = values
    rows, columns = np.divmod(np.concatenate(comm.allgather(places)), size)
    starts = np.searchsorted(rows, np.arange(size + 1))
    return starts.astype(PETSc.IntType), columns.astype(PETSc.IntType), np.hstack(comm.allgather(table))
