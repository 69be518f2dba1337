"""A material of the relaxed micromorphic model."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any, NamedTuple, Unpack

import numpy as np
from numpy.typing import ArrayLike

from ..._support import InputError, Matrix, suggestion
from .. import tensors
from ..arguments import finite, in_dimension, not_negative, positive, rotation_matrix
from . import parameters
from .matter import Matter, dimensions_of, moduli_of, with_moduli
from .parameters import MATRICES, Moduli
from .provenance import FitKeywords, Provenance


class Inertia(NamedTuple):
    """A material's inertia in one dimension. `density` is None if it was not given."""

    density: float | None
    J_micro: Matrix
    J_c: Matrix
    T_e: Matrix
    T_c: Matrix


class Material(Matter):
    """The moduli of one region. A material never changes: its methods return new ones.

    `isotropic` and `cubic` serve both 2D and 3D. This constructor takes general tensors, whose size fixes
    the dimension. docs/model.md gives each convention with its formula.

    Args:
        C_e: Voigt matrix for engineering shear, in the order 11 22 12 or 11 22 33 23 13 12.
        C_macro: In place of `C_e`, which then follows from C_macro⁻¹ = C_e⁻¹ + C_micro⁻¹.
        C_micro: Voigt matrix.
        mu_c: Cosserat modulus. Its energy is mu_c |skew(∇u − P)|².
        C_c: In place of `mu_c`: a 1 × 1 or 3 × 3 matrix, which is mu_c times the identity if isotropic.
        L: The tensor 𝕃 on Curl P, row by row: 2 × 2 or 9 × 9. The identity by default.
        mu: The modulus of the curvature term.
        Lc: Characteristic length, from 0 to `math.inf`.
        **dynamics: For waves. `density`; the inertias `J_micro` and `T_e`, each a Voigt matrix or a dict of
            "lambda", "mu" and perhaps "mu_star"; `J_c` and `T_c`, each a number or a matrix like `C_c`;
            `eta`, short for the kinetic energy eta/2 |P_t|²; and the `loss` factor of the stiffness.
            A fit adds `valid_up_to_omega`, its `caveats` and its packed `cell`, as its file has them.
    """

    def __init__(
        self,
        *,
        C_e: ArrayLike | None = None,
        C_macro: ArrayLike | None = None,
        C_micro: ArrayLike,
        mu_c: float = 0.0,
        C_c: ArrayLike | None = None,
        L: ArrayLike | None = None,
        mu: float,
        Lc: float,
        **dynamics: Unpack[FitKeywords],
    ) -> None:
        if (C_e is None) == (C_macro is None):
            raise InputError("give either C_e or C_macro")
        given = {"C_e": C_e, "C_macro": C_macro, "C_micro": C_micro}
        elastic = {name: tensors.symmetric_matrix(name, C) for name, C in given.items() if C is not None}
        self._define(elastic, lambda dim: elastic, mu_c, C_c, L, mu, Lc, **dynamics)

    @classmethod
    def isotropic(
        cls,
        *,
        lambda_e: float | None = None,
        mu_e: float | None = None,
        lambda_macro: float | None = None,
        mu_macro: float | None = None,
        lambda_micro: float,
        mu_micro: float,
        mu_c: float = 0.0,
        C_c: ArrayLike | None = None,
        L: ArrayLike | None = None,
        mu: float,
        Lc: float,
        **dynamics: Unpack[FitKeywords],
    ) -> Material:
        """A material from Lamé moduli: the `_micro` pair, and either the `_e` or the `_macro` pair."""
        moduli = _from_moduli((lambda_e, lambda_macro, lambda_micro), (mu_e, mu_macro, mu_micro))
        return cls.__new__(cls)._define(*moduli, mu_c, C_c, L, mu, Lc, **dynamics)

    @classmethod
    def cubic(
        cls,
        *,
        lambda_e: float | None = None,
        mu_e: float | None = None,
        mu_star_e: float | None = None,
        lambda_macro: float | None = None,
        mu_macro: float | None = None,
        mu_star_macro: float | None = None,
        lambda_micro: float,
        mu_micro: float,
        mu_star_micro: float,
        mu_c: float = 0.0,
        C_c: ArrayLike | None = None,
        L: ArrayLike | None = None,
        mu: float,
        Lc: float,
        **dynamics: Unpack[FitKeywords],
    ) -> Material:
        """A material with C11 = λ + 2μ, C12 = λ and C44 = μ*, otherwise like `isotropic`."""
        stars = mu_star_e, mu_star_macro, mu_star_micro
        moduli = _from_moduli((lambda_e, lambda_macro, lambda_micro), (mu_e, mu_macro, mu_micro), stars)
        return cls.__new__(cls)._define(*moduli, mu_c, C_c, L, mu, Lc, **dynamics)

    @property
    def mu(self) -> float:
        """The modulus of the curvature term."""
        return self._mu

    @property
    def Lc(self) -> float:
        """The characteristic length."""
        return self._Lc

    @property
    def valid_up_to_omega(self) -> float | None:
        """For a fit for waves, the angular frequency up to which it agrees with resolved blocks."""
        return self._provenance.valid_up_to_omega

    @property
    def caveats(self) -> tuple[str, ...]:
        """What else its fit has said of it. A problem with this material repeats them as a warning."""
        return self._provenance.caveats

    def C_e(self, dim: int) -> Matrix:
        """The Voigt matrix of C_e in 2 or 3 dimensions."""
        return moduli_of(self, dim).C_e.copy()

    def C_micro(self, dim: int) -> Matrix:
        """The Voigt matrix of C_micro."""
        return moduli_of(self, dim).C_micro.copy()

    def C_macro(self, dim: int) -> Matrix:
        """The Voigt matrix of (C_e⁻¹ + C_micro⁻¹)⁻¹, the stiffness at Lc = 0."""
        return tensors.in_series(self.C_e(dim), self.C_micro(dim))

    def inertia(self, dim: int) -> Inertia:
        """The `density`, and the matrices `J_micro`, `J_c`, `T_e` and `T_c`."""
        moduli = moduli_of(self, dim)
        return Inertia(self.density, *(getattr(moduli, name).copy() for name in Inertia._fields[1:]))

    def with_Lc(self, Lc: float) -> Material:
        """The same material with another characteristic length."""
        other = copy.copy(self)
        other._Lc = checked_length(Lc)
        return other

    def with_loss(self, loss: float) -> Material:
        """The same material with another loss factor."""
        other, loss = copy.copy(self), not_negative("loss", loss)
        other._keys = self._keys | {"loss": loss}
        return with_moduli(other, lambda dim: moduli_of(self, dim).but(loss=loss))

    def rotated(self, rotation: float | ArrayLike) -> Material:
        """The material with its axes turned.

        Args:
            rotation: An angle about z in degrees, counter-clockwise, or an orthogonal matrix whose columns
                are the material's axes.
        """
        other, turn = copy.copy(self), rotation_matrix(rotation)
        other._keys = self._keys | {"rotation": turn @ self._keys.get("rotation", np.eye(3))}
        return with_moduli(
            other,
            lambda dim: parameters.rotated(moduli_of(self, dim), in_dimension(turn, dim)),
            dimensions_of(self)[0],
        )

    def __repr__(self) -> str:
        return f"<Material mu={self.mu:g} Lc={self.Lc:g}>"

    def _define(
        self,
        keys: Mapping[str, Any],
        elastic: Callable[[int], dict[str, Matrix]],
        mu_c: float,
        C_c: ArrayLike | None,
        L: ArrayLike | None,
        mu: float,
        Lc: float,
        **dynamics: Unpack[FitKeywords],
    ) -> Material:
        self._mu, self._Lc, mu_c = positive("mu", mu), checked_length(Lc), not_negative("mu_c", mu_c)
        if unknown := sorted(set(dynamics) - set(FitKeywords.__annotations__)):
            hint = suggestion(unknown[0], FitKeywords.__annotations__)
            raise TypeError(f"Material got an unexpected keyword argument {unknown[0]!r}.{hint}")
        given: dict[str, Any] = {name: value for name, value in dynamics.items() if value is not None}
        self._provenance, general = Provenance.of(dynamics), {"C_c": C_c, "L": L}
        stated = {**keys, "mu_c": mu_c if C_c is None else None, **general, "mu": mu, "Lc": Lc, **given}
        numbers = {
            "mu": self._mu,
            "has_P": 1.0,
            "loss": not_negative("loss", dynamics.get("loss", 0.0)),
            "density": positive("density", given["density"]) if "density" in given else 0.0,
        }
        if "eta" in given:
            if given.keys() & {"J_micro", "J_c"}:
                raise InputError("give either eta, or J_micro and J_c")
            half = not_negative("eta", given["eta"]) / 2
            given |= {"J_micro": {"lambda": 0, "mu": half}, "J_c": half}
        if mu_c and C_c is not None:
            raise InputError("give either mu_c or C_c")
        given["C_c"] = mu_c
        given |= {name: tensors.symmetric_matrix(name, C) for name, C in general.items() if C is not None}
        makers = {name: parameters.read_matrix(name, given[name]) for name in MATRICES if name in given}
        matrices = {dim: elastic(dim) | {name: make(dim) for name, make in makers.items()} for dim in (2, 3)}
        self._keys = {
            name: _plain(value)
            for name, value in stated.items()
            if value is not None and name not in Provenance._fields
        }
        # Report a fault in the dimension that the user's matrices are meant for.
        meant = min(matrices, key=lambda dim: len(parameters.misfits(matrices[dim], dim)))
        return with_moduli(self, lambda dim: _completed(matrices[dim], dim).but(**numbers), meant)


