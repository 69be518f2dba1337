"""The fit for statics: C_micro and μLc² from the energies of resolved squares of cells."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from mpi4py import MPI

import basix
import numpy as np
from scipy.linalg import eigh

from ..._discretisation.periodic_cell import PeriodicCell
from ..._discretisation.system import System
from ..._fields.evaluation import Fields
from ..._mesh.geometry import map_cells
from ..._model.energy import stored_terms
from ..._model.materials.solid import Solid
from ..._model.tensors import is_definite
from ..._support import Array, InputError, Matrix, Notice, log, quiet
from ..._support.parallel import on_root, shared_errors
from .cuts import SHIFTS, about_cuts, shifted_gram
from .families import Parameters, averaged
from .plot import Ratios
from .result import Findings, FitComparison, over_resolved
from .search import Minimum, doubts, in_words, minimise
from .setting import Setting
from .specimens import affordable, modelled, polynomials, resolved, sheared, sized, solutions, with_matter
from .trials import Trials

type Values = dict[str, Matrix]

SIZES = {2: (1, 2, 3), 3: (1, 2)}
# By dimension, the model's cells along a side: while it is fitted, and for the figures that are reported.
_COARSE, _FINE = {2: 10, 3: 4}, {2: 24, 3: 6}
_LIFTED = 1e3
# The model must lower Cauchy's misfit by this share and by this much, or the cell has no size effect.
_GAIN = (0.02, 2e-3)
# Beyond this misfit a fit is poor.
_POOR = 0.3


def upper_bound(setting: Setting, solids: Sequence[Matrix], upper: float | Matrix) -> Matrix:
    """The user's matrix, or a multiple of the stiffest solid, raised where another is stiffer."""
    bound = max(solids, key=np.trace)
    for C in solids:
        ratios, axes = eigh(C, bound)
        bound = (bound @ axes * np.maximum(ratios, 1)) @ axes.T @ bound
    low, high = setting.bounds.get("C_micro", (1, None))
    if high is not None:
        upper = high if high == np.inf else high * setting.C_macro * setting.units[1]
    bound = upper if isinstance(upper, np.ndarray) else min(upper, _LIFTED) * bound
    if bound.shape != setting.C_macro.shape:
        raise InputError(f"upper must be a number, or a Voigt matrix of order {len(setting.C_macro)}.")
    bound = averaged(bound, setting.group) / setting.units[1]
    if not is_definite(bound - 0.999 * low * setting.C_macro):
        lower = "C_macro" if low == 1 else "the lower one"
        raise InputError(f"the upper bound must be stiffer than {lower} for every strain.")
    ratios, axes = eigh(bound, setting.C_macro)
    return (setting.C_macro @ axes * np.maximum(ratios, 1.001 * low)) @ axes.T @ setting.C_macro


def log_ratios(gram: Matrix, target: Matrix) -> Array:
    """The logarithms of the eigenvalues of one Gram matrix against another."""
    return np.log(eigh(gram, target, eigvals_only=True))


class Squares:
    """The model's Gram matrices, on one rank, on a block of side 1 with so many cells along each side."""

    def __init__(self, setting: Setting, cells: int) -> None:
        self._setting, self._modes = setting, polynomials(setting.lattice)
        block = partial(
            modelled, setting.lattice, [cells] * setting.dim, held=setting.dim, comm=MPI.COMM_SELF
        )
        self._system = block(setting.material({"C_micro": 2 * setting.C_macro, "mu_Lc2": np.ones((1, 1))}))
        self.cauchy = solutions(block(Solid(C=setting.C_macro)), setting.lattice, self._modes)[1]

    def gram(self, values: Values, n: int) -> Matrix:
        """That of n cells along each side."""
        return self._solved(values, n)[2] if values["mu_Lc2"].any() else self.cauchy

    def slopes(self, matrices: Mapping[str, tuple[Matrix, Array]], n: int) -> tuple[Matrix, Array]:
        """The same, and its derivatives. They are quadratic forms of the solutions."""
        system, vectors, gram = self._solved({name: value for name, (value, _) in matrices.items()}, n)
        products, tensors = _products(system, vectors), system.regions.moduli[0]
        share = tensors.C_e @ np.linalg.inv(tensors.C_micro)
        of_micro = matrices["C_micro"][1]
        slopes = np.einsum("pab,abij->pij", of_micro, products["micro"])
        slopes -= np.einsum("pab,abij->pij", share @ of_micro @ share.T, products["elastic"])
        of_length = matrices["mu_Lc2"][1] / n**2 * np.einsum("aaij->ij", products["curvature"])
        return gram, np.concatenate([slopes, of_length])

    def _solved(self, values: Values, n: int) -> tuple[System, Array, Matrix]:
        system = with_matter(
            self._system, self._setting.material(values | {"mu_Lc2": values["mu_Lc2"] / n**2})
        )
        return system, *solutions(system, self._setting.lattice, self._modes)


