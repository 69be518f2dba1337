"""Plane waves in an endless material: u = −i a exp(ik·x) and P = b exp(ik·x), with real a and b."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from ..._support import Array, InputError
from ..energy import Term, kinetic_terms, stored_terms
from ..materials.material import Material
from ..materials.matter import moduli_of
from ..materials.parameters import PARAMETERS
from ..tensors import AXIAL, RANK_TOLERANCE, principal_moduli, strain_map

# Beyond this ratio between a material's own lengths, rounding hides the slow branches of short waves.
_WIDEST = 1e7


class PlaneWaves:
    """The branches of one material. Wave vectors have the shape (n, dim), and omega the shape (n, branches).

    Attributes:
        branches: Their number. A part of P with no inertia has none of its own.
    """

    def __init__(self, material: Material, dim: int) -> None:
        if material.density is None:
            raise InputError("density is missing, and waves need it.")
        if not material.Lc < 1e100:
            raise InputError(f"Lc = {material.Lc:g} is too large for plane waves: give a finite length.")
        self._moduli, self.dim = moduli_of(material, dim).but(Lc2=material.Lc**2), int(dim)
        self._units = np.eye(dim + dim**2)
        mass = self._mass(np.zeros((1, dim)))[0, dim:, dim:]
        weights, axes = np.linalg.eigh(mass)
        heavy = weights > RANK_TOLERANCE * weights[-1]
        self._heavy, self._light = axes[:, heavy], axes[:, ~heavy]
        self._weights = weights[heavy]
        self.branches = dim + int(heavy.sum())

    def omega(self, k: Array) -> Array:
        """The rising angular frequencies."""
        # Singular values of a square root keep the slow branches that eigenvalues would lose beside the fast.
        found = np.linalg.svd(self._root(k), compute_uv=False)[:, ::-1]
        return np.where(found > 1e-14 * found[:, -1:], found, 0.0)

    def kinds(self, k: Array) -> NDArray[np.str_]:
        """For each branch, "pressure", "shear" or "micro" where a symmetry keeps them apart, or "mixed".

        Pressure waves are even about the direction of travel, and shear waves odd. In 3D the micro waves move
        P across that direction alone.
        """
        dim, lengths = self.dim, np.linalg.norm(k, axis=1, keepdims=True)
        n = np.where(lengths > 0, k / np.where(lengths > 0, lengths, 1), np.eye(dim)[0])
        along = n[:, :, None] * n[:, None]
        across = np.eye(dim) - along

        def on_P(left: Array, right: Array) -> Array:
            return np.einsum("nik,njl->nijkl", left, right).reshape(len(k), dim**2, dim**2)

        traces = np.einsum("nij,nkl->nijkl", across, across).reshape(len(k), dim**2, dim**2) / (dim - 1)
        parts = [(along, on_P(along, along) + traces), (across, on_P(along, across) + on_P(across, along))]
        projectors = np.zeros((2, len(k), self.branches, self.branches))
        for projector, (of_u, of_P) in zip(projectors, parts, strict=True):
            projector[:, :dim, :dim], projector[:, dim:, dim:] = of_u, self._heavy.T @ of_P @ self._heavy
        # A tiny stiffening of each kind keeps equal frequencies from mixing their shapes.
        nudge = np.eye(self.branches) + 1e-8 * (projectors[0] + 2 * projectors[1])
        shapes = np.linalg.svd(self._root(k) @ nudge, full_matrices=False)[2][:, ::-1]
        pressure, shear = np.einsum("nbi,pnij,nbj->pnb", shapes, projectors, shapes)
        cases = [shear > 1 - 1e-9, pressure + shear < 1e-9, shear < 1e-9]
        found = np.select(cases, ["shear", "micro", "pressure"], "mixed")
        return np.where((found == "mixed").any(axis=1, keepdims=True), "mixed", found)

    def wavenumbers(self) -> tuple[float, float] | None:
        """The range within which the branches bend, or None if they are straight lines."""
        moduli = self._moduli
        values: dict[str | None, list[Array]] = {"stored": [], "kinetic": []}
        for name, (energy, acts_on, _) in PARAMETERS.items():
            if acts_on in ("sym", "skew"):
                matrix = getattr(moduli, name)
                values[energy].append(
                    principal_moduli(matrix) if acts_on == "sym" else 2 * np.linalg.eigvalsh(matrix)
                )
        stiff, squares = _extremes(values["stored"]), []
        if np.concatenate(values["kinetic"]).max() > 0:
            squares += list(moduli.density / _extremes(values["kinetic"]))
        if moduli.mu * moduli.Lc2:
            squares += list(stiff / (moduli.mu * moduli.Lc2 * np.linalg.eigvalsh(moduli.L)[[-1, 0]]))
        if not squares:
            return None
        if not max(squares) <= _WIDEST**2 * min(squares):
            raise InputError(
                f"Lc and the lengths √(J/density) of the inertia differ by more than {_WIDEST:g} times, "
                "which rounding does not allow for plane waves. Check the units, and write 0 for what is "
                "negligible."
            )
        contrast = stiff[1] / stiff[0]
        return float(np.sqrt(min(squares) / contrast)), float(np.sqrt(max(squares) * contrast))

    def matrices(self, k: Array) -> tuple[dict[str, Term], dict[str, Term]]:
        """The terms of the stored and the kinetic energy, for each wave vector and each of a and b."""
        return self._stored(k), self._kinetic(k)

    def roots(self, k: Array) -> list[Array]:
        """For both energies and each wave vector, R in ½ |R x|². It is linear in k."""
        return [_square_root(each.values()) for each in self.matrices(k)]

    def _fields(self, k: Array) -> tuple[Array, Array, Array]:
        """u, ∇u and P, with the wave vectors and the unknowns along two last axes."""
        dim, ones = self.dim, np.ones((len(k), 1))
        a, b = self._units[:dim, None], self._units[dim:].reshape(dim, dim, 1, -1)
        return a * ones, a[:, None] * k.T[:, :, None], b * ones

    def _stored(self, k: Array) -> dict[str, Term]:
        _, grad_u, P = self._fields(k)
        curl = [k[:, [i]] * row[j] - k[:, [j]] * row[i] for row in P for i, j in AXIAL[self.dim]]
        return stored_terms(grad_u, P, curl, self._moduli)

    def _kinetic(self, k: Array) -> dict[str, Term]:
        return kinetic_terms(*self._fields(k), self._moduli)

    def _mass(self, k: Array) -> Array:
        root = _square_root(self._kinetic(k).values())
        return root.swapaxes(1, 2) @ root

    def _root(self, k: Array) -> Array:
        """R, whose singular values are the frequencies: RᵀR is the stiffness for a unit mass."""
        dim, root = self.dim, _square_root(self._stored(k).values())
        weights, axes = np.linalg.eigh(self._mass(k)[:, :dim, :dim])
        of_u = root[:, :, :dim] @ (axes / np.sqrt(weights)[:, None]) @ axes.swapaxes(1, 2)
        result = np.concatenate([of_u, root[:, :, dim:] @ (self._heavy / np.sqrt(self._weights))], axis=2)
        if self._light.size:
            # What has no inertia follows at once, and takes the least energy.
            light = root[:, :, dim:] @ self._light
            result = result - light @ (np.linalg.pinv(light, 1e-13) @ result)
        return result


def bulk_speeds(C: Array, k: Array) -> Array:
    """For a solid of unit density, the rising speeds along each wave vector, times its length."""
    strains = np.einsum("aij,nj->nai", strain_map(k.shape[1]).reshape(len(C), k.shape[1], -1), k)
    return np.sqrt(np.abs(np.linalg.eigvalsh(strains.swapaxes(1, 2) @ C @ strains)))


def _square_root(terms: Iterable[Term]) -> Array:
    """For each wave vector, a matrix R such that the terms add up to ½ |R x|²."""
    rows = []
    for matrix, vector, factor in terms:
        weights, axes = np.linalg.eigh(np.eye(len(vector)) if matrix is None else matrix)
        rows.append((axes * np.sqrt(factor * np.maximum(weights, 0))).T @ np.stack(vector, axis=1))
    return np.concatenate(rows, axis=1)


def _extremes(groups: list[Array]) -> Array:
    """The least and the greatest of the values that are not zero."""
    values = np.concatenate(groups)
    return np.array([values[values > RANK_TOLERANCE * values.max()].min(), values.max()])
