"""The package's errors."""

import difflib
import errno
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

from .aliases import PathLike

# A disk with fewer free bytes counts as full.
_NO_ROOM = 50_000


class InputError(ValueError):
    """The problem cannot be solved as stated. Raised on every rank."""


class SolverError(RuntimeError):
    """The solver failed, or its answer did not pass the residual check. Raised on every rank."""


class NotDrawn(RuntimeError):
    """Fields cannot be drawn on this machine. Users get its text as a warning."""


def suggestion(word: object, known: Iterable[str]) -> str:
    """Return " Did you mean 'x'?" for the known word nearest to `word`, or "" if none is near."""
    by_folded = {name.casefold(): name for name in known}
    nearest = difflib.get_close_matches(str(word).casefold(), by_folded, n=1)
    return f" Did you mean {by_folded[nearest[0]]!r}?" if nearest else ""


@contextmanager
def about(entry: str) -> Iterator[None]:
    """Start the message of an `InputError` from the block with the entry that it is about, if any."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{entry}: {error}" if entry else str(error)) from None


@contextmanager
def writing_to(folder: PathLike) -> Iterator[None]:
    """Name the folder if the block fails on a full disk, which gmsh and compilers do not tell by a code."""
    try:
        yield
    except Exception as error:
        code = getattr(error, "errno", None)
        with suppress(OSError):
            usage = shutil.disk_usage(folder)
            code = code or (errno.ENOSPC if usage.free < _NO_ROOM < usage.total else None)
        if code not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        raise OSError(code, f"{os.strerror(code)}. Cannot write to the folder", os.fspath(folder)) from error