def as_fitted(material: Material, dim: int | None, purpose: str | None) -> Material:
    """The same material, good for one dimension alone, and for "statics" or "waves"."""

    def only(asked: int) -> Moduli:
        if dim not in (None, asked):
            raise InputError(f"it holds in {dim}D alone, and not in {asked}D")
        return moduli_of(material, asked)

    other = with_moduli(copy.copy(material), only, dim or 2)
    other._provenance = material._provenance._replace(fitted_for=purpose, dim=dim)
    return other


def provenance_of(matter: Matter) -> Provenance:
    """It is empty unless this is a fitted material."""
    return matter._provenance if isinstance(matter, Material) else Provenance()


def keys_of(material: Material) -> dict[str, Any]:
    """Those of a case file that state it."""
    of_fit = {key: value for key, value in material._provenance._asdict().items() if value not in (None, ())}
    first = {key: of_fit.pop(key) for key in Provenance._fields[:3] if key in of_fit}
    return first | material._keys | {"Lc": material.Lc} | of_fit


def checked_length(Lc: float) -> float:
    """`Lc` as a float from 0 to infinity."""
    if isinstance(Lc, bool) or not isinstance(Lc, Real) or not float(Lc) >= 0:
        raise InputError(f"Lc must be a number from 0 to inf, not {Lc!r}")
    return float(Lc)


