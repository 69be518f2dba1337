"""Loads the FEniCSx stack in the order it needs, checks that it will do, and reports its versions."""

import functools
import os
import platform
import re
import signal
import sys
import threading
from typing import Any

__version__ = "0.1.0"

OLDEST_DOLFINX = (0, 9)

_THREAD_SETTINGS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "GOTO_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
)

_ADVICE = """\
rmm_dolfinx needs DOLFINx 0.9 or newer, with real double-precision PETSc. Get it in one of these ways:
  pip, on Linux x86-64:  install rmm-dolfinx again with the extra [dolfinx], in a new virtual environment;
                         in its source folder that is  pip install ".[dolfinx]"
  conda:                 conda install -c conda-forge fenics-dolfinx "petsc=*=real*"
  Debian 13:             sudo apt install python3-dolfinx-real
docs/install.md has the details, and a container for other systems."""


@functools.cache
def require_dolfinx() -> None:
    """Import MPI, then DOLFINx.

    Raises:
        ImportError: DOLFINx is missing or unfit. The message says how to get one that fits.
    """
    handler = signal.getsignal(signal.SIGTERM)
    try:
        from mpi4py import MPI

        if MPI.COMM_WORLD.size > 1:
            _use_one_thread()
        import dolfinx
    # mpi4py raises RuntimeError when it finds no MPI library.
    except (ImportError, RuntimeError) as error:
        raise _unfit(f"DOLFINx cannot be imported by {sys.executable}: {error}") from error
    if tuple(map(int, re.findall(r"\d+", dolfinx.__version__)[:2])) < OLDEST_DOLFINX:
        raise _unfit(f"DOLFINx {dolfinx.__version__} is too old")
    try:
        from petsc4py import PETSc
    except ImportError as error:
        raise _unfit(f"This DOLFINx comes without PETSc: {error}") from error
    # PETSc has taken the signal with which batch systems end a job, and would report a crash.
    if handler is not None and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, handler)
    if (scalar := PETSc.ScalarType.__name__) != "float64":
        raise _unfit(f"This DOLFINx uses a PETSc built for {scalar} numbers")


def _unfit(cause: str) -> ImportError:
    return ImportError(f"{cause.rstrip('.')}.\n{_ADVICE}")


def _use_one_thread() -> None:
    """Keep BLAS from starting a thread for every core on every rank, unless the user has chosen a count."""
    if any(os.environ.get(name) for name in _THREAD_SETTINGS):
        return
    os.environ["OMP_NUM_THREADS"] = "1"
    # A library reads that variable as it loads, so it comes too late for those loaded with numpy or after it.
    if "numpy" in sys.modules:
        from threadpoolctl import threadpool_limits

        threadpool_limits(1)


def versions() -> dict[str, str]:
    """The versions of this package and of the libraries that its numbers depend on."""
    require_dolfinx()
    from mpi4py import MPI
    from petsc4py import PETSc

    import basix
    import dolfinx
    import ffcx
    import numpy
    import ufl

    vendor, release = MPI.get_vendor()
    return {
        "rmm_dolfinx": __version__,
        "python": platform.python_version(),
        **{module.__name__: module.__version__ for module in (dolfinx, basix, ffcx, ufl, numpy)},
        "petsc": ".".join(map(str, PETSc.Sys.getVersion())),
        "mpi": f"{vendor} {'.'.join(map(str, release))}",
    }


def require_slepc() -> Any:
    """The module SLEPc, which some builds of DOLFINx come without."""
    try:
        from slepc4py import SLEPc
    except ImportError as error:
        raise ImportError(
            f"Modes and bands need slepc4py, built with the PETSc of DOLFINx ({error}). "
            "Install python3-slepc4py-real on Debian, or slepc4py from conda-forge."
        ) from None
    return SLEPc
