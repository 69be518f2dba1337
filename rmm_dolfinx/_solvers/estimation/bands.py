"""The error of Bloch waves, from their residuals in the richer space.

A few steps with the diagonal turn a residual into its correction. Where the element may lock, one real
factorisation serves every wave vector: that of the cell with free faces. Opposite faces then share their
residual, which is first cleared of all that works on the waves' own space, rigid motions included.
"""

from contextlib import suppress
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..._discretisation.operators import operators
from ..._discretisation.transfers import transfer
from ..._linalg.factor import Factor
from ..._linalg.sparse import combination, diagonal, products
from ..._support import Array, Complex, SolverError
from ..._support.parallel import total
from ..periodic.bloch import Bloch
from ..periodic.phases import Phases
from .errors import Errors
from .richer import Richer, factor_fits, local_steps
from .tally import Tally

# The inertia of a correction may cancel up to this share of its stiffness.
_MOST_INERTIA = 0.7
# By dimension, the most steps with the diagonal that take less time than a factorisation.
_QUICKER = {2: 6, 3: 20}
_MOST_STEPS = 60


class BandErrors:
    """Estimates the errors of a cell's bands, at one wave vector after another."""

    def __init__(self, bloch: Bloch) -> None:
        self._bloch, self._richer = bloch, Richer(bloch.system)
        spaces, terms = self._richer.system.spaces, operators(self._richer.system)
        self._comm, self._mass = spaces.comm, terms["mass"].value
        self._shifted = combination((1, terms["stiffness"].value), (bloch.shift, self._mass))
        terms["stiffness"].value.destroy()
        self._weights = diagonal(self._shifted)
        self._phases = Phases(self._richer.system.constraints.u, spaces.dim)
        self._shares = self._phases.shares(self._weights) + self._phases.inner / self._weights
        self._up = transfer(spaces.comm, bloch.system.spaces.u, spaces.u)
        self._down = transfer(spaces.comm, spaces.u, bloch.system.spaces.u)
        self._tally, self._settled = Tally(self._richer, "bands"), True
        self._known: dict[tuple[float, ...], Array] = {}

    def at(self, fractions: Array, count: int) -> Errors:
        """Those of the lowest bands at some wave vectors, as (wave vectors, bands)."""
        keys = [tuple(each) for each in fractions.round(12).tolist()]
        for key, at in zip(keys, fractions, strict=True):
            if key not in self._known:
                self._known[key] = self._errors(at, count)
        return self._tally.errors(np.array([self._known[key] for key in keys]), settled=self._settled)

    def _errors(self, at: Array, count: int) -> Array:
        omega, x = self._bloch.waves(at)
        errors, moving = np.zeros(len(omega)), omega > 0
        if not moving[:count].any():
            return errors[:count]
        values, shift = omega[moving] ** 2, self._bloch.shift
        x = products(self._up, x[moving]) / omega[moving, None]
        inertia = products(self._mass, x)
        if self._bloch.is_blurred:
            forces = np.array(
                [self._richer.forces(each.real) + 1j * self._richer.forces(each.imag) for each in x]
            )
        else:
            forces = products(self._shifted, x) - shift * inertia
        shown = count - np.count_nonzero(~moving)
        turns = np.exp(2.4j * np.arange(shown) ** 2)
        changes, gains = self._corrections(
            forces - values[:, None] * inertia,
            at,
            self._richer.penalty(self._richer.energies(turns @ x[:shown])),
        )
        inertias = (values + shift) * total(
            self._comm, (changes.conj() * products(self._mass, changes)).sum(1)
        ).real
        shares = np.divide(inertias, own := np.diag(gains).real, out=0 * own, where=own > 1e-14)
        self._settled &= bool(shares[:shown].max() < _MOST_INERTIA)
        scales = 1 / np.sqrt(values * (1 - np.minimum(shares, _MOST_INERTIA)))
        # The compliances of the waves, which mix where bands lie close.
        compliances = np.linalg.eigvalsh(np.diag(1 / values) + scales[:, None] * gains * scales)[::-1]
        falls = np.abs(compliances * values - 1)[:shown]
        weights = turns * falls / (falls.max() or 1)
        energies = [self._richer.energies(weights @ each[:shown]) for each in (changes, x)]
        errors[count - shown : count] = self._tally.add(falls, *energies) + self._bloch.error
        return errors[:count]

    def _corrections(self, residuals: Complex, at: Array, penalty: float) -> tuple[NDArray, NDArray]:
        """The corrections, and twice their mutual energies."""
        fractions, dim = np.tile(at, (len(residuals), 1)), len(at)
        phases, is_real = self._phases, np.abs(np.sin(2 * np.pi * at)).max() < 1e-12

        def plain(rows: Complex) -> NDArray:
            return rows.real if is_real else rows

        def spread(forces: NDArray) -> NDArray:
            return phases.expand(self._shares * phases.reduce(forces, fractions), fractions)

        steps = local_steps(dim, penalty)
        if steps > _QUICKER[dim] and self._free:
            shared = self._weights * spread(residuals)
            shared -= products(self._down, products(self._up, shared, transposed=True), transposed=True)
            changes = self._free.solve_many(plain(shared))
            return changes, total(self._comm, changes.conj() @ plain(shared).T)
        self._settled &= steps <= _MOST_STEPS
        left, before = plain(residuals), np.ones((len(residuals), 1))
        changes = direction = np.zeros_like(left)
        for _ in range(min(steps, _MOST_STEPS)):
            estimate = plain(spread(left))
            size = self._dots(estimate, left)
            direction, before = estimate + size / before * direction, size + (size == 0)
            forces = products(self._shifted, direction)
            length = size / (self._dots(direction, forces) + (size == 0))
            changes, left = changes + length * direction, left - length * forces
        gains = total(self._comm, changes.conj() @ (plain(residuals) + left).T)
        return changes, (gains + gains.conj().T) / 2

    def _dots(self, first: NDArray, second: NDArray) -> Array:
        return total(self._comm, np.einsum("ni,ni->n", first.conj(), second).real)[:, None]

    @cached_property
    def _free(self) -> Factor | None:
        """The factorisation with free faces, if it fits in memory."""
        with suppress(SolverError):
            if factor_fits(self._bloch.system):
                return Factor(self._shifted, self._bloch.system.spaces.dim)
        return None
