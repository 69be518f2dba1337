"""The bands of the cross or of the cube with a hole in NGSolve, with SciPy's eigensolver in two processes.

Prints one JSON line.
"""

import gc
import json
import time
from multiprocessing import get_context

import ngsolve as ng
import numpy as np
from netgen import occ
from problems import ALUMINIUM, ARMS, BANDS, CUBIC_PATH, PATH, RADIUS, STEPS, arguments, peak_bytes
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, eigsh, splu


def graded_cell(size, levels):
    """A periodic mesh, with so many layers of ever smaller cells at the ends of the arms."""
    shape = occ.Rectangle(1, 1).Face()
    for low, high in ARMS:
        shape -= occ.MoveTo(*low).Rectangle(*np.subtract(high, low)).Face()
    for axis in (occ.X, occ.Y):
        shape.edges.Max(axis).Identify(shape.edges.Min(axis), str(axis), occ.IdentificationType.PERIODIC)
    for vertex in shape.vertices:
        if 0.4 < max(abs(vertex.p.x - 0.5), abs(vertex.p.y - 0.5)) < 0.5:
            vertex.hpref = 1
    mesh = ng.Mesh(occ.OCCGeometry(shape, dim=2).GenerateMesh(maxh=size))
    mesh.RefineHP(levels, 0.2)
    return mesh


def curved_cell(size, order):
    """A periodic mesh of the cube with a spherical hole."""
    shape = occ.Box((0, 0, 0), (1, 1, 1)) - occ.Sphere((0.5, 0.5, 0.5), RADIUS)
    for axis in (occ.X, occ.Y, occ.Z):
        shape.faces.Max(axis).Identify(shape.faces.Min(axis), str(axis), occ.IdentificationType.PERIODIC)
    return ng.Mesh(occ.OCCGeometry(shape).GenerateMesh(maxh=size, curvaturesafety=1)).Curve(order)


def matrices(mesh, order):
    """With u = w exp(ik·x), the stiffness between the parts of the strain with 1 and each kᵢ, and M."""
    space = ng.Periodic(ng.VectorH1(mesh, order=order))
    (w, v), free = space.TnT(), np.flatnonzero(list(space.FreeDofs()))

    def assembled(density):
        matrix = ng.BilinearForm(density * ng.dx).Assemble().mat
        values, columns, starts = map(np.array, matrix.CSR())
        return sparse.csr_array((values, columns, starts), shape=(space.ndof,) * 2)[free][:, free].tocsc()

    def strains(field):
        units = (ng.CF(tuple(each)) for each in np.eye(mesh.dim).tolist())
        return [ng.Sym(ng.Grad(field)), *(ng.Sym(ng.OuterProduct(field, unit)) for unit in units)]

    def work(a, b):
        return 2 * ALUMINIUM["mu"] * ng.InnerProduct(a, b) + ALUMINIUM["lambda_"] * ng.Trace(a) * ng.Trace(b)

    parts = [[assembled(work(a, b)) for a in strains(w)] for b in strains(v)]
    return parts, assembled(ALUMINIUM["density"] * w * v)


def frequencies(k):
    factors = [1, *(1j * k)]
    K = sum(np.conj(b) * a * PARTS[j][i] for i, a in enumerate(factors) for j, b in enumerate(factors))
    factor = splu(K + MASS, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
    inverse = LinearOperator(K.shape, factor.solve, dtype=complex)
    squares = eigsh(K, BANDS, MASS, sigma=-1, OPinv=inverse, tol=1e-6, return_eigenvectors=False)
    del factor, inverse
    gc.collect()  # SciPy leaves each factor in a cycle of references.
    return np.sqrt(np.abs(np.sort(squares))).tolist(), peak_bytes()


if __name__ == "__main__":
    options = arguments()
    if options["dim"] == 2:
        options = {"size": 0.1, "levels": 3, "order": 3, "steps": STEPS} | options
        mesh, corners = graded_cell(options["size"], options["levels"]), PATH
    else:
        options = {"size": 0.18, "order": 3, "steps": 2} | options
        mesh, corners = curved_cell(options["size"], options["order"]), CUBIC_PATH
    PARTS, MASS = matrices(mesh, options["order"])
    places = np.linspace(0, len(corners) - 1, options["steps"] * (len(corners) - 1) + 1)
    path = np.column_stack([np.interp(places, range(len(corners)), each) for each in np.transpose(corners)])
    # In 3D the return to the centre is left out, so that both processes have as many wave vectors.
    start, path = time.perf_counter(), path[: None if mesh.dim == 2 else -1]
    with get_context("fork").Pool(2) as pool:
        omega, held = zip(*pool.map(frequencies, 2 * np.pi * path), strict=True)
    each = (time.perf_counter() - start) / len(path)
    print(json.dumps({"dofs": MASS.shape[0], "omega": omega, "bytes": 2 * max(held), "each": each}))
