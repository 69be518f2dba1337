"""A factorisation by MUMPS that is checked, and repeated if its workspace runs out."""

import math

from petsc4py import PETSc

import numpy as np
from numpy.typing import NDArray

from .._support import SolverError, Vector, log
from .._support.parallel import anywhere
from .krylov import Krylov, Options, UserOptions
from .memory import address_space, available_memory, too_large

# MUMPS's error codes, INFOG(1).
_WORKSPACE = (-8, -9, -11, -14, -15, -17, -20)
_SINGULAR = (-6, -10, -40)
_CAUSES = {
    **dict.fromkeys(_WORKSPACE, "its workspace ran out"),
    **dict.fromkeys((-5, -7, -13, -19), "there is not enough memory"),
    **dict.fromkeys(_SINGULAR, "the matrix is singular"),
}
# No factor takes more than this for each stored entry of its matrix.
_MOST_BYTES_PER_ENTRY = 2000
# Percent more workspace than MUMPS estimates, for each further attempt.
_MARGINS = (100, 400, 1600)

_ITERATION = ("ksp_rtol", "ksp_atol", "ksp_divtol", "ksp_max_it", "ksp_min_it", "ksp_norm_type")


class Singular(SolverError):
    """The matrix has no inverse."""


class Factor:
    """The inverse of a matrix.

    Args:
        matrix: The matrix.
        dim: The dimension of the mesh, which decides the ordering.
        options: PETSc options that replace ours.
        definite: Whether the matrix is known to be positive definite.
        symmetric: Whether it is. Otherwise its factors are L and U.
        solves: Whether the factor is kept. Otherwise it serves only to count the negative eigenvalues.
    """

    def __init__(
        self,
        matrix: PETSc.Mat,
        dim: int,
        options: UserOptions | None = None,
        *,
        definite: bool = True,
        symmetric: bool = True,
        solves: bool = True,
    ) -> None:
        matrix.setOption(PETSc.Mat.Option.SYMMETRIC, symmetric)
        # PETSc 3.22 does not know this option for a parallel matrix of unsymmetric blocks.
        if symmetric:
            matrix.setOption(PETSc.Mat.Option.SPD, definite)
        self._user, given, self._comm = options, dict(options or {}), matrix.comm.tompi4py()
        chosen: dict[str, object] = {"ksp_type": "preonly", "pc_type": "cholesky" if symmetric else "lu"}
        memory = math.inf
        if given.get("pc_type", "lu") in ("lu", "cholesky"):
            chosen |= {"pc_factor_mat_solver_type": "mumps"} | _tuning(dim)
            # A definite matrix needs no scaling. Of another, ScaLAPACK would not count the negative pivots.
            chosen |= (
                {"mat_mumps_icntl_6": 0, "mat_mumps_icntl_8": 0} if definite else {"mat_mumps_icntl_13": 1}
            )
            chosen |= {} if solves else {"mat_mumps_icntl_31": 1}
            memory = available_memory(self._comm)
            if _MOST_BYTES_PER_ENTRY * matrix.getInfo()["nz_used"] > memory:
                chosen |= self._limit(matrix, chosen | given, memory)
        for retry in [{}, *({"mat_mumps_icntl_14": margin} for margin in _MARGINS)]:
            code, needed = self._attempt(matrix, chosen | given | retry)
            if code and needed > memory:
                raise too_large("The factorisation", needed, memory)
            if code not in _WORKSPACE:
                break
            log.info("the factorisation needs more workspace")
        if code:
            raise (Singular if code in _SINGULAR else SolverError)(
                f"The factorisation failed: {_CAUSES.get(code, 'it broke down')} (code {code})."
            )

    @property
    def ksp(self) -> PETSc.KSP:
        return self._krylov.ksp

    def renewed(self) -> bool:
        """Factorise the matrix again with its new values, in the same order. Returns whether that worked."""
        self.ksp.setOperators(self.ksp.getOperators()[0])
        self._krylov.set_up()
        return not anywhere(self._comm, self.ksp.pc.getFailedReason())

    def destroy(self) -> None:
        """Free the factor and its matrix now, and not when all ranks next collect their garbage."""
        matrix = self.ksp.getOperators()[0]
        self.ksp.destroy()
        matrix.destroy()

    def solve(self, right: Vector) -> Vector:
        return self._krylov.solve(right)

    def solve_many(self, rows: NDArray) -> NDArray:
        """`solve` for each of some real or complex vectors, at a fraction of the cost."""
        if np.iscomplexobj(rows):
            real, imaginary = np.split(self.solve_many(np.concatenate([rows.real, rows.imag])), 2)
            return real + 1j * imaginary
        arrays = np.array(rows, order="C"), np.zeros(rows.shape)
        if len(rows):
            shape = (rows.shape[1], None), (None, len(rows))
            blocks = [PETSc.Mat().createDense(shape, array=each.T, comm=self.ksp.comm) for each in arrays]
            with self._krylov.running({}):
                self.ksp.matSolve(*blocks)
            for each in blocks:
                each.destroy()
        return arrays[1]

    @property
    def cost(self) -> tuple[float, float]:
        """The entries of MUMPS's factor, and the operations that it took."""
        factor = self._krylov.ksp.pc.getFactorMatrix()
        entries = factor.getMumpsInfog(29)
        return (entries if entries >= 0 else -1e6 * entries), factor.getMumpsRinfog(3)

    def _limit(self, matrix: PETSc.Mat, options: dict[str, object], memory: float) -> Options:
        """With a limit, MUMPS refuses what does not fit, and the system does not kill the job.

        But it then reserves half of all that is spare. Where addresses are limited too, it gets a limit only
        in a trial, which ends with its estimate.
        """
        if math.isinf(address_space(self._comm)):
            return {"mat_mumps_icntl_23": max(1, int(memory / 1e6 / self._comm.size))}
        code, needed = self._attempt(matrix, options | {"mat_mumps_icntl_23": 1, "mat_mumps_icntl_35": 0})
        if not code:
            self.ksp.destroy()
        if needed > memory:
            raise too_large("The factorisation", needed, memory)
        return {}

    def _attempt(self, matrix: PETSc.Mat, options: Options) -> tuple[int, float]:
        """Returns the error code, and with one the bytes that the factorisation would take."""
        self._krylov = Krylov(matrix, options, self._user)
        self._krylov.set_up()
        if self._user and self._krylov.ksp.getType() == "preonly":
            reason = "the direct solver does not iterate, unless it is given a ksp_type"
            self._user.idle |= dict.fromkeys(_ITERATION, reason)
        pc = self._krylov.ksp.pc
        code, needed = pc.getFailedReason(), 0.0
        if code and pc.getFactorSolverType() == "mumps":
            code, needed = pc.getFactorMatrix().getMumpsInfog(1), 1e6 * pc.getFactorMatrix().getMumpsInfog(17)
        code, needed = (
            max(each, key=abs) for each in zip(*self._comm.allgather((code, needed)), strict=True)
        )
        if code:
            self.ksp.destroy()
        return code, needed


def negative_count(matrix: PETSc.Mat, dim: int) -> int:
    """The negative eigenvalues of a symmetric matrix, by Sylvester's law of inertia. It frees the matrix."""
    factor = Factor(matrix, dim, definite=False, solves=False)
    count = factor.ksp.pc.getFactorMatrix().getMumpsInfog(12)
    factor.destroy()
    return count


def _tuning(dim: int) -> dict[str, object]:
    # In 2D, minimum fill orders several times faster than nested dissection, and about as well.
    # In 3D, block low-rank mode with no loss of accuracy avoids a slow path in MUMPS's dense kernels.
    return {"mat_mumps_icntl_7": 2} if dim == 2 else {"mat_mumps_icntl_35": 2, "mat_mumps_cntl_7": 1e-16}
