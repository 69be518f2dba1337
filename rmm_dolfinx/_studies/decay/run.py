"""The complex wavenumbers of a material, and of a unit cell."""

from mpi4py import MPI

import numpy as np
from numpy.typing import ArrayLike

from ..._diagnostics.fits import about_caveats, about_range
from ..._diagnostics.grading import about_grading
from ..._diagnostics.waves import about_resolution
from ..._discretisation.operators import check_dynamics, operators
from ..._discretisation.periodic_cell import PeriodicCell
from ..._discretisation.stiffness import on_free
from ..._linalg.factor import negative_count
from ..._linalg.sparse import combination
from ..._mesh.geometry import place
from ..._model.arguments import vectors
from ..._model.kinematics import Components
from ..._model.materials.material import Material
from ..._model.waves.evanescent import Evanescent, in_rows
from ..._model.waves.frequencies import angular, in_words
from ..._model.waves.gaps import material_gaps
from ..._model.waves.plane_waves import PlaneWaves, highest_cut_off
from ..._support import Array, Complex, Indices, InputError, Notice
from ..._support.parallel import in_turns
from ..base.goal import Goal
from ..base.result import Outcome, Runner
from ..dispersion.run import kinematics_for
from .result import Branches, Decay

# The frequencies that a material and a cell have by default, and the bands of the cell that those span.
_COUNTS, _BANDS = (400, 60), 6
_MOST_BANDS, _MOST_ROWS, _STEPS = 100, 6, 24


def decay(
    material: Material,
    direction: ArrayLike | None = None,
    *,
    omega: ArrayLike | None = None,
    frequency: ArrayLike | None = None,
    dim: int | None = None,
    components: Components | None = None,
    comm: MPI.Comm = MPI.COMM_WORLD,
) -> Decay:
    """The complex band structure k(ω) of a material, with its loss: the decay in a gap. It needs no mesh.

    Args:
        material: One with a density.
        direction: A vector along k. By default that is x.
        omega: The frequencies, in radians per time. By default they reach beyond the cut-offs and the gaps.
        frequency: In place of `omega`, in cycles per time.
        dim: As for `dispersion`.
        components: As for `dispersion`.
        comm: The ranks that write the result together.
    """
    if not isinstance(material, Material):
        raise InputError(
            f"decay needs a Material, not a {type(material).__name__}. A UnitCell has a method for it."
        )
    unit = unit_of(
        direction,
        [dim] if dim else [kinematics_for(material, None, components).dim] if direction is None else [2, 3],
    )
    waves = PlaneWaves.of(material, kinematics_for(material, len(unit), components))
    waves.wavenumbers()
    if (values := frequencies_of(omega, frequency)) is None:
        if not (top := max(highest_cut_off(waves), material_gaps(waves)[0].max(initial=0))):
            raise InputError(
                "give omega or frequency, since the material has no cut-off that would set a range."
            )
        values = np.linspace(0, 1.3 * top, _COUNTS[0] + 1)[1:]
    k = in_rows(in_turns(comm, Evanescent(waves, unit, material.loss).wavenumbers, values.tolist()))
    # Near the limit of a flat branch, k grows without bound.
    along = np.linspace(0, 1.2 * np.nanquantile(np.abs(k[:, : waves.components]), 0.8) or 1, 200)
    branches = Branches(along, waves.omega(np.outer(along, unit)))
    notices = [*about_caveats(material, "The material"), *about_range(material, "The material", None)]
    return Runner(comm).warned(Decay(comm, waves.kinematics.name, values, unit, k, branches), notices)


def unit_of(direction: ArrayLike | None, dims: list[int]) -> Array:
    """The user's direction, or else x."""
    (vector,) = np.eye(1, dims[0]) if direction is None else vectors("direction", direction, dims, 1)
    if not vector.any():
        raise InputError("the direction must not be zero")
    return vector / np.abs(vector).max() / np.linalg.norm(vector / np.abs(vector).max())


def frequencies_of(omega: ArrayLike | None, frequency: ArrayLike | None) -> Array | None:
    """The user's, if any."""
    return None if omega is None and frequency is None else angular(omega, frequency)


