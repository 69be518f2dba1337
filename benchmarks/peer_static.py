"""A static case in NGSolve, on two threads. Prints one JSON line with the energies."""

import json

import ngsolve as ng
import numpy as np
from netgen import meshing
from problems import MODULI, TRACTION, arguments, peak_bytes, size

# Corner k of a square or cube is offset by bit i of k along axis i. Simplices split them as DOLFINx does.
CELLS = {
    ("Q", 2): [(0, 1, 3, 2)],
    ("T", 2): [(0, 1, 3), (0, 3, 2)],
    ("T", 3): [(0, 3, 1, 7), (0, 7, 1, 5), (0, 7, 5, 4), (0, 2, 3, 7), (0, 4, 6, 7), (0, 6, 2, 7)],
}


def grid(family, counts, lengths):
    """The points and cells of a block."""
    dim = len(counts)
    numbers = np.arange(np.prod(counts + 1)).reshape(counts + 1)
    corners = np.stack(
        [
            numbers[tuple(slice(k >> i & 1, counts[i] + (k >> i & 1)) for i in range(dim))].ravel()
            for k in range(2**dim)
        ],
        axis=1,
    )
    points = np.indices(numbers.shape).reshape(dim, -1).T / counts * lengths
    return points, corners[:, CELLS[family, dim]].reshape(-1, len(CELLS[family, dim][0]))


def named_mesh(points, cells, regions, sides):
    """`regions` has a mask of cells for each name. `sides` makes masks of facets from those of the faces."""
    dim, corners = points.shape[1], cells.shape[1]
    mesh = meshing.Mesh(dim=dim)
    mesh.AddPoints(np.pad(points, [(0, 0), (0, 3 - dim)]))
    facets = np.concatenate([cells[:, [(k + i) % corners for i in range(dim)]] for k in range(corners)])
    low, high = ((np.abs(points - end) < 1e-9)[facets].all(axis=1).T for end in (0, points.max(axis=0)))
    for order, elements, masks in ((dim, cells, regions), (dim - 1, facets, sides(low, high))):
        for name, some in masks.items():
            index = mesh.AddRegion(name, dim=order)
            mesh.AddElements(dim=order, index=index, data=elements[some].astype(np.int32), base=0)
    return ng.Mesh(mesh)


def block_mesh(points, cells, problem):
    """With a region for each material, the held facets as "wall", and the loaded ones as "end"."""
    if problem != "interface":
        return named_mesh(points, cells, {"all": ...}, lambda low, high: {"wall": low[0], "end": high[0]})
    left = points[cells, 0].mean(axis=1) < 1
    regions = {"left": left, "right": ~left}
    return named_mesh(points, cells, regions, lambda low, high: {"wall": (low | high).any(axis=0)})


def solve(element, counts, lengths, problem, mesh, direct=False):
    if mesh:
        arrays = np.load(mesh.replace(".msh", ".npz")).values()
    else:
        arrays = grid(element[0], np.array(counts), size(problem, len(counts)))
    mesh = block_mesh(*arrays, problem)
    dim = mesh.dim
    space = ng.VectorH1(mesh, order=2, dirichlet="wall")
    for _ in range(dim):
        space *= ng.HCurl(mesh, order=2, type1=True, dirichlet="wall")
    moduli = [ng.CF(list(each)) if len(each) > 1 else each[0] for each in zip(*MODULI[problem], strict=True)]
    Lc = ng.Parameter(1.0)

    def strains(u, *rows):
        P = ng.CF(tuple(rows), dims=(dim, dim))
        return ng.Sym(ng.Grad(u) - P), ng.Sym(P), ng.CF(tuple(ng.curl(row) for row in rows))

    def elastic(a, b, lambda_, mu, mu_star):
        work = 2 * mu_star * ng.InnerProduct(a, b) + lambda_ * ng.Trace(a) * ng.Trace(b)
        return (
            work + 2 * (mu - mu_star) * sum(a[i, i] * b[i, i] for i in range(dim))
            if problem == "cross"
            else work
        )

    def product(a, b):
        curvature = moduli[6] * Lc**2 * ng.InnerProduct(a[2], b[2])
        return (elastic(a[0], b[0], *moduli[:3]) + elastic(a[1], b[1], *moduli[3:6]) + curvature).Compile()

    form = ng.BilinearForm(space, symmetric=True, condense=True)
    form += product(strains(*space.TrialFunction()), strains(*space.TestFunction())) * ng.dx
    bddc = None if direct else ng.Preconditioner(form, "bddc")
    state = ng.GridFunction(space)
    u, *rows = state.components
    density = product(strains(u, *rows), strains(u, *rows))
    energies, steps = [], [0]
    for length in lengths:
        Lc.Set(length)
        form.Assemble()
        if problem == "interface":
            u.Set(ng.CF((0.01 * ng.y**2,) * dim), ng.BND)
            for row in rows:
                row.Set(ng.CF((0, 0.02 * ng.y, 0)[:dim]), ng.BND)
            residual = (-form.mat * state.vec).Evaluate()
        else:
            residual = ng.LinearForm(TRACTION * space.TestFunction()[0][1] * ng.ds("end")).Assemble().vec
        if direct:
            state.vec.data += form.mat.Inverse(space.FreeDofs(True), "sparsecholesky") * residual
        else:
            cg = ng.solvers.CGSolver(form.mat, bddc, tol=1e-8, maxiter=20000)
            state.vec.data += cg * residual
            steps.append(cg.iterations)
        state.vec.data += form.harmonic_extension * state.vec
        energies.append(ng.Integrate(density, mesh, order=4) / 2)
    return {"dofs": space.ndof, "energies": energies, "iterations": max(steps), "bytes": peak_bytes()}


if __name__ == "__main__":
    ng.SetNumThreads(2)
    with ng.TaskManager():
        print(json.dumps(solve(**arguments())))
