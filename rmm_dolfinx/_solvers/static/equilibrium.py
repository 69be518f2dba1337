"""Corrects a state until its true residual vanishes.

The residual always comes from the energy's own form, never from the solver's matrix. The same loop refines a
direct solve, restarts an iterative one, and updates the multipliers that carry a large Lc.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._discretisation.system import System
from ..._model.energy import PARTS
from ..._support import SolverError, Vector, phase
from ..._support.parallel import total
from .solver import Solver

# The largest true residual that an answer may have.
ACCEPTED = 1e-6
# Rounding leaves about this error, relative to the dofs themselves.
_NOISE = 20 * math.ulp(1.0)
_MOST_STEPS = 200
# One stress can be tiny beside the others, as σ is at large Lc. Each gets this accuracy relative to itself,
# as far as the finest accuracy relative to the whole allows.
_EACH_STRESS, _FINEST = 1e-5, 1e-11


@dataclass(frozen=True)
class State:
    """A solution of a system.

    Attributes:
        x: The dofs.
        multipliers: One vector for each of `HeldLengths.multipliers`.
        imbalance: The internal forces less the loads. What remains of it are the reactions.
        residual: Its size on the free dofs, scaled by the diagonal, relative to the energy norm of `x`.
        noise: An energy that is lost in rounding, such as what a rigid motion seems to store.
        energy: The stored energy, if the solver has it at hand.
    """

    x: Vector
    multipliers: Sequence[Vector]
    imbalance: Vector
    residual: float
    noise: float = 0.0
    energy: float | None = None


def equilibrium(system: System, solver: Solver, start: State | None = None) -> State:
    """Solve a system for which `solver` is prepared, from scratch or from the state of a similar one."""
    with phase("solution", solver.seconds):
        return _corrected(system, solver, start)


def _corrected(system: System, solver: Solver, start: State | None) -> State:
    dot, groups = system.spaces.dot, system.lengths.multipliers
    fields = system.multiplier_fields()
    x = start.x if start else system.constraints.lift()
    multipliers = start.multipliers if start else [np.zeros_like(x) for _ in groups]
    best, stagnant, residual = math.inf, 0, math.inf
    for step in range(_MOST_STEPS):
        imbalance = system.forces(x) - system.load
        for multiplier, field in zip(multipliers, fields, strict=True):
            imbalance[: system.spaces.size] += system.forms.forces(multiplier, field)
        right = -system.constraints.reduce(imbalance)
        # An error in the energy norm is one in the moment stress that many times larger.
        tolerance = solver.inverse.tolerance / max(1, system.lengths.reach)
        # Prescribed values make the first error many times larger than the solution.
        reduction = tolerance / (20 if dot(x, x) else 2)
        if step or start:
            diagonal = solver.inverse.diagonal
            noise = _NOISE * math.sqrt(dot(x, diagonal * x))
            size = math.sqrt(abs(dot(x, imbalance + system.load)))
            error = math.sqrt(abs(dot(right, solver.inverse.estimate(right))))
            residual = math.sqrt(dot(right, right / diagonal)) / ((size + noise / ACCEPTED) or 1)
            if not math.isfinite(error + residual):
                raise SolverError("The solver gave numbers that are not finite.")
            best, stagnant = (error, 0) if error < 0.9 * best else (best, stagnant + 1)
            if tolerance > _FINEST:
                tolerance = min(tolerance, max(_EACH_STRESS * _least_stress(system, x), _FINEST))
            goal = tolerance * size + noise if stagnant < 2 else ACCEPTED * size + noise
            if error <= goal and residual <= ACCEPTED:
                return State(x, multipliers, imbalance, residual, (noise / ACCEPTED) ** 2)
            if stagnant > 4:
                break
            reduction = min(0.1, 0.3 * goal / error) if error else 0.1
        x = x + solver.solve(right, max(reduction, 1e-4) if groups else reduction)
        multipliers = [(1 - group.share) * (x + old) for group, old in zip(groups, multipliers, strict=True)]
    raise SolverError(
        f"The solution did not converge: after {step} corrections its true residual is {residual:.1e}. "
        "The problem is too ill-conditioned, or the PETSc options do not solve it."
    )


def _least_stress(system: System, x: Vector) -> float:
    """The energy norm of the smallest of σ, σ_micro and m, relative to that of all."""
    if system.spaces.row is None:
        return 1.0
    energies = system.forms.energies(x, system.field)
    energies[:, PARTS.index("curvature")] *= (system.lengths.kept == 1) & (not system.lengths.multipliers)
    parts = dict(zip(PARTS, total(system.spaces.comm, energies.sum(axis=0)), strict=True))
    stresses = parts["elastic"] + parts["rotational"], parts["micro"], parts["curvature"]
    return math.sqrt(min((each / sum(stresses) for each in stresses if each > 0), default=1))
