"""The signals of a transient, as the two stages of each time step take them."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.polynomial import legendre

from ..._discretisation.system import System
from ..._support import Array
from ..._support.parallel import shared_errors

# The times of the stages within a step, and what their accelerations add to x / h² and to ẋ / h.
NODES = 0.5 + np.array([-1, 1]) * math.sqrt(3) / 6
GAINS = np.array([(1 - NODES) / 2, [0.5, 0.5]])
# The signals are sampled at least so often, and those of so many steps at once.
SAMPLES, _BATCH = 2**14, 256
# Lobatto's points, and what takes the values there to Legendre coefficients.
_X = np.array([-1, -math.sqrt(3 / 7), 0, math.sqrt(3 / 7), 1])
_COEFFICIENTS = np.linalg.inv(legendre.legvander(_X, 4))
# A piece whose last coefficient passes this share of the signal is cut into so many, and that so often.
_ROUGH, _PARTS, _DEPTH, _MOST_PIECES = 1e-4, 8, 6, 20_000


def stage_signals(system: System, end: float, count: int) -> Iterator[tuple[Array, Array]]:
    """For the stages of each step: the signals, and the accelerations of those of the supports. Collective.

    A load is the straight line that fits it best within the step, so that no kink or spike is lost. A support
    follows the cubic that has its values and its rates at both ends.
    """
    h, lifts = end / count, list(system.excitation.lifts)
    sizes = np.abs(_at(system, np.linspace(0, end, 1001))).max(axis=0)
    for first in range(0, count, _BATCH):
        ends = np.arange(first, min(first + _BATCH, count) + 1)
        means, slopes = _lines(system, h * ends[:-1], h, -(-SAMPLES // (4 * count)), sizes, _DEPTH)
        signals = means[:, None] + (2 * NODES - 1)[:, None] * slopes[:, None]
        prescribed = np.zeros((len(signals), 2, 0))
        if lifts:
            near = _at(system, h * (ends[:, None] + np.arange(-2, 3) / 4).clip(0))[..., lifts]
            near[ends == 0] = 0
            values, rates = near[:, 2], np.array([1, -8, 0, 8, -1]) / (3 * h) @ near
            changes = [(np.diff(values, axis=0) - h * rates[:-1]) / h**2, np.diff(rates, axis=0) / h]
            prescribed = np.linalg.inv(GAINS) @ np.stack(changes, axis=1)
        yield from zip(signals, prescribed, strict=True)


def _lines(system: System, starts: np.ndarray, width: float, parts: int, sizes: Array, depth: int) -> Array:
    """The first two Legendre coefficients in some intervals, from those in their parts."""
    pieces = (starts[:, None] + width / parts * np.arange(parts)).ravel()
    values = _at(system, pieces[:, None] + width / parts * (_X + 1) / 2)
    found = np.moveaxis(_COEFFICIENTS @ values, 1, 0)
    sizes = np.maximum(sizes, np.abs(values).max(axis=(0, 1)))
    rough = (np.abs(found[-1]) > _ROUGH * sizes).any(axis=1)
    if depth and 0 < np.count_nonzero(rough) < _MOST_PIECES:
        found[:2, rough] = _lines(system, pieces[rough], width / parts, _PARTS, sizes, depth - 1)
    means, slopes = found[:2].reshape(2, len(starts), parts, -1)
    middles = (2 * np.arange(parts) + 1) / parts - 1
    return np.array([means.mean(axis=1), (3 * middles[:, None] * means + slopes / parts).mean(axis=1)])


def _at(system: System, times: Array) -> Array:
    with shared_errors(system.spaces.comm):
        return system.sources.at(times.ravel()).reshape(*times.shape, -1)
