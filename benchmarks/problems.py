"""The problems of the benchmark, and what else both programs share."""

import json
import resource
import sys

NAMES = ("lambda_e", "mu_e", "mu_star_e", "lambda_micro", "mu_micro", "mu_star_micro", "mu")
# For each problem, its materials from left to right. Lc = 1 unless a case sets it.
MODULI = {
    "interface": [
        (486.11, 729.17, 729.17, 555.55, 833.33, 833.33, 833.33),
        (972.22, 1458.33, 1458.33, 1111.11, 1667.67, 1667.67, 1666.67),
    ],
    "cross": [(-1.313, 10.649, 0.6348, 28.549, 13.187, 26.32, 0.0158)],
    "rubber": [(1000, 1, 1, 3000, 3, 3, 0.01)],
}
TRACTION = -0.01
ARMS = [((0.05, 0.35), (0.95, 0.65)), ((0.35, 0.05), (0.65, 0.95))]
ALUMINIUM = {"lambda_": 51.08, "mu": 26.32, "density": 2.7}
PATH = [(0, 0), (0.5, 0), (0.5, 0.5), (0, 0)]
STEPS, BANDS = 40, 8
# The spherical hole of a unit cube, and the default path of that cell.
RADIUS, CUBIC_STEPS = 0.4, 20
CUBIC_PATH = [(0, 0, 0), (0.5, 0, 0), (0.5, 0.5, 0), (0.5, 0.5, 0.5), (0, 0, 0)]
# A material like the cross, for waves. Two of its branches flatten above omega = 6.
SLAB = {
    **dict(zip(NAMES, (-1.3, 10.6, 0.63, 28.5, 13.2, 26.3, 1), strict=True)),
    "mu_c": 0.4,
    "Lc": 0.3,
    "density": 1.485,
    "J_c": 0.014,
    "T_c": 0.0004,
    "loss": 0.02,
    "J_micro": {"lambda": 0.04, "mu": 0.13, "mu_star": 0.01},
    "T_e": {"lambda": -0.01, "mu": 0.03, "mu_star": 0.02},
}
BARRIER, PROBES, HIGHEST, MODES = (6, 1), [(0, 0.3), (2, 0.3), (3, 0.3), (6, 0.3)], 12, 20


def size(problem, dim):
    """The interface is in a block of 2 × 1 (× 1), and a cantilever is 4 long."""
    return (2 if problem == "interface" else 4, 1, 1)[:dim]


def arguments():
    """The fields of a case."""
    return json.loads(sys.argv[1])


def peak_bytes():
    """The most memory that this process has held."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
