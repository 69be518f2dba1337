"""Solids on a 2D mesh with one component or three, whose number must not be taken for the dimension."""

import numpy as np
import pytest
from mechanics import assert_close, grid

import rmm_dolfinx as rmm
from rmm_dolfinx._discretisation.driving.drive import Drive
from rmm_dolfinx._discretisation.elements import find_element
from rmm_dolfinx._discretisation.regions import assign_materials
from rmm_dolfinx._discretisation.system import System
from rmm_dolfinx._model.conditions.statement import labelled
from rmm_dolfinx._model.kinematics import Kinematics
from rmm_dolfinx._solvers.dynamic.modes import natural_modes
from rmm_dolfinx._solvers.static.solve import solve
from rmm_dolfinx._studies.frequency_response.run import harmonic_response

ANTI_PLANE, ALL = (2,), (0, 1, 2)
SOLID = rmm.Solid.isotropic(lambda_=3, mu=2, density=0.5)


def system(axes, conditions, solid=SOLID, cells=(3, 2)):
    domain = grid("T2NT2", (2, 1), cells)
    regions = assign_materials(domain, solid, Kinematics(2, axes))
    return System.of(domain, find_element("T2NT2"), regions, labelled(conditions))


@pytest.mark.parametrize("method", ["direct", "iterative"])
def test_a_general_solid_takes_a_uniform_strain_in_all_three_components(method):
    root = np.random.default_rng(0).normal(size=(6, 6))
    C, G = root @ root.T + np.eye(6), np.array([[0.3, -0.7], [1.1, 0.5], [-0.6, 0.9]])
    strain = np.array([G[0, 0], G[1, 1], 0, G[2, 1], G[2, 0], G[0, 1] + G[1, 0]])
    solution = rmm.Solution(
        solve(system(ALL, [rmm.Displacement(None, lambda x: G @ x[:2])], rmm.Solid(C=C)), method)
    )
    assert solution.energy == pytest.approx(strain @ C @ strain, rel=1e-9)
    assert_close(solution.at((0.7, 0.4)).sigma[0], (C @ strain)[[[0, 5, 4], [5, 1, 3], [4, 3, 2]]], 1e-5)


@pytest.mark.parametrize("method", ["direct", "iterative"])
def test_a_strip_in_anti_plane_shear_under_its_loads(method):
    loads = [rmm.Traction("right", [0.3]), rmm.BodyForce(None, [0.4])]
    strip = system(ANTI_PLANE, [rmm.Displacement("left", uz=0, name="wall"), *loads])
    solution = rmm.Solution(solve(strip, method))
    x = np.array([0.5, 2])
    assert_close(solution.at([(x[0], 0.3), (x[1], 1)]).u[:, 0], (1.1 * x - 0.2 * x**2) / 2, 1e-6)
    assert solution.reactions["wall"].force == pytest.approx([-1.1], rel=1e-6)


def test_rigid_motions_are_those_of_the_components():
    with pytest.raises(rmm.InputError, match=r"free to translate along z\."):
        system(ALL, [rmm.Displacement("left", ux=0, uy=0)]).check_held()
    assert np.count_nonzero(natural_modes(system(ANTI_PLANE, []), 3, 0)[0] == 0) == 1
    assert np.count_nonzero(natural_modes(system(ALL, []), 6, 0)[0] == 0) == 4


def test_anti_plane_modes_are_those_of_a_membrane():
    omega = natural_modes(system(ANTI_PLANE, [rmm.Displacement(None, [0])], cells=(20, 10)), 3, 0)[0]
    assert omega == pytest.approx(2 * np.pi * np.hypot([0.5, 1, 1.5], 1), rel=3e-4)


def test_an_anti_plane_wave_leaves_through_an_absorbing_face():
    strip = system(ANTI_PLANE, [rmm.Displacement("left", [1]), rmm.Absorbing("right")], cells=(20, 2))
    response = harmonic_response(strip, Drive(strip.spaces.domain, {}), np.array([3.0]), {}, (), None)[0]
    assert response.u((1.3, 0.5)).item() == pytest.approx(np.exp(-1.5j * 1.3), rel=1e-4)
