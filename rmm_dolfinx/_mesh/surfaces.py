"""The true curved surfaces that the cells of a built-in shape approximate."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from .._support import Array, Indices

# A point is on a surface if it is this near, relative to the radius.
ON_SURFACE = 1e-7


@dataclass(frozen=True)
class Surface:
    """A whole circle or sphere, or an endless cylinder's mantle. A mesh may follow only part of it, or none.

    Attributes:
        centre: The centre, or a point on the axis.
        radius: The distance from there.
        axis: A cylinder's direction, as a unit vector.
    """

    centre: tuple[float, ...]
    radius: float
    axis: tuple[float, ...] | None = None

    @property
    def reach(self) -> float:
        """No point of it is further from the centre."""
        return np.inf if self.axis else 1.01 * self.radius

    def project(self, points: ArrayLike) -> Array:
        """The nearest point of the surface to each of the points, (n, dim)."""
        x = np.asarray(points, dtype=np.float64)
        outward = self.across(x - self.centre)
        foot = x - outward
        # From the centre every direction is as good as another.
        spare = self.across(np.eye(len(self.centre)))
        outward[np.linalg.norm(outward, axis=1) <= 1e-12 * self.radius] = max(spare, key=np.linalg.norm)
        return foot + self.radius * outward / np.linalg.norm(outward, axis=1, keepdims=True)

    def across(self, vectors: Array) -> Array:
        """Their parts normal to the axis."""
        return vectors if self.axis is None else vectors - np.outer(vectors @ self.axis, self.axis)


def settled(x: Array, walls: Sequence[tuple[Surface, Indices]], planes: Array) -> Array:
    """The points, with some moved onto each surface. Where walls meet, a point stays on all of them.

    `planes` has for each point the sum of n ⊗ n over the normals along which it must not move.
    """
    moved, x = np.unique(np.concatenate([np.zeros(0, dtype=np.int64), *(at for _, at in walls)])), x.copy()
    for _ in range(4):
        stiffness, pull = planes.copy(), np.zeros_like(x)
        for surface, nodes in walls:
            feet = surface.project(x[nodes])
            radial = surface.across(feet - surface.centre) / surface.radius
            stiffness[nodes] += radial[:, :, None] * radial[:, None]
            pull[nodes] += feet - x[nodes]
        x[moved] += (np.linalg.pinv(stiffness[moved], 1e-4, hermitian=True) @ pull[moved, :, None])[..., 0]
    return x


def translated(surfaces: Iterable[Surface], shifts: Array) -> tuple[Surface, ...]:
    """Each surface moved by each of the shifts, (n, dim), without those that then coincide."""
    found = {}
    for surface in surfaces:
        centres = surface.centre + shifts
        places = np.rint(surface.across(centres) / surface.radius * 2**24).tolist()
        for centre, place in zip(centres.tolist(), places, strict=True):
            found[surface.radius, surface.axis, *place] = replace(surface, centre=tuple(centre))
    return tuple(found.values())
