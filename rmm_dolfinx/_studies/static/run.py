"""The static solve."""

from ..._diagnostics import locking
from ..._diagnostics.statics import about_solution
from ..._discretisation.system import System
from ..._linalg.krylov import Options
from ..._solvers.estimation.static import energy_error
from ..._solvers.static.solve import Solved, solve
from ..._solvers.static.solver import Method
from ..._support import phase
from ..base.goal import Goal, attainable
from ..base.refinement import Step, refine_until
from ..base.result import Outcome
from .result import Solution


def cauchy_solution(system: System, method: Method, options: Options | None) -> Outcome[Solution]:
    """That of a system of classical elasticity, which needs none of the checks of P."""
    found = solve(system, method, options)
    return Solution(found), [*found.notices, *locking.in_statics(system, found.state, found.energy)]


def static_solution(
    system: System, method: Method, options: Options | None, goal: Goal | None
) -> Outcome[Solution]:
    """The solution, with its accuracy if there is a goal."""
    (goal, notices), accuracy = attainable(goal, system.spaces.element), None
    found = solve(system, method, options)
    if goal:
        found, accuracy, notices = refine_until(
            goal, found, _estimate, lambda *problem: solve(System.of(*problem), method, options)
        )
    else:
        notices += locking.in_statics(system, found.state, found.energy)
    checks = about_solution(found.system, found.state, found.energy)
    return Solution(found, accuracy), [*checks, *found.notices, *notices]


def _estimate(found: Solved) -> Step:
    with phase("estimate", found.report["seconds"]):
        return Step(
            energy_error(found.system, found.state, found.energy),
            {"energy": found.energy, "potential": found.potential},
        )
