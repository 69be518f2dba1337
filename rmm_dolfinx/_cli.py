"""The command `rmm`. It loads the numerical stack only for the commands that need it."""

import argparse
import os
import shlex
import signal
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path

from . import __version__
from ._case import console
from ._support import InputError
from ._support.stack import require_dolfinx

EXAMPLES = ("cantilever", "interface", "annulus", "cell")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status: 0 done, 2 bad input, 1 anything else."""
    # Batch systems end a job with this signal.
    handler = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        return _main(arguments)
    except KeyboardInterrupt:
        return 1
    finally:
        signal.signal(signal.SIGTERM, handler or signal.SIG_DFL)


def _main(arguments: Sequence[str] | None) -> int:
    # MPI has not started, and may not be installed, so the launcher's variables must tell the rank.
    is_first = all(
        os.environ.get(name, "0") == "0" for name in ("PMI_RANK", "PMIX_RANK", "OMPI_COMM_WORLD_RANK")
    )
    with console.shown_if(is_first):
        try:
            options = _parser().parse_args(arguments)
            if options.command == "example":
                if is_first:
                    _write_example(options.name, options.output or Path(f"{options.name}.toml"))
                return 0
            require_dolfinx()
        except SystemExit as stop:
            return int(stop.code or 0)
        except (InputError, ImportError) as error:
            console.complain(f"error: {error}")
            return 2 if isinstance(error, InputError) else 1

    from ._case import commands, supervision

    def command() -> None:
        if options.command == "mesh":
            printing = {key: getattr(options, key) for key in ("on", "height", "scale")}
            commands.show_mesh(options.file, options.picture, options.stl, options.repeat, **printing)
        else:
            commands.run_case(options.file, options.output)

    return supervision.supervise(command, show_traceback=options.traceback)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="rmm",
        description="Solve problems of the relaxed micromorphic model. Start with `rmm example`.",
        epilog="Exit status: 0 done, 2 bad input, 1 anything else.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"rmm {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    def add(name: str, purpose: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)

    run = add("run", "solve a case file; in parallel, start it with mpirun")
    run.add_argument("file", type=Path, metavar="CASE.toml", help="the case file")
    run.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="DIR",
        help="folder for the results (default: CASE_results, beside it)",
    )

    example = add("example", "write a commented case file that runs as it is")
    example.add_argument(
        "name",
        nargs="?",
        type=str.lower,
        choices=EXAMPLES,
        default=EXAMPLES[0],
        help="cantilever (the default), one of the paper's two problems, or a unit cell",
    )
    example.add_argument(
        "-o", "--output", type=Path, metavar="FILE", help="the file to write (default: NAME.toml)"
    )

    mesh = add("mesh", "list the cells, extent and groups of a mesh; draw it, or write it for printing")
    mesh.add_argument(
        "file", type=Path, metavar="FILE", help="a gmsh (.msh), Abaqus (.inp) or XDMF mesh, or a case (.toml)"
    )
    mesh.add_argument("--picture", type=Path, metavar="FILE", help="draw it to a PNG, PDF or SVG file")
    mesh.add_argument("--stl", type=Path, metavar="FILE", help="write its closed surface to an STL file")
    mesh.add_argument(
        "--repeat", type=int, nargs="+", metavar="N", help="the copies along each lattice vector"
    )
    mesh.add_argument("--on", action="append", metavar="GROUP", help="write only these cells to the STL file")
    mesh.add_argument("--height", type=float, help="the extent along z of the STL file of a 2D mesh")
    mesh.add_argument("--scale", type=float, help="multiplies the STL file's lengths: 1000 for metres")

    for command in (run, mesh):
        command.add_argument("--traceback", action="store_true", help="show where in the code an error arose")
    return parser


def _write_example(name: str, path: Path) -> None:
    content = (files("rmm_dolfinx._case") / "examples" / f"{name}.toml").read_bytes()
    try:
        with path.open("xb") as file:
            file.write(content)
    except FileExistsError:
        raise InputError(f"{path} exists, and is left as it is. Choose another name with -o.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot write this file: {error.strerror}.") from None
    console.say(f"Wrote {path}. Solve it with: rmm run {shlex.quote(str(path))}")
