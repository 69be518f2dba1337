"""A static solve from start to end, with its energies."""

from dataclasses import replace
from typing import Any, NamedTuple

from ..._discretisation.system import System
from ..._linalg.krylov import Options
from ..._model.energy import PARTS
from ..._support import Notice, phase
from .equilibrium import State, equilibrium
from .solver import Method, Solver


class Solved(NamedTuple):
    """A system's state, with the solver's report and the warnings about its options."""

    system: System
    state: State
    energy_parts: dict[str, float]
    energy: float
    potential: float
    report: dict[str, Any]
    notices: list[Notice]


def solve(system: System, method: Method = "auto", options: Options | None = None) -> Solved:
    system.check_held()
    with Solver(system.spaces, method, options) as solver:
        solver.prepare(system)
        state = equilibrium(system, solver)
        report = solver.report(state.residual)
    with phase("results", solver.seconds):
        state = replace(state, x=system.centre_skew(state.x))
        energy = sum((parts := energy_parts(system, state)).values())
    return Solved(
        system, state, parts, energy, potential(system, state, energy), report, solver.options.notices()
    )


def energy_parts(system: System, state: State) -> dict[str, float]:
    """The integrals of the four terms of W."""
    parts, column = dict(zip(PARTS, system.energies(state.x).tolist(), strict=True)), PARTS.index("curvature")
    if system.lengths.multipliers:
        curvature = system.forms.energies(state.x, system.true_field)[:, column]
        for group, multiplier in zip(system.lengths.multipliers, state.multipliers, strict=True):
            held = system.forms.energies(state.x + multiplier, system.field)[:, column]
            curvature[group.cells] = group.share * held[group.cells]
        parts["curvature"] = system.spaces.comm.allreduce(float(curvature.sum()))
    return parts


def potential(system: System, state: State, energy: float) -> float:
    """Π: the energy less the work of the loads."""
    return energy - system.spaces.dot(system.load, state.x)
