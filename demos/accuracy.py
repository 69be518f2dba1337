"""The estimate of the error over the true error, and the order that refinement restores.

Closed forms give the truth where there is one. For the singular problems it comes from refining until the
error is 30 times smaller, or up to 500,000 dofs. This takes a few minutes.

    mpirun -n 2 python demos/accuracy.py [FOLDER]
"""

import io
import sys
import warnings
from pathlib import Path

from mpi4py import MPI

import matplotlib.pyplot as plt
import numpy as np

import rmm_dolfinx as rmm

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "out/accuracy")
warnings.simplefilter("ignore", rmm.RmmWarning)
if MPI.COMM_WORLD.rank > 0:  # all ranks get the same numbers, so let one show them
    sys.stdout = io.StringIO()

MODULI = {"lambda_e": 2, "mu_e": 1, "lambda_micro": 1, "mu_micro": 3, "mu_c": 0.5, "mu": 1}
KINDS = {2: ("triangle", "quadrilateral"), 3: ("tetrahedron", "hexahedron")}


def material(Lc, factor=1, **changes):
    return rmm.Material.isotropic(**{key: factor * value for key, value in MODULI.items()} | changes, Lc=Lc)


def block(cells, matter, conditions):
    """On 2 × 1 (× 1), for simplices or for tensor cells."""
    dim = len(cells)
    shape = rmm.rectangle if dim == 2 else rmm.box
    return lambda tensor, element=None: rmm.Problem(
        shape((2, 1, 1)[:dim], cells, cell_type=KINDS[dim][tensor]), matter, conditions, element=element
    )


def cantilever(cells, matter):
    dim = len(cells)
    return block(
        cells, matter, [rmm.Displacement("left", [0] * dim), rmm.Traction("right", [0, -0.1, 0][:dim])]
    )


def closed_forms():
    twist = [rmm.Displacement("inner", (0, 0)), rmm.Displacement("outer", ("-y", "x"))]
    for Lc in (0, 1, np.inf):
        ring = material(Lc, mu_c=0)
        yield (
            f"Annulus, 300 curved cells, Lc = {Lc:g}",
            lambda tensor, ring=ring: rmm.Problem(
                rmm.annulus((1, 3), 300, cell_type=KINDS[2][tensor]), ring, twist
            ),
            rmm.closed_form.Annulus((1, 3), [ring], 1).energy,
        )
    ends = [rmm.Displacement(["left", "right"], ux="-x*(y - 0.5)"), rmm.Displacement(at=(0, 0.5), uy=0)]
    yield (
        "Bending, 8 × 4",
        block((8, 4), material(0.3), ends),
        rmm.closed_form.bending_stiffness(material(0.3), 1),
    )
    ends = [rmm.Displacement(["back", "front"], ux="-y*z", uy="x*z"), rmm.Displacement(at=(0, 0, 0), uz=0)]
    yield (
        "Torsion, about 200 curved cells",
        lambda tensor: rmm.Problem(rmm.cylinder(1, 1, 200, cell_type=KINDS[3][tensor]), material(0.3), ends),
        rmm.closed_form.torsion_stiffness(material(0.3), 1) / 2,
    )
    for cells in ((8, 4), (6, 3, 3)):
        u = [rmm.Displacement(None, ["exp(2*x)*cos(2*y)", "-exp(2*x)*sin(2*y)", 0][: len(cells)])]
        name = f"A solid with u = ∇(exp 2x cos 2y)/2, {' × '.join(map(str, cells))}"
        yield name, block(cells, rmm.Solid.isotropic(lambda_=2, mu=1), u), 2 * (np.exp(8) - 1)


def singular():
    for Lc in (0, 0.1, np.inf):
        yield f"Cantilever, 16 × 8, Lc = {Lc:g}", cantilever((16, 8), material(Lc))
    yield "A solid with ν = 0.49, 48 × 24", cantilever((48, 24), rmm.Solid.isotropic(E=1, nu=0.49))
    yield (
        "A layer, 48 × 24, Lc = 0.01",
        block((48, 24), material(0.01), [rmm.Displacement(None, ("y^2", "x*y"))]),
    )
    pull = [
        rmm.Displacement("left", ux=0),
        rmm.Displacement("right", ux=0.1),
        rmm.Displacement("bottom", uy=0),
    ]
    board = {rmm.where(f"(x - 1)*(y - 0.5) {side} 0"): material(0.1, f) for side, f in (("<", 1), (">", 10))}
    yield "Checkerboard of 1 and 10, 64 × 32", block((64, 32), board, pull)
    yield "Cantilever of a solid, 8 × 4 × 4", cantilever((8, 4, 4), rmm.Solid.isotropic(E=1, nu=0.3))
    yield "Cantilever, 6 × 3 × 3, Lc = 0.3", cantilever((6, 3, 3), material(0.3))


def row(name, make, exact=None):
    solutions = [make(tensor).solve(estimate=True) for tensor in (False, True)]
    if exact is None:
        fine = make(False).solve(
            tolerance=min(each.accuracy.error for each in solutions) / 30, max_dofs=500_000
        )
        exact = fine.potential - fine.accuracy.error * fine.energy
    errors = [abs(each.potential - exact) / each.energy for each in solutions]
    cells = (
        f"{true:.1e} | {each.accuracy.error / true:.2f}" for each, true in zip(solutions, errors, strict=True)
    )
    print(f"| {name} | {' | '.join(cells)} |", flush=True)


print("| Problem | Simplices: true error | Estimate over it | Tensor cells: true error | Estimate over it |")
print("|---|---|---|---|---|")
for case in (*closed_forms(), *singular()):
    row(*case)

steps = cantilever((4, 2), material(0.1))(False).solve(tolerance=1e-7).accuracy.steps
exact = steps[-1]["potential"] - steps[-1]["error"] * steps[-1]["energy"]
uniform = [cantilever((2 * n, n), material(0.1))(False).solve() for n in (2, 4, 8, 16, 32, 64)]
curves = {
    "uniform meshes": np.array([(each.dofs, each.potential) for each in uniform]),
    "refined": np.array([(each["dofs"], each["potential"]) for each in steps[:-2]]),
}
page, axes = plt.subplots(figsize=(5, 3.8), layout="constrained")
for name, (dofs, potential) in ((name, curve.T) for name, curve in curves.items()):
    errors = 1 - potential / exact
    order = -np.polyfit(np.log(dofs[-4:]), np.log(errors[-4:]), 1)[0]
    print(f"With {name}, the error falls as dofs^-{order:.2f}")
    axes.loglog(dofs, errors, "o-", ms=4, label=f"{name}: order {order:.1f} in the dofs")
axes.loglog(dofs[3:], errors[-1] / 2 * (dofs[-1] / dofs[3:]) ** 2, "k:", label="the optimal order, 2")
axes.set(xlabel="dofs", ylabel="relative error of the potential")
axes.legend(frameon=False)
if MPI.COMM_WORLD.rank == 0:
    folder.mkdir(parents=True, exist_ok=True)
    page.savefig(folder / "orders.png", dpi=150)
