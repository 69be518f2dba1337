"""A whole case."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, create_model, model_validator

from .._input import materials
from .._input.values import Count, Table, as_list, by, folded, one_of
from .._model.kinematics import COMPONENTS, Components
from .schema import meshes, settings
from .schema.conditions import CONDITIONS
from .schema.settings import MAX_PROBE_POINTS
from .studies.base import Need, Study
from .studies.tables import STUDIES, Static

FORMAT_VERSION = 1
MAX_PROBES = 1_000
REPEATED = ("material", "solid", "lattice", *CONDITIONS, "probe")


type Entries[T] = Annotated[list[T], BeforeValidator(as_list)]


class MeshCase(Table):
    """The keys that make the mesh."""

    format_version: Count = FORMAT_VERSION
    element: str | None = None
    mesh: Annotated[meshes.MeshFile | meshes.Shape, by(meshes.mesh_type)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _known_version(cls, given: Any) -> Any:
        # Before any other check: the unknown keys of a newer file are not the user's mistake.
        version = folded(given).get("format_version", FORMAT_VERSION)
        if str(version).strip().isdecimal() and int(version) > FORMAT_VERSION:
            raise ValueError(
                f"it has format_version = {version}, and this release reads up to {FORMAT_VERSION}. "
                "Update rmm-dolfinx."
            )
        return given


class Case(MeshCase):
    """The tables that `FullCase` does not take from the conditions and the studies."""

    components: Annotated[Components, one_of(*COMPONENTS)] | None = None
    material: Entries[Annotated[materials.Material, by(materials.material_type)]] = []
    solid: Entries[Annotated[materials.Solid, by(materials.solid_type)]] = []
    lattice: Entries[materials.Lattice] = []
    probe: Entries[settings.Probe] = []
    accuracy: settings.Accuracy | None = None
    compare: settings.Compare | None = None
    solver: settings.Solver = Field(default_factory=settings.Solver)
    output: settings.Output = Field(default_factory=settings.Output)

    @property
    def studies(self) -> dict[str, Study]:
        """Those to run, by their keys. That of the static solve is empty."""
        named = {key: table for key in STUDIES if (table := getattr(self, key))}
        return named | {"": Static()} if all(each.beside_static for each in named.values()) else named

    def needing(self, need: Need) -> list[str]:
        """The keys of the studies that need this."""
        needs = (
            {need, "material or unit cell"}
            if need == ("material" if self.material else "unit cell")
            else {need}
        )
        return [key for key, study in self.studies.items() if study.needs in needs]

    @model_validator(mode="after")
    def _nothing_idles(self) -> Self:
        if self.mesh is None and (self.needing("part") or self.needing("unit cell")):
            raise ValueError("mesh is missing.")
        given = {key: getattr(self, key) for key in CONDITIONS if not self.needing("part")}
        given |= {"probe": self.probe, "output: fluxes": self.output.fluxes, "accuracy": self.accuracy}
        given["compare"] = self.compare
        used = {
            key
            for name, study in self.studies.items()
            if name not in self.needing("material")
            for key in study.uses
        }
        if idle := [key for key, value in given.items() if value and key not in used]:
            raise ValueError(f"{idle[0]} plays no part in the studies of this case. Leave it out.")
        return self

    @model_validator(mode="after")
    def _has_matter(self) -> Self:
        if not self.material and not self.solid and not self.lattice:
            raise ValueError("material is missing. Give a [[material]], a [[solid]] or a [[lattice]].")
        if self.lattice and (others := self.needing("unit cell") + self.needing("material")):
            raise ValueError(f"{others[0]} takes no [[lattice]]. Run it on the case of the unit cell.")
        return self

    @model_validator(mode="after")
    def _probes_fit(self) -> Self:
        if len(self.probe) > MAX_PROBES:
            raise ValueError(f"a case may have {MAX_PROBES:,} probes, and this has {len(self.probe):,}.")
        total = sum(
            len(probe.points) if probe.points else probe.count if probe.line else 1 for probe in self.probe
        )
        if total > MAX_PROBE_POINTS:
            raise ValueError(
                f"the probes may have {MAX_PROBE_POINTS:,} points in all, and these have {total:,}."
            )
        names = [probe.name for probe in self.probe]
        for number, name in enumerate(names, 1):
            if (first := names.index(name) + 1) < number:
                raise ValueError(f"probe {number}: the name {name!r} is taken by probe {first}.")
        return self


_TABLES: dict[str, Any] = {key: (Entries[table], []) for key, table in CONDITIONS.items()}  # type: ignore[valid-type]
_TABLES |= {key: (table | None, None) for key, table in STUDIES.items()}
FullCase = create_model("FullCase", __base__=Case, **_TABLES)