def _products(system: System, vectors: Array) -> dict[str, Array]:
    """For each term of the energy, the integrals of the products of its strains: (a, b, modes, modes)."""
    spaces = system.spaces
    cells = np.arange(len(spaces.cell_sizes))
    X, weights = basix.make_quadrature(spaces.mesh.basix_cell(), spaces.element.quadrature_degree)
    roots = np.sqrt(np.abs(np.linalg.det(map_cells(spaces.mesh, cells, X)[1])) * weights).ravel()
    samples = [Fields(system, x).evaluate(cells, X) for x in vectors]
    grad_u, P, curl = (
        np.moveaxis(np.array([getattr(each, name) for each in samples]), (0, 1), (-2, -1)) * roots
        for name in ("grad_u", "P", "curl_P")
    )
    terms = stored_terms(grad_u, P, list(curl.reshape(-1, *curl.shape[-2:])), system.regions.moduli[0])
    return {
        name: np.einsum("aiq,bjq->abij", *[np.array(term.vector)] * 2, optimize=True)
        for name, term in terms.items()
    }


def fit_grams(
    setting: Setting, targets: Mapping[int, Matrix], upper: Matrix, *, told: bool = True
) -> tuple[Values, list[str], list[str]]:
    """The parameters, those of them on a bound, and those that are barely determined. On one rank."""
    lower = setting.bounds.get("C_micro", (1,))[0] * setting.C_macro
    parameters = Parameters(
        [
            setting.family("statics", "C_micro", lower, upper - lower),
            setting.family("statics", "mu_Lc2", 0.0, 1.0),
        ]
    )
    others = {"mu_c": setting.fixed.get("mu_c", np.zeros((1, 1)))}
    if not setting.fixed.get("mu_Lc2", upper).any():
        return {"C_micro": setting.fixed.get("C_micro", upper), "mu_Lc2": np.zeros((1, 1))} | others, [], []
    squares, count = Squares(setting, _COARSE[setting.dim]), sum(map(len, targets.values()))

    def residuals(numbers: Array) -> tuple[Array, Array]:
        matrices = parameters.matrices(numbers) | {"mu_c": (others["mu_c"], np.zeros((0, 1, 1)))}
        found = [_logarithm(*squares.slopes(matrices, n), target) for n, target in targets.items()]
        with quiet(not told):
            log.info(f"misfit {np.sqrt(sum(each @ each for each, _ in found) / count):.5f}")
        held, rows = setting.holding(*matrices["C_micro"])
        found.append((held, np.pad(rows, [(0, 0), (0, len(numbers) - rows.shape[1])])))
        return np.concatenate([each for each, _ in found]), np.vstack([each for _, each in found])

    within = min(0.5, 3 / eigh(upper, setting.C_macro, eigvals_only=True)[0])
    best = minimise(
        residuals, parameters.start({"C_micro": within, "mu_Lc2": 0.1}), parameters.bounds, 1e-5, 40
    )
    values = {name: value for name, (value, _) in parameters.matrices(best.numbers).items()}
    squared = sum(target.size for target in targets.values())
    best = Minimum(best.numbers, best.residuals[:squared], best.slopes)
    return values | {"C_micro": setting.held(values["C_micro"])} | others, *doubts(parameters, best, count)


def _logarithm(gram: Matrix, slopes: Array, target: Matrix) -> tuple[Array, Array]:
    """The entries of log(G) in a basis where the target is the identity, and their derivatives."""
    whiten = np.linalg.inv(np.linalg.cholesky(target))
    ratios, axes = np.linalg.eigh(whiten @ gram @ whiten.T)
    spread = np.log(ratios[:, None] / ratios) / 2
    divided = np.divide(spread, np.sinh(spread), out=np.ones_like(spread), where=spread != 0) / np.sqrt(
        np.outer(ratios, ratios)
    )
    changes = axes @ (axes.T @ whiten @ slopes @ whiten.T @ axes * divided) @ axes.T
    return ((axes * np.log(ratios)) @ axes.T).ravel(), changes.reshape(len(slopes), gram.size).T


