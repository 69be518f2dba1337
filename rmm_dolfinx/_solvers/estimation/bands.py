"""The error of Bloch waves, from their residuals in the richer space.

One real factorisation serves every wave vector: that of the cell with free faces. Opposite faces share their
residual, which is first cleared of all that works on the waves' own space, rigid motions included.
"""

import numpy as np
from numpy.typing import NDArray

from ..._discretisation.operators import operators
from ..._discretisation.transfers import transfer
from ..._linalg.factor import Factor
from ..._linalg.sparse import combination, diagonal, products
from ..._support import Array, Complex
from ..._support.parallel import total
from ..periodic.bloch import Bloch
from ..periodic.phases import Phases
from .errors import Errors
from .richer import Richer
from .tally import Tally

# The inertia of a correction may cancel up to this share of its stiffness.
_MOST_INERTIA = 0.7


class BandErrors:
    """Estimates the errors of a cell's bands, at one wave vector after another."""

    def __init__(self, bloch: Bloch) -> None:
        self._bloch, self._richer = bloch, Richer(bloch.system)
        spaces, terms = self._richer.system.spaces, operators(self._richer.system)
        self._comm, self._mass = spaces.comm, terms["mass"].value
        self._shifted = combination((1, terms["stiffness"].value), (bloch.shift, self._mass))
        terms["stiffness"].value.destroy()
        self._free, self._weights = Factor(self._shifted, spaces.dim), diagonal(self._shifted)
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
        residuals = self._shared(forces - values[:, None] * inertia, at)
        changes = self._free.solve_many(residuals)
        gains = total(self._comm, changes.conj() @ residuals.T)
        inertias = (values + shift) * total(
            self._comm, (changes.conj() * products(self._mass, changes)).sum(1)
        ).real
        shares = np.divide(inertias, own := np.diag(gains).real, out=0 * own, where=own > 1e-14)
        shown = count - np.count_nonzero(~moving)
        self._settled &= bool(shares[:shown].max() < _MOST_INERTIA)
        scales = 1 / np.sqrt(values * (1 - np.minimum(shares, _MOST_INERTIA)))
        # The compliances of the waves, which mix where bands lie close.
        compliances = np.linalg.eigvalsh(np.diag(1 / values) + scales[:, None] * gains * scales)[::-1]
        falls = np.abs(compliances * values - 1)[:shown]
        weights = np.exp(2.4j * np.arange(shown) ** 2) * falls / (falls.max() or 1)
        energies = [self._richer.energies(weights @ each[:shown]) for each in (changes, x)]
        errors[count - shown : count] = self._tally.add(falls, *energies) + self._bloch.error
        return errors[:count]

    def _shared(self, residuals: Complex, at: Array) -> NDArray:
        fractions = np.tile(at, (len(residuals), 1))
        shared = self._weights * self._phases.expand(
            self._shares * self._phases.reduce(residuals, fractions), fractions
        )
        shared -= products(self._down, products(self._up, shared, transposed=True), transposed=True)
        return shared if np.abs(np.sin(2 * np.pi * at)).max() > 1e-12 else shared.real
