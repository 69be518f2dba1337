"""Solves a part with lattices, and gives their cells more shapes until its own error is small enough."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..._discretisation.lattices.shapes import Shapes
from ..._discretisation.lattices.system import LatticeSystem
from ..._linalg.memory import collect_garbage
from ..._support import Array, log
from .residuals import Residuals, Solved
from .training import Trained, trained

_MOST_STEPS = 8
# The patch, and a step of enrichment, aim at these shares of the error that is allowed.
_PATCH, _STEP = 0.8, 0.3


class Settled[R](NamedTuple):
    """What was `found` with the last system, and the error of each solution in each lattice."""

    system: LatticeSystem
    found: R
    errors: Array


def condensed(
    system: LatticeSystem, omega: float, allowed: Sequence[float], moving: bool, lossy: bool
) -> tuple[LatticeSystem, list[float]]:
    """The system with shapes from a patch for each lattice, and the errors of those patches. Collective."""
    shapes, errors = [], []
    for filling, error in zip(system.fillings, allowed, strict=True):
        cell, key = filling.cell, (omega, _PATCH * error)
        known: dict[tuple[float, float], Trained] = cell.known.setdefault("trained", {})
        known[key] = known.pop(key, None) or trained(cell.condensation, *key)
        names = ["stiffness", *["mass"] * moving, *["loss"] * (lossy and filling.uniform_loss is None)]
        shapes.append(Shapes(cell.condensation, known[key].reduction, names))
        errors.append(known[key].error)
        # A scan over frequencies must not pile them up.
        for old in list(known)[:-4]:
            del known[old]
    return system.with_shapes(shapes), errors


def settled[R](
    system: LatticeSystem,
    allowed: Sequence[float],
    solve: Callable[[LatticeSystem], R],
    solutions: Callable[[LatticeSystem, R], Iterable[Solved]],
) -> Settled[R]:
    """Repeat a study until the estimated errors of its solutions are allowed, or cease to fall. Collective."""
    before = np.inf
    for step in range(1, _MOST_STEPS + 1):
        found = solve(system)
        residuals = Residuals(system.assembly, solutions(system, found))
        excess = (residuals.errors / allowed).max()
        log.info(f"with {system.constraints.dofs:,} dofs the lattice errs by {residuals.errors.max():.1e}")
        if excess <= 1 or excess > 0.9 * before or step == _MOST_STEPS:
            break
        residuals.enrich(
            [
                _STEP * each if worst > each else each
                for each, worst in zip(allowed, residuals.errors.max(axis=0), strict=True)
            ]
        )
        del found, residuals
        system, before = system.with_shapes(system.assembly.shapes), excess
        collect_garbage(system.spaces.mesh.comm)
    return Settled(system, found, residuals.errors)
