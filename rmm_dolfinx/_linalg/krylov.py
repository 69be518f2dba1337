"""PETSc solvers from dictionaries of options, and shells around Python functions."""

import itertools
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

from petsc4py import PETSc

import numpy as np

from .._support import InputError, Notice, SolverError, Vector
from .._support.compat import option_was_read
from .sparse import placed

type Options = Mapping[str, object]

_prefixes = (f"rmm{number}_" for number in itertools.count())


class UserOptions(dict[str, object]):
    """The user's PETSc options, and what has become of them.

    Attributes:
        used: Those that a solver has read.
        idle: For those that it reads but that cannot act, the reason.
    """

    def __init__(self, options: Options | None = None) -> None:
        if not isinstance(options, Mapping | None):
            raise InputError("petsc_options must be a dict, such as {'pc_type': 'lu'}")
        super().__init__({str(key).strip().lstrip("-").lower(): v for key, v in (options or {}).items()})
        if odd := [key for key in self if not (key.isascii() and key.isidentifier() and len(key) < 200)]:
            raise InputError(f"{odd[0]!r} is not the name of a PETSc option")
        self.used: set[str] = set()
        self.idle: dict[str, str] = {}

    @property
    def need_matrix(self) -> bool:
        """Whether they choose a preconditioner or a factorisation, which may take any plain matrix apart."""
        return any(name.startswith("pc_") for name in self)

    def drop(self, prefix: str) -> None:
        """Forget the options of a solver that has given up, if it has used them."""
        for name in [name for name in self.used - set(self.idle) if name.startswith(prefix)]:
            self.pop(name, None)

    def notices(self) -> list[Notice]:
        """A warning for each option that had no effect."""
        unread = "it is misspelt, or belongs to a solver that did not run"
        return [
            Notice("petsc-option", f"The PETSc option {name} had no effect: {self.idle.get(name, unread)}.")
            for name in self
            if name in self.idle or name not in self.used
        ]


class Shell:
    """A linear function on vectors, as the context of a PETSc matrix or preconditioner."""

    def __init__(self, function: Callable[[Vector], Vector]) -> None:
        self._function = function

    def mult(self, _: PETSc.Object, x: PETSc.Vec, y: PETSc.Vec) -> None:
        y.array_w[:] = self._function(x.array_r)

    apply = multTranspose = applyTranspose = mult


class Krylov:
    """A KSP with options of its own.

    Args:
        matrix: The operator.
        options: All its options, the user's among them.
        user: Where to note which of the user's options PETSc has read.
        shell: The preconditioner, if it is ours.
    """

    def __init__(
        self, matrix: PETSc.Mat, options: Options, user: UserOptions | None = None, shell: Shell | None = None
    ) -> None:
        self._options, self._user = options, user
        self.ksp = ksp = PETSc.KSP().create(matrix.comm)
        ksp.setOptionsPrefix(next(_prefixes))
        ksp.setOperators(matrix)
        if shell:
            ksp.pc.setType("python")
            ksp.pc.setPythonContext(shell)
        try:
            with self.running(options):
                ksp.setFromOptions()
        except SolverError as error:
            ksp.destroy()
            raise InputError(str(error).replace("failed with", "refuses", 1)) from None

    def solve(self, right: Vector) -> Vector:
        """The answer for one right-hand side."""
        result = np.zeros_like(right)
        with self.running(self._user or {}), placed(self.ksp.getOperators()[0], right, result) as vectors:
            self.ksp.solve(*vectors)
        return result

    def set_up(self) -> None:
        with self.running(self._options):
            self.ksp.setUp()

    @contextmanager
    def running(self, options: Options) -> Iterator[None]:
        """Hold options in PETSc's database, since it reads some of them late, and make its errors ours."""
        database = PETSc.Options(self.ksp.getOptionsPrefix())
        names = [name for name in options if name in self._options]
        for name in names:
            database[name] = self._options[name]
        try:
            yield
        except PETSc.Error as error:
            raise unwrapped(error, f" with the options {dict(self._user)}" if self._user else "") from None
        finally:
            for name in names:
                if self._user and option_was_read(database.prefix + name):
                    self._user.used.add(name)
                del database[name]


def unwrapped(error: Exception, circumstances: str = "") -> BaseException:
    """What a callback raised, such as Ctrl-C, which petsc4py wraps. Or else a SolverError with the cause."""
    cause = error.__cause__
    if isinstance(cause, PETSc.Error | SystemError):
        return unwrapped(cause, circumstances)
    # PETSc puts the cause after its own call stack.
    last_line = str(error).strip().splitlines()[-1].partition("] ")[2] or str(error)
    return cause or SolverError(f"PETSc failed{circumstances}: {last_line}")
