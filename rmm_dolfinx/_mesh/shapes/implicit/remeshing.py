"""Turn the slivers that cutting leaves into facets of the wanted size, with their vertices on the surfaces.

Edges are split, collapsed and flipped, and vertices are smoothed. Each round makes many such changes at once,
which share no facet, and none that spoils the facets around it.
"""

from dataclasses import replace
from typing import cast

import numpy as np

from ...._support import Array, Indices, InputError, Mask
from ...parts import components
from ...raw import label_rows
from .sizes import wanted_sizes
from .torus import copies_of, edge_keys, flags, parities, positions, split, unwrapped
from .walls import Walls

MOST_FACETS = 400_000

_PASSES, _MOST_HALVINGS = 7, 6
# An edge is too short or too long at these multiples of its size. Below the third it is a sliver's.
_SHORT, _LONG, _TINY = 0.72, 1.4, 0.04
# A change may lower the worst score around it to this, and no further.
_FAIR = {2: 0.9, 3: 0.4}
# Two corners are one if each is this near to the surfaces of the other, relative to the size.
_SAME = 0.01
# The cosine of the angle by which a crease may turn at a vertex that is dropped.
_TURN = 0.82


def remeshed(walls: Walls, fineness: float) -> Walls:
    walls = walls.compact()
    for number in range(_PASSES):
        if number < 4:
            walls = replace(walls, sizes=wanted_sizes(walls, fineness))
        for _ in range(_MOST_HALVINGS if number else 0):
            if (long := walls.lengths > _LONG * _edge_sizes(walls)).any():
                walls = _smoothed(_split(walls, long), 0)
        walls = _coarsened(_welded(_coarsened(walls, 2)), 8)
        for _ in range(2):
            walls = _smoothed(_flipped(_flipped(walls)), 1)
        walls = _smoothed(walls, 0)
    for _ in range(3):
        if (chords := _chords(walls)).any():
            walls = _smoothed(_smoothed(_split(walls, chords), 0), 1)
    return walls


def _edge_sizes(walls: Walls) -> Array:
    return cast(Array, walls.sizes)[walls.edges].mean(axis=1)


def _split(walls: Walls, edges: Mask) -> Walls:
    if len(walls.facets) + 2 * edges.sum() > MOST_FACETS:
        raise InputError(
            f"The cell's walls would have over {MOST_FACETS:,} facets. Lower the fineness, or simplify "
            "the cell."
        )
    fractions, facets, parents, _ = split(
        walls.fractions, walls.facets, walls.keys[edges], np.full(edges.sum(), 0.5)
    )
    sizes = np.append(cast(Array, walls.sizes), _edge_sizes(walls)[edges])
    # The middle of a chord leaves the face that the chord lies in.
    lifted = len(walls.fractions) + np.flatnonzero(_in_face(walls)[edges])
    which, rows = _around(facets, lifted)
    corners = unwrapped(fractions[facets[rows]])
    own = corners[facets[rows] == lifted[which, None]]
    fractions[lifted[which]] = (own + 0.2 * (corners.mean(axis=1) - own)) % 1
    return replace(walls, fractions=fractions, facets=facets, labels=walls.labels[parents], sizes=sizes)


def _in_face(walls: Walls) -> Mask:
    """Edges that lie in a face, though none of its facets has them."""
    of_face = flags(len(walls.keys), walls.facet_edges[walls.labels[:, 0] < walls.geometry.dim])
    return (walls.fractions[walls.edges] == 0).all(axis=1).any(axis=1) & ~of_face


def _chords(walls: Walls) -> Mask:
    """Edges that cut short a curved crease or a face, beside which a curved cell would be degenerate."""
    ends, chords = walls.edges, _in_face(walls)
    if walls.geometry.dim == 3:
        creases = walls.is_crease[walls.facet_edges]
        rows = np.flatnonzero(creases.sum(axis=1) == 2)
        inner = creases[rows].argmin(axis=1)
        tips = walls.facets[rows, 2 - inner]
        chords[walls.facet_edges[rows, inner][flags(len(walls.fractions), ends[walls.slides])[tips]]] = True
    return chords


