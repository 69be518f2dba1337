"""Shares the conditions of a body out between its mesh and its lattices."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..._mesh.entities import agreed
from ..._mesh.geometry import cell_vertices, vertex_points
from ..._mesh.groups import LocalGroup
from ..._model.conditions.kinds import Absorbing, Coupling, Displacement, Incident, Periodic, Prescription
from ..._model.conditions.statement import Conditions, Statement
from ..._support import InputError, Local, about
from ..._support.parallel import anywhere
from ..constraints.periodic import PeriodicFaces
from ..facets import facets_of, first_place
from ..system import System
from .placement import Placement
from .sheets import Sheet


class Sharing:
    """Those of the model, or of one of its terms. Making it is collective.

    Attributes:
        of_mesh: The conditions on the materials and solids alone.
        displacements: Those that reach a lattice, each with whether it acts on the mesh too.
        periodic: The local facets of each pair of periodic faces, and the pair itself.
    """

    def __init__(self, model: System, placements: Sequence[Placement], conditions: Conditions) -> None:
        self._spaces = spaces = model.spaces
        self._model, self._meshed = model, model.regions.meshed
        self._facets = facets_of(spaces.mesh, self._meshed)
        self._slack = max(each.slack for each in placements)
        self.of_mesh: dict[str, Statement] = {}
        self.displacements: dict[str, tuple[Prescription, bool]] = {}
        self.periodic: dict[str, tuple[Local, Local, PeriodicFaces]] = {}
        for side in (side for pair in spaces.body.seams for side in pair):
            seam = agreed(spaces.mesh, spaces.dim - 1, spaces.body.members(side))
            if point := first_place(spaces.domain, np.setdiff1d(seam, self._facets)):
                raise InputError(
                    f"A lattice cannot reach a seam between repeated meshes, as it does at {point}."
                )
        for label, condition in conditions.items():
            with about(label):
                if own := self._on_mesh(label, condition):
                    self.of_mesh[label] = own

    def _on_mesh(self, label: str, condition: Any) -> Statement | None:
        spaces = self._spaces
        if condition.kind in (Coupling, Incident):
            return condition
        if condition.kind is Periodic:
            return self._periodic(label, condition)
        if condition.selects == "cells":
            cells = spaces.domain.cells(condition.on)
            return self._restricted(condition, [cells[self._meshed[cells]]])
        if condition.kind is Displacement and condition.at is not None:
            vertex = vertex_points(spaces.mesh)[spaces.body.vertex(condition.at)]
            if anywhere(
                spaces.comm, (cell_vertices(spaces.mesh)[self._meshed, :, None] == vertex).all(axis=3)
            ):
                return condition
            self.displacements[label] = condition, False
            return None

        items = condition.on if isinstance(condition.on, list | tuple) else [condition.on]
        selected = [spaces.domain.facets(each) for each in items]
        own = self._restricted(condition, [np.intersect1d(each, self._facets) for each in selected])
        others = np.setdiff1d(np.concatenate(selected), self._facets)
        if point := first_place(spaces.domain, np.setdiff1d(others, spaces.body.boundary)):
            raise InputError(
                f"the facet at {point} lies inside a lattice. Only its outer faces take conditions."
            )
        if condition.kind is Absorbing and (point := first_place(spaces.domain, others)):
            raise InputError(
                f"the facet at {point} belongs to a lattice, and only those of a solid can absorb. "
                "End the body there with a layer of a solid."
            )
        if condition.kind is Displacement and anywhere(spaces.comm, len(others)):
            group = LocalGroup(None, None, spaces.dim - 1, others)
            self.displacements[label] = replace(condition, places=(group,)), own is not None
        return own

    def _restricted(self, condition: Statement, members: Sequence[Local]) -> Statement | None:
        dim = condition.dimension(self._spaces.dim)
        groups = [
            LocalGroup(None, None, dim, each) for each in members if anywhere(self._spaces.comm, len(each))
        ]
        return replace(condition, places=(groups,)) if groups else None

    def _periodic(self, label: str, condition: Statement) -> Statement | None:
        """The mesh ties those of its facets whose partners are its own too."""
        spaces, pair = self._spaces, self._model.constraints.boundary.periodic[label]
        first, second = (spaces.domain.facets(each) for each in condition.places)
        self.periodic[label] = first, second, pair
        sheets = [Sheet.of(spaces, np.intersect1d(each, self._facets)) for each in (first, second)]
        groups = []
        for own, other, step in zip(sheets, sheets[::-1], (pair.translation, -pair.translation), strict=True):
            rows = np.flatnonzero(other.holds(own.centres + step, self._slack + 0.1 * other.sizes))
            groups += [LocalGroup(None, None, spaces.dim - 1, own.face.local_facets(rows))] * bool(len(rows))
        return replace(condition, places=tuple(groups)) if len(groups) == 2 else None
