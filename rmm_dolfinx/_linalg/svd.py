"""The singular value decomposition of a dense matrix. It loads SciPy."""

import numpy as np
import scipy.linalg

from .._support import Array


def thin_svd(matrix: Array) -> tuple[Array, Array, Array]:
    """LAPACK's quick method now and then fails where many singular values are tiny, and its other one not."""
    try:
        return np.linalg.svd(matrix, full_matrices=False)
    except np.linalg.LinAlgError:
        return scipy.linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")
