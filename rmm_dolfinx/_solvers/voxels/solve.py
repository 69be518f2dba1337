"""The fluctuation of a grid of voxels under each mean strain. The ranks share out the strains."""

import time
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._discretisation.voxel_cell import VoxelCell
from ..._linalg.memory import require_memory
from ..._mesh.voxels.steps import step_weights
from ..._support import Array, Matrix, SolverError, log
from ..._support.parallel import shared_errors, total
from ..estimation.descent import descents
from .green import Green
from .stiffness import VoxelStiffness

# The relative error in an energy at which the steps end, and the share of the first energy that is rounding.
_TOLERANCE, _NOISE = 1e-6, 1e-13
_MOST_STEPS = 20_000
# The bytes for each element of the grid, and for each dof: on a rank that solves, and on any.
_PER_ELEMENT, _PER_DOF = (55, 30), (75, 40)


class VoxelEnergies(NamedTuple):
    """The first three are twice the mutual energies of the strains, over the volume of the cell.

    Attributes:
        gram: All of them.
        hourglass: The part that belongs to the change of the strain within the elements.
        steps: How they change if each stepped wall moves by a pixel.
        densities: On rank 0, the energy density in each element under each strain.
        dofs: Those of the nodes of solid elements.
        solver: As in a `Solution`.
    """

    gram: Matrix
    hourglass: Matrix
    steps: Matrix
    densities: NDArray[np.float32] | None
    dofs: int
    solver: dict[str, object]


def voxel_energies(cell: VoxelCell, strains: Array) -> VoxelEnergies:
    """For some mean strains, as Voigt has them. Collective."""
    comm, start = cell.comm, time.perf_counter()
    elements = cell.voxels.size
    dofs = elements * cell.regions.kinematics.components * min(1.3 * cell.fractions.sum(), 1)
    ranks = [min(comm.size, len(strains)), max(comm.size - len(strains), 0)]
    require_memory(
        comm,
        "The grid of voxels",
        np.dot(ranks, elements * np.array(_PER_ELEMENT) + dofs * np.array(_PER_DOF)),
    )
    own = {}
    with shared_errors(comm):
        stiffness = VoxelStiffness(cell)
        green = Green(cell, stiffness) if comm.rank < len(strains) else None
        for number in range(comm.rank, len(strains), comm.size):
            log.info(f"mean strain {number + 1} of {len(strains)}")
            own[number] = _fluctuation(cell, stiffness, green, strains[number], elements)
        del green
    solutions, counts, residuals = [], [], []
    for number in range(len(strains)):
        u, *figures = own.pop(number, None) or (
            np.empty((stiffness.components, len(stiffness.nodes)), np.float32),
            0,
            0,
        )
        comm.Bcast(u, root=number % comm.size)
        count, residual = comm.bcast(figures, root=number % comm.size)
        solutions.append(u)
        counts.append(count)
        residuals.append(residual)
    seconds = {"solution": time.perf_counter() - start}
    solver = {
        "method": "iterative",
        "iterations": sum(counts),
        "residual": max(residuals),
        "seconds": seconds,
    }
    grams, densities = _energies(cell, stiffness, solutions, strains)
    gram, hourglass, steps = total(comm, grams) / elements
    return VoxelEnergies(gram, hourglass, steps, densities, stiffness.dofs, solver)


def _fluctuation(
    cell: VoxelCell, stiffness: VoxelStiffness, green: Green | None, strain: Array, elements: int
) -> tuple[NDArray[np.float32], int, float]:
    """With the number of steps, and the true residual. Rounding it changes an energy only by its square."""
    assert green
    load = stiffness.load(strain)
    first = (
        elements
        * strain
        @ np.tensordot(cell.fractions, cell.matrices, 1)[-len(strain) :, -len(strain) :]
        @ strain
        / 2
    )
    gains, u, size = list[float](), np.zeros_like(load), float(np.linalg.norm(load))
    for last in descents(load, green, stiffness.times, np.vdot, 1e-9 * _NOISE * float(first)):
        gains.append(last.gain)
        u, energy = last.change, first - sum(gains)
        # What the last steps have gained is more than what is left, if they are a good share of all.
        if sum(gains[-max(2, len(gains) // 5) :]) < _TOLERANCE * energy + _NOISE * first:
            break
        if len(gains) == _MOST_STEPS:
            raise SolverError(
                f"The conjugate gradients had not converged after {_MOST_STEPS:,} steps. The solids may "
                "differ too much in stiffness: make the softest a void, or use a mesh, as with Q1NQ1."
            )
    residual = float(np.linalg.norm(load - stiffness.times(u))) / size if gains else 0.0
    return u.astype(np.float32), len(gains), residual


def _energies(
    cell: VoxelCell, stiffness: VoxelStiffness, solutions: list[NDArray], strains: Array
) -> tuple[Array, NDArray[np.float32] | None]:
    """This rank's part of the three matrices. They come from the displacements, so their error is small."""
    comm, count = cell.comm, len(strains)
    weights = cell.voxels.by_element(step_weights(cell.kinds, cell.regions.sym_moduli.mean(axis=1))).ravel()
    grams, densities = np.zeros((3, count, count)), np.zeros((count, len(weights)), dtype=np.float32)
    for kind, run, values in stiffness.by_element(solutions, strains, slice(comm.rank, None, comm.size)):
        forces, rows = cell.matrices[kind] @ values, values.reshape(count, -1)
        densities[:, run] = np.einsum("sde,sde->se", values, forces) / 2
        for gram, each in zip(
            grams, (forces, cell.hourglass[kind] @ values, forces * weights[run]), strict=True
        ):
            gram += rows @ each.reshape(count, -1).T
    for row in densities if comm.size > 1 else ():
        comm.Reduce(row.copy(), row if comm.rank == 0 else None)
    return grams, None if comm.rank else densities.reshape(count, *stiffness.shape)
