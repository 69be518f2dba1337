"""From the tables of a case to the objects of the public interface."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import rmm_dolfinx as rmm

from .._discretisation.elements import find_element, is_q1
from .._input import materials
from .._input.tables import parse_table
from .._problem import check_studies
from .._support import InputError, about
from .case import Case, MeshCase
from .reading import parse_cell
from .schema import meshes
from .schema.conditions import CONDITIONS
from .studies.base import Setup


def named_file(folder: Path, name: str) -> Path:
    """Return the file that a case in `folder` names."""
    return folder / os.path.expanduser(name.replace("\\", "/"))


def build(case: Case, path: Path, read: Callable[[Path], str], directory: Path) -> Setup:
    """Return what the studies of the case in a file need. `read` gives the text of another file."""
    cells = dict[Path, "rmm.UnitCell"]()

    def cell_in(name: str) -> "rmm.UnitCell":
        if (file := named_file(path.parent, name)) not in cells:
            with about(name):
                cells[file] = unit_cell_of(parse_cell(read(file), case.components), file.parent)
        return cells[file]

    def table_in(name: str) -> list[list[float]]:
        with about(name):
            return parse_table(read(named_file(path.parent, name)))

    # These come before the mesh, so that a slip in them is reported at once.
    if case.element is not None and not (is_q1(case.element) and case.needing("unit cell")):
        find_element(case.element)
    matter = _matter(case)
    conditions = [
        made for key in CONDITIONS for made in _each(case, key, lambda entry: entry.build(table_in))
    ]
    if (alone := case.needing("material")) and len(case.material) != 1:
        raise InputError(f"{alone[0]} needs one [[material]], and the case has {len(case.material)}.")
    dim, domain, problem, unit_cell = case.material[0].dim if case.material else None, None, None, None
    if case.mesh:
        domain = _mesh(case, path.parent)

        def lattice(entry: materials.Lattice) -> tuple[Any, "rmm.Lattice"]:
            return entry.selection(), rmm.Lattice(cell_in(entry.file), **entry.given("on", "where", "file"))

        matter += _each(case, "lattice", lattice)
        if case.needing("part"):
            problem = rmm.Problem(
                domain, matter, conditions, element=case.element, components=case.components
            )
            driven = [each.driven_as for each in case.studies.values() if each.driven_as]
            check_studies(problem, driven or ["study of modes"])
        if case.needing("unit cell"):
            unit_cell = unit_cell_of(case, path.parent, domain)
    probes = {probe.name: probe.coordinates() for probe in case.probe}
    accuracy = {"estimate": True} | case.accuracy.given() if case.accuracy else {}
    compare = case.compare.given() if case.compare else None
    if compare and compare.get("cell"):
        with about("compare"):
            compare["cell"] = cell_in(compare["cell"])
    return Setup(
        matter[0][1],
        dim,
        case.components,
        domain,
        problem,
        unit_cell,
        probes,
        case.solver.method,
        accuracy,
        compare,
        path.name,
        {"directory": directory, "fields": case.output.fields, "window": case.output.window},
    )


def unit_cell_of(case: Case, folder: Path, domain: "rmm.Domain | None" = None) -> "rmm.UnitCell":
    """Return that of the mesh and the solids of a case."""
    assert case.mesh
    matter, lattice = _matter(case), None if case.mesh.repeat else _lattice(case.mesh)
    return rmm.UnitCell(
        domain or _mesh(case, folder),
        matter,
        lattice=lattice,
        element=case.element,
        components=case.components,
    )


def _matter(case: Case) -> list[tuple[Any, Any]]:
    kinds = ("material", "solid")
    return [pair for key in kinds for pair in _each(case, key, lambda e: (e.selection(), materials.made(e)))]


def domain_of_case(case: MeshCase, folder: Path) -> tuple["rmm.Domain", Any]:
    """Return its mesh before any `repeat`, and the lattice that is given beside that."""
    assert case.mesh
    with about("mesh"):
        return _domain(case.mesh, case.element, folder), _lattice(case.mesh)


def _mesh(case: Case, folder: Path) -> "rmm.Domain":
    domain, lattice = domain_of_case(case, folder)
    with about("mesh"):
        return domain.repeat(case.mesh.repeat, lattice=lattice) if case.mesh and case.mesh.repeat else domain


def _each(case: Case, kind: str, make: Callable[[Any], Any]) -> Iterator[Any]:
    for number, entry in enumerate(getattr(case, kind), 1):
        name = getattr(entry, "name", None)
        with about(f"{kind} {number}" + (f" ({name!r})" if name else "")):
            made = make(entry)
        yield made


def _scaled(lengths: Any, scale: float) -> Any:
    return (
        [_scaled(each, scale) for each in lengths]
        if isinstance(lengths, list)
        else lengths and scale * lengths
    )


def _lattice(mesh: meshes.Mesh) -> Any:
    """That which is given beside a mesh, or beside the size of a picture. Cells know their own."""
    if isinstance(mesh, meshes.MeshFile | meshes.Block) or (
        isinstance(mesh, meshes.Image) and _is_plate(mesh)
    ):
        return _scaled(mesh.lattice, mesh.scale)
    return None


def _is_plate(mesh: meshes.Image) -> bool:
    return bool(mesh.size and mesh.lattice and len(mesh.lattice) < len(mesh.size))


def _outlines(outlines: list[meshes.Outline], word: str, scale: float) -> list["rmm.Shape"]:
    makers: dict[str, Callable[[list[float]], rmm.Shape]] = {
        "box": lambda x: rmm.Shape.box(x[: len(x) // 2], x[len(x) // 2 :]),
        "disc": lambda x: rmm.Shape.disc(x[:2], x[2]),
        "polygon": lambda x: rmm.Shape.polygon(list(zip(x[::2], x[1::2], strict=True))),
        "sphere": lambda x: rmm.Shape.sphere(x[:3], x[3]),
        "cylinder": lambda x: rmm.Shape.cylinder(x[:3], x[3:6], x[6]),
    }
    made = []
    for number, outline in enumerate(outlines, 1):
        with about(f"{word} {number}"):
            if outline.formula is not None:
                made.append(rmm.Shape.formula(outline.formula, scale=scale))
            elif outline.struts is not None:
                ends = [(x[: len(x) // 2], x[len(x) // 2 :]) for x in _scaled(outline.struts, scale)]
                made.append(rmm.Shape.struts(ends, _scaled(outline.radius, scale)))
            else:
                made += [makers[name](_scaled(numbers, scale)) for name, numbers in outline.given().items()]
    return made


def _domain(mesh: meshes.Mesh, element: str | None, folder: Path) -> "rmm.Domain":
    scale = mesh.scale
    if isinstance(mesh, meshes.MeshFile):
        return rmm.read_mesh(named_file(folder, mesh.file), scale=scale)
    if isinstance(mesh, meshes.UnitCell | meshes.Image):
        edges = {"size": _scaled(mesh.size, scale), "lattice": _scaled(mesh.lattice, scale)}
        if isinstance(mesh, meshes.Image):
            edges |= {"lattice": None} if _is_plate(mesh) else {}
            others = mesh.given("shape", "file", "scale", "repeat", *edges)
            if scale != 1 and not (mesh.size or mesh.lattice):
                raise InputError("scale needs the size of the picture.")
            return rmm.read_image(named_file(folder, mesh.file), **edges, **others)
        holes, inclusions = (
            _outlines(mesh.holes, "hole", scale),
            _outlines(mesh.inclusions, "inclusion", scale),
        )
        return rmm.cell(**edges, holes=holes, inclusions=inclusions, void=mesh.void, fineness=mesh.fineness)
    if isinstance(mesh, meshes.NamedCell):
        lengths = {"size": scale * mesh.size, "thickness": _scaled(mesh.thickness, scale)}
        return rmm.named_cell(mesh.shape, **lengths, **mesh.given("shape", "scale", "repeat", *lengths))
    is_tensor = (element or "").strip().upper().startswith("Q")
    planar, solid = ("quadrilateral", "hexahedron") if is_tensor else ("triangle", "tetrahedron")
    if isinstance(mesh, meshes.Annulus):
        return rmm.annulus([scale * radius for radius in mesh.radii], mesh.cells, cell_type=planar)
    if isinstance(mesh, meshes.Cylinder):
        return rmm.cylinder(scale * mesh.radius, scale * mesh.length, mesh.cells, cell_type=solid)
    assert isinstance(mesh, meshes.Block)
    size = [scale * length for length in mesh.size]
    if mesh.shape == "box":
        return rmm.box(size, mesh.cells, cell_type=solid)
    return rmm.rectangle(size, mesh.cells, cell_type=planar)
