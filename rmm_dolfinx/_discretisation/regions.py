"""Which material each cell has, and the moduli cell by cell."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

from mpi4py import MPI

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._mesh.domain import Domain
from .._mesh.geometry import cell_midpoints, least, place
from .._mesh.selection import Selection
from .._model.kinematics import Kinematics
from .._model.materials.material import Material
from .._model.materials.matter import Cellular, Matter, moduli_of
from .._model.materials.parameters import PARAMETERS, Moduli
from .._model.materials.solid import Solid, stress_across
from .._model.tensors import in_series, principal_moduli
from .._support import Array, Indices, InputError, Mask, about
from .._support.parallel import total
from .material_field import MaterialField

# The keys are selections too, but a Mapping of `Selection` would not admit a dict of plain names.
type Materials = Matter | Mapping[Any, Matter] | Sequence[tuple[Selection, Matter]]

# Below this share of an elastic modulus, C_c counts as zero.
NEGLIGIBLE = 1e-10


@dataclass(frozen=True)
class Regions:
    """The materials of a body.

    Attributes:
        index: The material of each local cell, ghosts included.
        kinematics: What the moduli act on.
        moduli: Those of each material.
        Lc: For each material, its characteristic length.
        given: Each material as the user gave it.
        labels: The name of each in messages: counted from 1, with the solids and the lattices apart.
    """

    index: Indices
    kinematics: Kinematics
    moduli: Sequence[Moduli]
    Lc: Array
    given: Sequence[Matter]
    labels: Sequence[str]

    def with_others(self, others: Mapping[int, Matter]) -> Self:
        """With solids or lattices in place of some materials, whose labels they keep."""
        given = [others.get(n, each) for n, each in enumerate(self.given)]
        Lc = np.where([n in others for n in range(len(given))], 0, self.Lc)
        return replace(
            self, moduli=[moduli_of(each, self.kinematics.order) for each in given], Lc=Lc, given=given
        )

    def with_Lc(self, Lc: float) -> Self:
        return replace(self, Lc=np.where(self.solid, 0, Lc))

    @cached_property
    def solid(self) -> Mask:
        """For each material, whether it is a solid."""
        return np.array([not each.has_P for each in self.moduli])

    @cached_property
    def lattice(self) -> Mask:
        """For each material, whether it is a lattice. Those count as solids too."""
        return np.array([isinstance(each, Cellular) for each in self.given])

    @property
    def meshed(self) -> Mask:
        """A mask of the local cells that are not of a lattice."""
        return ~self.lattice[self.index]

    @property
    def has_P(self) -> Mask:
        """A mask of the local cells that are not of a solid."""
        return ~self.solid[self.index]

    @property
    def has_density(self) -> bool:
        """Whether every material has one."""
        return all(each.density is not None for each in self.given)

    @property
    def least_Lc(self) -> float:
        return float(self.Lc[~self.solid].min())

    def label(self, number: int | np.integer) -> str:
        """A material's name in messages."""
        return self.labels[int(number)]

    def least(self, comm: MPI.Comm, values: Array) -> Array:
        """For each material, the least of some values of the local cells, on any rank."""
        found = np.full(len(self.Lc), np.inf)
        np.minimum.at(found, self.index, values)
        return total(comm, found, MPI.MIN)

    def cauchy(self, stiffness: str) -> Self:
        """The materials whose energy at P = 0 is that of elasticity with C_macro or C_micro."""

        def elastic(each: Moduli) -> Moduli:
            C = each.C_micro if stiffness == "micro" else in_series(each.C_e, each.C_micro)
            return each.but(C_e=C if each.has_P else each.C_e, C_micro=0 * C, C_c=0 * each.C_c)

        return replace(self, moduli=list(map(elastic, self.moduli))).with_Lc(0.0)

    def field(self, Lc2: ArrayLike) -> MaterialField:
        """The moduli of each cell, with this Lc² for all cells or for each. Those of a lattice are zero."""
        columns = {name: np.array([[getattr(each, name)] for each in self.moduli]) for name in PARAMETERS}
        for column in columns.values():
            column[self.lattice] = 0
        return MaterialField(self.index, Moduli(**columns), np.where(self.has_P, Lc2, 0.0))

    @cached_property
    def across(self) -> Array:
        """For each material, what gives σ33 from the stress within the plane. Only solids in 2D have any."""
        is_plane = self.kinematics.order == 2
        return np.array(
            [
                stress_across(each) if is_plane and isinstance(each, Solid) else [0, 0, 0]
                for each in self.given
            ]
        )

    @cached_property
    def sym_moduli(self) -> Array:
        """For each material, the least and the greatest stiffness that a symmetric P meets."""
        return np.array([principal_moduli(each.C_e + each.C_micro)[[0, -1]] for each in self.moduli])

    @cached_property
    def skew_modulus(self) -> Array:
        """For each material, the least stiffness that a skew P meets: 2 μ_c if it is isotropic."""
        return np.array([max(2 * np.linalg.eigvalsh(each.C_c)[0], 0) for each in self.moduli])

    @property
    def free_skew(self) -> Mask:
        """For each material, whether some skew P costs nothing but curvature."""
        return (self.skew_modulus < NEGLIGIBLE * self.sym_moduli[:, 0]) & ~self.solid

    def spins(self, number: int, negligible: float) -> tuple[Array, Array]:
        """As rows, the axial vectors for which a material's C_c is above a modulus, and the others."""
        moduli, axes = np.linalg.eigh(self.moduli[number].C_c)
        return axes.T[moduli > negligible], axes.T[moduli <= negligible]

    @property
    def curl_modulus(self) -> Array:
        """For each material, the greatest stiffness of μ𝕃."""
        return np.array([each.mu * np.linalg.eigvalsh(each.L)[-1] for each in self.moduli])

    @property
    def layer_width(self) -> Array:
        """For each material, the length over which the curvature term balances the others."""
        return self.Lc * np.sqrt(self.curl_modulus / self.sym_moduli[:, 0])


