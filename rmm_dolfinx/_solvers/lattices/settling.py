"""Solves a part with lattices, and gives their cells more shapes until its own error is small enough."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from ..._discretisation.lattices.shapes import Shapes
from ..._discretisation.lattices.system import LatticeSystem
from ..._linalg.memory import collect_garbage
from ..._support import Array, log
from .residuals import Residuals, Solved
from .training import Trained, trained

_MOST_STEPS = 10
# The patch, and a step of enrichment, aim at these shares of the error that is allowed.
_PATCH, _STEP = 0.8, 0.5
# A cell keeps its shapes for so many frequencies and tolerances.
_KEPT = 4


class Settled[R](NamedTuple):
    """What was `found` with the last system, and the error of each solution in each lattice."""

    system: LatticeSystem
    found: R
    errors: Array


def condensed(
    system: LatticeSystem, omega: float, allowed: Array, *, moving: bool, lossy: bool
) -> tuple[LatticeSystem, list[float]]:
    """The system with shapes from a patch for each lattice, and the errors of those patches. Collective."""
    shapes, errors = [], []
    for filling, error in zip(system.fillings, allowed, strict=True):
        cell, key = filling.cell, (omega, _PATCH * error)
        known: dict[tuple[float, float], Trained] = cell.known.setdefault("trained", {})
        known[key] = known.pop(key) if key in known else trained(cell.condensation, *key)
        names = ["stiffness", *["mass"] * moving, *["loss"] * (lossy and filling.uniform_loss is None)]
        shapes.append(Shapes(cell.condensation, known[key].reduction, names))
        errors.append(known[key].error)
        for old in list(known)[:-_KEPT]:
            del known[old]
    return system.with_shapes(shapes), errors


def enriched(system: LatticeSystem, residuals: Residuals, allowed: Array) -> LatticeSystem:
    """With more shapes for each lattice whose error is more than is allowed. Collective."""
    if not (excessive := residuals.errors.max(axis=0) > allowed).any():
        return system
    residuals.enrich(np.where(excessive, _STEP * allowed, np.inf))
    return system.with_shapes(system.assembly.shapes)


def settled[R](
    system: LatticeSystem,
    allowed: Array,
    solve: Callable[[LatticeSystem], R],
    solutions: Callable[[LatticeSystem, R], Iterable[Solved]],
) -> Settled[R]:
    """Repeat a study until the errors of its solutions are allowed, or cease to fall. Collective."""
    excesses: list[float] = []
    while True:
        found = solve(system)
        residuals = Residuals(system.assembly, solutions(system, found))
        excesses.append((residuals.errors / allowed).max())
        log.info(f"with {system.constraints.dofs:,} dofs the lattice errs by {residuals.errors.max():.1e}")
        # New shapes may bring other modes into the range, so one step alone need not gain.
        is_stuck = len(excesses) > 2 and excesses[-1] > 0.9 * min(excesses[:-2])
        if excesses[-1] <= 1 or is_stuck or len(excesses) == _MOST_STEPS:
            return Settled(system, found, residuals.errors)
        system = enriched(system, residuals, allowed)
        del found, residuals
        collect_garbage(system.spaces.mesh.comm)
