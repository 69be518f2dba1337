"""The error of natural frequencies, from the same modes in the richer space."""

import numpy as np

from ..._discretisation.assembly.blocked import whole_matrix
from ..._discretisation.system import System
from ..._linalg.sparse import products
from ..._support import Array, quiet
from ..._support.parallel import total
from ..dynamic.modes import natural_modes
from .errors import Errors
from .richer import Richer
from .tally import Tally

# A mode is found again if this share of its mass lies in the richer modes.
_FOUND = 0.8


def mode_errors(system: System, omega: Array, vectors: Array, near: float) -> Errors:
    """The lowest modes are compared by their number, and those near a frequency by their shape."""
    from scipy.optimize import linear_sum_assignment

    richer, comm, count = Richer(system), system.spaces.comm, len(omega)
    rich, x = richer.system, np.array([richer.raised(each) for each in vectors])
    inertias = products(whole_matrix(rich.forms, rich.field, "kinetic"), x)
    most = comm.allreduce(int(rich.constraints.u.free.sum()))
    for extra in (2, count + 10):
        with quiet():
            better, y = natural_modes(rich, min(count + extra, most), min(near, omega[-1]))
        overlaps = total(comm, inertias @ y.T)
        if (found := (overlaps**2).sum(axis=1) > _FOUND).all() or not near:
            break
    partners = np.sort(linear_sum_assignment(-(overlaps**2))[1]) if near else np.arange(count)
    better, changes = better[partners], x - overlaps @ y
    tally, each = Tally(richer, "frequencies", each=True), np.zeros(count)
    for n in np.flatnonzero((omega > 0) & (better > 0)):
        fall = np.abs((omega[[n]] / better[n]) ** 2 - 1)
        each[n] = tally.add(fall, richer.energies(changes[n]), richer.energies(x[n]))[0]
    return tally.errors(each, settled=bool(found.all() or not near))
