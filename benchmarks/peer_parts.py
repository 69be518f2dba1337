"""A random part in NGSolve, at high order on a mesh that is graded towards every corner.

python peer_parts.py SEED prints its potential and its frequencies, at two orders. A pin is left out, since a
point holds nothing.
"""

import json
import sys
from itertools import pairwise, product

import ngsolve as ng
import numpy as np
from netgen import occ
from peer_cells import applied, gradient, inverse_of
from random_parts import MODES, part
from scipy.linalg import eigh
from scipy.sparse.linalg import eigsh


def mesh_of(data):
    """The quarters meet at the origin, where the cells can be smallest."""
    low, high = -np.array(data["cross"]), np.subtract(data["size"], data["cross"])

    def box(first, second):
        return occ.MoveTo(*first).Rectangle(*np.subtract(second, first)).Face()

    faces = [box(low, high)]
    if data["contrast"] != 1:
        spans = product(*(pairwise((a, 0, b)) for a, b in zip(low, high, strict=True)))
        faces = [box(*np.transpose(each)) for each in spans]
        faces[0].name = faces[3].name = "stiff"
    if "patch" in data:
        patch = box(*(low + data["patch"][:2]))
        patch.name = "patch"
        faces = [faces[0] - patch, patch]
    shape = occ.Glue(faces)
    for edge in shape.edges:
        for name, axis, value in (("left", 0, low[0]), ("right", 0, high[0]), ("bottom", 1, low[1])):
            if abs(tuple(edge.center)[axis] - value) < 1e-9:
                edge.name = name
    shape.vertices.hpref = 1
    mesh = ng.Mesh(occ.OCCGeometry(shape, dim=2).GenerateMesh(maxh=1.0 if data["kind"] == "thin" else 0.15))
    mesh.RefineHP(13 if data["contrast"] != 1 else 7, 0.2)
    return mesh


def solved(data, mesh, order):
    space = ng.FESpace([ng.H1(mesh, order=order, dirichlet="|".join(data["clamped"]))] * 2)
    (u, v), (a, b) = (ng.CF(tuple(each)) for each in space.TnT()), map(gradient, space.TnT())
    nu, free = data["nu"], np.array(list(space.FreeDofs()))
    density = ng.Trace(ng.Sym(a) * ng.Sym(b)) + nu / (1 - 2 * nu) * ng.Trace(a) * ng.Trace(b)
    stiffness = (mesh.MaterialCF({"stiff": data["contrast"]}, 1) / (1 + nu) * density).Compile() * ng.dx
    work = ng.CF(tuple(data["traction"])) * v * ng.ds("right")
    if "patch" in data:
        work += ng.CF(tuple(data["patch"][2])) * v * ng.dx("patch")
    load = ng.LinearForm(work).Assemble().vec.FV().NumPy()[free]
    inverse = inverse_of(ng.BilinearForm(stiffness, symmetric=True).Assemble().mat, free)
    # Without a matrix, the strain is taken first and keeps its digits.
    forms = ng.BilinearForm(stiffness, nonassemble=True), ng.BilinearForm(u * v * ng.dx)
    K, M = (applied(space, each.Assemble().mat, free) for each in forms)
    y = inverse @ load
    for _ in range(3):
        y += inverse @ (load - K @ y)
    X = eigsh(K, MODES + 3, M, sigma=0, OPinv=inverse, tol=1e-10)[1]
    squares = eigh(X.T @ (K @ X), X.T @ (M @ X), eigvals_only=True)
    return {"potential": y @ (K @ y / 2 - load), "omega": np.sqrt(squares[:MODES]).tolist()}


if __name__ == "__main__":
    given = part(int(sys.argv[1]))
    print(json.dumps([solved(given, mesh_of(given), order) for order in (6, 7)]))
