"""A condition as a plain record, which declares what it selects."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from types import ModuleType
from typing import Any, ClassVar, Literal, Self

from ..._support import InputError
from .signals import Signal
from .values import Value

# What a formula selects from. A group of facets may always lie inside the body.
type Entities = Literal["cells", "boundary facets", "boundary facets and interfaces"]


class Condition:
    """The base of the supports, loads and other conditions."""

    _key: ClassVar[str]  # its name in messages and in the case file
    _rank: ClassVar[int | None] = None  # that of its value, if it takes one
    _statement: "Statement"


@dataclass(frozen=True)
class Statement:
    """What a user's condition says.

    Attributes:
        kind: The class that made it.
        selects: The entities that its places are made of.
        places: Its selections.
        value: That of a load or a support.
        name: The user's.
        signal: A factor of the value.
    """

    kind: type[Condition]
    selects: Entities
    places: tuple[Any, ...]
    value: Value | None = None
    name: str | None = None
    signal: Signal | None = None

    @property
    def values(self) -> dict[Any, Value]:
        """All that it has, each by a key of its own."""
        return {None: self.value} if self.value else {}

    def with_values(self, values: Mapping[Any, Value]) -> Self:
        """With these in their places, and no signal."""
        return replace(self, value=values[None], signal=None)

    @property
    def on(self) -> Any:
        """The selection, if there is just one."""
        (on,) = self.places
        return on

    def dimension(self, dim: int) -> int:
        """That of the selected entities, in a mesh of this dimension."""
        return dim if self.selects == "cells" else dim - 1


type Conditions = Mapping[str, Statement]


def labelled(conditions: Sequence[Condition]) -> Conditions:
    """The conditions by their names in messages, such as "traction 2": counted from 1 within each kind."""
    if not isinstance(conditions, Sequence):
        raise InputError(f"the conditions must be a list, not a {type(conditions).__name__}")
    counts: dict[str, int] = {}
    result = {}
    for condition in conditions:
        if not isinstance(condition, Condition):
            raise InputError(f"{condition!r} is not a Displacement, a load or another condition")
        key, name = condition._key, condition._statement.name
        counts[key] = counts.get(key, 0) + 1
        result[f"{key} {counts[key]}" + (f" ({name!r})" if name else "")] = condition._statement
    return result


def declared(module: ModuleType) -> dict[str, tuple[str, int | None]]:
    """The name of each condition of a module and the rank of its value, by its key."""
    classes = [each for each in vars(module).values() if isinstance(each, type) and "_key" in vars(each)]
    return {kind._key: (kind.__name__, kind._rank) for kind in classes if issubclass(kind, Condition)}


def of_kind(conditions: Conditions, *kinds: type[Condition]) -> dict[str, Any]:
    """The statements of some kinds, by their labels."""
    return {label: each for label, each in conditions.items() if issubclass(each.kind, kinds)}
