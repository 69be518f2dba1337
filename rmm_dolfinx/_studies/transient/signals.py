"""What the signals of a transient tell before any step: whether they jump, and how fast they are."""

import numpy as np

from ..._discretisation.system import System
from ..._solvers.dynamic.stepping import SAMPLES
from ..._support import Array, InputError
from ..._support.parallel import shared_errors

# A displacement jumps if it changes by this share of its greatest value in no time.
_JUMP = 2e-3


def frequencies(system: System, end: float, shares: list[float]) -> Array:
    """The values of omega below which these shares of the square of each signal lie. Collective."""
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
    sums = (np.abs(np.fft.rfft(faded, 4 * SAMPLES, axis=0)) ** 2).cumsum(axis=0)
    found = [np.quantile((sums < share * sums[-1]).sum(axis=0), 0.9) for share in shares]
    return 2 * np.pi / (4 * end) * np.maximum(found, 4)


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
