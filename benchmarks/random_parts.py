"""Seeded random parts of the kinds that mislead an estimate, as plain data that both codes read.

Each is a rectangle in plane strain, clamped on the left, with a traction on the right. Its four quarters
meet at `cross`, and two of them, across from each other, have the modulus `contrast`.
"""

import numpy as np

KINDS = ("plain", "thin", "narrow", "pin", "checkerboard", "rubber")
MODES = 6


def part(seed):
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    size, cells = np.array([rng.uniform(0.7, 3), 1.0]), rng.integers(4, 17, 2)
    if kind == "thin":
        size[0], cells = 10 ** rng.uniform(1.5, 3), np.array([rng.integers(3, 40), rng.integers(2, 4)])
    data = {
        "kind": kind,
        "size": size.tolist(),
        "cells": cells.tolist(),
        "element": str(rng.choice(["T2NT2", "T2NT2", "Q2NQ2", "T3NT3"])),
        "cross": (size * rng.integers(1, cells) / cells).tolist(),
        "contrast": 10 ** rng.uniform(1, 2.5) if kind == "checkerboard" else 1.0,
        "nu": 0.5 - 10 ** -rng.uniform(2, 5) if kind == "rubber" else rng.uniform(0, 0.45),
        "traction": (rng.normal(size=2) * (kind != "narrow")).tolist(),
        # Rubber that is held on more sides locks more.
        "clamped": ["left", *["bottom"] * int(kind != "thin" and rng.random() < 0.5)],
    }
    if kind == "narrow":
        centre, half = size * rng.uniform(0.2, 0.8, 2), 10 ** rng.uniform(-3, -1, 2)
        data["patch"] = [(centre - half).tolist(), (centre + half).tolist(), rng.normal(size=2).tolist()]
    if kind == "pin":
        data["pin"] = (rng.normal(size=2) * 10 ** rng.uniform(-1, 1)).tolist()
    return data
