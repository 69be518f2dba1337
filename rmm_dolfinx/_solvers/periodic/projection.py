"""A cell's reduced eigenproblem at any wave vector, from basis vectors that each carry one phase."""

from collections.abc import Callable
from functools import cached_property, partial
from itertools import combinations_with_replacement
from typing import NamedTuple

from mpi4py import MPI

import numpy as np
from numpy.typing import NDArray

from ..._linalg.dense import lowest_pairs
from ..._support import Array, Complex, Indices, SolverError
from ..._support.parallel import in_turns
from .phases import Phases

# The solutions that are remembered, and how near in fractions one must be for a guess to start from it.
_RECENT, _NEAR = 64, 0.13


class Demand(NamedTuple):
    """What is asked of the dense eigenproblems.

    Attributes:
        level: A solution serves again where this is as great, or greater.
        tolerance: From a wave vector and its eigenvalues, the relative error that each may have.
        benign: Whether single precision is worth a try.
    """

    level: float
    tolerance: Callable[[Array, Array], Array]
    benign: bool


class _Solved(NamedTuple):
    level: float
    values: Array
    unknowns: NDArray


class Projection:
    """That on a basis as it stands. An unknown stands for one vector of it for each step of its patch.

    The ranks share the wave vectors, so `pairs` and `guess` are collective.

    Args:
        comm: The ranks.
        matrices: A definite stiffness and the mass, projected on the basis.
        places: For each vector of the basis, its unknown and its step.
        phases: Those of the steps.
        count: The eigenvalues to find.
    """

    def __init__(self, comm: MPI.Comm, matrices: Array, places: Indices, phases: Phases, count: int) -> None:
        self._comm, self._matrices, self._places = comm, matrices, places
        self._phases, self._count = phases, count
        self._recent: dict[tuple[float, ...], _Solved] = {}
        # A search for gaps asks for many eigenvalues again.
        self._known: dict[tuple[float, ...], Array] = {}

    def pairs(self, fractions: Array, demand: Demand) -> list[tuple[Array, Complex]]:
        """For each wave vector, the rising eigenvalues, and as rows the coefficients of the basis."""
        keys = [tuple(at) for at in fractions.tolist()]
        found = {key: old for key in keys if (old := self._recent.get(key)) and old.level <= demand.level}
        found |= self._solved([key for key in dict.fromkeys(keys) if key not in found], demand, sure=True)
        return [(found[key].values, self._coefficients(np.array(key), found[key].unknowns)) for key in keys]

    def guess(self, fractions: Array, demand: Demand) -> Array:
        """The eigenvalues alone, from those nearby. One may be missing."""
        keys = [_key(at) for at in fractions]
        new = {
            key: tuple(at) for key, at in zip(keys, fractions.tolist(), strict=True) if key not in self._known
        }
        self._solved(list(new.values()), demand, sure=False)
        return np.array([self._known[key] for key in keys])

    def _solved(
        self, keys: list[tuple[float, ...]], demand: Demand, *, sure: bool
    ) -> dict[tuple[float, ...], _Solved]:
        found = in_turns(self._comm, partial(self._solve, demand=demand, sure=sure), keys)
        solved = dict(zip(keys, found, strict=True))
        self._known |= {_key(np.array(key)): each.values for key, each in solved.items()}
        self._recent = dict(list((self._recent | solved).items())[-_RECENT:])
        return solved

    def _solve(self, key: tuple[float, ...], demand: Demand, *, sure: bool) -> _Solved:
        at, factors = np.array(key), self._factors(np.array(key))
        near = None if sure or np.isrealobj(factors) else self._nearest(at)
        (stiffness, mass), tolerance = self._at(factors), partial(demand.tolerance, at)
        try:
            found = lowest_pairs(stiffness, mass, self._count, tolerance, benign=demand.benign, near=near)
        except np.linalg.LinAlgError:
            raise unconverged(at) from None
        return _Solved(demand.level if sure else np.inf, *found)

    def _nearest(self, at: Array) -> NDArray | None:
        distances = np.abs((np.reshape(list(self._recent), (-1, len(at))) - at + 0.5) % 1 - 0.5).max(axis=1)
        if distances.min(initial=1) > _NEAR:
            return None
        return list(self._recent.values())[distances.argmin()].unknowns

    def _factors(self, at: Array) -> NDArray:
        factors = self._phases.factors(at)
        return factors.real.copy() if self._phases.is_real(at) else factors

    def _at(self, factors: NDArray) -> NDArray:
        """The lower triangles of the matrices between the unknowns, for these phases of the steps."""
        size = self._patches[-1][1].stop
        # LAPACK wants the columns contiguous.
        found = np.zeros((len(self._matrices), size, size), factors.dtype)
        for (right, columns), (left, rows), blocks in self._blocks:
            weights = np.outer(factors[right], factors[left].conj()).reshape(-1, 1)
            sums = (blocks.reshape(len(weights), -1).T @ weights.view(np.float64)).view(factors.dtype)
            found[:, columns, rows] = sums.reshape(blocks.shape[2:])
        return found.swapaxes(1, 2)

    def _coefficients(self, at: Array, rows: NDArray) -> Complex:
        """Those of the basis, from some values of the unknowns."""
        found, factors = np.empty((len(rows), len(self._places)), dtype=complex), self._factors(at)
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
            blocks = np.array(
                [each[first[2].ravel()].take(second[2].ravel(), axis=1) for each in self._matrices]
            )
            blocks = blocks.reshape(-1, *first[2].shape, *second[2].shape).transpose(1, 3, 0, 2, 4)
            found.append((first[:2], second[:2], np.ascontiguousarray(blocks)))
        return found


def _key(at: Array) -> tuple[float, ...]:
    """The same for wave vectors that time reversal or the reciprocal lattice gives the same bands."""
    return min(map(tuple, (np.array([at, -at]).round(12) % 1).round(12).tolist()))


def unconverged(at: Array) -> SolverError:
    return SolverError(
        f"The bands at the wave vector {at.round(6).tolist()} did not converge. The stiffnesses or the "
        "sizes of the mesh's cells differ by too many orders of magnitude."
    )
