"""What all results have in common, and the one way from a study to the user."""

import functools
import importlib
import pkgutil
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from mpi4py import MPI

from numpy.typing import ArrayLike

from ..._linalg.memory import collected
from ..._model.waves.frequencies import TURN
from ..._output.files.folder import Report, write_file, write_folder
from ..._output.pictures.figures import picture_path
from ..._support import Array, Notice, PathLike
from ..._support.parallel import warn

# Paragraphs, and tables of text.
type Printed = Iterator[str | Sequence[Sequence[str]]]
# What a study's run returns. The warnings are not issued yet.
type Outcome[R] = tuple[R, Iterable[Notice]]


class Result(ABC):
    """The result of any study. Every method is collective, and gives the same numbers on every rank.

    Attributes:
        warnings: The text of each `RmmWarning` about it.
        warning_codes: The code of each of those.
    """

    warnings: tuple[str, ...] = ()
    warning_codes: tuple[str, ...] = ()
    _comm: MPI.Comm  # a mesh's own only if the result keeps that mesh alive
    _of_mesh: Sequence[Notice] = ()

    def write(
        self,
        directory: PathLike,
        *,
        fields: bool = True,
        pictures: bool = True,
        window: ArrayLike | None = None,
    ) -> list[Path]:
        """Write summary.json and the other result files, and return their paths.

        Args:
            directory: The folder, which is made if need be. Earlier results in it are replaced.
            fields: Whether to write the fields for ParaView, if there are any.
            pictures: Whether to draw.
            window: Two opposite corners of a box, to which the fields and their pictures are confined.
        """
        return write_results(directory, [self], Report(self._comm, fields, pictures, window=window))

    @abstractmethod
    def _report(self, report: Report) -> None:
        """Add the entries of the summary, the files and the pictures."""

    @abstractmethod
    def _printed(self) -> Printed:
        """The main figures."""


class Plotted(Result):
    """A result with one main plot, for which rank 0 has all that it takes."""

    def plot(self, path: PathLike) -> None:
        """Draw the result's main plot to a PNG, PDF or SVG file."""
        write_file(self._comm, picture_path(path), self._draw)

    @abstractmethod
    def _draw(self, path: Path) -> None: ...


class Spectrum(Result):
    """A result that has angular frequencies."""

    omega: Array

    @property
    def frequency(self) -> Array:
        """`omega` in cycles per time: in hertz, if time is in seconds."""
        return self.omega / TURN


@dataclass(frozen=True)
class Runner:
    """Runs the studies of one problem or unit cell: frees what each has made, and issues its warnings.

    Attributes:
        comm: That of the mesh.
        of_mesh: The warnings that the mesh has issued. Every summary lists them.
        issued: Those that the problem has issued. Every result keeps them.
        label: What the text of each new warning starts with, if several problems are solved side by side.
        silenced: The codes of warnings that a result keeps, but that are not issued.
    """

    comm: MPI.Comm
    of_mesh: Sequence[Notice] = ()
    issued: Sequence[Notice] = ()
    label: str = ""
    silenced: Sequence[str] = ()

    def __call__[R: Result, **P](
        self, study: Callable[P, Outcome[R]], *args: P.args, **kwargs: P.kwargs
    ) -> R:
        return self.warned(*collected(self.comm, lambda: study(*args, **kwargs)))

    def warned[R: Result](self, result: R, found: Iterable[Notice]) -> R:
        new = [Notice(code, f"{self.label}: {text}" if self.label else text) for code, text in found]
        warn(self.comm, [each for each in new if each.code not in self.silenced])
        notices = [*self.issued, *new]
        texts, codes = tuple(each.text for each in notices), tuple(each.code for each in notices)
        vars(result).update(warnings=texts, warning_codes=codes, _of_mesh=self.of_mesh)
        return result


def write_results(directory: PathLike, results: Sequence[Result], report: Report) -> list[Path]:
    """Write some results into one folder."""
    for result in results:
        report.warnings += [*(each.text for each in result._of_mesh), *result.warnings]
        result._report(report)
    return write_folder(directory, report, *_declared_files())


def report_on(result: Result, report: Report) -> None:
    """Add the entries and files of a result that is part of another."""
    result._report(report)


def printed(result: Result) -> Printed:
    """What the command shows of a result."""
    return result._printed()


@functools.cache
def _declared_files() -> tuple[list[str], list[str]]:
    """Those of all studies, since any of them may have written into a folder before."""
    package = importlib.import_module("...", __name__)
    folders = [
        importlib.import_module(f".{each.name}", package.__name__)
        for each in pkgutil.iter_modules(package.__path__)
    ]
    return [name for each in folders for name in each.FILES], [
        name for each in folders for name in getattr(each, "KEPT", ())
    ]
