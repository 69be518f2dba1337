"""The moduli of each ready cell with no settings: their time, and their error against a finer solution."""

import argparse
import json
import sys

import numpy as np
from scipy.linalg import eigvalsh
from timing import gigabytes, header, python, row, seconds

# The first density is near the least that the cell allows. It is only timed, since a finer solution is dear.
DENSITIES = {
    **dict.fromkeys(("gyroid-sheet", "schwarz-p-sheet", "diamond-sheet"), (0.02, 0.1, 0.4)),
    "gyroid-solid": (0.04, 0.1, 0.4),
    "schwarz-p-solid": (0.23, 0.3, 0.5),
    "diamond-solid": (0.1, 0.15, 0.4),
    **dict.fromkeys(("octet", "bcc", "kelvin", "hexagonal", "re-entrant", "chiral"), (0.02, 0.1, 0.4)),
}


def solve(name, density, order=None):
    """With an order, on another and finer mesh, which is kept."""
    from mpi4py import MPI

    from voxel_problems import report

    import rmm_dolfinx as rmm

    domain = rmm.named_cell(name, relative_density=density, fineness=1.3 if order else 1)
    solid = rmm.Solid.isotropic(E=1, nu=0.33)
    cell = rmm.UnitCell(domain, solid, element=order and f"T{order}NT{order}")
    macro = cell.homogenise(tolerance=order and 0.5)
    last = macro.accuracy.steps[-1]
    figures = {"error": macro.accuracy.error, "order": int(last["element"][1]), "dofs": last["dofs"]}
    report(MPI.COMM_WORLD, macro.C_macro, **figures)


def percent(value):
    return f"{100 * value:.2f} %"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="by default all")
    header("Cell", "Density", "Time", "Memory", "Order", "Stated error", "Above the finer", "The finer's own")
    for name in parser.parse_args().names or DENSITIES:
        for number, density in enumerate(DENSITIES[name]):
            run = python(__file__, "--solve", json.dumps([name, density]), ranks=2)
            found, against = run.result, ("", "")
            if number:
                options = [name, density, min(found["order"] + 1, 4)]
                finer = python(__file__, "--solve", json.dumps(options), ranks=2).result
                excess = eigvalsh(found["C"], finer["C"]) - 1
                against = percent(excess[np.abs(excess).argmax()]), percent(finer["error"])
            cost = seconds([run]), f"{gigabytes([run]):.1f} GB"
            row(name, density, *cost, found["order"], percent(found["error"]), *against)


if __name__ == "__main__":
    solve(*json.loads(sys.argv[2])) if sys.argv[1:2] == ["--solve"] else main()
