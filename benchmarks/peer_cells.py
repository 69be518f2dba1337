"""A random cell in NGSolve, at high order on a mesh that is graded towards every corner and edge.

python peer_cells.py DIM SEED LEVEL prints the moduli, the bands, and how much one order less changes the
moduli. Each level is finer than the one before.
"""

import json
import sys
from collections import defaultdict

import mpi4py.MPI  # noqa: F401
from petsc4py import PETSc

import ngsolve as ng
import numpy as np
from netgen import occ
from netgen.meshing import MeshingParameters
from random_patterns import BANDS, compared_fractions, pattern
from scipy.linalg import eigh
from scipy.sparse import csr_matrix, triu
from scipy.sparse.linalg import LinearOperator, eigsh, splu

# By dimension and level: the order; the largest size; the layers towards a corner, each a fifth as wide;
# and the size in a neck, over its width.
SETTINGS = {2: [(6, 0.09, 7, 1), (8, 0.05, 9, 0.4)], 3: [(4, 0.25, 3, 2), (5, 0.25, 3, 1), (6, 0.2, 3, 1)]}
VOIGT = {2: [(0, 0), (1, 1), (0, 1)], 3: [(0, 0), (1, 1), (2, 2), (1, 2), (0, 2), (0, 1)]}


def polygon(points):
    plane = occ.WorkPlane().MoveTo(*points[0])
    for point in points[1:]:
        plane.LineTo(*point)
    return plane.Close().Face()


def solid(kind, x):
    if kind == "polygon":
        return polygon(np.reshape(x, (-1, 2)).tolist())
    if kind == "box" and len(x) == 4:
        return polygon([(x[0], x[1]), (x[2], x[1]), (x[2], x[3]), (x[0], x[3])])
    if kind == "box":
        return occ.Box(tuple(x[:3]), tuple(x[3:]))
    if kind == "disc":
        return occ.Circle(tuple(x[:2]), x[2]).Face()
    if kind == "sphere":
        # Its poles and seam must not lie in a neck.
        return occ.Sphere(tuple(x[:3]), x[3]).Rotate(occ.Axis(tuple(x[:3]), (1, 2, 0.5)), 50)
    axis = np.subtract(x[3:6], x[:3])
    return occ.Cylinder(tuple(x[:3]), tuple(axis), r=x[6], h=np.linalg.norm(axis))


def mesh_of(cell, size, layers, neck):
    lattice = np.array(cell["lattice"])
    dim = len(lattice)
    a, b = lattice[:2]
    matrix = polygon([(0, 0), a, a + b, b]) if dim == 2 else occ.Box((0, 0, 0), (1, 1, 1))
    inclusion = None
    for is_hole, kind, numbers in sorted(cell["shapes"], key=lambda each: each[0]):
        piece = solid(kind, numbers)
        matrix -= piece
        if inclusion or not is_hole:
            inclusion = piece if not inclusion else inclusion - piece if is_hole else inclusion + piece
    parts = {"matrix": matrix, "inclusion": inclusion}
    parts = {name: part for name, part in parts.items() if part and len(part.faces)}
    for name, part in parts.items():
        (part.faces if dim == 2 else part.solids).name = name
    shape = occ.Glue(list(parts.values()))

    def fractions(entity):
        return place(entity)[:dim] @ np.linalg.inv(lattice)

    for axis, shift in enumerate(lattice):
        walls = shape.edges if dim == 2 else shape.faces
        low, high = (next(w for w in walls if abs(fractions(w)[axis] - end) < 1e-8) for end in (0, 1))
        move = occ.gp_Trsf.Translation(occ.Vec(*shift, *[0] * (3 - dim)))
        low.Identify(high, f"across {axis}", occ.IdentificationType.PERIODIC, move)
    # A corner, or an edge, has two walls. The seam of a round shape has one.
    walls, singular = defaultdict(set), False
    for wall in shape.edges if dim == 2 else shape.faces:
        for ridge in ridges(wall, dim):
            walls[place(ridge)].add(place(wall))
    for ridge in ridges(shape, dim):
        if np.abs(fractions(ridge) - 0.5).max() < 0.5 - 1e-8 and len(walls[place(ridge)]) > 1:
            ridge.hpref = singular = True
            for vertex in ridge.vertices if dim == 3 else []:
                vertex.hpref = True
    # With a steeper grading, the cells around a neck of spheres miss their volume by 0.1 % at any order.
    grading = 0.4 if dim == 2 else 0.3 if cell["necks"] else 0.6
    sizes = MeshingParameters(maxh=size, grading=grading, curvaturesafety=2)
    for *point, width in cell["necks"]:
        sizes.RestrictH(*point, *[0] * (3 - dim), h=width * neck)
    mesh = ng.Mesh(occ.OCCGeometry(shape, dim=dim).GenerateMesh(sizes))
    if singular:
        mesh.RefineHP(layers, 0.2)
    return mesh


