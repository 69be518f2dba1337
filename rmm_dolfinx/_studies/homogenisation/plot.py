"""The picture of a modulus by direction."""

from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np

from ..._output.pictures.figures import figure
from ..._support import Array

# Planes, by the names and the directions of their two axes.
_PLANES: dict[int, dict[tuple[str, str], list[list[float]]]] = {
    2: {("$x$", "$y$"): [[1, 0], [0, 1]]},
    3: {
        ("$x$", "$y$"): [[1, 0, 0], [0, 1, 0]],
        ("$x$", "$z$"): [[1, 0, 0], [0, 0, 1]],
        ("$y$", "$z$"): [[0, 1, 0], [0, 0, 1]],
        ("$x = y$", "$z$"): [[0.5**0.5, 0.5**0.5, 0], [0, 0, 1]],
    },
}


def draw_by_direction(
    path: Path, dim: int, title: str, curves: Mapping[str, Callable[[Array], Array]]
) -> None:
    """Draw polar plots. Each curve is a function of unit vectors, and the first is the one that matters."""
    from matplotlib.ticker import MaxNLocator

    angles, planes = np.linspace(0, 2 * np.pi, 721), _PLANES[dim]
    with figure(path, (4.2, 4.4) if dim == 2 else (7, 7.4)) as page:
        for number, (names, frame) in enumerate(planes.items(), 1):
            axes = page.add_subplot(dim - 1, dim - 1, number, projection="polar")
            units = np.column_stack([np.cos(angles), np.sin(angles)]) @ frame
            for (name, young), look in zip(curves.items(), ("C0-", "C3--", "C2-."), strict=False):
                axes.plot(angles, young(units), look, lw=1.2, label=name * (number == 1))
            axes.set_xticks(np.pi / 4 * np.arange(8), [names[0], "", names[1], *[""] * 5])
            axes.set_ylim(0, None)
            axes.set_yticks(MaxNLocator(4).tick_values(0, axes.get_ylim()[1])[1:-1])
        page.suptitle(f"{title} by direction")
        page.legend(loc="outside lower center", ncols=3, frameon=False)
