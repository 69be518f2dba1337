"""The barrier's response or a cantilever's modes in NGSolve, on two threads. Prints one JSON line."""

import json

import ngsolve as ng
import numpy as np
from peer_static import grid, named_mesh
from problems import ALUMINIUM, BARRIER, HIGHEST, MODES, NAMES, PROBES, SLAB, arguments, peak_bytes, size


def cubic(a, b, lambda_, mu, mu_star, skew=0):
    """Twice the energy of a cubic tensor between two matrices, with a modulus for their skew parts."""
    dim = a.dims[0]
    work = 2 * mu_star * ng.InnerProduct(ng.Sym(a), ng.Sym(b)) + lambda_ * ng.Trace(a) * ng.Trace(b)
    if mu != mu_star:
        work += 2 * (mu - mu_star) * sum(a[i, i] * b[i, i] for i in range(dim))
    return work + 2 * skew * ng.InnerProduct(ng.Skew(a), ng.Skew(b)) if skew else work


def states(space, dim):
    """For the trial and the test function: u, its gradient, P and its curl."""
    for functions in space.TnT():
        u, rows, square = functions[:dim], functions[dim:], (dim, dim)
        gradient = ng.CF(tuple(ng.grad(each) for each in u), dims=square)
        yield ng.CF(tuple(u)), gradient, ng.CF(tuple(rows), dims=square), ng.CF(tuple(map(ng.curl, rows)))


def material(a, b):
    """The integrands of the stiffness and of the mass."""
    moduli = [SLAB[name] for name in NAMES]
    stored = cubic(a[1] - a[2], b[1] - b[2], *moduli[:3], SLAB["mu_c"]) + cubic(a[2], b[2], *moduli[3:6])
    kinetic = cubic(a[2], b[2], *SLAB["J_micro"].values(), SLAB["J_c"])
    kinetic += cubic(a[1], b[1], *SLAB["T_e"].values(), SLAB["T_c"]) + SLAB["density"] * a[0] * b[0]
    return stored + SLAB["mu"] * SLAB["Lc"] ** 2 * ng.InnerProduct(a[3], b[3]), kinetic


def assembled(space, *integrals):
    form = ng.BilinearForm(space, symmetric=True, check_unused=False)
    for density, measure in integrals:
        form += density.Compile() * measure
    return form.Assemble().mat


def response(counts, count):
    """Like ours, it keeps the whole field at every frequency."""
    points, cells = grid("Q", np.array(counts), BARRIER)
    inside = np.abs(points[cells, 0].mean(axis=1) - 3) < 1

    def sides(low, high):
        return {"left": low[0], "right": high[0], "rollers": low[1] | high[1]}

    mesh = named_mesh(points, cells, {"slab": inside, "plates": ~inside}, sides)
    u = [ng.H1(mesh, order=2, dirichlet=held, complex=True) for held in ("", "rollers")]
    options = {"order": 2, "type1": True, "definedon": "slab", "complex": True}
    space = ng.FESpace(u + [ng.HCurl(mesh, dirichlet=held, **options) for held in ("", "rollers")])
    (a, b), (lambda_, mu, density) = states(space, 2), ALUMINIUM.values()
    (stored, kinetic), slab, plates = material(a, b), ng.dx("slab"), ng.dx("plates")
    K = assembled(
        space, ((1 + 1j * SLAB["loss"]) * stored, slab), (cubic(a[1], b[1], lambda_, mu, mu), plates)
    )
    M = assembled(space, (kinetic, slab), (density * a[0] * b[0], plates))
    impedances = np.sqrt(density * np.array([lambda_ + 2 * mu, mu]))
    dashpots = sum(
        float(z) * space.TrialFunction()[i] * space.TestFunction()[i] for i, z in enumerate(impedances)
    )
    # The zero gives C the pattern of the others.
    C = assembled(space, (dashpots, ng.ds("left|right")), (ng.Parameter(0) * a[0][0] * b[0][0], ng.dx))
    load = ng.LinearForm((1 + ng.y) * space.TestFunction()[0] * ng.ds("left")).Assemble().vec

    matrix, inverse, fields = K.CreateMatrix(), None, []
    for omega in np.linspace(0, HIGHEST, count + 1)[1:].tolist():
        matrix.AsVector().data = K.AsVector() - omega**2 * M.AsVector() + 1j * omega * C.AsVector()
        if inverse is None:
            inverse = matrix.Inverse(space.FreeDofs(), "sparsecholesky")
        else:
            inverse.Update()
        fields.append(ng.GridFunction(space))
        fields[-1].vec.data = inverse * load
    values = np.array([[[each(mesh(*at)) for each in x.components[:2]] for at in PROBES] for x in fields])
    return {"values": [values.real.tolist(), values.imag.tolist()]}


def modes(element, counts):
    from scipy.sparse.linalg import LinearOperator, eigsh
    from threadpoolctl import threadpool_limits

    dim = len(counts)
    points, cells = grid(element[0], np.array(counts), size("cantilever", dim))
    mesh = named_mesh(points, cells, {"all": ...}, lambda low, _: {"wall": low[0]})
    u, row = ng.H1(mesh, order=2, dirichlet="wall"), ng.HCurl(mesh, order=2, type1=True, dirichlet="wall")
    space = ng.FESpace([u] * dim + [row] * dim)
    K, M = (assembled(space, (each, ng.dx)) for each in material(*states(space, dim)))
    free, x, y = np.flatnonzero(np.array(space.FreeDofs())), K.CreateRowVector(), K.CreateColVector()
    x[:] = 0

    def operator(matrix):
        def product(values):
            x.FV().NumPy()[free] = values
            y.data = matrix * x
            return y.FV().NumPy()[free]

        return LinearOperator((len(free),) * 2, product, dtype=float)

    inverse, M = operator(K.Inverse(space.FreeDofs(), "sparsecholesky")), M.DeleteZeroElements(0)
    # SciPy's idle threads would take the cores from NGSolve's.
    with threadpool_limits(1):
        squares, _ = eigsh(operator(K), MODES, operator(M), sigma=0, OPinv=inverse, tol=1e-10)
    return {"values": np.sqrt(np.sort(squares)).tolist()}


if __name__ == "__main__":
    options = arguments()
    ng.SetNumThreads(2)
    with ng.TaskManager():
        result = {"response": response, "modes": modes}[options.pop("study")](**options)
    print(json.dumps(result | {"bytes": peak_bytes()}))