def ridges(wall, dim):
    return list(wall.vertices if dim == 2 else wall.edges)


def place(entity):
    return tuple(np.round(tuple(entity.p if isinstance(entity, occ.Vertex) else entity.center), 9))


def energy(mesh, cell, a, b):
    """Twice the mutual energy density of two gradients."""
    E, nu = (by_solid(mesh, cell, key) for key in ("E", "nu"))
    mu = E / 2 / (1 + nu)
    shear = ng.Trace(ng.Sym(a) * ng.Sym(b))
    return (2 * mu * (shear + nu / (1 - 2 * nu) * ng.Trace(a) * ng.Trace(b))).Compile()


def by_solid(mesh, cell, key):
    return mesh.MaterialCF({name: cell[name][key] for name in ("matrix", "inclusion")})


def fields(mesh, order, phase=1, k=None):
    """The space of u, with its trial and test function and their gradients.

    With a wave vector, u is the periodic part of a Bloch wave. Netgen's grading merges the pairs of faces,
    so they can have only one phase.
    """
    scalar = ng.H1(mesh, order=order, complex=k is not None)
    scalar = ng.Periodic(scalar) if phase == 1 else ng.Periodic(scalar, phase=[phase] * mesh.dim)
    space = ng.FESpace([scalar] * mesh.dim)
    (u, v), (grad_u, grad_v) = (ng.CF(tuple(each)) for each in space.TnT()), map(gradient, space.TnT())
    if k is not None:
        grad_u = grad_u - 1j * ng.OuterProduct(u, ng.CF(tuple(k)))
        grad_v = grad_v + 1j * ng.OuterProduct(v, ng.CF(tuple(k)))
    return space, u, v, grad_u, grad_v


def gradient(components):
    return ng.CF(tuple(map(ng.grad, components)), dims=(len(components),) * 2)


def inverse_of(K, free):
    """A real matrix is given by its lower half. MUMPS orders it far better than NGSolve's own solver."""
    matrix = csr_matrix(tuple(map(np.array, K.CSR())), shape=K.shape)[free][:, free]
    if K.is_complex:
        factor = splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
        return LinearOperator(matrix.shape, factor.solve, dtype=complex)
    upper, solver = triu(matrix.T, format="csr"), PETSc.PC().create()
    solver.setOperators(
        PETSc.Mat().createSBAIJ(upper.shape, 1, csr=(upper.indptr, upper.indices, upper.data))
    )
    solver.setType("cholesky")
    solver.setFactorSolverType("mumps")
    right, x = solver.getOperators()[0].createVecs()

    def solve(values):
        right.array[:] = values.ravel()
        solver.apply(right, x)
        return x.array.copy()

    return LinearOperator(matrix.shape, solve, dtype=float)


