"""The inverse stiffness of a uniform solid on the same grid, which is diagonal in Fourier space.

As a preconditioner it takes a number of steps that depends on the shapes and their contrast, and not on the
grid. Its own rounding only changes that number, so it works in single precision.
"""

from itertools import product

import numpy as np

from ..._discretisation.voxel_cell import VoxelCell
from ..._mesh.raw import unit_corners
from ..._support import Array
from .stiffness import VoxelStiffness


class Green:
    """That of the mean stiffness of a cell's solids."""

    def __init__(self, cell: VoxelCell, stiffness: VoxelStiffness) -> None:
        self._shape, self._nodes, count = stiffness.shape, stiffness.nodes, stiffness.components
        dim, corners = len(self._shape), 2 ** len(self._shape)
        mean = np.tensordot(cell.fractions, cell.matrices, 1)[: count * corners, : count * corners]
        self._scale = np.abs(mean).max()
        mean, places = mean.reshape(count, corners, count, corners), unit_corners(dim)
        stencil = np.zeros((*[3] * dim, count, count))
        for a, b in product(range(corners), repeat=2):
            stencil[tuple(places[b] - places[a] + 1)] += mean[:, a, :, b] / self._scale
        waves = [np.exp(2j * np.pi * np.outer(np.arange(n) / n, [-1, 0, 1])) for n in self._shape]
        waves[-1] = waves[-1][: self._shape[-1] // 2 + 1]
        for axis in range(1, dim):
            stencil = np.moveaxis(np.tensordot(waves[axis], stencil, (1, axis)), 0, axis)
        self._symbol = np.empty((len(waves[0]), count, count, *stencil.shape[1:dim]), dtype=np.float32)
        for number, wave in enumerate(waves[0]):
            # The element has a centre of symmetry, so these are real. A translation has no stiffness.
            blocks = np.tensordot(wave, stencil, 1).real.copy()
            blocks[(0,) * (dim - 1)] += np.eye(count) * (number == 0)
            self._symbol[number] = np.moveaxis(np.linalg.inv(blocks), (-2, -1), (0, 1))
        self._symbol[(0, slice(None), slice(None)) + (0,) * (dim - 1)] = 0

    def __call__(self, forces: Array) -> Array:
        from scipy import fft

        size, grid, spectra = max(forces.max(), -forces.min()) or 1.0, np.zeros(self._shape, np.float32), []
        is_full = len(self._nodes) == grid.size
        for row in forces:
            grid.reshape(-1)[slice(None) if is_full else self._nodes] = row / size
            spectra.append(fft.rfftn(grid))
        for number, blocks in enumerate(self._symbol):
            found = (blocks * np.array([each[number] for each in spectra])).sum(axis=1)
            for each, values in zip(spectra, found, strict=True):
                each[number] = values
        u = np.empty_like(forces)
        for row, spectrum in zip(u, spectra, strict=True):
            grid = fft.irfftn(spectrum, self._shape, overwrite_x=True).reshape(-1)
            np.multiply(grid if is_full else grid.take(self._nodes), size / self._scale, out=row)
        return u
