"""Orders of convergence with general tensors, a Cosserat term, coupling and all three loads."""

import numpy as np
import pytest
from manufactured import Manufactured
from mechanics import (
    ELEMENTS,
    curved_block,
    fitted_order,
    from_sector,
    relative_errors,
    rotation,
    slanted_block,
)

import rmm_dolfinx as rmm

FIELDS = ("u", "P", "sigma", "m")
# A linear nodal P gains no order in L² over its error in H(curl), and so neither does u.
ORDERS = {"T2T1": (1, 1, 1, 1), "T2NT1": (2, 1, 1, 1), "Q2NQ1": (2, 1, 1, 1)}


def measure(element, dim, curved, sizes):
    """The errors on the finest mesh, and the orders."""
    exact = Manufactured(dim, from_sector if curved else lambda x: x @ rotation(dim))
    errors = []
    for cells in sizes:
        domain = (curved_block if curved else slanted_block)(element, dim, cells)
        solution = rmm.Problem(domain, exact.law.material, exact.conditions(), element=element).solve()
        errors.append(relative_errors(solution, exact.at, *FIELDS))
    return errors[-1], fitted_order(sizes, errors)


@pytest.mark.parametrize("curved", [pytest.param(False, marks=pytest.mark.long), True])
@pytest.mark.parametrize("element", ELEMENTS)
def test_optimal_orders_in_2D(element, curved):
    _, orders = measure(element, 2, curved, (8, 16) if element.endswith("2") else (14, 28))
    np.testing.assert_array_less(np.subtract(ORDERS.get(element, (3, 2, 2, 2)), 0.15), orders)


@pytest.mark.long
@pytest.mark.parametrize("element", ELEMENTS)
@pytest.mark.filterwarnings("ignore:Q2NQ1 needs cells with parallel sides")
def test_optimal_orders_on_curved_cells_in_3D(element):
    _, orders = measure(element, 3, True, (2, 4) if element == "T2NT2" else (2, 3))
    np.testing.assert_array_less(np.subtract(ORDERS.get(element, (3, 2, 2, 2)), 0.3), orders)
