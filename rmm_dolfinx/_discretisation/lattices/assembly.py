"""The matrices and vectors of some lattices, spread over the ranks.

On each rank a vector has its dofs of the mesh, and after them its share of the lattices' unknowns.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property

from petsc4py import PETSc

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ..._linalg.memory import require_memory
from ..._linalg.sparse import entries, from_entries
from ..._support import Array, Indices, Matrix, Vector
from ..._support.parallel import total
from .blocks import Block, BlockLoads, Links
from .shapes import Shapes
from .unknowns import Group, Unknowns


class Assembly:
    """Every method is collective.

    Args:
        blocks: The lattices.
        shapes: Those of the cell of each.
        links: Their supports and ties.
        head: This rank's number of dofs of the mesh.

    Attributes:
        size: This rank's length of a vector.
        motions: Where the amplitudes of the supports' motions stand among the coefficients.
    """

    def __init__(
        self, blocks: Sequence[Block], shapes: Sequence[Shapes], links: Links, head: int = 0
    ) -> None:
        self.blocks, self.shapes, self.links, self.comm = blocks, shapes, links, shapes[0].comm
        self.unknowns = unknowns = Unknowns(blocks, shapes, links)
        self.groups, self.motions = unknowns.groups, slice(len(links.tied), links.from_outside.shape[1])

        heads, owners = np.array(self.comm.allgather(head)), unknowns.owners[len(links.tied) :]
        counts, places = np.bincount(owners, minlength=self.comm.size), np.empty_like(owners)
        places[np.argsort(owners, kind="stable")] = np.arange(len(owners))
        places = np.append(links.tied[:, 1], places + (heads - counts.cumsum() + counts)[owners])
        self._starts, self._head_starts = np.cumsum([0, *(heads + counts)]), np.cumsum([0, *heads])
        self._numbers = (self._starts[unknowns.owners] + places).astype(PETSc.IntType)
        self._own = np.flatnonzero(unknowns.owners == self.comm.rank)
        self._places, self.size = places[self._own], int((heads + counts)[self.comm.rank])

    def coefficients(self, x: NDArray) -> NDArray:
        """All of them, on every rank, from one vector or from rows."""
        found = np.zeros((*x.shape[:-1], self.unknowns.count), dtype=x.dtype)
        found[..., self._own] = x[..., self._places]
        found = total(self.comm, found)
        return np.concatenate([found, found @ self.unknowns.given.T], axis=-1)

    def vector(self, unknowns: Array) -> Vector:
        """This rank's part of some values of the first unknowns."""
        found = np.zeros(self.size)
        found[self._places] = np.pad(unknowns, (0, self.unknowns.count - len(unknowns)))[self._own]
        return found

    def copying(self) -> dict[int, PETSc.Mat]:
        """For each phase, what takes a vector to the values of the copies that carry it."""
        unknowns, first = self.unknowns, self._starts[self.comm.rank]
        copies, originals = (
            self._numbers[unknowns.count - len(unknowns.phases) :],
            self._numbers[unknowns.originals],
        )
        found, is_own = {}, unknowns.owners[unknowns.originals] == self.comm.rank
        for phase in np.unique(unknowns.phases).tolist():
            own = is_own & (unknowns.phases == phase)
            found[phase] = from_entries(
                self.comm, (self.size,) * 2, copies[own] - first, originals[own], np.ones(own.sum())
            )
        return found

    def forces(self, x: Vector, name: str) -> Vector:
        """The stiffness or the loss times `x`. This takes the deformations first, unlike a matrix."""
        coefficients = self.coefficients(x)
        return self._summed(
            [
                each.element.deformation(coefficients[each.coefficients]) @ self._matrix(each, name)
                for each in self.shares
            ]
        )

    def energies(self, coefficients: Array, name: str = "stiffness") -> Array:
        """That of each lattice, or with the "mass" its kinetic one. This rank alone works on it."""
        found = np.zeros(len(self.blocks))
        for block, element, _, at in self.groups:
            own, (matrix, factor) = element.seen_by(name, coefficients[at]), self.blocks[block].term(name)
            found[block] += factor * (own @ element.matrices[matrix] * own).sum() / 2
        return found

    def load(self, loads: Sequence[BlockLoads]) -> Vector:
        found = []
        for block, element, cells, _ in self.shares:
            (surface, shares, body), shapes = loads[block], self.shapes[block]
            on_shapes = (body @ shapes.vectors.T)[:, element.shapes]
            on_faces = (surface[cells] @ self._traces[shapes])[:, element.shapes]
            found.append(on_faces + shares[cells] @ on_shapes)
        return self._summed(found)

    def matrix(self, name: str, of_mesh: PETSc.Mat | None = None) -> PETSc.Mat:
        """The "stiffness", the "mass" or the "loss", with that of the mesh. Any other name has that alone."""
        first, last = self._starts[self.comm.rank : self.comm.rank + 2]
        has_term = name in ("stiffness", "mass", "loss")
        counts = self._counts.copy() * has_term
        rows, columns, values = entries(of_mesh) if of_mesh else np.zeros((3, 0), dtype=np.int64)
        rows, columns, values = (each[values != 0] for each in (rows, columns, values))
        ranks = np.searchsorted(self._head_starts, columns, side="right") - 1
        columns = columns + (self._starts - self._head_starts)[ranks]
        np.add.at(counts, ((ranks != self.comm.rank).astype(int), rows), 1)
        counts[0] += 1
        counts = np.minimum(counts, [[self.size], [self._starts[-1] - self.size]])
        require_memory(self.comm, "The matrix of the lattice", 40.0 * self.comm.allreduce(int(counts.sum())))

        nonzeros = tuple(counts.astype(PETSc.IntType)) if self.size else (0, 0)
        matrix = PETSc.Mat().createAIJ([(self.size, None)] * 2, nnz=nonzeros, comm=self.comm)
        matrix.setUp()
        add, own = PETSc.InsertMode.ADD_VALUES, np.arange(first, last, dtype=PETSc.IntType)[:, None]
        for group, dofs, transform in self._elements() if has_term else ():
            block = self._matrix(group, name)
            block = block if transform is None else transform.T @ block @ transform
            for each in dofs:
                matrix.setValues(np.where((first <= each) & (each < last), each, -1), each, block, add)
        starts = np.append(0, np.bincount(rows, minlength=self.size).cumsum()).astype(PETSc.IntType)
        matrix.setValuesCSR(starts, columns.astype(PETSc.IntType), values.astype(np.float64), add)
        matrix.setValuesRCV(own, own, np.zeros(own.shape), add)
        matrix.assemble()
        return matrix

    def _matrix(self, group: Group, name: str) -> Matrix:
        name, factor = self.blocks[group.block].term(name)
        return factor * group.element.matrices[name]

    @cached_property
    def _traces(self) -> dict[Shapes, Matrix]:
        """As columns."""
        return {each: np.ascontiguousarray(each.traces.T) for each in set(self.shapes)}

    @cached_property
    def shares(self) -> list[Group]:
        """This rank's share of the cells."""
        found, first = [], self.comm.rank
        for group in self.groups:
            own, first = slice(first, None, self.comm.size), (first - len(group.cells)) % self.comm.size
            if len(cells := group.cells[own]):
                found.append(group._replace(cells=cells, coefficients=group.coefficients[own]))
        return found

    def _summed(self, by_group: Sequence[Array]) -> Vector:
        """A vector, from the forces on the coefficients of `shares`."""
        count, given = self.unknowns.count, self.unknowns.given
        found = np.zeros(count + given.shape[0])
        for group, forces in zip(self.shares, by_group, strict=True):
            found += np.bincount(group.coefficients.ravel(), forces.ravel(), len(found))
        return self.vector(total(self.comm, found[:count] + found[count:] @ given))

    def _elements(self) -> Iterator[tuple[Group, Indices, Matrix | None]]:
        """The dofs of the cells that have one on this rank, and perhaps a map to their coefficients."""
        count, given, is_own = (
            self.unknowns.count,
            self.unknowns.given,
            self.unknowns.owners == self.comm.rank,
        )
        expansion = (
            sparse.csr_array(sparse.vstack([sparse.identity(count), given])) if given.shape[0] else given
        )
        for group in self.groups:
            if (group.coefficients < count).all():
                yield group, self._numbers[group.coefficients[is_own[group.coefficients].any(axis=1)]], None
                continue
            for coefficients in group.coefficients:
                rows = expansion[coefficients]
                if is_own[used := np.unique(rows.indices)].any():
                    yield group, self._numbers[used][None], rows[:, used].toarray()

    @cached_property
    def _counts(self) -> Indices:
        """The entries of each row, in this rank's columns and in the others."""
        first, last = self._starts[self.comm.rank : self.comm.rank + 2]
        dofs = [each for _, some, _ in self._elements() for each in some]
        starts, columns = np.cumsum([0, *map(len, dofs)]), np.concatenate([self._numbers[:0], *dofs])
        cells = sparse.csr_array(
            (np.ones(len(columns), dtype=bool), columns, starts), (len(dofs), self._starts[-1])
        )
        own = cells[:, first:last]
        rows = sparse.csr_array(own.T)
        every, within = (np.diff(sparse.csr_array(rows @ each).indptr) for each in (cells, own))
        return np.array([within, every - within], dtype=np.int64)
