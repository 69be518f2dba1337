"""Turning the whole problem, moving it, or changing its units changes no physical result."""

import numpy as np
import pytest
from known_fields import mapped_grid
from manufactured import Law
from mechanics import (
    ELEMENTS,
    GRADIENT,
    NEDELEC,
    assert_close,
    cell_type,
    from_sector,
    inside,
    quiet,
    rotation,
    sector,
)

import rmm_dolfinx as rmm

pytestmark = quiet


def results(element, dim, *, Lc=0.4, cosserat=1, Q=None, length=1.0, stress=1.0, origin=0.0):
    """Solve one problem in another frame or in other units, and take the results back to the first."""
    Q, A = np.eye(dim) if Q is None else Q, GRADIENT[:dim, :dim]

    def back(x):
        return Q.T @ (x[:dim] - origin) / length

    def side(axis, value):
        return lambda x: np.abs(from_sector(back(x).T)[:, axis] - value) < 1e-6

    def place(x):
        return origin + length * sector(x) @ Q.T

    matrices = Law(dim).matrices
    factors = {"C_e": stress, "C_micro": stress, "C_c": cosserat * stress, "L": 1}
    material = rmm.Material(**{k: factors[k] * matrices[k] for k in matrices}, mu=stress, Lc=Lc * length)
    conditions = [
        rmm.Displacement([side(0, 0), side(1, 0)], lambda x: length * Q @ np.sin(A @ back(x)), name="held"),
        rmm.Traction(side(0, 1), lambda x: stress * Q @ A.T @ back(x)),
        rmm.BodyForce(None, stress / length * Q @ A[0]),
        rmm.BodyMoment(None, stress * Q @ (A + (1 - cosserat) * A.T) @ Q.T),
    ]
    domain = mapped_grid(cell_type(element, dim), (3, 3) if dim == 2 else (2, 2, 1), place, degree=2)
    solution = rmm.Problem(domain, material.rotated(Q), conditions, element=element).solve()
    samples, held = solution.at(place(inside(dim))), solution.reactions["held"]
    found = {
        "energy": solution.energy / (stress * length**dim),
        "potential": solution.potential / (stress * length**dim),
        "force": held.force @ Q / (stress * length ** (dim - 1)),
        "u": samples.u @ Q / length,
        "sigma": Q.T @ samples.sigma @ Q / stress,
        "sigma_micro": Q.T @ samples.sigma_micro @ Q / stress,
    }
    if Lc:
        found["P"] = Q.T @ samples.P @ Q
        found["m"] = (samples.m @ Q if dim == 2 else Q.T @ samples.m @ Q) / (stress * length)
    return found, len(solution.warnings)


def assert_same(first, second, tolerance):
    assert first[1] == second[1]
    for name, value in first[0].items():
        assert_close(second[0][name], value, tolerance)


@pytest.mark.long
@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("element", ELEMENTS)
def test_rotation_and_units(element, dim):
    plain = results(element, dim)
    assert_same(plain, results(element, dim, Q=rotation(dim)), 1e-9)
    assert_same(plain, results(element, dim, length=1e-6, stress=1e9), 1e-9)


@pytest.mark.long
@pytest.mark.parametrize(("element", "dim"), [*((each, 2) for each in NEDELEC), ("T2NT2", 3)])
@pytest.mark.parametrize("Lc", [0, 1e7, np.inf])
def test_units_at_extreme_lengths_without_a_cosserat_term(element, dim, Lc):
    plain = results(element, dim, Lc=Lc, cosserat=0)
    for length, stress in [(1e-6, 1e9), (1e6, 1e-9)]:
        assert_same(plain, results(element, dim, Lc=Lc, cosserat=0, length=length, stress=stress), 1e-7)


@pytest.mark.parametrize("element", ELEMENTS)
def test_a_body_far_from_the_origin(element):
    assert_same(results(element, 2), results(element, 2, origin=1e5), 1e-7)
