"""Which material each cell has, and the moduli cell by cell."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, Self

from mpi4py import MPI

import dolfinx
import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._mesh.domain import Domain
from .._mesh.geometry import cell_midpoints, least, place
from .._mesh.selection import Selection
from .._model.kinematics import Kinematics
from .._model.materials import scales
from .._model.materials.grading import Places
from .._model.materials.halves import moduli_for
from .._model.materials.matter import Cellular, Matter, is_graded, under
from .._model.materials.parameters import PARAMETERS, Moduli
from .._model.materials.solid import Solid
from .._model.tensors import in_series
from .._support import Array, Indices, InputError, Mask, about
from .._support.parallel import total
from .grading import Measure, Sampled, in_rows, sample
from .material_field import MaterialField

# The keys are selections too, but a Mapping of `Selection` would not admit a dict of plain names.
type Materials = Matter | Mapping[Any, Matter] | Sequence[tuple[Selection, Matter]]

# The degree of the quadrature at which graded materials are first looked at, before there is an element.
_FIRST = 2


@dataclass(frozen=True)
class Regions:
    """The materials of a body.

    Attributes:
        index: The material of each local cell, ghosts included.
        kinematics: What the moduli act on.
        given: Each material as the user gave it.
        labels: The name of each in messages: counted from 1, with the solids and the lattices apart.
        graded: The values of the graded materials, by their numbers. A `System` has them at its quadrature.
        swept: The Lc that replaces that of every material, if any.
        stiffness: "macro" or "micro", if the materials stand for elasticity with that stiffness.
    """

    index: Indices
    kinematics: Kinematics
    given: Sequence[Matter]
    labels: Sequence[str]
    graded: Mapping[int, Sampled] = field(default_factory=dict)
    swept: float | None = None
    stiffness: str | None = None

    def sampled(self, mesh: dolfinx.mesh.Mesh, degree: int) -> Self:
        """With the graded materials evaluated and checked at the points of a quadrature. Collective."""
        found = {}
        for n in (n for n, each in enumerate(self.given) if is_graded(each)):
            with about(self.label(n)):
                found[n] = sample(mesh, np.flatnonzero(self.index == n), degree, partial(self.law, n))
        return replace(self, graded=found) if found else self

    def placed(self, index: Indices, mesh: dolfinx.mesh.Mesh) -> Self:
        """The same materials in the cells of a mesh. Collective."""
        return replace(self, index=index).sampled(mesh, _FIRST)

    def law(self, number: int, at: Places) -> Moduli:
        """The moduli of one material."""
        found = moduli_for(self.given[number], self.kinematics, at)
        if self.stiffness is None or not found.has_P:
            return found
        C = found.C_micro if self.stiffness == "micro" else in_series(found.C_e, found.C_micro)
        return found.but(C_e=C, C_micro=np.zeros(C.shape[-2:]), C_c=np.zeros(found.C_c.shape[-2:]))

    def under(self, kinematics: Kinematics, mesh: dolfinx.mesh.Mesh) -> Self:
        """The same materials with other components. Collective."""
        other = replace(self, kinematics=kinematics, graded={})
        for n, label in enumerate(self.labels):
            with about(label):
                other.law(n, Places())
        return other.sampled(mesh, _FIRST)

    def with_others(self, others: Mapping[int, Matter]) -> Self:
        """With uniform solids or lattices in place of some materials, whose labels they keep."""
        given = [others.get(n, each) for n, each in enumerate(self.given)]
        return replace(self, given=given, graded={n: v for n, v in self.graded.items() if n not in others})

    def with_Lc(self, Lc: float) -> Self:
        other = replace(self, swept=Lc)
        vars(other).update({key: vars(self)[key] for key in _ANY_LC if key in vars(self)})
        return other

    def cauchy(self, stiffness: str) -> Self:
        """The materials whose energy at P = 0 is that of elasticity with C_macro or C_micro."""
        return replace(self, stiffness=stiffness, swept=0.0)

    @cached_property
    def moduli(self) -> list[Moduli]:
        """Those of each material. Those of a graded one are its means, which only give its scales."""
        return [
            self.graded[n].mean if n in self.graded else self.law(n, Places()) for n in range(len(self.given))
        ]

    def extremes(self, number: int) -> list[Moduli]:
        """Some moduli of a material, among which each of its scales has its least and its greatest value."""
        return self.graded[number].extremes if number in self.graded else [self.moduli[number]]

    def ranges(self, measure: Measure) -> Array:
        """For each material, the least and the greatest of one of its scales."""
        found = [[float(measure(each)) for each in self.extremes(n)] for n in range(len(self.given))]
        return np.array([(min(each), max(each)) for each in found])

    def by_cell(self, measure: Measure) -> Array:
        """For each local cell, a function of its mean moduli. That must take stacks."""
        return measure(self._means)[self._rows]

    def mean(self, comm: MPI.Comm, number: int, function: Measure) -> Array:
        """That of a matrix that follows from a material's moduli, over its region. Collective."""
        if not (own := self.graded.get(number)):
            return function(self.moduli[number])
        values = function(own.mean.but(**own.values))
        return total(comm, np.tensordot(own.weights, values, 2)) if values.ndim > 2 else values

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
        return all(each.density for each in self.moduli)

    @property
    def has_loss(self) -> Mask:
        """For each material, whether it has one anywhere."""
        return np.array([each.loss > 0 for each in self.moduli])

    @cached_property
    def Lc(self) -> Array:
        """For each material, its characteristic length. If that is graded, it is about the greatest."""
        if self.swept is not None:
            return np.where(self.solid, 0, self.swept)
        return np.array([max(float(each.Lc) for each in self.extremes(n)) for n in range(len(self.given))])

    @cached_property
    def cell_Lc(self) -> Array:
        """The greatest in each local cell."""
        return self.Lc[self.index] if self.swept is not None else self._columns.Lc.max(axis=1)[self._rows]

    @property
    def least_Lc(self) -> float:
        if self.swept is not None:
            return self.swept
        return float(self.ranges(lambda each: each.Lc)[~self.solid, 0].min())

    def label(self, number: int | np.integer) -> str:
        """A material's name in messages."""
        return self.labels[int(number)]

    def least(self, comm: MPI.Comm, values: Array) -> Array:
        """For each material, the least of some values of the local cells, on any rank."""
        found = np.full(len(self.given), np.inf)
        np.minimum.at(found, self.index, values)
        return total(comm, found, MPI.MIN)

    def field(self, Lc2: ArrayLike) -> MaterialField:
        """The moduli of each cell, with this greatest Lc² for all cells or for each. A lattice's are zero."""
        columns = Moduli(**{name: getattr(self._columns, name) for name in PARAMETERS})
        if self.swept is None and (Lc := self._columns.Lc).shape[1] > 1:
            columns.mu = columns.mu * _squared_share(Lc, Lc.max(axis=1, keepdims=True))
        return MaterialField(self._rows, columns, np.where(self.has_P, Lc2, 0.0))

    def at(self, cells: NDArray[np.integer], x: Array, Lc2: ArrayLike = 0.0) -> Moduli:
        """The moduli at points of some cells, unchecked, as (cells, points, ...). An axis may be one for all.

        `Lc2` is the greatest in each of those cells.
        """
        index = self.index[cells]
        rows = index[:1] if (index == index[:1]).all() else index
        found = {name: column[rows, None] for name, column in vars(self._means).items()}
        for n in self.graded.keys() & set(index.tolist()):
            own = self.law(n, Places(x[index == n].reshape(-1, x.shape[2]), checked=False))
            for name in self.graded[n].values:
                found[name] = np.array(np.broadcast_to(found[name], (*x.shape[:2], *found[name].shape[2:])))
                values = np.broadcast_to(
                    getattr(own, name), ((index == n).sum() * x.shape[1], *found[name].shape[2:])
                )
                found[name][index == n] = values.reshape(-1, *found[name].shape[1:])
        squares = np.reshape(Lc2, (-1, 1))
        if self.swept is None and self._columns.Lc.shape[1] > 1:
            squares = squares * _squared_share(found["Lc"], self.cell_Lc[cells, None])
        return Moduli(**found).but(Lc2=squares)

    @cached_property
    def _rows(self) -> Indices:
        """That of each local cell in `_columns` and `_means`."""
        rows, count = self.index.copy(), len(self.given)
        for each in self.graded.values():
            rows[each.cells] = np.arange(count, count := count + len(each.cells))
        return rows

    @cached_property
    def _columns(self) -> Moduli:
        graded = [(each, each.values) for each in self.graded.values()]
        found = in_rows(self.kinematics.order, self.moduli, graded, 2)
        for column in vars(found).values():
            column[np.flatnonzero(self.lattice)] = 0
        return found

    @cached_property
    def _means(self) -> Moduli:
        return in_rows(
            self.kinematics.order, self.moduli, [(each, each.means) for each in self.graded.values()], 1
        )

    @cached_property
    def sym_moduli(self) -> Array:
        """For each material, the least and the greatest stiffness that a symmetric P meets."""
        return np.column_stack([self.ranges(scales.softest)[:, 0], self.ranges(scales.stiffest)[:, 1]])

    @cached_property
    def skew_shares(self) -> Array:
        """For each local cell, the least stiffness that a skew P meets, over that of a symmetric one."""
        return self.by_cell(scales.skew_share)

    @property
    def free_skew(self) -> Mask:
        """A mask of the local cells in which some skew P costs nothing but curvature."""
        return self.skew_shares < scales.NEGLIGIBLE

    @cached_property
    def curl_modulus(self) -> Array:
        """For each material, the greatest stiffness of μ𝕃."""
        return self.ranges(scales.curl_modulus)[:, 1]

    @property
    def layer_widths(self) -> Array:
        """For each local cell, the length over which the curvature term balances the others."""
        return self.cell_Lc * self.by_cell(scales.width_per_length)


