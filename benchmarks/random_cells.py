"""Seeded random cells with no settings, against NGSolve: how many miss 0.2 % without a warning?

python random_cells.py DIM FIRST LAST runs those seeds, and prints a row for each and the count.
"""

import sys
import time
import warnings
from collections import Counter
from functools import partial

import numpy as np
from peer_store import peer
from random_patterns import BANDS, PATHS, pattern
from scipy.linalg import eigh

import rmm_dolfinx as rmm

PROMISED = 2e-3
# By dimension: the peer goes to its next level while its distance from ours and its own change pass this.
SURE = {2: 1e-3, 3: PROMISED}


def described(data, fineness=1, **more):
    """The mesh of a pattern, and its solids."""
    dim, shift = len(data["lattice"]), np.array(data["shift"])

    def shape(kind, x):
        points = np.reshape(x[: len(x) - len(x) % dim], (-1, dim)) + shift
        if kind == "polygon":
            return rmm.Shape.polygon(points.tolist())
        return getattr(rmm.Shape, kind)(*points.tolist(), *x[points.size :])

    holes, inclusions = ([shape(*each[1:]) for each in data["shapes"] if each[0] == hole] for hole in (1, 0))
    domain = rmm.cell(lattice=data["lattice"], holes=holes, inclusions=inclusions, fineness=fineness)
    names = {"matrix", "inclusion"} & {group.name for group in domain.groups}
    return domain, {name: rmm.Solid.isotropic(**data[name], **more) for name in sorted(names)}


def unit_cell(data, fineness=1):
    return rmm.UnitCell(*described(data, fineness))


def ours(dim, seed):
    """For the moduli and then the bands: the values that are compared, whether they warn, and some text."""
    cell, (corners, steps, rows) = unit_cell(pattern(dim, seed)), PATHS[dim]
    for study in (cell.homogenise, partial(cell.bands, corners, steps=steps, count=BANDS)):
        start, result = time.perf_counter(), study()
        text = f"{time.perf_counter() - start:5.1f} s {' '.join(result.warning_codes)}"
        if result.accuracy:
            mesh = result.accuracy.steps[-1]
            text = f"{100 * mesh['error']:.3f} {mesh['element']} {mesh['dofs']:6} {text}"
        values = result.omega[rows] if isinstance(result, rmm.BandStructure) else result.C_macro
        yield values, "not-converged" in result.warning_codes, text


def distance(omega, reference):
    return np.abs(np.divide(omega, reference["omega"]) - 1).max()


def references(dim, seed):
    """The peer's levels, each with its own error in the moduli and in the bands.

    In 2D the former stands for both. The meshes of 3D may be too coarse for short waves, so there the bands
    have only the change from the level before.
    """
    before = np.inf
    for level in range(dim):
        if found := peer("cells", (dim, seed, level), pattern(dim, seed)):
            yield found, np.array([found["change"], found["change"] if dim == 2 else distance(before, found)])
            before = found["omega"]


def compared(dim, seed):
    """The verdict on one cell, and the figures for its row."""
    (C, omega), warned, texts = zip(*ours(dim, seed), strict=True)
    errors = changes = np.full(2, np.nan)
    for reference, changes in () if all(warned) else references(dim, seed):
        moduli = np.abs(eigh(C, reference["C"], eigvals_only=True) - 1).max()
        errors = np.array([moduli, distance(omega, reference)])
        if np.all(warned | (errors + changes <= SURE[dim])):
            break
    row, verdicts = "", []
    for w, error, change, text in zip(warned, errors, changes, texts, strict=True):
        verdict = "within" if error + change <= PROMISED else "undecided"
        verdicts.append("warned" if w else "SILENT MISS" if error - change > PROMISED else verdict)
        row += f" | {100 * error:.3f} ± {100 * change:.3f} {text}"
    return min(verdicts, key=["SILENT MISS", "undecided", "warned", "within"].index), row


def main(dim, first, last):
    warnings.simplefilter("ignore", rmm.RmmWarning)
    counts = Counter()
    print("seed, kind | moduli, then bands: true error ± the peer's and estimated error in %, mesh, time")
    for seed in range(first, last + 1):
        try:
            verdict, row = compared(dim, seed)
        except (rmm.InputError, rmm.SolverError) as error:
            verdict, row = "refused", f" | {error}"
        counts[verdict] += 1
        print(f"{seed:4} {pattern(dim, seed)['kind']:8}{row} | {verdict}", flush=True)
    print(dict(counts))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:4]))
