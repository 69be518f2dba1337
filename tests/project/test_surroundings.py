"""Limits, signals, full disks and missing libraries, as clusters and containers have them."""

import math
import os
import signal
import subprocess
import sys

import pytest
from cases import changed, save
from launch import run_python

import rmm_dolfinx as rmm
from rmm_dolfinx._linalg.memory import _free_here

pytestmark = pytest.mark.serial
GIB = 2**30
MACHINE = {"proc/meminfo": f"MemTotal: {64 * 2**20} kB\nMemAvailable: {32 * 2**20} kB\n"}


@pytest.mark.parametrize(
    ("files", "free"),
    [
        ({}, math.inf),
        (MACHINE, 32 * GIB),
        (
            MACHINE
            | {
                "proc/self/cgroup": "5:cpu,cpuacct:/other\n4:memory:/slurm/job_7/step_0\n",
                "sys/fs/cgroup/memory/slurm/job_7/step_0/memory.stat": (
                    f"cache {2 * GIB}\nhierarchical_memory_limit {4 * GIB}\ntotal_rss {GIB}\n"
                ),
            },
            3 * GIB,
        ),
        (
            MACHINE
            | {
                "proc/self/cgroup": "9:memory:/docker/0a1b\n",
                "sys/fs/cgroup/memory/memory.stat": f"hierarchical_memory_limit {6 * GIB}\ntotal_rss {GIB}\n",
            },
            5 * GIB,
        ),
        (
            MACHINE
            | {
                "proc/self/cgroup": "0::/job/step\n",
                "sys/fs/cgroup/job/step/memory.max": "max\n",
                "sys/fs/cgroup/job/step/memory.stat": "anon 0\n",
                "sys/fs/cgroup/job/memory.max": f"{8 * GIB}\n",
                "sys/fs/cgroup/job/memory.stat": f"anon {GIB}\nfile {3 * GIB}\nshmem {GIB}\n",
            },
            6 * GIB,
        ),
    ],
    ids=["unknown", "no group", "v1", "v1 in a container", "v2"],
)
def test_the_free_memory_is_that_of_the_control_group(tmp_path, files, free):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert _free_here(tmp_path) == free


@pytest.mark.long
@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not tell what is reserved")
def test_a_limit_on_addresses_refuses_only_what_does_not_fit():
    script = """
import re, resource, rmm_dolfinx as rmm
solid = rmm.Solid.isotropic(lambda_=1, mu=0.6, density=1)
rollers = [rmm.Displacement(["left", "right"], ux=0), rmm.Displacement(["bottom", "top"], uy=0)]
small, large = (rmm.Problem(rmm.rectangle((1, 0.5), (n, n)), solid, rollers) for n in (90, 400))
rmm.Problem(rmm.rectangle((1, 1), (4, 4)), solid, rollers).modes(1)
used = 1024 * int(re.search(r"VmSize:\\s+(\\d+)", open("/proc/self/status").read())[1])
resource.setrlimit(resource.RLIMIT_AS, (used + 2**30,) * 2)
print(small.modes(2).omega[0])
try:
    large.modes(2)
except rmm.SolverError as error:
    print(error)
"""
    done = run_python("-c", script)
    omega, refusal = done.stdout.splitlines()
    assert float(omega) == pytest.approx(math.pi * 2.2**0.5, rel=1e-7) and "will not fit in memory" in refusal


def test_a_library_that_gmsh_lacks_is_not_blamed_on_the_shapes(tmp_path, monkeypatch):
    (tmp_path / "gmsh.py").write_text('raise OSError("libGLU.so.1: cannot open shared object file")')
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    with pytest.raises(ImportError, match=r"gmsh cannot be loaded: libGLU.*install.md"):
        rmm.cell((1, 1), holes=[rmm.Shape.disc((0, 0), 0.3)])


def test_a_write_that_finds_no_room_names_the_folder_and_keeps_the_last_results(tmp_path):
    case = save(tmp_path / "case.toml", changed(("[4, 2]", "[24, 12]")))
    script = """
import resource, sys
from rmm_dolfinx._cli import main
assert main(["run", sys.argv[1]]) == 0
resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))
sys.exit(main(["run", sys.argv[1]]))
"""
    done, folder = run_python("-c", script, case), tmp_path / "case_results"
    assert done.returncode == 1 and str(folder) in done.stderr and "Traceback" not in done.stderr
    assert (folder / "fields-0.vtu").stat().st_size > 20_000 and len(list(folder.iterdir())) == 3


def test_a_batch_system_ends_a_run_as_ctrl_c_does(tmp_path):
    case = save(tmp_path / "case.toml", changed("[accuracy]\ntolerance = 1e-12"))
    command = [sys.executable, "-u", "-m", "rmm_dolfinx", "run", case]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, env=dict(os.environ)
    ) as run:
        next(line for line in run.stdout if "the estimated error is" in line)
        run.send_signal(signal.SIGTERM)
        rest = run.communicate(timeout=120)[0]
    assert run.returncode == 1 and "interrupted" in rest and "PETSC" not in rest


def test_a_program_keeps_its_own_handler_of_that_signal():
    script = """
import os, signal, sys
signal.signal(signal.SIGTERM, lambda *_: sys.exit(7))
import rmm_dolfinx as rmm
rmm.rectangle((1, 1), (1, 1))
os.kill(os.getpid(), signal.SIGTERM)
"""
    done = run_python("-c", script)
    assert (done.returncode, done.stderr) == (7, "")
