"""Block Lanczos and the dense eigenproblems that it solves, on matrices made from their eigenvalues."""

from mpi4py import MPI

import numpy as np
import pytest
from mechanics import assert_close

from rmm_dolfinx._linalg import dense
from rmm_dolfinx._linalg.lanczos import dominant_pairs
from rmm_dolfinx._support import SolverError

SIZE = 400
# With a threefold value, and two that are close.
VALUES = np.array([0.01, 1, 1, 1, 2, 2.001, *np.linspace(3, 900, SIZE - 6)])


def pencil(kind):
    random = np.random.default_rng(4)
    some = random.normal(size=(SIZE, SIZE)) + (
        1j * random.normal(size=(SIZE, SIZE)) if kind is complex else 0
    )
    root = np.linalg.qr(some)[0] * random.uniform(0.3, 3, (SIZE, 1))
    return root * VALUES @ root.conj().T, root @ root.conj().T


@pytest.mark.parametrize("room", [19, 80], ids=["with restarts", "without"])
def test_the_dominant_pairs_on_both_sides_of_zero_and_then_the_next(room):
    comm, inverses = MPI.COMM_WORLD, 1 / (VALUES - 1.7)
    own = np.array_split(np.arange(SIZE), comm.size)[comm.rank]
    start, masses = np.random.default_rng(0).normal(size=(4, SIZE))[:, own], 1.0 + own % 7
    found, known = [], start[:0]
    for count in (5, 2):
        arguments = lambda x: x * inverses[own] / masses, lambda x: x * masses, count, known, start, room
        values, vectors = dominant_pairs(comm, *arguments, lambda _: 1e-9)
        assert comm.allreduce(np.square(vectors * (inverses[own] - values[:, None])).sum()) < 1e-15
        found, known = [*found, *values], np.vstack([known, vectors])
    assert_close(np.sort(found), np.sort(inverses[:7]), 1e-12)
    assert_close(comm.allreduce(known * masses @ known.T), np.eye(7), 1e-8)


@pytest.mark.serial
def test_a_mass_of_too_low_a_rank_is_a_failure():
    start, masses = np.random.default_rng(0).normal(size=(4, SIZE)), 1.0 * (np.arange(SIZE) < 2)
    with pytest.raises(SolverError, match="broke down"):
        dominant_pairs(
            MPI.COMM_SELF, lambda x: x / VALUES, lambda x: x * masses, 5, start[:0], start, 40, abs
        )


@pytest.mark.serial
@pytest.mark.parametrize("kind", [float, complex])
@pytest.mark.parametrize(("benign", "tolerance"), [(False, 1e-12), (True, 1e-6), (True, 1e-13)])
@pytest.mark.parametrize("unit", [1, 1e45])
def test_the_lowest_pairs_meet_their_tolerance_in_any_unit(kind, benign, tolerance, unit, monkeypatch):
    (stiffness, mass), eigh = pencil(kind), dense.scipy.linalg.eigh

    def small_only(matrix, *others, **options):
        assert len(matrix) < SIZE
        return eigh(matrix, *others, **options)

    monkeypatch.setattr(dense.scipy.linalg, "eigh", small_only)
    lower = np.tril(stiffness * unit), np.tril(mass / unit**0.5)
    values, rows = dense.lowest_pairs(*lower, 6, lambda values: tolerance + 0 * values, benign=benign)
    np.testing.assert_allclose(values / unit**1.5, VALUES[:6], max(tolerance, 1e-10))
    assert_close(rows.conj() @ mass @ rows.T / unit**0.5, np.eye(6), 1e-9)
    again = dense.lowest_pairs(*lower, 6, lambda values: tolerance + 0 * values, benign=benign, near=rows)[0]
    np.testing.assert_allclose(again / unit**1.5, VALUES[:6], max(tolerance, 1e-10))
