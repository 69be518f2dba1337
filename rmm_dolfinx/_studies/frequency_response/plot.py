"""The plot of a response."""

from collections.abc import Mapping
from pathlib import Path

from ..._output.pictures.figures import figure, plain
from ..._output.pictures.spectra import OMEGA, SHADES, add_frequency
from ..._support import Array


def draw_response(
    path: Path, omega: Array, levels: Mapping[str, Array], ylabel: str, gaps: Mapping[str, Array]
) -> None:
    """Draw levels in dB against frequency, over the gaps of each material."""
    with figure(path, (6.4, 4.2)) as page:
        axes = page.subplots()
        handles = {}
        for number, (name, level) in enumerate(levels.items()):
            look = {"color": f"C{number}", "lw": 1.2, "marker": "o" if len(omega) < 30 else "", "ms": 3}
            handles[plain(name)] = axes.plot(omega, level, **look)[0]  # type: ignore[arg-type]
        axes.margins(x=0 if len(omega) >= 30 else 0.03)
        limits = axes.get_xlim()
        for number, (name, some) in enumerate(gaps.items()):
            for low, high in some[(some[:, 0] < limits[1]) & (some[:, 1] > limits[0])]:
                shade = SHADES[number % len(SHADES)]
                span = axes.axvspan(low, min(high, 2 * limits[1]), color=shade, lw=0, alpha=0.7, zorder=0)
                handles[f"band gap of {name}"] = span  # type: ignore[assignment]
        axes.set(xlim=limits, xlabel=OMEGA, ylabel=plain(ylabel))
        axes.grid(color="0.92", lw=0.5)
        add_frequency(axes, "top")
        labels = [" " + label for label in handles]
        page.legend(handles.values(), labels, loc="outside lower center", ncols=3, frameon=False, fontsize=9)
