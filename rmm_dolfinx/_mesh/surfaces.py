"""The true curved surfaces that the cells of a built-in shape approximate."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from .._support import Array, Indices

# A point is on a surface if it is this near, relative to the radius.
ON_SURFACE = 1e-7
# The step of a central difference, relative to the radius.
_STEP = 1e-6


@dataclass(frozen=True)
class Surface:
    """A whole circle or sphere, or the mantle of a cylinder. A mesh may follow only part of it, or none.

    Attributes:
        centre: The centre, or a point on the axis.
        radius: The distance from there.
        axis: A cylinder's direction, as a unit vector.
        half: How far the axis goes to either side of the centre. A half sphere closes each end.
    """

    centre: tuple[float, ...]
    radius: float
    axis: tuple[float, ...] | None = None
    half: float = np.inf

    @property
    def reach(self) -> float:
        """No point of it is further from the centre."""
        return 1.01 * self.radius + (self.half if self.axis else 0)

    def level(self, x: Array) -> Array:
        """A function of the points, (n, dim), that is negative inside and zero on it."""
        outward = self.across(x - self.centre)
        return np.sqrt(np.einsum("ni,ni->n", outward, outward)) - self.radius

    def gaps(self, x: Array) -> tuple[Array, Array]:
        """The signed distance of each point, and the outward normal there."""
        outward = self.across(x - self.centre)
        lengths = np.sqrt(np.einsum("ni,ni->n", outward, outward))
        if (central := lengths <= 1e-12 * self.radius).any():
            # From the centre every direction is as good as another.
            spare = max(self.across(1e-9 * self.radius * np.eye(len(self.centre))), key=np.linalg.norm)
            outward[central], lengths[central] = spare, np.linalg.norm(spare)
        return np.where(central, 0, lengths) - self.radius, outward / lengths[:, None]

    def curvatures(self, x: Array) -> Array:
        """The greatest one, at points on it."""
        if self.axis and len(self.axis) == 2:
            return (np.abs((x - self.centre) @ self.axis) > self.half) / self.radius
        return np.full(len(x), 1 / self.radius)

    def across(self, vectors: Array) -> Array:
        """The same vectors from the nearest point of the axis, in place of the centre."""
        if self.axis is None:
            return vectors
        return vectors - np.outer(np.clip(vectors @ self.axis, -self.half, self.half), self.axis)


@dataclass(frozen=True)
class LevelSet(Surface):
    """Where a smooth function of the offset from the centre is zero, within the radius.

    Its distances are those to the tangent plane, so they hold only near it.
    """

    function: Callable[[Array], Array] = field(kw_only=True)

    def level(self, x: Array) -> Array:
        return self.function(x - self.centre)

    def gradients(self, x: Array) -> tuple[Array, Array]:
        """The function at each point, and its gradient."""
        dim, step = x.shape[1], _STEP * self.radius
        stencil = np.vstack([np.zeros(dim), step * np.eye(dim), -step * np.eye(dim)])
        values = self.level((stencil[:, None] + x).reshape(-1, dim)).reshape(len(stencil), len(x))
        return values[0], (values[1 : dim + 1] - values[dim + 1 :]).T / (2 * step)

    def gaps(self, x: Array) -> tuple[Array, Array]:
        values, slopes = self.gradients(x)
        # Where it has no slope, it is far away unless it is zero.
        lengths = np.maximum(np.linalg.norm(slopes, axis=1), np.abs(values) / self.radius) + 1e-300
        return values / lengths, slopes / lengths[:, None]

    def curvatures(self, x: Array) -> Array:
        dim, step, normals = x.shape[1], 1e-3 * self.radius, self.gaps(x)[1]
        turns = np.stack([self.gaps(x + step * each)[1] - normals for each in np.eye(dim)], axis=1) / step
        return np.linalg.norm(turns - normals[:, :, None] * (normals[:, None] @ turns), 2, axis=(1, 2))


@dataclass(frozen=True)
class Plane(Surface):
    """That through the centre and normal to the axis, within the radius."""

    @property
    def reach(self) -> float:
        return self.radius

    def level(self, x: Array) -> Array:
        return (x - self.centre) @ np.array(self.axis)

    def gaps(self, x: Array) -> tuple[Array, Array]:
        return self.level(x), np.broadcast_to(np.array(self.axis), x.shape)

    def curvatures(self, x: Array) -> Array:
        return np.zeros(len(x))


def settled(x: Array, walls: Sequence[tuple[Surface, Indices]], planes: Array) -> Array:
    """The points, with some moved onto each surface. Where walls meet, a point stays on all of them.

    `planes` has for each point the sum of n ⊗ n over the normals along which it must not move.
    """
    moved, x = np.unique(np.concatenate([np.zeros(0, dtype=np.int64), *(at for _, at in walls)])), x.copy()
    for _ in range(4):
        stiffness, pull = planes.copy(), np.zeros_like(x)
        for surface, nodes in walls:
            gaps, normals = surface.gaps(x[nodes])
            stiffness[nodes] += normals[:, :, None] * normals[:, None]
            pull[nodes] -= gaps[:, None] * normals
        x[moved] += (np.linalg.pinv(stiffness[moved], 1e-4, hermitian=True) @ pull[moved, :, None])[..., 0]
    return x


def translated(surfaces: Iterable[Surface], shifts: Array) -> tuple[Surface, ...]:
    """Each surface moved by each of the shifts, (n, dim), without those that then coincide."""
    found = {}
    for surface in surfaces:
        centres, kind = surface.centre + shifts, replace(surface, centre=())
        feet = surface.across(centres) if np.isinf(surface.reach) else centres
        for centre, place in zip(
            centres.tolist(), np.rint(feet / surface.radius * 2**24).tolist(), strict=True
        ):
            found[kind, *place] = replace(surface, centre=tuple(centre))
    return tuple(found.values())
