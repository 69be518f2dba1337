"""Gathers the errors of many frequencies."""

import numpy as np

from ..._support import Array
from ..._support.parallel import total
from .errors import Errors, doubt_of
from .richer import Richer


class Tally:
    """The worst waves count most in the errors of the cells, which guide the refinement.

    Args:
        richer: That of the waves.
        subject: As in `Errors`.
        each: Whether a doubt about any frequency counts, and not only about the worst.
    """

    def __init__(self, richer: Richer, subject: str, *, each: bool) -> None:
        self._each = each
        self._richer, self._subject, self._comm = richer, subject, richer.base.spaces.comm
        self._by_cell = np.zeros(len(richer.base.spaces.cell_sizes))
        self._greatest, self._singular, self._penalty = 0.0, 0.0, 1.0

    def add(self, falls: Array, of_change: Array, of_x: Array) -> Array:
        """The relative errors in omega of some waves.

        Args:
            falls: How much the richer space lowers each ω², relative to what is left.
            of_change: The energy of their corrections in each local cell.
            of_x: That of the waves.
        """
        cells = np.array(self._richer.extrapolated(of_change, of_x))
        seen, whole, singular = total(self._comm, cells.sum(axis=1))
        shape = self._richer.of_shape(of_x)
        if not seen:
            return np.sqrt(1 + falls + shape) - 1
        errors = np.sqrt(1 + falls * whole / seen + shape) - 1
        if (worst := float(errors.max())) > self._greatest:
            self._greatest, self._penalty = worst, self._richer.penalty(of_x)
        self._by_cell += cells[1] / whole * worst**2
        self._singular = max(self._singular, (1 if self._each else worst) * singular / whole)
        return errors

    def errors(self, each: Array, *, settled: bool) -> Errors:
        """With these as the errors of all frequencies."""
        worst = float(each.max())
        by_cell = self._by_cell * worst / (self._comm.allreduce(self._by_cell.sum()) or 1)
        doubt = doubt_of(
            2 * worst, self._singular / (1 if self._each else max(worst, 1e-12)), settled=settled
        )
        return Errors(self._subject, worst, by_cell, self._penalty, doubt, each)
