"""The macro moduli: the energy of the cell under each mean strain, with a periodic fluctuation."""

from collections.abc import Iterator

import numpy as np

from ..._diagnostics import locking
from ..._discretisation.periodic_cell import PeriodicCell
from ..._linalg.krylov import Options
from ..._mesh.geometry import place
from ..._model.tensors import VOIGT
from ..._solvers.estimation.static import moduli_error
from ..._solvers.static.equilibrium import State, equilibrium
from ..._solvers.static.solver import Solver
from ..._support import Notice, log
from ..._support.parallel import total
from ..base.accuracy import Accuracy
from ..base.goal import Goal
from ..base.refinement import Step, refine_until
from ..base.result import Outcome
from .result import MacroModuli, Strained


def strained(unit_cell: PeriodicCell, method: str, options: Options | None) -> Strained:
    """Solve all load cases with one set-up of the solver."""
    system, axes, dim = unit_cell.pinned(), unit_cell.spanned, unit_cell.domain.dim
    spaces, pairs = system.spaces, VOIGT.get(len(axes), [(0, 0)])
    strains = np.array([(np.outer(axes[i], axes[j]) + np.outer(axes[j], axes[i])) / 2 for i, j in pairs])
    arms, states = spaces.nodes - unit_cell.domain.bounds.mean(axis=0), []
    with Solver(spaces, method, options) as solver:
        solver.prepare(system)
        for number, strain in enumerate(strains, 1):
            log.info(f"mean strain {number} of {len(strains)}")
            affine = (arms @ strain).ravel()
            states.append(equilibrium(system, solver, State(affine, [], 0 * affine, 0.0)))
        report = solver.report(max(state.residual for state in states))
    vectors = np.array([state.x for state in states])
    gram = total(spaces.comm, [vectors @ state.imbalance for state in states])
    gram = (gram + gram.T) / 2
    # The same tensors as Voigt stresses pick these strains out of any other.
    picks = strains[:, *np.transpose(VOIGT[dim])] * np.array([[1 + (i != j)] for i, j in pairs])
    C = picks.T @ gram @ picks / unit_cell.volume
    return Strained(unit_cell, system, strains, vectors, gram, C, report, solver.options.notices())


def homogenised(
    unit_cell: PeriodicCell, method: str, options: Options | None, goal: Goal | None
) -> Outcome[MacroModuli]:
    """The result, with its accuracy if there is a goal."""
    found, accuracy, notices = checked_moduli(unit_cell, method, options, goal)
    return MacroModuli(found, accuracy), [*found.notices, *notices]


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
    return Step(moduli_error(found.system, found.vectors, found.gram), {"C_macro": found.C})


def about_mechanism(unit_cell: PeriodicCell) -> Iterator[Notice]:
    """Warn if some strain costs nothing."""
    axes = unit_cell.spanned
    if len(axes) == unit_cell.domain.dim:
        return
    vector = axes[0] if len(axes) == 1 else np.cross(*axes)
    vector = place((vector / vector[np.abs(vector).argmax()]).round(4) + 0.0)
    where = f"along {vector}" if len(axes) == 1 else f"within the planes normal to {vector}"
    yield Notice(
        "mechanism",
        f"The cell is a mechanism: its solid goes on only {where}. C_macro is singular, with no stiffness "
        "for any other strain, and no wave travels in any other direction.",
    )
