"""Pairs of faces that differ by a translation, and the relations between their dofs."""

from collections.abc import Sequence

import numpy as np
from dolfinx.fem import FunctionSpace
from numpy.typing import NDArray

from ..._mesh.domain import Domain, body_of
from ..._mesh.geometry import place
from ..._mesh.search.boxes import BoxTree
from ..._support import Array, Indices, InputError, Local, Mask
from .faces import Face
from .ties import Relations

# Nodes match if they are this near, relative to the body, which allows for files with seven digits.
_SAME = 1e-6
# Relative to a facet: at most this near, and how far two meshes of one curved rim or face may lie apart.
_SAME_IN_FACET, _APART = 1e-2, 0.15


class PeriodicFaces:
    """Two faces, facet by facet. Collective.

    Args:
        domain: The body.
        facets: The local facets of the first and of the second face.
        has_P: A mask of the local cells that have P. Their facets must match.
        translation: From the first face to the second. By default it is found from the faces.
        step: The translation in lattice vectors, if the relations are to carry a Bloch phase.

    Attributes:
        translation: As given or found.
        notice: A warning if the meshes do not match, or "".
    """

    def __init__(
        self,
        domain: Domain,
        facets: Sequence[Local],
        has_P: Mask,
        translation: Array | None = None,
        step: Sequence[int] = (),
    ) -> None:
        self.step = step
        self._faces = first, second = Face(domain, facets[0]), Face(domain, facets[1])
        self._near = _SAME * body_of(domain).diameter
        self.translation = self._found_translation() if translation is None else translation
        self._matched, self._orders = self._match()
        with_P = [face.gather(has_P[face.cells]) for face in self._faces]
        self._with_P = with_P[0][self._matched[0]] & with_P[1][self._matched[1]]

        self.notice = ""
        self._rest = rest = [
            np.delete(np.arange(len(each)), some) for each, some in zip(with_P, self._matched, strict=True)
        ]
        self._interpolated = (
            np.zeros((0, 2), dtype=np.intp),
            np.zeros(0, dtype=np.intp),
            first.points[:0, :, 0],
        )
        # The finer side follows the coarser one.
        self._follower = int(len(rest[1]) >= len(rest[0]))
        if len(rest[0]) or len(rest[1]):
            *_, self._interpolated = (self._feet(side, 2) for side in (1 - self._follower, self._follower))
            for face, some, flags in zip((first, second), rest, with_P, strict=True):
                if flags[some].any():
                    point = place(min(face.vertices[some[flags[some]]].mean(axis=1).tolist()))
                    raise InputError(
                        f"the meshes of the two faces do not match, as at {point}, and P cannot be "
                        "interpolated between them. In gmsh, mesh one face as a copy of the other, with "
                        "Periodic Curve or Periodic Surface, or with gmsh.model.mesh.setPeriodic."
                    )
            self.notice = (
                "the meshes of the two faces do not match, so u is tied by interpolation. That adds an error "
                "near them, which shrinks with the cells."
            )

    def relations(self, space: FunctionSpace, *, of_P: bool = False, still: bool = False) -> list[Relations]:
        """The second face in terms of the first.

        Args:
            space: A Lagrange or Nédélec space. Only that of u is ever interpolated.
            of_P: Whether to leave out the facets that have no P on one side.
            still: Whether u vanishes where the faces do not match, as the corrections of an estimate do.
        """
        step = self.step
        traces = [self._faces[0].traces(space), self._faces[1].traces(space, self._orders)]
        lower, upper = (each[self._with_P] if of_P else each for each in self._matched)
        (leaders, leading), (followers, following) = (
            (nodes[some], values[some]) for (nodes, values), some in zip(traces, (lower, upper), strict=True)
        )
        weights = (np.linalg.pinv(following) @ leading).round(13).reshape(-1, leaders.shape[1])
        found = [
            _distinct(followers.ravel(), np.repeat(leaders, leaders.shape[1], axis=0), weights, step, True)
        ]

        if of_P or not self.notice:
            return found
        if not still:
            degree = space.ufl_element().degree
            where, facets, X = self._interpolated if degree == 2 else self._feet(self._follower, degree)
            shapes = self._faces[0].lagrange(degree).tabulate(0, np.ascontiguousarray(X))[0, :, :, 0]
            # These facets keep their own order of vertices, so their values are those at `Face.at_nodes`.
            (nodes, values), (others, theirs) = traces[self._follower], traces[1 - self._follower]
            followers = nodes[where[:, 0], values[where[:, 0], where[:, 1]].argmax(axis=1)]
            weights = np.einsum("nq,nqk->nk", shapes, theirs[facets])
            back = [n if self._follower else -n for n in step]
            found.append(_distinct(followers, others[facets], weights, back, False))
        else:
            sides = zip(traces, self._matched, strict=True)
            fixed = np.unique(np.concatenate([np.delete(nodes, some, axis=0) for (nodes, _), some in sides]))
            found.append(Relations(fixed, fixed[:, None], np.zeros((len(fixed), 1)), fixed < 0))
        return found

    def joins(self, labels: Indices) -> Indices:
        """From a label for each local cell, the distinct pairs of labels that the tie joins."""
        first, second = (face.gather(labels[face.cells]) for face in self._faces)
        where, facets, _ = self._interpolated
        others = (facets, where[:, 0]) if self._follower else (where[:, 0], facets)
        lower, upper = (np.concatenate(pair) for pair in zip(self._matched, others, strict=True))
        return np.unique(np.column_stack([first[lower], second[upper]]), axis=0)

    def _found_translation(self) -> Array:
        low, high = (
            np.array([end(face.points, axis=(0, 1)) for face in self._faces]) for end in (np.min, np.max)
        )
        shift = low[1] - low[0]
        # Two meshes of a curved rim have different boxes, and nearly the same centroid.
        if np.abs(high[1] - high[0] - shift).max() > self._near:
            shift = self._faces[1].moments[1] - self._faces[0].moments[1]
        if np.linalg.norm(shift) <= self._near:
            raise InputError("the two faces are no translation of each other: they have the same centre.")
        return np.where(np.abs(shift) > 1e-12 * np.abs(shift).max(), shift, 0.0)

    def _match(self) -> tuple[tuple[Indices, Indices], Indices]:
        """The facets that coincide, and for each of the second face its vertices in the first one's order."""
        first, second = self._faces
        near = np.minimum(self._near, _SAME_IN_FACET * first.sizes)[:, None]
        centres = first.vertices.mean(axis=1)
        tree = BoxTree(centres - near, centres + near)
        upper, lower = tree.pairs(second.vertices.mean(axis=1) - self.translation)
        offsets = first.points[lower, :, None] + self.translation - second.points[upper, None]
        distances = np.abs(offsets).max(axis=3)
        same = (distances.min(axis=2) <= near[lower]).all(axis=1)
        lower, upper, corners = lower[same], upper[same], first.vertices.shape[1]
        if (
            np.einsum("fi,fi->f", first.normals[lower].mean(axis=1), second.normals[upper].mean(axis=1)) > 0
        ).any():
            raise InputError("the two faces look the same way, so the body would not repeat across them.")
        orders = np.tile(np.arange(corners), (len(second.points), 1))
        orders[upper] = distances[same, :corners, :corners].argmin(axis=2)
        return (lower, upper), orders

    def _feet(self, side: int, degree: int) -> tuple[NDArray, NDArray, NDArray]:
        """Lay the nodes of a degree, of one side's unmatched facets, on the other side.

        Returns:
            Each node's facet and its number there, the facet that it falls on, and its reference point.
        """
        face, other, candidates = self._faces[side], self._faces[1 - side], self._rest[1 - side]
        nodes, normals = face.at_nodes(face.points, degree), face.at_nodes(face.normals, degree)
        where = np.stack(np.meshgrid(self._rest[side], np.arange(nodes.shape[1]), indexing="ij"), -1).reshape(
            -1, 2
        )
        given = nodes[where[:, 0], where[:, 1]]
        points = given + (-self.translation if side else self.translation)
        # A straight face in 2D has no rim or bulge that two meshes could render differently.
        straight = points.shape[1] == 2 and all(
            np.ptp(each.normals, axis=(0, 1)).max() < 1e-3 for each in self._faces
        )
        allowed = np.full(len(candidates), 10 * self._near) if straight else _APART * other.sizes[candidates]
        distance, facets, X = np.full(len(points), np.inf), where[:, 0] * 0, np.zeros((len(points), 0))
        if len(candidates) and len(points):
            margin = (allowed + 0.3 * other.sizes[candidates])[:, None]
            tree = BoxTree(
                other.points[candidates].min(axis=1) - margin, other.points[candidates].max(axis=1) + margin
            )
            which, boxes = tree.pairs(points)
            if len(which):
                values, distances = other.nearest(points[which], candidates[boxes])
                opposed = np.einsum(
                    "fi,fi->f",
                    normals[where[which, 0], where[which, 1]],
                    other.normals[candidates[boxes]].mean(axis=1),
                )
                distances[(distances > allowed[boxes]) | (opposed > 0)] = np.inf
                order = np.lexsort((distances, which))
                best = order[np.unique(which[order], return_index=True)[1]]
                distance[which[best]], facets, X = distances[best], candidates[boxes[best]], values[best]
        areas = [each.moments[0].sum() for each in self._faces]
        if np.isinf(distance).any() or abs(areas[1] - areas[0]) > 0.03 * max(areas):
            lone = given[np.isinf(distance)].tolist()
            cause = f"the point {place(min(lone))} has no partner" if lone else "their areas differ"
            raise InputError(
                f"the two faces are no translation of each other: with the shift "
                f"{place(self.translation)}, {cause}."
            )
        return where, facets, X


def _distinct(
    followers: Indices, leaders: Indices, weights: Array, step: Sequence[int], exact: bool
) -> Relations:
    """Keep one of the relations that the facets around a node all give. At a slit a node has two."""
    weights = np.where(np.abs(weights) > 1e-9, weights, 0.0)
    single = (np.count_nonzero(weights, axis=1) == 1) | exact
    partners = np.where((weights != 0) & single[:, None], leaders, -1).max(axis=1, initial=-1)
    first = np.unique(np.column_stack([followers, partners]), axis=0, return_index=True)[1]
    return Relations(followers[first], leaders[first], weights[first], single[first], step)
