"""The one mechanism of linear constraints: some dofs are prescribed, and some follow from others."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from mpi4py import MPI
from petsc4py import PETSc

import numpy as np
from dolfinx.fem import FunctionSpace
from numpy.typing import NDArray

from ..._linalg.sparse import from_entries, product
from ..._support import Array, Indices, Mask, Vector
from ..._support.parallel import anywhere
from ..spaces import owned_size
from .elimination import Combination, Elimination, Term

# An equation with no larger coefficient than this is redundant: if it is exact, and if it is approximate.
EXACT, APPROXIMATE = 1e-7, 0.2
# The base of `Term.shift`.
_STEPS = 64

# Whole multiples of the lattice vectors.
type Steps = tuple[int, ...]


def shift_of(steps: Sequence[int]) -> int:
    """Steps as one number, in such a way that they add up."""
    return sum(int(n) * _STEPS**i for i, n in enumerate(steps))


def steps_of(shift: int, dim: int) -> Steps:
    """The inverse of `shift_of`."""
    middle = shift_of([_STEPS // 2] * dim)
    return tuple((int(shift) + middle) // _STEPS**i % _STEPS - _STEPS // 2 for i in range(dim))


class Layout:
    """The numbering of a vector that holds, on each rank, copies of a space's dofs one after the other."""

    def __init__(self, comm: MPI.Comm, space: FunctionSpace, copies: int = 1) -> None:
        self.comm, self.space, self.copies = comm, space, copies
        self.stride = owned_size(space)
        self.size = copies * self.stride
        self._starts = np.cumsum([0, *comm.allgather(self.stride)])
        self.first = copies * int(self._starts[comm.rank])

    def of_nodes(self, nodes: Indices) -> Indices:
        """The global indices of all dofs at these global nodes of the space, along a new last axis."""
        width = self.space.dofmap.index_map_bs
        dofs = nodes[..., None, None] * width + np.arange(width)
        rank = np.searchsorted(self._starts, dofs, side="right") - 1
        start, stride = self._starts[rank], np.diff(self._starts)[rank]
        indices = self.copies * start + np.arange(self.copies)[:, None] * stride + dofs - start
        return indices.reshape(*nodes.shape, self.copies * width)

    def of_own(self, nodes: NDArray[np.integer]) -> Indices:
        """The same for local nodes that this rank owns, as local indices."""
        return self.of_nodes(nodes.astype(np.int64) + self.space.dofmap.index_map.local_range[0]) - self.first