def _around(entities: Indices, chosen: Indices) -> tuple[Indices, Indices]:
    """Each facet that has one of the chosen vertices or edges: which of those, and the facet."""
    order = np.argsort(entities.ravel(), kind="stable")
    starts, stops = (np.searchsorted(entities.ravel()[order], chosen, side) for side in ("left", "right"))
    which = np.repeat(np.arange(len(chosen)), stops - starts)
    return which, order[np.arange(len(which)) + (stops - np.cumsum(stops - starts))[which]] // entities.shape[
        1
    ]


def _least(which: Indices, values: Array, count: int) -> Array:
    found = np.full(count, np.inf)
    np.minimum.at(found, which, values)
    return found


def _apart(which: Indices, claims: Indices, ranks: Array) -> Indices:
    """Of some changes, each with its claims, as many of the first in rank as have no claim in common."""
    ranks, chosen = (
        np.argsort(np.argsort(ranks, kind="stable")).astype(float),
        np.zeros(len(ranks), dtype=bool),
    )
    count = int(claims.max(initial=0)) + 1
    while len(which):
        beaten = flags(len(ranks), which[_least(claims, ranks[which], count)[claims] < ranks[which]])
        chosen[which[~beaten[which]]] = True
        left = ~flags(len(ranks), which[flags(count, claims[chosen[which]])[claims]])[which]
        which, claims = which[left], claims[left]
    return np.flatnonzero(chosen)


def _coarsened(walls: Walls, tries: int) -> Walls:
    """Collapse short edges until hardly any more will.

    A vertex tries so many of its edges, the shortest, and then waits for a change beside it.
    """
    count = len(walls.fractions)
    stirred = np.ones(count, dtype=bool)
    for _ in range(60):
        lost, kept = _collapses(walls, stirred, tries)
        if not len(lost):
            break
        becomes, changed = np.arange(count), flags(count, np.append(lost, kept))
        becomes[lost], stirred = kept, flags(count, walls.facets[changed[walls.facets].any(axis=1)])
        facets = becomes[walls.facets]
        whole = (facets != np.roll(facets, 1, axis=1)).all(axis=1)
        walls = replace(walls, facets=facets[whole], labels=walls.labels[whole])
    return walls.compact()


