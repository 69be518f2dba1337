"""Supports, loads and the other conditions."""

from typing import Annotated, Any, Self

from pydantic import Field, create_model, model_validator

import rmm_dolfinx as rmm

from ..._input.values import Entry, Groups, Name, Number, Scalar, Table, one_of
from ..._model.conditions import kinds
from ..._model.conditions.statement import declared

_VALUES = (Scalar, list[Scalar], list[list[Scalar]])


class Condition(Entry):
    """Each has the name of the class that it builds."""

    def build(self) -> Any:
        return getattr(rmm, type(self).__name__)(self.selection(), **self.given("on", "where"))


class Displacement(Condition):
    name: Name | None = None
    at: list[Number] | None = None
    value: list[Scalar] | None = None
    ux: Scalar = None
    uy: Scalar = None
    uz: Scalar = None
    un: Scalar = None
    coupling: Annotated[str, one_of("consistent", "free")] | None = None


class Periodic(Table):
    between: Annotated[list[Groups], Field(min_length=2, max_length=2)] | None = None
    where: Annotated[list[str], Field(min_length=2, max_length=2)] | None = None

    @model_validator(mode="after")
    def _one_selection(self) -> Self:
        if (self.between is None) == (self.where is None):
            raise ValueError('give either between = ["left", "right"], or two formulas as where.')
        return self

    def build(self) -> Any:
        return rmm.Periodic(*(self.between or map(rmm.where, self.where or ())))


def _table(name: str, rank: int | None) -> type[Table]:
    """The table of that name above, or else that of a selection with perhaps a value."""
    keys: dict[str, Any] = {} if rank is None else {"value": (_VALUES[rank], ...)}
    return globals().get(name) or create_model(name, __base__=Condition, **keys)


CONDITIONS = {key: _table(*kind) for key, kind in declared(kinds).items()}
