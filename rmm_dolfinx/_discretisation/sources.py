"""Loads and displacements as Σ gⱼ(s) fⱼ, with s the time or omega, and with real fⱼ that do not vary."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._model.conditions.statement import Conditions
from .._support import Array, Notice, Vector


class Sources(NamedTuple):
    """Term 0 is what the system has by itself, with g = 1.

    Attributes:
        terms: The further fⱼ. One that has any displacement has them all, the others with zeros.
        signals: Takes values of s to the further gⱼ, (values, terms).
        notices: Warnings about the conditions that vary.
    """

    terms: Sequence[Conditions] = ()
    signals: Callable[[Array], NDArray] = lambda s: np.zeros((len(s), 0))
    notices: Sequence[Notice] = ()

    def at(self, s: Array) -> NDArray:
        """All gⱼ."""
        return np.column_stack([np.ones(len(s)), self.signals(s)])


class Excitation(NamedTuple):
    """The fⱼ as vectors, by their numbers. Those that are zero on all ranks are left out.

    Attributes:
        loads: The load vectors.
        lifts: Vectors that have the prescribed values.
        prescribed: Those values alone, as far as this rank has them.
        notices: Warnings about the integrals of the further loads.
    """

    loads: dict[int, Vector]
    lifts: dict[int, Vector]
    prescribed: dict[int, Array]
    notices: list[Notice]
