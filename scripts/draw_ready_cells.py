"""Draws the manual's picture of the ready cells."""

import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image

import rmm_dolfinx as rmm

SURFACES = ("gyroid", "schwarz-p", "diamond")
ROWS = [
    {f"{name}-sheet": 0.2 for name in SURFACES} | {"hexagonal": 0.2},
    {f"{name}-solid": 0.3 for name in SURFACES} | {"re-entrant": 0.2},
    dict.fromkeys(("octet", "bcc", "kelvin"), 0.15) | {"chiral": 0.2},
]
TARGET = Path(__file__).parents[1] / "docs/figures/ready-cells.png"

figure, panels = plt.subplots(3, 4, figsize=(12, 8.4), layout="constrained")
with tempfile.TemporaryDirectory() as folder:
    for row, cells in zip(panels, ROWS, strict=True):
        for panel, (name, density) in zip(row, cells.items(), strict=True):
            domain = rmm.named_cell(name, relative_density=density)
            path = Path(folder, f"{name}.png")
            rmm.plot_domain(domain, path, repeat=(3, 3) if domain.dim == 2 else None)
            panel.imshow(plt.imread(path))
            panel.set_title(f"{name}, density {density}" + ", 3 × 3" * (domain.dim == 2))
            panel.set_axis_off()
    figure.savefig(path, dpi=130)
    Image.open(path).convert("RGB").quantize(128).save(TARGET, optimize=True)
