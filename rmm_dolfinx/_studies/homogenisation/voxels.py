"""The macro moduli of a picture, from its voxels and with no mesh."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ..._discretisation.elements import Q1
from ..._discretisation.voxel_cell import VoxelCell
from ..._mesh.domain import Domain
from ..._output.domains import drawer
from ..._output.files.folder import Report
from ..._output.files.vti import write_voxels
from ..._solvers.estimation.errors import Errors
from ..._solvers.estimation.pixels import STEP_SHIFT, greatest_share
from ..._solvers.voxels.solve import VoxelEnergies, voxel_energies
from ..._support import Array, Matrix, Notice
from ..base.accuracy import Accuracy, about_steps
from ..base.result import Outcome
from .result import MacroModuli
from .strains import macro_matrix, mean_strains, strain_name, voigt_strains

# The elements err by this many times the energy of the change of the strain within them. They miss the
# corners of steps too, which is like a shift of those walls by the second, in elements.
_PER_HOURGLASS, _AT_STEPS = 1.2, 0.15
# From this error on, the elements count as locked.
_LOCKED = 0.15


class _VoxelModuli(MacroModuli):
    def __init__(
        self, domain: Domain, cell: VoxelCell, found: VoxelEnergies, strains: Array, C: Matrix
    ) -> None:
        self._comm, self._domain, self._cell, self._strains = cell.comm, domain, cell, strains
        self._densities, kinematics = found.densities, cell.regions.kinematics
        self._size = {"element": Q1, "cells": int(cell.voxels.counts.sum()), "dofs": found.dofs}
        self._size |= {"components": kinematics.name} if kinematics.column else {}
        error = greatest_share(
            _PER_HOURGLASS * found.hourglass + _AT_STEPS / cell.voxels.split * found.steps, found.gram
        )
        errors, step = (
            Errors("moduli", error, np.zeros(0), 1.0, ""),
            self._size | {"error": error, "C_macro": C},
        )
        accuracy = Accuracy(None, errors, [step], drawn=False)
        self._describe(
            cell, C, found.solver, accuracy, STEP_SHIFT[domain.dim] * greatest_share(found.steps, found.gram)
        )

    def _add_cell(self, report: Report) -> None:
        cell = self._cell
        report.add_drawing("cell.png", drawer(self._domain, cell.voxels, cell.kinds, self._labels))
        if report.fields:
            names = [f"W_{strain_name(each)}" for each in self._strains]
            columns = dict(zip(names, () if self._densities is None else self._densities, strict=False))
            columns["solid"] = cell.voxels.by_element(cell.kinds + np.int16(1))
            report.add_file("voxels.vti", partial(write_voxels, edges=cell.voxels.edges, columns=columns))


def voxel_moduli(domain: Domain, cell: VoxelCell) -> Outcome[MacroModuli]:
    strains, factors = mean_strains(cell)
    found = voxel_energies(cell, voigt_strains(strains))
    result = _VoxelModuli(domain, cell, found, strains, macro_matrix(cell, strains, factors, found.gram))
    assert result.accuracy
    return result, [*_about_locking(result.accuracy.error), *about_steps(result.step_error, "moduli")]


def _about_locking(error: float) -> Iterator[Notice]:
    if error > _LOCKED:
        yield Notice(
            "locking",
            f"Some walls are so few voxels thick that {Q1} is too stiff: the error of the moduli is about "
            f"{100 * error:.0f} %. Raise the fineness, or use a finer picture.",
        )
