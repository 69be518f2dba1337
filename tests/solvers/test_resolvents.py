"""Sums of a family of matrices and their inverses, against NumPy's dense ones."""

from mpi4py import MPI

import numpy as np
import pytest
from mechanics import assert_close

from rmm_dolfinx._linalg import resolvents
from rmm_dolfinx._linalg.block_solver import BlockSolver
from rmm_dolfinx._linalg.family import Family
from rmm_dolfinx._linalg.resolvents import Resolvents
from rmm_dolfinx._linalg.sparse import from_rows, products
from rmm_dolfinx._support.communicators import lasting

SIZE = 30


@pytest.fixture
def comm():
    return lasting(MPI.COMM_WORLD)


def own_rows(comm):
    """On three ranks or more, the second has none."""
    parts = np.array_split(np.arange(SIZE), comm.size - (comm.size > 2))
    return ([parts[0], parts[0][:0], *parts[1:]] if comm.size > 2 else parts)[comm.rank]


def distributed(comm, dense):
    rows, columns = np.nonzero(own := dense[own_rows(comm)])
    return from_rows(comm, (len(own),) * 2, rows, columns, own[rows, columns])


def three_matrices():
    """With different patterns, in units that differ from row to row."""
    random, near = np.random.default_rng(2), np.abs(np.subtract.outer(*[np.arange(SIZE)] * 2))
    some = [random.normal(size=near.shape) * mask for mask in (near < 3, near < 2, near == 11)]
    units = 10.0 ** random.uniform(-6, 6, SIZE)
    dense = np.array([each + each.T for each in some]) + [[[12]], [[5]], [[0]]] * np.eye(SIZE)
    return dense * np.outer(units, units), units


@pytest.mark.parametrize("way", ["SuperLU", "MUMPS on each rank", "MUMPS on all", "real"])
def test_each_slot_holds_the_inverse_of_its_sum(comm, way, monkeypatch):
    monkeypatch.setattr(resolvents, "_THIN", 0 if "MUMPS" in way else 1e6)
    (dense, units), own = three_matrices(), own_rows(comm)
    family = Family.of(comm, [distributed(comm, each) for each in dense])
    inverses = Resolvents(family, 2, way != "real", 1 if way == "MUMPS on all" else 99)
    assert inverses.slots == (1 if way == "MUMPS on all" else comm.size)
    x = np.exp(1j * np.arange(SIZE) ** 2) / units
    for square in (1.3, 2.9):
        factors = np.array(
            [[1, -square - slot, 0.3 if way == "real" else 0.3j] for slot in range(inverses.slots)]
        )
        assert inverses.factorise(list(factors + 0j)) is None
        rights = {slot: (np.tensordot(each, dense, 1) @ x)[own] for slot, each in enumerate(factors)}
        for found in [*inverses.solve(rights), *inverses.solve(dict([rights.popitem()]))]:
            assert_close(np.concatenate(comm.allgather(found)) * units, x * units, 1e-9)


@pytest.mark.parametrize("is_complex", [False, True])
def test_a_singular_sum_is_named_on_all_ranks(comm, is_complex):
    matrices = np.diag(np.arange(1.0, SIZE + 1)), np.eye(SIZE)
    inverses = Resolvents(Family.of(comm, [distributed(comm, each) for each in matrices]), 2, is_complex, 99)
    factors = [np.array([1, -0.5 + 0j])] * (inverses.slots - 1) + [np.array([1, -4 + 0j])]
    assert inverses.factorise(factors) == inverses.slots - 1


def test_a_fixed_dof_keeps_only_its_first_diagonal(comm):
    (dense, units), own, fixed = three_matrices(), own_rows(comm), np.arange(SIZE) % 4 == 1
    family = Family.of(comm, [distributed(comm, each) for each in dense])
    family.decouple(fixed[own])
    expected = dense * np.outer(~fixed, ~fixed)
    expected[0] += np.diag(np.diag(dense[0]) * fixed)
    for number, each in enumerate(expected):
        found = np.hstack(comm.allgather(products(family.member(number), np.eye(SIZE)[:, own])))
        assert_close(found / np.outer(units, units), each / np.outer(units, units), 1e-14)


@pytest.mark.parametrize("room", [0, 1e9])
@pytest.mark.parametrize("count", [0, 1, 5])
def test_many_right_hand_sides_with_a_shared_factor_or_a_whole_one(comm, room, count, monkeypatch):
    monkeypatch.setattr("rmm_dolfinx._linalg.block_solver._MOST_BYTES", room)
    (dense, units), own = three_matrices(), own_rows(comm)
    x = np.exp(1j * np.outer(np.arange(1, count + 1), np.arange(SIZE)))
    found = BlockSolver(distributed(comm, dense[0]), 2)((x / units @ dense[0])[:, own])
    np.testing.assert_allclose(np.hstack(comm.allgather(found)) * units, x, 1e-10, strict=True)
