"""A plane wave meets a block of metamaterial inside its band gap: the fitted model beside the real cells.

The block has 6 × 6 aluminium cells with a cross-shaped hole, and lies in endless aluminium. The units are
mm, µs and GPa, so frequencies are in MHz. The fit takes most of the time.

    mpirun -n 2 python demos/scattering.py [FOLDER]
"""

import io
import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import rmm_dolfinx as rmm

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "out/scattering")

domain = rmm.rectangle((20, 20), cells=(80, 80), cell_type="quadrilateral")
is_first = domain.mesh.comm.rank == 0
if not is_first:  # all ranks get the same numbers, so let one show them
    sys.stdout = io.StringIO()

aluminium = rmm.Solid.isotropic(lambda_=51.08, mu=26.32, density=2.7)
cross = [rmm.Shape.box((0.05, 0.35), (0.95, 0.65)), rmm.Shape.box((0.35, 0.05), (0.65, 0.95))]
cell = rmm.UnitCell(rmm.cell((1, 1), holes=cross), aluminium)
fit, frequency = cell.fit("waves"), 1.75
decay = cell.decay((1, 0), frequency=frequency)
print(f"At {frequency} MHz, {decay.cells_for_40_dB[0]:.1f} cells in a row damp a wave by 40 dB.")

block = "abs(x - 10) < 3 and abs(y - 10) < 3"
conditions = [
    rmm.PML(rmm.where("abs(x - 10) > 7.5 or abs(y - 10) > 7.5")),
    rmm.Incident("pressure", angle=20),
]
results = {}
for name, core in (("the model", fit.material), ("real cells", rmm.Lattice(cell))):
    problem = rmm.Problem(
        domain, {rmm.where(block): core, rmm.where(f"not ({block})"): aluminium}, conditions
    )
    results[name] = result = problem.response(frequency=frequency, fields_at_frequency=frequency)
    section, middle = result.cross_section[0], np.linalg.norm(result.u((10.02, 10.02)))
    print(f"  With {name}, the cross-section is {section:.2f} mm, and |u| in the middle {middle:.2g}.")
    result.write(folder / name.split()[-1])

ticks = np.linspace(2.52, 17.48, 375)
points = np.stack(np.meshgrid(ticks, ticks), axis=-1).reshape(-1, 2)
page = Figure(figsize=(9, 4.3), dpi=150, layout="compressed")
for axes, name in zip(page.subplots(1, 2, sharey=True), results, strict=True):
    u = results[name].u(points)[0, :, 0].real.reshape(len(ticks), -1)
    image = axes.pcolormesh(ticks, ticks, u, cmap="RdBu_r", vmin=-2.5, vmax=2.5)
    axes.plot([7, 13, 13, 7, 7], [7, 7, 13, 13, 7], "k", lw=0.5)
    axes.set(title=name, xlabel="x (mm)", ylabel="y (mm)", aspect=1, facecolor="0.6")
    axes.label_outer()
page.colorbar(image, ax=page.axes, label="$u_x$ over the incident amplitude")

print(f"  {folder}/side_by_side.png shows both fields.")
if is_first:
    page.savefig(folder / "side_by_side.png")
