"""A cell's reduced matrices at any wave vector, from those of basis vectors that each carry one phase."""

from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np
from numpy.typing import NDArray

from ..._support import Array, Indices


class Projection:
    """Each unknown stands for a sum of vectors of the basis, one for each step of its patch.

    Args:
        matrices: The operators, projected on the basis.
        places: For each vector of the basis, its unknown and its step.
    """

    def __init__(self, matrices: Array, places: Indices) -> None:
        self._matrices, self._places = matrices, places

    def at(self, factors: NDArray) -> NDArray:
        """The lower triangles of the matrices between the unknowns, for these phases of the steps."""
        size = self._patches[-1][1].stop
        # LAPACK wants the columns contiguous.
        found = np.zeros((len(self._matrices), size, size), factors.dtype)
        for (right, columns), (left, rows), blocks in self._blocks:
            weights = np.outer(factors[right], factors[left].conj()).reshape(-1, 1)
            sums = (blocks.reshape(len(weights), -1).T @ weights.view(np.float64)).view(factors.dtype)
            found[:, columns, rows] = sums.reshape(blocks.shape[2:])
        return found.swapaxes(1, 2)

    def coefficients(self, rows: NDArray, factors: NDArray) -> NDArray:
        """Those of the basis, from some values of the unknowns."""
        found = np.empty((len(rows), len(self._places)), dtype=complex)
        for steps, unknowns, vectors in self._patches:
            found[:, vectors] = factors[steps, None] * rows[:, None, unknowns]
        return found

    @cached_property
    def _patches(self) -> list[tuple[Indices, slice, Indices]]:
        """For the unknowns with the same steps: those steps, their places, and their vectors for each."""
        unknowns, steps = self._places.T
        table = np.full((unknowns.max() + 1, steps.max() + 1), -1)
        table[unknowns, steps] = np.arange(len(steps))
        kinds, kind = np.unique(table >= 0, axis=0, return_inverse=True)
        found, start = [], 0
        for number, has in enumerate(kinds):
            vectors = table[kind.ravel() == number][:, has].T
            found.append((np.flatnonzero(has), slice(start, start := start + vectors.shape[1]), vectors))
        return found

    @cached_property
    def _blocks(self) -> list[tuple[tuple[Indices, slice], tuple[Indices, slice], Array]]:
        """For each pair of patches, its entries as (steps, steps, matrices, unknowns, unknowns)."""
        found = []
        for first, second in combinations_with_replacement(self._patches, 2):
            blocks = self._matrices[:, first[2].ravel()[:, None], second[2].ravel()]
            blocks = blocks.reshape(-1, *first[2].shape, *second[2].shape).transpose(1, 3, 0, 2, 4)
            found.append((first[:2], second[:2], np.ascontiguousarray(blocks)))
        return found
