"""The relaxed micromorphic model on FEniCSx.

The names in `__all__` are the public interface. Modules that start with an underscore are private.
"""

import ast
import importlib
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ._support import InputError, RmmWarning, SolverError, notices as _notices, stack as _stack
from ._support.load_order import load_mpi_first as _load_mpi_first
from ._support.stack import __version__ as __version__

if TYPE_CHECKING:
    from . import closed_form as closed_form, paper as paper
    from ._fields.fluxes.record import Fluxes as Fluxes
    from ._fields.samples import Samples as Samples
    from ._input.material_files import read_material as read_material, write_material as write_material
    from ._mesh.domain import Domain as Domain
    from ._mesh.formats.reading import read_mesh as read_mesh
    from ._mesh.groups import Group as Group
    from ._mesh.selection import Where as Where, where as where
    from ._mesh.shapes.curved import annulus as annulus, cylinder as cylinder
    from ._mesh.shapes.grids import box as box, rectangle as rectangle
    from ._mesh.shapes.image.reading import read_image as read_image
    from ._mesh.shapes.unit_cell.cell import cell as cell
    from ._mesh.shapes.unit_cell.named import named_cell as named_cell
    from ._mesh.shapes.unit_cell.outlines import Shape as Shape
    from ._model.conditions.kinds import (
        PML as PML,
        Absorbing as Absorbing,
        BodyForce as BodyForce,
        BodyMoment as BodyMoment,
        Coupling as Coupling,
        Displacement as Displacement,
        Incident as Incident,
        Periodic as Periodic,
        Pressure as Pressure,
        Traction as Traction,
    )
    from ._model.materials.material import Inertia as Inertia, Material as Material
    from ._model.materials.solid import Solid as Solid
    from ._output.domains import plot_domain as plot_domain, write_stl as write_stl
    from ._problem import *  # noqa: F403
    from ._studies.base.accuracy import Accuracy as Accuracy
    from ._studies.base.lattices import LatticeReport as LatticeReport
    from ._studies.base.result import Result as Result
    from ._studies.base.totals import Reaction as Reaction
    from ._studies.base.wave import Wave as Wave
    from ._studies.comparison.result import Comparison as Comparison
    from ._studies.decay.result import Decay as Decay
    from ._studies.decay.run import decay as decay
    from ._studies.dispersion.result import Dispersion as Dispersion
    from ._studies.dispersion.run import dispersion as dispersion
    from ._studies.fitting.result import FitComparison as FitComparison
    from ._studies.frequency_response.scattering import Scattering as Scattering
    from ._studies.size_effect.result import CauchyBound as CauchyBound
    from ._studies.transient.result import Snapshot as Snapshot
    from ._unit_cell import *  # noqa: F403

_load_mpi_first()


def _first(kind: type, module: str) -> Any:
    tree = ast.parse(Path(__file__).with_name(f"{module}.py").read_bytes())
    return next(node for node in tree.body if isinstance(node, kind))


def _homes() -> dict[str, str]:
    """The module of each name that is imported above for type checkers alone."""
    homes: dict[str, str] = {}
    for node in _first(ast.If, "__init__").body:
        names = [each.name for each in node.names]
        if names == ["*"]:  # the module's `__all__`, which is its first assignment
            names = ast.literal_eval(_first(ast.Assign, node.module).value)
        homes |= {name: node.module or name for name in names}
    return homes


# Those load on first use, so that `rmm --version` works without DOLFINx and a solve never waits for gmsh.
_HOMES = _homes()
__all__ = ["InputError", "RmmWarning", "SolverError"]
__all__ += _HOMES


def __getattr__(name: str) -> Any:
    if (code := name.removeprefix("RmmWarning[")[:-1]) in _notices.CODES and name == f"RmmWarning[{code}]":
        return RmmWarning.with_code(code)
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    _stack.require_dolfinx()
    module = importlib.import_module(f".{_HOMES[name]}", __name__)
    return module if _HOMES[name] == name else getattr(module, name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
