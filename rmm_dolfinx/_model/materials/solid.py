"""An ordinary elastic solid."""

from __future__ import annotations

import copy
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ..._support import InputError, Matrix, suggestion
from .. import tensors
from ..arguments import finite, in_dimension, not_negative, positive, rotation_matrix
from .matter import Matter, moduli_of, with_moduli
from .parameters import defaults

type Plane = Literal["strain", "stress"]

# Where 11, 22 and 12 stand in a Voigt vector of 3D, and where 23 and 13 do.
_IN_PLANE, _ACROSS = [0, 1, 5], [3, 4]


class Solid(Matter):
    """Classical elasticity, with no P. It stands wherever a `Material` does, and never changes.

    Args:
        C: Voigt matrix for engineering shear. One of 3 × 3 is that of the plane, as it is. One of 6 × 6
            serves 3D, and 2D too.
        plane: In 2D, whether the strain or the stress across the plane vanishes.
        density: Mass per volume, for waves.
        loss: The loss factor of the stiffness, in a harmonic response.
    """

    def __init__(
        self, *, C: ArrayLike, plane: Plane = "strain", density: float | None = None, loss: float = 0.0
    ) -> None:
        matrix = tensors.symmetric_matrix("C", C)
        if len(matrix) not in (3, 6):
            raise InputError(f"C is {len(matrix)} × {len(matrix)}, but it must be 3 × 3 or 6 × 6")
        self._define(matrix, plane, density, loss)

    @classmethod
    def isotropic(
        cls,
        *,
        E: float | None = None,
        nu: float | None = None,
        lambda_: float | None = None,
        mu: float | None = None,
        plane: Plane = "strain",
        density: float | None = None,
        loss: float = 0.0,
    ) -> Solid:
        """A solid from Young's modulus and Poisson's ratio, or from Lamé's constants."""
        given = [value is not None for value in (E, nu, lambda_, mu)]
        if given == [True, True, False, False]:
            E, nu = positive("E", E), finite("nu", nu)
            if not -1 < nu < 0.5:
                raise InputError(f"nu must lie between -1 and 0.5, without the ends, but it is {nu:g}")
            lambda_, mu = E * nu / ((1 + nu) * (1 - 2 * nu)), E / (2 + 2 * nu)
        elif given != [False, False, True, True]:
            raise InputError("give either E and nu, or lambda and mu")
        assert lambda_ is not None and mu is not None
        return cls.cubic(lambda_=lambda_, mu=mu, mu_star=mu, plane=plane, density=density, loss=loss)

    @classmethod
    def cubic(
        cls,
        *,
        lambda_: float,
        mu: float,
        mu_star: float,
        plane: Plane = "strain",
        density: float | None = None,
        loss: float = 0.0,
    ) -> Solid:
        """A solid with C11 = λ + 2μ, C12 = λ and C44 = μ*."""
        moduli = finite("lambda", lambda_), positive("mu", mu), positive("mu_star", mu_star)
        return cls.__new__(cls)._define(tensors.cubic_matrix(*moduli, 3), plane, density, loss)

    def C(self, dim: int) -> Matrix:
        """The Voigt matrix in 2 or 3 dimensions."""
        return moduli_of(self, dim).C_e.copy()

    def rotated(self, rotation: float | ArrayLike) -> Solid:
        """The solid with its axes turned, as in `Material.rotated`."""
        turn = in_dimension(rotation_matrix(rotation), 2 if len(self._given) == 3 else 3)
        matrix = tensors.turned(self._given, turn)
        return copy.copy(self)._define(matrix, self._plane, self.density, self.loss)

    def __repr__(self) -> str:
        return f"<Solid C11={self._given[0, 0]:g}>"

    def _define(self, matrix: Matrix, plane: Plane, density: float | None, loss: float) -> Solid:
        if plane not in ("strain", "stress"):
            hint = suggestion(plane, ("strain", "stress"))
            raise InputError(f"plane must be 'strain' or 'stress', not {plane!r}.{hint}")
        self._given, self._plane = matrix, plane
        numbers = {
            "loss": not_negative("loss", loss),
            "density": 0.0 if density is None else positive("density", density),
        }
        return with_moduli(self, lambda dim: defaults(dim).but(C_e=_reduced(matrix, plane, dim), **numbers))


def arguments_of(solid: Solid) -> dict[str, Any]:
    """Those that make it again."""
    return {"C": solid._given.tolist(), "plane": solid._plane, "density": solid.density, "loss": solid.loss}


def stress_across(solid: Solid) -> Matrix:
    """In 2D, σ33 is this times the Voigt stress. It is 0 in plane stress, and if C is only 3 × 3."""
    if solid._plane == "stress" or len(C := solid._given) == 3:
        return np.zeros(3)
    return np.linalg.solve(C[np.ix_(_IN_PLANE, _IN_PLANE)], C[2, _IN_PLANE])


def _reduced(C: Matrix, plane: Plane, dim: int) -> Matrix:
    if dim == 3 and len(C) == 3:
        raise InputError("C is 3 × 3, but in 3D it must be 6 × 6")
    if dim == 3 and plane == "stress":
        raise InputError("plane stress is for 2D, and the mesh is 3D")
    if dim == 2 and len(C) == 6:
        if np.abs(C[np.ix_([*_IN_PLANE, 2], _ACROSS)]).max() > 1e-8 * np.abs(C).max():
            raise InputError("C couples the x-y plane to shear across it, so the problem is not a plane one")
        if plane == "stress":
            tensors.check_definite("C", C, 3)
            C = C - np.outer(C[2], C[2]) / C[2, 2]
        C = C[np.ix_(_IN_PLANE, _IN_PLANE)]
    tensors.check_definite("C", C, dim)
    return C
