"""Checks what a fit is asked for, runs it, and makes its material."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._discretisation.periodic_cell import PeriodicCell
from ..._discretisation.stored_cell import StoredCell
from ..._linalg.memory import footprint, require_memory
from ..._model.arguments import positive, whole
from ..._model.materials.material import as_fitted
from ..._model.materials.symmetry import distance
from ..._model.tensors import symmetric_matrix
from ..._support import Array, InputError, Matrix, Notice, log, quiet, suggestion
from ..._support.parallel import on_root
from ..band_structure.run import Diagram
from ..base.goal import Goal
from ..base.result import Outcome
from ..homogenisation.run import checked_moduli, strained
from .result import Fit
from .setting import Setting, checked_bounds, checked_fixed, material_of
from .specimens import worthwhile_dofs
from .statics import SIZES, fit_statics
from .symmetry import shape_symmetry
from .waves import STEPS, band_count, fit_waves

_PURPOSES = ("statics", "waves")
# The characters of a packed cell that still leave a file which a case can name.
_MOST_PACKED = 8_000_000
# With no tolerance given, the error that a 3D cell may have in its bands, and in its moduli where it serves
# the bands and the blocks. The fit misses most bands by ten times as much.
_IN_3D = 0.01


def fit(
    unit_cell: PeriodicCell,
    purpose: str,
    sizes: Sequence[int] | None,
    upper: float | ArrayLike | None,
    fixed: Mapping[str, Any] | None,
    bounds: Mapping[str, Any] | None,
    name: str,
    goal: Goal | None,
    issued: Sequence[Notice],
) -> Outcome[Fit]:
    """The work of `UnitCell.fit`. The warnings that are `issued` already become caveats too."""
    dim, comm = unit_cell.domain.dim, unit_cell.system.spaces.comm
    if purpose not in _PURPOSES:
        raise InputError(
            f"a fit is for 'statics' or 'waves', not {purpose!r}.{suggestion(purpose, _PURPOSES)}"
        )
    unit_cell.require_block("a fit")
    if len(unit_cell.spanned) < dim:
        raise InputError("the cell is a mechanism, and no material has its singular C_macro.")
    kinematics = unit_cell.regions.kinematics
    if kinematics.components > dim or (kinematics.column and purpose == "statics"):
        others = '"in-plane"' if purpose == "statics" else '"in-plane" or "anti-plane"'
        raise InputError(f"in 2D, a fit for {purpose} takes the components {others}.")
    if unit_cell.regions.graded:
        raise InputError(
            "a fit takes uniform solids. A graded cell has its moduli, its bands and its lattices."
        )
    held = checked_fixed(purpose, fixed, kinematics)
    limits = checked_bounds(purpose, bounds, held)
    if kinematics.column and "T_c" not in limits:
        # ∇u3 has no more entries than its symmetric part, so T_e does all that T_c could.
        held.setdefault("T_c", np.zeros((1, 1)))
    if upper is not None and "C_micro" in limits:
        raise InputError("give either upper or the bounds of C_micro.")

    def setting_of(cell: PeriodicCell, C_macro: Matrix, group: Array | None) -> Setting:
        found = Setting.of(cell.lattice, C_macro, cell.density, held, group, shape_symmetry(cell))
        return replace(found, bounds=limits)

    if purpose == "waves":
        if sizes is not None or upper is not None:
            raise InputError("sizes and upper belong to the fit for statics.")
        first, (unit_cell, C_macro, notices) = unit_cell, _converged(unit_cell, goal)
        is_rough = dim == 3 and goal is not None and goal.promised
        if is_rough and goal:
            goal = replace(goal, tolerance=_IN_3D, promised=False)
        start = _cheapest([first] * is_rough, unit_cell, C_macro)
        diagram = Diagram(start, None, STEPS, count := band_count(kinematics) + 1, count, goal)
        if goal:
            diagram, _, of_bands = diagram.converged(whole=False)
            notices += of_bands
        unit_cell = diagram.unit_cell
        lower = (
            unit_cell.remade(unit_cell.domain, unit_cell.element.of_order(order), unit_cell.regions, None)
            for order in range(2, unit_cell.element.order * is_rough)
        )
        setting = setting_of(unit_cell, C_macro, diagram.group)
        found = fit_waves(diagram, _cheapest(lower, unit_cell, C_macro), setting)
    else:
        if sizes is not None and not (np.ndim(sizes) == 1 and len(sizes)):
            raise InputError("sizes must be a list of whole numbers, such as [1, 2, 3].")
        counts = sorted({whole("each size", n, 50) for n in (SIZES[dim] if sizes is None else sizes)})
        dofs = counts[-1] ** dim * unit_cell.system.spaces.dofs
        require_memory(comm, "The largest resolved block", footprint("least", dim, dofs))
        bound = symmetric_matrix("upper", upper) if np.ndim(upper) else 1.0 if upper is None else upper  # type: ignore[arg-type]
        if not isinstance(bound, np.ndarray):
            bound = np.inf if bound == np.inf else positive("upper", bound)
        goal = goal and replace(
            goal, max_dofs=min(goal.max_dofs, worthwhile_dofs(unit_cell) // counts[-1] ** dim)
        )
        unit_cell, C_macro, notices = _converged(unit_cell, goal)
        setting = setting_of(unit_cell, C_macro, None)
        found = fit_statics(unit_cell, setting, counts, bound)
    notices += found.notices
    packed = on_root(comm, StoredCell.of(unit_cell).packed)
    if len(packed) > _MOST_PACKED:
        packed, text = (
            "",
            "The cell's mesh is too large for the material to carry. A comparison must name it.",
        )
        found.notes.append(text)
    caveats = list(dict.fromkeys([*(each.text for each in [*notices, *issued]), *found.notes]))
    of_fit = {
        "valid_up_to_omega": found.valid and found.valid.limit,
        "caveats": caveats,
        "cell": packed or None,
    }
    material = as_fitted(
        material_of(found.keys | of_fit), dim, purpose, kinematics.name if kinematics.column else None
    )
    shares = ", ".join(
        f"{100 * share:.4g} % {unit_cell.regions.label(n)}" for n, share in enumerate(unit_cell.fractions[:6])
    )
    described = (
        f"{f'the cell of {name!r}' if name else 'a cell'}: the lattice {unit_cell.lattice.tolist()}, with "
        f"{shares}, in {unit_cell.domain.num_cells:,} {unit_cell.domain.cell_type} cells of order "
        f"{unit_cell.element.order}"
    )
    return Fit(comm, purpose, material, found, setting.shown_bounds(purpose), described), notices


def _cheapest(others: Iterable[PeriodicCell], unit_cell: PeriodicCell, C_macro: Matrix) -> PeriodicCell:
    """The first of some coarser meshes that has nearly those moduli, or else the cell itself."""
    for each in others:
        with quiet():
            error = 0.0 if each is unit_cell else distance(strained(each, "auto", None).C, C_macro)
        log.info(f"with {each.system.spaces.dofs:,} dofs the moduli err by {100 * error:.2g} %")
        if error <= _IN_3D:
            return each
    return unit_cell


def _converged(unit_cell: PeriodicCell, goal: Goal | None) -> tuple[PeriodicCell, Matrix, list[Notice]]:
    log.info("finding C_macro")
    with quiet():
        found, _, notices = checked_moduli(unit_cell, "auto", None, goal)
    return found.unit_cell, found.C, notices
