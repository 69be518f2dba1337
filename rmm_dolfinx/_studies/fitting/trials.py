"""The tests of a fit, none of which may lose it."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from mpi4py import MPI

from ..._linalg.memory import recover
from ..._support import InputError, Notice, SolverError


class Trials:
    """Collects the `notices` of the tests, which are not issued yet."""

    def __init__(self, comm: MPI.Comm) -> None:
        self._comm, self.notices = comm, list[Notice]()

    @contextmanager
    def on(self, subject: str) -> Iterator[None]:
        """A test that is left out if it fails."""
        try:
            yield
        except (InputError, SolverError) as failure:
            text = f"The test on {subject} is left out: {str(failure).rstrip('.')}."
            self.notices.append(Notice("fit-untested", text))
            recover(self._comm, failure)

    def poor(self, faults: Sequence[str]) -> None:
        """Warn of these, if there are any."""
        if faults:
            self.notices.insert(
                0, Notice("poor-fit", f"The fit is poor: {'; '.join(dict.fromkeys(faults))}.")
            )
