"""Solids, pressure, planes of symmetry and the coupling on loaded faces."""

import math
from types import SimpleNamespace

import dolfinx
import numpy as np
import pytest
from known_fields import mapped_grid
from manufactured import Law
from mechanics import (
    BEST,
    ELEMENTS,
    NEDELEC,
    assert_close,
    cell_type,
    curved_side,
    distort,
    fitted_order,
    grid,
    inside,
    isotropic,
    quiet,
    relative_errors,
    rotation,
    sector,
    slanted_block,
    slanted_side,
)

import rmm_dolfinx as rmm

pytestmark = quiet
STEEL = rmm.Solid.isotropic(lambda_=3, mu=2)


def thick_wall(dim):
    """Lamé's solution between r = 1 and 2 in `STEEL`, under a unit pressure inside: u = (A + B / r^dim) x."""
    A, B = np.array([1 / (3 * dim + 4), 2**dim / (4 * (dim - 1))]) / (2**dim - 1)

    def exact(x):
        r = np.linalg.norm(x, axis=1)[:, None, None]
        strain = (A + B / r**dim) * np.eye(dim) - dim * B * x[:, :, None] * x[:, None] / r ** (dim + 2)
        return SimpleNamespace(u=(A + B / r[:, 0] ** dim) * x, sigma=3 * dim * A * np.eye(dim) + 4 * strain)

    return exact


def cone(x):
    """The unit square or cube onto a piece of the shell 1 < r < 2, cut by planes through the centre."""
    rays = np.column_stack([np.ones(len(x)), 0.7 * x[:, 1:] + 0.1]) @ rotation(x.shape[1]).T
    return (1 + x[:, :1]) * rays / np.linalg.norm(rays, axis=1, keepdims=True)


def cone_side(dim, axis, value):
    def select(x):
        upright = rotation(dim).T @ x[:dim]
        found = (upright[axis] / upright[0] - 0.1) / 0.7 if axis else np.linalg.norm(upright, axis=0) - 1
        return np.abs(found - value) < 1e-9

    return select


@pytest.mark.long
@pytest.mark.parametrize("dim", [2, 3], ids=["cylinder", "sphere"])
@pytest.mark.parametrize("element", BEST)
def test_lames_thick_wall_converges_at_the_optimal_order(element, dim):
    counts, errors = ([4, 8, 16] if dim == 2 else [5, 10]), []
    planes = [cone_side(dim, axis, value) for axis in range(1, dim) for value in (0, 1)]
    conditions = [rmm.Displacement(planes, un=0), rmm.Pressure(cone_side(dim, 0, 0), 1)]
    for count in counts:
        domain = mapped_grid(cell_type(element, dim), [count] * dim, cone, degree=2)
        solution = rmm.Problem(domain, STEEL, conditions).solve()
        errors.append(relative_errors(solution, thick_wall(dim), "u", "sigma"))
    assert (fitted_order(counts, errors) > [2.8, 1.8]).all() and errors[-1][0] < 3e-4


@pytest.mark.parametrize("plane", ["strain", "stress"])
def test_a_solid_in_tension(plane):
    solid = rmm.Solid.isotropic(E=7, nu=0.3, plane=plane)
    conditions = [rmm.Displacement(["left", "bottom"], un=0), rmm.Pressure("right", -1)]
    problem = rmm.Problem(rmm.rectangle((2, 1), (2, 2)), solid, conditions, element="T2NT2")
    solution, strains = problem.solve(), (1, -0.3) if plane == "stress" else (1 - 0.3**2, -0.3 * 1.3)
    tip = solution.at((2, 1))
    assert_close(tip.u[0], np.multiply(strains, [2, 1]) / 7, 1e-10)
    assert np.isnan(tip.P).all() and np.isnan(tip.curl_P).all() and not tip.m.any()
    assert (problem.element, problem.dofs) == ("T2", 2 * 5**2)
    assert_close(problem.sweep([0, 1, math.inf]).energy, [solution.energy] * 3, 1e-10)


