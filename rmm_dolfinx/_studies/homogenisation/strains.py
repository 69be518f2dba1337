"""The mean strains that a cell resists, and the macro moduli from their energies."""

import numpy as np

from ..._discretisation.periodic_cell import Mixture
from ..._model.materials.halves import acting
from ..._model.tensors import VOIGT, strain_map
from ..._support import Array, Matrix


def mean_strains(cell: Mixture) -> tuple[Array, Array]:
    """As tensors, each with 2 if it is a shear, and else with 1."""
    axes, kinematics = cell.spanned, cell.regions.kinematics
    if kinematics.column:
        axes = np.vstack([np.pad(axes, ((0, 0), (0, 1))), [0, 0, 1]])
    pairs = VOIGT.get(len(axes), [(0, 0)])
    if kinematics.components == 1:
        pairs = [(i, j) for i, j in pairs if i < j == len(axes) - 1]
    strains = [(np.outer(axes[i], axes[j]) + np.outer(axes[j], axes[i])) / 2 for i, j in pairs]
    return np.array(strains), np.array([1.0 + (i != j) for i, j in pairs])


def voigt_strains(strains: Array) -> Array:
    return strains.reshape(len(strains), -1) @ strain_map(strains.shape[1]).T


def macro_matrix(cell: Mixture, strains: Array, factors: Array, gram: Matrix) -> Matrix:
    """From twice their mutual energies, over the volume of the cell."""
    # The same tensors as Voigt stresses pick these strains out of any other.
    picks = strains[:, *np.transpose(VOIGT[strains.shape[1]])] * factors[:, None]
    return acting(picks.T @ (gram + gram.T) @ picks / 2, cell.regions.kinematics)


def strain_name(strain: Matrix, pattern: str = "{}", joint: str = "_") -> str:
    """The indices of its entries, such as "12"."""
    pairs = [(i, j) for i, j in VOIGT[len(strain)] if abs(strain[i, j]) > 1e-9]
    return joint.join(pattern.format(f"{i + 1}{j + 1}") for i, j in pairs)
