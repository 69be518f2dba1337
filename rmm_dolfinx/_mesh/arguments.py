"""Checks on the arguments that describe a mesh."""

import numbers

import numpy as np

from .._support import Array, InputError, suggestion
from .validity.soundness import CELL_TYPES

# Beyond these, powers of a length leave the range of floating-point numbers.
SHORTEST, LONGEST = 1e-30, 1e30
# The least volume of a lattice's cell, relative to the product of its edges.
_FLATTEST = 1e-3


def length(value: object, name: str) -> float:
    """A positive, finite number."""
    if not isinstance(value, numbers.Real) or isinstance(value, bool) or not 0 < value < np.inf:  # type: ignore[operator]
        raise InputError(f"{name} must be positive and finite, not {value!r}.")
    if not SHORTEST <= value <= LONGEST:  # type: ignore[operator]
        raise InputError(f"{name} must be between {SHORTEST:g} and {LONGEST:g}, not {value!r}.")
    return float(value)


def count(value: object, name: str) -> int:
    """A whole number, at least 1."""
    if not isinstance(value, numbers.Real) or isinstance(value, bool) or value < 1 or value % 1 != 0:
        raise InputError(f"{name} must be whole and at least 1, not {value!r}.")
    return int(value)  # type: ignore[call-overload]


def listed(values: object, name: str, size: int | None = None) -> list[object]:
    """The items of a list, which must be `size` many if that is given."""
    items = values.tolist() if isinstance(values, np.ndarray) else values
    if not isinstance(items, list | tuple) or size not in (None, len(items)):
        raise InputError(f"{name} must be a list of {f'{size} ' if size else ''}numbers, not {values!r}.")
    return list(items)


def coordinate(value: object, name: str) -> float:
    """A finite number."""
    if not isinstance(value, numbers.Real) or isinstance(value, bool) or not abs(value) <= LONGEST:  # type: ignore[operator]
        raise InputError(f"{name} must be finite and within ±{LONGEST:g}, not {value!r}.")
    return float(value)


def point(values: object, name: str, dims: tuple[int, ...] = (2, 3)) -> tuple[float, ...]:
    """The coordinates of a point or a vector, as many as one of `dims`."""
    items = listed(values, name)
    if len(items) not in dims:
        raise InputError(f"{name} must have {' or '.join(map(str, dims))} coordinates, not {values!r}.")
    return tuple(coordinate(item, f"Each coordinate of {name}") for item in items)


def lattice(rows: object, dims: tuple[int, ...] = (2, 3), *, fewer: bool = False) -> Array:
    """Independent vectors, as rows. There are as many as dimensions, unless they may be `fewer`."""
    items = rows.tolist() if isinstance(rows, np.ndarray) else rows
    counts = range(1, max(dims) + 1) if fewer else dims
    if not isinstance(items, list | tuple) or len(items) not in counts:
        raise InputError(f"lattice must be a list of {' or '.join(map(str, counts))} vectors, not {rows!r}.")
    dim = len(
        point(
            items[0],
            "a lattice vector",
            tuple(n for n in dims if n >= len(items)) if fewer else (len(items),),
        )
    )
    vectors = np.array([point(item, "a lattice vector", (dim,)) for item in items])
    norms = np.linalg.norm(vectors, axis=1, keepdims=True)
    if norms.min() < SHORTEST or np.linalg.svd(vectors / norms)[1].prod() < _FLATTEST:
        raise InputError(
            f"The lattice {vectors.tolist()} is degenerate: its vectors span next to no "
            f"{('length', 'area', 'volume')[len(items) - 1]}."
        )
    return vectors


def cell_edges(size: object, rows: object) -> tuple[Array, int]:
    """The edges of a cell that is given by its `size` or its `lattice`, and how many of them repeat it.

    A plate or a beam has both. Its last edges span its thickness.
    """
    if size is None and rows is None:
        raise InputError("Give either the cell's size or its lattice.")
    if rows is None:
        edges = np.diag([length(value, "size") for value in point(size, "size")])
        return edges, len(edges)
    vectors = lattice(rows, fewer=True)
    count, dim = vectors.shape
    if count == dim and size is not None:
        raise InputError("Give either the cell's size or its lattice, not both.")
    if count == dim:
        return vectors, count
    if len(across := np.flatnonzero(~vectors.any(axis=0))) != dim - count:
        raise InputError(
            f"The lattice {vectors.tolist()} of a plate or a beam must lie along the axes, or in a plane "
            "of two."
        )
    axes = " and ".join("xyz"[axis] for axis in across)
    if size is None:
        raise InputError(
            f"The lattice has no vector along {axes}. Give the thickness there as the cell's size."
        )
    lengths = np.array([length(value, "size") for value in listed(size, "size")])
    if len(lengths) == dim and np.allclose(
        np.abs(vectors).sum(axis=0) / lengths, vectors.any(axis=0), 1e-9, 0
    ):
        lengths = lengths[across]
    if len(lengths) != len(across):
        raise InputError(
            f"Beside this lattice, size must have only the thickness along {axes}, not {size!r}."
        )
    return np.vstack([vectors, lengths[:, None] * np.eye(dim)[across]]), count


def cell_type(value: object, dim: int) -> str:
    """The name of a cell of that dimension."""
    name = str(value).strip().lower()
    if name not in (known := CELL_TYPES[dim]):
        choice = f"cell_type must be {known[0]!r} or {known[1]!r} in {dim}D, not {value!r}."
        raise InputError(choice + suggestion(name, known))
    return name


def within_limit(cells: int, limit: int, shape: str, what: str = "cells") -> None:
    """Refuse a mesh so large that it is surely a slip, before it fills the memory."""
    if cells > limit:
        asked = f"{cells:,}" if cells < 10**18 else "over 1e18"
        raise InputError(f"The {shape} would have {asked} {what}; the limit is {limit:,}.")
