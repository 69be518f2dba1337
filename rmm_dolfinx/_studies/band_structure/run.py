"""A cell's band diagram along a path, with its accuracy."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import cast

import numpy as np

from ..._diagnostics import locking
from ..._diagnostics.grading import about_grading
from ..._diagnostics.waves import about_resolution
from ..._discretisation.periodic_cell import PeriodicCell
from ..._linalg.memory import recover
from ..._model.waves.zone import Zone, at_rest, polyline
from ..._solvers.estimation.bands import BandErrors
from ..._solvers.estimation.errors import Errors
from ..._solvers.estimation.pixels import step_error_of_waves
from ..._solvers.periodic.bloch import usual_tolerance
from ..._support import Array, Notice, log
from ..base.accuracy import Accuracy, about_steps
from ..base.goal import PROMISED, Goal
from ..base.refinement import Step, excess_of, refine_until
from ..base.result import Outcome
from .polarisations import Polarisations, lowest, names_of, together, worst_of
from .result import BandStructure, BlochShape
from .symmetry import certain_symmetries, symmetries
from .zone_search import Bands, Unconfirmed, checked_bands


class Diagram:
    """The bands of a cell on one mesh. The path and the gaps wait until they are wanted.

    Args:
        unit_cell: The cell.
        corners: Those of the path, as fractions. By default they follow from the symmetry.
        steps: For each leg.
        count: The bands of the diagram.
        highest: The highest band that is wanted anywhere.
        goal: The accuracy, if any is wanted.
        certain: The symmetries that the shapes of an earlier mesh have shown.

    Attributes:
        certain: The symmetries that the cell surely has.
        notices: Warnings about the `parts`, once they are found.
    """

    notices: Sequence[Notice] = ()

    def __init__(
        self,
        unit_cell: PeriodicCell,
        corners: Array | None,
        steps: int,
        count: int,
        highest: int,
        goal: Goal | None,
        certain: Array | None = None,
    ) -> None:
        self.unit_cell, self.system = unit_cell, unit_cell.system
        self.certain = certain_symmetries(unit_cell) if certain is None else certain
        self._arguments = corners, steps, count, highest, goal, self.certain
        self.steps, self._count, self._goal = steps, count, goal or Goal(asked=False)
        tolerance = min(usual_tolerance(self.system.spaces.dim), (self._goal.tolerance or 1) / 5)
        self.bloch = Polarisations(self.system, unit_cell.halves(), highest, tolerance)
        self._zone = zone = Zone(unit_cell.lattice, unit_cell.periods)
        if corners is None:
            log.info("finding the cell's symmetry")
            corners = zone.fractions(zone.path(self.group))
        self.fractions = polyline(corners, steps)

    @cached_property
    def group(self) -> Array:
        """The operations that leave the bands as they are."""
        return symmetries(self.bloch, self._zone, self.certain)

    @cached_property
    def parts(self) -> dict[str, Bands]:
        """Those of each polarisation, as `checked_bands` gives them."""
        corners, found, failures = self.fractions[:: self.steps], {}, []
        for name, each in self.bloch.parts.items():
            try:
                found[name] = checked_bands(
                    each, self._zone, self.certain, self.fractions, self._count, corners
                )
            except Unconfirmed as failure:
                recover(self.system.spaces.mesh.comm, failure)
                found[name] = failure.bands
                failures.append(Notice("not-converged", f"{failure.doubt} {failure}"))
        self.notices = failures[:1]
        return found

    @property
    def bands(self) -> Bands:
        """Those of all polarisations together."""
        return together(list(self.parts.values()), self._count)

    def converged(self, *, whole: bool = True) -> tuple["Diagram", Accuracy | None, list[Notice]]:
        """Go on until the bands meet the goal: in the `whole` diagram, or at its `samples`."""
        return refine_until(
            self._goal,
            self,
            lambda found: found.estimate(whole=whole),
            lambda *each: Diagram(self.unit_cell.remade(*each), *self._arguments),
        )

    @property
    def samples(self) -> Array:
        """The corners of the path, and its steps beside Γ, where the acoustic bands have their slope."""
        beside = np.convolve(at_rest(self.fractions), [1, 1, 1])[1:-1] > 0
        return self.fractions[beside | (np.arange(len(beside)) % self.steps == 0)]

    def estimate(self, *, whole: bool) -> Step:
        """A mesh that fails at the samples is spared the rest, unless each frequency must have its error."""
        log.info("estimating the error")
        goal, parts = self._goal, list(self.bloch.parts.values())
        estimators, counts = [BandErrors(each, each=goal.asked) for each in parts], [self._count]
        if len(parts) > 1:
            # Of each polarisation, the bands of the diagram count, and the next one, which may end a gap.
            omega = [each.omega(self.samples)[:, : self._count] for each in parts]
            top = lowest(omega, omega, self._count).max()
            counts = [min(int((each.min(axis=0) <= top).sum()) + 1, self._count) for each in omega]

        def errors_at(points: Array, edges: Sequence[Array]) -> Errors:
            found = [
                estimator.at(np.vstack([points, more]), count)
                for estimator, more, count in zip(estimators, edges, counts, strict=True)
            ]
            each = [cast(Array, own.each)[: len(points)] for own in found]
            if len(parts) == 1:
                return worst_of(found, each[0])
            omega = [own.omega(points)[:, :count] for own, count in zip(parts, counts, strict=True)]
            return worst_of(found, lowest(each, omega, self._count))

        errors = errors_at(self.samples, [self.samples[:0]] * len(parts))
        if whole and (goal.asked or excess_of(goal, errors, self.system.spaces) <= 1):
            edges = [each[2].reshape(-1, self.fractions.shape[1]) for each in self.parts.values()]
            errors = errors_at(self.fractions if goal.asked else self.samples, edges)
        return Step(errors, {})


def band_diagram(
    unit_cell: PeriodicCell,
    corners: Array | None,
    steps: int,
    count: int,
    shapes: Sequence[tuple[Array, int]],
    goal: Goal | None,
) -> Outcome[BandStructure]:
    """The bands along a path whose corners are fractions, with their accuracy if there is a goal."""
    found = Diagram(unit_cell, corners, steps, count, max([count, *(band for _, band in shapes)]), goal)
    found, accuracy, notices = found.converged() if goal else (found, None, _locking(found, count))
    bloch, (omega, gaps, places) = found.bloch, found.bands
    notices += found.notices
    names = names_of({name: each[0] for name, each in found.parts.items()}, count)
    halves = {
        name: each[1][each[1][:, 0] < omega.max()]
        for name, each in found.parts.items()
        if len(found.parts) > 1
    }
    waves = [BlochShape(at, band, *bloch.wave(at, band - 1)) for at, band in shapes]
    solver, of_steps = {"basis": len(bloch), "error": bloch.error}, _step_error(found, count)
    bands = BandStructure(
        found.system,
        found.unit_cell,
        found.fractions,
        steps,
        (omega, names),
        (gaps, places, halves),
        waves,
        solver,
        accuracy,
        of_steps,
    )
    notices += about_steps(of_steps, "bands")
    if not goal:
        notices += about_resolution(found.system, np.array([[0, omega.max()]]))
    return bands, [*notices, *about_grading(found.system), *_rounding(bloch, found.fractions, omega)]


def _rounding(bloch: Polarisations, fractions: Array, omega: Array) -> Iterator[Notice]:
    if bloch.error > PROMISED / 2:
        text = "The stiffnesses or the sizes of the mesh's cells differ by so many orders of magnitude that"
        yield Notice("not-converged", f"{text} rounding may cost the bands {100 * bloch.error:.2g} %.")
    least = bloch.least_omega(PROMISED / 2)
    if (low := (omega[:, 0] < least) & ~at_rest(fractions)).any():
        yield Notice(
            "not-converged",
            f"Values of omega below {least:.2g}, as at the wave vector {fractions[low][0].tolist()}, are too "
            "near zero to be accurate. The speed of long waves follows from the macro moduli, or from a wave "
            "vector further from Γ.",
        )


def _step_error(found: Diagram, count: int) -> float | None:
    """From the waves at the end of the path's first leg, and at its furthest point."""
    if found.system.spaces.body.voxels is None:
        return None
    points = found.fractions[
        [min(found.steps, len(found.fractions) - 1), int(np.linalg.norm(found.fractions, axis=1).argmax())]
    ]
    errors = []
    for bloch in found.bloch.parts.values():
        waves = [x[:count][omega[:count] > 0] for omega, x in map(bloch.waves, points)]
        errors.append(step_error_of_waves(bloch.system, np.concatenate(waves)) or 0.0)
    return max(errors)


def _locking(found: Diagram, count: int) -> list[Notice]:
    # Anti-plane waves have no stiff strain that those of the plane lack.
    bloch = next(iter(found.bloch.parts.values()))
    if not locking.is_possible(bloch.system):
        return []
    omega, x = bloch.waves(found.fractions[np.linalg.norm(found.fractions, axis=1).argmax()])
    vectors = (x.real + x.imag)[:count][omega[:count] > 0]
    return locking.unasked(
        bloch.system, vectors, lambda: found.estimate(whole=False).found.greatest, "frequencies"
    )
