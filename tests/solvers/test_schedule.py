"""A sweep's groups of frequencies, with a model of what each frequency costs."""

import pytest

from rmm_dolfinx._solvers.dynamic.schedule import Schedule

pytestmark = pytest.mark.serial
COUNT = 240


def swept(slots, cost, steps_for):
    """The frequencies as they are solved, and the time in steps, with the slots working side by side."""
    schedule, solved, time = Schedule(COUNT, slots, cost), [], 0
    while groups := schedule.next_round():
        assert len(groups) <= slots
        for group in groups:
            while group.waiting:
                number = group.waiting[0]
                steps = steps_for(number, abs(number - group.centre)) if group.done else 1
                if all(group.goes_on(1e9 ** (1 - step / steps)) for step in range(steps)):
                    group.finish()
            solved += group.done
        time += cost + max(group.steps for group in groups)
    assert sorted(solved) == list(range(COUNT))
    return time


@pytest.mark.parametrize("slots", [1, 2, 5, 64])
@pytest.mark.parametrize("cost", [8, 40])
def test_a_sweep_costs_little_more_than_plain_solves_and_far_less_where_it_can(slots, cost):
    plain = -(-COUNT // slots) * (cost + 1)
    trials = 3 * (cost + 4)
    assert swept(slots, cost, lambda number, distance: 200) <= 1.05 * plain + trials
    assert swept(slots, cost, lambda number, distance: 6 * (distance == 1)) <= 2 * (cost + 13)
    mixed = swept(slots, cost, lambda number, distance: 200 if number > COUNT / 2 else 2 * (distance == 1))
    assert mixed <= 0.55 * plain + 2 * trials
