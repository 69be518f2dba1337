"""Supports, loads and the other conditions."""

from collections.abc import Callable
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, create_model, model_validator

import rmm_dolfinx as rmm

from ..._input.values import Count, Entry, Groups, Matrix, Name, Number, Scalar, Table, by, one_of
from ..._model.conditions import kinds
from ..._model.conditions.incidence import MOST_ANGLES, WAVES
from ..._model.conditions.statement import declared

_VALUES = (Scalar, list[Scalar], list[list[Scalar]])

# Gives the rows of the table in a file that a case names.
type _Reader = Callable[[str], list[list[float]]]


class Condition(Entry):
    """Each has the name of the class that it builds."""

    def build(self, read: _Reader) -> Any:
        keywords = self.given("on", "where")
        if isinstance(signal := getattr(self, "signal", None), SignalFile):
            keywords["signal"] = read(signal.file)
        return getattr(rmm, type(self).__name__)(self.selection(), **keywords)


class SignalFile(Table):
    file: Annotated[str, Field(min_length=1)]


class Valued(Condition):
    signal: Annotated[Any, by(lambda value: {dict: SignalFile, list: Matrix}.get(type(value), str))] = None


class Displacement(Valued):
    name: Name | None = None
    at: list[Number] | None = None
    value: list[Scalar] | None = None
    ux: Scalar = None
    uy: Scalar = None
    uz: Scalar = None
    un: Scalar = None
    coupling: Annotated[str, one_of("consistent", "free")] | None = None


class _Angles(Table):
    start: Number = Field(alias="from")
    to: Number
    count: Annotated[Count, Field(ge=2, le=MOST_ANGLES)]


class Periodic(Table):
    between: Annotated[list[Groups], Field(min_length=2, max_length=2)] | None = None
    where: Annotated[list[str], Field(min_length=2, max_length=2)] | None = None

    @model_validator(mode="after")
    def _one_selection(self) -> Self:
        if (self.between is None) == (self.where is None):
            raise ValueError('give either between = ["left", "right"], or two formulas as where.')
        return self

    def build(self, _: _Reader) -> Any:
        return rmm.Periodic(*(self.between or map(rmm.where, self.where or ())))


class Incident(Table):
    wave: Annotated[str, one_of(*WAVES)] | None = None
    angle: Annotated[
        Any,
        by(
            lambda value: (
                _Angles if isinstance(value, dict) else list[Number] if isinstance(value, list) else Number
            )
        ),
    ] = None
    direction: list[Number] | None = None
    polarisation: list[Number] | None = None
    amplitude: Scalar = None

    def build(self, _: _Reader) -> Any:
        span = self.angle
        spread: dict[str, Any] = (
            {"angle": np.linspace(span.start, span.to, span.count)} if isinstance(span, _Angles) else {}
        )
        return rmm.Incident(**self.given(*spread) | spread)


def _table(name: str, rank: int | None) -> type[Table]:
    """The table of that name above, or else that of a selection with perhaps a value."""
    keys: dict[str, Any] = {} if rank is None else {"value": (_VALUES[rank], ...)}
    return globals().get(name) or create_model(name, __base__=Valued if keys else Condition, **keys)


CONDITIONS = {key: _table(*kind) for key, kind in declared(kinds).items()}
