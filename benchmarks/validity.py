"""Whether fitted materials hold below their `valid_up_to_omega`, on blocks that no fit has tried.

python validity.py FIRST LAST fits those seeded random cells, and prints the worst error of each in decibels.
"""

import sys
import warnings

import numpy as np
from random_cells import described
from random_patterns import pattern

import rmm_dolfinx as rmm

LOSS, ALLOWED, BLOCKS = 0.1, 6, 3


def errors(material, lattice, counts, omega):
    """Of the mean u of the far end, with the near one moved along x and then along y."""
    edges = counts[:, None] * lattice
    mesh = rmm.rectangle((1, 1), (3 * counts).tolist(), cell_type="quadrilateral").mesh
    mesh.geometry.x[:, :2] = mesh.geometry.x[:, :2] @ edges

    def end(share):
        return lambda x: np.abs(x[:2].T @ np.linalg.inv(edges)[:, 0] - share) < 1e-7

    for push in ((1, 0), (0, 1)):
        problem = rmm.Problem(rmm.Domain(mesh), material, [rmm.Displacement(end(0), push)])
        found = problem.compare("response", omega=omega, probes={"far": end(1)}, lattice_tolerance=5e-3)
        yield np.abs(found.error["probes"]["far"]).max()


def main(first, last):
    warnings.simplefilter("ignore", rmm.RmmWarning)
    print("seed, kind, valid_up_to_omega | each block, with its worst error in dB")
    for seed in range(first, last + 1):
        data, rng = pattern(2, seed), np.random.default_rng(seed)
        fit = rmm.UnitCell(*described(data, 0.5)).fit("waves")
        omega, text = fit.valid_up_to_omega * np.geomspace(0.05, 1, 60), ""
        for counts in rng.integers((3, 3), (13, 9), (BLOCKS * bool(fit.valid_up_to_omega), 2)):
            worst = max(errors(fit.material.with_loss(LOSS), np.array(data["lattice"]), counts, omega))
            text += f" {counts[0]} × {counts[1]}: {worst:.1f}{' MISS' * bool(worst > ALLOWED)};"
        print(
            f"{seed:4} {data['kind']:8} {fit.valid_up_to_omega:8.3g} |{text}", *fit.warning_codes, flush=True
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:3]))
