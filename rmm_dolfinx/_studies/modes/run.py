"""Finds the modes of a part, and checks them."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..._diagnostics import locking, nodal_locking
from ..._diagnostics.waves import about_part
from ..._discretisation.system import System
from ..._fields.sampling import Sites
from ..._model.conditions.kinds import PML, Absorbing
from ..._model.conditions.statement import of_kind
from ..._solvers.dynamic.modes import natural_modes
from ..._solvers.estimation.modes import mode_errors
from ..._support import Array, Notice
from ..base.goal import Goal, attainable
from ..base.lattices import LatticeReport
from ..base.refinement import Step, refine_until
from ..base.result import Outcome
from .result import Modes


class _Found(NamedTuple):
    system: System
    omega: Array
    vectors: Array


def modes_of(
    system: System, count: int, near: float, probes: Mapping[str, Sites], goal: Goal | None
) -> Outcome[Modes]:
    """The modes whose omega is nearest to `near`, with their accuracy if there is a goal."""

    def solved(system: System) -> _Found:
        return _Found(system, *natural_modes(system, count, near))

    def estimate(found: _Found) -> Step:
        return Step(mode_errors(*found, near), {"omega": found.omega})

    lattices: tuple[LatticeReport, ...] = ()
    if system.regions.lattice.any():
        from ..lattices.run import in_modes

        system, pairs, lattices, accuracy, notices = in_modes(system, goal, count, near)
        found, goal = _Found(system, *pairs), None
    else:
        (goal, notices), accuracy = attainable(goal, system.spaces.element), None
        found = solved(system)
    if goal:
        found, accuracy, notices = refine_until(goal, found, estimate, lambda *each: solved(System.of(*each)))
    else:
        notices += locking.unasked(
            system, found.vectors[found.omega > 0], lambda: estimate(found).found.greatest, "frequencies"
        )
    system, omega, vectors = found
    notices += about_part(system, np.array([[omega[0] if near else 0, omega[-1]]]))
    if of_kind(system.conditions, Absorbing):
        notices.append(
            Notice("absorbing-ignored", "Modes are undamped, so the absorbing faces count as free ones.")
        )
    if of_kind(system.conditions, PML):
        notices.append(
            Notice("absorbing-ignored", "Modes are undamped, so the layer counts as a plain solid.")
        )
    notices += nodal_locking.in_waves(system, lambda other: natural_modes(other, count, near)[0], omega)
    return Modes(system, omega, vectors, probes, accuracy, lattices), notices
