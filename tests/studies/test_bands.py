"""Bloch bands: folded straight lines, a laminate, the default path, and gaps that are complete."""

from itertools import product

import numpy as np
import pytest
from cases import save_array
from known_fields import mapped_grid
from mechanics import assert_close, grid, inside, quiet
from scipy.optimize import brentq
from waves import SOFT, STIFF, holed, transfer

import rmm_dolfinx as rmm
from rmm_dolfinx._linalg.memory import TooLarge, too_large
from rmm_dolfinx._linalg.reduced_basis import Basis
from rmm_dolfinx._model.waves.zone import Zone
from rmm_dolfinx._solvers.periodic.bloch import Bloch

pytestmark = quiet
HEXAGONAL = [[1, 0], [0.5, 0.866025]]


def folded(lattice, k, count):
    """The bands of a uniform cell of the soft solid."""
    dim = len(lattice)
    others = 2 * np.pi * np.array(list(product(range(-3, 4), repeat=dim))) @ np.linalg.inv(lattice).T
    lengths = np.linalg.norm(k[:, None] + others, axis=2)
    return np.sort(np.hstack([np.sqrt(0.6) * lengths] * (dim - 1) + [np.sqrt(2.2) * lengths]))[:, :count]


@pytest.mark.long
@pytest.mark.parametrize(
    ("cell_type", "cells", "lattice", "tolerance"),
    [
        ("quadrilateral", 16, np.eye(2), 1e-3),
        ("triangle", 20, [[1, 0], [-0.5, 0.866025]], 1e-3),
        pytest.param("hexahedron", 5, np.eye(3), 1e-2, marks=pytest.mark.serial),
    ],
)
def test_a_uniform_cell_has_folded_straight_bands_with_every_repeat(cell_type, cells, lattice, tolerance):
    domain = mapped_grid(cell_type, [cells] * 3, lambda x: x @ lattice)
    bands = rmm.UnitCell(domain, SOFT, lattice=lattice).bands(steps=5, count=14 if len(lattice) == 2 else 8)
    np.testing.assert_allclose(
        bands.omega, folded(lattice, bands.wavevectors, bands.omega.shape[1]), tolerance
    )
    assert not len(bands.gaps)


def test_a_laminate_has_its_exact_bands():
    layers = {rmm.where("x < 0.25"): STIFF, rmm.where("x > 0.25"): SOFT}
    bands = rmm.UnitCell(grid("Q2NQ2", (1, 0.02), (60, 1)), layers).bands(
        [(0.05, 0), (0.45, 0)], steps=4, count=6
    )
    for (fraction, _), found in zip(bands.fractions, bands.omega, strict=True):
        exact = []
        for stiff, soft in ((18, 2.2), (5, 0.6)):

            def miss(omega, moduli=((stiff, 3, 0.25), (soft, 1, 0.75)), fraction=fraction):
                return np.trace(transfer(omega, moduli)) / 2 - np.cos(2 * np.pi * fraction)

            trial = np.linspace(0.01, 15, 1500)
            signs = np.sign([miss(each) for each in trial])
            exact += [brentq(miss, *trial[i : i + 2]) for i in np.flatnonzero(np.diff(signs))]
        np.testing.assert_allclose(found, np.sort(exact)[:6], 2e-5)


def test_the_reduced_basis_agrees_with_the_whole_problem_and_knows_its_error():
    cell = holed(centre=(0.2, 0.3))
    bands = cell.bands([(0.02, 0.01), (0.5, 0.2), (-0.3, 0.4)], steps=20)
    whole = Bloch(cell._periodic.system, 8, 2e-6)
    for row in (0, 13, 27):
        np.testing.assert_allclose(
            bands.omega[row], np.sqrt(whole._exact(bands.fractions[row])[0][:16:2]), 2e-6
        )
    assert 0 < bands.solver["error"] <= 1e-6


@pytest.mark.long
def test_rubber_in_3D_has_the_same_bands_from_a_far_smaller_basis_if_the_memory_allows(monkeypatch):
    cell = rmm.UnitCell(grid("T2NT2", (1, 1, 1), (4, 4, 4)), rmm.Solid.isotropic(E=1, nu=0.49999, density=1))
    path = [(0.5, 0, 0), (0.3, 0.2, -0.1)]
    solved = cell.bands(path, steps=1, count=2)
    monkeypatch.setattr(Bloch, "add_modes", lambda *given, **more: no_room())
    corrected = cell.bands(path, steps=1, count=2)
    np.testing.assert_allclose(solved.omega, corrected.omega, 1e-4)
    shear = (1 / 3) ** 0.5 * np.linalg.norm(solved.wavevectors, axis=1)
    np.testing.assert_allclose(solved.omega[:, 0], shear, 0.01)
    assert solved.solver["basis"] < corrected.solver["basis"] / 2