def rows_along(lattice: Array, direction: ArrayLike | None) -> Indices:
    """How many rows of cells, normal to a direction, each lattice vector crosses."""
    dim = lattice.shape[1]
    if direction is None:
        return np.eye(dim, dtype=np.int64)[0]
    shares, inverse = lattice @ (unit := unit_of(direction, [dim])), np.linalg.pinv(lattice)
    if np.linalg.norm(inverse @ shares - unit) > 2e-3:
        raise InputError("the direction must lie within the plate or the beam, along its lattice vectors.")
    tried = np.arange(1, _MOST_ROWS + 1)[:, None] * shares / np.abs(shares).max()
    misses = np.abs(tried - tried.round()).max(axis=1)
    if misses.min() > 2e-3:
        nearest = inverse @ tried[misses.argmin()].round()
        raise InputError(
            "the direction must be normal to rows of cells that repeat within a few cells. The nearest such "
            f"is {place(nearest / np.abs(nearest).max(), 5)}."
        )
    return np.pad(tried[(misses <= 2e-3).argmax()].round().astype(np.int64), (0, dim - len(lattice)))


def cell_wavenumbers(
    unit_cell: PeriodicCell, rows: Indices, omega: Array, *, lossy: bool
) -> tuple[Array, Complex]:
    """The vector from one row of cells to the next, and k at each frequency."""
    # It loads SciPy.
    from ..._solvers.periodic.decay import bloch_angles

    normal = np.linalg.solve(unit_cell.lattice, rows)
    angles = bloch_angles(unit_cell.system, rows, omega, lossy=lossy)
    return normal / (normal @ normal), in_rows(angles) * np.linalg.norm(normal)


def cell_decay(
    unit_cell: PeriodicCell, rows: Indices, omega: Array | None, goal: Goal | None
) -> Outcome[Decay]:
    """On the mesh on which the bands along that direction meet the goal."""
    from ..band_structure.run import Diagram

    check_dynamics(unit_cell.system)
    count = _BANDS if omega is None else _bands_below(unit_cell, omega[-1])
    found, accuracy, notices = (
        Diagram(unit_cell, np.array([0 * rows, rows / 2]), _STEPS, count, count, goal),
        None,
        list[Notice](),
    )
    if goal:
        found, accuracy, notices = found.converged(whole=False)
    # The bands of resonators bend near the centre of the zone.
    shares = np.linspace(0, 1, _STEPS + 1) ** 1.5
    bands, unit_cell = found.bloch.omega(np.outer(shares, rows / 2)), found.unit_cell
    del found
    if omega is None:
        omega = np.linspace(0, bands[:, -1].min(), _COUNTS[1] + 1)[1:]
    step, k = cell_wavenumbers(unit_cell, rows, omega, lossy=True)
    spacing = float(np.linalg.norm(step))
    notices += about_grading(unit_cell.system)
    if not goal:
        notices += about_resolution(unit_cell.system, np.array([[0, omega[-1]]]))
    branches = Branches(np.pi / spacing * shares, bands)
    return Decay(
        unit_cell.system.spaces.comm,
        unit_cell.regions.kinematics.name,
        omega,
        step / spacing,
        k,
        branches,
        spacing,
        unit_cell.system,
        accuracy,
    ), notices


def _bands_below(unit_cell: PeriodicCell, omega: float) -> int:
    """Enough to reach above a frequency all along the zone, by the count at its centre."""
    system, terms = unit_cell.system, operators(unit_cell.system)
    matrix = combination((1, terms["stiffness"].value), (-(omega**2), terms["mass"].value))
    dim = system.spaces.dim
    count = max(
        negative_count(on_free(matrix, system.constraints), dim) if omega else 0, system.spaces.components
    )
    if count > _MOST_BANDS:
        raise InputError(f"More than {_MOST_BANDS} bands lie below {in_words(omega)}. Check its unit.")
    return min(count + 1 + count // 3, system.spaces.comm.allreduce(int(system.constraints.free.sum())))
