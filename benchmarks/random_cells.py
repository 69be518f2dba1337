"""Seeded random cells with no settings, against NGSolve: how many miss 0.2 % without a warning?

python random_cells.py DIM FIRST LAST [FOLDER] runs those seeds, and prints a row for each and the count.
The folder keeps the peer's values, which take far longer than ours.
"""

import json
import subprocess
import sys
import time
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
from random_patterns import BANDS, PATHS, pattern
from scipy.linalg import eigh

import rmm_dolfinx as rmm

PROMISED = 2e-3
# By dimension: the peer goes to its next level while its distance from ours and its own change pass this.
SURE = {2: 1e-3, 3: PROMISED}


def unit_cell(data, fineness=1):
    dim, shift = len(data["lattice"]), np.array(data["shift"])

    def shape(kind, x):
        points = np.reshape(x[: len(x) - len(x) % dim], (-1, dim)) + shift
        if kind == "polygon":
            return rmm.Shape.polygon(points.tolist())
        return getattr(rmm.Shape, kind)(*points.tolist(), *x[points.size :])

    holes, inclusions = ([shape(*each[1:]) for each in data["shapes"] if each[0] == hole] for hole in (1, 0))
    domain = rmm.cell(lattice=data["lattice"], holes=holes, inclusions=inclusions, fineness=fineness)
    names = {"matrix", "inclusion"} & {group.name for group in domain.groups}
    return rmm.UnitCell(domain, {name: rmm.Solid.isotropic(**data[name]) for name in sorted(names)})


def peer(name, numbers, folder):
    """What peer_NAME.py prints for these arguments, or None if it fails."""
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / "-".join(map(str, (name, *numbers)))
    if not path.exists():
        command = [sys.executable, Path(__file__).with_name(f"peer_{name}.py"), *map(str, numbers)]
        lines = subprocess.run(command, capture_output=True, text=True).stdout.splitlines()
        path.write_text(next((line for line in lines if line.startswith(("{", "[{"))), "null"))
    return json.loads(path.read_text())


def errors_of(moduli, bands, reference):
    rows = PATHS[bands.fractions.shape[1]][2]
    return (
        np.abs(eigh(moduli.C_macro, reference["C"], eigvals_only=True) - 1).max(),
        np.abs(bands.omega[rows] / reference["omega"] - 1).max(),
    )


def compared(dim, seed, folder):
    """The verdict on one cell, and the figures for its row."""
    cell, (corners, steps, _) = unit_cell(pattern(dim, seed)), PATHS[dim]
    times = [time.perf_counter()]
    results = [cell.homogenise()]
    times.append(time.perf_counter())
    results.append(cell.bands(corners, steps=steps, count=BANDS))
    times.append(time.perf_counter())
    reference = None
    for level in range(dim):
        if not (reference := peer("cells", (dim, seed, level), folder) or reference):
            continue
        pairs = zip(results, errors_of(*results, reference), strict=True)
        if all(result.warnings or error + reference["change"] <= SURE[dim] for result, error in pairs):
            break
    if not reference:
        return "no reference", ""
    row, verdicts = f"{reference['change']:.0e}", []
    for result, error, seconds in zip(results, errors_of(*results, reference), np.diff(times), strict=True):
        mesh, codes = result.accuracy.steps[-1], " ".join(result.warning_codes)
        verdict = "within" if error + reference["change"] <= PROMISED else "undecided"
        verdicts.append(
            "warned" if codes else "SILENT MISS" if error - reference["change"] > PROMISED else verdict
        )
        row += f" | {100 * error:.3f} {100 * result.accuracy.error:.3f} {mesh['element']}"
        row += f" {mesh['dofs']:6} {seconds:5.1f} s {codes}"
    return min(verdicts, key=["SILENT MISS", "undecided", "warned", "within"].index), row


def main(dim, first, last, folder):
    warnings.simplefilter("ignore", rmm.RmmWarning)
    counts = Counter()
    print("seed, kind, the peer's own change | moduli, then bands: true and estimated error in %, mesh, time")
    for seed in range(first, last + 1):
        try:
            verdict, row = compared(dim, seed, folder)
        except (rmm.InputError, rmm.SolverError) as error:
            verdict, row = "refused", str(error)
        counts[verdict] += 1
        print(f"{seed:4} {pattern(dim, seed)['kind']:8} {row} | {verdict}", flush=True)
    print(dict(counts))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:4]), Path(sys.argv[4] if len(sys.argv) > 4 else "out/peers"))
