"""How much memory a step takes and a job may still use, and giving back what it has dropped."""

import math
import re
import resource
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Literal

from mpi4py import MPI
from petsc4py import PETSc

from .._support import InputError, SolverError
from .._support.communicators import lasting, require_communicators

type Step = Literal["matrix", "estimate", "solid", "least"]

# For each dof, in 2D and in 3D: to assemble the whole stiffness, to solve and to estimate the error, to solve
# for ordinary solids, and the least that any solve takes.
_BYTES = {"matrix": (3000, 12_000), "estimate": (4000, 9000), "solid": (3000, 4000), "least": (2500, 2500)}


class TooLarge(SolverError):
    """A step does not fit in memory."""


def available_memory(comm: MPI.Comm) -> float:
    """The free bytes on all nodes together, or infinity where the system does not tell."""
    nodes = comm.allgather((MPI.Get_processor_name(), _free_here()))
    return min(sum(dict(nodes).values()), address_space(comm))


def address_space(comm: MPI.Comm) -> float:
    """The bytes that all ranks together may still reserve under `ulimit -v` and `ulimit -d`."""
    left = math.inf
    for kind, used in ((resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData")):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            with suppress(OSError, KeyError):
                left = min(left, limit - 1024 * _figures(Path("/proc/self/status"))[used])
    return comm.size * comm.allreduce(left, MPI.MIN)


def collect_garbage(comm: MPI.Comm, error: type[BaseException] | None = None) -> None:
    """In parallel, petsc4py frees what Python has dropped only when all ranks ask together.

    `comm` is that of the mesh. An error that is not ours may have met one rank alone. The next study then
    collects what this one leaves.
    """
    if error is None or issubclass(error, InputError | SolverError):
        for each in (comm, lasting(comm)):
            PETSc.garbage_cleanup(each)


def collected[T](comm: MPI.Comm, study: Callable[[], T]) -> T:
    """Run a study, and free the PETSc objects that it has made."""
    require_communicators(comm)
    collect_garbage(comm)
    result = study()
    collect_garbage(comm)
    return result


def recover(comm: MPI.Comm, failure: InputError | SolverError) -> None:
    """Free what a failed step has made, which may leave room for the rest of the study. Collective."""
    traceback.clear_frames(failure.__traceback__)
    failure.__context__ = failure.__cause__ = None
    collect_garbage(comm)


@contextmanager
def dispensable(comm: MPI.Comm) -> Iterator[None]:
    """A step that the study goes on without, if it fails."""
    try:
        yield
    except SolverError as failure:
        recover(comm, failure)


def too_large(what: str, needed: float, free: float) -> TooLarge:
    """The refusal of a step that does not fit."""
    return TooLarge(
        f"{what} will not fit in memory: it needs about {needed / 2**30:.3g} GiB, and "
        f"{free / 2**30:.3g} GiB are free. Use a coarser mesh, or more nodes."
    )


def require_memory(comm: MPI.Comm, what: str, needed: float) -> None:
    """Refuse a step that needs more bytes, on all ranks together, than are free."""
    if needed > (free := available_memory(comm)):
        raise too_large(what, needed, free)


def footprint(step: Step, dim: int, dofs: float) -> float:
    """About the bytes that a step takes."""
    return _BYTES[step][dim - 2] * float(dofs)


def factor_cost(dim: int, dofs: int) -> tuple[float, float]:
    """For a compact body: what a factorisation costs in steps of the iteration, and its bytes."""
    return (50 + dofs**0.5 / 50, 1800 * dofs) if dim == 2 else (100 + dofs / 1000, 400 * dofs ** (4 / 3))


def _free_here(root: Path = Path("/")) -> float:
    """Containers and batch systems set their limit on the process's control group, or on one above it."""
    free, groups = math.inf, []
    with suppress(OSError, KeyError):
        free = 1024 * _figures(root / "proc/meminfo")["MemAvailable"]
    with suppress(OSError):
        groups = re.findall(r"^\d+:([^:]*):/(.*)", (root / "proc/self/cgroup").read_text(), re.M)
    for controllers, name in groups:
        if controllers and "memory" not in controllers.split(","):
            continue
        # In a container, the group that is named may be mounted as the top one.
        for folder in (Path(name), *Path(name).parents):
            with suppress(OSError, ValueError, KeyError):
                free = min(free, _left_in(root / "sys/fs/cgroup" / controllers / folder))
    return free


def _left_in(group: Path) -> int:
    """Cached files make room when it is needed, but those in tmpfs do not."""
    used = _figures(group / "memory.stat")
    if "hierarchical_memory_limit" in used:
        return used["hierarchical_memory_limit"] - used["total_rss"] - used.get("total_shmem", 0)
    return int((group / "memory.max").read_text()) - used["anon"] - used.get("shmem", 0)


def _figures(path: Path) -> dict[str, int]:
    return {name: int(value) for name, value in re.findall(r"^(\w+):?\s+(\d+)", path.read_text(), re.M)}
