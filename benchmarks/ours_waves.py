"""Bands, a response or modes in rmm_dolfinx with its defaults. Prints one JSON line."""

import json

import numpy as np
from problems import (
    ALUMINIUM,
    ARMS,
    BANDS,
    BARRIER,
    HIGHEST,
    MODES,
    PATH,
    PROBES,
    RADIUS,
    SLAB,
    STEPS,
    arguments,
    peak_bytes,
    size,
)

import rmm_dolfinx as rmm


def bands(dim):
    solid = rmm.Solid.isotropic(**ALUMINIUM)
    if dim == 2:
        domain = rmm.cell((1, 1), holes=[rmm.Shape.box(*arm) for arm in ARMS])
        found = rmm.UnitCell(domain, solid).bands(PATH, steps=STEPS, count=BANDS)
    else:
        domain = rmm.cell((1, 1, 1), holes=[rmm.Shape.sphere((0.5, 0.5, 0.5), RADIUS)])
        found = rmm.UnitCell(domain, solid).bands(count=BANDS)
    return domain, {"omega": found.omega.tolist()}


def response(counts, count):
    """A slab of metamaterial between two plates, of which one takes a pressure."""
    domain = rmm.rectangle(BARRIER, cells=counts, cell_type="quadrilateral")
    materials = {
        rmm.where("2 < x < 4"): rmm.Material.cubic(**SLAB),
        rmm.where("x < 2 or x > 4"): rmm.Solid.isotropic(**ALUMINIUM),
    }
    conditions = [
        rmm.Pressure("left", "1 + y"),
        rmm.Absorbing(["left", "right"]),
        rmm.Displacement(["bottom", "top"], uy=0),
    ]
    problem = rmm.Problem(domain, materials, conditions)
    u = problem.response(omega=np.linspace(0, HIGHEST, count + 1)[1:]).u(PROBES)
    return domain, {"dofs": problem.dofs, "values": [u.real.tolist(), u.imag.tolist()]}


def modes(element, counts):
    dim = len(counts)
    if dim == 2:
        domain = rmm.rectangle(size("cantilever", 2), cells=counts, cell_type="quadrilateral")
    else:
        domain = rmm.box(size("cantilever", 3), cells=counts, cell_type="tetrahedron")
    clamp = rmm.Displacement("left", [0] * dim)
    problem = rmm.Problem(domain, rmm.Material.cubic(**SLAB), [clamp], element=element)
    return domain, {"dofs": problem.dofs, "values": problem.modes(MODES).omega.tolist()}


if __name__ == "__main__":
    options = arguments()
    domain, result = {"bands": bands, "response": response, "modes": modes}[options.pop("study")](**options)
    result["bytes"] = domain.mesh.comm.allreduce(peak_bytes())
    if domain.mesh.comm.rank == 0:
        print(json.dumps(result))
