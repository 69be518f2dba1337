"""The true error of matched layers, beside the estimate that a response gives of it.

A Gaussian force acts off the centre of an endless solid, where its field has a closed form. The constants of
the layer were chosen on other meshes, with another solid and a force at the centre.

    mpirun -n 2 python benchmarks/layers.py
"""

import sys
import warnings
from pathlib import Path

from mpi4py import MPI

import numpy as np

import rmm_dolfinx as rmm

sys.path.insert(0, str(Path(__file__).parents[1] / "tests/support"))
from open_domains import centred, radiated, solid  # noqa: E402

WIDTH, SOURCE, STEP = 0.11, np.array([0.2, -0.15]), 0.05
# The wavelength of shear over the width of the body within the layer.
LENGTHS = np.array([100, 10, 2, 0.5])
FORCE = f"exp(-((x - {SOURCE[0]})^2 + (y - {SOURCE[1]})^2)/{2 * WIDTH**2})/{2 * np.pi * WIDTH**2}"
POINTS = 0.97 * np.column_stack([np.cos(np.arange(40)), np.sin(np.arange(40))])
SHAPES = {"box": "abs(x) > 1 or abs(y) > 1", "jagged circle": "x^2 + y^2 > 1"}
ROWS = [
    *(("box", "Q2NQ2", cells, 0.3) for cells in (4, 8, 12, 16)),
    ("box", "Q3NQ3", 8, 0.3),
    ("box", "Q2NQ2", 12, 0.48),
    *(("box", "T2NT2", cells, 0.3) for cells in (8, 16)),
    ("jagged circle", "T2NT2", 16, 0.3),
]


def row(shape, element, cells, nu):
    lambda_, kind = 2 * nu / (1 - 2 * nu), "quadrilateral" if element[0] == "Q" else "triangle"
    domain = centred([1 + cells * STEP] * 2, [2 * (cells + round(1 / STEP))] * 2, kind)
    conditions = [rmm.PML(rmm.where(SHAPES[shape])), rmm.BodyForce(None, (FORCE, 0))]
    problem = rmm.Problem(domain, solid(lambda_, 1, 1), conditions, element=element)
    for omega in np.pi / LENGTHS:
        response, exact = problem.response(omega=omega), radiated(omega, POINTS - SOURCE, WIDTH, lambda_)
        error = np.abs(response.u(POINTS)[0] - exact).max() / np.abs(exact).max()
        warned = "layer-reflects" in response.warning_codes
        yield f"{error:.0e} / {response.solver['layer_echo']:.0e}{' w' * warned}".replace("e-0", "e-")


if __name__ == "__main__":
    warnings.simplefilter("ignore", rmm.RmmWarning)
    lines = [
        ["Layer", "Element", "Cells across", "ν", *(f"{each:g}" for each in LENGTHS)],
        ["---"] * (4 + len(LENGTHS)),
    ]
    lines += [[*map(str, each), *row(*each)] for each in ROWS]
    if MPI.COMM_WORLD.rank == 0:
        print(*(f"| {' | '.join(line)} |" for line in lines), sep="\n")
