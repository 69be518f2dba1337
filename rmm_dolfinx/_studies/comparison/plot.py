"""The real cells, the model and Cauchy elasticity, drawn together."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._output.pictures.figures import figure, plain
from ..._output.pictures.spectra import OMEGA, SHADES, add_frequency, add_legend
from ..._support import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LOOKS: dict[str, dict[str, Any]] = {
    "resolved": {"label": "real cells", "color": "k", "lw": 1.6},
    "model": {"label": "model", "color": "C0", "lw": 1.2},
    "cauchy": {"label": "Cauchy", "color": "C1", "lw": 1.1, "ls": "--"},
}
_OTHERS = ("model", "cauchy")
_MOST_BARS, _MOST_LINES = 20, 2


def draw_statics(
    path: Path,
    model: Mapping[str, float],
    cauchy: Mapping[str, float],
    allowed: float,
    lines: Mapping[str, tuple[Array, Mapping[str, Array]]],
) -> None:
    """Draw the errors as bars, and the size of u along some probes."""
    names, shown = (
        [name for name in model if np.isfinite(model[name])][:_MOST_BARS],
        list(lines)[:_MOST_LINES],
    )
    with figure(path, (5 + 4.2 * len(shown), max(3.6, 0.4 * len(names)))) as page:
        bars, *row = page.subplots(1, 1 + len(shown), squeeze=False)[0]
        bars.axvspan(
            -100 * allowed, 100 * allowed, color=SHADES[0], lw=0, label=f"within {100 * allowed:g} %"
        )
        for key, errors, side in zip(_OTHERS, (model, cauchy), (-1, 1), strict=True):
            look = {name: _LOOKS[key][name] for name in ("label", "color")}
            bars.barh(
                np.arange(len(names)) + 0.17 * side, [100 * errors[name] for name in names], 0.32, **look
            )
        bars.axvline(0, color="k", lw=0.8)
        bars.set_yticks(range(len(names)), [plain(name[:30]) for name in names])
        bars.set(xlabel="error against the real cells (%)", ylim=(len(names) - 0.3, -0.7))
        for axes, name in zip(row, shown, strict=True):
            points, curves = lines[name]
            distances = np.cumsum([0, *np.linalg.norm(np.diff(points, axis=0), axis=1)])
            for key, look in _LOOKS.items():
                axes.plot(distances, np.linalg.norm(curves[key], axis=1), **look)
            axes.set(xlabel=f"distance along {plain(name[:30])}", ylabel="$|u|$")
        add_legend(page.axes, 4)


def draw_modes(path: Path, omega: Mapping[str, Array], allowed: float) -> None:
    """Draw the natural frequencies by their order, above their errors."""
    from matplotlib.ticker import MaxNLocator

    real = omega["resolved"]
    numbers = np.arange(1.0, len(real) + 1)
    with figure(path, (6.4, 5.4)) as page:
        upper, lower = page.subplots(2, sharex=True, height_ratios=(2, 1))
        for key, look in _LOOKS.items():
            upper.plot(numbers, omega[key], marker="o", ms=3, **look)
        errors = {key: 100 * (omega[key] / np.where(real > 0, real, np.nan) - 1) for key in _OTHERS}
        _draw_errors(lower, numbers, errors, 100 * allowed, "%")
        upper.set_ylabel(OMEGA)
        add_frequency(upper, "right")
        lower.set_xlabel("mode")
        lower.xaxis.set_major_locator(MaxNLocator(integer=True))
        add_legend(page.axes, 4)


def draw_levels(
    path: Path,
    omega: Array,
    panels: Mapping[str, tuple[str, Sequence[Array]]],
    allowed: float,
    limit: float | None,
) -> None:
    """For each name and its unit, draw the three levels above their errors, and the limit of the fit."""
    with figure(path, (1.4 + 5 * len(panels), 5.6)) as page:
        grid = page.subplots(2, len(panels), sharex=True, height_ratios=(2, 1), squeeze=False)
        for (upper, lower), (name, (unit, (real, *others))) in zip(grid.T, panels.items(), strict=True):
            for level, look in zip((real, *others), _LOOKS.values(), strict=True):
                upper.plot(omega, level, marker="o" if len(omega) < 30 else "", ms=3, **look)
            errors = {key: level - real for key, level in zip(_OTHERS, others, strict=True)}
            _draw_errors(lower, omega, errors, allowed, "dB")
            upper.set(title=plain(name[:40]), ylabel=f"dB re {unit}")
            lower.set_xlabel(OMEGA)
            add_frequency(upper, "top")
            for axes in (upper, lower):
                axes.margins(x=0 if len(omega) >= 30 else 0.03)
                axes.grid(color="0.92", lw=0.5)
                if limit is not None and omega[0] <= limit <= omega[-1]:
                    axes.axvline(limit, color="C3", ls=":", lw=1.2, label="the fit is valid up to here")
        add_legend(page.axes, 3 if len(panels) == 1 else 5)


def _draw_errors(axes: "Axes", x: Array, errors: Mapping[str, Array], allowed: float, unit: str) -> None:
    axes.axhspan(-allowed, allowed, color=SHADES[0], lw=0, label=f"within {allowed:g} {unit}")
    for key, each in errors.items():
        axes.plot(x, each, marker="o" if len(x) < 30 else "", ms=3, **_LOOKS[key])
    axes.set_ylabel(f"error ({unit})")