def resolved_gram(
    unit_cell: PeriodicCell, setting: Setting, n: int, shift: Sequence[float] | None = None
) -> Matrix:
    """Twice the mutual energies per volume of n cells along each side, in the units of the fit."""
    dim, side = setting.dim, n * setting.units[0]
    log.info(f"solving {sized([n] * dim)} resolved cells" + f", cut at {shift}" * bool(shift))
    with quiet():
        if shift:
            gram = shifted_gram(unit_cell, n, shift, setting.lattice)
        else:
            system = resolved(unit_cell, [n] * dim, dim)
            gram = solutions(system, n * unit_cell.lattice, polynomials(setting.lattice))[1]
    return gram * side ** (2 - dim) / setting.units[1]


def fit_statics(
    unit_cell: PeriodicCell, setting: Setting, sizes: Sequence[int], upper: float | Matrix
) -> Findings:
    """Fit, and compare on problems that were not fitted."""
    comm, dim = unit_cell.domain.mesh.comm, setting.dim
    bound = upper_bound(setting, [each.C_e for each in unit_cell.regions.moduli], upper)
    targets = {n: resolved_gram(unit_cell, setting, n) for n in sizes}
    larger = [n for n in range(max(sizes) + 1, 2 * max(sizes) + 1) if affordable(unit_cell, [n] * dim)]
    beyond, trials = {}, Trials(comm)
    for n in larger[-1:] if dim == 2 else larger[:1]:
        with trials.on(f"{sized([n] * dim)} cells"):
            beyond[n] = resolved_gram(unit_cell, setting, n)

    def fitted() -> tuple[Values, list[str], list[str], dict[int, tuple[Array, Array]]]:
        values, on_bound, loose = fit_grams(setting, targets, bound)
        squares = Squares(setting, _FINE[dim])
        logs = {
            n: (log_ratios(squares.gram(values, n), gram), log_ratios(squares.cauchy, gram))
            for n, gram in (targets | beyond).items()
        }
        model, cauchy = _misfits(logs, sizes)
        if model > (1 - _GAIN[0]) * cauchy - _GAIN[1] and "mu_Lc2" not in setting.fixed:
            C_micro = values["C_micro"] if setting.fixed.keys() - {"mu_c"} else bound
            values |= {"C_micro": C_micro, "mu_Lc2": np.zeros((1, 1))}
            return values, [], [], {n: (each, each) for n, (_, each) in logs.items()}
        return values, on_bound, loose, logs

    log.info("fitting")
    with quiet():
        values, on_bound, loose, logs = on_root(comm, fitted)
    comparisons = [
        FitComparison(
            f"misfit of the energies of {', '.join(sized([n] * dim) for n in some)} cells",
            some is targets,
            *_misfits(logs, list(some)),
            {"sizes": list(some), "resolved": np.array(list(some.values())) * setting.units[1]},
        )
        for some in (targets, beyond)
        if some
    ]
    heights, beams = [], []
    for n in [n for n in SIZES[dim] if affordable(unit_cell, [4 * n] + [n] * (dim - 1))]:
        with trials.on(f"a cantilever of {sized([4 * n] + [n] * (dim - 1))} cells"):
            beams.append(_cantilever(unit_cell, setting, values, n))
            heights.append(n)

    notes = in_words(on_bound, loose, comparisons + beams)
    if not values["mu_Lc2"].any():
        notes = [
            "The cell has no stiffening size effect: small blocks of it are no stiffer than Cauchy "
            "elasticity says, in a way that the model can follow. So Lc = 0, the material is Cauchy's with "
            "C_macro, and C_micro plays no part."
            if "mu_Lc2" not in setting.fixed
            else "With Lc = 0 the material is Cauchy's with C_macro, and C_micro plays no part."
        ]
    if (not beyond or not beams) and not trials.notices:
        notes.append(
            "The cell's mesh is too large for all the comparisons on larger blocks. Use a coarser one."
        )
    cuts: list[dict[str, Any]] = []
    with trials.on("other cuts of the cell"):
        cuts = _other_cuts(unit_cell, setting, targets, values, bound)
        words, matters = about_cuts(cuts, values["mu_Lc2"].item() * setting.unit("mu_Lc2"))
        trials.notices += [Notice("cut-dependent", words)] * matters
        notes += [words] * (not matters)
    poor = [each for each in comparisons if each.model > _POOR]
    trials.poor([f"the {each.name} is {each.model:.2f}" for each in poor])
    x = np.concatenate([np.full(len(pair[0]), n) for n, pair in logs.items()])
    title = "held on all sides" + "".join(f"; {n} was not fitted" for n in beyond)
    ratios = np.exp(np.hstack(list(logs.values())))
    panels = [Ratios(title, "cells along a side", "energies over those of resolved cells", x, *ratios)]
    if beams:
        labels = "cantilever, not fitted", "cells across", "energy over that of resolved cells"
        panels.append(Ratios(*labels, np.array(heights), *np.transpose(list(map(over_resolved, beams)))))
    keys = setting.keys(values, unit_cell.density)
    return Findings(
        keys,
        comparisons[0].model,
        comparisons + beams,
        notes,
        on_bound,
        loose,
        panels,
        trials.notices,
        cuts=cuts,
    )


