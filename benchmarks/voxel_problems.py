"""Voxel cells for us and for muGrid, and how each run reports."""

import json

import numpy as np
from problems import peak_bytes

# λ and μ of each value. A void has none.
SOLIDS = {"gyroid": {1: (51.08, 26.32)}, "spheres": {0: (4.4, 1.6), 1: (120.0, 80.0)}}


def voxels(name, n):
    """A gyroid sheet in a void, or steel spheres in epoxy on a body-centred lattice."""
    x, y, z = np.meshgrid(*[(np.arange(n) + 0.5) / n] * 3, indexing="ij", sparse=True)
    if name == "gyroid":
        x, y, z = (2 * np.pi * each for each in (x, y, z))
        return np.abs(np.sin(x) * np.cos(y) + np.sin(y) * np.cos(z) + np.sin(z) * np.cos(x)) < 0.5
    x, y, z = (np.abs(each - 0.5) for each in (x, y, z))
    return np.minimum(x**2 + y**2 + z**2, (x - 0.5) ** 2 + (y - 0.5) ** 2 + (z - 0.5) ** 2) < 0.35**2


def report(comm, C, **figures):
    memory = comm.allreduce(peak_bytes())
    if comm.rank == 0:
        print(json.dumps({"C": C.tolist(), "bytes": memory} | figures))
