"""The greatest von Mises stress of each lattice, among the nodes of every cell of every copy."""

import numpy as np
from numpy.typing import NDArray

from .._discretisation.lattices.assembly import Assembly
from .._discretisation.lattices.unknowns import Group
from .._mesh.geometry import map_cells
from .._model.stresses import deviator, von_mises
from .._model.tensors import strain_map
from .._support import Array

# The stresses in one batch of unit cells.
_BATCH = 500_000


class StressPeaks:
    """Serves any number of solutions of one assembly. With `lossy`, the stresses include the loss."""

    def __init__(self, assembly: Assembly, *, lossy: bool) -> None:
        self._assembly, self._lossy = assembly, lossy
        self._known: dict[int, tuple[NDArray, Array]] = {}

    def of(self, coefficients: NDArray) -> Array:
        """For each lattice, the stress and then its place. Collective."""
        assembly, comm = self._assembly, self._assembly.comm
        found = np.zeros((len(assembly.blocks), 1 + assembly.blocks[0].grid.dim))
        found[:, 0] = -1
        for number, group in enumerate(assembly.groups):
            # With few unit cells to a group, each rank needs only some of the groups.
            own = slice((comm.rank + number) % comm.size, None, comm.size)
            if not len(cells := group.cells[own]):
                continue
            if number not in self._known:
                self._known[number] = self._stresses(group)
            (stresses, points), rows = (
                self._known[number],
                group.element.deformation(coefficients[group.coefficients[own]]),
            )
            scale, flat = np.abs(rows).max() or 1.0, stresses.reshape(len(stresses), -1)
            for some in np.array_split(
                np.arange(len(cells)), 1 + len(cells) // max(16, _BATCH // flat.shape[1])
            ):
                parts = [rows[some].real, rows[some].imag][: 1 + np.iscomplexobj(rows)]
                parts = [
                    ((each / scale).astype(np.float32) @ flat).reshape(len(some), -1, len(points))
                    for each in parts
                ]
                sizes = von_mises(*(each.swapaxes(0, 1) for each in parts))
                cell, point = np.unravel_index(sizes.argmax(), sizes.shape)
                peak = sizes[cell, point] * scale * assembly.shapes[group.block].condensation.stress
                if peak > found[group.block, 0]:
                    found[group.block] = (
                        peak,
                        *(assembly.blocks[group.block].grid.corners[cells[some[cell]]] + points[point]),
                    )
        every = np.array(comm.allgather(found))
        return every[every[..., 0].argmax(axis=0), np.arange(len(found))]

    def _stresses(self, group: Group) -> tuple[NDArray, Array]:
        """The deviator for each shape, (shapes, components, points), in single precision. And those points."""
        block, shapes = self._assembly.blocks[group.block], self._assembly.shapes[group.block]
        tile, dim = block.grid.tile, block.grid.dim
        spaces, regions = tile.system.spaces, tile.system.regions
        element = spaces.u.ufl_element().basix_element
        x, J = map_cells(spaces.mesh, np.arange(len(regions.index)), element.points)
        slopes = np.einsum(
            "kqn,cqkj->cqjn", element.tabulate(1, element.points)[1:, :, :, 0], np.linalg.inv(J)
        )
        losses = [each.loss if block.loss is None else block.loss for each in regions.given]
        maps = np.array(
            [
                deviator(dim, across) @ each.C_e @ strain_map(dim) * np.hypot(1, loss * self._lossy)
                for each, across, loss in zip(regions.moduli, regions.across, losses, strict=True)
            ]
        ).reshape(len(losses), -1, dim, dim)
        local = np.einsum("csij,cqjn->csqni", maps[regions.index] / shapes.condensation.stress, slopes)
        vectors = shapes.vectors[group.element.shapes].T.reshape(-1, dim, len(group.element.shapes))
        count, size = len(local), local.shape[1]
        dofs = vectors[spaces.u.dofmap.list].reshape(count, -1, vectors.shape[2])
        found = (
            (local.reshape(count, -1, dofs.shape[1]) @ dofs)
            .astype(np.float32)
            .reshape(count, size, x.shape[1], -1)
        )
        return found.transpose(3, 1, 0, 2).reshape(vectors.shape[2], size, -1), (x - tile.corner).reshape(
            -1, dim
        )
