"""Times rmm_dolfinx against NGSolve and muGrid, and against itself in other settings. Prints Markdown."""

import argparse
import compileall
import re
import sys
import tempfile
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from graded import write_mesh
from problems import CUBIC_PATH, CUBIC_STEPS, MODES, PATH, STEPS
from timing import HERE, gigabytes, header, in_turn, python, ratio, row, script, seconds
from voxel_problems import voxels


class Case(NamedTuple):
    element: str
    counts: tuple
    problem: str = "interface"
    lengths: tuple = (1.0,)
    mesh: str = ""

    def __str__(self):
        cells = f"graded mesh in {len(self.counts)}D" if self.mesh else " × ".join(map(str, self.counts))
        Lc = f"{len(self.lengths)} values of Lc" if self.lengths[1:] else f"Lc = {self.lengths[0]:g}"
        return ", ".join([self.problem.capitalize(), self.element, cells, *[Lc] * (self.lengths != (1.0,))])


QUADRILATERALS, TRIANGLES = Case("Q2NQ2", (246, 123)), Case("T2NT2", (176, 88))
TETRAHEDRA, MILLION = Case("T2NT2", (16, 8, 8)), Case("T2NT2", (30, 15, 15))
SINGLE = [QUADRILATERALS, TRIANGLES, TETRAHEDRA, TETRAHEDRA._replace(lengths=(0.01,))]
MATERIALS = [
    Case("T2NT2", counts, name) for name in ("cross", "rubber") for counts in ((248, 62), (24, 6, 6))
]
SWEEP = QUADRILATERALS._replace(lengths=tuple(np.geomspace(1e-3, 1e3, 41).tolist()))
GROWTH = [Case("Q2NQ2", (78, 39)), QUADRILATERALS, Case("T2NT2", (14, 7, 7)), MILLION]
RESPONSES = {
    f"The barrier at {name}": {"study": "response", "counts": (144, 24), "count": count}
    for name, count in {"omega = 12": 1, "60 frequencies": 60, "300 frequencies": 300}.items()
}
CANTILEVERS = {
    f"{MODES} modes, {element}, {' × '.join(map(str, counts))}": {
        "study": "modes",
        "element": element,
        "counts": counts,
    }
    for element, counts in {"Q2NQ2": (240, 60), "T2NT2": (20, 5, 5)}.items()
}


def ours(case, ranks=2):
    return script("ours_static", case._asdict(), ranks=ranks)


def peer(case):
    """With the faster of NGSolve's Cholesky and its BDDC."""
    direct = case.problem == "rubber" or (case.problem == "cross" and len(case.counts) == 2)
    return script("peer_static", case._asdict() | {"direct": direct}, threads=2)


@cache
def compile_forms(case):
    """A mesh that is just large enough for the iterative solver needs the same forms."""
    ours(case._replace(counts=(88, 44) if len(case.counts) == 2 else (8, 4, 4), lengths=case.lengths[:3]))


def compared(mine, theirs):
    both = (f"{seconds(runs)}, {gigabytes(runs):.2f} GB" for runs in (mine, theirs))
    return *both, ratio(mine, theirs), f"{gigabytes(mine) / gigabytes(theirs):.2f}"


def against_peer(cases, repeats, peer=peer):
    header("Case", "dofs", "Ours", "NGSolve", "Time ratio", "Memory ratio", "Energies differ by")
    for case in cases:
        compile_forms(case)
        mine, theirs = in_turn(repeats, partial(ours, case), partial(peer, case))
        a, b = (np.array(runs[0].result["energies"]) for runs in (mine, theirs))
        apart = np.abs(a / b - 1).max()
        row(case, f"{mine[0].result['dofs']:,}", *compared(mine, theirs), f"{apart:.0e}")
        if not apart <= (1e-7 if len(a) == 1 else 1e-6):
            sys.exit(f"{case}: the energies disagree")


def graded(folder):
    for case, finest in ((TRIANGLES, 0.0044), (TETRAHEDRA, 0.054)):
        write_mesh(path := folder / f"graded-{len(case.counts)}.msh", len(case.counts), finest)
        yield case._replace(mesh=str(path))


