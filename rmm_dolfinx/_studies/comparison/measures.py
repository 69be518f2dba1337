"""For each study: the signed errors against the real cells, where they are small enough, and their words."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from ..._discretisation.regions import Regions
from ..._mesh.domain import body_of
from ..._model.materials.material import provenance_of
from ..._model.waves.frequencies import both, in_words
from ..._support import Array, Mask
from ..base.printing import UNITS, in_both_units, some_rows
from ..base.probes import Probes
from ..base.result import Printed
from ..frequency_response.result import FLOOR, FrequencyResponse, mean_size, scales_of
from ..frequency_response.scattering import Scattering
from ..modes.result import Modes
from ..static.result import Solution, sampled
from . import plot

# The model holds where it is within this share, or in a response within so many decibels.
SHARE, DECIBELS = 0.05, 6.0
# Below this share of the greatest of its kind, a value is zero but for the mesh, and has no relative error.
_ZERO = 1e-3
_MOST_PRINTED = 3
# What an incident wave adds to a response. Their roots are compared, as amplitudes are.
_POWERS = ("reflection", "transmission", "cross_section")


class Measure[R](ABC):
    """The errors of two results against a third.

    Attributes:
        key: That of the study in a summary, or "" for statics.
        error: The model's errors, and where it "holds".
        cauchy_error: The same of Cauchy elasticity.
        holds: Whether the model holds throughout.
    """

    key: ClassVar[str]

    def __init__(self, results: Mapping[str, R], probes: Probes, regions: Regions) -> None:
        self._results, self._probes, self._regions = results, probes, regions
        self._real = results["resolved"]
        self.error, self.cauchy_error = (self._errors(results[name]) for name in ("model", "cauchy"))
        self.holds = bool(np.all(self.error["holds"]))

    def columns(self) -> dict[str, NDArray]:
        """Those of a CSV file, if there is one."""
        return {}

    def verdicts(self) -> list[str]:
        """A sentence on the model, and one on Cauchy elasticity."""
        pairs = ("The model", self.error), ("Cauchy elasticity", self.cauchy_error)
        return [f"{name} {self._verdict(errors)}" for name, errors in pairs]

    @abstractmethod
    def tables(self) -> Printed: ...

    @abstractmethod
    def draw(self, path: Path) -> None: ...

    @abstractmethod
    def _errors(self, result: R) -> dict[str, Any]: ...

    @abstractmethod
    def _verdict(self, errors: Mapping[str, Any]) -> str: ...


class Statics(Measure[Solution]):
    """The error of a vector is the length of its difference, with the sign of the difference in length."""

    key = ""

    def __init__(self, results: Mapping[str, Solution], probes: Probes, regions: Regions) -> None:
        self._samples = {id(each): sampled(each, probes) for each in results.values()}
        super().__init__(results, probes, regions)

    def tables(self) -> Printed:
        values, errors = _named(self._values(self._real)), map(_named, (self.error, self.cauchy_error))
        sizes = [f"{_size(each):.6g}" for each in values.values()]
        columns = [values, sizes, *(map(_percent, each.values()) for each in errors)]
        yield [("", "real cells", "error of the model", "of Cauchy"), *zip(*columns, strict=True)]

    def draw(self, path: Path) -> None:
        lines = {
            name: (
                samples.points,
                {key: self._samples[id(each)][name].u for key, each in self._results.items()},
            )
            for name, samples in self._samples[id(self._real)].items()
            if len(samples.points) > 5
        }
        plot.draw_statics(path, _named(self.error), _named(self.cauchy_error), SHARE, lines)

    def _values(self, result: Solution) -> dict[str, Any]:
        return {
            "energy": result.energy,
            "reactions": {name: each.force for name, each in result.reactions.items()},
            "probes": {name: each.u for name, each in self._samples[id(result)].items()},
        }

    def _errors(self, result: Solution) -> dict[str, Any]:
        real, own, domain = self._values(self._real), self._values(result), self._real.domain
        length, modulus = body_of(domain).diameter, self._regions.sym_moduli.min()
        strain = np.sqrt(real["energy"] / modulus / domain.volume)
        moments = [np.divide(each.moment, length) for each in self._real.reactions.values()]
        # With no other value to go by, the energy tells what is zero.
        scales = {
            "reactions": [
                *real["reactions"].values(),
                *moments,
                _ZERO * strain * modulus * domain.volume / length,
            ],
            "probes": [_ZERO * strain * length],
        }
        found: dict[str, Any] = {"energy": _signed(own["energy"], real["energy"], 0.0)}
        for kind, some in scales.items():
            least = _ZERO * max(map(_size, some))
            found[kind] = {name: _signed(own[kind][name], each, least) for name, each in real[kind].items()}
        return found | {"holds": not (np.abs(list(_named(found).values())) > SHARE).any()}

    def _verdict(self, errors: Mapping[str, Any]) -> str:
        name, worst = max(_named(errors).items(), key=lambda pair: np.nan_to_num(abs(pair[1])))
        verb = "is" if errors["holds"] else "is not"
        text = f"{verb} within {100 * SHARE:g} % of the real cells."
        return f"{text} Its worst error is {_percent(worst)} ({name})."


class Frequencies(Measure[Modes]):
    """The modes are paired by their order."""

    key = "modes"

    def columns(self) -> dict[str, NDArray]:
        found = {f"omega_{name}": each.omega for name, each in self._results.items()}
        errors = {"error_model": self.error["omega"], "error_cauchy": self.cauchy_error["omega"]}
        return {"mode": np.arange(len(self._real)) + 1} | found | errors

    def tables(self) -> Printed:
        rows = zip(self._real.omega, self.error["omega"], self.cauchy_error["omega"], strict=True)
        yield [
            ("mode", f"real cells: {UNITS[0]}", UNITS[1], "error of the model", "of Cauchy"),
            *(
                (str(n), *in_both_units(omega), *map(_percent, rest))
                for n, (omega, *rest) in enumerate(rows, 1)
            ),
        ]

    def draw(self, path: Path) -> None:
        plot.draw_modes(path, {name: each.omega for name, each in self._results.items()}, SHARE)

    def _errors(self, result: Modes) -> dict[str, Any]:
        real = self._real.omega
        errors = np.divide(
            result.omega - real, real, out=np.where(result.omega > 0, np.inf, 0), where=real > 0
        )
        return _with_range({"omega": errors}, np.abs(errors) <= SHARE, real)

    def _verdict(self, errors: Mapping[str, Any]) -> str:
        worst = int(np.abs(errors["omega"]).argmax())
        spans = _listed(f"{a + 1} to {b + 1}" if a < b else f"{a + 1}" for a, b in _runs(errors["holds"]))
        where = "every mode" if errors["holds"].all() else f"the modes {spans}" if spans else "no mode"
        return (
            f"is within {100 * SHARE:g} % of the real cells in {where}, with the modes paired by their "
            f"order. Its worst error is {_percent(errors['omega'][worst])}, in mode {worst + 1}."
        )


class Levels(Measure[FrequencyResponse]):
    """The probes decide where the model holds. Without any, the reactions and the greatest u do."""

    key = "response"

    def columns(self) -> dict[str, NDArray]:
        found: dict[str, NDArray] = both(self._real.omega)
        for key, result in self._results.items():
            sizes = self._sizes(result)
            found[f"greatest_u_{key}"] = sizes["greatest_u"]
            for kind in ("probe", "reaction"):
                found |= {f"{kind}{n}_{key}": each for n, each in enumerate(sizes[f"{kind}s"].values(), 1)}
        return found

    def tables(self) -> Printed:
        omega, picked = self._real.omega, some_rows(len(self._real.omega))
        for name in list(self._judged(self.error))[:_MOST_PRINTED]:
            unit, (level, *_) = self._levels(name)
            errors = [self._judged(each)[name] for each in (self.error, self.cauchy_error)]
            yield f"\n{name}, in dB re {unit}:"
            yield [
                (*UNITS, "real cells", "error of the model", "of Cauchy"),
                *(
                    (
                        *in_both_units(omega[i]),
                        f"{level[i]:.1f}",
                        *(f"{e[i]:+.1f}".replace("+nan", "none") for e in errors),
                    )
                    for i in picked
                ),
            ]
        if len(picked) < len(omega):
            yield f"These are {len(picked)} of the {len(omega)} frequencies."
        if not self._probes:
            yield "\nNothing here measures what the part transmits. For that, give it a probe."

    def draw(self, path: Path) -> None:
        panels = {name: self._levels(name) for name in list(self._judged(self.error))[:_MOST_PRINTED]}
        limits = [provenance_of(each).valid_up_to_omega for each in self._regions.given]
        limit = min((each for each in limits if each is not None), default=None)
        plot.draw_levels(path, self._real.omega, panels, DECIBELS, limit)

    def _sizes(self, result: FrequencyResponse) -> dict[str, Any]:
        """Only the points that lie in the real solid count. Nothing is less than the solver can tell."""
        peak, real = scales_of(result)[0], self._real.probes
        probes = {k: np.maximum(mean_size(u + 0 * real[k]), FLOOR * peak) for k, u in result.probes.items()}
        forces = {name: np.linalg.norm(each.force, axis=1) for name, each in result.reactions.items()}
        least = FLOOR * np.max([0 * peak, *forces.values()], axis=0)
        powers = {name: getattr(result, name, None) for name in _POWERS}
        return {
            name: np.sqrt(np.maximum(each, FLOOR**2)) for name, each in powers.items() if each is not None
        } | {
            "probes": probes,
            "reactions": {k: np.maximum(f, least) for k, f in forces.items()},
            "greatest_u": peak,
        }

    def _judged(self, entries: Mapping[str, Any]) -> dict[str, Any]:
        is_probed = any(np.isfinite(u).any() for u in self._real.probes.values())
        # A reflection has zeros, at which no model is within some decibels.
        powers = [key for key in _POWERS[1:] if key in entries]
        keys = ["probes", *powers] if is_probed else powers or ["greatest_u", "reactions"]
        return _named({key: entries[key] for key in keys})

    def _levels(self, name: str) -> tuple[str, list[Array]]:
        """A unit, and the levels of the real cells, the model and Cauchy elasticity."""
        sizes = [
            self._judged(self._sizes(self._results[key]))[name] for key in ("resolved", "model", "cauchy")
        ]
        unit = scales_of(self._real)[1]
        words = f"the {'incident' if isinstance(self._real, Scattering) else 'prescribed'} amplitude"
        if name == "transmission":
            unit = np.ones(1)
        elif name.startswith(("reaction", "cross")) or not unit.any():
            unit, words = sizes[0].max(), f"{sizes[0].max() ** (1 + name.startswith('cross')):.3g}"
        with np.errstate(all="ignore"):
            return words, [20 * np.log10(each / unit) for each in sizes]

    def _errors(self, result: FrequencyResponse) -> dict[str, Any]:
        def decibels(own: Any, real: Any) -> Any:
            if isinstance(real, dict):
                return {key: decibels(own[key], each) for key, each in real.items()}
            with np.errstate(all="ignore"):
                return 20 * np.log10(own / real)

        sizes = self._sizes(result), self._sizes(self._real)
        found = decibels(*sizes)
        for name, errors in found["probes"].items():
            is_lost = [each["probes"][name] <= FLOOR * each["greatest_u"] for each in sizes]
            errors[np.all(is_lost, axis=0)] = np.nan
        off = (np.abs(list(self._judged(found).values())) > DECIBELS).any(axis=0)
        return _with_range(found, ~off, self._real.omega)

    def _verdict(self, errors: Mapping[str, Any]) -> str:
        omega, judged = self._real.omega, self._judged(errors)
        table = np.nan_to_num(np.array(list(judged.values())))
        real = [name for name, u in self._real.probes.items() if np.isfinite(u).any()]
        count = np.isnan([0 * omega, *(errors["probes"][name] for name in real)]).any(axis=0).sum()
        lost = f" At {count} of the frequencies both are too small to tell, and count as agreeing." * bool(
            count
        )
        row, at = np.unravel_index(np.abs(table).argmax(), table.shape)
        spans = _listed(
            f"{omega[a]:.4g} to {omega[b]:.4g}" if a < b else f"{omega[a]:.4g}"
            for a, b in _runs(errors["holds"])
        )
        where = (
            "all frequencies" if errors["holds"].all() else f"omega = {spans}" if spans else "no frequency"
        )
        return (
            f"is within {DECIBELS:g} dB of the real cells at {where}. Its worst error is "
            f"{table[row, at]:+.1f} dB ({list(judged)[row]}), at {in_words(float(omega[at]))}.{lost}"
        )


def _named(entries: Mapping[str, Any]) -> dict[str, Any]:
    """The values of some entries of a summary, by their printed names."""
    found: dict[str, Any] = {}
    for key, each in entries.items():
        if isinstance(each, dict):
            found |= {f"{key[:-1]} {name!r}": value for name, value in each.items()}
        elif not key.startswith("holds"):
            found[key.replace("_u", " |u|").replace("_", "-")] = each
    return found


def _size(values: Any) -> float:
    """The length of a vector, or the root mean square of those of some rows, without the rows that lack."""
    rows = np.atleast_2d(values)
    rows = rows[np.isfinite(rows).all(axis=1)]
    return float(np.sqrt((rows**2).sum() / len(rows))) if len(rows) else np.nan


def _signed(own: Any, real: Any, least: float) -> float:
    size, other = _size(real), _size(own + 0 * real)
    if not max(size, other) > least:
        return np.nan
    return float(np.copysign(_size(own - real) / max(size, least), other - size))


def _with_range(errors: dict[str, Any], holds: Mask, omega: Array) -> dict[str, Any]:
    count = int(np.argmin([*holds, False]))
    return errors | {"holds": holds, "holds_up_to_omega": float(omega[count - 1]) if count else 0.0}


def _runs(flags: Mask) -> Array:
    """The first and the last index of each run."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2) - [0, 1]


def _listed(items: Iterator[str]) -> str:
    some = list(items)
    return ", ".join(some[:6]) + f" and {len(some) - 6} more" * (len(some) > 6)


def _percent(error: float) -> str:
    return "none" if np.isnan(error) else f"{100 * error:+.2f} %"
