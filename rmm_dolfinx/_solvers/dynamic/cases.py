"""What a response is to solve: each frequency, for each direction of an incident wave if there is one."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._discretisation.open.host import Host
from ..._discretisation.system import System
from ..._model.waves.elastic import PlaneWave
from ..._support import Array, Complex
from ..._support.parallel import shared_errors


class Cases(NamedTuple):
    """They are numbered direction after direction.

    Attributes:
        omega: That of each.
        signals: The factors of the system's sources, (cases, terms).
        waves: The incident one of each, or none at all.
        turns: The angles k·a by which the phase lags across each period, (cases, periods).
    """

    omega: Array
    signals: Complex
    waves: Sequence[PlaneWave]
    turns: Array

    @classmethod
    def of(cls, system: System, omega: Array, host: Host | None) -> "Cases":
        with shared_errors(system.spaces.comm):
            signals, waves = system.sources.at(omega).astype(complex), host.waves(omega) if host else []
        if not host:
            return cls(omega, signals, waves, np.zeros((len(omega), 0)))
        count, k = len(waves) // len(omega), np.array([each.k for each in waves])
        return cls(np.tile(omega, count), np.tile(signals, (count, 1)), waves, k @ host.periods.T)
