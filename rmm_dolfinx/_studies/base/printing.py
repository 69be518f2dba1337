"""Frequencies, gaps and long lists in the printed figures of a result."""

import numpy as np

from ..._model.waves.frequencies import TURN
from ..._model.waves.gaps import gap_name
from ..._support import Array, Indices

UNITS = ("omega (rad per time)", "frequency (cycles per time)")
# By dimension, the components of u that waves have.
COMPONENTS = {2: "in-plane", 3: "all"}
_ROWS = 12


def in_both_units(omega: float) -> tuple[str, str]:
    return f"{omega:.6g}", f"{omega / TURN:.6g}"


def gap_table(gaps: Array, dim: int) -> list[tuple[str, ...]]:
    """It is empty if there are no gaps."""
    rows = [
        (str(n), *map(" to ".join, zip(*map(in_both_units, gap), strict=True)))
        for n, gap in enumerate(gaps, 1)
    ]
    return rows and [(gap_name(dim), *UNITS), *rows]


def some_rows(count: int) -> Indices:
    """As many of some rows as a table shows."""
    return np.unique(np.linspace(0, count - 1, _ROWS).round().astype(int))
