"""Estimates of the error, and refinement until they are small enough."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, cast

from mpi4py import MPI

import numpy as np

from ..._discretisation.constraints.boundary import selected
from ..._discretisation.elements import Element
from ..._discretisation.penalties import SPREAD, has_rubber
from ..._discretisation.regions import Regions
from ..._discretisation.spaces import Spaces
from ..._discretisation.system import System
from ..._linalg.memory import TooLarge, available_memory, collect_garbage, collected, recover
from ..._mesh.domain import Domain, domain_of
from ..._mesh.entities import local_count
from ..._mesh.groups import LocalGroup
from ..._mesh.refinement.refining import refined
from ..._model.conditions.statement import Conditions, Statement
from ..._solvers.estimation.errors import Errors
from ..._solvers.estimation.richer import unseen_factor
from ..._support import Array, Indices, InputError, Notice, SolverError, log, quiet
from .accuracy import Accuracy
from .goal import Goal
from .totals import size_of

_MOST_STEPS, _PATIENCE = 60, 3
# A cell this small beside the body has nodes that rounding, or the matching of faces, cannot keep apart.
_SMALLEST = 1e-9
# The share of the error whose cells are refined in one step.
_BULK = 0.7
# An error that needs more than this share of the cells refined is better met by a higher order.
_WIDESPREAD = 0.08
# By dimension, the excess of a locked element's error from which the next order would not do either.
_SKIPS = {2: 10, 3: 100}
# The same for a thin sheet, whose next order could only be checked by factorising the one after it.
_SHEET_SKIPS = 20
# An estimate that cannot be relied on must stay this many times below the tolerance.
_DISTRUST = 10
# What the estimate misses at a sharp tip nears the limit of its theory. This leaves room.
_BEYOND_CRACK = 1.25
# On the coarsest meshes in 3D, the next order leaves more of the error too.
_COARSE = 1.5
# A smaller error of the loads is not worth a word.
_ROUNDING = 1e-12

type Solve[R] = Callable[[Domain, Element, Regions, Conditions], R]


class Step(NamedTuple):
    """What is known of the error on one mesh, with further figures to record."""

    found: Errors
    figures: dict[str, Any]


def refine_until[R](
    goal: Goal, found: R, estimate: Callable[[R], Step], solve: Solve[R]
) -> tuple[R, Accuracy | None, list[Notice]]:
    """From what was `found` on its `system`: the same on the last mesh, with its accuracy and warnings."""

    def estimated(found: Any) -> tuple[R, System, Errors, dict[str, Any]]:
        return found, found.system, *collected(found.system.spaces.mesh.comm, lambda: estimate(found))

    steps, limit = list[dict[str, Any]](), ""
    try:
        found, system, errors, figures = estimated(found)
    except TooLarge as failure:
        if goal.asked:
            raise
        recover(cast(Any, found).system.spaces.mesh.comm, failure)
        text = f"The cell's results may miss {_percent(goal)}, since their error could not be estimated."
        return found, None, [Notice("not-converged", f"{text} {failure}")]
    while True:
        spaces, dofs, error = system.spaces, system.constraints.dofs, errors.greatest
        steps.append(size_of(system) | {"error": error} | figures)
        log.info(f"{spaces.element.name}, {dofs:,} dofs: the estimated error is {error:.2g}")
        if (excess := excess_of(goal, errors, spaces)) <= 1:
            break
        if goal.promised and len(steps) > _PATIENCE and error > steps[-1 - _PATIENCE]["error"]:
            limit = "the error had ceased to fall"
            break
        try:
            if isinstance(better := _improved(goal, system, errors, excess, len(steps)), str):
                limit = better
                break
            with quiet():
                found, system, errors, figures = estimated(solve(*better))
        except (InputError, SolverError) as failure:
            recover(spaces.mesh.comm, failure)
            limit = f"the next mesh failed ({str(failure).rstrip('.')})"
            break
        collect_garbage(spaces.mesh.comm)
    notices = [*_short_of(goal, errors, limit, dofs), *_left_out(system, error, len(steps) > 1)]
    return found, Accuracy(system, errors, steps, drawn=goal.asked), notices


def excess_of(goal: Goal, errors: Errors, spaces: Spaces) -> float:
    """How many times too large the error is."""
    if goal.tolerance is None:
        return 0.0
    may_lock = errors.penalty > SPREAD
    # The estimate is too high for a smooth solution, unless the element locks.
    if not goal.promised or (spaces.body.is_smooth and not may_lock):
        margin = 1.0
    elif spaces.body.is_sharpened and not may_lock:
        margin = _BEYOND_CRACK
    else:
        margin = _BEYOND_CRACK * unseen_factor(spaces.element.order)
    if goal.promised and spaces.dim == 3 and (spaces.body.fineness or 1) < 1:
        margin = max(margin, _COARSE)
    return errors.greatest * (_DISTRUST if errors.doubt else margin) / goal.tolerance


def _improved(
    goal: Goal, system: System, errors: Errors, excess: float, steps: int
) -> tuple[Domain, Element, Regions, Conditions] | str:
    """The next problem, of a higher order or on a finer mesh. Or else why there is none."""
    spaces, element = system.spaces, system.spaces.element
    marked = _marked(spaces.comm, errors.by_cell, min(_BULK, 1.45 - 1 / excess))
    widespread = spaces.comm.allreduce(len(marked)) > _WIDESPREAD * spaces.domain.num_cells
    locks = errors.penalty > SPREAD and excess > 2
    if widespread or locks or goal.keeps_mesh or not element.simplex:
        skips = _SHEET_SKIPS if spaces.body.is_porous and spaces.body.is_smooth else np.inf
        rise = 2 if locks and excess > min(skips, _SKIPS[spaces.dim]) else 1
        for order in range(min(element.order + rise, goal.highest_order), element.order, -1):
            if not _too_large(system, goal, (order / element.order) ** spaces.dim, order - element.order):
                return spaces.domain, element.of_order(order), system.regions, system.conditions
    if goal.keeps_mesh:
        return "a mesh with a fineness below 1 is kept as it is"
    finest = spaces.comm.allreduce(spaces.cell_sizes[marked].min(initial=np.inf), MPI.MIN)
    if steps == _MOST_STEPS or finest < _SMALLEST * spaces.body.diameter:
        return "the cells at a singular point cannot shrink further"
    if limit := _too_large(system, goal, 1 if element.simplex else 2**spaces.dim):
        return limit
    domain, regions, conditions = _finer(system, marked)
    growth = domain.num_cells / spaces.domain.num_cells
    return _too_large(system, goal, growth) or (domain, element, regions, conditions)


def _percent(goal: Goal) -> str:
    return f"{100 * (goal.tolerance or 0):g} %"


def _short_of(goal: Goal, errors: Errors, limit: str, dofs: int) -> Iterator[Notice]:
    if limit and goal.promised:
        yield Notice(
            "not-converged",
            f"The cell's {errors.subject} may miss {_percent(goal)}: their estimated error is "
            f"{100 * errors.greatest:.2g} %, with {dofs:,} dofs. Refinement stopped because {limit}.",
        )
    elif limit:
        assert goal.tolerance
        where = "above" if errors.greatest > goal.tolerance else "too near"
        yield Notice(
            "refinement-stopped",
            f"Refinement stopped at an estimated error of {errors.greatest:.2g}, {where} the tolerance "
            f"{goal.tolerance:g}, because {limit}. The results are those of the last mesh, with {dofs:,} "
            "dofs.",
        )
    if errors.doubt and (limit or goal.asked):
        yield Notice(
            "estimate-unreliable",
            f"The estimated error of {errors.greatest:.2g} may be far off: {errors.doubt}.",
        )


def _left_out(system: System, error: float, is_refined: bool) -> Iterator[Notice]:
    for label in system.loads.unseen:
        text = f"The load of {label} is zero at every sample, so the estimate leaves out a narrow patch."
        yield Notice("estimate-incomplete", f"{text} A callable can only be sampled: give a formula.")
    if system.loads.error > max(error, _ROUNDING) and not (system.loads.notices or system.loads.unseen):
        text = f"The estimate leaves out the error of the loads' integrals, up to {system.loads.error:.1g}."
        yield Notice("estimate-incomplete", text)
    if is_refined and system.spaces.body.from_file:
        yield Notice(
            "estimate-incomplete",
            "The refined mesh has the shape of the file's own cells. If they stand for a curved body, the "
            "error of that shape is neither reduced nor estimated.",
        )
    if any(each.notice for each in system.constraints.boundary.periodic.values()):
        text = "The estimate leaves out the error of the tie between faces whose meshes do not match."
        yield Notice("estimate-incomplete", text)


def _too_large(system: System, goal: Goal, growth: float, rise: int = 0) -> str:
    spaces, dofs = system.spaces, growth * system.constraints.dofs
    if dofs > goal.max_dofs:
        return f"the next mesh would pass max_dofs = {goal.max_dofs:,}"
    needed = spaces.footprint("estimate", dofs)
    if has_rubber(system.regions):
        # The iteration would take thousands of steps.
        needed = max(needed, spaces.factor_footprint(round(dofs), rise))
    return "" if needed < available_memory(spaces.comm) else "the next mesh would not fit in memory"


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
