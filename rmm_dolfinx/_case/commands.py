"""`rmm run` and `rmm mesh`. Both are collective."""

import textwrap
from pathlib import Path
from typing import Any

from mpi4py import MPI

import rmm_dolfinx as rmm

from .._input import syntax
from .._input.reading import read_text
from .._mesh.groups import kind
from .._mesh.shapes.image.meshing import known_groups
from .._output.files.folder import Report
from .._output.files.staging import check_directory
from .._output.files.stl import stl_path
from .._output.pictures.figures import picture_path
from .._studies.base.result import printed, write_results
from .._support import about, log
from .._support.parallel import on_root
from . import console, reading
from .building import build, domain_of_case, named_file


def run_case(path: Path, directory: Path | None) -> None:
    """Check a case, run its studies, write their results and print the main ones."""
    comm = MPI.COMM_WORLD

    def read(file: Path) -> str:
        return on_root(comm, lambda: read_text(file))

    with about(str(path)):
        text = read(path)
        case = reading.parse_case(text, lambda name: read(named_file(path.parent, name)))
        directory = directory or path.with_name(f"{path.stem}_results")
        log.info("setting up %s", path)
        try:
            setup, studies, results = build(case, path, read, directory), case.studies, {}
            if setup.problem:
                setup.problem.check_output(
                    directory, fluxes=case.output.fluxes, probes=setup.probes, window=case.output.window
                )
            else:
                check_directory(comm, directory)
            if domain := setup.domain:
                size = (
                    f", {setup.problem.element}, {setup.problem.dofs:,} dofs"
                    if setup.problem and not case.lattice
                    else ""
                )
                log.info(f"{domain.num_cells:,} {domain.cell_type} cells{size}")
            for key, study in studies.items():
                with about(key):
                    results[key] = study.run(setup)
        except rmm.InputError as error:
            if doubt := next(syntax.doubtful_commas(text), None):
                raise rmm.InputError(f"{str(error).rstrip('.')}. Also see {doubt[1]}") from error
            raise
    ordered = [results[key] for key in sorted(studies, key=lambda key: studies[key].beside_static)]
    report = Report(
        comm, case.output.fields, case.output.pictures, case.output.fluxes, setup.probes, case.output.window
    )
    files = write_results(directory, ordered, report)
    for block in (block for result in ordered for block in printed(result)):
        console.say(block) if isinstance(block, str) else console.table(block)
    # A long list is cut, so the many frames and pieces for ParaView come last.
    files = sorted(files, key=lambda file: (file.suffix == ".vtu", file.suffix == ".pvtu"))
    names = ", ".join(file.name for file in files)
    console.say(
        f"\nResults are in {directory}:\n{textwrap.indent(textwrap.fill(names, 100, max_lines=6), '  ')}"
    )


def show_mesh(
    path: Path, picture: Path | None, stl: Path | None, repeat: list[int] | None, **printing: Any
) -> None:
    """Describe the mesh of a file or of a case, and perhaps draw it or write it as STL."""
    printing = {key: value for key, value in printing.items() if value is not None}
    if (printing and not stl) or (repeat and not (stl or picture)):
        needs = "--stl" if printing else "--picture or --stl"
        raise rmm.InputError(f"--{next(iter(printing), 'repeat')} goes with {needs}.")
    # A slip in these is reported before the mesh is made.
    picture, stl, lattice = picture and picture_path(picture), stl and stl_path(stl), None
    if path.suffix.lower() == ".toml":
        with about(str(path)):
            case = reading.parse_mesh(on_root(MPI.COMM_WORLD, lambda: read_text(path)))
            domain, lattice = domain_of_case(case, path.parent)
        repeat = repeat or (case.mesh.repeat if case.mesh else None)
    else:
        domain = rmm.read_mesh(path)
    _describe(path, domain)
    if picture and rmm.plot_domain(domain, picture, repeat=repeat, lattice=lattice):
        console.say(f"Wrote {picture}.")
    if stl:
        rmm.write_stl(domain, stl, repeat=repeat, lattice=lattice, **printing)
        console.say(f"Wrote {stl}.")


def _describe(path: Path, domain: "rmm.Domain") -> None:
    console.say(str(path))
    console.table(
        [
            ("cells", f"{domain.num_cells:,} ({domain.cell_type})"),
            ("area" if domain.dim == 2 else "volume", f"{domain.volume:.10g}"),
            *(
                (axis, f"{low:.10g} to {high:.10g}")
                for axis, low, high in zip("xyz", *domain.bounds, strict=False)
            ),
        ]
    )
    rows = [
        (
            group.name or "-",
            "-" if group.number is None else str(group.number),
            f"{group.count:,} {kind(group.dim, domain.dim)}".removesuffix("s" * (group.count == 1)),
        )
        for group in known_groups(domain)
    ]
    if rows:
        console.table([("group", "number", "members"), *rows])
    else:
        console.say('\nIt has no groups. Select by formula instead, as in where = "x == 0".')
