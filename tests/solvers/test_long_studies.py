"""Many solves in one process: communicators and memory come back, and Ctrl-C gets through."""

import gc
import logging
import time
import warnings
from contextlib import contextmanager

from mpi4py import MPI

import numpy as np
import pytest
from mechanics import isotropic, quiet

import rmm_dolfinx as rmm
from rmm_dolfinx._discretisation.stored_cell import StoredCell
from rmm_dolfinx._solvers.preconditioners import block as preconditioner
from rmm_dolfinx._solvers.static import iterative

COMM = MPI.COMM_WORLD
pytestmark = quiet
needs_a_small_pool = pytest.mark.skipif(MPI.get_vendor()[0] != "MPICH", reason="counts MPICH's communicators")


def cantilever(domain, scale=1.0):
    conditions = [
        rmm.Displacement("left", (0, 0)),
        rmm.Traction("right", (0, scale)),
        rmm.BodyForce(None, (scale, 0)),
    ]
    return rmm.Problem(domain, isotropic(), conditions)


def strip(comm=COMM):
    return rmm.rectangle((2, 1), (4, 2), comm=comm)


@contextmanager
def all_communicators_but(left):
    """Take the free communicators, and tell how many there were."""
    taken = []
    with pytest.raises(MPI.Exception):
        while True:
            taken.append(MPI.COMM_SELF.Dup())
    count = len(taken)
    for _ in range(left):
        taken.pop().Free()
    try:
        yield count
    finally:
        for each in taken:
            each.Free()


def free_communicators():
    gc.collect()
    with all_communicators_but(0) as count:
        return count


def assert_gives_communicators_back(study, repeats):
    # In parallel, PETSc frees the garbage of earlier tests only during a study.
    gc.collect()
    study()
    before = free_communicators()
    for _ in range(repeats):
        study()
    assert free_communicators() == before


@pytest.mark.long
@needs_a_small_pool
@pytest.mark.parametrize("solver", ["direct", "iterative"])
@pytest.mark.parametrize("split", [False, True], ids=["world", "split"])
def test_a_solve_gives_its_communicators_back(solver, split):
    # In the reverse order, so that the ranks are not those of COMM_WORLD.
    comm = COMM.Split(0, -COMM.rank) if split else COMM

    def study():
        problem = cantilever(strip(comm))
        problem.solve(solver=solver).at((1, 0.5))
        problem.sweep([0, 1, 2], solver=solver)

    assert_gives_communicators_back(study, 3)


@pytest.mark.long
@needs_a_small_pool
def test_a_comparison_gives_its_communicators_back():
    solid = rmm.Solid.isotropic(E=1, nu=0.3, density=1)
    packed = StoredCell.of(rmm.UnitCell(rmm.rectangle((1, 1), (4, 4)), solid)._periodic).packed()

    def study():
        material = isotropic(density=1, loss=0.1, cell=packed)
        problem = rmm.Problem(strip(), material, [rmm.Displacement("left", (0, 1))])
        with warnings.catch_warnings(action="ignore"):
            problem.compare("response", omega=np.linspace(0.1, 1, 12), probes={"end": "right"})
            problem.compare("modes", count=2)

    assert_gives_communicators_back(study, 2)


@pytest.mark.long
@needs_a_small_pool
def test_open_domains_time_and_decay_give_their_communicators_back():
    solid = rmm.Solid.isotropic(E=1, nu=0.3, density=1)
    ends = [rmm.PML(rmm.where("x < 0.5")), rmm.Periodic("bottom", "top"), rmm.Incident(angle=[0, 30])]

    def study():
        with warnings.catch_warnings(action="ignore"):
            rmm.Problem(strip(), solid, ends).response(omega=[1, 3]).u((0.7, 0.5))
            rmm.Problem(strip(), solid, [rmm.Pressure("left", "sin(t - x*y)")]).transient([1, 2])
            rmm.UnitCell(strip(), solid).decay(omega=[1, 2])

    assert_gives_communicators_back(study, 2)


def test_an_iterative_solve_leaves_no_solver_behind():
    cantilever(strip()).solve(solver="iterative")
    gc.collect()
    assert not [each for each in gc.get_objects() if type(each) is preconditioner.Preconditioner]


@needs_a_small_pool
def test_kept_problems_and_solutions_take_no_communicators():
    domain, kept = strip(), []

    def keep(scale):
        problem = cantilever(domain, scale)
        solution = problem.solve()
        kept.append((problem, solution, solution.function, solution.at((2, 1)).u))

    gc.collect()
    keep(1)
    before = free_communicators()
    for scale in range(2, 6):
        keep(scale)
    assert free_communicators() == before
    for scale, (_, solution, function, _) in enumerate(kept, 1):
        assert solution.at((2, 1)).u == pytest.approx(scale * kept[0][3], rel=1e-9)
        assert function.x.array == pytest.approx(scale * kept[0][2].x.array, rel=1e-7, abs=1e-9)


@needs_a_small_pool
def test_too_many_live_domains_are_an_error_and_not_a_crash():
    kept = []
    with all_communicators_but(300):
        with pytest.raises(rmm.SolverError, match="Drop the domains"):
            for _ in range(300):
                kept.append(cantilever(strip()).solve())
        energy = kept[0].energy
        kept.clear()
        assert cantilever(strip()).solve().energy == pytest.approx(energy, rel=1e-10)


@pytest.mark.parametrize("place", ["estimate", "_verdict"])
def test_ctrl_c_in_the_iteration_stays_a_keyboard_interrupt(place, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(iterative.Iterative, place, interrupt)
    with pytest.raises(KeyboardInterrupt):
        cantilever(strip()).solve(solver="iterative")


def test_the_phases_do_not_overlap_after_a_fall_back(monkeypatch, caplog):
    problem, ticks = cantilever(strip()), []
    monkeypatch.setattr(time, "perf_counter", lambda: ticks.append(0) or len(ticks))
    with caplog.at_level(logging.ERROR):
        report = problem.solve(solver="iterative", petsc_options={"ksp_max_it": 1}).solver
    assert report["method"] == "direct" and min(report["seconds"].values()) > 0
    # Each reading of this clock starts or ends a phase. Only the time between two outer phases is in none.
    assert sum(report["seconds"].values()) <= len(ticks) - 1
