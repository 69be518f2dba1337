"""The two problems of Schröder, Sarhil, Scheunemann and Neff (arXiv:2112.00382), ready to solve."""

from collections.abc import Sequence
from typing import Any, Literal

from mpi4py import MPI

from . import closed_form
from ._discretisation.elements import find_element
from ._mesh.domain import Domain
from ._mesh.selection import where
from ._mesh.shapes.grids import rectangle
from ._model.conditions.kinds import Displacement
from ._model.materials.material import Material
from ._problem import Problem
from ._support import InputError

__all__ = ["INTERFACE_ENERGY", "annulus", "annulus_exact", "interface"]

#: The first problem's energy on 40 × 20 squares with Lc = 1, from independent scripts (docs/verification.md).
INTERFACE_ENERGY = {
    "T2T1": 0.3510446227824,
    "T2T2": 0.3480833185632,
    "T2NT1": 0.3482296124937,
    "T2NT2": 0.3480237143186,
    "Q2NQ1": 0.3481293047658,
    "Q2NQ2": 0.3480223492917,
}

# The paper's tables as printed, 1667.67 included.
_NAMES = ("lambda_e", "mu_e", "lambda_micro", "mu_micro", "mu")
_MATERIAL_1 = (486.11, 729.17, 555.55, 833.33, 833.33)
_RIGHT_HALF = (972.22, 1458.33, 1111.11, 1667.67, 1666.67)
_INNER_RING = (2430.555, 3645.85, 2777.78, 4166.67, 4166.67)

_RINGS = {"A": ((2, 25), [_MATERIAL_1]), "B": ((2, 10, 25), [_INNER_RING, _MATERIAL_1])}
_TWIST = 0.01 / 25


def interface(
    element: str = "T2NT2",
    cells: Sequence[int] = (40, 20),
    *,
    Lc: float = 1.0,
    comm: MPI.Comm = MPI.COMM_WORLD,
) -> Problem:
    """The first problem: two materials that meet at x = 1 in [0, 2] × [0, 1], with ū = 0.01 y² (1, 1).

    Args:
        element: One of the six elements.
        cells: The number of squares along x, which must be even, and along y.
        Lc: The characteristic length of both materials.
        comm: The ranks that share the mesh.
    """
    domain = rectangle((2, 1), cells, cell_type=find_element(element).cell_type(2), comm=comm)
    if cells[0] % 2:
        raise InputError("the interface must follow cell edges, so give an even number of cells along x")
    materials = {where("x < 1"): _material(_MATERIAL_1, Lc), where("x > 1"): _material(_RIGHT_HALF, Lc)}
    return Problem(domain, materials, [Displacement(value=("0.01*y^2", "0.01*y^2"))], element=element)


def annulus(
    case: Literal["A", "B"] = "A",
    element: str = "T2NT2",
    cells: int = 3000,
    *,
    Lc: float = 5.0,
    domain: Domain | None = None,
    comm: MPI.Comm = MPI.COMM_WORLD,
) -> Problem:
    """The second problem: a ring that is held at r = 2 and turned at r = 25.

    Args:
        case: "A" has one material. "B" has a stiffer ring out to r = 10.
        element: One of the six elements.
        cells: About how many cells the mesh has.
        Lc: The characteristic length of all materials.
        domain: A mesh to use instead of a new one, such as that of an earlier problem. It needs the
            groups that `rmm.annulus` makes. `cells` and `comm` are then not used.
        comm: The ranks that share the mesh.
    """
    from ._mesh.shapes import curved as gmsh_shapes

    radii, materials = _rings(case, Lc)
    if domain is None:
        domain = gmsh_shapes.annulus(radii, cells, cell_type=find_element(element).cell_type(2), comm=comm)
    supports = [
        Displacement("inner", (0, 0), name="inner"),
        Displacement("outer", lambda x: (-_TWIST * x[1], _TWIST * x[0]), name="outer"),
    ]
    regions = {f"ring{number}": material for number, material in enumerate(materials, start=1)}
    return Problem(domain, regions, supports, element=element)


def annulus_exact(case: Literal["A", "B"] = "A", *, Lc: float = 5.0) -> closed_form.Annulus:
    """The closed form of the second problem."""
    return closed_form.Annulus(*_rings(case, Lc), _TWIST)


def _rings(case: str, Lc: float) -> tuple[Sequence[float], list[Material]]:
    if case not in _RINGS:
        raise InputError(f"the case must be 'A' or 'B', not {case!r}")
    radii, moduli = _RINGS[case]
    return radii, [_material(each, Lc) for each in moduli]


def _material(moduli: Sequence[float], Lc: float) -> Material:
    keys: dict[str, Any] = dict(zip(_NAMES, moduli, strict=True))
    return Material.isotropic(**keys, Lc=Lc)
