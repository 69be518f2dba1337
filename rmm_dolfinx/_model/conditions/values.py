"""Vectors and matrices that vary in space, as the user gives them."""

from collections.abc import Callable, Sequence
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._formula import Formula
from ..._support import Array, InputError

type Component = float | str | Callable[[Array], ArrayLike]
type Given = Sequence[Any] | Array | Callable[[Array], ArrayLike]


class Value:
    """A scalar, vector or matrix (rank 0 to 2) of numbers, formulas or callables, or one callable."""

    def __init__(self, given: Given | Component, rank: int) -> None:
        self._rank = rank
        self._entries = given if callable(given) else _parsed(given, rank)

    def check(self, size: int) -> None:
        """Refuse a value that does not have so many components."""
        if callable(self._entries):
            return
        if self._rank == 1 and len(self._entries) != size:
            raise InputError(f"the value has length {len(self._entries)}, but the mesh is {size}D")
        if self._rank == 2 and [len(row) for row in self._entries] != [size] * size:
            raise InputError(f"the value must be a {size} × {size} matrix, since the mesh is {size}D")

    @property
    def entries(self) -> list[Any]:
        """Its numbers, formulas and callables, row by row."""
        return list(np.array(self._entries, dtype=object).flat)

    def at(self, points: Array, size: int, *, checked: bool = True) -> Array:
        """The values at points of shape (n, dim), with the points along the first axis.

        Unless they are `checked`, those that are not finite count as 0.
        """
        count, dim = points.shape
        shape = (size,) * self._rank
        if not count:
            return np.zeros((0, *shape))
        x = np.zeros((3, count))
        x[:dim] = points.T
        values = np.moveaxis(_evaluated(self._entries, x, shape), -1, 0)
        if not checked:
            return np.where(np.isfinite(values), values, 0)
        if not (finite := np.isfinite(values).reshape(count, -1).all(axis=1)).all():
            place = ", ".join(f"{coordinate:.6g}" for coordinate in points[finite.argmin()])
            raise InputError(f"the value is not finite at ({place})")
        return values


def _parsed(given: Any, rank: int) -> Any:
    if rank:
        if isinstance(given, str) or not (isinstance(given, Sequence) or np.ndim(given)):
            wanted = "components" if rank == 1 else "rows"
            raise InputError(f"expected a list of {wanted}, not {given!r}")
        return [_parsed(entry, rank - 1) for entry in given]
    if isinstance(given, str):
        return Formula(given)
    if callable(given):
        return given
    if isinstance(given, bool) or not isinstance(given, Real):
        raise InputError(f"a component must be a number, a formula or a callable, not {given!r}")
    if not np.isfinite(float(given)):
        raise InputError(f"the component {given} is not finite")
    return float(given)


def _evaluated(entries: Any, x: Array, shape: tuple[int, ...]) -> Array:
    if callable(entries):
        entries = entries(x)
    if shape:
        if not hasattr(entries, "__len__") or len(entries) != shape[0]:
            raise InputError(f"the callable must return {shape[0]} components, each with a value per point")
        return np.stack([_evaluated(entry, x, shape[1:]) for entry in entries])
    if np.shape(entries) not in [(), x.shape[1:]] or np.asarray(entries).dtype.kind not in "biuf":
        raise InputError("the callable must return a real number per point for each component")
    return np.broadcast_to(np.asarray(entries, dtype=np.float64), x.shape[1:])
