"""Small bridges between NumPy arrays and PETSc's distributed vectors and matrices."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from mpi4py import MPI
from petsc4py import PETSc

import numpy as np
from numpy.typing import NDArray

from .._support import Array, Indices, Mask, Vector

# From this many vectors, one product with all of them is quicker, since it reads the matrix less often.
_BLOCK = 8


def wrap(comm: MPI.Comm | PETSc.Comm, x: Vector) -> PETSc.Vec:
    """A PETSc vector that shares its memory with the contiguous array `x`."""
    return PETSc.Vec().createWithArray(x, size=(len(x), None), comm=comm)


@contextmanager
def placed(matrix: PETSc.Mat, right: Vector, left: Vector) -> Iterator[tuple[PETSc.Vec, PETSc.Vec]]:
    """Two contiguous arrays as the matrix's own pair of vectors. New vectors would make the ranks wait."""
    # PETSc must own them: it would lose Python objects that a matrix drops as it is collected.
    vectors = matrix.query("right"), matrix.query("left")
    if vectors[0] is None:
        vectors = matrix.createVecs()
        matrix.compose("right", vectors[0])
        matrix.compose("left", vectors[1])
    for vector, array in zip(vectors, (right, left), strict=True):
        vector.placeArray(array)
    try:
        yield vectors
    finally:
        for vector in vectors:
            vector.resetArray()


def is_triangle(matrix: PETSc.Mat) -> bool:
    """Whether a symmetric matrix holds its upper triangle alone."""
    return str(matrix.getType()).endswith("sbaij")


def product(matrix: PETSc.Mat, x: Vector, *, transposed: bool = False, out: Vector | None = None) -> Vector:
    """The matrix, or its transpose, times `x`."""
    x = np.ascontiguousarray(x, dtype=np.float64)
    result = np.empty(matrix.getLocalSize()[transposed]) if out is None else out
    if transposed:
        with placed(matrix, result, x) as (right, left):
            matrix.multTranspose(left, right)
    else:
        with placed(matrix, x, result) as vectors:
            matrix.mult(*vectors)
    return result


def products(matrix: PETSc.Mat, rows: NDArray, *, transposed: bool = False) -> NDArray:
    """`product` for each of some real or complex vectors."""
    found = np.empty((len(rows), matrix.getLocalSize()[transposed]), np.result_type(rows, 1.0))
    parts = np.concatenate([rows.real, rows.imag]) if np.iscomplexobj(rows) else rows
    # PETSc's product with a block crashes on a rank that has no rows or no columns.
    shares = np.diff([matrix.getOwnershipRanges(), matrix.getOwnershipRangesColumn()])
    if len(parts) < _BLOCK or not shares.all() or is_triangle(matrix):
        images = np.empty((len(parts), found.shape[1])) if parts is not rows else found
        for x, image in zip(parts, images, strict=True):
            product(matrix, x, transposed=transposed, out=image)
        return found if images is found else _joined(found, images)
    columns = np.ascontiguousarray(parts, dtype=np.float64).T
    with ExitStack() as stack:
        sizes = (len(columns), matrix.size[not transposed]), (None, len(parts))
        block = PETSc.Mat().createDense(sizes, array=columns, comm=matrix.comm)
        stack.callback(block.destroy)
        image = matrix.transposeMatMult(block) if transposed else matrix.matMult(block)
        stack.callback(image.destroy)
        return _joined(found, image.getDenseArray(readonly=True).T)


def _joined(rows: NDArray, parts: Array) -> NDArray:
    """Fill some rows from their real parts, and any imaginary ones after them."""
    rows.real = parts[: len(rows)]
    if np.iscomplexobj(rows):
        rows.imag = parts[len(rows) :]
    return rows


def combination(*terms: tuple[float, PETSc.Mat]) -> PETSc.Mat:
    """A new matrix: the sum of these factors times these matrices. The first has the widest pattern."""
    result = terms[0][1].duplicate(copy=True)
    result.scale(terms[0][0])
    for factor, matrix in terms[1:]:
        result.axpy(factor, matrix, PETSc.Mat.Structure.UNKNOWN_NONZERO_PATTERN)
    return result


def restricted(matrix: PETSc.Mat, which: NDArray) -> PETSc.Mat:
    """Some rows and the same columns, given by a mask or by local indices in any order."""
    rows = np.arange(*matrix.getOwnershipRange())[which]
    chosen = PETSc.IS().createGeneral(rows.astype(PETSc.IntType), comm=matrix.comm)
    return matrix.createSubMatrix(chosen, chosen)


def diagonal(matrix: PETSc.Mat) -> Vector:
    """The diagonal of this rank's rows."""
    result = np.zeros(matrix.getLocalSize()[0])
    vector = wrap(matrix.comm, result)
    matrix.getDiagonal(vector)
    vector.destroy()
    return result