def applied(space, matrix, free):
    """A matrix of NGSolve's, assembled or not, on the free dofs."""
    x = ng.GridFunction(space).vec
    dofs = x.FV().NumPy()

    def apply(values):
        x.FV().NumPy()[free] = values.ravel()
        return (matrix * x).Evaluate().FV().NumPy()[free]

    return LinearOperator((len(dofs[free]),) * 2, apply, dtype=dofs.dtype)


def moduli(mesh, cell, order):
    """The energies are integrated from the whole strain, since a thin neck leaves few digits of a sum."""
    space, _, _, grad_u, grad_v = fields(mesh, order)
    dim, dx = mesh.dim, ng.dx(bonus_intorder=2)
    K = ng.BilinearForm(energy(mesh, cell, grad_u, grad_v) * dx, symmetric=True).Assemble().mat
    free = np.array(list(space.FreeDofs()))
    vertex = next(n for n in range(mesh.nv) if free[n])
    for axis in range(dim):
        free[space.Range(axis).start + vertex] = False
    inverse, strains, units = inverse_of(K, free), [], np.eye(dim)
    for i, j in VOIGT[dim]:
        u = ng.GridFunction(space)
        strains.append(ng.CF(tuple(np.outer(units[i], units[j]).ravel()), dims=(dim, dim)))
        strains[-1] = strains[-1] + gradient(u.components)
        for _ in range(4 - dim):
            forces = ng.LinearForm(energy(mesh, cell, strains[-1], grad_v) * dx).Assemble().vec.FV().NumPy()
            u.vec.FV().NumPy()[free] -= inverse @ forces[free]
    densities = ng.CF(tuple(energy(mesh, cell, a, b) for a in strains for b in strains)).Compile()
    C = np.reshape(ng.Integrate(densities, mesh, order=2 * order), (len(strains), -1))
    return C / abs(np.linalg.det(cell["lattice"]))


def bands(mesh, cell, order, at):
    """In 3D, `at` is the corner of the zone, where the waves are real."""
    k = 2 * np.pi * np.linalg.inv(cell["lattice"]) @ at
    space, u, v, grad_u, grad_v = fields(mesh, order, k=k) if mesh.dim == 2 else fields(mesh, order, -1.0)
    dx, density = ng.dx(bonus_intorder=2), by_solid(mesh, cell, "density")
    stiffness, mass = energy(mesh, cell, grad_u, grad_v) * dx, density * (u * v) * dx
    shifted = stiffness + 1e-5 * density * (u * v) * dx
    free = np.flatnonzero(list(space.FreeDofs()))
    K, M = (ng.BilinearForm(each, symmetric=mesh.dim == 3).Assemble().mat for each in (shifted, mass))
    inverse, K, M = inverse_of(K, free), applied(space, K, free), applied(space, M, free)
    squares, X = eigsh(K, BANDS + 3, M, sigma=0, OPinv=inverse, tol=1e-7)
    # Without a matrix, the strain is taken first and keeps its digits. The lowest band loses most.
    exact = applied(space, ng.BilinearForm(stiffness, nonassemble=True).Assemble().mat, free)
    x, squares = X[:, squares.argmin()], np.sort(squares) - 1e-5
    if abs(np.vdot(x, exact @ x) / np.vdot(x, M @ x) / squares[0] - 1) > 1e-6:
        squares = eigh(X.conj().T @ (exact @ X), X.conj().T @ (M @ X), eigvals_only=True)
    return np.sqrt(np.abs(squares[:BANDS]))


def main(dim, seed, level):
    cell, (order, *sizes) = pattern(dim, seed), SETTINGS[dim][level]
    mesh = mesh_of(cell, *sizes)
    mesh.Curve(order)
    C, coarser = moduli(mesh, cell, order), moduli(mesh, cell, order - 1)
    omega = [bands(mesh, cell, order, at).tolist() for at in compared_fractions(dim)]
    change = np.abs(eigh(coarser, C, eigvals_only=True) - 1).max()
    print(json.dumps({"C": C.tolist(), "omega": omega, "change": change, "cells": mesh.ne}))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
