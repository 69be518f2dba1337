"""Periodic faces: the endless strip, supercells, meshes that do not match, and what is refused."""

import math

import numpy as np
import pytest
from known_fields import mapped_grid
from manufactured import Law
from mechanics import BEST, ELEMENTS, assert_close, cell_type, grid, inside, isotropic, quiet, rotation

import rmm_dolfinx as rmm

pytestmark = quiet
STEEL = rmm.Solid.isotropic(lambda_=3, mu=2)
ACROSS = rmm.Periodic("left", "right")


@pytest.mark.parametrize("solver", ["direct", "iterative"])
@pytest.mark.parametrize("element", BEST)
def test_the_endless_strip_in_shear(element, solver):
    conditions = [ACROSS, rmm.Displacement("bottom", (0, 0)), rmm.Displacement("top", (1, 0), name="top")]
    problem = rmm.Problem(grid(element, (0.125, 1), (4, 32)), isotropic(), conditions, element=element)
    # With the moduli of `isotropic`: 1/mu_macro = 4/3, and mu_c / (mu_e (mu_e + mu_c)) = 1/3.
    Lc = np.sqrt([0.1, 1, 10])
    half = np.sqrt(4 / 3) / Lc / 2
    mu_star = 3 / (4 - np.tanh(half) / half)
    assert_close(mu_star, [0.8620719566, 0.9683487903, 0.9963583318], 1e-9)
    sweep = problem.sweep([0, *Lc, math.inf], solver=solver)
    assert_close(sweep.energy, np.array([0.75, *mu_star, 1]) / 2 * 0.125, 1e-6)
    assert_close(problem.solve(solver=solver).reactions["top"].force, [0.125 * mu_star[1], 0], 1e-6)


def lattice(dim):
    return (np.eye(dim) + np.triu(np.full((dim, dim), 0.3), 1)) @ rotation(dim).T


def tiles(element, dim, copies, seed, directions, *more, Lc=0.4):
    """Copies of a skew, wavy cell with a solid in it, periodic in some directions."""
    counts = np.array([copies] * directions + [1] * (dim - directions))

    def warp(x):
        x = x * counts
        return (x + 0.03 * np.sin(2 * np.pi * np.roll(x, 1, axis=1))) @ lattice(dim)

    def unwarped(x):
        x = found = np.linalg.solve(lattice(dim).T, x[:dim])
        for _ in range(20):
            found = x - 0.03 * np.sin(2 * np.pi * np.roll(found, 1, axis=0))
        return found

    def face(axis, end):
        return lambda x: np.abs(unwarped(x)[axis] - end * counts[axis]) < 1e-9

    def in_solid(x):
        return (unwarped(x) % 1 < 0.5).all(axis=0)

    def force(x):
        return np.sin(2 * np.pi * unwarped(x)[0] + np.arange(dim)[:, None])

    conditions = [rmm.Periodic(face(axis, 0), face(axis, 1)) for axis in range(directions)]
    if directions < dim:
        conditions.append(rmm.Displacement(face(dim - 1, 0), lambda x: 0.01 * force(x)))
    else:
        conditions += [
            rmm.Displacement(at=(np.array(at) @ lattice(dim)), value=[0] * dim) for at in np.ndindex(*counts)
        ]
    domain = mapped_grid(cell_type(element, dim), 2 * counts, warp, degree=2, seed=seed)
    materials = [(in_solid, STEEL), (lambda x: ~in_solid(x), Law(dim, Lc=Lc).material)]
    return rmm.Problem(domain, materials, [*conditions, rmm.BodyForce(None, force), *more], element=element)


@pytest.mark.parametrize(
    ("element", "dim", "directions"),
    [*((element, 2, n) for element in ELEMENTS[2:] for n in (1, 2)), ("T2T2", 2, 2)]
    + [("T2NT2", 3, 2)]
    + [
        pytest.param(name, 3, n, marks=pytest.mark.long)
        for name, n in (("Q2NQ2", 1), ("Q2NQ2", 3), ("T2NT1", 3))
    ],
)
def test_a_cell_and_its_supercell_have_one_solution(element, dim, directions):
    one, many = (tiles(element, dim, copies, copies, directions).solve(solver="direct") for copies in (1, 2))
    # The quadrature on a curved simplex depends on the order of its vertices.
    tolerance = 1e-9 if element[0] == "Q" else 2e-3 if dim == 3 else 1e-9
    assert many.energy == pytest.approx(2**directions * one.energy, rel=tolerance)
    points = (0.1 + 0.8 * inside(dim)) @ lattice(dim)
    further = points + lattice(dim)[:directions].sum(axis=0)
    for name in ("u", "sigma"):
        assert_close(getattr(many.at(further), name), getattr(one.at(points), name), 10 * tolerance)


