"""The iterative solver: preconditioned conjugate gradients, with no matrix for the whole stiffness."""

import math
from contextlib import ExitStack
from functools import partial

from petsc4py import PETSc

from ..._discretisation.assembly.matrix_free import MatrixFreeStiffness
from ..._discretisation.system import System
from ..._linalg.krylov import Krylov, Shell, UserOptions
from ..._linalg.memory import available_memory
from ..._support import SolverError, Vector, log, phase
from ..preconditioners.block import Preconditioner
from ..preconditioners.multigrid import Multigrid

_MOST_STEPS = 5000
# The dofs above which ordinary solids in 3D get `Multigrid`.
_LARGE_SOLID = 150_000
# The methods that measure the error in the energy norm.
_ENERGY_NORM = ("cg", "cr", "fcg", "groppcg", "pipecg")
_ROUNDING = 1e-16


class Stalled(SolverError):
    """The iteration is too slow, and the direct solver fits in memory."""


class Iterative:
    """Inverts the stiffness on the free vectors, to a given accuracy.

    Attributes:
        stiffness: Gives its products.
    """

    method = "iterative"
    tolerance = 2e-7

    def __init__(self, system: System, options: UserOptions, seconds: dict[str, float]) -> None:
        self._system, self._options, self._seconds = system, options, seconds
        spaces = system.spaces
        for name in ("ksp_divtol", "ksp_min_it", "ksp_convergence_test"):
            options.idle[name] = "the iteration has its own test of convergence"
        with phase("preconditioner", seconds):
            self.stiffness = MatrixFreeStiffness(spaces, system.regions)
            large = spaces.row is None and spaces.dim == 3 and spaces.dofs > _LARGE_SOLID
            self._preconditioner = Multigrid(system, self.stiffness) if large else Preconditioner(system)
        self.iterations = 0
        # The norm at the start of the first solve, and where the current one is to stop.
        self._start, self._goal = 0.0, 0.0
        self._direct_steps, factor = self._preconditioner.direct_cost()
        self._direct_bytes = factor + spaces.footprint("matrix")

    @property
    def diagonal(self) -> Vector:
        return self._preconditioner.diagonal

    def update(self, system: System) -> None:
        """Go on with another Lc, on the same constraints."""
        self._system = system
        with phase("preconditioner", self._seconds):
            self._preconditioner.update(system)

    def estimate(self, residual: Vector) -> Vector:
        return self._system.constraints.expand(self._preconditioner.apply(residual))

    def solve(self, residual: Vector, reduction: float) -> Vector:
        """Reduce the error in the energy norm by about this factor."""
        spaces, reduce = self._system.spaces, self._system.constraints.reduce
        memory = available_memory(spaces.comm)
        fits = self._direct_bytes < memory
        method = str(self._options.get("ksp_type", "cg"))
        options = {"ksp_type": method, "ksp_max_it": _MOST_STEPS}
        options |= {"ksp_norm_type": "natural"} if method in _ENERGY_NORM else {}
        # Shells hold Python objects, so they cannot be left to PETSc's collection of garbage.
        with ExitStack() as stack:
            stiffness = Shell(lambda x: reduce(self.stiffness.forces(x, self._system.field)))
            matrix = PETSc.Mat().createPython([(spaces.size, None)] * 2, stiffness, comm=spaces.comm)
            stack.callback(matrix.destroy)
            matrix.setUp()
            krylov = Krylov(matrix, options | self._options, self._options, Shell(self.estimate))
            ksp = krylov.ksp
            stack.callback(ksp.destroy)
            patience = self._direct_steps if fits else _MOST_STEPS
            ksp.setConvergenceTest(partial(self._verdict, [], reduction, patience))
            correction = krylov.solve(residual)
            steps, converged = ksp.getIterationNumber(), ksp.getConvergedReason() > 0
        self.iterations += steps
        if converged:
            return correction
        if fits:
            raise Stalled(f"the iteration stalled after {steps} steps")
        raise SolverError(
            f"The iteration stalled after {steps} steps, and the direct solver would need about "
            f"{self._direct_bytes / 2**30:.3g} GiB where {memory / 2**30:.3g} GiB are free. Use more nodes "
            "or a coarser mesh. Thin cells and nearly incompressible materials slow the iteration."
        )

    def _verdict(
        self, norms: list[float], reduction: float, patience: float, ksp: PETSc.KSP, step: int, norm: float
    ) -> int:
        """Stop at the goal, or once the recent rate says that it lies more than `patience` steps ahead."""
        reasons = PETSc.KSP.ConvergedReason
        if not math.isfinite(norm):
            return reasons.DIVERGED_NANORINF
        # A method that restarts reports that step twice.
        norms[step:] = [min([norm, *norms[-1:]])]
        if len(norms) == 1:
            self._goal = self._tightened(reduction * norm, norm, ksp)
        if norm <= self._goal:
            return reasons.CONVERGED_RTOL
        if step and step % 25 == 0:
            log.info(f"step {step}: the error has fallen to {norm / norms[0]:.1e} of {reduction:.1e}")
        if step >= max(25, patience / 4):
            half = len(norms) // 2
            rate = math.log(norms[half] / norms[-1]) / (step - step // 2)
            if math.log(norms[-1] / self._goal) > rate * patience:
                return reasons.DIVERGED_MAX_IT
        return reasons.DIVERGED_MAX_IT if step >= ksp.max_it else reasons.ITERATING

    def _tightened(self, goal: float, start: float, ksp: PETSc.KSP) -> float:
        """The user's tolerances may ask for more than we do, and not for less."""
        self._start = self._start or start
        limits = {"ksp_rtol": ksp.rtol * self._start, "ksp_atol": ksp.atol}
        given = {name: limit for name, limit in limits.items() if name in self._options}
        for name, limit in given.items():
            if start == self._start and limit > self.tolerance * start:
                self._options.idle[name] = "it asks for less accuracy than every result must have"
        acting = [limit for name, limit in given.items() if name not in self._options.idle]
        return min(goal, max(*acting, _ROUNDING * start)) if acting else goal