class Held(NamedTuple):
    """Directions that are prescribed at some owned nodes.

    Attributes:
        at: The local indices of each node's dofs, (nodes, width).
        projectors: Onto those directions, (nodes, width, width).
    """

    at: Indices
    projectors: Array

    def part(self, x: Vector) -> Vector:
        """The prescribed part of a vector."""
        result = np.zeros_like(x)
        result[self.at] = np.einsum("nij,nj->ni", self.projectors, x[self.at])
        return result

    def fixing(self, nodes: NDArray[np.integer]) -> "Held":
        """The same with all directions of these nodes too, where the dofs of a node lie side by side."""
        width = self.at.shape[1]
        kept = ~np.isin(self.at[:, 0] // width, nodes)
        return Held(
            np.concatenate([self.at[kept], nodes[:, None] * width + np.arange(width)]),
            np.concatenate([self.projectors[kept], np.tile(np.eye(width), (len(nodes), 1, 1))]),
        )

    @classmethod
    def outright(cls, mask: Mask) -> "Held":
        at = np.flatnonzero(mask)[:, None]
        return cls(at, np.ones((len(at), 1, 1)))


@dataclass(frozen=True)
class Relations:
    """Nodes whose dofs follow those of other nodes. All ranks hold the same, in global numbers.

    Attributes:
        followers: (n,).
        leaders: (n, k).
        weights: (n, k).
        exact: For each follower, whether its relation is exact, and not an interpolation.
        step: The steps along the lattice vectors from the leaders to the followers, for Bloch phases.
    """

    followers: Indices
    leaders: Indices
    weights: Array
    exact: Mask
    step: Sequence[int] = ()


class Condition(NamedTuple):
    """What a relation asks of the prescribed values, where it has no unknown left."""

    source: int
    dof: int
    exact: bool
    terms: Combination


class Ties:
    """Splits the dofs of a vector into free ones, and those that follow from them and from prescribed values.

    Args:
        layout: The vector's numbering.
        held: The prescribed directions.
        relations: Those of each pair of periodic faces.
        absent: A mask of the dofs that do not exist, and are always zero.
        tolerance: How nearly a relation must follow from the rest to be dropped.

    Attributes:
        fixed: A mask of the owned dofs that are prescribed outright.
        free: A mask of those that are unknowns.
        simple: Whether no dof follows from others, on any rank.
        plain: Whether no dof is absent either.
        conditions: What must hold between the prescribed values.
    """

    def __init__(
        self,
        layout: Layout,
        held: Held,
        relations: Sequence[Relations] = (),
        absent: Mask | None = None,
        tolerance: float = EXACT,
    ) -> None:
        self.layout, self.held, comm = layout, held, layout.comm
        outright = np.einsum("nii->ni", held.projectors) > 1 - 1e-12
        self.fixed = np.zeros(layout.size, dtype=bool)
        self.fixed[held.at[outright]] = True
        self.free = ~self.fixed if absent is None else ~(self.fixed | absent)
        self.conditions: list[Condition] = []
        self._solved: dict[int, Combination] = {}

        rest = held.projectors * ~outright[:, :, None] * ~outright[:, None]
        slanted = np.einsum("nii->n", rest) > 0.5
        weights, axes = np.linalg.eigh(rest[slanted])
        node, which = np.nonzero(weights > 0.5)
        directions = comm.allgather((held.at[slanted][node] + layout.first, axes[node, :, which]))
        self.simple = not any(len(at) for at, _ in directions) and not any(
            len(r.followers) for r in relations
        )
        self.plain = self.simple and not (absent is not None and anywhere(comm, absent))
        if not self.simple:
            fixed = np.concatenate(comm.allgather(np.flatnonzero(self.fixed) + layout.first))
            elimination = Elimination(set(fixed.tolist()))
            for at, vectors in directions:
                for dofs, vector in zip(at.tolist(), vectors.tolist(), strict=True):
                    terms = [(Term(dof), value) for dof, value in zip(dofs, vector, strict=True)]
                    elimination.add([*terms, *((Term(t.dof, True), -value) for t, value in terms)], EXACT)
            for exact in (True, False):
                for source, each in enumerate(relations):
                    self._relate(elimination, source, each, exact, tolerance)
            own = range(layout.first, layout.first + layout.size)
            self._solved = {dof - own.start: row for dof, row in elimination.solution().items() if dof in own}
            self.free[list(self._solved)] = False

    def _relate(
        self, elimination: Elimination, source: int, given: Relations, exact: bool, tolerance: float
    ) -> None:
        chosen, shift = given.exact == exact, shift_of(given.step)
        followers, leaders = (self.layout.of_nodes(each[chosen]) for each in (given.followers, given.leaders))
        rows = zip(
            followers.tolist(), leaders.swapaxes(1, 2).tolist(), given.weights[chosen].tolist(), strict=True
        )
        for dofs, others, weights in rows:
            for dof, leading in zip(dofs, others, strict=True):
                # A second interpolation of one dof would stiffen the leaders along that edge.
                if not exact and elimination.is_tied(dof):
                    continue
                terms = [
                    (Term(other, False, shift), -w) for other, w in zip(leading, weights, strict=True) if w
                ]
                if left := elimination.add([(Term(dof), 1.0), *terms], tolerance if exact else APPROXIMATE):
                    self.conditions.append(Condition(source, dof, exact, left))

    def expand(self, y: Vector) -> Vector:
        """The vector with the free dofs of `y` that satisfies the constraints, with zeros prescribed."""
        x = y * self.free
        return x if self.simple else x + product(self._from_free, x)

    def reduce(self, forces: Vector) -> Vector:
        """The transpose of `expand`: the forces that work on the free dofs."""
        own = forces * self.free
        return own if self.simple else own + product(self._from_free, forces, transposed=True)

    def prescribe(self, values: Vector) -> Vector:
        """What the prescribed values add to `expand`."""
        return values * self.fixed + (0 if self.simple else product(self._from_given, values))

    def react(self, forces: Vector) -> Vector:
        """The transpose of `prescribe`: the forces that work on the prescribed values."""
        return forces * self.fixed + (
            0 if self.simple else product(self._from_given, forces, transposed=True)
        )

    def expansion(self) -> PETSc.Mat:
        """`expand` as a square matrix."""
        return self._matrix(False, self.free)

    def prescription(self) -> PETSc.Mat:
        """`prescribe` as a square matrix."""
        return self._matrix(True, self.fixed)

    def by_phase(self, dim: int) -> dict[Steps, PETSc.Mat]:
        """The parts of `expansion`, by the steps along the lattice vectors whose Bloch phase they carry."""
        shifts = {0, *(term.shift for row in self._solved.values() for term in row)}
        return {
            steps_of(shift, dim): self._matrix(False, self.free & (shift == 0), shift)
            for shift in sorted(set().union(*self.layout.comm.allgather(shifts)))
        }

    @cached_property
    def _from_free(self) -> PETSc.Mat:
        return self._matrix(False, self.free[:0])

    @cached_property
    def _from_given(self) -> PETSc.Mat:
        return self._matrix(True, self.free[:0])

    def _matrix(self, given: bool, ones: Mask, shift: int | None = None) -> PETSc.Mat:
        entries = [
            (row, term.dof, value)
            for row, terms in self._solved.items()
            for term, value in terms.items()
            if term.given == given and shift in (None, term.shift)
        ]
        # The whole diagonal is in the pattern, so that it is in that of a Galerkin product too.
        diagonal = np.arange(len(ones))
        identity = np.column_stack([diagonal, diagonal + self.layout.first, ones])
        rows, columns, values = np.concatenate([np.reshape(entries, (-1, 3)), identity]).T
        return from_entries(self.layout.comm, (self.layout.size,) * 2, rows, columns, values)
