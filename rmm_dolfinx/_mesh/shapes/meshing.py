"""Run gmsh in a process of its own, and read the mesh that it makes."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import cast

import numpy as np

from ..._support import Code, InputError
from ..._support.errors import writing_to
from ..formats.gmsh.reading import read_msh
from ..raw import RawMesh
from .gmsh_worker import EDGES, MISSING, NOTICE, REFUSED, SLOW, SMOOTH

# The worker is loaded as a package of its own, so that it need not wait for DOLFINx.
_START = (
    "import runpy, sys; sys.path.insert(0, sys.argv[1]); runpy.run_module('gmsh_worker', None, '__main__')"
)
_LAUNCHER = ("OMPI_", "PMIX_", "PMI_", "HYDI_", "HYDRA_", "SLURM_")


def own_environment() -> dict[str, str]:
    """That of a process which must not take itself for a rank of this job, if its libraries have MPI."""
    return {key: value for key, value in os.environ.items() if not key.startswith(_LAUNCHER)}


def run_gmsh(shape: str, options: Mapping[str, object], seconds: float | None = None) -> RawMesh:
    """Call the worker's function for a shape with these options. Not collective.

    Raises:
        InputError: The worker refused the options, or took longer than `seconds`.
        TimeoutError: Its geometry kernel took too long.
        ImportError: gmsh does not load.
        RuntimeError: gmsh failed.
    """
    with writing_to(tempfile.gettempdir()), tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "shape.msh")
        try:
            done = subprocess.run(
                [sys.executable, "-P", "-c", _START, str(Path(__file__).parent)],
                env=own_environment(),
                input=json.dumps([str(path), shape, options]),
                capture_output=True,
                text=True,
                errors="replace",
                timeout=seconds,
            )
        except subprocess.TimeoutExpired:
            raise InputError(
                f"gmsh had not meshed the {shape} after {seconds} s. "
                "Simplify its shapes, or ask for fewer cells."
            ) from None
        cause = (done.stderr.strip().splitlines() or [f"exit status {done.returncode}"])[-1]
        if done.returncode == REFUSED:
            raise InputError(cause)
        if done.returncode == SLOW:
            raise TimeoutError(cause)
        if done.returncode == MISSING:
            raise ImportError(
                f"gmsh cannot be loaded: {cause}. docs/install.md lists the system libraries that it needs."
            )
        if done.returncode:
            raise RuntimeError(f"gmsh could not mesh the {shape}: {cause}")
        raw = read_msh(path.read_bytes())
    raw.is_smooth = SMOOTH in done.stdout.splitlines()
    for line in done.stdout.splitlines():
        if line.startswith(EDGES):
            raw.sharp_edges = np.array(json.loads(line.removeprefix(EDGES)))
        if line.startswith(NOTICE):
            code, text = line.removeprefix(NOTICE).split(maxsplit=1)
            raw.notice(cast(Code, code), text)
    return raw
