"""Statics, modes and responses of a part with lattices: the errors that they allow, and what they report."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from ..._discretisation.lattices.filling import FINEST
from ..._discretisation.lattices.shapes import Shapes
from ..._discretisation.lattices.system import LatticeSystem
from ..._discretisation.operators import check_dynamics
from ..._discretisation.system import System
from ..._fields.peaks import StressPeaks
from ..._linalg.krylov import Options
from ..._solvers.dynamic.modes import natural_modes
from ..._solvers.estimation.errors import Errors
from ..._solvers.lattices.residuals import Solved
from ..._solvers.lattices.settling import Settled, condensed, settled
from ..._solvers.lattices.training import trained
from ..._solvers.static.solve import solve
from ..._solvers.static.solver import Method, Solver
from ..._support import Array, InputError, Notice, quiet
from ..base.accuracy import Accuracy
from ..base.goal import Goal
from ..base.lattices import LatticeReport
from ..base.totals import size_of
from .cell_mesh import mesh_error

_TOLERANCE = 1e-3
# The estimated error of an energy that each study allows, over the tolerance. The estimate may be a third too
# low. A frequency has half the error of an energy, and a resonance that error over the loss.
_SHARES = {"statics": 0.6, "modes": 1.0, "response": 0.25}
# The error that will do for a first look at the frequencies, and the least of a cell's mesh that is a warning.
_ROUGH, _COARSE = 0.03, 0.01
# A longer sweep is tried at a few of its frequencies first.
_FEW = 8


class OnLattices[R](NamedTuple):
    """What a study has `found`, with the system that it was found on."""

    system: System
    found: R
    reports: tuple[LatticeReport, ...]
    accuracy: Accuracy | None
    notices: list[Notice]


def in_statics(system: System, goal: Goal | None, method: Method, options: Options | None) -> OnLattices[Any]:
    system.check_held()
    if method == "iterative":
        raise InputError("a body with a lattice needs the direct solver")
    Solver(system.spaces, method, options)
    study = _Study(system, goal, "statics")
    return study.report(
        study.run(0.0, lambda each: solve(each, method, options), lambda found: [(found.state.x, 0.0)])
    )


def in_modes(system: System, goal: Goal | None, count: int, near: float) -> OnLattices[tuple[Array, Array]]:
    """Condensed cells are too stiff, so a rough solve bounds the frequency for which they need shapes."""
    check_dynamics(system)
    study, omega = _Study(system, goal, "modes"), 1.1 * near
    if not near:
        shapes = []
        for filling, placement in zip(study.system.fillings, study.system.placements, strict=True):
            condensation = filling.cell.condensation
            inner = condensation.lowest_resonances(count // len(placement.grid) + 2 * system.spaces.dim)
            reduction = trained(condensation, 0.0, _ROUGH).reduction._replace(inner=inner)
            shapes.append(Shapes(condensation, reduction, ["stiffness", "mass"]))
        with quiet():
            omega = natural_modes(study.system.with_shapes(shapes), count, 0.0)[0][-1]
    while True:
        last = study.run(
            omega, lambda each: natural_modes(each, count, near), lambda found: zip(*found[::-1], strict=True)
        )
        if (omega := last.found[0][-1]) <= study.omega:
            return study.report(last)


def in_response[R](
    system: System,
    omega: Array,
    sweep: Callable[[System, Array], R],
    vectors: Callable[[R], Iterable[NDArray]],
) -> OnLattices[R]:
    """`sweep` solves a system at some frequencies, and `vectors` gives its dofs at each."""
    study, trial = _Study(system, None, "response"), omega[[len(omega) // 3, 2 * len(omega) // 3, -1]]
    stages = [
        lambda each, some=some: (sweep(each, some), some) for some in [trial] * (len(omega) > _FEW) + [omega]
    ]
    last = study.report(
        study.run(omega[-1], *stages, lambda found: zip(vectors(found[0]), found[1], strict=True))
    )
    return last._replace(found=last.found[0])


class _Study:
    def __init__(self, system: System, goal: Goal | None, kind: str) -> None:
        self.system, self._goal, self._kind = cast(LatticeSystem, system), goal, kind
        self._tolerances = [
            each.tolerance or (goal and goal.tolerance) or _TOLERANCE for each in self.system.fillings
        ]
        self._allowed = [_SHARES[kind] * each for each in self._tolerances]
        if min(self._tolerances) < FINEST:
            raise InputError(
                f"A lattice takes a tolerance of {FINEST:g} or more, not {min(self._tolerances):g}."
            )

    def run(self, omega: float, *stages: Any) -> Settled[Any]:
        """Each stage solves a system, and the last argument gives the vectors of what they find."""
        *solves, self._vectors = stages
        # Rounded up, so that rounding does not change the shapes. Waves need a mass even at rest.
        digits = 10.0 ** (np.floor(np.log10(omega)) - 1) if omega else 1.0
        self.omega = float(np.ceil(omega / digits * (1 - 1e-9)) * digits * (1 + 1e-9))
        system, self._patch_errors = condensed(
            self.system, self.omega, self._allowed, self._kind != "statics", self._kind == "response"
        )
        for number, solve in enumerate(solves, 1):
            with quiet(number < len(solves)):
                last = settled(
                    system,
                    [each * (1 if number == len(solves) else 0.8) for each in self._allowed],
                    solve,
                    self._solutions,
                )
            system = last.system
        return last

    def report(self, last: Settled[Any]) -> OnLattices[Any]:
        system, share = last.system, 0.5 if self._kind == "modes" else 1.0
        finder = StressPeaks(system.assembly, lossy=self._kind == "response")
        peaks = np.array([finder.of(each.coefficients) for each in self._solutions(system, last.found)])
        peaks = peaks[0] if self._kind == "statics" else peaks.swapaxes(0, 1)
        reports, notices = [], []
        for n, (filling, shapes) in enumerate(zip(system.fillings, system.assembly.shapes, strict=True)):
            label, error = system.regions.label(system.numbers[n]), float(last.errors[:, n].max())
            counts: dict[str, int] = {}
            for number, port in enumerate(filling.cell.tile.ports.types):
                counts[port.name] = max(counts.get(port.name, 0), len(shapes.space(number).modes))
            of_mesh = mesh_error(filling.cell, self.omega)
            errors = share * self._patch_errors[n], share * error, share * of_mesh
            cells, peak = len(system.placements[n].grid), peaks[n][..., 0][()]
            reports.append(
                LatticeReport(cells, counts | {"inner": len(shapes.inner)}, *errors, peak, peaks[n][..., 1:])
            )
            if error > self._allowed[n]:
                text = f"its error against the tiled mesh ceased to fall at {100 * share * error:.2g} %"
                notices.append(Notice("refinement-stopped", f"{label}: {text}, and may miss its tolerance."))
            if not share * of_mesh <= max(_COARSE, self._tolerances[n]):
                size = (
                    f"errs by about {100 * share * of_mesh:.2g} %" if of_mesh > 0 else "has an unknown error"
                )
                advice = "Give the cell a greater fineness, or an element of a higher order."
                notices.append(
                    Notice("not-converged", f"{label}: the mesh of its unit cell {size}. {advice}")
                )
        return OnLattices(
            system, last.found, tuple(reports), self._accuracy(last, share), [*notices, *self._left_out()]
        )

    def _solutions(self, system: LatticeSystem, found: Any) -> Iterator[Solved]:
        loads = None if self._kind == "modes" else system.lattice_loads
        return (Solved(system.assembly.coefficients(x), omega, loads) for x, omega in self._vectors(found))

    def _accuracy(self, last: Settled[Any], share: float) -> Accuracy | None:
        if not self._goal:
            return None
        system, each = last.system, share * last.errors.max(axis=1)
        errors = Errors("lattices", float(each.max()), np.zeros(len(system.regions.index)), 1.0, "", each)
        accuracy = Accuracy(system, errors, [size_of(system) | {"error": errors.greatest}], drawn=False)
        accuracy.omega_errors = each if self._kind == "modes" else None
        return accuracy

    def _left_out(self) -> Sequence[Notice]:
        text = (
            "With a lattice, the estimate and the tolerance are those of its condensed cells against their tiled "
            "mesh. No mesh is refined, and the errors of the meshes are left out."
        )
        return [Notice("estimate-incomplete", text)] * bool(
            self._goal and not self.system.regions.lattice.all()
        )
