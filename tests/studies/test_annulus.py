"""The paper's second problem against its closed form."""

import numpy as np
import pytest
from mechanics import BEST, ELEMENTS, NODAL, fitted_order, paper_rings, quiet, relative_errors

import rmm_dolfinx as rmm

pytestmark = quiet

# Case B at Lc = 5 on about 3,300 cells, from a separate script: the errors of the energy and of P.
ERRORS = {
    "T2T1": (4e-2, 2e-2),
    "T2T2": (2e-3, 7e-3),
    "T2NT1": (1e-2, 1e-2),
    "T2NT2": (1.4e-5, 3e-4),
    "Q2NQ1": (3e-3, 6e-3),
    "Q2NQ2": (1.5e-6, 1e-4),
}


def measure(case, element, cells, Lc=5):
    """The cells across the mesh, and the relative errors of the energy, the torque and P."""
    solution, exact = paper_rings(case, element, cells, Lc).solve(), rmm.paper.annulus_exact(case, Lc=Lc)
    energy, torque = solution.energy / exact.energy - 1, solution.reactions["outer"].moment / exact.torque - 1
    if element in NODAL + BEST:
        assert solution.reactions["inner"].moment == pytest.approx(
            -solution.reactions["outer"].moment, rel=1e-6
        )
    return (
        np.sqrt(solution.domain.num_cells),
        *np.abs([energy, torque]),
        *relative_errors(solution, exact.at, "P"),
    )


@pytest.mark.long
@pytest.mark.parametrize("element", ELEMENTS)
@pytest.mark.parametrize("case", "AB")
@pytest.mark.serial
def test_errors_and_orders(case, element):
    across, energy, torque, P = np.transpose([measure(case, element, cells) for cells in (800, 3300)])
    assert energy[-1] < 3 * ERRORS[element][0] and P[-1] < 3 * ERRORS[element][1]
    assert torque[-1] < 1.1 * energy[-1]
    order = fitted_order(across, P)
    if case == "B" and element in NODAL:
        # The jump at the interface allows the order ½. The smooth error of T2T1 still hides part of that.
        assert 0.4 < order < (1.5 if element == "T2T1" else 0.7)
    else:
        assert order > int(element[-1]) - 0.15


@pytest.mark.long
@pytest.mark.parametrize("element", BEST)
@pytest.mark.parametrize("case", "AB")
def test_the_torque_is_as_accurate_as_the_energy_where_the_moment_stress_carries_it(case, element):
    _, energy, torque, _ = measure(case, element, 3300, Lc=1000)
    assert energy < 3 * ERRORS[element][0] and torque < 1.1 * energy


@pytest.mark.parametrize("element", NODAL + BEST)
def test_the_torques_on_the_two_rims_balance(element):
    """The first-order Nédélec elements are left out: they hold no rigid rotation on curved cells."""
    reactions = paper_rings("B", element, 800, 5).solve(solver="direct").reactions
    assert reactions["inner"].moment == pytest.approx(-reactions["outer"].moment, rel=1e-9)


@pytest.mark.parametrize("case", "AB")
def test_the_ready_made_problem(case):
    ready, stated = rmm.paper.annulus(case, cells=800).solve(), paper_rings(case, "T2NT2", 800, 5).solve()
    assert ready.energy == pytest.approx(stated.energy, rel=1e-11)