def unmatched(element, dim, count):
    """The unit square or cube, whose opposite faces have their nodes in different places."""

    def warp(x):
        return x + 0.5 * x * (1 - x) * (x.sum(axis=1, keepdims=True) - x) / dim

    return mapped_grid(cell_type(element, dim), [count] * dim, warp)


def faces(axis):
    return rmm.Periodic(rmm.where(f"{axis} == 0"), rmm.where(f"{axis} == 1"))


@pytest.mark.parametrize("solver", ["direct", "iterative"])
@pytest.mark.parametrize(("element", "dim", "count"), [("T2NT2", 2, 12), ("Q2NQ2", 2, 12), ("T2NT2", 3, 6)])
def test_solids_whose_faces_do_not_match_are_interpolated(element, dim, count, solver):
    # A layer on a held base, sheared by its weight.
    conditions = [*map(faces, "xz"[: dim - 1]), rmm.Displacement(rmm.where("y == 0"), [0] * dim)]
    conditions.append(rmm.BodyForce(None, [1] + [0] * (dim - 1)))
    with pytest.warns(rmm.RmmWarning, match="periodic 1: .*tied by interpolation"):
        solution = rmm.Problem(unmatched(element, dim, count), STEEL, conditions).solve(solver=solver)
    points = inside(dim)
    assert_close(solution.at(points).u[:, 0], (points[:, 1] - points[:, 1] ** 2 / 2) / 2, 2e-3)
    assert solution.energy == pytest.approx(1 / 12, rel=1e-3)


def test_a_pin_on_one_face_holds_the_other_too():
    conditions = [ACROSS, rmm.Displacement(at=(0, 0), value=(1, 2), name="pin"), rmm.BodyForce(None, (3, 4))]
    solution = rmm.Problem(rmm.rectangle((2, 1), (4, 2)), isotropic(), conditions).solve()
    assert_close(solution.at((2, 0)).u, [[1, 2]], 1e-12)
    assert_close(solution.reactions["pin"].force, [-6, -8], 1e-10)


BASE = rmm.Displacement("bottom", (0, 0))


@pytest.mark.parametrize(
    ("conditions", "message"),
    [
        ([BASE, rmm.Periodic("left", "top")], "periodic 1: the two faces are no translation"),
        ([BASE, rmm.Periodic("left", rmm.where("x == 2 and y <= 0.5"))], "no translation"),
        ([BASE, rmm.Periodic("left", ["left", "right"])], "share facets"),
        ([BASE, rmm.Periodic(*(rmm.where(f"y == 1 and x {side} 1") for side in ("<=", ">=")))], "same way"),
        (
            [ACROSS, rmm.Displacement("bottom", ("x", 0))],
            r"contradict this tie. At \(2, 0\) they differ by 2 ",
        ),
        ([ACROSS, BASE, rmm.Displacement("top", un="x")], "contradict this tie"),
        ([ACROSS, rmm.Displacement("bottom", uy=0)], "free to translate along x. Prescribe"),
        ([ACROSS], "free to translate along x and y. Prescribe"),
    ],
)
def test_bad_ties_are_refused(conditions, message):
    with pytest.raises(rmm.InputError, match=message):
        rmm.Problem(rmm.rectangle((2, 1), (4, 2)), isotropic(), conditions)


@pytest.mark.parametrize("size", [1e-6, 1, 1e3])
def test_a_formula_that_is_zero_but_for_rounding_contradicts_nothing(size):
    """The column's own weight, with lambda + 2 mu = 7, stores size^2 / 42."""
    base = rmm.Displacement("bottom", (f"{size}*sin(4*pi*x/{size})", 0))
    conditions = [ACROSS, base, rmm.Displacement("left", ux=0), rmm.BodyForce(None, (0, 1 / size))]
    solution = rmm.Problem(rmm.rectangle((size, size), (2, 2)), STEEL, conditions).solve()
    assert solution.energy == pytest.approx(size**2 / 42, rel=1e-10)
    assert not solution.warnings


def test_a_material_needs_matching_faces():
    with pytest.raises(rmm.InputError, match="do not match.*gmsh.*setPeriodic"):
        rmm.Problem(
            unmatched("T2NT2", 2, 4), isotropic(), [faces("x"), rmm.Displacement(rmm.where("y == 0"), (0, 0))]
        )
