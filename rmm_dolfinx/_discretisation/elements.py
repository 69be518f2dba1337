"""The paper's six elements, their kin of other orders, and the Cauchy elements that go with them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

import basix
import basix.ufl
from ufl import AbstractFiniteElement

from .._support import InputError, suggestion

# By dimension, the highest order that a user may name.
HIGHEST_ORDER = {2: 5, 3: 4}
# The element for the voxels of a picture, which has no mesh.
Q1 = "Q1"


@dataclass(frozen=True)
class Element:
    """Lagrange functions of `order` for u, with `family` and `degree` for each row of P.

    An `enriched` one holds the corrections of an estimate, on the geometry and the ties of one order less.
    """

    name: str
    family: Literal["nodal", "Nédélec"] | None
    degree: int
    order: int = 2
    enriched: bool = False

    @property
    def simplex(self) -> bool:
        return self.name.startswith("T")

    @property
    def quadrature_degree(self) -> int:
        """Exact for the stiffness on affine cells. UFL's own estimate is far higher on the others."""
        return 2 * self.order + (not self.simplex)

    @property
    def nominal_order(self) -> int:
        """That of the element that the user sees, and of the geometry."""
        return self.order - self.enriched

    @property
    def best(self) -> Element:
        """The Nédélec element of full order on the same cells, and at least of the second."""
        return self.of_order(max(self.order, 2))

    def of_order(self, order: int) -> Element:
        """The Nédélec element on the same cells whose rows hold the gradient of a u of this order."""
        letter = self.name[0]
        return ELEMENTS[f"{letter}{order}N{letter}{order}"]

    @property
    def cauchy(self) -> Element:
        """The same u with no P."""
        return replace(self, name=self.name[:2], family=None, degree=0)

    @property
    def richer(self) -> Element:
        """A u of one order more, with the rows that hold its gradient, for the estimate of the error."""
        return replace(self, degree=(self.order + 1) * bool(self.family), order=self.order + 1, enriched=True)

    def cell_type(self, dim: int) -> str:
        return (("triangle", "tetrahedron") if self.simplex else ("quadrilateral", "hexahedron"))[dim - 2]

    def row(self, dim: int) -> AbstractFiniteElement:
        """The element of one row of P."""
        cell = self.cell_type(dim)
        return nedelec(cell, self.degree) if self.family == "Nédélec" else lagrange(cell, self.degree, dim)

    def column(self, size: int) -> AbstractFiniteElement:
        """The element of so many entries P_i3, on a 2D mesh."""
        return lagrange(self.cell_type(2), self.degree, size)


ELEMENTS = {
    element.name: element
    for element in (
        Element("T2T1", "nodal", 1),
        Element("T2T2", "nodal", 2),
        Element("T2NT1", "Nédélec", 1),
        Element("Q2NQ1", "Nédélec", 1),
        *(Element(f"{c}{k}N{c}{k}", "Nédélec", k, k) for c in "TQ" for k in range(1, HIGHEST_ORDER[2] + 1)),
    )
}


def lagrange(cell: str, degree: int, *shape: int, discontinuous: bool = False) -> AbstractFiniteElement:
    """A Lagrange element with values of the given shape."""
    return basix.ufl.element("Lagrange", cell, degree, shape=shape or None, discontinuous=discontinuous)


def nedelec(cell: str, degree: int, *, discontinuous: bool = False) -> AbstractFiniteElement:
    """The Nédélec element of the first kind."""
    variant = basix.LagrangeVariant.legendre
    return basix.ufl.element("N1curl", cell, degree, lagrange_variant=variant, discontinuous=discontinuous)


def is_q1(name: object) -> bool:
    return isinstance(name, str) and name.strip().upper() == Q1


def find_element(name: str) -> Element:
    """The element of a name, in any letter case."""
    if is_q1(name):
        raise InputError(
            "the element Q1 is for the macro moduli of a picture. On a mesh, it is called Q1NQ1."
        )
    if not isinstance(name, str) or name.strip().upper() not in ELEMENTS:
        raise InputError(
            f"unknown element {name!r}: the paper's elements are T2T1, T2T2, T2NT1, T2NT2, Q2NQ1 and Q2NQ2, "
            f"and those of other orders run from T1NT1 and Q1NQ1 to T5NT5 and Q5NQ5."
            f"{suggestion(name, ELEMENTS)}"
        )
    return ELEMENTS[name.strip().upper()]


def choose_element(name: str | None, cell_type: str, dim: int) -> Element:
    """The named element if it fits the cells, or by default the second-order Nédélec element."""
    default = next(each for each in ELEMENTS.values() if each.cell_type(dim) == cell_type).best
    element = default if name is None else find_element(name)
    if element.simplex != default.simplex:
        raise InputError(
            f"element {element.name} needs {element.cell_type(dim)} cells, but the mesh has {cell_type} "
            f"cells: use {default.of_order(min(element.order, HIGHEST_ORDER[dim])).name}"
        )
    if element.order > HIGHEST_ORDER[dim]:
        highest = default.of_order(HIGHEST_ORDER[dim]).name
        raise InputError(f"element {element.name} is for 2D only: the highest order in 3D is {highest}")
    return element
