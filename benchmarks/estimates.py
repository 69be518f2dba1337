"""The estimates of the error over the true errors, which come from NGSolve, on seeded random parts and cells.

python estimates.py FIRST LAST prints a row for each seed, and the ranges. It also tells whether a
part that nobody asked for an estimate warns of locking.
"""

import sys
import warnings
from collections import defaultdict

import numpy as np
from peer_store import peer
from random_cells import unit_cell
from random_parts import MODES, part
from random_patterns import BANDS, compared_fractions, pattern

import rmm_dolfinx as rmm

# The peer's own error must be this many times smaller than one that is judged.
CLEAR = 5
# Smaller errors of bands are within that of the peer's, which is not known.
LEAST = 1e-4
# The clamped square plate: ∫w over q a⁶/D, and its first frequency over √(D/ρh)/a².
KIRCHHOFF = 3.8912e-4, 35.985


def problem_of(data):
    shape = "triangle" if data["element"][0] == "T" else "quadrilateral"
    domain = rmm.rectangle(data["size"], data["cells"], cell_type=shape)
    soft, stiff = (rmm.Solid.isotropic(E=E, nu=data["nu"], density=1) for E in (1, data["contrast"]))
    side = "(x - {})*(y - {})".format(*data["cross"])
    conditions = [rmm.Displacement(data["clamped"], (0, 0)), rmm.Traction("right", data["traction"])]
    if "patch" in data:
        (a, b), (c, d), force = data["patch"]
        conditions.append(rmm.BodyForce(None, [f"{f}*({a} < x < {c} and {b} < y < {d})" for f in force]))
    if "pin" in data:
        conditions.append(rmm.Displacement(at=data["cross"], value=data["pin"]))
    solids = {rmm.where(f"{side} >= 0"): stiff, rmm.where(f"{side} < 0"): soft}
    return rmm.Problem(domain, solids if data["contrast"] != 1 else soft, conditions, element=data["element"])


def plate(seed):
    """A clamped plate under pressure, whose shear and edges change Kirchhoff's values by less than 2 h/a."""
    rng = np.random.default_rng([3, seed])
    h, nu, shape = 10 ** rng.uniform(-3, -2.3), rng.uniform(0, 0.4), rng.choice(["tetrahedron", "hexahedron"])
    conditions = [rmm.Displacement(["left", "right", "bottom", "top"], (0, 0, 0))]
    problem = rmm.Problem(
        rmm.box((1, 1, h), (*rng.integers(4, 20, 2), 1), cell_type=shape),
        rmm.Solid.isotropic(E=1, nu=nu, density=1),
        [*conditions, rmm.Traction("front", (0, 0, 1))],
    )
    D = h**3 / 12 / (1 - nu**2)
    potential, omega = -KIRCHHOFF[0] / 2 / D, KIRCHHOFF[1] * (D / h) ** 0.5
    return problem, [{"potential": potential * f, "omega": [omega * f**0.5]} for f in (1 + 2 * h, 1)]


def judged(table, kind, result, estimated, true, least):
    """Enter the ratios of the errors that are clear of the peer's, and return them as text."""
    clear = np.atleast_1d(true) > least
    ratios = (np.atleast_1d(estimated) / true)[clear]
    doubted = "estimate-unreliable" in result.warning_codes
    table[kind, "doubted" if doubted else "trusted"].append(ratios)
    text = f" {ratios.min():.2f} to {ratios.max():.2f}" if len(ratios) else ""
    return f" | {np.max(true):.1e}{text}{' doubted' * doubted}"


def of_part(table, kind, problem, references):
    (coarse, fine), row = references, f"{kind:12} {problem.element}"
    solution = problem.solve(estimate=True)
    true, own = (abs(each - fine["potential"]) for each in (solution.potential, coarse["potential"]))
    true, own = true / solution.energy, own / solution.energy
    row += judged(table, f"statics, {kind}", solution, solution.accuracy.error, true, CLEAR * own)
    locks = "locking" in problem.solve().warning_codes
    table[f"unasked, {kind}", "warned" if locks else "quiet"].append([true])
    if kind != "pin":
        modes = problem.modes(min(MODES, len(fine["omega"])), estimate=True)
        true, own = (np.abs(np.divide(each, fine["omega"]) - 1) for each in (modes.omega, coarse["omega"]))
        row += judged(table, f"modes, {kind}", modes, modes.accuracy.omega_errors, true, CLEAR * own + 1e-8)
    return row + " | locking" * locks


def of_cell(table, seed):
    """At a fineness below 1 the mesh stays as it is."""
    data = pattern(2, seed)
    reference, cell = peer("cells", (2, seed, 0), data), unit_cell(data, fineness=0.4)
    if not reference:
        return ""
    bands = cell.bands(compared_fractions(2), steps=1, count=BANDS, estimate=True)
    true, least = np.abs(bands.omega / reference["omega"] - 1), max(LEAST, CLEAR * reference["change"])
    return judged(table, "bands", bands, bands.accuracy.omega_errors, true, least)


def main(first, last):
    warnings.simplefilter("ignore", rmm.RmmWarning)
    table = defaultdict(list)
    print("seed, kind | statics, then modes, then the bands of a cell: the true error, and the ratios")
    for seed in range(first, last + 1):
        data = part(seed)
        if data["kind"] == "thin" and seed // 6 % 2:
            row = of_part(table, "plate", *plate(seed))
        else:
            row = of_part(table, data["kind"], problem_of(data), peer("parts", (seed,), data))
        print(f"{seed:4} {row}{of_cell(table, seed) if seed % 5 == 0 else ''}", flush=True)
    print("The runs, and the range of their ratios. If nobody asked, that of the true errors of the energy.")
    for key, runs in sorted(table.items()):
        values = np.concatenate(runs)
        print(*key, len(runs), f"{values.min():.3g} to {values.max():.3g}" if len(values) else "", sep=", ")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:3]))
