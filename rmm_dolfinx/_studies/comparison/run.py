"""Runs one study on a part and on its counterparts."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from ..._discretisation.lattices.filling import Repeated
from ..._discretisation.system import System
from ..._fields.atlas import Atlas
from ..._fields.samples import Samples
from ..._fields.sampling import Sites, count_in_holes
from ..._support import Array, InputError, Notice, about, log, suggestion
from ..._support.parallel import warn
from ..base.probes import Probes, check_probes, named
from ..base.result import Runner
from .counterparts import counterparts
from .measures import Frequencies, Levels, Measure, Statics
from .result import Comparison

_MEASURES: dict[str, type[Measure[Any]]] = {"solve": Statics, "modes": Frequencies, "response": Levels}
_LABELS = {"resolved": "With real cells", "cauchy": "With Cauchy elasticity"}
# A lattice has a solver and a tolerance of its own.
_OF_MESHES = ("solver", "petsc_options", "estimate", "tolerance", "max_dofs")


def compared(
    system: System,
    run: Runner,
    study_on: Callable[[System, Runner], Callable[..., Any]],
    study: str,
    options: Mapping[str, Any],
    probes: Probes | None,
    cells: tuple[Repeated | None, Array | None, float | None],
) -> Comparison:
    """The work of `Problem.compare`. `study_on` gives the method of a problem with another system."""
    if study not in _MEASURES:
        hint = suggestion(study, _MEASURES)
        raise InputError(f"the study must be 'solve', 'modes' or 'response', not {study!r}.{hint}")
    # Each system finds the mean over a face for itself.
    probes = {k: each.points if isinstance(each, Samples) else each for k, each in named(probes).items()}
    sites = check_probes(Atlas.of(system), probes)
    probes = {name: each if each.weights is None else probes[name] for name, each in sites.items()}
    with about("compare"):
        resolved, cauchy, notices = counterparts(system, *cells, damped=study == "response")
        notices += _about_holes(resolved, check_probes(Atlas.of(resolved), probes))
    issued = [*run.issued, *warn(run.comm, notices)]

    results = {}
    for name, own in {"model": system, "resolved": resolved, "cauchy": cauchy}.items():
        given = {key: each for key, each in options.items() if name != "resolved" or key not in _OF_MESHES}
        # The comparison itself tells how far the model is off.
        runner = replace(run, silenced=("beyond-fit", "fitted-for-statics"))
        if label := _LABELS.get(name, ""):
            log.info(label[0].lower() + label[1:])
            new = [
                Notice(code, f"{label}: {text}") for code, text in own.notices if (code, text) not in issued
            ]
            runner = Runner(run.comm, run.of_mesh, warn(run.comm, new), label=label)
        with about(label):
            results[name] = found = study_on(own, runner)(
                **given, **{} if study == "solve" else {"probes": probes}
            )
        issued += [
            each
            for each in map(Notice, found.warning_codes, found.warnings)
            if each.code not in runner.silenced
        ]

    measure = _MEASURES[study](results, probes, system.regions)
    off = [] if measure.holds else [Notice("model-off", measure.verdicts()[0])]
    comparison = Comparison(run.comm, results, measure, probes)
    return replace(run, issued=list(dict.fromkeys(issued))).warned(comparison, off)


def _about_holes(system: System, probes: Mapping[str, Sites]) -> list[Notice]:
    lost = [
        name
        for name, sites in probes.items()
        if sites.weights is None and count_in_holes(Atlas.of(system), sites.points) == len(sites.points) > 0
    ]
    text = "lies in a hole of the real cells, and is not compared. A probe on a face has no such trouble."
    return [Notice("probe-in-hole", f"probe {name!r} {text}") for name in lost]
