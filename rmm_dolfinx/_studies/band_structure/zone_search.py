"""The gaps that hold throughout a cell's Brillouin zone, and the count of its bands."""

from itertools import product

import numpy as np

from ..._linalg.memory import TooLarge
from ..._model.waves.gaps import climb
from ..._model.waves.zone import Zone
from ..._solvers.periodic.bloch import Bloch
from ..._support import Array, SolverError, log

# A mesh splits bands that touch by up to this share, and breaks a symmetry by as much.
MESH_ERROR = 2e-3
# By dimension, the points along each side of the zone from which the search for a gap's edges starts.
_GRID = {1: 24, 2: 12, 3: 6}

_UNCOUNTED = "The bands have not been counted, so one may be missing."
_UNSEARCHED = "The gaps are those of the path alone, and may be narrower or closed elsewhere in the zone."

# The bands at some wave vectors, the gaps, and the fractions of their edges.
type Bands = tuple[Array, Array, Array]


class Unconfirmed(TooLarge):
    """The checks of some `bands` do not fit in memory, which leaves a `doubt`. None has found a fault."""

    def __init__(self, failure: TooLarge, bands: Bands, doubt: str) -> None:
        super().__init__(*failure.args)
        self.bands, self.doubt = bands, doubt


def checked_bands(
    bloch: Bloch, zone: Zone, group: Array, fractions: Array, count: int, corners: Array
) -> Bands:
    """The lowest bands at some wave vectors, with the complete gaps.

    The search for those takes one of the wave vectors that a group of symmetries makes alike. At some
    corners and at the edges of the gaps, a factorisation confirms that no band is missing.
    """
    for _ in range(4):
        omega = bloch.omega(fractions)[:, :count]
        found, doubt = (omega, *_gaps_along(fractions, omega)), f"{_UNSEARCHED} {_UNCOUNTED}"
        try:
            found, doubt = (omega, *_gaps(bloch, zone, group, fractions, omega)), _UNCOUNTED
            lacking = _lacking(bloch, zone, group, found[2].reshape(-1, fractions.shape[1]), corners)
        except TooLarge as failure:
            raise Unconfirmed(failure, found, doubt) from None
        if lacking is None:
            return found
        bloch.add_modes(lacking)
    raise SolverError("The reduced basis did not find all the bands.")


def _lacking(bloch: Bloch, zone: Zone, group: Array, edges: Array, corners: Array) -> Array | None:
    """One of these wave vectors at which a band is missing, if there is one."""
    log.info("counting the bands")
    points = np.concatenate([edges, corners])
    # The centre was counted at the start, and points with the same bands need one count.
    seen, chosen = [bloch.guess(0 * points[:1])[0]], []
    for point, bands in zip(points, bloch.guess(zone.folded(points, group)), strict=True):
        if not any(np.allclose(bands, other, rtol=MESH_ERROR, atol=0) for other in seen):
            seen.append(bands)
            chosen.append(point)
    return next((point for point in chosen[: len(edges) + 2**zone.dim] if not bloch.complete(point)), None)


def _gaps_along(fractions: Array, omega: Array) -> tuple[Array, Array]:
    """The gaps that these wave vectors leave, and the fractions of their edges. Others may close them."""
    bands = np.array(_open(omega), dtype=int)[:, None] + [0, 1]
    rows = np.stack([omega.argmax(axis=0)[bands[:, 0]], omega.argmin(axis=0)[bands[:, 1]]], axis=1)
    return omega[rows, bands], fractions[rows]


def _open(omega: Array) -> list[int]:
    """The bands that stay below the next one."""
    return np.flatnonzero(omega.max(axis=0)[:-1] < (1 - MESH_ERROR) * omega.min(axis=0)[1:]).tolist()


def _while_open(bloch: Bloch, points: Array, omega: Array) -> Array | None:
    """The rough bands at these points, unless some of them close every gap that `omega` has left open."""
    found = np.full((len(points), omega.shape[1]), np.nan)
    for stride in (32, 8, 3, 1):
        pending = np.flatnonzero(np.isnan(found[:, 0]))[::stride]
        found[pending] = bloch.omega(points[pending], rough=True)[:, : omega.shape[1]]
        if not _open(omega := np.concatenate([omega, found[pending]])):
            return None
    return found


def _gaps(bloch: Bloch, zone: Zone, group: Array, fractions: Array, omega: Array) -> tuple[Array, Array]:
    dim, n = zone.dim, _GRID[zone.dim]
    gaps, places, basis = [], [], zone.fractions(zone.basis)
    if candidates := _open(omega):
        log.info("searching the whole zone for the edges of the gaps")
        indices = np.array(list(product(range(n), repeat=dim)))
        grid = ((indices + n // 2 - 1) % n - n // 2 + 1) / n @ basis
        folded = zone.folded(grid, group)
        _, some, copy = np.unique(folded.round(9) + 0.0, axis=0, return_index=True, return_inverse=True)
        if (on_grid := _while_open(bloch, folded[some], omega)) is None:
            candidates = []
        else:
            fractions, omega = (
                np.concatenate([grid, fractions]),
                np.concatenate([on_grid[copy.ravel()], omega]),
            )
            candidates = _open(omega)

    def edge(band: int, sign: int) -> tuple[float, Array]:
        heights = sign * omega[:, band]
        table = heights[: n**dim].reshape([n] * dim)
        peaks = np.all([table >= np.roll(table, way, axis) for way in (1, -1) for axis in range(dim)], axis=0)
        starts = [int(heights.argmax())]
        for peak in sorted(np.flatnonzero(peaks).tolist(), key=lambda each: -heights[each]):
            # A point that has all the bands of another is its image under a symmetry.
            is_new = not np.isclose(omega[starts], omega[peak], MESH_ERROR, 0).all(axis=1).any()
            is_high = heights[starts[0]] - heights[peak] < 0.05 * abs(heights[starts[0]])
            starts += [peak] * bool(len(starts) < 4 and is_high and is_new)
        tops, rival = [], -np.inf
        for start in fractions[starts]:

            def height(moves: Array, start: Array = start) -> Array:
                return sign * bloch.guess(zone.folded(start + moves @ basis, group))[:, band]

            move, top = climb(height, np.zeros(dim), np.full(dim, 0.5 / n), 10, MESH_ERROR / 2, rival)
            if top >= rival:
                tops.append(start + move @ basis)
            # Rough bands may put two tops in the wrong order.
            rival = max(rival, top - MESH_ERROR * abs(top))
        found = sign * bloch.omega(places := zone.folded(np.array(tops), group))[:, band]
        return sign * max(found.max(), heights[n**dim :].max()), places[found.argmax()]

    for band in candidates:
        (low, first), (high, second) = edge(band, 1), edge(band + 1, -1)
        if low < (1 - MESH_ERROR) * high:
            gaps.append((low, high))
            places.append((first, second))
    return np.reshape(gaps, (-1, 2)), np.reshape(places, (-1, 2, fractions.shape[1]))