def sandwich(element, dim, core, *more, cells=3):
    """A slanted block whose middle third is the core, held at one end."""
    domain = mapped_grid(cell_type(element, dim), [cells] * dim, lambda x: x @ rotation(dim).T)

    def in_core(x):
        return np.abs(rotation(dim)[:, 1] @ x[:dim] - 0.5) < 1 / 6

    conditions = [rmm.Displacement(slanted_side(dim, 0, 0), [0] * dim), *more]
    return rmm.Problem(domain, [(in_core, core), (lambda x: ~in_core(x), STEEL)], conditions, element=element)


@pytest.mark.parametrize("element", ELEMENTS)
def test_layers_in_series_have_their_uniform_states(element):
    # With no Poisson effect, a unit stress gives the strain 1/E in each layer, and P = 1/E_micro.
    core = isotropic(lambda_e=0, lambda_micro=0)
    materials = {rmm.where("1 < x < 2"): core, rmm.where("x < 1 or x > 2"): rmm.Solid.isotropic(E=5, nu=0)}
    conditions = [rmm.Displacement("left", (0, 0), name="wall"), rmm.Pressure("right", -1)]
    problem = rmm.Problem(grid(element, (3, 1), (6, 2)), materials, conditions, element=element)
    solution = problem.solve()
    samples = solution.at([(0.5, 0.3), (1.5, 0.3), (3, 0.3)])
    assert_close(samples.u[2], [2 / 5 + 1 / 2 + 1 / 6, 0], 1e-10)
    assert_close(samples.P[1], [[1 / 6, 0], [0, 0]], 1e-10)
    assert np.isnan(samples.P[[0, 2]]).all() and solution.warnings == ()
    assert_close(solution.reactions["wall"].force, [-1, 0], 1e-10)
    assert_close(problem.cauchy("micro").energy, (2 / 5 + 1 / 6) / 2, 1e-10)
    alone = rmm.Problem(grid(element, (1, 1), (2, 2)), core, conditions, element=element)
    assert problem.dofs == alone.dofs + 2 * (13 - 5) * 5


@pytest.mark.parametrize("element", ["T2T2", *BEST])
def test_a_free_skew_P_in_a_core_between_plates_is_settled(element):
    load = rmm.Traction(slanted_side(2, 0, 1), (0.3, 1))
    free = [rmm.Displacement(slanted_side(2, 0, 0), (0, 0), coupling="free"), load]
    given = sandwich(element, 2, isotropic(mu_c=0), load)
    materials = [(lambda x: np.abs(rotation(2)[:, 1] @ x[:2] - 0.5) < 1 / 6, isotropic(mu_c=0))]
    materials.append((lambda x: ~materials[0][0](x), STEEL))
    solution = rmm.Problem(given.domain, materials, free, element=element).solve()
    assert any("constant skew P" in text for text in solution.warnings)
    mismatch = solution.integrate(lambda s: np.nan_to_num(s.grad_u - s.P))
    assert abs(mismatch[0, 1] - mismatch[1, 0]) < 1e-9 * np.abs(mismatch).max()


def tube(turns):
    def warp(x):
        r, theta = 1 + x[:, 0], 0.3 + 2 * np.pi * turns * x[:, 1]
        return np.column_stack([r * np.cos(theta), r * np.sin(theta), *x.T[2:]])

    return warp


@pytest.mark.parametrize(("element", "dim"), [("Q2NQ1", 2), ("Q2NQ2", 2), ("Q2NQ2", 3)])
@pytest.mark.parametrize("Lc", [0.4, math.inf])
def test_a_sector_between_planes_of_symmetry_is_the_whole_ring(element, dim, Lc):
    common = [
        rmm.Displacement(rmm.where("x^2 + y^2 == 4"), [0] * dim),
        rmm.Pressure(rmm.where("x^2 + y^2 == 1"), "(1 + z) * cos(3*(atan2(y, x) - 0.3))"),
    ]
    cuts = [rmm.where(f"atan2(y, x) == {angle}") for angle in (0.3, 0.3 + np.pi / 3)]

    def solve(turns, conditions):
        domain = mapped_grid(cell_type(element, dim), (2, round(12 * turns), 1), tube(turns), degree=2)
        return rmm.Problem(domain, isotropic(Lc=Lc), conditions, element=element).solve(solver="direct")

    whole, part = solve(1, common), solve(1 / 6, [*common, rmm.Displacement(cuts, un=0)])
    assert 6 * part.energy == pytest.approx(whole.energy, rel=1e-9)
    points = tube(1 / 6)(inside(dim))
    for name in ("u", "P", "sigma"):
        assert_close(getattr(part.at(points), name), getattr(whole.at(points), name), 1e-7)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("element", ["T2T1", "T2NT1", *BEST])
