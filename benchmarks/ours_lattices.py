"""A block of real cells in rmm_dolfinx, from meshing the cell to the result. Prints one JSON line."""

import json

import numpy as np
from problems import ALUMINIUM, ARMS, arguments, peak_bytes

import rmm_dolfinx as rmm


def solved(counts, frequencies=0, tolerance=None):
    """Crosses in 2D, and cubes with a spherical hole in 3D. The left side is held or shaken."""
    dim = len(counts)
    holes = [rmm.Shape.box(*arm) for arm in ARMS] if dim == 2 else [rmm.Shape.sphere([0.5] * 3, 0.4)]
    cell = rmm.UnitCell(rmm.cell([1] * dim, holes=holes), rmm.Solid.isotropic(**ALUMINIUM))
    domain = (rmm.rectangle if dim == 2 else rmm.box)(counts, counts)
    lattice = rmm.Lattice(cell, loss=0.02, tolerance=tolerance)
    if frequencies:
        problem = rmm.Problem(domain, lattice, [rmm.Displacement("left", (1, 1))])
        return problem.response(omega=np.linspace(0.25, 15, frequencies), probes={"far": "right"})
    conditions = [rmm.Displacement("left", [0] * dim), rmm.Traction("right", [0, 0.01, 0][:dim])]
    return rmm.Problem(domain, lattice, conditions).solve()


if __name__ == "__main__":
    from mpi4py import MPI

    (report,) = solved(**arguments()).lattices
    result = {"modes": report.modes, "error": report.error, "bytes": MPI.COMM_WORLD.allreduce(peak_bytes())}
    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps(result))