# What a sweep need not work out again for each value.
_ANY_LC = ("moduli", "_rows", "_columns", "_means", "sym_moduli", "skew_shares", "curl_modulus")


def _squared_share(lengths: Array, greatest: Array) -> Array:
    is_plain = (greatest == 0) | np.isinf(greatest)
    return np.where(is_plain, 1, lengths / np.where(is_plain, 1, greatest)) ** 2


def assign_materials(domain: Domain, materials: Materials, kinematics: Kinematics | None = None) -> Regions:
    """Give each cell its one material. By default the body moves within the space of the mesh."""
    pairs, index = as_pairs(materials), np.full(len(domain.cells()), -1)
    regions = unplaced(pairs, kinematics or Kinematics.of(domain.dim))
    for number, (on, _) in enumerate(pairs):
        with about(regions.label(number)):
            cells = domain.cells(on)
            if taken := _some(domain, cells[index[cells] >= 0], index):
                count, point, other = taken
                raise InputError(
                    f"{count} of its cells have two materials, such as the one at {point}, "
                    f"which {regions.label(other)} selects too"
                )
            index[cells] = number
    if bare := _some(domain, np.flatnonzero(index < 0), index):
        raise InputError(f"{bare[0]} cells have no material, such as the one at {bare[1]}")
    return regions.placed(index, domain.mesh)


def unplaced(pairs: Sequence[tuple[Selection, Matter]], kinematics: Kinematics) -> Regions:
    """The checked materials, with no cells yet."""
    given = [material for _, material in pairs]
    for number, material in enumerate(given):
        with about(_label(given, number)):
            if not isinstance(material, Matter):
                raise InputError(f"expected a Material or a Solid, or a Lattice, not {material!r}")
            given[number] = under(material, kinematics)
            moduli_for(given[number], kinematics, Places())
    return Regions(
        np.zeros(0, dtype=np.int64), kinematics, given, [_label(given, n) for n in range(len(given))]
    )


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