def test_a_turned_problem_on_a_shuffled_mesh_equals_the_upright_one(element, dim):
    def solve(Q, seed, rollers):
        def side(axis, value):
            return lambda x: np.abs(Q[:, axis] @ x[:dim] - value) < 1e-9

        conditions = [
            *rollers(side),
            rmm.Pressure(side(0, 1), lambda x: (Q[:, 1] @ x[:dim]) ** 2),
            rmm.Coupling(side(0, 1)),
        ]
        domain = mapped_grid(cell_type(element, dim), [5 - dim] * dim, lambda x: distort(x) @ Q.T, seed=seed)
        return rmm.Problem(domain, Law(dim).material.rotated(Q), conditions, element=element).solve()

    def along_axes(side):
        pushed = rmm.Displacement(side(1, 1), uy=lambda x: 0.1 * x[0])
        return [*(rmm.Displacement(side(i, 0), **{"u" + "xyz"[i]: 0}) for i in range(dim)), pushed]

    def along_normals(side):
        pushed = rmm.Displacement(side(1, 1), un=lambda x: 0.1 * Q[:, 0] @ x[:dim])
        return [*(rmm.Displacement(side(i, 0), un=0) for i in range(dim)), pushed]

    Q = rotation(dim)
    upright, turned = solve(np.eye(dim), 0, along_axes), solve(Q, 0 if dim == 3 else 1, along_normals)
    assert turned.energy == pytest.approx(upright.energy, rel=1e-9)
    assert_close(turned.at(inside(dim) @ Q.T).P, Q @ upright.at(inside(dim)).P @ Q.T, 1e-8)
    forces, moments = (
        [[getattr(r, name) for r in s.reactions.values()] for s in (upright, turned)]
        for name in ("force", "moment")
    )
    assert_close(forces[1], forces[0] @ Q.T, 1e-8)
    assert_close(moments[1], moments[0] @ Q.T if dim == 3 else moments[0], 1e-8)


@pytest.mark.parametrize("angle", [0.05, 1.0, 2.8])
def test_two_planes_meet_at_any_angle(angle):
    # A wedge whose sides are moved as in the uniform state u = x + c, which its free end does not resist.
    sides = np.array([[1, 0], [np.cos(angle), np.sin(angle)]]) @ rotation(2).T
    normals, c = sides[:, ::-1] * [[1, -1], [-1, 1]], np.array([0.3, -0.2])
    domain = mapped_grid("triangle", (2, 2), lambda x: x @ sides)
    planes = [lambda x, n=n: np.abs(n @ x[:2]) < 1e-9 for n in normals]
    rest = [lambda x, i=i: np.abs(np.linalg.solve(sides.T, x[:2])[i] - 1) < 1e-9 for i in range(2)]
    conditions = [
        *(rmm.Displacement(on, un=n @ c) for on, n in zip(planes, normals, strict=True)),
        rmm.Pressure(rest, -10),
    ]
    points = inside(2) @ sides
    assert_close(rmm.Problem(domain, STEEL, conditions).solve().at(points).u, points + c, 1e-9)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("element", NEDELEC[1::2])
@pytest.mark.parametrize("Lc", [0.4, math.inf])
def test_the_coupling_on_a_loaded_face_is_that_of_its_own_displacement(element, dim, Lc):
    domain, end = slanted_block(element, dim, 5 - dim), slanted_side(dim, 0, 1)
    material, wall = (
        Law(dim, Lc=Lc).material,
        rmm.Displacement(slanted_side(dim, 0, 0), [0] * dim, name="wall"),
    )
    force = rotation(dim)[:, 1]
    free, coupled = (
        rmm.Problem(domain, material, [wall, rmm.Traction(end, force), *more], element=element).solve()
        for more in ([], [rmm.Coupling(end)])
    )
    on_face = coupled.at(np.column_stack([np.ones(12), inside(dim)[:, 1:]]) @ rotation(dim).T)
    assert_close(on_face.P @ rotation(dim)[:, 1:], on_face.grad_u @ rotation(dim)[:, 1:], 1e-9)
    assert coupled.energy < (1 - 1e-4) * free.energy
    assert coupled.potential == pytest.approx(-coupled.energy, rel=1e-8)
    assert_close(coupled.reactions["wall"].force, -force, 1e-8)


