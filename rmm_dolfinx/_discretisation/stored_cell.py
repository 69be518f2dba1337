"""A unit cell as plain data, which every rank holds whole, and which a material's file can carry."""

import base64
import json
import zlib
from dataclasses import astuple, dataclass, replace
from typing import Any, Self, cast

from mpi4py import MPI

import numpy as np

from .._mesh.body import Body
from .._mesh.building.distribution import Share, scattered, split
from .._mesh.domain import body_of, domain_of
from .._mesh.groups import LocalGroup
from .._mesh.periodic.lattice import knows_corner
from .._mesh.raw import node_entities, topology
from .._mesh.surfaces import Surface
from .._mesh.validity.soundness import CELL_TYPES
from .._mesh.whole import WholeMesh
from .._model.kinematics import Kinematics
from .._model.materials.matter import is_graded
from .._model.materials.solid import Solid, arguments_of
from .._support import Array, Indices, InputError, Matrix
from .elements import choose_element
from .periodic_cell import PeriodicCell
from .regions import assign_materials

_VERSION = 1
# The bytes to which a packed cell may grow.
_MOST_BYTES = 100_000_000


@dataclass(frozen=True)
class StoredCell:
    """The mesh as it was made, and what fills it.

    Attributes:
        points: The nodes.
        cells: Those of each cell, in the order of Basix.
        index: The solid of each cell.
        corner: Where the lattice starts, if the mesh knows that.
        seams: For each side of each seam: its number, and its facets as a `WholeMesh` counts them.
    """

    cell_type: str
    element: str
    points: Array
    cells: Indices
    index: Indices
    solids: list[Solid]
    lattice: Matrix
    corner: Array | None
    seams: list[tuple[int | None, Indices]]
    surfaces: tuple[Surface, ...]

    @classmethod
    def of(cls, unit_cell: PeriodicCell) -> Self:
        """Collective."""
        body = body_of(unit_cell.domain).as_made
        mesh, whole = body.mesh, WholeMesh(body.mesh)
        owned = unit_cell.regions.index[: mesh.topology.index_map(body.dim).size_local]
        sides = [side for pair in body.seams for side in pair]
        return cls(
            mesh.topology.cell_name(),
            unit_cell.element.of_order(unit_cell.element.order).name,
            whole.x,
            whole.cells,
            np.concatenate(mesh.comm.allgather(owned)),
            cast(list[Solid], list(unit_cell.regions.given)),
            unit_cell.lattice,
            body.corner if knows_corner(body, unit_cell.lattice) else None,
            [(side.number, whole.gather(body.dim - 1, body.members(side))) for side in sides],
            # Walls of other kinds keep the second order of their cells.
            tuple(each for each in body.surfaces if type(each) is Surface),
        )

    def made(self, comm: MPI.Comm, kinematics: Kinematics | None = None) -> PeriodicCell:
        """The cell, shared among some ranks. Collective."""
        dim, count = len(self.lattice), len(self.seams)
        groups = [LocalGroup(None, number, dim - 1, facets) for number, facets in self.seams]
        groups += [
            LocalGroup(None, None, dim, np.arange(len(self.cells))[self.index == n])
            for n in range(len(self.solids))
        ]
        order = 1 + (self.cells.shape[1] > len(topology(self.cell_type)[0]))
        whole = Share(self.cell_type, order, self.cells, self.points, groups, [])
        mesh, groups, _ = scattered(comm, None if comm.rank else split(whole, comm.size))
        seams = tuple(zip(groups[:count:2], groups[1:count:2], strict=True))
        known = None if self.corner is None else self.lattice
        domain = domain_of(Body(mesh, (), known, self.corner, seams, self.surfaces))
        solids = cast(Any, list(zip(groups[count:], self.solids, strict=True)))
        regions = assign_materials(
            domain, solids, kinematics and Kinematics.of(dim, kinematics.name if kinematics.column else None)
        )
        return PeriodicCell(domain, regions, self.lattice, choose_element(self.element, self.cell_type, dim))

    def rotated(self, turn: Matrix) -> Self:
        """With its axes turned by a 3 × 3 matrix."""
        if any(map(is_graded, self.solids)):
            raise InputError(
                "its unit cell is graded, and cannot be rotated. Give the cell as it lies in the part."
            )
        own = turn[: len(self.lattice), : len(self.lattice)].T

        def turned(vector: Any) -> Any:
            return vector and tuple((vector @ own).tolist())

        return replace(
            self,
            points=self.points @ own,
            solids=[each.rotated(turn) for each in self.solids],
            lattice=self.lattice @ own,
            corner=None if self.corner is None else self.corner @ own,
            surfaces=tuple(replace(s, centre=turned(s.centre), axis=turned(s.axis)) for s in self.surfaces),
        )

    def packed(self) -> str:
        """JSON, compressed with zlib, in base64."""
        data = vars(self) | {
            "version": _VERSION,
            "solids": list(map(arguments_of, self.solids)),
            "surfaces": [astuple(each)[: 3 + (each.half < np.inf)] for each in self.surfaces],
        }
        text = json.dumps(data, default=lambda array: array.tolist(), separators=(",", ":"))
        return base64.b64encode(zlib.compress(text.encode())).decode()

    @classmethod
    def unpacked(cls, text: str) -> Self:
        """Anyone may have written the text, so nothing in it is trusted."""
        try:
            data = json.loads(zlib.decompressobj().decompress(base64.b64decode(text), _MOST_BYTES))
            if (version := data["version"]) == _VERSION:
                return cls._checked(data)
        except (ValueError, TypeError, LookupError, OverflowError, RecursionError, zlib.error):
            raise InputError("the cell that it carries is damaged. Fit again, or name the cell.") from None
        raise InputError(f"its cell has the version {str(version)[:20]}. Update rmm-dolfinx.")

    @classmethod
    def _checked(cls, data: Any) -> Self:
        dim, kind = len(data["lattice"]), data["cell_type"]
        reference = topology(CELL_TYPES[dim][CELL_TYPES[dim].index(kind)])

        def numbers(values: Any, *shape: int) -> Array:
            if not (np.abs(found := np.array(values, dtype=float).reshape(shape)) < 1e50).all():
                raise ValueError
            return found

        def below(count: int, values: Any, *shape: int) -> Indices:
            if not ((found := np.array(values, dtype=np.int64).reshape(shape)) == found % count).all():
                raise ValueError
            return found

        def vector(values: Any) -> Any:
            return values and tuple(numbers(values, dim).tolist())

        points, solids = numbers(data["points"], -1, dim), [Solid(**each) for each in data["solids"]]
        if not (len(points) and solids) or len(data["seams"]) % 2:
            raise ValueError
        cells = below(len(points), data["cells"], len(data["cells"]), -1)
        if cells.shape[1] not in (len(reference[0]), len(node_entities(kind))):
            raise ValueError
        if (np.diff(np.sort(cells), axis=1) == 0).any():
            raise ValueError
        return cls(
            kind,
            str(data["element"]),
            points,
            cells,
            below(len(solids), data["index"], len(cells)),
            solids,
            numbers(data["lattice"], dim, dim),
            None if data["corner"] is None else numbers(data["corner"], dim),
            [(n and int(n), below(len(cells) * len(reference[-2]), each, -1)) for n, each in data["seams"]],
            tuple(
                Surface(vector(x), float(numbers(r)), vector(axis), *numbers(half, -1).tolist())
                for x, r, axis, *half in data["surfaces"]
            ),
        )
