"""Static condensation of a body onto its faces."""

from collections.abc import Callable
from functools import partial

from petsc4py import PETSc

import numpy as np
from numpy.typing import NDArray

from .._support import Mask
from .block_solver import BlockSolver
from .sparse import products, restricted


class Substructure:
    """A definite matrix on all dofs, factorised on a mask of the inner ones. Vectors are rows.

    `times` gives its products, if there is a quicker way than its own.
    """

    def __init__(
        self, matrix: PETSc.Mat, inner: Mask, dim: int, times: Callable[[NDArray], NDArray] | None = None
    ) -> None:
        self._inner, self._held = inner, BlockSolver(restricted(matrix, inner), dim)
        self._times = times or partial(products, matrix)

    def inside(self, forces: NDArray) -> NDArray:
        """The displacements under some forces, with the faces held."""
        x = np.zeros_like(forces)
        x[:, self._inner] = self._held(forces[:, self._inner])
        return x

    def condensed(self, forces: NDArray) -> tuple[NDArray, NDArray]:
        """`inside`, and the forces that are then left on the faces."""
        inside = self.inside(forces)
        return inside, (forces - self._times(inside)) * ~self._inner

    def continued(self, on_faces: NDArray) -> NDArray:
        """Displacements of the faces, continued into the cell with the least energy."""
        return on_faces - self.inside(self._times(on_faces))
