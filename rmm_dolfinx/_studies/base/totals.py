"""The size and the reactions of a solved system."""

from dataclasses import dataclass

from ..._discretisation.system import System
from ..._support import Array


@dataclass(frozen=True, eq=False)
class Reaction:
    """What a support exerts on the body.

    Attributes:
        force: Shape (dim,).
        moment: About the origin: a number in 2D, and a vector in 3D.
    """

    force: Array
    moment: float | Array


def size_of(system: System) -> dict[str, object]:
    """The entries of a summary that describe the discretisation."""
    spaces = system.spaces
    return {"element": spaces.element.name, "cells": spaces.domain.num_cells, "dofs": system.constraints.dofs}


def reactions(system: System, imbalance: Array) -> dict[str, Reaction]:
    """The virtual work of each support in rigid motions."""
    count = system.spaces.components
    return {
        name: Reaction(each[:count], each[count:].item() if len(each) == count + 1 else each[count:])
        for name, each in system.constraints.resultants(imbalance).items()
    }
