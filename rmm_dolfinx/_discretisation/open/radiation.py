"""What leaves a scatterer: the far field, or in a periodic strip the power of each plane wave."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from ..._model.conditions.incidence import WAVES
from ..._model.waves.elastic import PlaneWave
from ..._support import Array, Complex
from .contour import Border, Trace
from .host import Host, Mirror


def far_field(
    border: Border, mirrors: Sequence[Mirror], trace: Trace, omega: float, directions: Array
) -> dict[str, Complex]:
    """For each kind of wave in an isotropic host, F in u → F exp(−ikr) / r^((dim − 1)/2). Collective."""
    solid, found = border.solid, dict[str, Complex]()
    for kind, speed in zip(WAVES, (solid.fastest, solid.slowest), strict=True):
        k, sums = omega / speed, np.zeros(directions.shape, dtype=complex)
        for chosen in product((False, True), repeat=len(mirrors)):
            signs, shift, parity = np.ones(solid.dim), np.zeros(solid.dim), 1
            for axis, at, own in (each for each, is_chosen in zip(mirrors, chosen, strict=True) if is_chosen):
                signs[axis], shift[axis], parity = -1, 2 * at, parity * own
            phases = parity * np.exp(1j * k * directions @ shift)[:, None]
            sums += phases * signs * border.amplitudes(trace, k * signs * directions)
        along: Complex = np.einsum("ni,nj,nj->ni", directions, directions, sums)
        # That of the Green function.
        factor = 1 / (4 * np.pi) if solid.dim == 3 else np.exp(-0.25j * np.pi) / np.sqrt(8 * np.pi * k)
        found[kind] = factor / (solid.density * speed**2) * (along if kind == "pressure" else sums - along)
    return found


def leaving_powers(host: Host, border: Border, trace: Trace, wave: PlaneWave, normal: Array) -> Array:
    """That of each kind, in all orders of diffraction together, along a normal of a strip. Collective."""
    solid, found = host.solid, np.zeros(len(WAVES))
    orders = [pair for along in host.orders(wave) for pair in solid.leaving(wave.omega, along, normal)]
    works = border.amplitudes(trace, np.reshape([each.k for _, each in orders], (-1, solid.dim)))
    for (kind, each), work in zip(orders, works, strict=True):
        own = host.area * solid.intensity(each) @ normal
        found[WAVES.index(kind)] += abs(wave.omega * work @ each.u.conj() / 4) ** 2 / own
    return found
