"""The tables that serve several studies."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from ..._input.values import Count, Entry, Matrix, Name, Number, Positive, Table, one_of
from ..._solvers.static.solver import METHODS, Method
from ..._studies.base.probes import OnFacets

MAX_PROBE_POINTS = 100_000


class Probe(Entry):
    name: Name
    points: Annotated[Matrix, Field(min_length=1, max_length=MAX_PROBE_POINTS)] | None = None
    line: Annotated[Matrix, Field(min_length=2, max_length=2)] | None = None
    count: Annotated[Count, Field(ge=2, le=MAX_PROBE_POINTS)] = 200

    @model_validator(mode="after")
    def _points_or_line(self) -> Self:
        if sum(each is not None for each in (self.points, self.line, self.on or self.where)) != 1:
            raise ValueError("give either points or line, or else on or where for the mean over a face.")
        if not self.line and "count" in self.model_fields_set:
            raise ValueError(f"count goes with line, not with {'points' if self.points else 'a face'}.")
        if len({len(point) for point in self.points or self.line or []}) > 1:
            raise ValueError("its points have different numbers of coordinates.")
        return self

    def coordinates(self) -> Any:
        """Return the points, one a row, or the facets."""
        if not (self.points or self.line):
            return OnFacets(self.selection())
        return np.linspace(self.line[0], self.line[1], self.count) if self.line else np.array(self.points)


class Accuracy(Table):
    tolerance: Positive | None = None
    max_dofs: Count | None = None


class Compare(Table):
    cell: Annotated[str, Field(min_length=1)] | None = None
    origin: list[Number] | None = None
    lattice_tolerance: Positive | None = None


class Solver(Table):
    method: Annotated[Method, one_of(*METHODS)] = "auto"


class Output(Table):
    fields: bool = True
    pictures: bool = True
    fluxes: bool = False
    window: Annotated[Matrix, Field(min_length=2, max_length=2)] | None = None
