"""The macro moduli: the energy of the cell under each mean strain, with a periodic fluctuation."""

from collections.abc import Iterator

import numpy as np

from ..._diagnostics import locking
from ..._diagnostics.grading import about_grading
from ..._discretisation.periodic_cell import Mixture, PeriodicCell
from ..._discretisation.system import System
from ..._linalg.krylov import Options
from ..._mesh.geometry import place
from ..._solvers.estimation.pixels import step_error_of_moduli
from ..._solvers.estimation.static import moduli_error
from ..._solvers.static.equilibrium import State, equilibrium
from ..._solvers.static.solver import Solver
from ..._support import Notice, log
from ..._support.parallel import total
from ..base.accuracy import Accuracy, about_steps
from ..base.goal import Goal
from ..base.refinement import Step, refine_until
from ..base.result import Outcome
from .result import MacroModuli, Strained
from .strains import macro_matrix, mean_strains


def strained(unit_cell: PeriodicCell, method: str, options: Options | None) -> Strained:
    """Solve all load cases with one set-up of the solver."""
    system, (strains, factors) = unit_cell.pinned(), mean_strains(unit_cell)
    spaces, kinematics = system.spaces, system.spaces.kinematics
    arms, stretches = (
        spaces.nodes - unit_cell.domain.bounds.mean(axis=0),
        strains[:, spaces.dim :, spaces.dim :].sum(axis=(1, 2)),
    )
    # Nothing depends on z, so u3 alone makes the shear across the plane.
    gradients = strains[:, kinematics.axes, : spaces.dim] * (2 - kinematics.projection.sum(axis=0))[:, None]
    states: list[State] = []
    with Solver(spaces, method, options) as solver:
        solver.prepare(system)
        for number, (gradient, stretch) in enumerate(zip(gradients, stretches, strict=True), 1):
            log.info(f"mean strain {number} of {len(strains)}")
            if stretch:
                states.append(_stretched(system, solver, states[0]))
            else:
                affine = (arms @ gradient.T).ravel()
                states.append(equilibrium(system, solver, State(affine, [], 0 * affine, 0.0)))
        report = solver.report(max(state.residual for state in states))
    vectors = np.array([state.x for state in states])
    gram = np.array([vectors @ state.imbalance for state in states])
    if stretches.any():
        own = 2 * system.forms.energies(0 * vectors[0], system.field, 1.0).sum()
        gram += np.outer(own * stretches - vectors @ system.stretched(1.0).load, stretches)
    gram = total(spaces.comm, (gram + gram.T) / 2)
    C = macro_matrix(unit_cell, strains, factors, gram / unit_cell.volume)
    return Strained(unit_cell, system, strains, vectors, stretches, gram, C, report, solver.options.notices())


def _stretched(system: System, solver: Solver, other: State) -> State:
    """The strain along z may move nothing at all, so it is solved on top of another, which sets the scale."""
    both = equilibrium(system.stretched(1.0), solver, other)
    return State(both.x - other.x, [], both.imbalance - other.imbalance, both.residual)


def homogenised(
    unit_cell: PeriodicCell, method: str, options: Options | None, goal: Goal | None
) -> Outcome[MacroModuli]:
    """The result, with its accuracy if there is a goal."""
    found, accuracy, notices = checked_moduli(unit_cell, method, options, goal)
    of_steps = step_error_of_moduli(found.system, found.vectors, found.gram, found.stretches)
    notices = [*about_grading(found.system), *found.notices, *notices, *about_steps(of_steps, "moduli")]
    return MacroModuli(found, accuracy, of_steps), notices


def checked_moduli(
    unit_cell: PeriodicCell, method: str, options: Options | None, goal: Goal | None
) -> tuple[Strained, Accuracy | None, list[Notice]]:
    """Those that meet a goal. Without one, those of the mesh as it is, which is checked for locking."""
    found = strained(unit_cell, method, options)
    if goal:
        return refine_until(
            goal, found, _estimate, lambda *each: strained(unit_cell.remade(*each), method, options)
        )
    return (
        found,
        None,
        locking.unasked(found.system, found.vectors, lambda: _estimate(found).found.greatest, "moduli"),
    )


def _estimate(found: Strained) -> Step:
    return Step(moduli_error(found.system, found.vectors, found.gram, found.stretches), {"C_macro": found.C})


def about_mechanism(unit_cell: Mixture, periodic: int) -> Iterator[Notice]:
    """Warn if the solid goes on in fewer directions than the cell repeats in."""
    axes = unit_cell.spanned
    if len(axes) == periodic:
        return
    vector = axes[0] if len(axes) == 1 else np.cross(*axes)
    vector = place((vector / vector[np.abs(vector).argmax()]).round(4) + 0.0)
    where = f"along {vector}" if len(axes) == 1 else f"within the planes normal to {vector}"
    yield Notice(
        "mechanism",
        f"The cell is a mechanism: its solid goes on only {where}. C_macro is singular, with no stiffness "
        "for any other strain, and no wave travels in any other direction.",
    )