def test_the_longest_waves_have_the_speeds_of_the_macro_moduli_or_a_warning():
    cell = holed()
    moduli, near, nearer = cell.homogenise(), *(cell.bands([(f, 0)], count=3) for f in (2e-5, 1e-8))
    speeds = np.sqrt(np.linalg.eigvalsh(moduli.C_macro[::2, ::2]) / moduli.density)
    np.testing.assert_allclose(near.omega[0, :2], 2 * np.pi * 2e-5 * speeds, 5e-5)
    assert ["too near zero" in str(each.warnings) for each in (near, nearer)] == [False, True]


def test_the_slow_convergence_of_rubber_in_3d_is_not_taken_for_rounding():
    rubber = rmm.Solid.isotropic(E=1, nu=0.49999, density=1)
    bands = rmm.UnitCell(grid("T2NT2", (1, 1, 1), (3, 3, 3)), rubber).bands([(0.5, 0, 0)], count=3)
    np.testing.assert_allclose(bands.omega, np.pi / np.sqrt(3), 1e-3)
    assert bands.solver["error"] <= 5e-5


def test_a_band_that_the_basis_lacks_is_found_by_the_count(monkeypatch):
    cell, at = rmm.UnitCell(grid("Q2NQ2", (1, 1), (8, 8)), SOFT), np.array([0.5, 0.25])
    bloch = Bloch(cell._periodic.system, 6, 2e-6)
    assert bloch.complete(at)
    converged = bloch._converged
    monkeypatch.setattr(bloch, "_converged", lambda *given: (converged(*given)[0][1:], None))
    assert not bloch.complete(at)


def test_a_gap_is_that_of_the_whole_zone_whatever_the_path():
    cell = holed()
    usual, short = cell.bands(steps=4, count=5), cell.bands([(0, 0), (0.1, 0)], steps=2, count=5)
    assert usual.corners == ["Γ", "X", "M", "Γ"] and short.corners == ["Γ", "(0.1, 0)"]
    assert_close(usual.gaps, [[usual.omega[:, 2].max(), usual.omega[:, 3].min()]], 1e-3)
    assert_close(short.gaps, usual.gaps, 1e-3)


def test_the_search_of_the_zone_ends_once_no_gap_is_left(monkeypatch):
    searched, omega = [], Bloch.omega

    def counted(self, fractions, *, rough=False):
        searched.append(rough * len(fractions))
        return omega(self, fractions, rough=rough)

    monkeypatch.setattr(Bloch, "omega", counted)
    cell = rmm.UnitCell(rmm.rectangle((1, 1), cells=(6, 6)), SOFT)
    bands = cell.bands([(0, 0), (0.1, 0)], steps=2, count=4)
    assert bands.omega[:, 1].max() < bands.omega[:, 2].min() / 2
    # A uniform cell has no gap. The whole grid has 74 wave vectors.
    assert len(bands.gaps) == 0 and 0 < sum(searched) < 74


def test_a_basis_with_no_room_beside_the_estimate_gets_its_room_and_a_warning(monkeypatch):
    usual, append, calls = holed().bands(steps=2, count=5), Basis.append, []

    def crowded(basis, new):
        calls.append(new)
        if len(calls) == 2:
            raise TooLarge("No room.")
        return append(basis, new)

    monkeypatch.setattr(Basis, "append", crowded)
    bands = holed().bands([(0, 0), (0.5, 0), (0.5, 0.5), (0, 0)], steps=2, count=5)
    assert "could not be estimated. No room." in str(bands.warnings) and bands.accuracy is None
    assert_close(bands.omega, usual.omega, 1e-5)


def no_room(*given):
    raise TooLarge("No room.")


@pytest.mark.parametrize("count", [2, 4])
def test_a_search_with_no_room_leaves_the_bands_and_gaps_of_the_path_with_a_warning(monkeypatch, count):
    monkeypatch.setattr("rmm_dolfinx._studies.band_structure.zone_search._gaps", no_room)
    cell = rmm.UnitCell(rmm.rectangle((1, 1), cells=(10, 10)), SOFT)
    bands = cell.bands([(0, 0), (0.1, 0)], steps=2, count=count)
    exact = folded(np.eye(2), bands.wavevectors, count)
    assert_close(bands.omega, exact, 1e-3)
    assert "gaps are those of the path alone" in str(bands.warnings) and "No room." in str(bands.warnings)
    assert "not-converged" in bands.warning_codes and len(bands.gaps) == (count > 2)
    if count > 2:
        assert_close(bands.gaps, [exact[-1, 1:3]], 1e-3)