def _collapses(walls: Walls, stirred: Mask, tries: int) -> tuple[Indices, Indices]:
    """Vertices to drop, and the neighbour that takes the place of each."""
    geometry, dim, sizes = walls.geometry, walls.geometry.dim, cast(Array, walls.sizes)
    shares = walls.lengths / _edge_sizes(walls)
    may = (walls.slides | walls.is_crease[:, None] | (shares < _TINY)[:, None]) & (shares < _SHORT)[:, None]
    edges, end = np.nonzero(may & stirred[walls.edges])
    lost, kept = walls.edges[edges, end], walls.edges[edges, 1 - end]
    stays = np.flatnonzero(((walls.fractions[lost] != 0) | (walls.fractions[kept] == 0)).all(axis=1))
    stays = stays[np.lexsort((shares[edges[stays]].round(6), lost[stays]))]
    stays = stays[np.arange(len(stays)) - np.searchsorted(lost[stays], lost[stays]) < tries]
    edges, end, lost, kept = edges[stays], end[stays], lost[stays], kept[stays]
    count, slides, is_tiny = len(edges), walls.slides[edges, end], shares[edges] < _TINY

    which, rows = _around(walls.facets, lost)
    facets, surfaces = walls.facets[rows], walls.labels[rows, 0]
    moves, vanishes = facets == lost[which, None], (facets == kept[which, None]).any(axis=1)
    corners = unwrapped(walls.fractions[facets])
    step = walls.fractions[kept] - walls.fractions[lost]
    corners[moves] += (step - np.rint(step))[which]
    corners[moves] = np.where(walls.fractions[kept[which]] == 0, np.rint(corners[moves]), corners[moves])
    x = corners @ geometry.lattice
    arms = np.linalg.norm(x - x[moves][:, None], axis=2) / (sizes[facets] + sizes[kept[which], None]) * 2
    faults = (arms.max(axis=1) > _LONG) & ~is_tiny[which] | (np.abs(corners - 0.5) > 0.5).any(axis=(1, 2))
    # A corner may go only into another that is as good as the same.
    merges = np.flatnonzero(~slides[which])
    gaps = geometry.gaps(surfaces[merges], x[moves][merges])[0]
    faults[merges] |= (np.abs(gaps) > _SAME * sizes[lost[which[merges]]]) | (
        shares[edges[which[merges]]] > 0.3
    )

    # The two may have no neighbour in common but across the facets that vanish.
    others = facets[~moves].reshape(len(facets), dim - 1)
    linked = (
        positions(edge_keys(np.stack(np.broadcast_arrays(others, kept[which, None]), axis=-1)), walls.keys)
        >= 0
    )
    common = np.unique((which[:, None] << 32 | others)[linked]) >> 32
    sound = np.bincount(common, minlength=count) == (walls.facets_per_edge[edges] if dim == 3 else 0)
    sound &= ~flags(count, which[faults | (linked.all(axis=1) & ~vanishes)])
    if dim == 3:
        sound &= is_tiny | ~(walls.is_crease[edges] & slides & _turns(walls)[lost] & ~walls.is_tangent[edges])

    tried = sound[which] & ~vanishes
    after = _least(which[tried], walls.scores(corners[tried], surfaces[tried]), count)
    before = _least(which, walls.quality[rows], count)
    # Flips mend what the collapse of a very short edge leaves.
    sound &= after >= np.minimum(
        before, np.where(is_tiny, 0.01, np.where(shares[edges] < 0.3, 0.1, 1) * _FAIR[dim])
    ) - 0.1 * shares[edges] * (is_tiny & (before < 0.01))
    valid = np.flatnonzero(sound)
    which, rows = _around(walls.facets, np.append(lost[valid], kept[valid]))
    ranks = (shares[edges] - 0.3 * after.clip(0, 1))[valid].round(6)
    chosen = valid[_apart(which % max(len(valid), 1), rows, ranks)]
    return lost[chosen], kept[chosen]


def _welded(walls: Walls) -> Walls:
    """Make one vertex of each knot of tiny edges that no collapse undoes, as where many surfaces meet."""
    count, dim, sizes = len(walls.fractions), walls.geometry.dim, cast(Array, walls.sizes)
    knots = components(count, *walls.edges[walls.lengths < _TINY * _edge_sizes(walls)].T)[1]
    order = np.lexsort((-(walls.fractions == 0).sum(axis=1), knots))
    leaders = order[np.unique(knots[order], return_index=True)[1]][knots]
    steps = walls.fractions - walls.fractions[leaders]
    far = np.linalg.norm((steps - np.rint(steps)) @ walls.geometry.lattice, axis=1) > 3 * _TINY * sizes
    faults = np.flatnonzero(far | ((walls.fractions == 0) & (steps != 0)).any(axis=1))
    while True:
        leaders = np.where(flags(count, leaders[faults])[leaders], np.arange(count), leaders)
        facets = leaders[walls.facets]
        # Two facets that come to lie back to back cancel.
        twins, senses = (
            label_rows(np.column_stack([np.sort(facets), walls.labels[:, 1:]]))[1],
            parities(facets),
        )
        whole = (np.bincount(twins, senses) != 0)[twins]
        found = replace(walls, facets=facets[whole], labels=walls.labels[whole])
        # Each piece of solid must keep a shell in which no edge has more than two facets.
        facets, corners, pieces = found.sides
        copies = copies_of(facets, corners)
        rims = label_rows(
            np.column_stack([copies.ravel(), np.roll(copies, 1, axis=1).ravel(), pieces.repeat(dim)])
        )[1]
        twins = label_rows(np.sort(found.facets))[1]
        folded = (found.quality < -0.1) | (np.bincount(twins)[twins] > 1)
        spoilt = np.append(found.facets[folded], facets.ravel()[np.bincount(rims)[rims] > 1])
        faults = spoilt[(np.bincount(leaders, minlength=count) > 1)[spoilt]]
        if not len(faults):
            return found.compact()


