"""Blocks of seeded random cells with no settings, as lattices and as tiled meshes.

python random_lattices.py DIM FIRST LAST runs those seeds, and prints a row for each and the worst figures.
"""

import sys
import time
import warnings

import numpy as np
from random_cells import described
from random_patterns import pattern

import rmm_dolfinx as rmm

# The greatest errors that are promised: of the energy, a natural frequency, and a response.
PROMISED = np.array([1e-3, 1e-3, 2e-2])
FINENESS, MOST_DOFS = {2: 1, 3: 0.3}, {2: 250_000, 3: 90_000}


def problems(dim, seed):
    """One end is clamped, and the other is moved. The sides are free, on rollers, or periodic."""
    rng, data = np.random.default_rng([seed, dim]), pattern(dim, seed)
    # Contrasts of up to a million, as between metal and silicone.
    data["inclusion"]["E"] **= 1.5
    domain, solids = described(data, FINENESS[dim], loss=0.02)
    cell, lattice = rmm.UnitCell(domain, solids), np.array(data["lattice"])
    counts = rng.integers(1, 7 if dim == 2 else 4, dim) + np.eye(dim, dtype=int)[0]
    while counts.prod() * rmm.Problem(domain, solids, []).dofs > MOST_DOFS[dim] and counts.prod() > 2:
        counts[counts.argmax()] -= 1
    edges = counts[:, None] * lattice

    def side(axis, share):
        return lambda x: np.abs(x[:dim].T @ np.linalg.inv(edges)[:, axis] - share) < 1e-7

    moved = [f"{a:.3f} + {b:.3f}*y" for a, b in rng.normal(size=(dim, 2))]
    conditions = [rmm.Displacement(side(0, 0), [0] * dim), rmm.Displacement(side(0, 1), moved)]
    if (sides := rng.choice(["free", "free", "rollers", "periodic"])) == "rollers":
        conditions.insert(0, rmm.Displacement(side(1, 0), un=0))
    elif sides == "periodic":
        conditions[1:] = [
            rmm.Displacement(side(0, 1), rng.normal(size=dim)),
            rmm.Periodic(side(1, 0), side(1, 1)),
        ]
    mesh = (rmm.rectangle if dim == 2 else rmm.box)([1] * dim, rng.integers(1, 5, dim).tolist()).mesh
    mesh.geometry.x[:, :dim] = mesh.geometry.x[:, :dim] @ edges
    text = f"{' × '.join(map(str, counts)):9} {sides:8}"
    condensed = rmm.Problem(rmm.Domain(mesh), rmm.Lattice(cell), conditions)
    return condensed, rmm.Problem(domain.repeat(counts.tolist()), solids, conditions), text


def compared(dim, seed):
    """The true errors, the stated ones, the relative error of the peak stress, and some text."""
    condensed, tiled, text = problems(dim, seed)
    start, static, modes = time.perf_counter(), condensed.solve(), condensed.modes(20)
    response = condensed.response(omega=modes.omega[[0, 9, 19]])
    text += f" {time.perf_counter() - start:5.1f} s"
    text += " stopped" * any("refinement-stopped" in each.warning_codes for each in (static, modes, response))
    text += " uncertain" * ("stress-uncertain" in static.warning_codes)

    exact, comm = tiled.solve(solver="direct"), tiled.domain.mesh.comm
    nodes = np.unique(np.concatenate(comm.allgather(tiled.domain.mesh.geometry.x[:, :dim])), axis=0)
    points = nodes[:: len(nodes) // 300 + 1]
    ours, theirs = (each.u(points) for each in (response, tiled.response(omega=response.omega)))
    true = [
        abs(static.energy / exact.energy - 1),
        np.abs(modes.omega / tiled.modes(20).omega - 1).max(),
        (np.abs(ours - theirs).max(axis=(1, 2)) / np.abs(theirs).max(axis=(1, 2))).max(),
    ]
    spaces = exact._fields.spaces
    at_nodes = exact._fields.evaluate(
        np.arange(len(spaces.cell_sizes)), spaces.u.element.basix_element.points
    )
    stresses = static.lattices[0].peak_von_mises, max(comm.allgather(at_nodes.von_mises.max(initial=0)))
    stated = [each.lattices[0].error for each in (static, modes)]
    return np.array(true), np.array(stated), abs(stresses[0] / stresses[1] - 1), text


def main(dim, first, last):
    warnings.simplefilter("ignore", rmm.RmmWarning)
    print("seed, kind, cells, sides, time | errors in % of energy, modes, response | stated | peak stress")
    rows, refused = [], 0
    for seed in range(first, last + 1):
        name = f"{seed:4} {pattern(dim, seed)['kind']:8}"
        try:
            true, stated, stress, text = compared(dim, seed)
        except (rmm.InputError, rmm.SolverError) as error:
            print(f"{name} refused: {error}", flush=True)
            refused += 1
            continue
        figures = (" ".join(f"{100 * each:.4f}" for each in some) for some in (true, stated, [stress]))
        print(name, text, "|", " | ".join(figures), "MISS" * bool((true > PROMISED).any()), flush=True)
        rows.append([*true, stress * ("uncertain" not in text), *stated / true[:2]])
    table = np.array(rows)
    print(f"{len(rows)} compared, {refused} refused, {(table[:, :3] > PROMISED).any(axis=1).sum()} missed")
    print("worst errors in %, and of a peak with no warning:", (100 * table[:, :4].max(axis=0)).round(3))
    print("stated over true:", table[:, 4:].min(axis=0).round(2), "to", table[:, 4:].max(axis=0).round(2))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:4]))
