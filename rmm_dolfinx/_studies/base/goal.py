"""The accuracy that a study is to reach, and what it may spend on it."""

from dataclasses import dataclass, replace
from typing import Self

from ..._discretisation.elements import Element
from ..._model.arguments import positive, whole
from ..._support import InputError, Notice

MAX_DOFS = 2_000_000
# The relative error within which a cell from shapes keeps its moduli and bands unasked, and one of level sets
# in 3D.
PROMISED, OF_LEVEL_SETS = 2e-3, 1e-2
_FINEST = 1e-12


@dataclass(frozen=True)
class Goal:
    """By default, an estimate alone.

    Attributes:
        tolerance: The error to refine to, if any.
        max_dofs: The most dofs to spend on it.
        asked: Whether the user asked for the estimate, and so wants all its details.
        promised: Whether the tolerance is the package's own. That must hold for the true error, too.
        highest_order: The element's order may rise up to this.
        keeps_mesh: Whether only that may rise.
    """

    tolerance: float | None = None
    max_dofs: int = MAX_DOFS
    asked: bool = True
    promised: bool = False
    highest_order: int = 0
    keeps_mesh: bool = False

    @classmethod
    def of(cls, estimate: bool, tolerance: float | None, max_dofs: int | None) -> Self | None:
        """From the user's arguments. None if they ask for no estimate."""
        if tolerance is None:
            if max_dofs is not None:
                raise InputError("max_dofs limits the refinement, which needs a tolerance.")
            return cls() if estimate else None
        if not _FINEST <= positive("tolerance", tolerance) < 1:
            raise InputError(
                f"tolerance is a relative error, from {_FINEST:g} to below 1, not {tolerance:g}."
            )
        return cls(float(tolerance), MAX_DOFS if max_dofs is None else whole("max_dofs", max_dofs, 10**12))

    @classmethod
    def promise(cls, estimate: bool, max_dofs: int | None, budget: int, tolerance: float) -> Self:
        """That of a cell from shapes for which the user names no tolerance."""
        goal = cls(tolerance, budget, asked=bool(estimate), promised=True)
        return goal if max_dofs is None else replace(goal, max_dofs=whole("max_dofs", max_dofs, 10**12))


def attainable(goal: Goal | None, element: Element) -> tuple[Goal | None, list[Notice]]:
    """A nodal element has no estimate."""
    if goal is None or element.family != "nodal":
        return goal, []
    text = f"There is no estimate of the error for the nodal element {element.name}. Use T2NT2."
    if goal.tolerance:
        raise InputError(f"A tolerance needs an estimate. {text}")
    return None, [Notice("no-estimate", text)]
