"""The shapes of a cell, from the solutions of a small patch of cells.

The patch is solved at a few frequencies, and gets more shapes until its error is far below the aim. The
principal components of those solutions are then cut off where the patch just meets the aim.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from ..._discretisation.lattices.condensation import Condensation
from ..._discretisation.lattices.shapes import Reduction
from ..._model.waves.frequencies import in_words
from ..._support import Array, InputError
from ..._support.parallel import on_root
from .compression import Samples, completed
from .patch import Patch
from .residuals import energies_of

# Every resonance of one port, or of a cell with its ports held, has a shape up to this times that frequency.
_BEYOND = 2.0
# The solutions from which the shapes are taken are this many times more accurate than the aim.
_FINER = 5.0
# A step whose error is not this many times the last one's tells little of the estimate.
_TELLING, _LEAST_EFFECTIVITY = 4.0, 0.15
_MOST_STEPS, _MOST_RESONANCES = 20, 600


class Trained(NamedTuple):
    """A reduction, and the relative error of an energy that it has on the patch."""

    reduction: Reduction
    error: float


def trained(condensation: Condensation, omega: float, aim: float) -> Trained:
    """For solutions up to a frequency. Collective."""
    patch, comm, highest = Patch(condensation, omega), condensation.comm, _BEYOND * omega
    if (count := condensation.count_resonances(highest)) > _MOST_RESONANCES:
        raise InputError(
            f"{in_words(omega)} is too high for a lattice: one unit cell has {count:,} modes up to twice "
            f"that, and the limit is {_MOST_RESONANCES}. Check the units, or repeat the cell's mesh instead."
        )
    extensions, resonances = condensation.extensions, condensation.lowest_resonances(count)
    if omega:
        condensation.find_port_masses()
    modes = on_root(
        comm,
        lambda: [
            completed(condensation, n, extensions[n], extensions[n][:0], highest) for n in sorted(extensions)
        ],
    )
    shapes = patch.shapes(Reduction(extensions, modes, None, resonances))
    steps = []
    for _ in range(_MOST_STEPS):
        assembly, solutions, residuals = patch.solved(shapes)
        static = [n for n, each in enumerate(solutions) if not each.omega]
        steps.append([residuals.errors[static], [energies_of(assembly, solutions[n]) for n in static]])
        if (finest := residuals.errors.max()) <= aim / _FINER:
            break
        residuals.enrich(np.full(len(patch.blocks), aim / _FINER / 2))

    samples, least, best = Samples(assembly, solutions), aim / (20 if omega else 7), None
    for _ in range(_MOST_STEPS):
        reduction = on_root(comm, partial(samples.reduction, least, highest, len(resonances)))
        best = Trained(reduction, float(patch.solved(patch.shapes(reduction))[2].errors.max()))
        if best.error <= max(aim, 2 * finest):
            break
        least *= np.clip(0.7 * aim / best.error, 0.05, 0.6)
    assert best
    effectivity = on_root(comm, partial(_effectivity, *np.swapaxes(steps, 0, 1)))
    return best._replace(reduction=best.reduction._replace(effectivity=effectivity))


def _effectivity(estimates: Array, energies: Array) -> float:
    """The least ratio of the estimate to the true error, from both at each step of enrichment.

    Under given loads the energy rises by just as much as the error falls, so the last step tells the truth.
    """
    seen, true = (each.mean(axis=(1, 2)) for each in (estimates - estimates[-1], 1 - energies / energies[-1]))
    telling = (seen > _TELLING * estimates[-1].mean()) & (true > 0)
    return max(float(np.min(seen[telling] / true[telling], initial=1)), _LEAST_EFFECTIVITY)