def waves(cases, repeats):
    header("Case", "dofs", "Ours", "NGSolve", "Time ratio", "Memory ratio", "Values differ by")
    for name, options in cases.items():
        script("ours_waves", options | {"counts": (6, 2, 2)[: len(options["counts"])]}, ranks=2)
        mine, theirs = in_turn(
            repeats,
            partial(script, "ours_waves", options, ranks=2),
            partial(script, "peer_waves", options, threads=2),
        )
        a, b = (np.array(runs[0].result["values"]) for runs in (mine, theirs))
        apart = np.abs(a - b).max() / np.abs(b).max()
        row(name, f"{mine[0].result['dofs']:,}", *compared(mine, theirs), f"{apart:.0e}")
        if not apart <= 1e-7:
            sys.exit(f"{name}: the values disagree")


def peer_bands(dim):
    """In 3D it solves a few wave vectors, and their time is scaled to those of the whole path."""
    run = script("peer_bands", {"dim": dim})
    missing = 0 if dim == 2 else CUBIC_STEPS * (len(CUBIC_PATH) - 1) + 1 - len(run.result["omega"])
    return run._replace(seconds=run.seconds + missing * run.result["each"])


def bands(repeats):
    header("Case", "Ours", "NGSolve and SciPy", "Time ratio", "Memory ratio", "Our error", "Theirs")
    cases = {
        f"The cross, {STEPS * (len(PATH) - 1) + 1} wave vectors": {
            "dim": 2,
            "size": 0.07,
            "levels": 6,
            "order": 5,
        },
        f"The cube with a hole, {CUBIC_STEPS * (len(CUBIC_PATH) - 1) + 1} wave vectors": {
            "dim": 3,
            "size": 0.2,
            "order": 4,
        },
    }
    for name, fine in cases.items():
        dim = fine["dim"]
        program = partial(script, "ours_waves", {"study": "bands", "dim": dim}, ranks=2)
        program()
        exact = np.array(script("peer_bands", fine | {"steps": 2}).result["omega"])
        both, moving = list(in_turn(repeats, program, partial(peer_bands, dim))), exact > 1e-3 * exact.max()
        strides = (STEPS // 2,) * 2 if dim == 2 else (CUBIC_STEPS // 2, 1)
        found = (
            np.array(runs[0].result["omega"])[::n][: len(exact)]
            for runs, n in zip(both, strides, strict=True)
        )
        errors = [np.abs(omega[moving] / exact[moving] - 1).max() for omega in found]
        row(name, *compared(*both), *(f"{100 * error:.2f} %" for error in errors))
        if not max(errors) <= 2e-3:
            sys.exit("The bands are not within 0.2 %")


def lattices(repeats):
    header("Case", "Time", "Over the Q2NQ2 row", "Memory", "Modes", "Error")
    cases = {
        "20 × 10 crosses at 60 frequencies": {"counts": (20, 10), "frequencies": 60},
        "100 × 100 crosses in statics": {"counts": (100, 100)},
        "10 × 10 × 10 cubes with a spherical hole in statics, to 1 %": {
            "counts": [10] * 3,
            "tolerance": 0.01,
        },
    }
    compile_forms(QUADRILATERALS)
    for name, options in cases.items():
        script("ours_lattices", options | {"counts": [2] * len(options["counts"]), "tolerance": 0.3}, ranks=2)
        mine, rows = in_turn(
            repeats, partial(script, "ours_lattices", options, ranks=2), partial(ours, QUADRILATERALS)
        )
        modes = ", ".join(f"{count} {kind}" for kind, count in mine[0].result["modes"].items())
        error = f"{100 * mine[0].result['error']:.2g} %"
        row(name, seconds(mine), ratio(mine, rows), f"{gigabytes(mine):.2f} GB", modes, error)


def output(folder, repeats):
    header("Case", "Default output", "None", "Time ratio")
    example = (HERE.parent / "rmm_dolfinx/_case/examples/cantilever.toml").read_text(encoding="utf-8")
    plain = example[: example.index("[[probe]]")]
    solid = re.sub(r"(size|cells) = .*", r"\1 = [4, 1, 1]", plain).replace('"rectangle"', '"box"')
    for name, text in {"2D": plain, "3D": solid.replace("value = [0,", "value = [0, 0,")}.items():
        programs = []
        for number, more in enumerate(("", "[output]\nfields = false\npictures = false\n")):
            (path := folder / f"tiny-{number}.toml").write_text(text + more, encoding="utf-8")
            programs.append(partial(python, "-m", "rmm_dolfinx", "run", path, ranks=2))
        programs[0]()
        full, none = in_turn(repeats, *programs)
        row(f"A tiny cantilever in {name}", seconds(full), seconds(none), ratio(full, none))


def against_one_rank(cases, repeats):
    header("Case", "1 rank", "2 ranks", "Speed-up")
    for case in cases:
        compile_forms(case)
        one, two = in_turn(repeats, partial(ours, case, 1), partial(ours, case))
        row(case, seconds(one), seconds(two), ratio(one, two))


def growth(cases):
    header("Case", "dofs", "Time", "Memory", "Steps")
    for case in cases:
        compile_forms(case)
        run = ours(case)
        dofs, steps = run.result["dofs"], run.result["iterations"]
        row(case, f"{dofs:,}", seconds([run]), f"{gigabytes([run]):.2f} GB", steps)


def against_mugrid(folder, repeats):
    """muGrid runs in single precision and to a residual of 1e-3, which is its quickest."""
    header("Voxels", "Ranks", "Ours", "muGrid", "Ratio of times", "Ratio of memory", "C differs by")
    for name, n, ranks in (("gyroid", 128, 1), ("gyroid", 128, 2), ("spheres", 128, 2), ("gyroid", 256, 2)):
        np.save(file := folder / "voxels.npy", voxels(name, n))
        options = {"name": name, "file": str(file), "dtype": "float32", "rtol": 1e-3}
        programs = (partial(script, f"{who}_voxels", options, ranks=ranks) for who in ("ours", "peer"))
        runs, others = in_turn(repeats if n < 256 else 1, *programs)
        C, other = (np.array(each[0].result["C"]) for each in (runs, others))
        shown = [f"{seconds(each)}, {gigabytes(each):.2f} GB" for each in (runs, others)]
        memory, difference = gigabytes(runs) / gigabytes(others), np.abs(C - other).max() / C.max()
        row(
            f"{name.capitalize()}, {n}³",
            ranks,
            *shown,
            ratio(runs, others),
            f"{memory:#.2g}",
            f"{difference:.0e}",
        )


def main(folder):
    parts = {
        "single": lambda: against_peer(SINGLE, arguments.repeats),
        "materials": lambda: against_peer(MATERIALS, arguments.repeats),
        "graded": lambda: against_peer(graded(folder), arguments.repeats),
        # The peer's 41 solves take minutes, which evens out the machine's drift, so they run once.
        "sweep": lambda: against_peer([SWEEP], arguments.repeats, cache(peer)),
        "bands": lambda: bands(arguments.repeats),
        "response": lambda: waves(RESPONSES, arguments.repeats),
        "modes": lambda: waves(CANTILEVERS, arguments.repeats),
        "lattices": lambda: lattices(arguments.repeats),
        "voxels": lambda: against_mugrid(folder, arguments.repeats),
        "output": lambda: output(folder, arguments.repeats),
        "ranks": lambda: against_one_rank([QUADRILATERALS, TETRAHEDRA], arguments.repeats),
        "growth": lambda: growth(GROWTH),
        "million": lambda: against_peer([MILLION], 1),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all but the last")
    parser.add_argument("--repeats", type=int, default=3, help="runs of each case that takes seconds")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"unknown part: {', '.join(unknown)}")
    # An installed package has its bytecode, as NGSolve does, but a checkout may not.
    compileall.compile_dir(HERE.parent / "rmm_dolfinx", quiet=1)
    for name in arguments.parts or list(parts)[:-1]:
        parts[name]()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
