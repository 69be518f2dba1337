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


def unit_cell(data):
    dim, shift = len(data["lattice"]), np.array(data["shift"])

    def shape(kind, x):
        points = np.reshape(x[: len(x) - len(x) % dim], (-1, dim)) + shift
        if kind == "polygon":
            return rmm.Shape.polygon(points.tolist())
        return getattr(rmm.Shape, kind)(*points.tolist(), *x[points.size :])

    holes, inclusions = ([shape(*each[1:]) for each in data["shapes"] if each[0] == hole] for hole in (1, 0))
    domain = rmm.cell(lattice=data["lattice"], holes=holes, inclusions=inclusions)
    names = {"matrix", "inclusion"} & {group.name for group in domain.groups}
    return rmm.UnitCell(domain, {name: rmm.Solid.isotropic(**data[name]) for name in sorted(names)})


def peer(dim, seed, folder):
    path = folder / f"{dim}-{seed}.json"
    if not path.exists():
        command = [sys.executable, Path(__file__).with_name("peer_cells.py"), str(dim), str(seed)]
        lines = subprocess.run(command, capture_output=True, text=True, timeout=3600).stdout.splitlines()
        path.write_text(next((line for line in lines if line.startswith("{")), "null"))
    return json.loads(path.read_text())


def studies(cell, reference):
    """Each result, with its true error."""
    corners, steps, rows = PATHS[cell.domain.dim]
    moduli = cell.homogenise()
    yield moduli, np.abs(eigh(moduli.C_macro, reference["C"], eigvals_only=True) - 1).max()
    bands = cell.bands(corners, steps=steps, count=BANDS)
    yield bands, np.abs(bands.omega[rows] / reference["omega"] - 1).max()


def main(dim, first, last, folder):
    warnings.simplefilter("ignore", rmm.RmmWarning)
    folder.mkdir(parents=True, exist_ok=True)
    counts = Counter()
    print("seed, kind, the peer's own change | moduli, then bands: true and estimated error in %, mesh, time")
    for seed in range(first, last + 1):
        data, reference, verdicts = pattern(dim, seed), peer(dim, seed, folder), []
        row, start = f"{seed:4} {data['kind']:8}", time.perf_counter()
        try:
            row += f" {reference['change']:.0e}" if reference else ""
            for result, error in studies(unit_cell(data), reference) if reference else []:
                mesh, codes = result.accuracy.steps[-1], " ".join(result.warning_codes)
                verdicts.append("warned" if codes else "within" if error <= PROMISED else "SILENT MISS")
                row += f" | {100 * error:.3f} {100 * result.accuracy.error:.3f} {mesh['element']}"
                row += f" {mesh['dofs']:6} {time.perf_counter() - start:5.1f} s {codes}"
                start = time.perf_counter()
        except (rmm.InputError, rmm.SolverError) as error:
            row += f" | {error}"
            verdicts.append("refused")
        order = ["SILENT MISS", "refused", "warned", "within"]
        verdict = min(verdicts, key=order.index, default="no reference")
        counts[verdict] += 1
        print(f"{row} | {verdict}", flush=True)
    print(dict(counts))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:4]), Path(sys.argv[4] if len(sys.argv) > 4 else "out/random_cells"))
