"""The conditions that restrict u and P, found on the mesh. None of this depends on Lc."""

from collections.abc import Mapping

import numpy as np

from ..._mesh.entities import agreed
from ..._mesh.geometry import place
from ..._mesh.selection import Selection
from ..._model.conditions.kinds import Coupling, Displacement, Incident, Periodic
from ..._model.conditions.statement import Conditions, Statement, of_kind
from ..._support import Array, InputError, Local, Mask, Notice, about
from ..._support.parallel import anywhere
from ..facets import facets_of, first_place, require_boundary
from ..spaces import Spaces
from .periodic import PeriodicFaces
from .supports import DISAGREEMENT, Supports
from .ties import Layout, Ties

# An interpolated tie contradicts the prescribed values if it misses them by this share of the largest.
_INTERPOLATED = 0.02


class Boundary:
    """Supports, coupled facets and periodic faces, and what they make of u.

    Args:
        spaces: The spaces.
        conditions: All conditions, by their labels.
        has_P: A mask of the local cells that are not of a solid.
        lattice: The faces of a unit cell, by their labels.
        periods: As below, if they are known already.

    Attributes:
        supports: The prescribed displacements.
        coupled: The local facets on which P follows an unknown u.
        periodic: The pairs of faces, by their labels. The seams of a tiled mesh are among them.
        periods: With an incident wave, the vectors that the Bloch phases of those count their steps in.
        relations: Between the nodes of u on those faces.
        ties: The constraints of u.
        notices: Warnings about all this.
    """

    def __init__(
        self,
        spaces: Spaces,
        conditions: Conditions,
        has_P: Mask,
        lattice: Mapping[str, PeriodicFaces] | None = None,
        periods: Array | None = None,
    ) -> None:
        domain = spaces.domain
        self.has_P, self.supports = has_P, Supports.of(spaces, of_kind(conditions, Displacement))
        self.coupled = _coupled_facets(spaces, of_kind(conditions, Coupling), has_P)
        self.lattice, self.periodic = lattice, dict(lattice or {})
        for label, pair in of_kind(conditions, Periodic).items():
            with about(label):
                faces = [require_boundary(domain, domain.facets(on), "a periodic face") for on in pair.places]
                if point := first_place(domain, np.intersect1d(faces[0], faces[1])):
                    raise InputError(f"the two faces share facets, such as the one at {point}.")
                self.periodic[label] = PeriodicFaces(domain, faces, has_P)
        self.periods = np.zeros((0, spaces.dim)) if periods is None else periods
        if of_kind(conditions, Incident):
            self.periods = _with_steps(self.periodic, self.periods)
        self.periodic |= seams(spaces, has_P)
        still = spaces.element.enriched
        by_label = [
            (label, r) for label, each in self.periodic.items() for r in each.relations(spaces.u, still=still)
        ]
        self.relations = [each for _, each in by_label]
        self.ties = Ties(Layout(spaces.comm, spaces.u), self.supports.held, self.relations)
        if not still:
            self._refuse_contradictions(spaces, [label for label, _ in by_label])
        self.notices = self.supports.notices + [
            Notice("faces-interpolated", f"{label}: {each.notice}")
            for label, each in self.periodic.items()
            if each.notice
        ]

    def _refuse_contradictions(self, spaces: Spaces, labels: list[str]) -> None:
        if not self.ties.conditions:
            return
        at, first = self.supports.held.at.ravel(), self.ties.layout.first
        given = dict(zip((at + first).tolist(), self.supports.values.ravel()[at].tolist(), strict=True))
        values = {dof: value for some in spaces.comm.allgather(given) for dof, value in some.items()}
        found = []
        for source, dof, exact, terms in self.ties.conditions:
            gap = abs(sum(weight * values.get(term.dof, 0.0) for term, weight in terms.items()))
            broken = gap > self.supports.negligible(DISAGREEMENT if exact else _INTERPOLATED)
            if broken and 0 <= dof - first < self.ties.layout.size:
                found.append(
                    (source, -float(f"{gap:.3g}"), spaces.nodes[(dof - first) // spaces.components].tolist())
                )
        if found := spaces.comm.allreduce(sorted(found)[:1]):
            source, gap, point = min(found)
            raise InputError(
                f"{labels[source]}: the prescribed displacements contradict this tie. At {place(point)} they "
                f"differ by {-gap:g} from those on the other face."
            )


def _with_steps(pairs: Mapping[str, PeriodicFaces], periods: Array) -> Array:
    """Give each pair its steps along the shortest independent translations, and return those as rows."""
    for label, pair in sorted(pairs.items(), key=lambda item: np.linalg.norm(item[1].translation)):
        steps, length = (
            np.linalg.lstsq(periods.T, pair.translation, rcond=None)[0],
            np.linalg.norm(pair.translation),
        )
        if np.linalg.norm(steps @ periods - pair.translation) > 1e-5 * length:
            periods, steps = np.vstack([periods, pair.translation]), np.append(0 * steps, 1)
        if np.abs(steps - steps.round()).max() > 1e-5 or np.abs(steps).max() > 8:
            raise InputError(
                f"{label}: its translation is no small whole multiple of those of the other pairs."
            )
        pair.step = steps.round().astype(int).tolist()
    return periods


def seams(spaces: Spaces, has_P: Mask) -> dict[str, PeriodicFaces]:
    """The faces between the tiles of a repeated mesh that could not be merged."""
    domain, found = spaces.domain, {}
    for number, sides in enumerate(spaces.body.seams, 1):
        with about(label := f"seam {number} between the repeated cells"):
            faces = [agreed(domain.mesh, domain.dim - 1, spaces.body.members(side)) for side in sides]
            found[label] = PeriodicFaces(domain, faces, has_P, np.zeros(domain.dim))
    return found


def periodic_facets(spaces: Spaces, conditions: Conditions) -> Local:
    """The local ones of all periodic faces."""
    places = [on for pair in of_kind(conditions, Periodic).values() for on in pair.places]
    return np.concatenate([np.zeros(0, dtype=np.int32), *map(spaces.domain.facets, places)])


def selected(spaces: Spaces, has_P: Mask, condition: Statement, on: Selection) -> Local:
    """The local entities at one place of a condition. Interfaces lie between a material and a solid."""
    if on is None:
        return spaces.domain.cells() if condition.selects == "cells" else spaces.domain.facets()
    inner = None
    if condition.selects == "boundary facets and interfaces":
        inner = np.intersect1d(facets_of(spaces.mesh, has_P), facets_of(spaces.mesh, ~has_P))
    return spaces.body.select(on, condition.dimension(spaces.dim), inner)


def _coupled_facets(spaces: Spaces, entries: Conditions, has_P: Mask) -> Local:
    found = [np.zeros(0, dtype=np.int32)]
    for label, entry in entries.items():
        with about(label):
            found.append(selected(spaces, has_P, entry, entry.on))
            if not anywhere(spaces.comm, np.isin(found[-1], facets_of(spaces.mesh, has_P))):
                raise InputError("all its facets belong to solids, which have no P to couple.")
    return np.unique(np.concatenate(found))
