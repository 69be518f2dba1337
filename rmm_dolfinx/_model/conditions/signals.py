"""A function of the time alone, by which a load or a displacement is multiplied."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ..._formula import Formula
from ..._support import Array, InputError

type GivenSignal = str | Callable[[Array], ArrayLike] | ArrayLike


class Signal:
    """A formula of t, a callable of an array of times, or rows of a time and a value.

    A table is joined by straight lines. It is zero before its first row, and keeps the value of its last.
    """

    def __init__(self, given: GivenSignal) -> None:
        self._function: Callable[[Array], ArrayLike]
        if isinstance(given, str):
            formula = Formula(given, may_vary=True)
            if formula.has_place or formula.varies - {"t"}:
                raise InputError(f"the signal {given[:60]!r} must be a real formula of t alone")
            self._function = lambda t: formula(np.zeros((3, len(t))), t)
        elif callable(given):
            self._function = given
        else:
            times, values = _table(given).T
            self._function = lambda t: np.interp(t, times, values, left=0)

    def __call__(self, t: Array) -> Array:
        values = np.asarray(self._function(t))
        if values.shape != t.shape or values.dtype.kind not in "biuf":
            raise InputError("the signal must take an array of times, and return a real number for each")
        return values.astype(np.float64)


def _table(given: ArrayLike) -> Array:
    try:
        rows = np.zeros(0) if np.iscomplexobj(given) else np.array(given, dtype=np.float64)
    except (TypeError, ValueError):
        rows = np.zeros(0)
    if rows.ndim != 2 or rows.shape[1] != 2 or len(rows) < 2 or not np.isfinite(rows).all():
        raise InputError("the table of a signal needs two or more rows, each with a finite time and value")
    if (falls := np.flatnonzero(np.diff(rows[:, 0]) <= 0)).size:
        raise InputError(f"the times of a signal must rise, and that of row {falls[0] + 2} does not")
    return rows
