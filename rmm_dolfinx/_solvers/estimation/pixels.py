"""How far the steps in the walls of a picture may have moved a result from that of the smooth body."""

from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from ..._discretisation.system import System
from ..._mesh.voxels.steps import step_weights
from ..._support import Array, Matrix
from ..._support.parallel import total

# By dimension: a staircase changes an energy by no more than a shift of its wall by this share of a pixel.
STEP_SHIFT = {2: 0.4, 3: 0.3}


def greatest_share(part: Matrix, whole: Matrix) -> float:
    """That of a part of the energy, over all combinations of some fields with these mutual energies."""
    values, vectors = np.linalg.eigh(whole)
    # A hinge may leave a combination with no energy.
    mixtures = vectors[:, values > 1e-11 * values[-1]] / np.sqrt(values[values > 1e-11 * values[-1]])
    return float(np.abs(np.linalg.eigvalsh(mixtures.T @ (part + part.T) @ mixtures / 2)).max())


def step_error_of_moduli(system: System, vectors: Array, gram: Matrix, stretches: Array) -> float | None:
    """None for a mesh that is no picture. The arguments are those of `moduli_error`. Collective."""
    if (weights := _weights(system)) is None:
        return None

    def weighted(*some: int) -> float:
        x, stretch = vectors[list(some)].sum(axis=0), stretches[list(some)].sum()
        return float(weights @ system.forms.energies(x, system.field, stretch).sum(axis=1))

    part = np.diag([2 * weighted(n) for n in range(len(gram))])
    for i, j in combinations(range(len(gram)), 2):
        part[i, j] = part[j, i] = weighted(i, j) - (part[i, i] + part[j, j]) / 2
    return greatest_share(total(system.spaces.comm, part), gram)


def step_error_of_waves(system: System, waves: NDArray) -> float | None:
    """The same for the frequencies of some waves."""
    if (weights := _weights(system)) is None:
        return None
    sums = np.zeros((len(waves), 2))
    for row, x in zip(sums, waves, strict=True):
        energies = sum(
            system.forms.energies(each.copy(), system.field).sum(axis=1) for each in (x.real, x.imag)
        )
        row[:] = weights @ energies, np.sum(energies)
    weighted, whole = total(system.spaces.comm, sums).T
    return float((weighted / whole).max(initial=0) / 2)


def _weights(system: System) -> Array | None:
    """One for each local cell. A region of the picture stands for the stiffest solid in it."""
    body, regions = system.spaces.body, system.regions
    if (voxels := body.voxels) is None:
        return None
    stiffnesses = np.zeros(len(voxels.names))
    np.maximum.at(
        stiffnesses, voxels.at(voxels.labels, body.midpoints), regions.sym_moduli.mean(axis=1)[regions.index]
    )
    weights = step_weights(voxels.labels, np.max(body.mesh.comm.allgather(stiffnesses), axis=0))
    return STEP_SHIFT[body.dim] * voxels.at(weights, body.midpoints).astype(np.float64)