def test_a_count_with_no_room_leaves_the_gaps_of_the_whole_zone_with_a_warning(monkeypatch):
    usual = holed().bands(steps=4, count=5)
    monkeypatch.setattr(Bloch, "complete", no_room)
    bands = holed().bands([(0, 0), (0.1, 0)], steps=2, count=5)
    assert "one may be missing. No room." in str(bands.warnings) and "path alone" not in str(bands.warnings)
    assert_close(bands.gaps, [[usual.omega[:, 2].max(), usual.omega[:, 3].min()]], 1e-3)


def test_bands_that_are_known_to_lack_one_are_never_returned(monkeypatch):
    monkeypatch.setattr(Bloch, "complete", lambda *given: False)
    monkeypatch.setattr(Bloch, "add_modes", no_room)
    with pytest.raises(rmm.SolverError, match="No room"):
        holed().bands([(0.5, 0)], count=3)


def test_the_bands_are_found_anew_once_a_missing_one_is_added(monkeypatch):
    omega, add_modes, added = Bloch.omega, Bloch.add_modes, []
    monkeypatch.setattr(Bloch, "complete", lambda *given: bool(added))
    monkeypatch.setattr(Bloch, "add_modes", lambda *given: added.append(add_modes(*given)))
    monkeypatch.setattr(Bloch, "omega", lambda *given, **more: omega(*given, **more) * (1 if added else 2))
    bands = rmm.UnitCell(grid("Q2NQ2", (1, 1), (8, 8)), SOFT).bands([(0.4, 0.1)], count=3)
    assert_close(bands.omega, folded(np.eye(2), bands.wavevectors, 3), 1e-3)


@pytest.mark.parametrize(
    ("module", "step"),
    [
        ("_solvers.periodic.bloch", "The matrices"),
        ("_solvers.periodic.bloch", "The reduced basis"),
        ("_linalg.reduced_basis", "The reduced basis"),
    ],
)
def test_a_step_that_outgrows_the_memory_is_refused(monkeypatch, module, step):
    def require_memory(comm, what, needed):
        if what == step:
            raise too_large(what, needed, 0)

    monkeypatch.setattr(f"rmm_dolfinx.{module}.require_memory", require_memory)
    with pytest.raises(rmm.SolverError, match=f"{step} will not fit in memory"):
        holed().bands(steps=2, count=40)


@pytest.mark.long
def test_a_cell_of_low_symmetry_gets_a_longer_path_and_no_false_gap():
    holes = [rmm.Shape.polygon([(0.05, 0.1), (0.93, 0.04), (0.8, 0.92), (0.45, 0.95), (0.1, 0.6)])]
    cell = rmm.UnitCell(rmm.cell((1, 1), holes=holes, fineness=0.3), STIFF)
    bands = cell.bands(steps=2, count=6)
    assert bands.corners == ["Γ", "X", "M", "Y", "M′", "Γ"] and len(bands.gaps)
    anywhere = cell.bands(np.random.default_rng(0).uniform(-0.5, 0.5, (150, 2)), steps=1, count=6).omega
    for low, high in bands.gaps:
        assert not ((anywhere > 1.0005 * low) & (anywhere < 0.9995 * high)).any()


@pytest.mark.parametrize(
    ("lattice", "order", "names"),
    [
        (np.eye(2), 8, "Γ X M Γ"),
        ([[1, 0], [7, 1]], 8, "Γ X M Γ"),
        (np.diag([1, 2]), 4, "Γ X M Y Γ"),
        (HEXAGONAL, 12, "Γ M K Γ"),
        ([[1, 0], [0.3, 1.2]], 2, "Γ M K M K M K Γ"),
        (np.eye(3), 48, "Γ X M R Γ"),
        (np.diag([1, 1, 2]), 16, "Γ X U Z R M Γ"),
    ],
)
def test_the_path_of_each_lattice(lattice, order, names):
    zone = Zone(np.array(lattice, dtype=float))
    assert len(zone.operations) == order
    assert sorted(map(zone.name, zone.path(zone.operations))) == sorted(names.split())


def test_a_shape_is_a_bloch_wave():
    cell, at = rmm.UnitCell(grid("Q2NQ2", (1, 1), (8, 8)), SOFT), np.array([0.2, 0.1])
    wave, k = cell.bands([at], count=1, shapes=[(at, 2)]).shapes[0], 2 * np.pi * at
    assert wave.omega == pytest.approx(np.sqrt(2.2) * np.linalg.norm(k), rel=1e-5)
    amplitudes = wave.at(inside(2)).u * np.exp(1j * inside(2) @ k)[:, None]
    assert_close(amplitudes / amplitudes[0, 0], np.tile([1, 0.5], (12, 1)), 1e-3)
    assert np.linalg.norm(amplitudes[0]) == pytest.approx(1, rel=1e-3)


