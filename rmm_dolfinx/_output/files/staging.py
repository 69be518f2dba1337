"""Files are written beside their place and then moved there, so that a failure changes nothing."""

import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from mpi4py import MPI

from ..._support import InputError, PathLike
from ..._support.errors import writing_to
from ..._support.parallel import on_root


def check_directory(comm: MPI.Comm, directory: PathLike) -> None:
    """Raise an InputError if results could not be written to this folder. Leaves nothing behind."""

    def check() -> None:
        path = Path(directory).absolute()
        _make_stage(next(p for p in (path, *path.parents) if os.path.lexists(p)), directory).rmdir()

    on_root(comm, check)


@contextmanager
def staged(comm: MPI.Comm, directory: PathLike) -> Iterator[Path]:
    """A hidden folder inside `directory`, the same on every rank, which is removed afterwards."""
    stage = on_root(comm, lambda: _make_stage(Path(directory).absolute(), directory))
    try:
        with writing_to(directory):
            yield stage
    finally:
        # Not collective, since an interrupt may reach one rank alone.
        if comm.rank == 0:
            shutil.rmtree(stage, ignore_errors=True)
    comm.barrier()


def publish(stage: Path, names: Sequence[str], *, remove: Iterable[str] = ()) -> None:
    """Move files from the stage into its parent and remove others there: all of it, or nothing. One rank.

    The last name is the first to go and the last to arrive, so it never stands beside a mix of old and new.
    """
    directory = stage.parent
    for name in names:
        if (directory / name).is_dir():
            raise InputError(f"Cannot write {directory / name}: a folder has that name.")
        with open(stage / name, "rb+") as file:
            os.fsync(file.fileno())
    if len(names) == 1 and not remove:
        os.replace(stage / names[0], directory / names[0])
        return
    earlier = Path(tempfile.mkdtemp(dir=stage))
    leaving = [name for name in dict.fromkeys([*reversed(names), *remove]) if (directory / name).is_file()]
    moves = [(directory / name, earlier / name) for name in leaving]
    moves += [(stage / name, directory / name) for name in names]
    done = []
    try:
        for source, target in moves:
            done.append((source, target))
            os.replace(source, target)
    except BaseException:
        for source, target in reversed(done):
            if not os.path.lexists(source):
                os.replace(target, source)
        raise


def _make_stage(directory: Path, shown: PathLike) -> Path:
    try:
        directory.mkdir(parents=True, exist_ok=True)
        return Path(tempfile.mkdtemp(prefix=".rmm-partial-", dir=directory))
    except (FileExistsError, NotADirectoryError):
        cause = "a file is in the way"
    except OSError as error:
        cause = error.strerror or str(error)
    raise InputError(f"Cannot write to the folder {os.fspath(shown)!r}: {cause}.")
