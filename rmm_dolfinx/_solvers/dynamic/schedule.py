"""Which frequencies share a factorisation. Costs are counted in steps, so that a run can be repeated."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

# More groups than this would fill the basis within one round.
_MOST_GROUPS = 8


class Group:
    """Some successive frequencies, by their numbers, with a factorisation that is worth `cost` steps.

    Args:
        numbers: Its own frequencies.
        cost: That of the factorisation.
        beyond: The next ones, which it takes too for as long as they come cheaply.
        groups: How many groups wait while it does so.

    Attributes:
        centre: The frequency of the factorisation.
        waiting: Those still to be solved, from the centre outwards.
        done: Those that are solved.
        steps: All that the group has taken.
        effort: Those for its own frequencies.
        lately: Before each step for the first that is waiting, the logarithm of its excess.
    """

    def __init__(
        self, numbers: Sequence[int], cost: int, beyond: Sequence[int] = (), groups: int = 1
    ) -> None:
        self.centre, self._cost, self._groups = numbers[len(numbers) // 2], cost, groups
        self.waiting = deque([*sorted(numbers, key=lambda number: abs(number - self.centre)), *beyond])
        self.done, self.steps, self.lately = list[int](), 0, list[float]()
        self._own, self.effort = len(numbers), 0

    @property
    def served(self) -> int:
        """How many of its own are solved."""
        return min(len(self.done), self._own)

    def finish(self) -> None:
        self.done.append(self.waiting.popleft())
        self.lately = []

    def goes_on(self, excess: float) -> bool:
        """Take another step, or leave the rest to later factorisations, if those would cost less.

        `excess` is the residual over that which is allowed.
        """
        self.lately.append(math.log(max(excess, 1)))
        if self.done and not self._pays():
            self.waiting.clear()
            return False
        self.steps, self.effort = self.steps + 1, self.effort + (self.served < self._own)
        return True

    def _pays(self) -> bool:
        if self.steps >= 3 * self._cost:
            return False
        if (further := len(self.done) - self._own) >= 0:
            usual = (self._cost + self.effort) / (self._own * self._groups)
            return self.steps + 1 - self.effort <= usual * (further + 1)
        if len(self.lately) < 4:
            return True
        # The first neighbour pays for the others too.
        most = self._cost * (1.5 if len(self.done) == 1 and self._own > 2 else 1)
        return 3 * self.lately[-1] <= most * (self.lately[-4] - self.lately[-1])


class Schedule:
    """Deals out `count` frequencies to some slots, each of which holds a factorisation.

    Attributes:
        stride: The most frequencies that a group of this round has for its own.
    """

    def __init__(self, count: int, slots: int, cost: int) -> None:
        self._pending, self._slots, self._cost = list(range(count)), slots, cost
        self._groups: list[Group] = []
        # The low frequencies are the easy ones, and cheap factorisations start with those alone.
        self.stride = math.ceil(count / min(slots, _MOST_GROUPS) * min(cost / 16, 1))
        # The rounds of single frequencies still to come before groups are tried again, and after that.
        self._rest, self._pause = 0, 3

    def next_round(self) -> list[Group]:
        """The lowest frequencies that the last round has left. None at the end."""
        if self._groups:
            self._adapt()
            done = {number for group in self._groups for number in group.done}
            self._pending = [number for number in self._pending if number not in done]
        if not (pending := self._pending):
            return []
        count = min(self._slots if self.stride == 1 else min(self._slots, _MOST_GROUPS), len(pending))
        *parts, last = (each.tolist() for each in np.array_split(pending[: count * self.stride], count))
        beyond = pending[count * self.stride :] if not self._rest else []
        self._groups = [*(Group(part, self._cost) for part in parts), Group(last, self._cost, beyond, count)]
        return self._groups

    def _adapt(self) -> None:
        """The cost for each frequency is least where the steps cost about as much as the factorisations."""
        if self.stride == 1:
            self._rest = max(self._rest - 1, 0)
            self.stride = 1 if self._rest else 2
            return
        done, steps = min(each.served for each in self._groups), max(each.effort for each in self._groups)
        factor = min(max(1.5 * self._cost / max(steps, 1), 0.5), 16) ** 0.5
        # Single frequencies take one step, on all the slots.
        has_paid = (self._cost + steps) / (done * len(self._groups)) < (self._cost + 1) / self._slots
        if has_paid or done > 2:
            self.stride, self._pause = max(2, round(done * factor)), 3 if done > 2 else self._pause
        else:
            self.stride, self._rest, self._pause = 1, self._pause, 3 * self._pause
