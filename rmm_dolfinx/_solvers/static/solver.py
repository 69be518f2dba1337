"""Chooses between the direct and the iterative solver, and falls back from one to the other."""

from typing import Any, Literal, get_args

from ..._discretisation.spaces import Spaces
from ..._discretisation.system import System
from ..._linalg.krylov import Options, UserOptions
from ..._linalg.memory import available_memory, collect_garbage, factor_cost
from ..._model.materials.scales import spread
from ..._support import InputError, Vector, log, suggestion
from ..._support.communicators import require_communicators
from .direct import Direct
from .iterative import Iterative, Stalled

Method = Literal["auto", "direct", "iterative"]
METHODS: tuple[str, ...] = get_args(Method)

# Up to this many dofs, by dimension, a factorisation takes about a second and is exact.
_SMALL = {2: 60_000, 3: 12_000}


class Solver:
    """The inverse of a system's stiffness. Use it as a context, which frees its memory on all ranks.

    Args:
        spaces: The spaces of the systems to come.
        method: One of `METHODS`.
        options: PETSc options for the factorisation or for the conjugate gradients.

    Attributes:
        seconds: The time spent, by phase.
        options: The user's options, which tell afterwards whether they acted.
    """

    def __init__(self, spaces: Spaces, method: str, options: Options | None) -> None:
        if method not in METHODS:
            hint = suggestion(method, METHODS)
            raise InputError(f"the solver must be one of {', '.join(METHODS)}, not {method!r}.{hint}")
        self._spaces, self.options = spaces, UserOptions(options)
        require_communicators(spaces.comm)
        nodal, needs_matrix = spaces.element.family == "nodal", self.options.need_matrix
        if method == "iterative" and nodal:
            raise InputError(
                f"the iterative solver needs a Nédélec element, such as {spaces.element.best.name}"
            )
        if method == "iterative" and needs_matrix:
            raise InputError(
                "the iterative solver has its own preconditioner: pc_ options need solver='direct'"
            )
        small = spaces.dofs <= _SMALL[spaces.dim]
        self._direct = method == "direct" or (method == "auto" and (small or nodal or needs_matrix))
        self._chooses = method == "auto"
        self._inverse: Direct | Iterative | None = None
        self._earlier_iterations = 0
        self.seconds: dict[str, float] = {}

    def __enter__(self) -> "Solver":
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        self._inverse = None
        collect_garbage(self._spaces.mesh.comm, kind)

    @property
    def inverse(self) -> Direct | Iterative:
        assert self._inverse is not None
        return self._inverse

    @property
    def iterations(self) -> int:
        return self._earlier_iterations + self.inverse.iterations

    def report(self, residual: float) -> dict[str, Any]:
        """What a result tells of its solver."""
        method, seconds = self.inverse.method, self.seconds
        return {"method": method, "iterations": self.iterations, "residual": residual, "seconds": seconds}

    def prepare(self, system: System) -> None:
        """Set up for this system."""
        system.check_loads()
        self._direct |= bool(system.regions.lattice.any())
        if self._chooses and not self._direct and self._inverse is None:
            self._direct = _iterates_badly(system)
        if isinstance(self._inverse, Iterative) and not self._direct:
            self._inverse.update(system)
        else:
            self._release()
            self._inverse = (Direct if self._direct else Iterative)(system, self.options, self.seconds)
        self.system = system
        collect_garbage(self._spaces.mesh.comm)

    def solve(self, residual: Vector, reduction: float) -> Vector:
        """A correction that reduces the error by about this factor."""
        try:
            return self.inverse.solve(residual, reduction)
        except Stalled as stall:
            log.info(f"{stall}; using the direct solver")
        self._direct = True
        self.options.drop("ksp_")
        self.prepare(self.system)
        return self.inverse.solve(residual, reduction)

    def _release(self) -> None:
        if self._inverse:
            self._earlier_iterations, self._inverse = self.iterations, None
        collect_garbage(self._spaces.mesh.comm)


def _iterates_badly(system: System) -> bool:
    """Whether a factorisation is quicker: for thin struts and sheets, or for a material that locks."""
    spaces, dofs = system.spaces, system.constraints.dofs
    steps = 12 * float(system.regions.ranges(spread).max()) ** 0.5
    is_quicker = spaces.body.is_porous or steps > factor_cost(spaces.dim, dofs)[0]
    return is_quicker and spaces.factor_footprint(dofs) < available_memory(spaces.comm)
