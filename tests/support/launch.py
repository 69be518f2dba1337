"""Start programs from a test, on one rank or under mpirun."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]

# Let MPICH and Open MPI run more ranks than there are cores, without spinning while they wait.
OVERSUBSCRIBE = {
    "MPIR_CVAR_CH4_PROGRESS_THROTTLE": "1",
    "MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT": "64",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_MCA_threads_pthreads_yield_strategy": "nanosleep",
}


def run_python(*args, ranks=1, cwd=None, env=None, timeout=300):
    """Run `python ARGS` and return the finished process, with its output as text."""
    search = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    launcher = [shutil.which("mpirun", path=search), "-n", str(ranks)] if ranks > 1 else []
    command = ["timeout", "-k", "5", str(timeout), *launcher, sys.executable, *map(str, args)]
    # An explicit environment leaves out what this process's own MPI start-up has exported.
    environment = {**os.environ, **OVERSUBSCRIBE, **(env or {})}
    return subprocess.run(
        command, cwd=cwd, env=environment, stdin=subprocess.DEVNULL, capture_output=True, text=True
    )
