"""The few shapes that a unit cell takes in a lattice, and its matrices in them. Vectors are rows."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from mpi4py import MPI

import numpy as np
from scipy.linalg import solve_triangular

from ..._linalg.dense import thin_svd
from ..._linalg.reduced_basis import Basis, orthonormal
from ..._support import Array, Indices, Matrix
from ..._support.parallel import in_shares, on_root, shared_errors
from .condensation import Condensation, extended


class Reduction(NamedTuple):
    """What a cell is condensed to.

    Attributes:
        extensions: For each type of port, takes the values on its rim to its own.
        modes: For each type, what its ports may add to that.
        outer: The same for those on the outside of the lattice, if they need more.
        inner: The shapes that leave all ports at rest.
        effectivity: The estimated error over the true one, once a residual has added to these shapes.
    """

    extensions: dict[int, Matrix]
    modes: list[Array]
    outer: list[Array] | None
    inner: Array
    effectivity: float = 1.0


@dataclass(eq=False)
class PortSpace:
    """What the ports of one type and with the same conditions can do. Both bases only ever grow.

    Attributes:
        held: For each node, the projector onto the directions that a support or a tie dictates, if any does.
        modes: The free shapes, orthonormal in the port's stiffness.
        given: Orthonormal shapes that span the dictated values.
    """

    type: int
    held: Array | None
    modes: Array
    given: Array

    def free(self, values: Array) -> Array:
        """The part of some values that is not dictated."""
        if self.held is None:
            return values
        by_node = values.reshape(*values.shape[:-1], *self.held.shape[:2])
        return values - np.einsum("nij,...nj->...ni", self.held, by_node).reshape(values.shape)


class Element(NamedTuple):
    """A condensed cell, or superelement. It has each slot's modes and given shapes, and then the inner ones.

    Attributes:
        shapes: Their numbers among the `Shapes`.
        rigid: Orthonormal coefficients of the rigid motions.
        matrices: By their names.
    """

    shapes: Indices
    rigid: Array
    matrices: dict[str, Matrix]

    def deformation(self, coefficients: Array) -> Array:
        """Without the rigid motion, beside which rounding would hide a small one."""
        return coefficients - coefficients @ self.rigid.T @ self.rigid

    def seen_by(self, name: str, coefficients: Array) -> Array:
        """The part of some coefficients that one of the matrices acts on."""
        return coefficients if name == "mass" else self.deformation(coefficients)


class Shapes:
    """All shapes that a cell has been asked for. Each is continued into the cell once. All is collective.

    Args:
        condensation: The cell.
        reduction: What its free ports and its inside start from.
        names: The matrices that are needed, the stiffness first.

    Attributes:
        inner: The numbers of the inner shapes.
        traces: Of each shape.
        forces: For each matrix, what its product with each shape comes to on the ports.
        effectivity: The estimated error over the true one, with the shapes as they are now.
    """

    def __init__(self, condensation: Condensation, reduction: Reduction, names: Sequence[str]) -> None:
        self.condensation, self.extensions, self.names = condensation, reduction.extensions, names
        self.comm, self._ports, self.reduction = condensation.comm, condensation.ports, reduction
        with shared_errors(self.comm):
            self._matrices = [condensation.matrix(name) for name in names]
        operators = [lambda rows, each=each: rows @ each for each in self._matrices]
        self._basis = Basis(MPI.COMM_SELF, self._matrices[0].shape[0], operators)  # type: ignore[arg-type]
        self.traces, self.inner = np.zeros((0, self._ports.size)), np.zeros(0, dtype=np.int64)
        self.forces, self.effectivity = dict.fromkeys(names, self.traces), 1.0
        self._spaces: dict[tuple[int, bool, bytes], PortSpace] = {}
        self._numbers: dict[tuple, list[int]] = {}
        self.add_inner(reduction.inner)

    @property
    def vectors(self) -> Array:
        """The dofs of each shape."""
        return self._basis.vectors

    def space(self, number: int, held: Array | None = None, *, outer: bool = False) -> PortSpace:
        """That of a type of port: within the lattice, on its outside, or with some directions dictated."""
        within, outside = (
            self.reduction.modes[number],
            (self.reduction.outer or self.reduction.modes)[number],
        )
        modes = outside if outer or held is not None else within
        key = number, len(modes) > len(within), b"" if held is None else (held.round(9) + 0.0).tobytes()
        if key not in self._spaces:
            self._spaces[key] = PortSpace(number, held, modes if held is None else modes[:0], modes[:0])
            if held is not None:
                self.add_modes(self._spaces[key], modes)
        return self._spaces[key]

    def add_modes(self, space: PortSpace, values: Array) -> None:
        """Let some ports take the free part of these values."""
        factor, free = self.condensation.factors[space.type], space.free(values)
        free = free[np.abs(free).max(axis=1, initial=0) > 1e-9 * np.abs(values).max(axis=1, initial=0)]
        new = on_root(self.comm, lambda: beyond(free, space.modes, factor))
        space.modes = np.concatenate([space.modes, space.free(new)])

    def add_inner(self, shapes: Array) -> None:
        """Let the inside of every cell take these shapes too."""
        if not len(shapes):
            return
        known, stiffness = self.vectors[self.inner], self._matrices[0] / self.condensation.unit

        def orthogonal() -> Array:
            new = shapes / np.sqrt(((shapes @ stiffness) * shapes).sum(axis=1, keepdims=True))
            for least in (1e-10, 0.1):
                new = new - new @ stiffness @ known.T @ known
                squares, axes = np.linalg.eigh(new @ stiffness @ new.T)
                new = (axes[:, squares > least] / np.sqrt(squares[squares > least])).T @ new
            return new

        new = on_root(self.comm, orthogonal)
        self.inner = np.append(self.inner, len(self._basis) + np.arange(len(new)))
        self._append(np.zeros((len(new), self._ports.size)), new)

    def element(self, spaces: Sequence[PortSpace]) -> Element:
        """That of a cell whose slots have these spaces."""
        free = {n: each.free for n, each in enumerate(spaces) if each.held is not None}
        numbers, new = list[int](), [self.traces[:0]]
        for number, (slot, space) in enumerate(zip(self._ports.slots, spaces, strict=True)):
            beside = tuple((n, spaces[n]) for n in free if number in self._ports.slots[n].rim)
            for part, values in enumerate((space.modes, space.given)):
                known = self._numbers.setdefault((number, space, part, beside), [])
                traces = np.zeros((len(values) - len(known), self._ports.size))
                traces[:, slot.dofs] = values[len(known) :]
                known += (len(self._basis) + sum(map(len, new)) + np.arange(len(traces))).tolist()
                numbers, new = numbers + known, [*new, traces]
        if len(traces := extended(self._ports, np.concatenate(new), self.extensions, free)):
            self._append(traces, in_shares(self.comm, self.condensation.continued, traces))

        shapes = np.append(np.array(numbers, dtype=np.int64), self.inner)
        rigid = np.pad(on_root(self.comm, partial(self._rigid, spaces)), [(0, 0), (0, len(self.inner))])
        matrices = {}
        for name, whole in zip(self.names, self._basis.matrices, strict=True):
            matrix = whole[np.ix_(shapes, shapes)]
            if name != "mass":
                matrix -= matrix @ rigid.T @ rigid
                matrix -= rigid.T @ (rigid @ matrix)
            matrices[name] = (matrix + matrix.T) / 2
        return Element(shapes, rigid, matrices)

    def _append(self, traces: Array, vectors: Array) -> None:
        condensation = self.condensation
        with shared_errors(self.comm):
            self._basis.append(vectors)
        self.traces = np.concatenate([self.traces, traces])
        for name, matrix in zip(self.names, self._matrices, strict=True):
            if name == "stiffness":
                forces = condensation.elastic_forces(vectors) * traces.any(axis=1, keepdims=True)
            else:
                forces = in_shares(self.comm, lambda rows, M=matrix: condensation.on_ports(rows @ M), vectors)  # type: ignore[misc]
            self.forces[name] = np.concatenate([self.forces[name], forces])

    def _rigid(self, spaces: Sequence[PortSpace]) -> Array:
        """The coefficients of those rigid motions that the slots can take, orthonormal."""
        motions, coefficients, misses = rigid_traces(self.condensation), [], []
        for slot, space in zip(self._ports.slots, spaces, strict=True):
            own, factor = motions[:, slot.dofs], self.condensation.factors[slot.type]
            free = space.free(own - motions[:, slot.rim_dofs] @ self.extensions[slot.type])
            held = own - space.free(own)
            coefficients += [free @ factor @ factor.T @ space.modes.T, held @ space.given.T]
            misses.append(free + held - coefficients[-2] @ space.modes - coefficients[-1] @ space.given)
        axes, sizes, _ = thin_svd(np.hstack(misses))
        return np.linalg.qr((axes.T[sizes < 1e-8 * np.linalg.norm(motions)] @ np.hstack(coefficients)).T)[0].T


def rigid_traces(condensation: Condensation) -> Array:
    """Those of the cell's rigid motions."""
    tile = condensation.tile
    arms = (tile.ports.points - tile.lattice.sum(axis=0) / 2) / tile.size
    return np.array([each.ravel() for each in tile.system.spaces.kinematics.rigid_motions(arms)])


def beyond(values: Array, known: Array, factor: Matrix) -> Array:
    """What some values add to the span of known modes, orthonormal in the stiffness with this factor."""
    new = orthonormal(MPI.COMM_SELF, values @ factor, known @ factor, np.ones(len(factor)))
    return solve_triangular(factor, new.T, trans="T", lower=True).T
