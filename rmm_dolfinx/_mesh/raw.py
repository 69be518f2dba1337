"""A mesh as a file states it, in a form that is the same for every format."""

from dataclasses import dataclass, field
from functools import cache

import basix
import numpy as np
from numpy.typing import NDArray

from .._support import Array, Code, Indices, InputError, Mask, Notice

# Files number the corners of a quadrilateral around it; Basix numbers them with x running fastest.
_CORNERS = {"quadrilateral": (0, 1, 3, 2), "hexahedron": (0, 1, 3, 2, 4, 5, 7, 6)}

# Each further node, in the order of VTK and XDMF, by the corners that it lies between.
VTK_ORDER = {
    "triangle": "01 12 20",
    "quadrilateral": "01 12 23 30 0123",
    "tetrahedron": "01 12 20 03 13 23",
    "hexahedron": "01 12 23 30 45 56 67 74 04 15 26 37 0347 1256 0145 2367 0123 4567 01234567",
}


@cache
def topology(cell_type: str) -> list[list[list[int]]]:
    """The vertices of each vertex, edge, face and volume of a reference cell."""
    return [[[0]]] if cell_type == "point" else basix.topology(getattr(basix.CellType, cell_type))


@cache
def node_entities(cell_type: str) -> list[list[int]]:
    """The vertices of the entity that holds each node of a second-order cell, in Basix's order."""
    entities = topology(cell_type)
    return [vertices for dim, some in enumerate(entities) for vertices in some if len(vertices) == 2**dim]


@dataclass(frozen=True)
class Block:
    """Elements of one type. `nodes` has a column for each of `node_entities`, and -1 where there is none.

    `kind` is the file's name for the type, if its elements do more in that file's model than mark a place.
    """

    cell_type: str
    nodes: Indices
    kind: str = ""

    @property
    def dim(self) -> int:
        return len(topology(self.cell_type)) - 1

    @property
    def corners(self) -> Indices:
        return self.nodes[:, : len(topology(self.cell_type)[0])]


@dataclass
class RawMesh:
    """Points, elements and sets.

    Elements are counted through the blocks, one after the other, and may be repeated. `skins` gives, for
    the position of an element set, further elements whose boundary facets belong to it. `is_smooth` and
    `sharp_edges` are as in a `Body`.
    """

    points: Array
    blocks: list[Block] = field(default_factory=list)
    element_sets: list[tuple[str | None, int | None, Indices]] = field(default_factory=list)
    node_sets: dict[str, Indices] = field(default_factory=dict)
    notices: list[Notice] = field(default_factory=list)
    num_elements: int = 0
    skins: dict[int, Indices] = field(default_factory=dict)
    is_smooth: bool = False
    sharp_edges: Array | None = None

    def notice(self, code: Code, text: str) -> None:
        if (code, text) not in self.notices:
            self.notices.append(Notice(code, text))

    def per_element(self, values: list) -> NDArray:
        """One value for each block, repeated for each of its elements."""
        return np.repeat(values, [len(block.nodes) for block in self.blocks])

    def element_dims(self) -> Indices:
        return self.per_element([block.dim for block in self.blocks])

    def add(
        self, cell_type: str, nodes: Indices, order: dict[str, str] = VTK_ORDER, kind: str = ""
    ) -> Indices:
        """Add elements whose nodes are in a file's order, corners first, and return their indices."""
        if nodes.size and not 0 <= nodes.min() <= nodes.max() < len(self.points):
            raise InputError("an element refers to a node that the file does not have.")
        corners = _CORNERS.get(cell_type, range(len(topology(cell_type)[0])))
        between = [[int(digit) for digit in word] for word in order.get(cell_type, "").split()]
        entities = [set(vertices) for vertices in node_entities(cell_type)]
        arranged = np.full((len(nodes), len(entities)), -1, dtype=np.int64)
        for column, ends in zip(nodes.T, [[i] for i in range(len(corners))] + between, strict=False):
            arranged[:, entities.index({corners[end] for end in ends})] = column
        self.blocks.append(Block(cell_type, arranged, kind))
        self.num_elements += len(nodes)
        return np.arange(self.num_elements - len(nodes), self.num_elements)


class Numbering:
    """Turns a file's numbers for its nodes or elements, which may have gaps, into positions."""

    def __init__(self, numbers: Indices, what: str) -> None:
        self._what = what
        self._order = np.argsort(numbers, kind="stable")
        self.numbers = numbers[self._order]
        if (twice := self.numbers[1:][np.diff(self.numbers) == 0]).size:
            raise InputError(f"{what} {twice[0]} is defined twice.")

    def has(self, numbers: Indices) -> Mask:
        return np.searchsorted(self.numbers, numbers) != np.searchsorted(self.numbers, numbers, "right")

    def positions(self, numbers: Indices) -> Indices:
        if (missing := numbers[~self.has(numbers)]).size:
            raise InputError(f"{self._what} {missing[0]} is used, but the file does not define it.")
        return self._order[np.searchsorted(self.numbers, numbers)]


def unit_corners(dim: int) -> Indices:
    """Those of the unit square or cube, in Basix's order."""
    return (np.arange(2**dim)[:, None] >> np.arange(dim)) & 1


def concatenated(arrays: list[Indices]) -> Indices:
    """The arrays one after the other; there may be none."""
    return np.concatenate([np.zeros(0, dtype=np.int64), *arrays])


def label_rows(rows: NDArray) -> tuple[Indices, Indices]:
    """The first of each set of equal rows, and for each row the number of its set.

    This is `numpy.unique` along an axis, several times faster.
    """
    order = np.lexsort(rows.T)
    ordered = rows[order]
    starts = np.ones(len(rows), dtype=bool)
    starts[1:] = (ordered[1:] != ordered[:-1]).any(axis=1)
    labels = np.empty(len(rows), dtype=np.int64)
    labels[order] = np.cumsum(starts) - 1
    return order[starts], labels


def split_by(values: NDArray[np.integer], members: Indices) -> dict[int, Indices]:
    """The members that have each value."""
    order = np.argsort(values, kind="stable")
    distinct, starts = np.unique(values[order], return_index=True)
    return dict(zip(distinct.tolist(), np.split(members[order], starts[1:]), strict=False))
