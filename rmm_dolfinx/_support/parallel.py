"""Collective helpers that keep the ranks in step when one of them fails."""

import io
import os
import pickle
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stderr

from mpi4py import MPI

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .notices import Notice, as_warning

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep


@contextmanager
def shared_errors(comm: MPI.Comm) -> Iterator[None]:
    """Raise on every rank what the block raises on any. The block itself must not communicate."""
    failure: Exception | None = None
    try:
        yield
    except Exception as error:
        failure = error
    first = comm.allreduce(comm.size if failure is None else comm.rank, MPI.MIN)
    if first == comm.size:
        return
    if failure is not None and comm.rank == first:
        comm.bcast(_portable(failure), root=first)
        raise failure
    raise comm.bcast(None, root=first)


def _portable(error: Exception) -> Exception:
    try:
        return pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(f"{type(error).__name__}: {error}")


def on_root[T](comm: MPI.Comm, task: Callable[[], T]) -> T:
    """Run `task` on rank 0, and give every rank its result or its error."""
    result = None
    with shared_errors(comm):
        if comm.rank == 0:
            result = task()
    return comm.bcast(result, root=0)


def warn(comm: MPI.Comm, notices: Iterable[Notice]) -> tuple[Notice, ...]:
    """Warn every rank, at the user's line, and print on the first alone. If one raises, all do."""
    for notice in (issued := tuple(notices)):
        with shared_errors(comm), redirect_stderr(sys.stderr if comm.rank == 0 else io.StringIO()):
            warnings.warn(as_warning(notice), stacklevel=2, skip_file_prefixes=(_PACKAGE,))
    return issued


def total(comm: MPI.Comm, local: ArrayLike, op: MPI.Op = MPI.SUM) -> NDArray:
    """Reduce a real or complex array over the ranks, entry by entry."""
    result = np.array(local, dtype=complex if np.iscomplexobj(local) else float, order="C")
    comm.Allreduce(MPI.IN_PLACE, result, op)
    return result


def in_turns[S, T](comm: MPI.Comm, work: Callable[[S], T], items: Sequence[S]) -> list[T]:
    """`work` on items that all ranks hold alike. They take one each in turn, and all get every result."""
    with shared_errors(comm):
        own = [work(each) for each in items[comm.rank :: comm.size]]
    shares = comm.allgather(own)
    return [shares[n % comm.size][n // comm.size] for n in range(len(items))]


def in_shares(comm: MPI.Comm, work: Callable[[NDArray], NDArray], rows: NDArray, batch: int = 128) -> NDArray:
    """`work` on rows that all ranks hold alike. Each takes a share of them, and all get the whole result."""
    with shared_errors(comm):
        own = np.array_split(rows, comm.size)[comm.rank]
        found = np.concatenate([work(each) for each in np.array_split(own, 1 + len(own) // batch)])
    return np.concatenate(comm.allgather(found)) if comm.size > 1 else found


def anywhere(comm: MPI.Comm, flags: ArrayLike) -> bool:
    """Whether any flag is set on any rank."""
    return comm.allreduce(bool(np.any(flags)), MPI.LOR)