def _other_cuts(
    unit_cell: PeriodicCell, setting: Setting, targets: Mapping[int, Matrix], values: Values, bound: Matrix
) -> list[dict[str, Any]]:
    """For each, how far its energies are from those that were fitted, and in 2D what a fit to it gives."""
    comm, dim = unit_cell.domain.mesh.comm, setting.dim
    is_refitted = dim == 2 and values["mu_Lc2"].any()
    sizes = list(targets)[: None if is_refitted else 1]
    others = [{n: resolved_gram(unit_cell, setting, n, shift) for n in sizes} for shift in SHIFTS[dim]]
    cuts: list[dict[str, Any]] = []
    for shift, grams in zip(SHIFTS[dim], others, strict=True):
        ratios = np.exp(log_ratios(grams[sizes[0]], targets[sizes[0]]))
        cuts.append({"shift": np.array(shift), "size": sizes[0], "energy_ratios": ratios[[0, -1]]})
    if is_refitted:
        log.info("fitting to the other cuts")
        with quiet(), shared_errors(comm):
            own = {
                n: fit_grams(setting, others[n], bound, told=False)[0]
                for n in range(comm.rank, len(cuts), comm.size)
            }
        for n, found in (pair for each in comm.allgather(own) for pair in each.items()):
            cuts[n] |= {
                "C_micro": found["C_micro"] * setting.unit("C_micro"),
                "mu_Lc2": found["mu_Lc2"].item() * setting.unit("mu_Lc2"),
                "C_micro_ratios": np.exp(log_ratios(found["C_micro"], values["C_micro"]))[[0, -1]],
            }
    return cuts


def _misfits(logs: Mapping[int, tuple[Array, Array]], sizes: Sequence[int]) -> tuple[float, float]:
    model, cauchy = np.sqrt(np.mean(np.hstack([logs[n] for n in sizes]) ** 2, axis=1)).tolist()
    return model, cauchy


def _cantilever(unit_cell: PeriodicCell, setting: Setting, values: Values, n: int) -> FitComparison:
    """4n cells long, with free faces, clamped at one end and sheared by the other."""
    dim, modes = setting.dim, sheared(setting.lattice)
    counts = np.array([4 * n] + [n] * (dim - 1))
    log.info(f"solving a cantilever of {sized(counts)} resolved cells")
    with quiet():
        real = resolved(unit_cell, counts.tolist(), 1)
        if (pieces := real.parts[0]) > 1 and not real.spaces.body.seams:
            raise InputError(f"with this cut of the cell it falls into {pieces} pieces")
        energy = solutions(real, counts[:, None] * unit_cell.lattice, modes)[1].item() / 2
        edges, energies = counts[:, None] * setting.lattice, {"resolved": energy}
        cauchy = Solid(C=setting.C_macro)
        for name, matter in (
            ("model", setting.material(values) if values["mu_Lc2"].any() else cauchy),
            ("cauchy", cauchy),
        ):
            beam = modelled(
                edges, (40, 12) if dim == 2 else (12, 4, 4), matter, 1, unit_cell.domain.mesh.comm
            )
            energies[name] = (
                solutions(beam, edges, modes)[1].item() / 2 * setting.units[1] * setting.units[0] ** (dim - 2)
            )
    model, plain = (abs(energies[name] / energy - 1) for name in ("model", "cauchy"))
    return FitComparison(f"energy of a cantilever of {sized(counts)} cells", False, model, plain, energies)
