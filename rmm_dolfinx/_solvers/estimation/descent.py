"""The conjugate gradients, step by step. An estimate needs what each step gains, and no solution."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

type Linear = Callable[[NDArray], NDArray]


class Descent(NamedTuple):
    """Where the steps have led so far.

    Attributes:
        change: The correction.
        residual: What is left of the residual.
        gain: How much the last step has lowered the potential.
        length: That of the last step. It is 1 if the inverse is exact.
    """

    change: NDArray
    residual: NDArray
    gain: Any
    length: Any


def descents(
    residual: NDArray,
    inverse: Linear,
    stiffness: Linear,
    dot: Callable[[NDArray, NDArray], Any],
    floor: float = 0.0,
) -> Iterator[Descent]:
    """For one vector, or for rows if `dot` gives a column. They end once no residual is above `floor`.

    `inverse` is approximate, and gives vectors that satisfy the constraints.
    """
    change = direction = np.zeros_like(residual)
    before = 1.0
    while np.any((size := dot(residual, estimate := inverse(residual))) > floor):
        direction, before = estimate + size / before * direction, size + (size == 0)
        forces = stiffness(direction)
        length = size / (dot(direction, forces) + (size == 0))
        change, residual = change + length * direction, residual - length * forces
        yield Descent(change, residual, length * size / 2, length)
