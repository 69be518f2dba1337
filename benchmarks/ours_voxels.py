"""The macro moduli of an array of voxels, with the element Q1."""

import json
import sys

from mpi4py import MPI

from voxel_problems import SOLIDS, report

import rmm_dolfinx as rmm

options = json.loads(sys.argv[1])
solids = {
    value: rmm.Solid.isotropic(lambda_=lame, mu=mu) for value, (lame, mu) in SOLIDS[options["name"]].items()
}
domain = rmm.read_image(options["file"], (1, 1, 1), void=None if 0 in solids else 0)
report(MPI.COMM_WORLD, rmm.UnitCell(domain, solids, element="Q1").homogenise().C_macro)
