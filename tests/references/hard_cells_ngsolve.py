"""Cells on which quadratic elements fail, by the peer of the benchmark of random cells, at two levels."""

import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[2] / "benchmarks"))
from peer_cells import SETTINGS, bands, mesh_of, moduli


def solid(E, nu, density=1):
    return {"E": E, "nu": nu, "density": density}


def necks(gap):
    return [[x, y, gap**0.5 / 6] for x, y in ((0, 0.5), (1, 0.5), (0.5, 0), (0.5, 1))]


CELLS = {
    "rubber": {
        "shapes": [[False, "disc", [0.5, 0.5, 0.36]]],
        "matrix": solid(1, 0.49999),
        "inclusion": solid(3e4, 0.28, 7),
    },
    "tip": {"shapes": [[True, "polygon", [0.2, 0.3, 0.5, 0.446, 0.8, 0.6, 0.5, 0.454]]]},
    "ligament": {"shapes": [[True, "disc", [0.5, 0.5, 0.49994]]], "necks": necks(1.2e-4)},
    "soft": {
        "shapes": [[False, "disc", [0.5, 0.5, 0.49994]]],
        "necks": necks(1.2e-4),
        "inclusion": solid(1e-8, 0.2, 1e-3),
    },
    "cavity": {"shapes": [[True, "box", [0.3, 0.25, 0.35, 0.7, 0.75, 0.65]]], "lattice": np.eye(3)},
}

for name, given in CELLS.items():
    cell = {"lattice": np.eye(2), "necks": [], "matrix": solid(1, 0.25), "inclusion": solid(1, 0)} | given
    dim = len(cell["lattice"])
    for order, *sizes in SETTINGS[dim][: 4 - dim]:
        mesh = mesh_of(cell, *sizes)
        mesh.Curve(order)
        print(f"{name}, order {order}: C", *(f"{each:.7g}" for each in np.diag(moduli(mesh, cell, order))))
        if dim == 2:
            print("  omega at X", *(f"{each:.7g}" for each in bands(mesh, cell, order, [0.5, 0])[:4]))