def test_a_formula_couples_the_interfaces_with_solids():
    interfaces = [slanted_side(2, 1, 1 / 3), slanted_side(2, 1, 2 / 3)]
    load = rmm.Traction(slanted_side(2, 0, 1), (0.3, 1))
    solution = sandwich("T2NT2", 2, isotropic(), load, rmm.Coupling(interfaces)).solve()
    samples = solution.at(np.column_stack([inside(2)[:, 0], np.full(12, 1 / 3 + 1e-9)]) @ rotation(2).T)
    assert_close(samples.P @ rotation(2)[:, 0], samples.grad_u @ rotation(2)[:, 0], 1e-6)


def test_fluxes_cover_the_cells_that_have_P():
    problem = sandwich("Q2NQ2", 2, isotropic(), rmm.Traction(slanted_side(2, 0, 1), (0.3, 1)))
    solution = problem.solve()
    fluxes = solution.fluxes()
    assert (len(fluxes.cells), len(fluxes.edges)) == (3, 10)
    rows = problem.function_space.sub(1).dofmap.list
    assert problem.from_fluxes(fluxes).x.array[rows] == pytest.approx(
        solution.function.x.array[rows], abs=1e-11
    )


HELD = rmm.Displacement("left", (0, 0))
HALVES = {rmm.where("x < 1"): isotropic(), rmm.where("x > 1"): STEEL}


@pytest.mark.parametrize(
    ("materials", "conditions", "message"),
    [
        (
            [(None, isotropic()), (rmm.where("x > 1"), STEEL)],
            [HELD],
            "solid 1: 8 of its cells have two.*material 1",
        ),
        (HALVES, [HELD, rmm.BodyMoment(None, np.eye(2))], "body_moment 1: .*solid"),
        (HALVES, [HELD, rmm.Coupling("right")], "coupling 1: .*solids"),
        (HALVES, [HELD, rmm.Pressure("middle", 1)], r"pressure 1: .*\(1, 0.25\) lies inside the body"),
        (HALVES, [HELD, rmm.Displacement("middle", un=0)], "displacement 2: .*inside the body"),
        (STEEL, [rmm.Displacement(["top", "bottom"], un=0)], "free to translate along x"),
    ],
)
def test_bad_parts_are_refused_before_any_solve(materials, conditions, message):
    mesh = rmm.rectangle((2, 1), (4, 2)).mesh
    mesh.topology.create_entities(1)
    sides = [dolfinx.mesh.locate_entities(mesh, 1, on) for on in SIDES.values()]
    facets, tags = np.concatenate(sides), np.repeat(range(len(sides)), [len(each) for each in sides])
    tagged = dolfinx.mesh.meshtags(mesh, 1, np.sort(facets), tags[np.argsort(facets)].astype(np.int32))
    domain = rmm.Domain(mesh, facet_tags=tagged, facet_names={name: n for n, name in enumerate(SIDES)})
    with pytest.raises(rmm.InputError, match=message):
        rmm.Problem(domain, materials, conditions)


SIDES = {
    name: lambda x, axis=axis, value=value: x[axis] == value
    for name, axis, value in [
        ("left", 0, 0),
        ("middle", 0, 1),
        ("right", 0, 2),
        ("bottom", 1, 0),
        ("top", 1, 1),
    ]
}


@pytest.mark.parametrize("degree", [1, 2], ids=["straight cells", "curved cells"])
@pytest.mark.parametrize("dim", [2, 3])
def test_un_refuses_a_curved_face(dim, degree):
    domain = mapped_grid(cell_type("T", dim), [3] * dim, sector, degree=degree)
    with pytest.raises(rmm.InputError, match="un needs plane facets, and these bend"):
        rmm.Problem(domain, STEEL, [rmm.Displacement(curved_side(0, 1), un=0)])