def test_faces_that_do_not_match_carry_the_phase_too():
    domain = mapped_grid("triangle", [12, 12], lambda x: x + 0.05 * x[:, ::-1] * np.sin(np.pi * x))
    bands = rmm.UnitCell(domain, SOFT).bands([(0.1, 0.2), (0.5, -0.3)], steps=2, count=5)
    np.testing.assert_allclose(bands.omega, folded(np.eye(2), bands.wavevectors, 5), 2e-3)


def test_bands_are_the_same_in_metres_on_a_micrometre_cell():
    solid = rmm.Solid.isotropic(lambda_=8e10, mu=5e10, density=3e4)
    small, unit = (each.bands(steps=2, count=4) for each in (holed(1e-6, solid=solid), holed()))
    assert_close(small.omega, 1e9 * unit.omega, 2e-6)
    assert_close(small.gaps, 1e9 * unit.gaps, 2e-6)


@pytest.mark.parametrize(
    ("solid", "arguments", "message"),
    [
        (rmm.Solid.isotropic(E=1, nu=0), {}, "solid 1: density is missing"),
        (SOFT, {"count": 40}, "this mesh has only 32"),
        (SOFT, {"path": [(0, 0, 0)]}, "vectors of 2 components"),
        (SOFT, {"path": [(3141, 0)]}, "fractions of the reciprocal"),
        (SOFT, {"shapes": [((0, 0), 0)]}, "shape 1: band must be a whole number from 1"),
    ],
)
def test_bad_input_is_refused(solid, arguments, message):
    with pytest.raises(rmm.InputError, match=message):
        rmm.UnitCell(grid("Q2NQ2", (1, 1), (2, 2)), solid).bands(**arguments)


def pixel_cell(folder, seed, contrast):
    rng = np.random.default_rng(seed)
    pixels = np.kron(rng.random((4, 5)) < 0.3, np.ones((2, 2), dtype=int))
    domain = rmm.read_image(save_array(folder / "cell.npy", pixels), (1, 0.5))
    solids = {0: (1, 1), 1: (contrast, rng.uniform(1, 8))}
    return rmm.UnitCell(
        domain, {n: rmm.Solid.isotropic(E=E, nu=0.3, density=rho) for n, (E, rho) in solids.items()}
    )


@pytest.mark.long
@pytest.mark.parametrize("seed", range(3))
def test_pixels_of_a_high_contrast_have_the_bands_of_rigid_ones(shared_path, seed):
    """The frequencies near their limit as one over the contrast."""
    path = [(0, 0), (0.5, 0), (0.5, 0.5)]
    stiff, stiffer = (
        pixel_cell(shared_path, seed, each).bands(path, steps=2, count=5) for each in (1e6, 3e7)
    )
    assert_close(stiffer.omega, stiff.omega, 2e-3)


@pytest.mark.long
def test_no_band_reaches_into_a_gap_along_a_ridge(shared_path):
    cell = pixel_cell(shared_path, 1, 100)
    bands = cell.bands(steps=2)
    around = (bands._edges.reshape(-1, 1, 2) + np.random.default_rng(0).normal(0, 0.04, (60, 2))).reshape(
        -1, 2
    )
    omega = cell.bands(np.vstack([around, inside(2, 200) - 0.5]), steps=1).omega
    assert len(bands.gaps)
    for low, high in bands.gaps:
        assert not ((omega > 1.0003 * low) & (omega < 0.9997 * high)).any()


@pytest.mark.long
def test_a_chiral_cell_goes_round_a_quarter_of_the_zone_once():
    arm = np.array([(0.05, 0.02), (0.42, 0.1), (0.3, 0.28)])
    turns = [np.linalg.matrix_power([[0, 1], [-1, 0]], n) for n in range(4)]
    holes = [rmm.Shape.polygon((0.5 + arm @ turn).tolist()) for turn in turns]
    bands = rmm.UnitCell(rmm.cell((1, 1), holes=holes, fineness=0.5), STIFF).bands(steps=1, count=6)
    assert bands.corners == ["Γ", "X", "M", "Γ"]


@pytest.mark.parametrize(("size", "corners"), [((1, 1, 0.2), "Γ X M Γ"), ((1, 0.2, 0.2), "Γ X")])
def test_the_path_of_a_plate_or_a_rod_stays_within_it(size, corners):
    cell = rmm.UnitCell(grid("Q", size, [2 if each == 1 else 1 for each in size]), STIFF, lattice=np.eye(3))
    bands = cell.bands(steps=1, count=4)
    assert bands.corners == corners.split() and not bands.fractions[:, np.array(size) < 1].any()
