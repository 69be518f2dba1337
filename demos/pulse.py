"""Two tone bursts meet a slab of metamaterial. That below its band gap passes, and that inside it comes back.

A piston on the left sends them through a solid, one after the other. Both ends absorb. SI units.

    mpirun -n 2 python demos/pulse.py [FOLDER]
"""

import io
import sys
from pathlib import Path

import numpy as np

import rmm_dolfinx as rmm

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "out/pulse")

domain = rmm.rectangle((0.4, 0.008), cells=(200, 4), cell_type="quadrilateral")
if domain.mesh.comm.rank > 0:  # all ranks get the same numbers, so let one show them
    sys.stdout = io.StringIO()

moduli = {"lambda_e": 400e6, "mu_e": 200e6, "lambda_micro": 100e6, "mu_micro": 100e6, "mu_c": 1000e6}
metamaterial = rmm.Material.isotropic(**moduli, mu=200e6, Lc=1e-3, density=2000, eta=1e-2)
solid = rmm.Solid.isotropic(lambda_=400e6, mu=400e6, density=1000)
materials = {rmm.where("0.18 < x < 0.22"): metamaterial, rmm.where("x < 0.18 or x > 0.22"): solid}

low, high = rmm.dispersion(metamaterial, dim=2).gaps[0] / (2 * np.pi)
below, inside, later = 8e3, (low + high) / 2, 1.5e-3
# The pressures are in the ratio of the frequencies, so that both bursts have the same displacement.
signal = f"burst(t, {below}, 4) + {inside / below}*burst(t - {later}, {inside}, 20)"
conditions = [
    rmm.Pressure("left", 1e5, signal=signal),
    rmm.Absorbing(["left", "right"]),
    rmm.Displacement(["bottom", "top"], un=0),
]
probes = {"behind the slab": (0.3, 0), "along the bar": np.linspace((0, 0), (0.4, 0), 201)}
motion = rmm.Problem(domain, materials, conditions).transient(
    np.linspace(0, 2.6e-3, 1301), probes=probes, frames=100, directory=folder
)

# Half of the piston's force goes into the absorbing face behind it.
sent = 1e5 / (2 * np.sqrt(1200e6 * 1000) * 2 * np.pi * below)
behind = np.abs(motion.probes["behind the slab"][:, 0, 0])
print(f"The band gap reaches from {low / 1e3:.1f} to {high / 1e3:.1f} kHz.")
for frequency, when in ((below, motion.times < later), (inside, motion.times > later + 2.5e-4)):
    level = 20 * np.log10(behind[when].max() / sent)
    print(f"  The burst at {frequency / 1e3:.1f} kHz arrives with {level:+.1f} dB.")
print(f"  With {motion.steps:,} time steps, their error is at most {100 * motion.error:.2g} %.")
print(f"  Writing to {folder}. transient.png and transient.gif show both bursts.")
motion.write(folder)
