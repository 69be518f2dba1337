"""Compiles UFL through DOLFINx, with a cache that a killed run cannot block."""

import fcntl
import functools
import hashlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from mpi4py import MPI

import dolfinx
import ufl

from ..._support import InputError, log
from ..._support.errors import writing_to
from ..._support.parallel import anywhere, on_root

# With these the compiler vectorises the loops over a cell's dofs: a matrix assembles up to ten times faster.
_VECTORISE = ["-O3", "-fassociative-math", "-fno-signed-zeros", "-fno-trapping-math"]
# Other forms are assembled once or twice, so their compilation takes longer than all their use.
_QUICK = ["-O1"]


def compile_form(form: ufl.Form) -> dolfinx.fem.Form:
    """`dolfinx.fem.form`, with our cache."""
    comm, flags = form.ufl_domain().ufl_cargo().comm, _QUICK
    if len(form.arguments()) == 2:
        flags = _VECTORISE + ["-mavx2", "-mfma"] * (not anywhere(comm, not _has_avx2()))
    flags = [*dolfinx.jit.get_options()["cffi_extra_compile_args"], *flags]
    return compile_cached(
        comm,
        f"{form.signature()} {flags}",
        lambda options: dolfinx.fem.form(form, jit_options=options | {"cffi_extra_compile_args": flags}),
    )


@functools.cache
def _has_avx2() -> bool:
    with suppress(OSError), open("/proc/cpuinfo") as lines:
        return any({"avx2", "fma"} <= set(line.split()) for line in lines if line.startswith("flags"))
    return False


def compile_cached[T](comm: MPI.Comm, key: str, build: Callable[[dict[str, Any]], T]) -> T:
    """Call `build` with JIT options that point to a cache folder of its own, named after `key`."""
    name = hashlib.sha256(f"{dolfinx.__version__} {key}".encode()).hexdigest()[:24]
    folder = dolfinx.jit.get_options()["cache_dir"] / "rmm_dolfinx" / name
    with writing_to(folder.parent), ExitStack() as stack:
        return build({"cache_dir": on_root(comm, lambda: stack.enter_context(_claimed(folder)))})


@contextmanager
def _claimed(folder: Path) -> Iterator[Path]:
    """Hold a lock that the system frees when its holder dies, and clear what a dead holder left.

    FFCx takes a C file without its ".cached" mark for a compilation in progress, and waits for it in vain.
    A cache that cannot be written to serves as it is, if it has the form.
    """
    with ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            lock = stack.enter_context((folder / "lock").open("a"))
        except OSError as error:
            if not any(folder.glob("*.c.cached")):
                raise InputError(
                    f"A form must be compiled, and the cache {folder.parent} cannot be written to "
                    f"({error.strerror}). Set XDG_CACHE_HOME to a folder that can."
                ) from None
        else:
            # Some cluster file systems have no locks. There, only FFCx's own waiting applies.
            with suppress(OSError):
                fcntl.flock(lock, fcntl.LOCK_EX)
                for source in folder.glob("*.c"):
                    if not source.with_suffix(".c.cached").exists():
                        source.unlink()
            if not any(folder.glob("*.c.cached")):
                log.info("compiling a form (once; later runs reuse it)")
        yield folder