def _turns(walls: Walls) -> Mask:
    """Whether the crease through each vertex turns too much to do without it."""
    ends = walls.edges[walls.is_crease]
    units = np.subtract(*walls.points(ends).swapaxes(0, 1)) / (walls.lengths[walls.is_crease, None] + 1e-300)
    sums = np.zeros_like(walls.fractions)
    np.add.at(sums, ends, units[:, None] * np.array([[1], [-1]]))
    return (sums**2).sum(axis=1) > 2 - 2 * _TURN


def _flipped(walls: Walls) -> Walls:
    if walls.geometry.dim == 2:
        return walls
    edges = np.flatnonzero(~walls.is_crease)
    rows = _around(walls.facet_edges, edges)[1].reshape(-1, 2)
    rows, edges = (each[walls.quality[rows].min(axis=1) < 0.8] for each in (rows, edges))
    places = 2 - (walls.facet_edges[rows] == edges[:, None, None]).argmax(axis=2)
    tips, start = walls.facets[rows, places], walls.facets[rows, (places + 1) % 3]
    facets, keys = np.stack([tips, start, tips[:, ::-1]], axis=2), edge_keys(tips)
    surfaces = walls.labels[rows, 0].ravel()
    after = walls.scores(walls.fractions[facets].reshape(-1, 3, 3), surfaces).reshape(-1, 2).min(axis=1)
    before = walls.quality[rows].min(axis=1)
    spans = np.ptp(unwrapped(walls.fractions[np.hstack([tips, start])]), axis=1).max(axis=1)
    is_new = (positions(keys, walls.keys) < 0) & (tips[:, 0] != tips[:, 1]) & (start[:, 0] != start[:, 1])
    valid = np.flatnonzero(is_new & (after > before + 0.01 * np.abs(before)) & (spans < 0.4))
    claims = np.column_stack(
        [rows[valid], len(walls.facets) + np.unique(keys[valid], return_inverse=True)[1]]
    )
    chosen = valid[_apart(np.arange(len(valid)).repeat(3), claims.ravel(), before[valid].round(6))]
    found = walls.facets.copy()
    found[rows[chosen]] = facets[chosen]
    return replace(walls, facets=found)


def _smoothed(walls: Walls, share: float) -> Walls:
    """Move each vertex by this share of the way to the middle of its neighbours, and onto its surfaces."""
    count, ends, dim = len(walls.fractions), walls.edges, walls.geometry.dim
    steps = np.subtract(*unwrapped(walls.fractions[ends]).swapaxes(0, 1))[:, None] * np.array([[-1], [1]])
    weights = walls.slides * (walls.lengths / _edge_sizes(walls) ** 2)[:, None] ** 0.5
    moves = np.zeros_like(walls.fractions)
    np.add.at(moves, ends, steps * weights[..., None])
    moves *= 0.7 * share / (np.bincount(ends.ravel(), weights.ravel(), count)[:, None] + 1e-300)
    corners = unwrapped(walls.fractions[walls.facets]) + moves[walls.facets]
    moved, arrived = walls.onto(
        walls.fractions + moves, walls.facets, corners, 0.4 * cast(Array, walls.sizes)
    )
    goes = ((moved > 0) & (moved < 1) | (walls.fractions == 0)).all(axis=1) & (arrived | (share == 0))
    floors = np.minimum(walls.quality, _FAIR[dim] if share else 0.1)
    worst = _least(walls.facets.ravel(), floors.repeat(dim), count)
    rows = np.arange(len(walls.facets))
    while True:
        fractions, facets = np.where(goes[:, None], moved, walls.fractions), walls.facets[rows]
        after = walls.scores(fractions[facets], walls.labels[rows, 0])
        spoils = goes & flags(count, facets[after[:, None] < (worst - 1e-9)[facets]])
        if not spoils.any():
            return replace(walls, fractions=fractions)
        goes &= ~spoils
        rows = np.flatnonzero(spoils[walls.facets].any(axis=1))
