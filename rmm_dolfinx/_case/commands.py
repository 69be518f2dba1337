"""`rmm run` and `rmm mesh`. Both are collective."""

import textwrap
from pathlib import Path

from mpi4py import MPI

import rmm_dolfinx as rmm

from .._input import syntax
from .._input.reading import read_text
from .._mesh.groups import kind
from .._output.files.folder import Report
from .._output.files.staging import check_directory
from .._studies.base.result import printed, write_results
from .._support import about, log
from .._support.parallel import on_root
from . import console, reading
from .building import build, named_file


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


def describe_mesh(path: Path) -> None:
    """Print the cells, extent and groups of a mesh file."""
    domain = rmm.read_mesh(path)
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
        for group in domain.groups
    ]
    if rows:
        console.table([("group", "number", "members"), *rows])
    else:
        console.say('\nIt has no groups. Select by formula instead, as in where = "x == 0".')
