"""Bounds on a formula within simplices, by affine arithmetic, so that no step or peak goes unseen."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._support import Array, Mask

_SAMPLES = np.linspace(0, 1, 9)
_STEPS = (np.floor, np.ceil)
# The functions that are not defined for every argument, with the least and the greatest.
_DOMAINS: dict[np.ufunc, tuple[float, ...]] = {
    **dict.fromkeys((np.sqrt, np.log, np.log10), (0, np.inf)),
    **dict.fromkeys((np.arcsin, np.arccos), (-1, 1)),
}


class Enclosure(NamedTuple):
    """In each of n simplices, a value lies within `radius` of a linear one, and between two bounds.

    Attributes:
        corners: The linear function at the vertices, (vertices, n).
        samples: The value itself at the vertices and the middles of the edges, where that is kept.
    """

    corners: Array
    radius: Array
    low: Array
    high: Array
    samples: Array = np.zeros(0)


def enclosed(
    corners: Array, radius: Array, low: Array | float = -np.inf, high: Array | float = np.inf
) -> Enclosure:
    """The tightest enclosure that follows from these. What is not a number gives no bound."""
    lost = ~np.isfinite(corners.sum(axis=0) + radius)
    corners, radius = np.where(lost, 0, corners), np.where(lost, np.inf, radius)
    low, high = np.fmax(low, corners.min(axis=0) - radius), np.fmin(high, corners.max(axis=0) + radius)
    flat = (half := np.abs(high - low) / 2) < radius
    return Enclosure(np.where(flat, (low + high) / 2, corners), np.where(flat, half, radius), low, high)


class Arithmetic:
    """The operations of formulas on enclosures. It finds the first switch that is open in each simplex.

    A switch is an argument at which an operation jumps or has a kink. It is open if it may lie inside.

    Args:
        shape: The numbers of vertices and of simplices.
        slack: For some switches by their number, how far each simplex may reach beyond one unheeded.

    Attributes:
        first: The number of that switch, or -1.
        level: The argument less its value at the switch.
    """

    def __init__(self, shape: tuple[int, int], slack: dict[int, Array]) -> None:
        self._shape, self._slack, self._count = shape, slack, 0
        self.first, self.level = np.full(shape[1], -1), self.constant(0)

    def constant(self, value: Array | float) -> Enclosure:
        values = np.broadcast_to(np.asarray(value, dtype=float), self._shape)
        samples = np.broadcast_to(values[0], (len(values) * (len(values) + 1) // 2, self._shape[1]))
        return Enclosure(values, np.zeros(self._shape[1]), values[0], values[0], samples)

    def compare(self, test: np.ufunc, a: Enclosure, b: Enclosure) -> Enclosure:
        is_open, side = self._switch(self.apply(np.subtract, a, b))
        found = self._between(np.where(is_open, 0, test(side, 0)), np.where(is_open, 1, test(side, 0)))
        return found._replace(samples=1.0 * test(a.samples, b.samples))

    def apply(self, function: np.ufunc, a: Enclosure, b: Enclosure | None = None) -> Enclosure:
        found = self._of_one(function, a) if b is None else self._of_two(function, a, b)
        return found._replace(samples=1.0 * function(*(each.samples for each in (a, b) if each is not None)))

    def _of_two(self, function: np.ufunc, a: Enclosure, b: Enclosure) -> Enclosure:
        match function:
            case np.add | np.subtract:
                return _sum(a, b, function(0, 1))
            case np.multiply | np.logical_and:
                return _product(a, b)
            case np.logical_or:
                return self._between(np.maximum(a.low, b.low), np.maximum(a.high, b.high))
            case np.divide:
                return _product(a, _power(b, -1.0))
            case np.power if (b.low == b.high).all():
                return _power(a, b.low)
            case np.power:
                return _smooth(np.exp, _product(b, _smooth(np.log, a, 0)))
            case np.hypot:
                return _power(_sum(_power(a, 2.0), _power(b, 2.0)), 0.5)
            case np.arctan2:
                return self._angle(a, b)
        assert function in (np.minimum, np.maximum)
        is_open, side = self._switch(self.apply(np.subtract, a, b))
        either = self._between(function(a.low, b.low), function(a.high, b.high))
        return _where(is_open, either, _where(function(side, 0) == 0, b, a))

    def _of_one(self, function: np.ufunc, a: Enclosure) -> Enclosure:
        match function:
            case np.logical_not:
                return self._between(1 - a.high, 1 - a.low)
            case np.sign | np.floor | np.ceil:
                is_open, side = self._switch(a, np.rint(a.corners.mean(axis=0)) if function in _STEPS else 0)
                return self._between(*(function(np.where(is_open, each, side)) for each in (a.low, a.high)))
            case np.absolute:
                is_open, side = self._switch(a)
                return _where(is_open, _smooth(np.abs, a), _product(a, self.constant(np.sign(side))))
            case np.positive | np.negative:
                return _sum(self.constant(0), a, function(1))
            case np.sin | np.cos:
                # A peak may lie between the samples.
                wave, width = _smooth(function, a), a.high - a.low
                wave = enclosed(
                    wave.corners, wave.radius, wave.low - width**2 / 500, wave.high + width**2 / 500
                )
                return _where(width < 2 * np.pi, wave, self._between(-1, 1))
            case np.tan:
                has_pole = np.rint(a.low / np.pi) != np.rint(a.high / np.pi)
                return _where(has_pole, self._between(-np.inf, np.inf), _smooth(function, a))
            case np.tanh:
                # A steep one is a step. Cuts on both sides of it, and then through it, set it apart.
                is_steep = a.high - a.low > 6
                self._switch(
                    a, np.where(is_steep, np.rint(a.corners.mean(axis=0) / 3).clip(-4, 4) * 3, np.nan)
                )
        return _smooth(function, a, *_DOMAINS.get(function, ()))

    def _angle(self, y: Enclosure, x: Enclosure) -> Enclosure:
        """That of the middle of each simplex, and the small turn from there."""
        is_open = self._switch(y, np.where(x.low < 0, 0, np.nan))[0]
        middle = np.arctan2(y.corners.mean(axis=0), x.corners.mean(axis=0))
        cos, sin = self.constant(np.cos(middle)), self.constant(np.sin(middle))
        along, across = _sum(_product(cos, x), _product(sin, y)), _sum(_product(cos, y), _product(sin, x), -1)
        angle = _sum(self.constant(middle), _smooth(np.arctan, _product(across, _power(along, -1.0))))
        return _where(is_open | (along.low <= 0), self._between(-np.pi, np.pi), angle)

    def _between(self, low: Array | float, high: Array | float) -> Enclosure:
        return enclosed(np.zeros(self._shape), np.full(self._shape[1], np.inf), low, high)

    def _switch(self, a: Enclosure, at: Array | float = 0) -> tuple[Mask, Array]:
        """Where this switch is open, and elsewhere an argument on the side of it where the simplex lies."""
        # A simplex that was cut off by a function with the blur ε has bounds up to 3ε beyond it.
        slack = 3 * self._slack.get(self._count, 0) + np.nan_to_num(1e-9 * (a.high - a.low), posinf=0)
        is_open = (a.low + slack < at) & (at < a.high - slack)
        if (new := is_open & (self.first < 0)).any():
            level = (a.corners - at, a.radius, a.low - at, a.high - at, a.samples - at)
            self.level = Enclosure(*(np.where(new, *each) for each in zip(level, self.level, strict=True)))
            self.first[new] = self._count
        self._count += 1
        return is_open, np.clip(a.corners.mean(axis=0), a.low, a.high)


def _where(condition: Mask, a: Enclosure, b: Enclosure) -> Enclosure:
    return Enclosure(*(np.where(condition, *each) for each in zip(a[:4], b[:4], strict=True)))


def _sum(a: Enclosure, b: Enclosure, sign: float = 1) -> Enclosure:
    low, high = (b.low, b.high) if sign > 0 else (-b.high, -b.low)
    return enclosed(a.corners + sign * b.corners, a.radius + b.radius, a.low + low, a.high + high)


def _product(a: Enclosure, b: Enclosure) -> Enclosure:
    def times(first: Array, second: Array) -> Array:
        return np.where((first == 0) | (second == 0), 0, first * second)

    at_a, at_b = ((each.corners.max(axis=0) + each.corners.min(axis=0)) / 2 for each in (a, b))
    swings = (np.ptp(each.corners, axis=0) / 2 + each.radius for each in (a, b))
    radius = times(np.abs(at_a), b.radius) + times(np.abs(at_b), a.radius) + times(*swings)
    ends = [times(first, second) for first in (a.low, a.high) for second in (b.low, b.high)]
    return enclosed(at_a * (b.corners - at_b) + at_b * a.corners, radius, np.min(ends, 0), np.max(ends, 0))


def _power(a: Enclosure, exponent: Array | float) -> Enclosure:
    found = _smooth(lambda base: base**exponent, a, np.where(np.rint(exponent) == exponent, -np.inf, 0))
    has_pole = (np.asarray(exponent) < 0) & (a.low <= 0) & (a.high >= 0)
    return _where(has_pole, enclosed(a.corners, a.radius + np.inf), found)


def _smooth(
    function: Callable[[Array], Array], a: Enclosure, least: Array | float = -np.inf, most: float = np.inf
) -> Enclosure:
    """The chord of a function over the range of its argument, and how far samples stray from that."""
    low, high = np.clip(a.low, least, most), np.clip(a.high, least, most)
    arguments = np.vstack([low, high, np.clip(0, low, high), low + _SAMPLES[1:-1, None] * (high - low)])
    values = function(arguments)
    slope = np.where(high > low, (values[1] - values[0]) / (high - low), 0)
    strays = values - slope * (arguments - low)
    corners = slope * (a.corners - low) + (strays.max(axis=0) + strays.min(axis=0)) / 2
    radius = 0.53 * np.ptp(strays, axis=0) + np.abs(slope) * a.radius
    return enclosed(corners, radius, np.fmin.reduce(values), np.fmax.reduce(values))
