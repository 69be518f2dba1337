"""The harmonic solver takes any named operators and loads, against the closed form of a bar."""

import numpy as np
import pytest
from mechanics import grid

import rmm_dolfinx as rmm
from rmm_dolfinx._discretisation.operators import AffineTerm, excitation, operators
from rmm_dolfinx._solvers.dynamic import harmonic


@pytest.mark.parametrize("viscosity", [0, 0.3])
def test_a_further_operator_and_a_complex_load(viscosity, monkeypatch):
    def with_viscosity(system, damped):
        terms = operators(system, damped=damped)
        return terms | {"viscous": AffineTerm(terms["mass"].value, lambda omega: 1j * omega * viscosity)}

    def with_rate(system):
        return excitation(system) | {"rate": AffineTerm(system.load, lambda omega: 2j * omega)}

    monkeypatch.setattr("rmm_dolfinx._discretisation.operators.operators", with_viscosity)
    monkeypatch.setattr(harmonic, "excitation", with_rate)
    bar = rmm.Solid.isotropic(E=1, nu=0, density=1)
    conditions = [rmm.Displacement("left", (0, 0)), rmm.Traction("right", (1, 0))]
    omega = np.array([0.5, 1, 2.5])
    response = rmm.Problem(grid("Q2NQ2", (1, 0.1), (30, 1)), bar, conditions).response(omega=omega)

    k, traction = np.sqrt(omega**2 - 1j * omega * viscosity), 1 + 2j * omega
    tip = traction * np.tan(k) / k
    assert response.u((1, 0))[:, 0, 0] == pytest.approx(tip, rel=1e-6)
    if viscosity:
        power = 0.1 * (traction * np.conj(1j * omega * tip)).real / 2
        assert response.power["supplied"] == pytest.approx(power, rel=1e-6)