def add_diagonal(matrix: PETSc.Mat, values: Vector) -> None:
    """Add to the diagonal. That is slow where it is not part of the sparsity pattern."""
    matrix.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, False)
    vector = wrap(matrix.comm, np.array(values, dtype=np.float64))
    matrix.setDiagonal(vector, PETSc.InsertMode.ADD_VALUES)
    vector.destroy()


def decouple(matrix: PETSc.Mat, fixed: Mask) -> None:
    """Clear the rows and columns of the fixed dofs, but for the diagonal."""
    kept, free = diagonal(matrix) * fixed, wrap(matrix.comm, np.where(fixed, 0.0, 1.0))
    matrix.diagonalScale(free, free)
    free.destroy()
    add_diagonal(matrix, kept)


def from_rows(
    comm: MPI.Comm | PETSc.Comm, shape: tuple[int, int], rows: NDArray, columns: NDArray, values: Vector
) -> PETSc.Mat:
    """A matrix of this local shape, from entries with rising local rows and with global columns."""
    starts = np.concatenate([[0], np.cumsum(np.bincount(rows, minlength=shape[0]))])
    csr = (starts.astype(PETSc.IntType), columns.astype(PETSc.IntType), values)
    return PETSc.Mat().createAIJ(size=[(n, None) for n in shape], csr=csr, comm=comm)


def from_padded(comm: MPI.Comm, width: int, columns: NDArray, values: Array) -> PETSc.Mat:
    """A matrix of this local width, from a row of global columns for each row, in which zero values pad."""
    kept = values != 0
    starts = np.zeros(len(kept) + 1, dtype=PETSc.IntType)
    np.cumsum(sum(kept.T, start=starts[1:]), out=starts[1:])
    csr = starts, columns[kept].astype(PETSc.IntType), values[kept]
    return PETSc.Mat().createAIJ(size=[(len(kept), None), (width, None)], csr=csr, comm=comm)


def from_entries(
    comm: MPI.Comm | PETSc.Comm, shape: tuple[int, int], rows: NDArray, columns: NDArray, values: Vector
) -> PETSc.Mat:
    """The same from entries in any order. Those in one place add up."""
    rows, columns = rows.astype(np.int64), columns.astype(np.int64)
    width = int(columns.max(initial=0)) + 1
    places, place = np.unique(rows * width + columns, return_inverse=True)
    sums = np.bincount(place, values, len(places)).astype(np.float64)
    return from_rows(comm, shape, *np.divmod(places, width), sums)


def selection(comm: MPI.Comm, mask: Mask) -> PETSc.Mat:
    """Takes the entries of a mask to a whole vector, with zeros for the rest."""
    rows = np.flatnonzero(mask)
    first = sum(comm.allgather(len(rows))[: comm.rank])
    return from_rows(comm, (len(mask), len(rows)), rows, first + np.arange(len(rows)), np.ones(len(rows)))


def block_matrix(comm: MPI.Comm, blocks: list[list[PETSc.Mat | None]]) -> PETSc.Mat:
    """One matrix from blocks. On each rank its rows are those of the blocks, one after the other."""
    nest = PETSc.Mat().createNest(blocks, comm=comm)
    matrix = nest.convert("aij", PETSc.Mat())
    nest.destroy()
    return matrix


@contextmanager
def fast_products(matrix: PETSc.Mat) -> Iterator[None]:
    """Let products of matrices work on each rank's own blocks. For long rows that is far quicker."""
    database = PETSc.Options()
    is_ours = "matmatmult_via" not in database and matrix.comm.size > 1
    if is_ours:
        database["matmatmult_via"] = "seqmpi"
    try:
        yield
    finally:
        if is_ours:
            del database["matmatmult_via"]


def galerkin(matrix: PETSc.Mat, transfer: PETSc.Mat) -> PETSc.Mat:
    """transferᵀ matrix transfer, as a matrix that holds on to neither."""
    # Two products take a third of the time of `PtAP`.
    with fast_products(matrix):
        back, forces = transfer.transpose(PETSc.Mat()), matrix.matMult(transfer)
        result = back.matMult(forces)
    plain = result.duplicate(copy=True)
    for each in (result, back, forces):
        each.destroy()
    return plain


def entries(matrix: PETSc.Mat) -> tuple[Indices, NDArray[np.integer], Vector]:
    """The local rows, global columns and values, as `from_rows` takes them."""
    starts, columns, values = matrix.getValuesCSR()
    return np.repeat(np.arange(len(starts) - 1), np.diff(starts)), columns, values


def without_zeros(matrix: PETSc.Mat, comm: MPI.Comm, rounding: float = 1e-11) -> PETSc.Mat:
    """Replace a matrix by one without the entries that are zero, up to a share of the greatest."""
    matrix.assemble()
    rows, columns, values = entries(matrix)
    # Some rows hold nothing but rounding, so the scale is that of the whole matrix.
    keep = np.abs(values) > rounding * comm.allreduce(np.abs(values).max(initial=0), MPI.MAX)
    result = from_rows(comm, matrix.getLocalSize(), rows[keep], columns[keep], values[keep])
    matrix.destroy()
    return result
