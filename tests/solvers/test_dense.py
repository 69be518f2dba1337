"""Dense matrices: a sum of elements against its assembled matrix, and a decomposition against its factors."""

import numpy as np
import pytest
from mechanics import assert_close

from rmm_dolfinx._linalg.dense import solve_by_elements, thin_svd

pytestmark = pytest.mark.serial


@pytest.mark.parametrize(
    "dofs",
    [[[0, 1, 2, 3], [3, 5, 2, 4], [6, 3, 5]], [[1, 0, 2], [3, 4, 5, 6]], [range(7), range(6, -1, -1)]],
    ids=["some shared", "none shared", "all shared"],
)
def test_a_solve_by_elements(dofs):
    random, dofs, whole = np.random.default_rng(1), [np.array(each) for each in dofs], np.zeros((8, 8))
    matrices = [(some := random.normal(size=(len(each),) * 2)) + some.T for each in dofs]
    for each, matrix in zip(dofs, matrices, strict=True):
        whole[np.ix_(each, each)] += matrix
    x = random.normal(size=(3, 8)) * (np.arange(8) < 7)
    assert_close(solve_by_elements(dofs, matrices, x @ whole + np.eye(8)[7]), x, 1e-10)


def test_a_decomposition_survives_the_failure_of_the_quick_method(monkeypatch):
    def fail(*_, **__):
        raise np.linalg.LinAlgError

    left, right = (np.linalg.qr(np.random.default_rng(n).normal(size=(n, 3)))[0] for n in (7, 4))
    monkeypatch.setattr(np.linalg, "svd", fail)
    found, sizes, axes = thin_svd(matrix := left * [5, 2, 1e-3] @ right.T)
    assert_close(sizes, [5, 2, 1e-3, 0], 1e-12)
    assert_close(found * sizes @ axes, matrix, 1e-12)
