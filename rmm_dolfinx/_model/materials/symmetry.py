"""The symmetry class of an elasticity tensor, its axes, and its engineering constants."""

from dataclasses import dataclass

import numpy as np

from ..._support import Array, Matrix
from ..tensors import VOIGT, cubic_matrix, kelvin, spins, strain_map, turned

# A class fits if the energy of no strain differs by more than this share. A cell's mesh errs as much.
TOLERANCE = 2e-3
# By dimension, from the highest class down: the orders of the rotations about x and about z that make it.
_CLASSES = {
    2: {"isotropic": (1, 6), "cubic": (2, 4), "orthotropic": (2, 2)},
    3: {
        "isotropic": (6, 6),
        "cubic": (4, 4),
        "transversely isotropic": (1, 6),
        "tetragonal": (1, 4),
        "trigonal": (1, 3),
        "orthotropic": (2, 2),
        "monoclinic": (1, 2),
    },
}


@dataclass(frozen=True)
class Symmetry:
    """A class, and as columns the axes in which it shows. The third is the special one of a 3D class."""

    name: str
    axes: Matrix

    def moduli(self, C: Matrix) -> dict[str, float]:
        """In these axes: lambda and mu, and mu_star if cubic, or else the entries C11, C12, ... ."""
        if len(C) == 2:
            across, along = np.diag(self.axes.T @ C[::-1, ::-1] @ self.axes)[::-1].tolist()
            return {"mu": (across + along) / 2} if self.name == "isotropic" else {"C44": across, "C55": along}
        own, dim = turned(C, self.axes.T), len(self.axes)
        if self.name in ("isotropic", "cubic"):
            mean = _averaged(own, *_CLASSES[dim][self.name])
            moduli = {"lambda": mean[0, 1], "mu": (mean[0, 0] - mean[0, 1]) / 2, "mu_star": mean[-1, -1]}
            return {key: float(value) for key, value in list(moduli.items())[: 2 + (self.name == "cubic")]}
        return {f"C{i + 1}{j + 1}": float(own[i, j]) for i, j in zip(*np.triu_indices(len(C)), strict=True)}

    @property
    def rotation(self) -> float | Matrix | None:
        """The axes as a material's `rotation`: an angle in 2D, and None if they are x, y and z."""
        if np.array_equal(self.axes, np.eye(len(self.axes))):
            return None
        return float(np.degrees(np.arctan2(*self.axes[::-1, 0]))) if len(self.axes) == 2 else self.axes


def classify(C: Matrix, within: float = TOLERANCE) -> Symmetry:
    """The highest class that fits a positive semi-definite Voigt matrix, or its 2 × 2 of anti-plane shear."""
    if len(C) == 2:
        if distance(C, np.trace(C) / 2 * np.eye(2)) < within:
            return Symmetry("isotropic", np.eye(2))
        is_upright = distance(C, np.diag(np.diag(C))) < within
        return Symmetry(
            "orthotropic", np.eye(2) if is_upright else _upright(np.linalg.eigh(C[::-1, ::-1])[1])
        )
    dim = 2 if len(C) == 3 else 3
    frames = _frames(C, dim)
    for name, orders in _CLASSES[dim].items():
        for axes in frames:
            own = turned(C, axes.T)
            if distance(own, _averaged(own, *orders)) < within:
                return Symmetry(name, axes)
    return Symmetry("anisotropic", np.eye(dim))


def distance(C: Matrix, other: Matrix) -> float:
    """The greatest relative difference between the energies of one strain."""
    root = np.linalg.cholesky(np.linalg.inv(other + 1e-9 * np.abs(other).max() * np.eye(len(C))))
    return float(np.abs(np.linalg.eigvalsh(root.T @ (C - other) @ root)).max())


def moduli_along(C: Matrix, directions: Matrix) -> Array:
    """Young's modulus along some unit vectors, or that of anti-plane shear. A mechanism may have 0."""
    if len(C) == 2:
        return _stiffness(C, directions[:, ::-1])
    return _stiffness(
        C, np.stack([directions[:, i] * directions[:, j] for i, j in VOIGT[directions.shape[1]]], 1)
    )


def engineering_constants(C: Matrix) -> dict[str, float]:
    """E, G and ν in the axes x, y and z. ν_xy is the contraction along y under a stress along x."""
    if len(C) == 2:
        return dict(zip(("G_yz", "G_xz"), _stiffness(C, np.eye(2)).tolist(), strict=True))
    dim, compliance = 2 if len(C) == 3 else 3, np.linalg.pinv(C, 1e-10, hermitian=True)
    moduli = _stiffness(C, np.eye(len(C))).tolist()
    names = [f"E_{'xyz'[i]}" if i == j else f"G_{'xyz'[i]}{'xyz'[j]}" for i, j in VOIGT[dim]]
    ratios = {
        f"nu_{'xyz'[i]}{'xyz'[j]}": float(-compliance[i, j] * moduli[i])
        if moduli[i] and moduli[j]
        else np.nan
        for i, j in VOIGT[dim][dim:]
    }
    return dict(zip(names, moduli, strict=True)) | ratios


def _stiffness(C: Matrix, stresses: Matrix) -> Array:
    compliance = np.linalg.pinv(C, 1e-10, hermitian=True)
    carried = np.linalg.norm(stresses @ compliance @ C - stresses, axis=1) < 1e-4
    return np.divide(
        1, (stresses @ compliance * stresses).sum(axis=1), out=np.zeros(len(stresses)), where=carried
    )


def _averaged(C: Matrix, about_x: int, about_z: int) -> Matrix:
    """The nearest tensor that these rotations leave as it is."""
    dim = 2 if len(C) == 3 else 3
    if about_x == 6:
        bulk, trace = C[:dim, :dim].sum(), np.trace(C[:dim, :dim]) + 2 * np.trace(C[dim:, dim:])
        mu = (trace - bulk / 3) / 10
        return cubic_matrix(bulk / 9 - 2 * mu / 3, mu, mu, dim)
    for order, spin in ((about_z, spins(3)[2]), (about_x, spins(3)[0])):
        angles = 2 * np.pi * np.arange(order) / order
        turns = [np.eye(3) + np.sin(a) * spin + (1 - np.cos(a)) * spin @ spin for a in angles]
        C = np.mean([turned(C, turn[:dim, :dim]) for turn in turns], axis=0)
    if about_x == 4:
        C = np.mean([turned(C, np.roll(np.eye(3), shift, axis=0)) for shift in range(3)], axis=0)
    return C


def _frames(C: Matrix, dim: int) -> list[Matrix]:
    """x, y and z, and the principal axes of the tensor's own strains, with each axis in turn as the last."""
    weights = kelvin(len(C))
    to_tensor = np.linalg.pinv(strain_map(dim))
    strains = np.linalg.eigh(weights[:, None] * C * weights)[1].T * weights
    frames = [np.eye(dim)]
    for strain in strains[::-1]:
        axes = np.linalg.eigh((to_tensor @ strain).reshape(dim, dim))[1]
        frames.append(_upright(axes) if dim == 2 else axes * np.sign(np.linalg.det(axes)))
    return [np.roll(axes, shift, axis=1) for axes in frames for shift in range(1 if dim == 2 else 3)]


def _upright(axes: Matrix) -> Matrix:
    """The same two lines, as a rotation by at most 45°."""
    angle = (np.arctan2(*axes[::-1, 0]) + np.pi / 4) % (np.pi / 2) - np.pi / 4
    return np.cos(angle) * np.eye(2) - np.sin(angle) * spins(2)[0]
