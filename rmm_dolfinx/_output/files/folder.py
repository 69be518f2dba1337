"""The folder of results: what goes into it, and what an earlier run left there."""

import json
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mpi4py import MPI

from numpy.typing import ArrayLike

from ..._support import NotDrawn, Notice, PathLike, log
from ..._support.parallel import on_root, warn
from ..._support.stack import versions
from .staging import publish, staged
from .summary import FORMAT_VERSION, write_summary
from .tables import write_table

# Writes into a folder, and returns the names of its files. Collective.
type Writer = Callable[[Path], list[str]]

_SUMMARY = "summary.json"


@dataclass
class Report:
    """What the user wants in a folder, and what the results add to it."""

    comm: MPI.Comm
    fields: bool
    pictures: bool
    fluxes: bool = False
    probes: Mapping[str, Any] | None = None
    window: ArrayLike | None = None
    prefix: str = ""  # of the names of the files, where one folder holds several results of a kind

    summary: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    writers: list[Writer] = field(default_factory=list)
    drawers: list[Writer] = field(default_factory=list)

    def add_file(self, name: str, write: Callable[[Path], object]) -> None:
        """A file for which rank 0 has all that it takes."""
        self.writers.append(_by_root(self.comm, self.prefix + name, write))

    def add_table(self, name: str, columns: Mapping[str, ArrayLike]) -> None:
        self.add_file(name, lambda path: write_table(path, columns))

    def add_figure(self, name: str, draw: Callable[[Path], object]) -> None:
        """A picture for which rank 0 has all that it takes."""
        self.drawers.append(_by_root(self.comm, self.prefix + name, draw))

    def add_drawing(self, name: str, draw: Callable[[Path], object]) -> None:
        """A picture that all ranks draw together."""

        def drawer(folder: Path) -> list[str]:
            draw(folder / (self.prefix + name))
            return [self.prefix + name]

        self.drawers.append(drawer)


def write_folder(
    directory: PathLike, report: Report, replaced: Sequence[str], kept: Sequence[str]
) -> list[Path]:
    """Replace the results in a folder, and return the files written.

    The numbers arrive first, all or none. Pictures follow, so that nothing in drawing can lose them.

    Args:
        directory: The folder.
        report: What to write.
        replaced: The names of the files that a later run removes. `#` is a number, and `*` a word.
            A .pvtu file stands for its pieces too.
        kept: Those of the other files that a result may have.
    """
    comm, warned = report.comm, list(dict.fromkeys(report.warnings))
    summary: dict[str, Any] = {"format_version": FORMAT_VERSION, "ranks": comm.size} | report.summary
    summary |= {"warnings": warned, "versions": versions(), "files": []}
    names = [*replaced, *(name.replace(".pvtu", "-#.vtu") for name in replaced)]
    ours = re.compile("|".join(map(re.escape, names)).replace(r"\#", r"\d+").replace(r"\*", r"[\w-]+"))

    def deliver(names: list[str], *, replacing: bool) -> None:
        if undeclared := [name for name in names if name not in kept and not ours.fullmatch(name)]:
            raise LookupError(f"no study declares the file {undeclared[0]}, so no later run would remove it")
        summary["files"] += names
        on_root(comm, lambda: write_summary(stage / _SUMMARY, summary))
        on_root(
            comm, lambda: publish(stage, [*names, _SUMMARY], remove=_earlier(stage.parent, ours) * replacing)
        )

    notices: list[Notice] = []
    with staged(comm, directory) as stage:
        log.info("writing results")
        deliver([name for write in report.writers for name in write(stage)], replacing=True)
        if report.pictures and report.drawers:
            log.info("drawing pictures")
            names = []
            for draw in report.drawers:
                try:
                    names += draw(stage)
                except NotDrawn as failure:
                    notices = [Notice("not-drawn", str(failure))]
            warned += [notice.text for notice in notices]
            deliver(names, replacing=False)
    warn(comm, notices)
    return [Path(directory, name) for name in (_SUMMARY, *summary["files"])]


def amend_summary(directory: Path, entries: Mapping[str, Any], files: Sequence[str]) -> None:
    """Change the summary of a study that is still running. One rank."""
    summary = json.loads((directory / _SUMMARY).read_bytes()) | entries
    summary["files"] = list(dict.fromkeys([*summary["files"], *files]))
    with staged(MPI.COMM_SELF, directory) as stage:
        write_summary(stage / _SUMMARY, summary)
        publish(stage, [_SUMMARY])


def write_file(
    comm: MPI.Comm, path: Path, write: Callable[[Path], object], *, collective: bool = False
) -> bool:
    """Write one file, by default on rank 0. An earlier one stays if that fails.

    Without OpenGL for a picture that needs it, warn and return False.
    """
    try:
        with staged(comm, path.parent) as stage:
            write(stage / path.name) if collective else _by_root(comm, path.name, write)(stage)
            on_root(comm, lambda: publish(stage, [path.name]))
    except NotDrawn as failure:
        warn(comm, [Notice("not-drawn", str(failure))])
        return False
    return True


def _by_root(comm: MPI.Comm, name: str, write: Callable[[Path], object]) -> Writer:
    def writer(folder: Path) -> list[str]:
        on_root(comm, lambda: write(folder / name))
        return [name]

    return writer


def _earlier(directory: Path, ours: re.Pattern[str]) -> list[str]:
    """The files that the summary now in the folder lists. Anyone may have edited it, so only ours count."""
    try:
        listed = list(json.loads((directory / _SUMMARY).read_bytes())["files"])
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return []
    return [name for name in listed if isinstance(name, str) and ours.fullmatch(name)]
