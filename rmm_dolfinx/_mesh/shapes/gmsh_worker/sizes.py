"""How large the cells of a unit cell's mesh may be at each point."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial import KDTree

from . import Refusal
from .layout import Layout, Points

_SMALLEST = 1e-5
_STEEPEST = 0.9
# Up to this many demands, one point is compared with all of them sooner than the tree starts its search.
_FEW = 3000


@dataclass(frozen=True)
class Rules:
    """Factors with which quadratic elements give moduli and the lowest bands within 0.2 %.

    Attributes:
        bulk: The largest size, over the side of a square or cube as large as the cell or the inclusion.
        slender: The largest size, over the cell's shortest edge.
        growth: The size over the distance from a small feature, a tenth of the cell away from it.
        power: Sizes go with this power of the distance. Below 1, it spends fewer cells very near a corner.
        arc: The size on an inclusion's curved wall, over its radius.
        rim: The same on a round hole, around which the solid bends. A sphere allows half as much again.
        neck: The size in a ligament of the matrix, over its thickness.
        layer: The same in an inclusion, which may be soft enough to hold a wave across it.
        thin: In ligaments thinner than this, sizes fall only with the root of the thickness.
        least: The least size that a ligament asks for, over the largest size.
        corner: The size at a re-entrant right angle, over that around it.
    """

    bulk: float
    slender: float
    growth: float
    power: float
    arc: float
    rim: float
    neck: float
    layer: float
    thin: float
    least: float
    corner: float


RULES = {
    2: Rules(
        bulk=0.085,
        slender=0.2,
        growth=0.38,
        power=0.8,
        arc=0.22,
        rim=0.11,
        neck=0.4,
        layer=0.3,
        thin=0.05,
        least=0.02,
        corner=0.005,
    ),
    3: Rules(
        bulk=0.14,
        slender=0.25,
        growth=0.55,
        power=0.8,
        arc=0.25,
        rim=0.125,
        neck=0.42,
        layer=0.5,
        thin=0.15,
        least=0.2,
        corner=0.12,
    ),
}


class Sizes:
    """A periodic field of sizes, which grow away from points that demand small ones.

    The size is a rising function of the distance to the nearest demand, in a space with a fourth coordinate.
    A demand is lifted along that by the distance that gives its size, so one search serves all of them.

    Attributes:
        caps: The largest size on some of the geometry's entities.
        fineness: Divides the sizes that gmsh gets.
    """

    def __init__(self, layout: Layout, limit: int) -> None:
        self._layout, self._limit, self.rules = layout, limit, RULES[layout.dim]
        shortest = np.linalg.norm(layout.edges, axis=1).min()
        self.largest = min(self.rules.bulk * layout.volume ** (1 / layout.dim), self.rules.slender * shortest)
        self.caps: dict[tuple[int, int], float] = {}
        self.fineness = 1.0
        self._demands = np.zeros((0, 4))
        self._tree = KDTree(self._demands)

    def demand(self, x: Points, sizes: ArrayLike) -> bool:
        """Ask for at most these sizes at these points. Returns whether that changes any."""
        wanted = np.maximum(np.broadcast_to(sizes, len(x)), _SMALLEST)
        new = np.flatnonzero(wanted < 0.98 * self.at(x))
        points, originals = self._layout.images(x[new], self._distance(self.largest))
        lifted = np.column_stack([points, self._distance(wanted[new][originals])])
        self._demands = np.concatenate([self._demands, lifted])
        self._tree = KDTree(self._demands)
        return len(new) > 0

    def at(self, x: Points) -> NDArray[np.float64]:
        """The sizes at a fineness of 1."""
        return np.minimum(self._size(self._tree.query(np.pad(x, ((0, 0), (0, 1))))[0]), self.largest)

    def __call__(self, dim: int, tag: int, x: float, y: float, z: float, _: float) -> float:
        if len(self._demands) > _FEW:
            distance = self._tree.query((x, y, z, 0))[0]
        else:
            arms = self._demands - (x, y, z, 0)
            distance = math.sqrt(np.einsum("ni,ni->n", arms, arms).min(initial=math.inf))
        return min(self._size(distance), self.caps.get((dim, tag), self.largest)) / self.fineness

    def _size(self, distance: Any) -> Any:
        return np.minimum(_STEEPEST * distance, self.rules.growth / 10 * (10 * distance) ** self.rules.power)

    def _distance(self, size: Any) -> Any:
        return np.maximum(size / _STEEPEST, (10 * size / self.rules.growth) ** (1 / self.rules.power) / 10)

    def afford(self, cells: float, cause: str) -> None:
        """Refuse a mesh that is expected to have too many cells, before gmsh starts on it."""
        if cells > self._limit:
            raise Refusal(
                f"The cell would have about {cells:.1g} cells, {cause}; the limit is {self._limit:,}. "
                "Lower the fineness, or simplify the cell."
            )
