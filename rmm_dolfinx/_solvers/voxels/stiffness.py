"""The stiffness of a grid of voxels, as its product with a vector. Voids cost nothing."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ..._discretisation.voxel_cell import VoxelCell
from ..._mesh.raw import unit_corners
from ..._support import Array, Local

# The elements of one run, whose values stay in the processor's cache.
_RUN = 2048


class VoxelStiffness:
    """A vector has a row for each component, and a column for each node of a solid element.

    Attributes:
        shape: The elements along each edge of the cell, which has as many nodes.
        nodes: Where those of a vector lie in that grid, if it is made flat.
        runs: Some elements of one solid each: that solid, their places in the flat grid, and their corners.
    """

    def __init__(self, cell: VoxelCell) -> None:
        kinds = cell.voxels.by_element(cell.kinds)
        dim, self.shape, self.components = kinds.ndim, kinds.shape, cell.regions.kinematics.components
        corners, axes = unit_corners(dim), tuple(range(dim))
        is_used = np.zeros(kinds.shape, dtype=bool)
        for corner in corners:
            is_used |= np.roll(kinds >= 0, corner, axes)
        self.nodes, self._matrices = np.flatnonzero(is_used), cell.matrices
        numbers = (np.cumsum(is_used, dtype=np.int32) - 1).reshape(kinds.shape)
        self._width, self.runs = (
            self.components * len(corners),
            list[tuple[int, Local, Local]](),
        )
        for kind in np.flatnonzero(cell.fractions).tolist():
            elements = np.flatnonzero(kinds == kind).astype(np.int32)
            for run in np.array_split(elements, -(-len(elements) // _RUN)):
                places = np.array(np.unravel_index(run, kinds.shape))[:, None] + corners.T[:, :, None]
                self.runs.append(
                    (kind, run, numbers.take(np.ravel_multi_index(tuple(places), kinds.shape, "wrap")))
                )

    @property
    def dofs(self) -> int:
        return self.components * len(self.nodes)

    def times(self, u: Array) -> Array:
        """The forces of a periodic displacement."""
        forces, matrices = (
            np.zeros_like(u),
            np.ascontiguousarray(self._matrices[:, : self._width, : self._width]),
        )
        for kind, _, corners in self.runs:
            at = corners.ravel().astype(np.intp)
            self._add(forces, at, matrices[kind] @ u.take(at, axis=1, mode="clip").reshape(self._width, -1))
        return forces

    def load(self, strain: Array) -> Array:
        """The forces that are out of balance under a mean strain alone."""
        forces = np.zeros((self.components, len(self.nodes)))
        of_element = -self._matrices[:, : self._width, self._width :] @ strain
        for kind, _, corners in self.runs:
            self._add(forces, corners.ravel(), of_element[kind].repeat(corners.shape[1]))
        return forces

    def _add(self, forces: Array, at: NDArray[np.integer], values: Array) -> None:
        for row, own in zip(forces, values.reshape(self.components, -1), strict=True):
            np.add.at(row, at, own)

    def by_element(
        self, solutions: list[NDArray], strains: Array, share: slice
    ) -> Iterator[tuple[int, Local, Array]]:
        """For a share of the runs: the solid, the places, and all dofs, (solutions, dofs, elements)."""
        for kind, run, corners in self.runs[share]:
            values = np.empty((len(solutions), self._matrices.shape[1], len(run)))
            for own, u in zip(values, solutions, strict=True):
                own[: self._width] = u.take(corners, axis=1).reshape(self._width, -1)
            values[:, self._width :] = strains[:, :, None]
            yield kind, run, values
