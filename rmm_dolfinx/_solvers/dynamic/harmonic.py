"""The harmonic response of a system, with its layer and its incident wave: one sweep for each stretch."""

from collections.abc import Callable, Iterator
from functools import cached_property, partial

from mpi4py import MPI

import numpy as np

from ..._discretisation.open.contour import Contour, Trace
from ..._discretisation.open.host import host_of
from ..._discretisation.open.layer import layer_of
from ..._discretisation.open.stretch import Stretch
from ..._discretisation.system import System
from ..._linalg.memory import collect_garbage, require_memory
from ..._linalg.sparse import products
from ..._model.waves.frequencies import in_words
from ..._support import Array, Complex, InputError, Mask, log, phase
from ..._support.parallel import total
from .cases import Cases
from .layers import Band, Tuning
from .solutions import Solutions
from .sweep import Amplitudes, Sweep
from .ties import Phased, Plain

# Takes omega and u at the owned nodes to the forces there that the stretch adds.
type _LayerForces = Callable[[float, Complex], Complex]


class Harmonic:
    """Solves Σ θᵢ(ω) Aᵢ x = Σ gⱼ(ω) fⱼ at some rising angular frequencies.

    Attributes:
        layer: The system's, if it has one.
        host: That of its incident wave, if it has one.
        tuning: Of the layer.
        seconds: The time spent, by phase.
        factorisations: How many were made.
        steps: How many residuals were turned into vectors.
        solutions: All of them, once `solve` has ended.
        traces: With an incident wave, what leaves through each border of the host in each case.
    """

    def __init__(self, system: System, rising: Array) -> None:
        self._system, self.seconds = system, dict[str, float]()
        self.factorisations = self.steps = 0
        self.layer = layer_of(system)
        self.host = host = host_of(system, self.layer)
        if rising[0] == 0 and (host or self.layer):
            raise InputError("A layer or an incident wave needs a frequency above zero.")
        self.cases = Cases.of(system, rising, host)
        self._is_phased = (np.abs(np.exp(1j * self.cases.turns) - 1) > 1e-12).any(axis=1)
        self.tuning = Tuning(system, self.layer, host, self.cases) if self.layer else None
        self.solutions, self.traces = (
            Solutions(self.cases, len(system.constraints.free)),
            dict[int, list[Trace]](),
        )
        self._contours = (
            [Contour(system, each) for each in (host.before, host.behind) if each] if host else []
        )

    def solve(self) -> Iterator[Amplitudes]:
        """The solution of each case, in no fixed order."""
        count, done, dofs = len(self.cases.omega), 0, self._system.constraints.dofs
        if self.host and self.host.given.is_map:
            require_memory(self._system.spaces.comm, "The solutions of the map", 16.0 * count * dofs)
        for (band, is_phased), numbers in self._bands().items():
            stretches = self.tuning.stretches(band) if self.tuning and band else []
            for found in self._swept(stretches, is_phased, numbers, self.solutions):
                if done % max(1, count // 10) == 0:
                    log.info(self._progress(done, found.number))
                done += 1
                yield found
            collect_garbage(self._system.spaces.mesh.comm)

    def solved(self) -> Solutions:
        """The solutions alone."""
        for _ in self.solve():
            pass
        return self.solutions

    def echoes(self) -> dict[int, float]:
        """For the hardest cases, how much u changes where the layer starts if it has another stretch.

        A perfect layer would change nothing. The change is a share of the greatest u that enters the layer.
        """
        assert self.layer and self.tuning
        spaces, found = self._system.spaces, {}
        log.info("checking the layer")
        for number in self.tuning.hardest():
            stretches = [each.detuned() for each in self.tuning.stretches(self.tuning.band(number))]
            scratch = Solutions(self.cases, len(self._system.constraints.free))
            (other,) = self._swept(stretches, bool(self._is_phased[number]), [number], scratch)
            own = self.solutions.at(number)
            sizes = [
                np.linalg.norm(spaces.displacements(x)[self.layer.entrance], axis=1)
                for x in (other.x - own, own)
            ]
            change, size = total(spaces.comm, [each.max(initial=0) for each in sizes], MPI.MAX)
            found[number] = float(change / size) if size else 0.0
            collect_garbage(spaces.mesh.comm)
        return found

    def true_part(self, found: Amplitudes) -> Complex:
        """The dofs with the total u at the nodes, and with zeros in the layer."""
        spaces, x = self._system.spaces, found.x
        if self.host or self.layer:
            u = spaces.displacements(x := x.astype(complex))
            if self.host:
                beyond = self.host.before.beyond[: len(u)]
                u[beyond] += self.cases.waves[found.number].at(spaces.nodes[beyond])
            u[self._in_layer] = 0
        return x

    @cached_property
    def _in_layer(self) -> Mask:
        nodes = self._system.spaces.nodes
        return self.layer.depths(nodes) > 1e-6 if self.layer else np.zeros(len(nodes), dtype=bool)

    def _progress(self, done: int, number: int) -> str:
        count, angles = len(self.cases.omega), self.host.given.map_angles if self.host else None
        which = f"{done + 1} of {count}: {in_words(self.cases.omega[number])}"
        if angles is None:
            return f"frequency {which}"
        return f"wave {which} at {angles[number * len(angles) // count]:g} degrees"

    def _bands(self) -> dict[tuple[Band | None, bool], list[int]]:
        """The cases by rising frequency, for each stretch, with Bloch phases and without."""
        found: dict[tuple[Band | None, bool], list[int]] = {}
        if self._is_phased.any() and self._system.excitation.lifts:
            raise InputError(
                "The wave meets the periodic faces at a slant, and gives them a phase that a prescribed "
                "displacement does not have. Let the supports hold still."
            )
        for number in np.argsort(self.cases.omega, kind="stable").tolist():
            band = self.tuning.band(number) if self.tuning else None
            found.setdefault((band, bool(self._is_phased[number])), []).append(number)
        return found

    def _swept(
        self, stretches: list[Stretch], is_phased: bool, numbers: list[int], solutions: Solutions
    ) -> Iterator[Amplitudes]:
        system, added = self._system, {}
        with phase("assembly", self.seconds, announce=not self.factorisations):
            if self.layer:
                matrices = self.layer.matrices(stretches)
                added = {name: system.widened(each) for name, each in matrices.items()}
            ties = (Phased if is_phased else Plain)(system, added)
            layer = partial(self._layer_forces, ties, list(added))
            source = partial(self._source, layer) if self.host else None
            sweep = Sweep(system, ties, numbers, source, solutions, self.seconds)
        for found in sweep.solve():
            if self.host and solutions is self.solutions:
                self.traces[found.number] = self._traces(layer, found)
            yield found
        self.factorisations, self.steps = self.factorisations + sweep.factorisations, self.steps + sweep.steps

    def _layer_forces(self, ties: Plain, names: list[str], omega: float, u: Complex) -> Complex:
        x, forces = np.zeros((2, len(self._system.constraints.free)), dtype=complex)
        x[: u.size] = u.ravel()
        for matrix, coefficient in map(ties.terms.__getitem__, names):
            forces[ties.live] += coefficient(omega) * products(matrix, x[None, ties.live])[0]
        return forces[: u.size].reshape(u.shape)

    def _source(self, layer: _LayerForces, number: int) -> Complex:
        wave = self.cases.waves[number]
        return self._contours[0].source(wave, partial(layer, wave.omega)).ravel()

    def _traces(self, layer: _LayerForces, found: Amplitudes) -> list[Trace]:
        wave, u = self.cases.waves[found.number], self._system.spaces.displacements(found.x)
        fields = u - self._contours[0].border.nodal(wave), u
        added = partial(layer, wave.omega)
        return [
            each.trace(field, wave.omega, added) for each, field in zip(self._contours, fields, strict=False)
        ]
