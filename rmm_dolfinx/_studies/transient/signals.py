"""What the signals of a transient tell before any step: whether they jump, and how fast they are."""

import numpy as np

from ..._discretisation.system import System
from ..._solvers.dynamic.forcing import SAMPLES
from ..._support import Array, InputError
from ..._support.parallel import shared_errors

# A displacement jumps if it changes by this share of its greatest value in no time.
_JUMP = 2e-3
# Shares of the square of a signal.
_MOST, _NEARLY_ALL = 0.9, 0.998


def spectrum(system: System, end: float) -> tuple[float, Array]:
    """The omega below which most of the signals lies, and the ranges that hold nearly all. Collective."""
    times, excitation = np.linspace(0, end, SAMPLES + 1), system.excitation
    with shared_errors(system.spaces.comm):
        signals = system.sources.at(times)
        for number in excitation.lifts:
            _refuse_jump(system, number, times, signals[:, number])
    signals = signals[:, sorted({*excitation.loads, *excitation.lifts})]
    if not (signals := signals[:, signals.any(axis=0)]).size:
        raise InputError(
            f"Nothing drives the motion up to t = {end:g}: give a load, or a displacement that is not zero."
        )
    # What is cut off at the end has not happened yet, and so fades out.
    signals = signals / np.abs(signals).max(axis=0)
    faded = np.vstack([signals, np.outer(np.linspace(1, 0, SAMPLES), signals[-1])])
    squares = np.array([np.abs(np.fft.rfft(each, 4 * SAMPLES)) ** 2 for each in faded.T])
    squares, step = squares / squares.sum(axis=1, keepdims=True), np.pi / (2 * end)
    # Of the many terms of a moving load, a few may be rough and yet play no part.
    main = np.quantile((squares.cumsum(axis=1) < _MOST).sum(axis=1), 0.9)
    falling = -np.sort(-(means := squares.mean(axis=0)))
    strong = means >= falling[np.searchsorted(falling.cumsum(), _NEARLY_ALL)]
    ranges = np.flatnonzero(np.diff(strong, prepend=False, append=False)).reshape(-1, 2)
    return float(step * max(main, 4)), step * ranges.astype(np.float64)


def _refuse_jump(system: System, number: int, times: Array, values: Array) -> None:
    """Look ever closer at the greatest change."""
    greatest, time, change = np.abs(values).max(), 0.0, abs(values[0])
    if change <= _JUMP * greatest:
        for _ in range(5):
            time = times[at := np.abs(np.diff(values)).argmax()]
            times = np.linspace(time, times[at + 1], 65)
            values = system.sources.at(times)[:, number]
        change = np.ptp(values)
    if change > _JUMP * greatest:
        raise InputError(
            f"A prescribed displacement jumps at t = {time:.6g}, which takes an infinite energy. The body "
            'starts from rest, so let it rise from zero, as with the factor "min(t/0.1, 1)" or a burst.'
        )