def _plain(value: Any) -> Any:
    """A copy of a checked value, as floats."""
    if isinstance(value, Mapping):
        return {key: float(each) for key, each in value.items()}
    return np.array(value, dtype=float) if np.ndim(value) else float(value)


def _from_moduli(
    *given: tuple[float | None, ...],
) -> tuple[dict[str, Any], Callable[[int], dict[str, Matrix]]]:
    """The keys and the matrices, from λ, μ and perhaps μ*, each as its e, macro and micro value."""
    moduli = {
        scale: {
            f"{name}_{scale}": value for name, value in zip(("lambda", "mu", "mu_star"), own, strict=False)
        }
        for scale, *own in zip(("e", "macro", "micro"), *given, strict=True)
    }
    unused = [scale for scale in ("e", "macro") if all(value is None for value in moduli[scale].values())]
    if len(unused) != 1:
        raise InputError(f"give either ({', '.join(moduli['e'])}) or ({', '.join(moduli['macro'])})")
    del moduli[unused[0]]
    values = {}
    for scale, named in moduli.items():
        if missing := [name for name, value in named.items() if value is None]:
            raise InputError(f"{missing[0]} is missing")
        numbers = [finite(name, value) for name, value in named.items()]
        values[f"C_{scale}"] = (numbers[0], numbers[1], numbers[-1])
    keys = {name: value for named in moduli.values() for name, value in named.items()}
    return keys, lambda dim: {name: tensors.cubic_matrix(*numbers, dim) for name, numbers in values.items()}


def _completed(matrices: dict[str, Matrix], dim: int) -> Moduli:
    parameters.check_matrices(matrices, dim)
    if (macro := matrices.pop("C_macro", None)) is not None:
        if not tensors.is_definite(matrices["C_micro"] - macro):
            raise InputError(
                f"C_micro must be stiffer than C_macro for every strain, and in {dim}D it is not: "
                "no C_e gives this C_macro"
            )
        matrices["C_e"] = tensors.in_series(macro, -matrices["C_micro"])
    return parameters.defaults(dim).but(**matrices)
