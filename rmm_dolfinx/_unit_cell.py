"""The public face of a unit cell."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._discretisation import voxel_cell
from ._discretisation.elements import Q1, Element, choose_element, find_element, is_q1
from ._discretisation.lattices.filling import FINEST, Filling, Repeated
from ._discretisation.penalties import has_rubber
from ._discretisation.periodic_cell import PeriodicCell
from ._discretisation.regions import Materials, Regions, as_pairs, assign_materials
from ._discretisation.voxel_cell import VoxelCell
from ._linalg.krylov import Options
from ._mesh.domain import Domain, body_of, domain_of
from ._mesh.periodic.rounding import without_rounding
from ._mesh.shapes.image.meshing import comm_of
from ._model.arguments import not_negative, positive, vectors, whole
from ._model.kinematics import Components, Kinematics
from ._solvers.static.solver import Method
from ._studies.band_structure.first_mesh import first_cell
from ._studies.band_structure.result import BandStructure
from ._studies.band_structure.run import band_diagram
from ._studies.base.goal import OF_LEVEL_SETS, PROMISED, Goal
from ._studies.base.result import Runner
from ._studies.decay.result import Decay
from ._studies.decay.run import cell_decay, frequencies_of, rows_along
from ._studies.fitting.result import Fit
from ._studies.homogenisation.result import MacroModuli
from ._studies.homogenisation.run import about_mechanism, homogenised
from ._studies.homogenisation.voxels import voxel_moduli
from ._support import InputError, Notice, about
from ._support.parallel import warn

__all__ = ["BandStructure", "Fit", "Lattice", "MacroModuli", "UnitCell"]

_MOST_BANDS, _MOST_WAVE_VECTORS = 200, 20_000
# The dofs, by dimension, and the order up to which a cell from shapes goes by itself.
_BUDGET = {"moduli": {2: 500_000, 3: 800_000}, "bands": {2: 300_000, 3: 120_000}}
_HIGHEST_ORDER = 4
# A 3D cell with rubber needs factorisations, and so has fewer.
_MOST_WITH_RUBBER = 300_000


class UnitCell:
    """One cell of a periodic structure of solids. Every call is collective.

    Args:
        domain: From `cell`, `named_cell` or `read_image`, or any mesh that repeats with the lattice. Its
            faces need not be flat or match, and holes may cut them. A picture loses its loose islands.
        solids: A `Solid`, or one for each region, as for a `Problem`.
        lattice: The vectors that repeat the cell, as rows: fewer than dimensions for a plate or a beam. By
            default those of a cell or a picture, or the edges of the bounding box.
        element: One such as T3NT3, whose order of u is then kept. By default the order is 2, and a cell from
            shapes raises it where that pays. "Q1" gives only the moduli of a picture, far sooner and
            with no mesh.
        components: As for a `Problem`. With "all", a 2D cell has 6 × 6 moduli and both polarisations.
            As a `Lattice` it takes those of its part.

    Raises:
        InputError: The lattice does not fit the mesh, the solid falls apart, or a mesh has a loose island.
    """

    def __init__(
        self,
        domain: Domain,
        solids: Materials,
        *,
        lattice: ArrayLike | None = None,
        element: str | None = None,
        components: Components | None = None,
    ) -> None:
        if not isinstance(domain, Domain):
            raise InputError(f"expected a Domain, not a {type(domain).__name__}. rmm.cell(...) makes one.")
        self._solids, self._domain, self._keeps_order = as_pairs(solids), domain, element is not None
        kinematics, comm = Kinematics.of(domain.dim, components), comm_of(domain)
        self._cell: PeriodicCell | VoxelCell
        if is_q1(element):
            self._cell, of_mesh, issued = voxel_cell.of_picture(domain, self._solids, lattice, kinematics)
            _require_solids(self._cell.regions)
            issued += about_mechanism(self._cell, domain.dim)
            self._run = Runner(comm, of_mesh, warn(comm, issued))
            return
        told = warn(comm, voxel_cell.about_size(domain) if element is None else [])
        body, lattice, snapped = without_rounding(body_of(domain), lattice)
        domain = domain if body is body_of(domain) else domain_of(body)
        _require_solids(regions := assign_materials(domain, self._solids, kinematics))
        domain, regions, dropped = voxel_cell.connected(domain, regions, lattice)
        chosen, replaced = _element(element, domain)
        self._cell = periodic = PeriodicCell(domain, regions, lattice, chosen)
        of_mesh = (*body.notices, *told, *warn(comm, periodic.notices))
        issued = [*snapped, *dropped, *replaced, *periodic.system.notices]
        self._run = Runner(
            comm, of_mesh, warn(comm, [*issued, *about_mechanism(periodic, len(periodic.vectors))])
        )

    @property
    def _periodic(self) -> PeriodicCell:
        if isinstance(self._cell, VoxelCell):
            raise InputError(
                f"the element {Q1} gives only the macro moduli. Leave it out, or name Q1NQ1, "
                "which is the same element on a mesh."
            )
        return self._cell

    @cached_property
    def _repeated(self) -> Repeated:
        return Repeated(self._periodic, [*self._run.of_mesh, *self._run.issued])

    @property
    def domain(self) -> Domain:
        """The mesh as it was given. A result may come from another."""
        return self._domain

    @property
    def lattice(self) -> NDArray[np.float64]:
        """The vectors that repeat the cell, as rows."""
        return (self._cell.lattice if isinstance(self._cell, VoxelCell) else self._cell.vectors).copy()

    def homogenise(
        self,
        *,
        solver: Method = "auto",
        petsc_options: Options | None = None,
        estimate: bool = False,
        tolerance: float | None = None,
        max_dofs: int | None = None,
    ) -> MacroModuli:
        """The macro moduli. The arguments are those of `Problem.solve`.

        Without a tolerance, a cell from shapes converges to 0.2 % by itself, or warns. For struts and
        formulas in 3D that is 1 %.
        """
        if isinstance(self._cell, VoxelCell):
            if solver not in ("auto", "iterative") or petsc_options or tolerance or max_dofs:
                raise InputError(
                    f"the element {Q1} has a solver of its own, and does not refine. For a "
                    "smaller error, raise the picture's fineness."
                )
            return self._run(voxel_moduli, self._domain, self._cell)
        if len(self.lattice) < self.domain.dim:
            raise InputError(
                "a plate or a beam has no macro moduli: it does not fill space, and it bends, which no "
                "C_macro describes. Its bands have its stiffness, in the speeds of long waves."
            )
        goal = self._goal("moduli", estimate, tolerance, max_dofs)
        return self._run(homogenised, self._periodic, solver, petsc_options, goal)

    def bands(
        self,
        path: ArrayLike | None = None,
        *,
        steps: int = 20,
        count: int = 8,
        shapes: Sequence[tuple[ArrayLike, int]] = (),
        estimate: bool = False,
        tolerance: float | None = None,
        max_dofs: int | None = None,
    ) -> BandStructure:
        """The Bloch frequencies along a path, and the complete gaps between them.

        Args:
            path: Its corners, in fractions of the reciprocal lattice vectors. By default it follows from the
                lattice and the cell's symmetry. The gaps hold for the whole zone, whatever the path.
            steps: For each leg.
            count: The number of bands.
            shapes: The waves to keep, each as a wave vector, in fractions, and a band, counted from 1.
            estimate: Whether to estimate the relative error of each frequency, as the result's `accuracy`.
            tolerance: Refine until the greatest of those is below this. Without one, a cell from shapes
                converges to 0.2 % by itself, or warns.
            max_dofs: Stop refining before so many dofs, with a warning.
        """
        lattice, steps = self._periodic.vectors, whole("steps", steps, 1000)
        corners = None if path is None else _fractions("path", path, lattice, 1 + _MOST_WAVE_VECTORS // steps)
        wanted = []
        for number, shape in enumerate(shapes, 1):
            with about(f"shape {number}"):
                if not isinstance(shape, list | tuple) or len(shape) != 2:
                    raise InputError("give a wave vector and a band, as in ((0.5, 0), 3).")
                wanted.append(
                    (_fractions("at", shape[0], lattice, 1)[0], whole("band", shape[1], _MOST_BANDS))
                )
        count = whole("count", count, _MOST_BANDS)
        goal = self._goal("bands", estimate, tolerance, max_dofs)
        first = first_cell(self._periodic, self._solids, goal)
        return self._run(band_diagram, first, corners, steps, count, wanted, goal)

    def decay(
        self,
        direction: ArrayLike | None = None,
        *,
        omega: ArrayLike | None = None,
        frequency: ArrayLike | None = None,
        estimate: bool = False,
        tolerance: float | None = None,
        max_dofs: int | None = None,
    ) -> Decay:
        """The complex band structure k(ω), with the solids' losses: how many cells give 40 dB in a gap.

        Args:
            direction: A vector along k. It must be normal to rows of cells, as [1, 0] and [1, 1] are in a
                square lattice. By default it is the first reciprocal lattice vector.
            omega: The frequencies, in radians per time. By default 60 of them span the lowest bands.
            frequency: In place of `omega`, in cycles per time.
            estimate: As for `bands`. It is the bands along the direction that choose the mesh.
            tolerance: As for `bands`.
            max_dofs: As for `bands`.
        """
        rows, values = rows_along(self._periodic.vectors, direction), frequencies_of(omega, frequency)
        goal = self._goal("bands", estimate, tolerance, max_dofs)
        return self._run(cell_decay, first_cell(self._periodic, self._solids, goal), rows, values, goal)

    def fit(
        self,
        purpose: Literal["statics", "waves"],
        *,
        sizes: Sequence[int] | None = None,
        upper: float | ArrayLike | None = None,
        fixed: Mapping[str, Any] | None = None,
        bounds: Mapping[str, tuple[float, float]] | None = None,
        name: str = "",
    ) -> Fit:
        """Fit a relaxed micromorphic material, and test it on resolved cells, as docs/fitting.md says.

        Args:
            purpose: "statics" fits C_micro and μLc² to the energies of squares of cells. "waves" fits the
                moduli and the inertia to the Bloch bands, in 2D for in-plane or for anti-plane waves.
            sizes: For statics, the cells along the side of each square: by default 1, 2, 3, or 1, 2 in 3D.
            upper: For statics, the bound on C_micro: a multiple of the stiffest solid, by default 1, or a
                Voigt matrix. `math.inf` lifts it.
            fixed: Parameters to hold, such as {"mu_star_micro": 26.3}.
            bounds: The least and the greatest value of some parameters, such as {"mu_c": (0, 50)}. Those of
                C_micro are multiples of C_macro.
            name: What material.toml calls the cell.
        """
        # SciPy's optimisers take long to import.
        from ._studies.fitting.run import fit

        # The material outlives the mesh, so its fit keeps the mesh's warnings as its own.
        run = Runner(self._run.comm, issued=[*self._run.of_mesh, *self._run.issued])
        goal = self._goal("bands" if purpose == "waves" else "moduli", False, None, None)
        first = first_cell(self._periodic, self._solids, goal) if purpose == "waves" else self._periodic
        return run(fit, first, purpose, sizes, upper, fixed, bounds, name, goal, run.issued)

    def _goal(
        self, subject: str, estimate: bool, tolerance: float | None, max_dofs: int | None
    ) -> Goal | None:
        body = body_of(self._periodic.domain)
        if body.fineness is None:
            return Goal.of(estimate, tolerance, max_dofs)
        # A coarse mesh of level sets has so few dofs that its order may still rise.
        is_coarse, budget = body.fineness < 1, _BUDGET[subject][body.dim]
        budget *= body.is_implicit or not is_coarse
        if body.dim == 3 and has_rubber(self._periodic.regions):
            budget = min(budget, _MOST_WITH_RUBBER)
        goal = Goal.promise(
            estimate, max_dofs, budget, OF_LEVEL_SETS if body.dim == 3 and body.is_implicit else PROMISED
        )
        goal = replace(goal, keeps_mesh=is_coarse and max_dofs is None)
        if tolerance is not None:
            goal = Goal.of(estimate, tolerance, max_dofs) or goal
        return replace(goal, highest_order=0 if self._keeps_order else _HIGHEST_ORDER)


class Lattice(Filling):
    """Copies of a real unit cell, which fill a region in place of a `Material`. It never changes.

    The region must be a whole number of cells. Its mesh serves only to select places.

    Args:
        cell: The unit cell, with its mesh and its element as they were given.
        origin: A corner of one copy. By default the least corner of the region.
        loss: The loss factor of all its solids, in place of their own.
        tolerance: The relative error of an energy or a natural frequency against the tiled mesh. By default
            0.001, which keeps a response with a loss of 0.02 within 2 % of its greatest value.
    """

    def __init__(
        self,
        cell: UnitCell,
        *,
        origin: ArrayLike | None = None,
        loss: float | None = None,
        tolerance: float | None = None,
    ) -> None:
        if not isinstance(cell, UnitCell):
            raise InputError(f"a lattice is made of a UnitCell, not of a {type(cell).__name__}.")
        _, corner, tolerance = checked_recipe(cell, origin, tolerance, cell.domain.dim)
        super().__init__(
            cell._repeated, corner, None if loss is None else not_negative("loss", loss), tolerance
        )

    def __repr__(self) -> str:
        return f"<Lattice of a cell with {self._recipe.cell.unit_cell.domain.num_cells} elements>"


def checked_recipe(
    cell: UnitCell | None, origin: ArrayLike | None, tolerance: float | None, dim: int
) -> tuple[Repeated | None, NDArray[np.float64] | None, float | None]:
    """What a user may say of a lattice, as the package holds it."""
    if not isinstance(cell, UnitCell | None):
        raise InputError(f"the cell must be a UnitCell, not a {type(cell).__name__}.")
    if tolerance is not None and not FINEST <= positive("tolerance", tolerance) < 1:
        raise InputError(f"tolerance is a relative error, from {FINEST:g} to below 1, not {tolerance:g}.")
    corner = None if origin is None else vectors("origin", origin, [dim], 1)[0]
    return None if cell is None else cell._repeated, corner, tolerance


def _require_solids(regions: Regions) -> None:
    if not regions.solid.all() or regions.lattice.any():
        raise InputError("A unit cell is made of solids alone. A Material is what a fit makes of it.")


def _element(name: str | None, domain: Domain) -> tuple[Element, list[Notice]]:
    """Only the order of u matters to a solid, so a name for other cells gives way to that for these."""
    default = choose_element(None, domain.cell_type, domain.dim)
    if name is None or (named := find_element(name)).simplex == default.simplex:
        return choose_element(name, domain.cell_type, domain.dim), []
    element = choose_element(default.of_order(named.order).name, domain.cell_type, domain.dim)
    text = f"The mesh has {domain.cell_type} cells, so {element.name} takes the place of {named.name}."
    return element, [Notice("element-replaced", text)]


def _fractions(name: str, given: ArrayLike, lattice: NDArray[np.float64], most: int) -> NDArray[np.float64]:
    """The user's have one for each lattice vector. Across a plate or a beam they are zero."""
    rows = np.pad(vectors(name, given, [len(lattice)], most), ((0, 0), (0, lattice.shape[1] - len(lattice))))
    if np.abs(rows).max() > 10:
        raise InputError(
            f"{name} is in fractions of the reciprocal lattice vectors, where 0.5 is the border of the zone, "
            f"but it has {np.abs(rows).max():g}."
        )
    return rows
