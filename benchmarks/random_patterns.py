"""Seeded random unit cells, as plain data that both codes read.

The shapes lie within the cell, so that the peer needs no wrapped copies. Ours gets the same pattern moved by
`shift`, which changes no result, and so has shapes that cut its faces.
"""

import numpy as np

KINDS = {2: ("discs", "boxes", "polygon", "tip", "neck", "strut"), 3: ("spheres", "box", "cylinder", "neck")}
# By dimension: the corners of the path, its steps, and the rows of it that the peer computes.
PATHS = {
    2: ([[0, 0], [0.5, 0], [0.5, 0.5], [0, 0]], 10, [1, 10, 24]),
    3: ([[0.5, 0, 0], [0.5, 0.5, 0.5]], 2, [2]),
}
BANDS = 8


def pattern(dim, seed):
    """Each shape is [is a hole, kind, numbers], with the numbers of a case file."""
    rng, kind = np.random.default_rng([dim, seed]), KINDS[dim][seed % len(KINDS[dim])]
    lattice, necks = np.eye(dim), []
    if dim == 2 and kind not in ("neck", "strut") and rng.random() < 0.4:
        lattice[1] = rng.choice([0, 0.1]), rng.uniform(1, 1.4)

    def hole():
        return bool(rng.random() < 0.5)

    def within(margin):
        return rng.uniform(margin + 0.04 + lattice[1, 0], 0.96 - margin, dim)

    def box():
        half = rng.uniform(0.04, 0.38, dim)
        centre = within(half)
        return [*(centre - half), *(centre + half)]

    ball = "disc" if dim == 2 else "sphere"
    if kind in ("discs", "spheres"):
        radii = rng.uniform(0.1, 0.4, rng.integers(1, 6 - dim))
        shapes = [[hole(), ball, [*within(r), r]] for r in radii]
    elif kind in ("boxes", "box"):
        shapes = [[hole(), "box", box()] for _ in range(rng.integers(1, 3) if dim == 2 else 1)]
    elif kind == "polygon":
        count = rng.integers(3, 9)
        angles = 2 * np.pi * (np.arange(count) + rng.uniform(0, 0.6, count)) / count
        points = 0.55 + rng.uniform(0.1, 0.4, (count, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])
        shapes = [[hole(), "polygon", points.ravel()]]
    elif kind == "tip":
        turn, length = rng.uniform(0, np.pi), rng.uniform(0.15, 0.4)
        along, width = np.array([np.cos(turn), np.sin(turn)]), length * 10 ** rng.uniform(-2.3, -0.8)
        arms = np.array([length * along, width * along[::-1] * [-1, 1]])
        shapes = [[hole(), "polygon", (0.55 + np.vstack([arms, -arms])).ravel()]]
    elif kind == "cylinder":
        axis = rng.normal(size=3)
        arm = axis / np.linalg.norm(axis) * rng.uniform(0.1, 0.33)
        shapes = [[hole(), "cylinder", [*(0.5 - arm), *(0.5 + arm), rng.uniform(0.12, 0.28)]]]
    elif kind == "strut":
        gap, (low, high) = 10 ** rng.uniform(-3, -1.5), np.sort(rng.uniform(0.1, 0.9, 2))
        high = max(high, low + 0.05)
        shapes = [[True, "box", [0.1, low, 0.5 - gap, high]], [True, "box", [0.5, low, 0.85, high]]]
        necks = [[0.5, y, gap] for y in np.arange(low, high, gap)]
    elif (gap := 10 ** rng.uniform(-4, -1.5)) and rng.random() < 0.5:
        shapes = [[hole(), ball, [0.5] * dim + [(1 - gap) / 2]]]
        necks = [[*(0.5 + way * each), gap**0.5 / 3] for each in np.eye(dim) for way in (-0.5, 0.5)]
    else:
        radii, along = rng.uniform(0.1, 0.22, 2), (axis := rng.normal(size=dim)) / np.linalg.norm(axis)
        shapes = [[hole(), ball, [*(0.5 + w * (r + gap / 2) * along), r]] for w, r in zip((1, -1), radii)]  # noqa: B905
        necks = [[0.5] * dim + [gap**0.5 / 5]]

    def poisson():
        return rng.uniform(0, 0.45) if rng.random() < 0.6 else 0.5 - 10 ** -rng.uniform(2, 5)

    return {
        "kind": kind,
        "lattice": lattice.tolist(),
        "shapes": [[is_hole, name, np.round(numbers, 9).tolist()] for is_hole, name, numbers in shapes],
        "necks": necks,
        "shift": (rng.random(dim) * (rng.random() < 0.7)).round(3).tolist(),
        "matrix": {"E": 1.0, "nu": poisson(), "density": 1.0},
        "inclusion": {"E": 10 ** rng.uniform(-4, 4), "nu": poisson(), "density": 10 ** rng.uniform(-1, 1)},
    }


def compared_fractions(dim):
    """The wave vectors at which the bands are compared."""
    corners, steps, rows = PATHS[dim]
    legs = np.divide(rows, steps)
    return np.column_stack([np.interp(legs, range(len(corners)), each) for each in np.transpose(corners)])
