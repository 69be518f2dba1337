"""The same with muGrid's trilinear elements. Its wheel has no MPI, so the ranks share out the strains."""

import json
import sys

from mpi4py import MPI

import muGrid
import numpy as np
from muGrid.Preconditioners import make_reference_stiffness_preconditioner
from muGrid.Solvers import conjugate_gradients
from voxel_problems import SOLIDS, report

PAIRS = [(0, 0), (1, 1), (2, 2), (1, 2), (0, 2), (0, 1)]

options, comm = json.loads(sys.argv[1]), MPI.COMM_WORLD
values, dtype = np.load(options["file"]), np.dtype(options["dtype"]).type
spacing, alone = [1 / n for n in values.shape], muGrid.Communicator()
engine = muGrid.FFTEngine(values.shape, alone, nb_ghosts_left=(1, 1, 1), nb_ghosts_right=(1, 1, 1))
lame, mu = (engine.real_space_field(name, dtype=dtype) for name in ("lambda", "mu"))
u, load = (engine.real_space_field(name, (3,), dtype=dtype) for name in ("u", "load"))
for column, field in enumerate((lame, mu)):
    field.p[...] = sum(each[column] * (values == value) for value, each in SOLIDS[options["name"]].items())
    engine.communicate_ghosts(field)
stiffness = muGrid.IsotropicStiffnessOperator(3, spacing)
green = make_reference_stiffness_preconditioner(
    engine,
    element=muGrid.FEMElement.q1,
    grid_spacing=spacing,
    lambda_ref=float(lame.p.mean()),
    mu_ref=float(mu.p.mean()),
    dtype=dtype,
)


def forces(x, result):
    engine.communicate_ghosts(x)
    stiffness.apply(x, lame, mu, result)


C = np.zeros((6, 6))
for number in range(comm.rank, 6, comm.size):
    strain = np.zeros((3, 3))
    strain[PAIRS[number]] = 1
    strain = ((strain + strain.T) / 2).ravel()
    stiffness.apply_macro_rhs(lame._cpp, mu._cpp, -strain, load._cpp)
    u.p[...] = 0
    conjugate_gradients(alone, engine.real_space_collection, load, u, forces, green, rtol=options["rtol"])
    engine.communicate_ghosts(u)
    C[number] = np.reshape(stiffness.average_stress(u._cpp, lame._cpp, mu._cpp, strain), (3, 3))[
        *zip(*PAIRS, strict=True)
    ]
report(comm, comm.allreduce(C))