def assign_materials(domain: Domain, materials: Materials, kinematics: Kinematics | None = None) -> Regions:
    """Give each cell its one material. By default the body moves within the space of the mesh."""
    pairs, kinematics = as_pairs(materials), kinematics or Kinematics.of(domain.dim)
    index = np.full(len(domain.cells()), -1)
    moduli, given = [], [material for _, material in pairs]
    for number, (on, material) in enumerate(pairs):
        with about(_label(given, number)):
            if not isinstance(material, Matter):
                raise InputError(f"expected a Material or a Solid, or a Lattice, not {material!r}")
            moduli.append(moduli_of(material, kinematics.order))
            cells = domain.cells(on)
            if taken := _some(domain, cells[index[cells] >= 0], index):
                count, point, other = taken
                raise InputError(
                    f"{count} of its cells have two materials, such as the one at {point}, "
                    f"which {_label(given, other)} selects too"
                )
            index[cells] = number
    if bare := _some(domain, np.flatnonzero(index < 0), index):
        raise InputError(f"{bare[0]} cells have no material, such as the one at {bare[1]}")
    Lc = np.array([each.Lc if isinstance(each, Material) else 0.0 for each in given])
    return Regions(index, kinematics, moduli, Lc, given, [_label(given, n) for n in range(len(given))])


def _label(given: Sequence[Matter], number: int) -> str:
    kinds = [
        "lattice" if isinstance(each, Cellular) else "solid" if isinstance(each, Solid) else "material"
        for each in given[: number + 1]
    ]
    return f"{kinds[-1]} {kinds.count(kinds[-1])}"


def as_pairs(materials: Materials) -> list[tuple[Selection, Matter]]:
    """Each material, after the selection of its cells."""
    if isinstance(materials, Matter):
        return [(None, materials)]
    try:
        pairs = [
            (on, each) for on, each in (materials.items() if isinstance(materials, Mapping) else materials)
        ]
    except (TypeError, ValueError):
        raise InputError("give a Material, a dict {on: Material}, or a list of (on, Material)") from None
    return pairs


def _some(domain: Domain, cells: NDArray[np.integer], index: Indices) -> tuple[int, str, int] | None:
    """The number of these cells on all ranks, with the place and the material of the first."""
    mesh = domain.mesh
    cells = cells[cells < mesh.topology.index_map(domain.dim).size_local]
    if not (count := mesh.comm.allreduce(len(cells))):
        return None
    *point, material = least(mesh.comm, np.column_stack([cell_midpoints(mesh)[cells], index[cells]]))
    return count, place(point), int(material)
