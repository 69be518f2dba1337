"""Estimates of the error, and refinement until they are small enough."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from mpi4py import MPI

import numpy as np

from ..._discretisation.constraints.boundary import selected
from ..._discretisation.regions import Regions
from ..._discretisation.system import System
from ..._linalg.memory import available_memory, collect_garbage, collected
from ..._mesh.domain import Domain, domain_of
from ..._mesh.entities import local_count
from ..._mesh.groups import LocalGroup
from ..._mesh.refinement.refining import refined
from ..._model.arguments import positive, whole
from ..._model.conditions.statement import Conditions, Statement
from ..._support import Array, Indices, InputError, Notice, SolverError, log, quiet
from .accuracy import Accuracy

MAX_DOFS = 2_000_000
_MOST_STEPS, _FINEST = 60, 1e-12
# A cell this small beside the body has nodes that rounding, or the matching of faces, cannot keep apart.
_SMALLEST = 1e-9
# The share of the error whose cells are refined in one step.
_BULK = 0.7


@dataclass(frozen=True)
class Goal:
    """The error to refine to, if any, and the most dofs to spend on it."""

    tolerance: float | None
    max_dofs: int

    @classmethod
    def of(cls, estimate: bool, tolerance: float | None, max_dofs: int | None) -> "Goal | None":
        """From the user's arguments. None if they ask for no estimate."""
        if tolerance is None:
            if max_dofs is not None:
                raise InputError("max_dofs limits the refinement, which needs a tolerance.")
            return cls(None, MAX_DOFS) if estimate else None
        if not _FINEST <= positive("tolerance", tolerance) < 1:
            raise InputError(
                f"tolerance is a share of the energy, from {_FINEST:g} to below 1, not {tolerance:g}."
            )
        return cls(float(tolerance), MAX_DOFS if max_dofs is None else whole("max_dofs", max_dofs, 10**12))


class Step(NamedTuple):
    """The relative error on one mesh, that of each local cell, and further figures to record."""

    error: float
    by_cell: Array
    figures: dict[str, Any]


def refine_until[R](
    goal: Goal, found: R, estimate: Callable[[R], Step], solve: Callable[[Domain, Regions, Conditions], R]
) -> tuple[R, Accuracy, list[Notice]]:
    """From what was `found` on its `system`: the same on the last mesh, with its accuracy and warnings."""

    def estimated(found: Any) -> tuple[R, System, Step]:
        return found, found.system, collected(found.system.spaces.mesh.comm, lambda: estimate(found))

    (found, system, step), steps, limit = estimated(found), [], ""
    while True:
        spaces, dofs = system.spaces, system.constraints.dofs
        steps.append({"cells": spaces.domain.num_cells, "dofs": dofs, "error": step.error} | step.figures)
        log.info(f"{dofs:,} dofs: the estimated error is {step.error:.2g}")
        if goal.tolerance is None or step.error <= goal.tolerance:
            break
        marked = _marked(spaces.comm, step.by_cell, min(_BULK, 1.45 - goal.tolerance / step.error))
        finest = spaces.comm.allreduce(spaces.cell_sizes[marked].min(initial=np.inf), MPI.MIN)
        if len(steps) == _MOST_STEPS or finest < _SMALLEST * spaces.body.diameter:
            limit = "the cells at a singular point cannot shrink further"
            break
        try:
            if limit := _too_large(system, goal, 1 if spaces.element.simplex else 2**spaces.dim):
                break
            domain, regions, conditions = _finer(system, marked)
            if limit := _too_large(system, goal, domain.num_cells / spaces.domain.num_cells):
                break
            with quiet():
                found, system, step = estimated(solve(domain, regions, conditions))
        except (InputError, SolverError) as error:
            limit = f"the next mesh failed ({str(error).rstrip('.')})"
            break
        collect_garbage(spaces.mesh.comm)
    notices = [*_left_out(system, len(steps) > 1)]
    if limit:
        text = (
            f"Refinement stopped at an estimated error of {step.error:.2g}, above the tolerance "
            f"{goal.tolerance:g}, because {limit}. The results are those of the last mesh, with {dofs:,} "
            "dofs."
        )
        notices.insert(0, Notice("refinement-stopped", text))
    return found, Accuracy(system, step.error, step.by_cell, steps), notices


def _left_out(system: System, is_refined: bool) -> Iterator[Notice]:
    if is_refined and system.spaces.body.from_file:
        yield Notice(
            "estimate-incomplete",
            "The refined mesh has the shape of the file's own cells. If they stand for a curved body, the "
            "error of that shape is neither reduced nor estimated.",
        )
    if any(each.notice for each in system.constraints.boundary.periodic.values()):
        text = "The estimate leaves out the error of the tie between faces whose meshes do not match."
        yield Notice("estimate-incomplete", text)


def _too_large(system: System, goal: Goal, growth: float) -> str:
    dofs = growth * system.constraints.dofs
    if dofs > goal.max_dofs:
        return f"the next mesh would pass max_dofs = {goal.max_dofs:,}"
    fits = system.spaces.footprint("estimate", dofs) < available_memory(system.spaces.comm)
    return "" if fits else "the next mesh would not fit in memory"


def _marked(comm: MPI.Comm, errors: Array, share: float) -> Indices:
    """The fewest local cells that hold this share of the error, and those with about equal errors."""
    falling = np.sort(np.concatenate(comm.allgather(errors)))[::-1]
    sums = np.cumsum(falling)
    return np.flatnonzero(errors >= 0.99 * falling[np.searchsorted(sums, share * sums[-1])])


def _finer(system: System, marked: Indices) -> tuple[Domain, Regions, Conditions]:
    """Children inherit what their parents were selected for, so that a formula selects the same places."""
    body, regions = system.spaces.body, system.regions
    groups = [
        LocalGroup(None, None, body.dim, np.flatnonzero(regions.index == n)) for n in range(len(regions.Lc))
    ]

    def frozen(condition: Statement, on: Any) -> Any:
        if isinstance(on, list | tuple):
            return [frozen(condition, each) for each in on]
        if on is not None:
            members = selected(system.spaces, regions.has_P, condition, on)
            groups.append(LocalGroup(None, None, condition.dimension(body.dim), members))
        return None if on is None else len(groups) - 1

    places = {label: frozen(each, each.places) for label, each in system.conditions.items()}
    shifts = [each.translation for each in system.constraints.boundary.periodic.values()]
    finer, carried = refined(body, marked, shifts, groups)

    index = np.zeros(local_count(finer.mesh, body.dim), dtype=np.intp)
    for number, group in enumerate(carried[: len(regions.Lc)]):
        index[finer.members(group)] = number
    conditions = {
        label: replace(each, places=tuple(_thawed(places[label], carried)))
        for label, each in system.conditions.items()
    }
    return domain_of(finer), replace(regions, index=index), conditions


def _thawed(place: Any, groups: Sequence[LocalGroup]) -> Any:
    if isinstance(place, list):
        return [_thawed(each, groups) for each in place]
    return None if place is None else groups[place]
