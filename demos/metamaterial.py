"""The whole way: a unit cell, its bands, a fitted material, and the response of a part.

The part is a core of 20 × 10 cells between two plates, with a pressure on the middle of the left one. It is
compared with the same part of real cells, and with Cauchy elasticity. That takes a few minutes.
Units are mm, µs, GPa and g/cm³, so frequencies are in MHz.

    mpirun -n 2 python demos/metamaterial.py [FOLDER]
"""

import io
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import rmm_dolfinx as rmm

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "out/metamaterial")
LENGTH, HEIGHT, PLATE, LOSS = 20, 10, 2, 0.02
ARMS = [((0.05, 0.35), (0.95, 0.65)), ((0.35, 0.05), (0.65, 0.95))]

aluminium = rmm.Solid.isotropic(lambda_=51.08, mu=26.32, density=2.7, loss=LOSS)
cell = rmm.UnitCell(rmm.cell((1, 1), holes=[rmm.Shape.box(*arm) for arm in ARMS]), aluminium)
is_first = cell.domain.mesh.comm.rank == 0
if not is_first:  # all ranks get the same numbers, so let one show them
    sys.stdout = io.StringIO()

bands = cell.bands(count=6)
fit = cell.fit("waves")
fit.write(folder / "fit")
print("The cell's band gap, in MHz:", (bands.gaps[0] / (2 * np.pi)).round(3))
for each in fit.comparisons:
    print(f"  {each.name}: the model errs by {100 * each.model:.1f} %")

width = LENGTH + 2 * PLATE
conditions = [
    rmm.Pressure("left", f"exp(-((y - {HEIGHT / 2})/3)^2)"),
    rmm.Absorbing(["left", "right"]),
    rmm.Displacement(["bottom", "top"], uy=0),
]
core = f"{PLATE} < x < {PLATE + LENGTH}"
part = rmm.Problem(
    rmm.rectangle((width, HEIGHT), (3 * width, 3 * HEIGHT), cell_type="quadrilateral"),
    {rmm.where(core): fit.material.with_loss(LOSS), rmm.where(f"not ({core})"): aluminium},
    conditions,
)
frequency, probes = np.linspace(0.035, 2.1, 60), {"far face": "right", "near face": "left"}
found = part.compare("response", frequency=frequency, probes=probes, reference="near face")
found.write(folder / "part")
print(found)
results = {"fitted model": found.model, "Cauchy": found.cauchy, "real cells": found.resolved}
levels = {name: 20 * np.log10(each.transmissibility["far face"]) for name, each in results.items()}

waves = rmm.dispersion(fit.material, bands.wavevectors)
if is_first:
    page, (left, middle, right) = plt.subplots(
        1, 3, figsize=(11, 3.4), layout="constrained", width_ratios=[2, 3, 4]
    )
    left.add_patch(plt.Rectangle((0, 0), 1, 1, color="0.55"))
    for a, b in ARMS:
        left.add_patch(plt.Rectangle(a, *np.subtract(b, a), color="w"))
    left.set(aspect="equal", title="a unit cell goes in", xticks=[0, 1], yticks=[0, 1], xlabel="mm")
    middle.plot(bands.frequency, "k.", ms=2)
    middle.plot(waves.frequency, "C0", lw=1.2)
    middle.axhspan(*bands.gaps[0] / (2 * np.pi), color="0.88", zorder=0)
    middle.set_xticks(20 * np.arange(len(bands.corners)), bands.corners)
    middle.set(
        xlim=(0, 60), ylim=(0, 3.2), ylabel="frequency (MHz)", title="the model is fitted to its bands"
    )
    for (name, level), look in zip(levels.items(), ("C0-", "C1--", "k."), strict=True):
        right.plot(frequency, level, look, ms=4, lw=1.2, label=name)
    right.axvspan(*bands.gaps[0] / (2 * np.pi), color="0.88", zorder=0)
    right.set(xlim=(0, 2.1), ylim=(-150, 10), xlabel="frequency (MHz)", ylabel="far face over near face (dB)")
    right.axvline(fit.valid_up_to_omega / (2 * np.pi), color="C3", ls=":", label="the fit's limit")
    right.set_title(f"and compared with {LENGTH} × {HEIGHT} real cells")
    right.legend(loc=(0.05, 0.03), frameon=False)
    page.savefig(folder / "story.png", dpi=150)
print(f"Writing to {folder}. story.png shows it all.")
