"""Seeded random cells with no settings, against NGSolve: how many miss 0.2 % without a warning?

python random_cells.py DIM FIRST LAST runs those seeds, and prints a row for each and the count.
"""

import sys
import time
import warnings
from collections import Counter

import numpy as np
from peer_store import peer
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


def errors_of(moduli, bands, reference):
    rows = PATHS[bands.fractions.shape[1]][2]
    return (
        np.abs(eigh(moduli.C_macro, reference["C"], eigvals_only=True) - 1).max(),
        np.abs(bands.omega[rows] / reference["omega"] - 1).max(),
    )


def compared(dim, seed):
    """The verdict on one cell, and the figures for its row."""
    data, (corners, steps, _) = pattern(dim, seed), PATHS[dim]
    cell, times = unit_cell(data), [time.perf_counter()]
    results = [cell.homogenise()]
    times.append(time.perf_counter())
    results.append(cell.bands(corners, steps=steps, count=BANDS))
    times.append(time.perf_counter())
    warned = ["not-converged" in each.warning_codes for each in results]
    errors, change = (np.nan, np.nan), np.nan
    for level in range(0 if all(warned) else dim):
        if reference := peer("cells", (dim, seed, level), data):
            errors, change = errors_of(*results, reference), reference["change"]
        if all(w or error + change <= SURE[dim] for w, error in zip(warned, errors, strict=True)):
            break
    row, verdicts = f"{change:.0e}", []
    for result, w, error, seconds in zip(results, warned, errors, np.diff(times), strict=True):
        verdict = "within" if error + change <= PROMISED else "undecided"
        verdicts.append("warned" if w else "SILENT MISS" if error - change > PROMISED else verdict)
        mesh = result.accuracy.steps[-1]
        row += f" | {100 * error:.3f} {100 * result.accuracy.error:.3f} {mesh['element']}"
        row += f" {mesh['dofs']:6} {seconds:5.1f} s {' '.join(result.warning_codes)}"
    return min(verdicts, key=["SILENT MISS", "undecided", "warned", "within"].index), row


def main(dim, first, last):
    warnings.simplefilter("ignore", rmm.RmmWarning)
    counts = Counter()
    print("seed, kind, the peer's own change | moduli, then bands: true and estimated error in %, mesh, time")
    for seed in range(first, last + 1):
        try:
            verdict, row = compared(dim, seed)
        except (rmm.InputError, rmm.SolverError) as error:
            verdict, row = "refused", str(error)
        counts[verdict] += 1
        print(f"{seed:4} {pattern(dim, seed)['kind']:8} {row} | {verdict}", flush=True)
    print(dict(counts))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:4]))
