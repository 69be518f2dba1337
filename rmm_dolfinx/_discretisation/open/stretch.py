"""The complex stretch of a layer, chosen for a small echo from a bar that has the layer's elements.

At the share ξ of the thickness, the depth grows by `strength` (exp(mξ) − 1 − mξ) / (exp(m) − 1 − m).
"""

from functools import lru_cache
from itertools import product
from typing import NamedTuple

import basix
import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._support import Array, Complex

# The damping of the longest wave on its way in, the real stretch over the imaginary one, and m.
_CHOICES = np.array(
    list(product(np.geomspace(2, 12, 10), (0, 0.25, 0.5, 1, 1.5), (1, 2, 3, 4, 6, 8, 10, 13)))
)
_MOST_CELLS, _LOCKED = 200, 30


class Stretch(NamedTuple):
    """In units of the thickness."""

    strength: complex
    m: float

    def detuned(self) -> "Stretch":
        """One that damps no less, with another profile and another phase, and so with other errors."""
        return Stretch(self.strength + 0.4j * self.strength.imag, self.m + 2 if self.m < 3 else self.m - 2)

    def at(self, depth: Array) -> tuple[Complex, Complex]:
        """What is added to the depth, and its slope. The latter stays as it is beyond the thickness."""
        within, factor = depth.clip(0, 1), self.strength / (np.expm1(self.m) - self.m)
        slope = factor * self.m * np.expm1(self.m * within)
        return factor * (np.expm1(self.m * within) - self.m * within) + slope * (depth - 1).clip(0), slope


@lru_cache(256)
def best_stretch(cells: int, order: int, least: float, greatest: float, fading: float) -> Stretch:
    """For waves whose wavenumbers across the layer lie in a range, and for those that fade up to so fast."""
    strengths, rates = (_CHOICES[:, 1] - 1j) * _CHOICES[:, 0] / least, _CHOICES[:, 2]
    every = Stretch(strengths[:, None], rates[:, None])  # type: ignore[arg-type]
    worst = echoes(every, cells, order, wavenumbers(least, greatest, fading)).max(axis=1)
    # Cells that do not follow the direction of the stretch lock under a strong one. So the mildest is taken
    # that is nearly the best, or better than such cells would allow.
    good = np.flatnonzero(worst <= max(1.5 * worst.min(), _LOCKED / (cells * order) ** 4))
    best = good[(np.abs(strengths) * rates)[good].argmin()]
    return Stretch(complex(strengths[best]), float(rates[best]))


def wavenumbers(least: float, greatest: float, fading: float) -> Complex:
    """Samples of those two kinds."""
    return np.append(np.geomspace(least, greatest, 9), -1j * np.geomspace(least, max(least, fading), 5))


def echoes(stretch: Stretch, cells: int, order: int, k: ArrayLike) -> Array:
    """The share of the amplitude that comes back, (stretches, wavenumbers). The far end is free."""
    cells, k, line = min(cells, _MOST_CELLS), np.asarray(k), basix.CellType.interval
    X, weights = basix.make_quadrature(line, 2 * order)
    element = basix.create_element(basix.ElementFamily.P, line, order, basix.LagrangeVariant.gll_warped)
    values, slopes = element.tabulate(1, X)[..., 0]
    impedance: NDArray = np.zeros(1)
    for cell in reversed(range(cells)):
        s = np.atleast_2d(1 + stretch.at((cell + X[:, 0]) / cells)[1])
        stiffness, mass = (
            np.einsum("cq,qi,qj->ijc", weights * factor, each, each)[..., None]
            for factor, each in ((cells / s, slopes), (s / cells, values))
        )
        matrix = stiffness - k**2 * mass
        matrix[1, 1] += impedance
        while len(matrix) > 1:
            matrix = matrix[:-1, :-1] - matrix[:-1, -1:] * (matrix[-1:, :-1] / matrix[-1, -1])
        impedance = matrix[0, 0]
    return np.abs((impedance - 1j * k) / (impedance + 1j * k))
