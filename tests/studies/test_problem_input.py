"""Problems that are refused, each with the entry and the cause, and moduli that compile nothing."""

import numpy as np
import pytest
from mechanics import isotropic

import rmm_dolfinx as rmm
from rmm_dolfinx import BodyForce, BodyMoment, Displacement, Traction, where

HELD = Displacement("left", (0, 0))


def square(*conditions, materials=None, **options):
    domain = rmm.rectangle((1, 1), (2, 2))
    return rmm.Problem(domain, materials or isotropic(), [HELD, *conditions], **options)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: square(Traction("rigth", (1, 0))), "traction 1: .*rigth.*Did you mean 'right'"),
        (lambda: square(materials={"foam": isotropic()}), "material 1: .*foam"),
        (lambda: square(materials={where("x < 0.5"): isotropic()}), "4 cells have no material"),
        (lambda: square(materials={None: isotropic(), where("x < 0.5"): isotropic()}), "two materials"),
        (lambda: square(element="Q2NQ2"), "needs quadrilateral cells.*use T2NT2"),
        (lambda: square(element="N2NT2"), "Did you mean 'T2NT2'"),
        (lambda: square(Displacement("top", (0, 0, 0))), "displacement 2: the value has length 3"),
        (lambda: square(Displacement("top", uz=0)), "uz is given, but the mesh is 2D"),
        (lambda: square(Displacement(at=(0.3, 0), ux=0)), r"no vertex at \(0.3, 0\)"),
        (lambda: square(*[Displacement("top", ux=0, name="lid")] * 2), "has the same name"),
        (lambda: square(BodyMoment(None, [[0, 1]])), "body_moment 1: the value must be a 2 × 2 matrix"),
        (lambda: square(BodyForce(None, ("sqrt(0.9 - x)", 0))), "body_force 1: the value is not finite at"),
        (lambda: square(Traction("top", lambda x: x)), "must return 2 components"),
        (lambda: square(Traction("top", lambda x: ("a", "b"))), "must return a number"),
        (lambda: square(Traction("top", lambda x: 1j * x[:2])).solve(), "traction 1: it is complex"),
        (lambda: square(Displacement("right", ux="1/(1 - y)")), r"not finite at \(1, 1\)"),
        (lambda: square("top"), "is not a Displacement"),
        (lambda: Displacement("top"), "either a value or some of ux"),
        (lambda: Displacement("top", (0, 0), at=(0, 0)), r"either facets \(on\) or a vertex"),
        (lambda: Displacement("top", (0, 0), coupling="Free"), "Did you mean 'free'"),
        (lambda: Traction("top", 1.0), "expected a list of components"),
        (lambda: Traction("top", (np.nan, 0)), "is not finite"),
        (lambda: square().sweep([]), "between 1 and 10,000 values"),
        (lambda: square().sweep(1.0), "needs a list"),
        (lambda: square().sweep([1, -1]), "Lc must be a number from 0 to inf"),
        (lambda: square().cauchy("e"), "'macro' or 'micro'"),
        (lambda: rmm.paper.interface(cells=(3, 2)), "even number of cells"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(rmm.InputError, match=message):
        call()


@pytest.mark.parametrize("shape", ["triangle", "quadrilateral"])
def test_a_formula_may_end_exactly_at_the_boundary(shape):
    bulge = Displacement(value=("sqrt(y*(0.7 - y))", "sqrt(x*(0.3 - x))"))
    solution = rmm.Problem(rmm.rectangle((0.3, 0.7), (6, 6), cell_type=shape), isotropic(), [bulge]).solve()
    np.testing.assert_allclose(solution.at([(0, 0.35), (0.15, 0.7)]).u, np.diag([0.35, 0.15]), atol=1e-12)


def test_other_moduli_regions_and_loads_compile_nothing(caplog):
    square(Traction("top", (1, 0)), BodyForce(None, (0, 1))).solve()
    materials = {
        where("x < 0.5"): isotropic(mu_e=np.pi, Lc=np.inf),
        where("x > 0.5"): isotropic(L=np.diag([1, 2])),
    }
    loads = [Traction(["right", "bottom"], ("sin(y)", 0)), BodyMoment(where("y > 0.5"), [[0, "x"], [1, 0]])]
    with caplog.at_level("INFO", "rmm_dolfinx"):
        assert square(*loads, materials=materials).solve().energy > 0
    assert caplog.records and "compiling" not in caplog.text
