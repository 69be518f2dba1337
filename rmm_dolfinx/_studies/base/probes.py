"""Named sets of points, and faces, at which a result is tabulated."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from ..._fields.atlas import Atlas
from ..._fields.evaluation import AnyFields
from ..._fields.means import mean_over
from ..._fields.samples import Samples
from ..._fields.sampling import Sites, check_points, count_in_holes, sample_points
from ..._mesh.selection import Selection, Where
from ..._support import InputError, Notice, about
from ..._support.parallel import warn

type Probes = Mapping[str, ArrayLike | Selection | Samples | Sites]


class OnFacets(NamedTuple):
    """A selection that could be taken for a point, as a list of the numbers of groups could."""

    selection: Any


def sites_of(atlas: Atlas, probe: Any) -> Any:
    """Points stay as they are. A selection of facets becomes the sites of the mean over them."""
    if isinstance(probe, Sites):
        return probe
    items = probe if isinstance(probe, list | tuple) and probe else [probe]
    if isinstance(probe, OnFacets):
        return mean_over(atlas, probe.selection)
    if any(isinstance(each, str | Where) or callable(each) for each in items):
        return mean_over(atlas, probe)
    return probe


def check_probes(atlas: Atlas, probes: Probes | None) -> dict[str, Sites]:
    """Raise now the InputError that `sample_probes` would raise. Returns the probes that are no samples."""
    checked = {}
    for name, probe in named(probes).items():
        with about(f"probe {name!r}"):
            if isinstance(sites := sites_of(atlas, probe), Sites):
                checked[name] = sites
            elif not isinstance(probe, Samples):
                checked[name] = Sites(check_points(atlas, sites))
                lacking = count_in_holes(atlas, checked[name].points)
                text = (
                    f"probe {name!r}: {lacking} of its points lie in holes of a lattice, and have no values."
                )
                warn(atlas.spaces.comm, [Notice("probe-in-hole", text)] * bool(lacking))
    return checked


def sample_probes(fields: AnyFields, probes: Probes | None) -> dict[str, Samples]:
    """The fields at each probe."""
    sampled = {}
    for name, probe in named(probes).items():
        with about(f"probe {name!r}"):
            sampled[name] = (
                probe if isinstance(probe, Samples) else sample_points(fields, sites_of(fields.atlas, probe))
            )
    return sampled


def probe_files(names: Iterable[str]) -> dict[str, str]:
    """A plain file name for each probe. No two are alike, even where letter case does not count."""
    files: dict[str, str] = {}
    taken = set()
    for name in names:
        letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
        stem = unique = re.sub(r"[^\w-]+", "_", letters)[:60].strip("_-") or "unnamed"
        count = 1
        while unique.lower() in taken:
            count += 1
            unique = f"{stem}-{count}"
        taken.add(unique.lower())
        files[name] = f"probe-{unique}.csv"
    return files


def named(probes: Probes | None) -> Probes:
    """The probes, checked for their form."""
    if probes is None:
        return {}
    if not isinstance(probes, Mapping) or not all(isinstance(name, str) for name in probes):
        raise InputError("probes must map names to points, such as {'tip': [(2, 0.5)]}.")
    return probes
