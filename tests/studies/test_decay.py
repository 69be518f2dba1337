"""Complex wavenumbers, against closed forms and against the real bands."""

import json

import numpy as np
import pytest
from mechanics import grid, isotropic, quiet
from waves import SOFT, STIFF, holed, inert, transfer

import rmm_dolfinx as rmm


def laminate(dim, cells, loss=0.0, scale=1.0):
    soft = rmm.Solid.isotropic(lambda_=1, mu=0.6, density=1, loss=loss)
    domain = grid("Q3NQ3", scale * np.array([1, 0.1, 0.1][:dim]), [cells, 1, 1][:dim])
    layers = {rmm.where(f"x < {0.5 * scale}"): soft, rmm.where(f"x > {0.5 * scale}"): STIFF}
    return rmm.UnitCell(domain, layers, element="Q3NQ3")


def exact_rates(omega, loss=0.0):
    """Those of pressure and of shear."""
    traces = [
        [
            np.trace(transfer(each, [(soft * (1 + 1j * loss), 1, 0.5), (stiff, 3, 0.5)]))
            for soft, stiff in ((2.2, 18), (0.6, 5))
        ]
        for each in omega
    ]
    return np.abs(np.arccos(np.array(traces) / 2).imag)


@pytest.mark.parametrize(("dim", "loss", "scale"), [(2, 0, 1), (2, 0.05, 1), (2, 0, 1e-6), (3, 0, 1)])
def test_a_laminate_has_its_exact_decay(dim, loss, scale):
    omega = np.array([0.01, 1, 3, 3.9, 4.5, 7.3])
    found, exact = laminate(dim, 16, loss, scale).decay(omega=omega / scale), exact_rates(omega, loss)
    assert exact.min(axis=1).max() > 0.5
    assert found.rate * scale == pytest.approx(exact.min(axis=1), rel=1e-4, abs=1e-12)
    for own, both in zip(np.abs(found.wavenumbers.imag) * scale, exact, strict=True):
        assert np.nanmin(np.abs(own - both.max())) <= 1e-4 * both.max() + 1e-12
    assert found.cells_for_40_dB[3] == pytest.approx(np.log(100) / exact[3].min(), rel=1e-4)


@quiet
@pytest.mark.parametrize("direction", [(1, 0), (1, 1), (2, -1)])
def test_the_real_wavenumbers_are_those_of_the_bands(direction):
    unit_cell = holed()
    bands = unit_cell.bands([0.13 * np.array(direction)], count=4)
    found = unit_cell.decay(direction, omega=[*bands.omega[0], bands.gaps[0].mean()])
    in_gap = (bands.gaps[0, 0] < found.omega) & (found.omega < bands.gaps[0, 1])
    assert found.spacing == pytest.approx(1 / np.linalg.norm(direction)) and found.rate[in_gap] > 0.05
    assert not found.rate[~in_gap].any()
    misses = np.nanmin(np.abs(found.wavenumbers[~in_gap] / np.linalg.norm(bands.wavevectors) - 1), axis=1)
    assert misses.max() < 1e-3


@pytest.mark.parametrize("dim", [2, 3])
def test_the_reduced_model_has_its_closed_form(dim):
    # With mu_c = 0 and Lc = 0, a shear wave sees mu_e in series with mu_micro − eta omega² / 2.
    material, omega = (
        isotropic(mu_c=0, Lc=0, density=1.5, J_micro={"lambda": 0, "mu": 0.1}),
        np.array([1, 5.8, 6.2, 9]),
    )
    micro = 3 - 0.1 * omega**2
    exact = omega * np.sqrt(1.5 * (1 + micro) / micro + 0j)
    found = rmm.decay(material, omega=omega, dim=dim).wavenumbers
    assert found.shape == (4, dim) and np.abs(found / exact.conj()[:, None] - 1).min(axis=1).max() < 1e-10


@pytest.mark.parametrize("direction", [(3, 1), (1, -2, 2)])
@pytest.mark.parametrize(
    "changes", [{}, {"Lc": 0}, {"Lc": 1e-4}, {"Lc": 300}, {"mu_c": 0}, {"mu_c": 0, "J_c": 0, "T_c": 0}]
)
def test_a_material_finds_each_wave_of_its_dispersion(changes, direction):
    material, unit = inert(**changes).rotated(20), np.divide(direction, np.linalg.norm(direction))
    for k in (1e-3, 0.7, 20):
        omega, further = rmm.dispersion(material, [k * unit, 100 * k * unit]).omega
        omega = omega[np.abs(omega[:, None] - further).min(axis=1) > 1e-9 * omega]
        # On a flat branch, or near a cut-off, omega does not tell k to many digits.
        omega = omega[(omega > 1e-6 * k) & ((omega < 1) | (k > 0.1))]
        found = rmm.decay(material, direction, omega=omega)
        assert not found.rate.any() and np.abs(found.wavenumbers / k - 1).min(axis=1).max() < 1e-5


def test_a_spin_with_no_inertia_is_no_wave_in_the_gap():
    material = isotropic(
        mu_c=0, Lc=0.05, density=1.5, J_micro={"lambda": 0.04, "mu": 0.13}, T_e={"lambda": 0, "mu": 0.03}
    )
    found = rmm.decay(material, (1, 0))
    assert np.nanmin(np.abs(found.wavenumbers)) > 1e-3
    assert (found.rate[found.omega < 1] == 0).all()


def test_a_loss_damps_a_long_wave_as_in_a_solid():
    material = isotropic(density=2, eta=0.1, loss=0.04, Lc=0.1)
    k = 1e-3 * np.sqrt(2 / material.C_macro(2)[0, 0] / (1 + 0.04j))
    assert rmm.decay(material, (0, 1), omega=1e-3).rate[0] == pytest.approx(-k.imag, rel=1e-5)


def test_the_cut_offs_and_rest_are_no_trouble():
    material = inert(Lc=0)
    omega = np.append(0, rmm.dispersion(material, dim=2).cut_offs)
    assert np.abs(rmm.decay(material, omega=omega, dim=2).wavenumbers).min(axis=1).max() < 1e-2
    assert laminate(2, 4).decay(omega=0).rate.tolist() == [0]


def test_what_is_written(shared_path):
    found = laminate(2, 8).decay(omega=[1, 4])
    assert {path.name for path in found.write(shared_path)} == {"summary.json", "decay.csv", "decay.png"}
    entries = json.loads((shared_path / "summary.json").read_text())["decay"]
    assert entries["rate"] == found.rate.tolist() and entries["cells_for_40_dB"] == [
        None,
        found.cells_for_40_dB[1],
    ]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: rmm.decay(SOFT, omega=1), "needs a Material"),
        (lambda: rmm.decay(isotropic(), omega=1), "density is missing"),
        (lambda: rmm.decay(isotropic(density=1)), "give omega or frequency"),
        (lambda: rmm.decay(inert(), (0, 0), omega=1), "must not be zero"),
        (lambda: rmm.decay(inert(), (1, 0), dim=3), "3 components"),
        (
            lambda: holed().decay((1, np.pi / 7), omega=1),
            r"normal to rows of cells.*nearest such is \(1, 0.5\)",
        ),
        (lambda: holed().decay(omega=1e4), "Check its unit"),
    ],
)
@quiet
def test_bad_input(make, message):
    with pytest.raises(rmm.InputError, match=message):
        make()
