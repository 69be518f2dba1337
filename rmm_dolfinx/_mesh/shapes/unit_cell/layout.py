"""The shapes of a unit cell with their copies from the next cells, as either mesher takes them."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ...._formula import Junction
from ...._support import Array, Indices, InputError, Notice, about
from ...geometry import place
from ...surfaces import Surface
from ..gmsh_worker import MATRIX, VOID
from ..implicit import trees
from ..implicit.geometry import Geometry, Tree
from .outlines import Outline
from .wrapping import MAX_COPIES, copies, strut_copies


class Layout:
    """Args:
        edges: Those of the cell. The first `periodic` repeat it, and the others span its thickness.
        rest: The region of what the shapes leave. If it is None, the inclusions together are the matrix.

    Attributes:
        lattice: The edges of what is meshed, which for a plate or a beam has a layer of void.
        unit: The length that is 1 in `copies`.
        copies: Each shape with its region and the points of its copies. A later one covers an earlier one.
    """

    def __init__(
        self, edges: Array, periodic: int, inclusions: list[Outline], holes: list[Outline], rest: int | None
    ) -> None:
        self.edges, self.periodic, self.outlines = edges, periodic, (inclusions, [*holes])
        self.rest = (VOID if inclusions else MATRIX) if rest is None else rest
        lengths = np.linalg.norm(edges, axis=1)
        self.unit, self.lattice = float(lengths[:periodic].min()), edges.copy()
        self.lattice[periodic:] *= np.maximum(self.unit / lengths[periodic:, None], 1.5)
        self.copies: list[tuple[int, Outline, list[Array]]] = []
        for word, shapes in (("inclusion", inclusions), ("hole", holes)):
            for number, shape in enumerate(shapes, 1):
                place_it = {"struts": strut_copies}.get(shape.kind, copies)
                with about(f"{word} {number}"):
                    placed = (
                        place_it(shape, self.unit, self.lattice / self.unit, periodic) if shape.points else []
                    )
                self.copies.append(
                    (VOID if word == "hole" else MATRIX if rest is None else number, shape, placed)
                )
                if sum(len(each[2]) for each in self.copies) > MAX_COPIES:
                    raise InputError(
                        f"The cell has over {MAX_COPIES:,} shapes, with those that wrap round it."
                    )
        far = np.full(len(edges), np.abs(self.lattice).sum() / self.unit)
        for edge in edges[periodic:] / self.unit:
            ends = np.array([np.where(edge, edge, -far), far])
            self.copies.append((VOID, Outline("box", (), 0.0), [ends.copy()]))
            # As a hole of the cell, it is no thicker than the layer of void.
            ends[1] = np.where(edge, np.abs(self.lattice).sum(axis=0) / self.unit, far)
            self.outlines[1].append(Outline("box", tuple(map(tuple, ends * self.unit)), 0.0))

    @property
    def rounds(self) -> list[Surface]:
        """The circles, spheres and mantles."""
        found = []
        for _, shape, placed in (each for each in self.copies if each[1].radius):
            axis = np.subtract(shape.points[-1], shape.points[0])
            direction = tuple((axis / np.linalg.norm(axis)).tolist()) if axis.any() else None
            found += [Surface(tuple((p[0] * self.unit).tolist()), shape.radius, direction) for p in placed]
        return found

    @cached_property
    def crossings(self) -> Array:
        """For each cylinder that meets others, with how many of those it makes no right angle."""
        own = [
            (p, s.radius / self.unit) for _, s, placed in self.copies if s.kind == "cylinder" for p in placed
        ]
        ends, radii = np.reshape([p for p, _ in own], (-1, 2, 3)), np.array([r for _, r in own])
        axes = np.diff(ends, axis=1)[:, 0]
        lengths = np.linalg.norm(axes, axis=1)
        axes, found = axes / lengths[:, None], []
        for start, axis, length, radius in zip(ends[:, 0], axes, lengths, radii, strict=True):
            cosines, arms = axes @ axis, ends[:, 0] - start
            is_across = np.abs(cosines) < 1 - 1e-9
            along = (arms @ axis - cosines * (arms * axes).sum(axis=1)) / np.where(
                is_across, 1 - cosines**2, 1
            )
            arms = arms - np.outer(along.clip(0, length), axis)
            arms += axes * (-(arms * axes).sum(axis=1)).clip(0, lengths)[:, None]
            meets = is_across & (np.linalg.norm(arms, axis=1) < radius + radii)
            found += [np.count_nonzero(np.abs(cosines[meets]) > 1e-6)] * bool(meets.any())
        return np.array(found)

    @property
    def needs_level_sets(self) -> bool:
        """OpenCASCADE has no formulas, and takes minutes over the joints of a truss."""
        kinds = {shape.kind for _, shape, _ in self.copies}
        is_truss = self.crossings.max(initial=0) > 2 or (self.rest == VOID and len(self.crossings))
        return bool(kinds & {"formula", "struts"} or is_truss)

    @cached_property
    def geometry(self) -> Geometry:
        """Where cylinders cross, they are one region in it: the walls within their joints would cost most."""
        first = min(self.joined, default=MATRIX)
        shapes = [(first if region in self.joined else region, tree) for region, tree in self._trees]
        return Geometry(self.lattice, shapes, self.rest)

    @property
    def joined(self) -> set[int]:
        """The regions of those cylinders."""
        regions = {region for region, shape, _ in self.copies if shape.kind == "cylinder" and region > MATRIX}
        return regions if len(self.crossings) else set()

    def regions(self, meshed: Indices, middles: Array) -> Indices:
        """From the region that each cell was meshed in, with the joined ones told apart by their middles."""
        if not self.joined:
            return meshed
        own, joined = Geometry(self.lattice, self._trees, self.rest).regions(middles), list(self.joined)
        return np.where(np.isin(meshed, joined) & np.isin(own, joined), own, meshed)

    @cached_property
    def _trees(self) -> list[tuple[int, Tree]]:
        def tree(shape: Outline, placed: list[Array]) -> Tree:
            if shape.formula:
                return trees.of_formula(shape.formula, self.lattice, shape.scale)
            return Junction(False, [trees.of_copy(shape.kind, p * self.unit, shape.radius) for p in placed])

        return [(region, tree(shape, placed)) for region, shape, placed in reversed(self.copies)]

    def about_seams(self) -> Iterator[Notice]:
        """Warn of a formula that draws different patterns on opposite faces, as a wrong period does."""
        dim = len(self.lattice)
        fractions = np.random.default_rng(0).random((4000, dim))
        for _, shape, _ in self.copies:
            for axis in range(self.periodic if shape.formula else 0):
                assert shape.formula
                x = (
                    np.where(np.arange(dim) == axis, np.array([1e-9, 1 - 1e-9])[:, None, None], fractions)
                    @ self.edges
                )
                lower, upper = (
                    shape.formula(np.pad(each / shape.scale, ((0, 0), (0, 3 - dim))).T) > 0 for each in x
                )
                if (lower != upper).mean() > 0.002 and (np.ptp(1 * lower) or np.ptp(1 * upper)):
                    yield Notice(
                        "formula-not-periodic",
                        f"The formula {shape.formula.text[:60]!r} differs on the faces across "
                        f"{place(self.lattice[axis])}. It holds within one cell, which is repeated, so "
                        "the shape has a step there. Check that its period is that of the cell.",
                    )
                    break
