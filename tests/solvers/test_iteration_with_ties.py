"""With solids, planes of symmetry, coupled faces and periodic ones, the iteration stays right and quick."""

import math

import numpy as np
import pytest
from known_fields import mapped_grid
from mechanics import assert_close, cell_type, inside, isotropic, quiet, rotation, slanted_side

import rmm_dolfinx as rmm
from rmm_dolfinx._solvers.static import iterative

pytestmark = quiet
FEATURES = ["solid", "un", "coupling", "interface", "periodic"]


def block(element, dim, feature, count, **moduli):
    Q, material = rotation(dim), isotropic(**moduli)

    def side(axis, value):
        return slanted_side(dim, axis, value)

    def in_core(x):
        return np.abs(Q[:, 1] @ x[:dim] - 0.5) < 0.25

    more = {
        "un": [rmm.Displacement([side(axis, 0) for axis in range(1, dim)], un=0)],
        "coupling": [rmm.Coupling(side(0, 1))],
        "interface": [rmm.Coupling([side(1, 0.25), side(1, 0.75)])],
        "periodic": [rmm.Periodic(side(axis, 0), side(axis, 1)) for axis in range(1, dim)],
    }
    plates = [(in_core, material), (lambda x: ~in_core(x), rmm.Solid.isotropic(E=70, nu=0.33))]
    load = rmm.Traction(side(0, 1), ["1 + y", "x", "z"][:dim])
    return rmm.Problem(
        mapped_grid(cell_type(element, dim), [count] * dim, lambda x: x @ Q.T),
        plates if feature in ("solid", "interface") else material,
        [rmm.Displacement(side(0, 0), [0] * dim), load, *more.get(feature, [])],
        element=element,
    )


@pytest.mark.long
@pytest.mark.parametrize(
    "moduli",
    [{"Lc": 0.3}, {"Lc": 0.02, "mu_c": 0}, pytest.param({"Lc": math.inf}, marks=pytest.mark.serial)],
    ids=str,
)
@pytest.mark.parametrize(("element", "dim", "count"), [("T2NT2", 2, 12), ("Q2NQ2", 2, 8), ("T2NT2", 3, 4)])
def test_each_feature_takes_at_most_about_twice_the_steps(element, dim, count, moduli, monkeypatch):
    monkeypatch.setattr(iterative, "available_memory", lambda comm: 0)
    usual = block(element, dim, None, count, **moduli).solve(solver="iterative").solver["iterations"]
    for feature in FEATURES:
        problem = block(element, dim, feature, count, **moduli)
        fast, exact = problem.solve(solver="iterative"), problem.solve(solver="direct")
        assert fast.energy == pytest.approx(exact.energy, rel=1e-6), feature
        points = inside(dim) @ rotation(dim).T
        assert_close(fast.at(points).sigma, exact.at(points).sigma, 1e-4)
        assert fast.solver["iterations"] <= 2.2 * usual, feature


@pytest.mark.long
@pytest.mark.parametrize("feature", FEATURES)
def test_a_sweep_knows_each_feature(feature):
    lengths = [0, 0.01, 0.3, 10, math.inf]
    expected = [block("Q2NQ2", 2, feature, 4, Lc=Lc).solve().energy for Lc in lengths]
    for solver, tolerance in (("direct", 1e-8), ("iterative", 1e-6)):
        found = block("Q2NQ2", 2, feature, 4).sweep(lengths, solver=solver)
        np.testing.assert_allclose(found.energy, expected, rtol=tolerance)
