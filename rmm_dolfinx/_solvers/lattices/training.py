"""The shapes of a cell, from the solutions of a small patch of cells.

The patch is clamped on one side, and random tractions act on the others. It is solved at a few frequencies,
and gets more shapes until its error is far below the aim. The principal components of those solutions are
then cut off where the patch just meets the aim.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._discretisation.lattices.assembly import Assembly
from ..._discretisation.lattices.blocks import Block, BlockLoads, Links
from ..._discretisation.lattices.condensation import Condensation
from ..._discretisation.lattices.grid import Grid
from ..._discretisation.lattices.shapes import Reduction, Shapes
from ..._linalg.factor import Factor
from ..._linalg.memory import collect_garbage
from ..._linalg.sparse import add_diagonal, combination, diagonal
from ..._model.waves.frequencies import in_words
from ..._support import Indices, InputError, Mask, log
from ..._support.parallel import on_root
from .compression import Samples, completed
from .residuals import Residuals, Solved

# By dimension, the cells along each side of the patch.
SIDE = {2: 3, 3: 2}
_LOAD_CASES = 8
# The frequencies, as shares of the highest one.
_SHARES = (0.0, 0.47, 0.76, 1.0)
# Every resonance of one port, or of a cell with its ports held, has a shape up to this times that frequency.
_BEYOND = 2.0
# The solutions from which the shapes are taken are this many times more accurate than the aim.
_FINER = 5.0
_MOST_STEPS, _MOST_RESONANCES = 20, 600


class Trained(NamedTuple):
    """A reduction, and the relative error of an energy that it has on the patch."""

    reduction: Reduction
    error: float


def trained(condensation: Condensation, omega: float, aim: float) -> Trained:
    """For solutions up to a frequency. Collective."""
    patch, comm, highest = _Patch(condensation, omega), condensation.comm, _BEYOND * omega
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
    for _ in range(_MOST_STEPS):
        assembly, solutions, residuals = patch.solved(shapes)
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
    return best


class _Patch:
    """A block of cells for each axis, clamped on its lower side across that axis."""

    def __init__(self, condensation: Condensation, omega: float) -> None:
        self._condensation, tile = condensation, condensation.tile
        self._omega = [omega * share for share in _SHARES] if omega else [0.0]
        cells = np.indices([SIDE[tile.dim]] * tile.dim).reshape(tile.dim, -1).T
        grid, random = Grid(tile, cells, np.zeros(tile.dim)), np.random.default_rng(0)
        self.blocks, loads = [], []
        for axis in range(tile.dim):
            clamped = grid.outer & (np.arange(2 * tile.dim) == 2 * axis)
            if len((skin := grid.skin(clamped))[0]):
                nodes = np.unique(grid.spread(*skin).indices)
                self.blocks.append(Block(grid, nodes, np.tile(np.eye(tile.dim), (len(nodes), 1, 1))))
                count = _LOAD_CASES * len(self._omega)
                loads.append(list(_tractions(grid, ~clamped, grid.pieces_of(*skin), random, count)))
        self._loads, self._links = list(zip(*loads, strict=True)), Links.none([grid] * len(self.blocks))

    def shapes(self, reduction: Reduction) -> Shapes:
        return Shapes(self._condensation, reduction, ("stiffness", "mass")[: len(self._omega)])

    def solved(self, shapes: Shapes) -> tuple[Assembly, list[Solved], Residuals]:
        assembly, solutions = Assembly(self.blocks, [shapes] * len(self.blocks), self._links), []
        matrices = [assembly.matrix(name) for name in shapes.names]
        # A piece that is loose in the patch carries no load, and stays at rest.
        add_diagonal(matrices[0], 1e-13 * diagonal(matrices[0]))
        for number, omega in enumerate(self._omega):
            cases = self._loads[number :: len(self._omega)]
            matrix = combination(*zip((1, -(omega**2)), matrices, strict=False))
            x = Factor(matrix, self._condensation.tile.dim, definite=False).solve_many(
                np.array([assembly.load(each) for each in cases])
            )
            solutions += [
                Solved(*each) for each in zip(assembly.coefficients(x), [omega] * len(x), cases, strict=True)
            ]
        residuals = Residuals(assembly, solutions)
        log.info(f"on a patch of cells the error is {residuals.errors.max():.1e}")
        del matrices, matrix
        collect_garbage(assembly.comm)
        return assembly, solutions, residuals


def _tractions(
    grid: Grid, faces: Mask, held: Indices, random: np.random.Generator, count: int
) -> Iterator[BlockLoads]:
    """Each has another linear field on every side, on those pieces that are held."""
    tile, (sheet, cells) = grid.tile, grid.skin(grid.outer & faces)
    x, weights, shapes = sheet.quadrature(2 * sheet.element.degree)
    weights *= np.isin(grid.pieces_of(sheet, cells), held)[:, None]
    arms = np.dstack([np.ones(weights.shape), 2 * grid.fractions(x) / SIDE[tile.dim] - 1])
    for _ in range(count):
        fields = random.normal(size=(2 * tile.dim, tile.dim + 1, tile.dim))[tile.faces[sheet.rows]]
        forces = shapes.T @ (arms @ fields * weights[..., None])
        yield BlockLoads.none(grid)._replace(surface=grid.on_traces(sheet, cells, forces))
